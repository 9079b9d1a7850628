"""The structured grid: error beyond the better of the mixed model and the default without the
structure, and coverage.

python -m benchmarks.structure [FAMILY ...]
"""

import itertools
import os
import sys

import numpy as np

import ebshuffle as eb

from .grid import FAMILIES
from .tables import in_parallel, show

REPEATS = {40: int(os.environ.get("REPEATS", 120)), 300: int(os.environ.get("REPEATS", 120)) // 6}
BLANK = 6  # further units, which have no data
RESTS = {
    "none": lambda p, rng: np.zeros(p),
    "normal": lambda p, rng: rng.normal(0, 0.7, p),
    "heavy": lambda p, rng: 0.7 * rng.standard_t(3, p),
    "sparse": lambda p, rng: rng.normal(0, 3, p) * (rng.permutation(p) < p // 10),
}


def covariates(p, rng):
    x = rng.normal(size=(p, 3))
    return x.sum(axis=1) / 3**0.5, {"covariates": x}


def nested(p, rng):
    block = rng.integers(p // 5, size=p)
    return rng.normal(size=p)[block], {"group": eb.Nested(block)}


def crossed(p, rng):
    row, column = np.divmod(rng.permutation(p), round(p**0.5 / 1.3))
    part = (rng.normal(size=p)[row] + rng.normal(size=p)[column]) / 2**0.5
    return part, {"group": eb.Crossed(row, column)}


def cyclic(p, rng):
    place, (first, second) = rng.permutation(p), rng.uniform(0, 2 * np.pi, 2)
    angle = 2 * np.pi * place / p
    return np.sin(angle + first) + np.sin(3 * angle + second), {"group": eb.Cyclic(place, p)}


def line(p, rng):
    x = rng.random(p)
    part = 2.4 * (x - 0.5) + np.sin(9 * x + rng.uniform(0, 2 * np.pi))
    return part, {"group": eb.Ordered(x)}


def grid_map(p, rng):
    width, place = round(p**0.5), rng.permutation(p)
    pairs = [(a, a + 1) for a in range(p - 1) if (a + 1) % width]
    pairs += [(a, a + width) for a in range(p - width)]
    waves = np.array(np.divmod(place, width)).T / width @ rng.normal(0, 4, (2, 8))
    part = np.sin(waves + rng.uniform(0, 2 * np.pi, 8)).sum(axis=1) / 2
    return part, {"group": eb.Adjacent(pairs, place)}


STRUCTURES = {
    "covariates": covariates,
    "nested": nested,
    "crossed": crossed,
    "cyclic": cyclic,
    "line": line,
    "map": grid_map,
}


def with_blanks(family, theta, rng):
    """The last units have no information."""
    se = rng.uniform(0.5, 1.5, theta.size)
    data = FAMILIES[family][1](theta, se, rng)
    seen = np.arange(theta.size) < theta.size - BLANK
    if family == "normal":
        return eb.Normal(data.raw, np.where(seen, se, np.inf))
    size = data._dataset.units.weight / (data._dataset.scale if family == "poisson" else 1) * seen
    return type(data)(data.raw if family == "gamma" else np.rint(data.raw * size), size)


def measure(cell, rng):
    family, structure, p, strength, rest = cell
    found = []
    for turn in range(REPEATS[p]):
        part, known = STRUCTURES[structure](p + BLANK, rng)
        theta = FAMILIES[family][0](strength * part + RESTS[rest](p + BLANK, rng))
        data = with_blanks(family, theta, rng)
        fit = eb.fit(data, **known)
        rivals = eb.fit(data, method="mixed", **known), eb.fit(data)
        # In noise variances: for other families, over the raw estimates' error.
        noise = 1.0 if family == "normal" else np.mean((data.raw - theta)[:p] ** 2)
        errors = [np.mean((one.estimate - theta)[:p] ** 2) for one in (fit, *rivals)]
        lower, upper = fit.interval()
        covered, ranked = (lower <= theta) & (theta <= upper), np.nan
        if turn % 6 == 0 and rest in ("normal", "heavy"):
            ranks, true = fit.ranks(), np.argsort(np.argsort(-theta)) + 1
            ranked = np.mean((ranks.lower <= true) & (true <= ranks.upper))
        found.append([*errors, noise, covered[:p].mean(), covered[p:].mean(), ranked])
    found = np.array(found)
    own, mixed, plain, noise, covered, blanks = found[:, :6].mean(axis=0)
    ranked = found[::6, 6].mean()
    return (own - min(mixed, plain)) / noise, own / mixed, covered, blanks, ranked


def main():
    summary = []
    for family in sys.argv[1:] or FAMILIES:
        cells = list(itertools.product([family], STRUCTURES, REPEATS, (0, 1.5), RESTS))
        excess, ratio, *coverage = in_parallel(measure, cells).T
        columns = [f"sd {s}, {rest}" for s, rest in itertools.product((0, 1.5), RESTS)]
        names = [f"{s} {p}" for s, p in itertools.product(STRUCTURES, REPEATS)]
        for title, values in zip(
            ["Excess", "Coverage", "Coverage without data"], [excess, *coverage], strict=False
        ):
            rows = [[n, *r] for n, r in zip(names, values.reshape(len(names), -1), strict=True)]
            show(f"{title}, {family}", ["structure", *columns], rows)
        lowest = [np.nanmin(values) for values in coverage]
        summary.append(
            [family, excess.mean(), excess.max(), ratio.min(), *lowest, coverage[1].mean()]
        )
    header = ["family", "mean excess", "worst", "best ÷ mixed", "lowest coverage", "without data"]
    show("The structured grid", [*header, "of ranks", "mean without data"], summary)


if __name__ == "__main__":
    main()
