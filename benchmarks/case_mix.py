"""League tables from records, with case mix that is correlated with quality, beside lme4.

python -m benchmarks.case_mix [accuracy] [speed]
"""

import itertools
import sys

import numpy as np
import pandas as pd
from scipy.special import expit

import ebshuffle as eb

from .peers import in_r, r_blas
from .tables import in_parallel, show
from .timing import alone, timed

TABLES = 25
LME4 = """
suppressMessages(library(lme4))
out <- do.call(rbind, lapply(split(d, d$table), function(one) {{
  fit <- timed({call})
  score <- drop(as.matrix(one[c("age", "risk", "urgent")]) %*% fixef(fit)[-1])
  score <- quantile(score, ppoints(500))
  data.frame(theta = sapply(coef(fit)$unit[, 1], function(a) mean({inverse}(a + score))))
}}))
"""
FORMULA = "y ~ age + risk + urgent + (1 | unit), one"
QUICKEST = ", nAGQ = 0, control = glmerControl(calc.derivs = FALSE)"


def peer(kind, table, options=""):
    if kind == "normal":
        return in_r(LME4.format(call=f"lmer({FORMULA})", inverse="identity"), table)
    return in_r(LME4.format(call=f"glmer({FORMULA}, binomial{options})", inverse="plogis"), table)


def simulate(kind, quality, p, size, rng):
    """Good units take the sicker patients. θ is each unit's mean at the whole table's case mix."""
    effect = rng.normal(0, 0.3, p)
    if quality == "a few far out":
        effect = effect / 2 + (np.arange(p) < p // 20) * rng.choice([-1.5, 1.5], p)
    unit = np.repeat(np.arange(p), np.ceil(size * rng.lognormal(-0.125, 0.5, p)).astype(int))
    sickness = -0.2 * effect / effect.std() + rng.normal(0, 0.3, p)
    mix = {name: rng.normal(sickness[unit]) for name in ("age", "risk")}
    mix["urgent"] = 1.0 * (rng.random(unit.size) < 0.3)
    score = 0.5 * mix["age"] + 0.7 * mix["risk"] + 0.6 * mix["urgent"] - 2
    if kind == "normal":
        y, theta = rng.normal(effect[unit] + score, 2.5), effect + score.mean()
    else:
        y = 1 * (rng.random(unit.size) < expit(effect[unit] + score))
        theta = expit(effect[:, None] + np.quantile(score, np.arange(0.5, 500) / 500)).mean(axis=1)
    return theta, pd.DataFrame({"unit": unit, "y": y, **mix})


def ours(kind, table):
    family = eb.Normal if kind == "normal" else eb.Binomial
    fit = eb.fit(family.from_samples(table.y, table.unit, adjust=table[["age", "risk", "urgent"]]))
    return fit.estimate, *fit.interval()


def accuracy(case, rng):
    thetas, tables = zip(*(simulate(*case, rng) for _ in range(TABLES)), strict=True)
    theta, (estimate, lower, upper) = (
        np.hstack(thetas),
        np.hstack([ours(case[0], t) for t in tables]),
    )
    theirs = peer(case[0], pd.concat(t.assign(table=k) for k, t in enumerate(tables)))[0].theta
    ratio = np.mean((estimate - theta) ** 2) / np.mean((theirs - theta) ** 2)
    return ratio, np.mean((lower <= theta) & (theta <= upper))


def large():
    return simulate("binary", "normal", 5000, 200, np.random.default_rng(0))[1].assign(table=0)


def our_seconds():
    table = large()
    return timed(lambda: ours("binary", table))[0]


def main():
    asked = sys.argv[1:] or ["accuracy", "speed"]
    if "accuracy" in asked:
        designs = itertools.product(("binary", "normal"), ("normal", "a few far out"))
        cases = [(*design, *size) for design in designs for size in ((60, 200), (300, 50))]
        header = ["outcome", "quality", "units", "records a unit", "error ÷ lme4's", "coverage"]
        rows = zip(cases, in_parallel(accuracy, cases), strict=True)
        show("Case mix", header, [[*case, *row] for case, row in rows])
    if "speed" in asked:
        (seconds, memory), theirs = alone(our_seconds), peer("binary", large(), QUICKEST)[1]
        header = ["ours, s", "GiB", "glmer with nAGQ = 0, s", "times as fast"]
        title = f"A million records in 5,000 units. R's BLAS is {r_blas()}"
        show(title, header, [[seconds, memory, theirs, theirs / seconds]], 2)


if __name__ == "__main__":
    main()
