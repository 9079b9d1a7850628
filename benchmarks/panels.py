"""Units over time, beside Nested and glmmTMB's ou().

python -m benchmarks.panels [error|speed|size]
"""

import sys

import numpy as np
import pandas as pd

import ebshuffle as eb

from .peers import in_r
from .tables import in_parallel, show
from .timing import alone, fit_with_intervals, timed

GLMMTMB = """
library(glmmTMB); d$at <- numFactor(d$time); d$unit <- factor(d$unit); d$cell <- factor(1:nrow(d))
fit <- timed(glmmTMB(y ~ time + (1 | time) + (1 | unit) + ou(at + 0 | unit) + (1 | cell), d,
                     family = poisson, offset = rep(log(10), nrow(d))))
out <- data.frame(mean = fitted(fit) / 10)
"""


def simulate(size, periods, drift, rng):
    times = np.arange(periods)
    root = np.linalg.cholesky(np.exp(-np.abs(times - times[:, None]) / 3))
    logs = rng.normal(0, 0.3, (size, 1)) + drift * rng.normal(size=(size, periods)) @ root.T
    theta = np.exp(logs + rng.normal(0, 0.1, logs.shape)).ravel()
    unit, time = np.divmod(np.arange(theta.size), periods)
    return theta, pd.DataFrame({"y": rng.poisson(10 * theta), "unit": unit, "time": time})


def ours(table, **options):
    return fit_with_intervals(
        eb.Poisson(table.y, 10), group=eb.Panel(table.unit, table.time), **options
    )[0]


def beside_nested(case, rng):
    errors = np.zeros(2)
    for _ in range(8):
        theta, table = simulate(*case, 0, rng)
        nested = eb.fit(eb.Poisson(table.y, 10), group=eb.Nested(table.unit)).estimate
        errors += [np.mean((x - theta) ** 2) for x in (ours(table), nested)]
    return errors[0] / errors[1]


def seconds(size):
    table = simulate(size, 20, 0.25, np.random.default_rng(0))[1]
    return timed(lambda: ours(table), 1)[0]


def main(parts):
    if "error" in parts:
        cases = [(50, 5), (200, 5), (100, 20), (1000, 10)]
        rows = [
            [*case, x] for case, x in zip(cases, in_parallel(beside_nested, cases), strict=True)
        ]
        show("Where nothing drifts", ["units", "periods", "error ÷ Nested's"], rows)
    if "speed" in parts:
        theta, table = simulate(3000, 20, 0.25, np.random.default_rng(0))
        (time, found), (theirs, their_time) = timed(lambda: ours(table)), in_r(GLMMTMB, table)
        ratio = np.mean((found - theta) ** 2) / np.mean((theirs["mean"] - theta) ** 2)
        gap = np.abs(np.log(ours(table, method="mixed") / theirs["mean"])).max()
        header = [
            "ours, s",
            "glmmTMB, s",
            "times as fast",
            "error ÷ its",
            "largest log ratio of mixed to it",
        ]
        show(
            "3,000 units by 20 periods", header, [[time, their_time, their_time / time, ratio, gap]]
        )
    if "size" in parts:
        show(
            "Growth",
            ["rows", "seconds", "GiB"],
            [[20 * n, *alone(seconds, n)] for n in (5000, 50_000)],
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["error", "speed", "size"])
