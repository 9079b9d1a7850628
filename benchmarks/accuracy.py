"""Squared error of every method on the grid, beyond the better of James–Stein and the NPMLE."""

import numpy as np

import ebshuffle as eb

from .grid import by_shape, cells, simulate_cell
from .tables import show

METHODS = ("smooth", "james-stein", "npmle", "mle", "shuffle")
REPEATS = {12: 600, 40: 200, 200: 40, 1000: 10}
SHUFFLE_REPEATS = {12: 100, 40: 20, 200: 4, 1000: 2}  # the paper's estimator is much slower


def squared_errors(cell, method):
    repeats = (SHUFFLE_REPEATS if method == "shuffle" else REPEATS)[cell[1]]
    return simulate_cell(
        cell,
        lambda data: eb.fit(data, method=method).estimate,
        lambda theta, estimate: np.mean((estimate - theta) ** 2),
        repeats,
    )


def excess(cell):
    """Each method's mean excess, and its standard error, paired on the same data."""
    losses = [squared_errors(cell, method) for method in METHODS]
    rival = min(losses[1:3], key=np.mean)
    gaps = [loss - rival[: loss.size] for loss in losses]
    return [(gap.mean(), gap.std(ddof=1) / np.sqrt(gap.size)) for gap in gaps]


def main():
    grid = cells()
    mean, se = np.moveaxis([excess(cell) for cell in grid], 2, 0)
    rows = [
        [method, column.mean(), column.max(), " ".join(map(str, grid[column.argmax()]))]
        for method, column in zip(METHODS, mean.T, strict=True)
    ]
    show("Excess over the grid", ["method", "mean", "worst", "worst cell"], rows)
    for method, column in zip(METHODS, mean.T, strict=True):
        by_shape(f"Excess of {method}", grid, column)
    print(f"\nLargest standard error for smooth: {se[:, 0].max():.3f}")


if __name__ == "__main__":
    main()
