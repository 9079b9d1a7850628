"""Rank intervals, choosing the top tenth, and functions of the whole vector."""

import numpy as np
from scipy.stats import rankdata

import ebshuffle as eb

from .grid import SHAPES, by_shape, cells, simulate_cell
from .tables import show

CONTINUOUS = ("normal", "wide", "heavy", "skewed")
REPEATS = {12: 100, 40: 40, 200: 10, 1000: 4}


def spread(theta):
    return np.sum((theta - theta.mean()) ** 2)


def decide(data):
    fit, top = eb.fit(data), max(1, len(data) // 10)
    score = (data.raw - data.raw.mean()) / eb.fit(data, method="mle").sd
    ranks = fit.ranks(top=top)
    chosen = [np.argsort(-key)[:top] for key in (ranks.prob_top, data.raw, score)]
    return ranks, chosen


def judge(theta, action):
    ranks, chosen = action
    true = rankdata(-theta)
    covered = np.mean((ranks.lower <= true) & (true <= ranks.upper))
    return covered, *(np.mean(true[units] <= ranks.top) for units in chosen)


def functions(data):
    expected = eb.fit(data).expect(lambda theta: [theta.max(), spread(theta)]).value
    return np.array([expected, [data.raw.max(), spread(data.raw)]])


def function_errors(theta, action):
    return ((action - [theta.max(), spread(theta)]) / [1, theta.size]) ** 2


def main():
    grid = cells(CONTINUOUS)
    found = np.array([simulate_cell(c, decide, judge, REPEATS[c[1]]).mean(axis=0) for c in grid])
    by_shape("Coverage of 95% rank intervals", grid, found[:, 0])
    unequal = found[1::2, 1:].reshape(len(CONTINUOUS), -1, 3).mean(axis=1)
    rows = [
        [shape, *row]
        for shape, row in zip([*CONTINUOUS, "mean"], [*unequal, unequal.mean(0)], strict=True)
    ]
    show(
        "Share of the true top tenth chosen, unequal errors",
        ["shape", "prob_top", "raw", "p-value"],
        rows,
    )
    errors = [
        simulate_cell(c, functions, function_errors, REPEATS[c[1]] // 2).mean(axis=0)
        for c in cells()
    ]
    means = (
        np.reshape(errors, (len(SHAPES), -1, 2, 2)).mean(axis=1).transpose(0, 2, 1).reshape(-1, 4)
    )
    rows = [
        [shape, *row] for shape, row in zip([*SHAPES, "mean"], [*means, means.mean(0)], strict=True)
    ]
    header = ["shape", "maximum", "its plug-in", "spread ÷ p", "its plug-in"]
    show("Squared error of `expect`", header, rows)


if __name__ == "__main__":
    main()
