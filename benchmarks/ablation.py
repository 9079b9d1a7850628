"""What is lost when each tuned constant of the default is switched off.

DATA=FOLDER python -m benchmarks.ablation [CONSTANT ...]

FOLDER is for the real tables of several outcomes.
"""

import itertools
import sys
from unittest import mock

import numpy as np
from scipy.stats import gmean

import ebshuffle as eb
from ebshuffle.base import tuning

from . import (
    around,
    discoveries,
    diversity,
    grid,
    outcomes,
    real_structure,
    real_tables,
    real_wide,
    scenarios,
    structure,
)
from .tables import in_parallel, show

REPEATS = {6: 150, 12: 150, 30: 30, 40: 60, 60: 20, 200: 15, 3000: 6, 200_000: 3}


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


def odd(shape, p, rng):
    """Tables that each need one of the special constants."""
    theta, se, known = rng.normal(0, 1, p), rng.uniform(0.5, 1.5, p), {}
    blocks = np.arange(p) // 10
    if shape == "new outliers":
        known = {"past": eb.Normal(rng.normal(0, 1.5, 3000), 1)}
        theta[:2] = 7, -7
    elif shape == "a gross error":
        theta[0] = 1e6
    elif shape == "an outlier in blocks":
        theta, known = 0.3 * theta + rng.normal(size=p)[blocks], {"group": eb.Nested(blocks)}
        theta[0] = 60
    elif shape == "by precision":
        known = {"by_precision": True}
    elif shape == "heavy noise in blocks":
        return *plain("heavy noise", p, rng)[:2], {"group": eb.Nested(blocks)}
    elif shape == "bounded noise":
        return 0.5 * theta, eb.Normal(0.5 * theta + rng.uniform(-1, 1, p) * 3**0.5, 1), {}
    elif shape == "two arms":
        theta = np.exp(0.2 * theta)
        return theta, eb.Normal.from_arms(rng.poisson(5 * theta), 999, rng.poisson(5, p), 999), {}
    elif shape == "like counts with a covariate":
        theta, known = np.exp(0.05 * theta + se), {"covariates": se}
        exposure = rng.lognormal(size=p)
        return theta, eb.Poisson(rng.poisson(theta * exposure), exposure), known
    elif shape == "small shape":
        theta = np.exp(1.2 * theta)
        return theta, eb.Gamma(rng.exponential(theta), 1), {}
    return theta, eb.Normal(rng.normal(theta, se), se), known


def joint(shape, p, rng):
    if shape == "clusters of rows":
        theta = rng.normal(0, 1.5, (3, 8))[rng.integers(3, size=p)] + rng.normal(0, 0.5, (p, 8))
    elif shape == "tiny effects":
        theta = rng.normal(0, 0.2, (p, 5))
    else:
        theta = outcomes.simulate(shape, p, 5, rng)[0]
    layout = eb.Joint(*np.divmod(np.arange(theta.size), theta.shape[1]))
    known = {"group": layout, "around": 0 if shape == "tiny effects" else None}
    return theta.ravel(), eb.Normal(rng.normal(theta.ravel()), 1), known


def slopes(shape, p, rng):
    unit, x = np.arange(4 * p) // 4, rng.normal(1, 1, 4 * p)
    own, slope = rng.normal(0, 0.6, (2, p))
    table = {"y": rng.normal(own[unit] + slope[unit] * x), "x": x, "unit": unit}
    return own + slope * x.mean(), lambda: eb.from_formula("y ~ x + (x | unit)", table), {}


def records(shape, p, rng):
    """Five records for each unit, with this kind of noise."""
    theta, unit = rng.normal(0, 0.5, p), np.arange(5 * p) // 5
    sd = rng.lognormal(0, 0.4 * (shape == "unequal"), p)
    values = theta[unit] + sd[unit] * scenarios.NOISES[shape](unit.size, rng)
    return theta, eb.Normal.from_samples(values, unit), {}


def designed(shape, p, rng):
    """Rows of the calibration benchmark."""
    table = scenarios.ROWS[shape][0](rng)
    return table.theta, table.data, table.known


def forecasts(shape, p, rng):
    """The calibration benchmark's forecasts. Their errors are in counts, of which there are 20."""
    table = scenarios.ROWS[f"forecast, {shape}"][0](rng)
    return table.future, lambda: table.new(table.fit)[0], {}


