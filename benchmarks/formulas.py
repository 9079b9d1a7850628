"""Models of records by formula, beside lme4.

DATA=FOLDER python -m benchmarks.formulas [real|varieties|confounding|speed]

Only `varieties` needs FOLDER. Of the real tables, only Mmmec had a part in the design.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import gmean

import ebshuffle as eb

from . import real_tables
from .peers import in_r
from .tables import in_parallel, show
from .timing import alone, timed
from .wide_tables import DATA

SPLITS, SMALL_SPLITS = 3, 60  # one split of a small table has a standard error of 0.02
REAL = {
    "sleepstudy": ("lme4", "Reaction ~ Days + (Days | Subject)", "normal"),
    "Penicillin": ("lme4", "diameter ~ 1 + (1 | plate) + (1 | sample)", "normal"),
    "Exam": ("mlmRev", "normexam ~ standLRT + sex + (standLRT | school)", "normal"),
    "ScotsSec": ("mlmRev", "attain ~ verbal + sex + (1 | primary) + (1 | second)", "normal"),
    "Early": ("mlmRev", "cog ~ age + trt + (1 | id)", "normal"),
    "Oxboys": ("mlmRev", "height ~ age + (age | Subject)", "normal"),
    "VerbAgg": ("lme4", "r2 ~ Anger + btype + (1 | id) + (1 | item)", "binomial"),
    "Mmmec": ("mlmRev", "deaths ~ uvb + offset(log(expected)) + (1 | region)", "poisson"),
}
VARIETIES = {
    name: (None, f"yield ~ 1 + (1 | gen:{site}) + (1 | gen) + (1 | {site})", "normal")
    for name, site in (("gauch_soy", "env"), ("dasilva_maize", "env"), ("edwards_oats", "eid"))
}
FITS = {
    "normal": "lmer({}, train, control = lmerControl(calc.derivs = FALSE))",
    "binomial": (
        "glmer({}, train, binomial, nAGQ = NODES, control = glmerControl(calc.derivs = FALSE))"
    ),
    "poisson": (
        "glmer({}, train, poisson, nAGQ = NODES, control = glmerControl(calc.derivs = FALSE))"
    ),
}


def lme4(formula, family, table, result, nodes=1):
    call = FITS[family].format(formula).replace("NODES", str(nodes))
    code = (
        f"library(lme4); train <- d[d$held == 0, ]; fit <- timed({call}); out <- data.frame(x = "
        f"{result})"
    )
    found, seconds = in_r(code, table)
    return found.x.to_numpy(), seconds


def held_out(name, rng):
    package, formula, family = (REAL | VARIETIES)[name]
    table = (
        real_tables.load(package, name).copy()
        if package
        else pd.read_csv(DATA / f"{name}.csv").dropna(subset="yield")
    )
    errors, y = np.zeros(2), formula.split()[0]
    table[y] = (table[y] == "Y").astype(int) if family == "binomial" else table[y]
    for _ in range(SPLITS if len(table) > 1000 else SMALL_SPLITS):
        table["held"] = (rng.random(len(table)) < 0.3).astype(int)
        train, test = table[table.held == 0], table[table.held == 1]
        result = 'predict(fit, d[d$held == 1, ], type = "response", allow.new.levels = TRUE)'
        found = (
            eb.from_formula(formula, train, family=family).predict_records(test),
            lme4(formula, family, table, result)[0],
        )
        errors += [np.mean((x - test[y]) ** 2) for x in found]
    return errors[0] / errors[1]


def confounded(case, rng):
    """Squared errors of lmer's model, of coefficients learned within units alone, and of ours."""
    within, link = {
        "hardly varies within units": (0.024, 0),
        "good units take hard cases": (1, 0.8),
        "neither": (1, 0),
    }[case]
    unit, errors = np.arange(300) // 5, np.zeros(3)
    for _ in range(40):
        own = rng.normal(size=60)
        x = (-link * own + (1 - link**2) ** 0.5 * rng.normal(size=60))[unit] + rng.normal(
            0, within, 300
        )
        table = pd.DataFrame({"y": own[unit] + x + rng.normal(size=300), "x": x, "unit": unit})
        data = eb.Normal.from_samples(table.y, unit, adjust={"x": x})
        fits = (
            eb.from_formula("y ~ x + (1 | unit)", table, method="mixed"),
            eb.fit(data, method="james-stein"),
            eb.fit(data),
        )
        errors += [np.mean((fit.estimate - own - x.mean()) ** 2) / 40 for fit in fits]
    return [*errors, errors[2] / errors[:2].min()]


def records(name):
    if name == "InstEval":
        return (
            "y ~ service + (1 | d) + (1 | s) + (1 | dept)",
            "normal",
            real_tables.load("lme4", name),
        )
    rng, size = np.random.default_rng(0), 100_000 if name == "slopes" else int(name.split()[0])
    unit, x = rng.integers(size // 50, size=size), rng.normal(size=size)
    own, slope = rng.multivariate_normal([0, 0.5], [[0.5, 0.1], [0.1, 0.1]], size // 50).T
    if name == "slopes":
        return (
            "y ~ x + (x | unit)",
            "normal",
            pd.DataFrame({"y": rng.normal(own[unit] + slope[unit] * x), "x": x, "unit": unit}),
        )
    y = rng.binomial(1, expit(own[unit] + 0.5 * x))
    return "y ~ x + (1 | unit)", "binomial", pd.DataFrame({"y": y, "x": x, "unit": unit})


def seconds(name):
    formula, family, table = records(name)
    return timed(
        lambda: eb.from_formula(formula, table, family=family, progress=False).interval(), 5
    )[0]


def main(parts):
    if "real" in parts:
        ratios = in_parallel(held_out, REAL)
        rows = [
            [name, f"`{REAL[name][1]}`".replace("|", r"\|"), x]
            for name, x in zip(REAL, ratios, strict=True)
        ]
        show(
            "Held-out records",
            ["table", "formula", "error ÷ lme4's"],
            [*rows, ["geometric mean", "", gmean(ratios)]],
        )
    if "varieties" in parts:
        show(
            "Held-out plots",
            ["trial", "error ÷ lme4's"],
            zip(VARIETIES, in_parallel(held_out, VARIETIES), strict=True),
        )
    if "confounding" in parts:
        cases = "hardly varies within units", "good units take hard cases", "neither"
        rows = [[case, *x] for case, x in zip(cases, in_parallel(confounded, cases), strict=True)]
        show(
            "Squared error",
            ["the covariate", "lmer's model", "within only", "default", "÷ the better"],
            rows,
        )
    if "speed" in parts:
        rows = []
        for name in "slopes", "100000 binary", "1000000 binary":
            formula, family, table = records(name)
            (time, memory), theirs = (
                alone(seconds, name),
                lme4(formula, family, table.assign(held=0), "0", 0)[1],
            )
            rows.append([name, time, memory, theirs, theirs / time])
        show(
            "With intervals, which lme4 does not give",
            ["records", "ours, s", "GiB", "lme4, s", "times as fast"],
            rows,
            2,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["real", "confounding", "speed"])
