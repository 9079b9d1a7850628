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

from . import around, grid, outcomes, real_structure, real_tables, scenarios, structure
from .tables import in_parallel, show

REPEATS = {6: 150, 12: 150, 40: 60, 200: 15, 3000: 6}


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


def odd(shape, p, rng):
    """Tables that each need one of the special constants."""
    theta, se, known = rng.normal(0, 1, p), rng.uniform(0.5, 1.5, p), {}
    if shape == "new units":
        known = {"past": eb.Normal(rng.normal(0, 1.5, 12), 1)}
        theta[0] = 30
    elif shape == "a gross error":
        theta[0] = 1e6
    elif shape == "by precision":
        known = {"by_precision": True}
    elif shape == "heavy noise in blocks":
        return *plain("heavy noise", p, rng)[:2], {"group": eb.Nested(np.arange(p) // 10)}
    elif shape == "skewed records":
        unit = np.arange(5 * p) // 5
        values = theta[unit] + rng.lognormal(size=unit.size) - np.exp(0.5)
        return theta, eb.Normal.from_samples(values, unit), {}
    elif shape == "bounded scores":
        theta = rng.beta(4, 1, p)
        means, se = rng.binomial(5, theta) / 5, np.sqrt(np.mean(theta * (1 - theta)) / 5)
        return theta / se, eb.Normal(means / se, 1), {}
    elif shape == "two arms":
        theta = np.exp(0.2 * theta)
        return theta, eb.Normal.from_arms(rng.poisson(5 * theta), 999, rng.poisson(5, p), 999), {}
    elif shape == "few repeats":
        return (
            theta,
            eb.Normal(rng.normal(theta, se), se * np.sqrt(rng.chisquare(9, p) / 9), df=9),
            {},
        )
    elif shape == "sparse outcomes":
        theta, y = outcomes.simulate("independent, sparse", p, 5, rng)
        joint = eb.Joint(*np.divmod(np.arange(y.size), 5))
        return theta.ravel(), eb.Normal(y.ravel(), 1), {"group": joint}
    elif shape == "small shape":
        theta = np.exp(1.2 * theta)
        return theta, eb.Gamma(rng.exponential(theta), 1), {}
    return theta, eb.Normal(rng.normal(theta, se), se), known


def designed(shape, p, rng):
    """Rows of the calibration benchmark."""
    table = scenarios.ROWS[shape][0](rng)
    return table.theta, table.data, table.known


ODD = ["new units", "a gross error", "by precision", "heavy noise in blocks", "skewed records"]
DESIGNED = (
    "outcomes, normal, shared",
    "outcomes, normal, patterns",
    "times, normal, drift 0.7, 1 ahead",
    "formula, normal",
    "case mix",
    "3 blocks",
)
SUITES = {
    designed: [(name, 3000) for name in DESIGNED],
    odd: [
        *itertools.product([*ODD, "two arms", "small shape", "sparse outcomes"], [40]),
        *[("small shape", 6), ("bounded scores", 3000), ("few repeats", 3000)],
    ],
    large: [(shape, 3000) for shape in ("sparse", "heavy", "skewed", "normal")],
    plain: [*itertools.product([*grid.SHAPES, "heavy noise"], (12, 40, 200))],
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
    "TAIL_SCALE": (3.0, plain),
    "TYPICAL_SE_SHIFT": (0, plain),
    "VALUE_UNITS": (1e-6, plain),
    "TAILLESS_ODDS": (0, plain),
    "TAIL_FLOOR": (1e-300, odd),
    "GROSS_ERROR": (1e100, odd),
    "WILD": (1e9, structured),
    "POWER_SD": (1e3, odd),
    "NEARLY_NORMAL": (0, structured),
    "HALF_ODDS_UNITS": (0, structured),
    "NOISE_UNDER_STRUCTURE": (0, odd),
    "SHAPE_CAUTION": (0, odd),
    "SHARP_EDGE_UNITS": (1e9, odd),
    "FEW_EVENTS": (0, odd),
    "MOST_WEIGHT": (1e9, odd),
    "SMALL_SHAPE": (0, odd),
    "FEW_GAMMA_UNITS": (0, odd),
    "WIDE_GAMMA_SPREAD": (1e9, odd),
    "CORRELATION_SD": (1e3, designed),
    "SD_PRIOR_SCALE": (1e3, designed),
    "UNIT_MEAN_SCALE": (1, designed),
    "TIME_SCALE_SD": (1e3, designed),
    "COMPONENT_DF": (0, designed),
    "STACKING_UNITS": (1e-6, designed),
    "INDEPENDENT_PARAMETERS": (0, designed),
    "USUAL_MODEL_ODDS": (0, designed),
    "INDEPENDENT_ODDS": (-1e9, odd),
}


def measure(suite, changes):
    """Cells by error, coverage, and coverage of the top twentieth. The data are always the same."""

    def work(cell, rng):
        found = []
        for _ in range(REPEATS[cell[1]]):
            theta, data, known = suite(*cell, rng)
            with mock.patch.dict(vars(tuning), changes):
                past = known.pop("past", None)
                fit = (
                    scenarios.Table(data, theta, known).fit
                    if past is None
                    else eb.fit(past).predict(data)
                )
                lower, upper = fit.interval()
            covered = (lower <= theta) & (theta <= upper)
            top = np.argsort(-fit.raw)[: max(theta.size // 20, 1)]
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
