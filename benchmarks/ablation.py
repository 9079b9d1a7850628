"""What is lost when each tuned constant of the default is switched off.

python -m benchmarks.ablation [CONSTANT ...]
"""

import itertools
import sys
from unittest import mock

import numpy as np
from scipy.stats import gmean

import ebshuffle as eb
from ebshuffle.base import tuning

from . import around, grid, real_structure, real_tables, structure
from .tables import in_parallel, show

REPEATS = {12: 150, 40: 60, 200: 15, 3000: 6}


def plain(shape, p, rng):
    if shape == "heavy noise":  # means of five records that have heavy tails
        theta, se = rng.normal(0, 1, p), rng.uniform(0.5, 1.5, p)
        return (
            theta,
            eb.Normal(theta + se * rng.standard_t(3, (5, p)).sum(axis=0) / 15**0.5, se),
            {},
        )
    theta, se = grid.SHAPES[shape](p, rng), rng.uniform(0.5, 1.5, p)
    return theta, eb.Normal(rng.normal(theta, se), se), {}


def sparse(shape, p, rng):
    theta, se = around.SHAPES[shape](p, rng), rng.uniform(0.5, 1.5, p)
    return theta, eb.Normal(rng.normal(theta, se), se), {"around": 0}


def structured(shape, p, rng):
    if shape == "one of twenty covariates":
        known = {"covariates": rng.normal(size=(p, 20))}
        theta = 2 * known["covariates"][:, 0] + rng.normal(0, 0.5, p)
    else:
        name, rest = shape.split(", ")
        part, known = structure.STRUCTURES[name](p, rng)
        theta = 0.7 * part + structure.RESTS[rest](p, rng)
    se = rng.uniform(0.5, 1.5, p)
    return theta, eb.Normal(rng.normal(theta, se), se), known


DESIGNS = [f"{name}, {rest}" for name in ("nested", "line") for rest in ("normal", "sparse")]


def large(shape, p, rng):
    return plain(shape, p, rng)


SUITES = {
    large: [(shape, 3000) for shape in ("sparse", "heavy", "skewed", "normal")],
    plain: [*itertools.product([*grid.SHAPES, "heavy noise"], REPEATS)],
    sparse: [*itertools.product(around.SHAPES, (12, 40))],
    structured: [*itertools.product([*DESIGNS, "one of twenty covariates"], (40, 200))],
}
OFF = {
    "VALUE_BONUS": (0, plain),
    "BALANCE": (0, plain),
    "TAIL_UNITS": (0.01, plain),
    "TAILLESS_UNITS": (1e12, large),
    "WIDENING": (0, plain),
    "NARROWING": (0, plain),
    "HEAVY_NOISE_ODDS": (-1e9, plain),
    "CENTRE_VARIANCE": (1e-9, plain),
    "UNRESOLVED_VARIANCE": (0, plain),
    "AROUND_ODDS": (0, sparse),
    "ATOM_ODDS": (0, sparse),
    "ATOM_UNITS": (0.5, sparse),
    "DENSE_ODDS": (-1e9, sparse),
    "SLAB_SCALE": (1, sparse),
    "NORMAL_ODDS": (0, structured),
    "OFF_ZERO": (0, structured),
    "REGRESSOR_DF": (1e9, structured),
}


def measure(suite, changes):
    """Cells by error, coverage, and coverage of the top twentieth. The data are always the same."""

    def work(cell, rng):
        found = []
        for _ in range(REPEATS[cell[1]]):
            theta, data, known = suite(*cell, rng)
            with mock.patch.dict(vars(tuning), changes):
                fit = eb.fit(data, **known)
                lower, upper = fit.interval()
            covered = (lower <= theta) & (theta <= upper)
            top = np.argsort(-data.raw)[: max(theta.size // 20, 1)]
            found.append(
                [np.mean((fit.estimate - theta) ** 2), covered.mean(), covered[top].mean()]
            )
        return np.mean(found, axis=0)

    return in_parallel(work, SUITES[suite])


def rows(names):
    usual = {suite: measure(suite, {}) for suite in {OFF[name][1] for name in names}}
    for name in names:
        value, suite = OFF[name]
        added, *changes = (measure(suite, {name: value}) - usual[suite]).T
        cell = "{}, {}".format(*SUITES[suite][added.argmax()])
        yield [f"`{name}`", added.mean(), added.max(), cell, *(c.min() for c in changes)]


def on_real_tables(changes):
    """The default's error over the mixed model's, for each table with structure."""
    with mock.patch.dict(vars(tuning), changes):
        found = [real_structure.losses(name, range(5)) for name in real_tables.TASKS]
    return np.array(
        [loss[2] / loss[3] for kind, loss in found if kind in real_structure.STRUCTURED]
    )


def main():
    header = ["without", "mean added error", "most", "where", "coverage", "of the top twentieth"]
    show("Changes in coverage are those of the worst cell", header, rows(sys.argv[1:] or OFF))
    ratios = on_real_tables({"NORMAL_ODDS": 0})
    print(f"\nWithout NORMAL_ODDS, real tables have {gmean(ratios):.3f} of the mixed model's error")
    print(f"as a geometric mean, and {ratios.max():.3f} at worst.")


if __name__ == "__main__":
    main()
