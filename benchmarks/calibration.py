"""Is each output as sure as it says? Every row of `scenarios`, against its known truth.

python -m benchmarks.calibration [PART OF A ROW'S NAME ...]

REPEATS in the environment sets the tables a row. A cell misses if it is past its bound by more
than two Monte Carlo standard errors.
"""

import os
import sys
from typing import NamedTuple

import numpy as np

from .scenarios import ROWS
from .tables import in_parallel, show


def inside(lower, upper, truth):
    slack = 1e-9 * np.abs(truth)
    return (lower - slack <= truth) & (truth <= upper + slack)


def covered(fit, theta):
    """Whether each 95% interval holds its true value."""
    return inside(*fit.interval(), theta)[~np.isnan(theta)]


def highest(table, key, share):
    top = np.argsort(-np.nan_to_num(key), kind="stable")[: max(1, round(share * key.size))]
    return covered(table.fit, table.theta)[top].mean()


def of_all(function):
    def measure(table):
        found = table.fit.expect(function)
        return inside(found.lower, found.upper, function(table.theta))

    return measure


def ranks(table):
    found, theta = table.fit.ranks(), table.theta
    best, worst = (
        (compare(theta[:, None], theta)).sum(axis=1) for compare in (np.less, np.less_equal)
    )
    return np.mean((found.lower <= worst) & (best + 1 <= found.upper))


def graded(table):
    """Of the pairs in different grades: the share that is the wrong way round, and their share of
    all pairs."""
    grade, theta = table.fit.grades(), table.theta
    apart = grade[:, None] < grade
    wrong = (theta[:, None] < theta)[apart].sum()
    return wrong / max(apart.sum(), 1), 2 * apart.sum() / (theta.size * (theta.size - 1))


def differences(table):
    """Of each unit from the next."""
    labels = table.fit.to_frame().index
    return covered(table.fit.difference(labels[1:], labels[:-1]), np.diff(table.theta)).mean()


def flagged(table):
    """Of each unit's distance from the mean of the true values."""
    flags = table.fit.flags()
    return inside(flags.lower, flags.upper, table.theta - table.theta.mean()).mean()


def false_discoveries(table):
    found = table.fit.test(table.null).rejected
    return (found & np.isclose(table.theta, table.null)).sum() / max(found.sum(), 1)


def wrong_signs(table):
    sure = table.fit.lfsr(table.null) < 0.05
    wrong = np.sign(table.fit.estimate - table.null) != np.sign(table.theta - table.null)
    return (sure & wrong).sum() / max(sure.sum(), 1)


def surplus_above(table):
    """The mean stated chance of being above the null, less the share that is."""
    return table.fit.prob_above(table.null).mean() - np.mean(table.theta > table.null)


def summarised(table):
    summary = table.fit.summary()
    spreads = summary.spreads.drop_duplicates("term").set_index("term")
    rows = {
        n: (spreads if n in spreads.index else summary.coefficients).loc[n] for n in table.truths
    }
    return {f"summary: {n}": inside(r.lower, r.upper, table.truths[n]) for n, r in rows.items()}


def null_rejected(table):
    """Whether the last term, which does nothing, is significant at 0.05."""
    return table.fit.summary().terms.pvalue.iloc[-1] < 0.05


def forecast_bias(table):
    forecast, theta = table.new(table.fit)
    return forecast.estimate.mean() / theta.mean()


def forecast_error(table):
    """The mean absolute error, over that of repeating each unit's last estimate."""
    forecast, theta = table.new(table.fit)
    return np.abs(forecast.estimate - theta).mean() / np.abs(table.last - theta).mean()


class Output(NamedTuple):
    measure: object  # from a table to a number, or to several by name
    low: float = -np.inf
    high: float = np.inf


OUTPUTS = {
    "interval": Output(lambda t: covered(t.fit, t.theta).mean(), 0.92),
    "hits": Output(lambda t: covered(t.fit, t.theta).mean(), 0.9),
    "new hits": Output(lambda t: covered(*t.new(t.fit)).mean(), 0.9),
    "noisiest tenth": Output(
        lambda t: highest(t, t.fit.sd if t.noise is None else t.noise, 0.1), 0.9
    ),
    "extreme twentieth": Output(lambda t: highest(t, t.fit.raw, 0.05), 0.85),
    "ranks": Output(ranks, 0.92),
    "grades": Output(lambda t: graded(t)[0], high=0.1),
    "separated": Output(lambda t: graded(t)[1], 0.5),
    "difference": Output(differences, 0.93),
    "flags": Output(flagged, 0.93),
    "prob_above": Output(surplus_above, -0.05, 0.05),
    "test": Output(false_discoveries, high=0.07),
    "lfsr": Output(wrong_signs, high=0.07),
    "mean": Output(of_all(np.mean), 0.92),
    "spread": Output(of_all(np.std), 0.9),
    "maximum": Output(of_all(np.max), 0.9),
    "no spread": Output(lambda t: t.fit.expect(np.std).lower < 0.1, 0.5),
    "summary": Output(summarised, 0.92),
    "predict": Output(lambda t: covered(*t.new(t.fit)).mean(), 0.92),
    "term": Output(null_rejected, high=0.07),
    "bias": Output(forecast_bias, 0.8, 1.25),
    "error": Output(forecast_error, high=1.1),
    "contrast": Output(lambda t: covered(*t.contrast(t.fit)).mean(), 0.92),
    "prior": Output(lambda t: inside(*t.fit.prior.interval(0.95), t.theta).mean(), 0.92),
    "prior's sd": Output(lambda t: t.fit.prior.std() / t.theta.std(), 0.8, 1.25),
}


def cells(name, repeats, rng):
    """For each output of a row: its name, mean, standard error, and whether that misses."""
    make, outputs = ROWS[name]
    values = {}
    for _ in range(repeats):
        table = make(rng)
        for output in outputs:
            found = OUTPUTS[output].measure(table)
            for label, value in (found if isinstance(found, dict) else {output: found}).items():
                values.setdefault((output, label), []).append(float(value))
    found = []
    for (output, label), each in values.items():
        mean, se = np.mean(each), np.std(each, ddof=1) / repeats**0.5
        _, low, high = OUTPUTS[output]
        found.append((label, mean, se, not low - 2 * se <= mean <= high + 2 * se))
    return found


def main(parts):
    names = [name for name in ROWS if not parts or any(part in name for part in parts)]
    repeats = int(os.environ.get("REPEATS", 200))
    found = in_parallel(lambda name, rng: {name: cells(name, repeats, rng)}, names)
    rows = [(name, *cell) for one in found for name, some in one.items() for cell in some]
    header = ["row", "output", "found", "se"]
    show("Every cell", header, [row[:4] for row in rows])
    by_output = {}
    for _, label, mean, *_ in rows:
        by_output.setdefault(label.partition(":")[0], []).append(mean)
    ranges = [[label, len(x), min(x), np.mean(x), max(x)] for label, x in by_output.items()]
    show("By output", ["output", "cells", "lowest", "mean", "highest"], ranges)
    show("Cells that miss", header, [row[:4] for row in rows if row[4]])


if __name__ == "__main__":
    main(sys.argv[1:])
