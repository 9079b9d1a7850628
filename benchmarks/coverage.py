"""How often the default's 95% intervals hold the true value, for each family on the grid."""

import sys

import numpy as np

import ebshuffle as eb

from .grid import FAMILIES, by_shape, cells, simulate_cell
from .tables import show

REPEATS = {12: 200, 40: 100, 200: 30, 1000: 6}


def intervals(data):
    return data.raw, eb.fit(data).interval(), eb.fit(data, method="mle").interval()


def coverage(theta, action):
    raw, (lower, upper), own = action
    covered = (lower <= theta) & (theta <= upper)
    top = np.argsort(-raw, kind="stable")[: max(1, theta.size // 20)]
    return covered.mean(), covered[top].mean(), np.mean((upper - lower) / (own[1] - own[0]))


def main():
    grid, rows = cells(), []
    for family in sys.argv[1:] or FAMILIES:
        losses = [simulate_cell(c, intervals, coverage, REPEATS[c[1]], family) for c in grid]
        everyone, top, width = np.array([loss.mean(axis=0) for loss in losses]).T
        by_shape(f"Coverage, {family}", grid, everyone)
        by_shape(f"Coverage in the top twentieth, {family}", grid, top)
        rows.append([family, everyone.min(), everyone.mean(), top.min(), width.mean(), width.max()])
    header = [
        "family",
        "lowest",
        "mean",
        "lowest in the top twentieth",
        "mean width",
        "widest cell",
    ]
    show("Coverage by cell, and width relative to each unit's own interval", header, rows)


if __name__ == "__main__":
    main()