def new_blocks(shape, p, rng):
    """Units without data, each in a block of its own, beside three blocks that have some."""
    block = np.append(np.arange(30) // 10, 3 + np.arange(p - 30))
    theta = rng.normal(0, 1.5, p)[block] + rng.normal(0, 0.7, p)
    data = eb.Normal(rng.normal(theta), np.where(block < 3, 1, np.inf))
    return theta, data, {"group": eb.Nested(block)}


def cells(make, shapes, sizes):
    return make, tuple(itertools.product(shapes, sizes))


LARGE = cells(plain, ["sparse", "heavy", "skewed", "normal"], [3000])
PLAIN = cells(plain, [*grid.SHAPES, "heavy noise"], [12, 40, 200])
SPARSE = cells(sparse, around.SHAPES, [12, 40])
STRUCTURED = cells(structured, [*DESIGNS, "one of twenty covariates"], [40, 200])
GAMMA = cells(odd, ["small shape"], [6, 40])
SERIES = cells(
    forecasts, [name[10:] for name in scenarios.ROWS if name.startswith("forecast")], [30]
)
JOINT = cells(joint, ["dense", "independent, sparse", "clusters of rows"], [60])
OFF = {
    "VALUE_BONUS": (0, PLAIN),
    "BALANCE": (0, PLAIN),
    "TAIL_UNITS": (0.01, PLAIN),
    "TAILLESS_UNITS": (1e12, LARGE),
    "WIDENING": (0, PLAIN),
    "NARROWING": (0, PLAIN),
    "HEAVY_NOISE_ODDS": (-1e9, PLAIN),
    "CENTRE_VARIANCE": (1e-9, PLAIN),
    "UNRESOLVED_VARIANCE": (0, PLAIN),
    "AROUND_ODDS": (0, SPARSE),
    "ATOM_ODDS": (0, SPARSE),
    "ATOM_UNITS": (0.5, SPARSE),
    "DENSE_ODDS": (-1e9, SPARSE),
    "SLAB_SCALE": (1, SPARSE),
    "NORMAL_ODDS": (0, STRUCTURED),
    "OFF_ZERO": (0, STRUCTURED),
    "REGRESSOR_DF": (1e9, STRUCTURED),
    "TAIL_SCALE": (3.0, PLAIN),
    "TAIL_FLOOR": (1e-300, cells(odd, ["new outliers"], [40])),
    "GROSS_ERROR": (1e100, cells(odd, ["a gross error"], [12, 40])),
    "WILD": (1e9, cells(odd, ["an outlier in blocks"], [40, 200])),
    "POWER_SD": (1e3, cells(odd, ["by precision"], [40])),
    "NEARLY_NORMAL": (0, STRUCTURED),
    "HALF_ODDS_UNITS": (0, STRUCTURED),
    "NOISE_UNDER_STRUCTURE": (0, cells(odd, ["heavy noise in blocks"], [200, 3000])),
    "SHARP_EDGE_UNITS": (1e9, cells(odd, ["bounded noise"], [200, 3000])),
    "UNEQUAL_VARIANCES": (1e9, cells(records, ["normal", "unequal"], [40, 200])),
    "OWN_VARIANCES": (-9, cells(records, ["exponential", "lognormal"], [40, 200])),
    "FEW_EVENTS": (0, cells(odd, ["two arms"], [40])),
    "MOST_WEIGHT": (1e9, cells(odd, ["like counts with a covariate"], [200_000])),
    "SMALL_SHAPE": (0, GAMMA),
    "FEW_GAMMA_UNITS": (0, GAMMA),
    "WIDE_GAMMA_SPREAD": (1e9, GAMMA),
    "CORRELATION_SD": (1e3, cells(slopes, ["slopes"], [12])),
    "SD_PRIOR_SCALE": (1e3, cells(new_blocks, ["new blocks"], [40])),
    "UNIT_MEAN_SCALE": (1, cells(designed, ["case mix"], [40])),
    "TIME_SCALE_SD": (1e3, cells(designed, ["times, normal, drift 0, 1 ahead"], [60])),
    "SERIES_POWER": (0, SERIES),
    "SLOPE_SHARE": (100, SERIES),
    "LEAST_CHANGE": (1e-6, SERIES),
    "CURVE_LASTS": (1e3, SERIES),
    "COMPONENT_DF": (0, JOINT),
    "INDEPENDENT_PARAMETERS": (0, JOINT),
    "USUAL_MODEL_ODDS": (0, JOINT),
    "INDEPENDENT_ODDS": (-1e9, JOINT),
    "NEAR_NULL_SHARE": (1e-6, cells(joint, ["tiny effects"], [60])),
}
OFF_IN_TESTS = {"SIGNAL_LEVEL": 1e-300, "SIDELESS_EFFECTS": 1e-9, "UNREACHABLE_LEVEL": 1}
OFF_IN_SPECIES = {"RICHNESS_HORIZON": 1e6, "RICHNESS_REACH": 1, "SPECIES_CAUTION": 1}
FOR_REAL_TABLES = (
    "NORMAL_ODDS",
    "NOISE_UNDER_STRUCTURE",
    "COMPONENT_DF",
    "INDEPENDENT_PARAMETERS",
    "USUAL_MODEL_ODDS",
)


def measure(suite, changes):
    """Cells by error, coverage, and coverage of the top twentieth. The data are always the same."""
    make, some = suite

    def work(cell, rng):
        found = []
        for _ in range(REPEATS[cell[1]]):
            theta, data, known = make(*cell, rng)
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

    return in_parallel(work, some)


def rows(names):
    usual = {suite: measure(suite, {}) for suite in {OFF[name][1] for name in names}}
    for name in names:
        value, suite = OFF[name]
        added, *changes = (measure(suite, {name: value}) - usual[suite]).T
        cell = "{}, {}".format(*suite[1][added.argmax()])
        yield [f"`{name}`", added.mean(), added.max(), cell, *(c.min() for c in changes)]


def on_real_tables(name):
    """Each table's held-out error without this constant, over that with it."""

    def work(table, _):
        errors = []
        for changes in {name: OFF[name][0]}, {}:
            with mock.patch.dict(vars(tuning), changes):
                if OFF[name][1] is JOINT:
                    errors.append(sum(real_wide.ratio(table, seed)[0] for seed in range(3)))
                else:
                    errors.append(real_structure.losses(table, range(5))[1][2])
        return errors[0] / errors[1]

    tables = list(real_wide.OUTCOMES if OFF[name][1] is JOINT else real_tables.TASKS)
    ratios = in_parallel(work, tables)
    return [f"`{name}`", gmean(ratios), ratios.max(), tables[ratios.argmax()]]


def in_tests(name):
    """The true discoveries without this constant over those with it, at worst."""

    def work(cell, rng):
        family, effects, p = cell
        found = np.zeros(2)
        for _ in range(10 * REPEATS[p]):
            effect = discoveries.EFFECTS[effects](p, rng)
            data, null, _ = getattr(discoveries, family)(effect, rng)
            fit = eb.fit(data, method="mle")
            for k, changes in enumerate([{name: OFF_IN_TESTS[name]}, {}]):
                with mock.patch.dict(vars(tuning), changes):
                    found[k] += np.sum(fit.test(null, discoveries.RATE).rejected & (effect != 0))
        return found[0] / found[1]

    some = list(itertools.product(["normal", "poisson"], ["sparse", "one sign"], [40, 200]))
    ratios = in_parallel(work, some)
    return [f"`{name}`", gmean(ratios), ratios.min(), "{}, {}, {}".format(*some[ratios.argmin()])]


def in_species(names):
    """The errors without each constant over those with it, and the change in coverage, at worst."""

    def measure(changes):
        def work(case, rng):
            with mock.patch.dict(vars(tuning), changes):
                return diversity.measure(case, rng)

        return in_parallel(work, [(shape, 2) for shape in diversity.SHAPES])

    usual = measure({}) if names else None
    for name in names:
        found = measure({name: OFF_IN_SPECIES[name]})
        yield [f"`{name}`", (found[:, 0] / usual[:, 0]).max(), (found - usual)[:, 2].min()]


def main():
    chosen = sys.argv[1:] or [*OFF, *OFF_IN_TESTS, *OFF_IN_SPECIES]
    names = [name for name in chosen if name in OFF]
    header = ["without", "mean added error", "most", "where", "coverage", "of the top twentieth"]
    show("Changes in coverage are those of the worst cell", header, rows(names))
    real = (on_real_tables(name) for name in FOR_REAL_TABLES if name in names)
    show("Real tables: error ÷ that with it", ["without", "geometric mean", "most", "where"], real)
    tests = (in_tests(name) for name in chosen if name in OFF_IN_TESTS)
    header = ["without", "geometric mean", "least", "where"]
    show("Tests: true discoveries ÷ those with it", header, tests)
    species = in_species([name for name in chosen if name in OFF_IN_SPECIES])
    show("Species: the worst cell", ["without", "error ÷ that with it", "coverage"], species)


if __name__ == "__main__":
    main()
