"""Structured counts beside lme4 and GPBoost: error, speed, and growth with the number of units.

python -m benchmarks.mixed_models [error] [speed] [growth]
"""

import contextlib
import io
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import ebshuffle as eb

from .peers import in_r, r_blas
from .tables import in_parallel, show
from .timing import alone, fit_with_intervals, timed

X = [f"x{k}" for k in range(5)]
TERMS = dict.fromkeys(["nested", "crossed", "repeated cells"], "(1 | a) + (1 | b)")
TERMS["covariates"] = "+".join(X)
LME4 = """
suppressMessages(library(lme4))
out <- do.call(rbind, lapply(split(d, d$table), function(one) {{
  one$unit <- seq_len(nrow(one))
  fit <- timed(glmer({response} + (1 | unit), one, {family}, nAGQ = {nodes},
                     control = glmerControl(calc.derivs = FALSE)))
  data.frame(theta = fitted(fit) / {size})
}}))
"""


def simulate(design, p, rng, family="binomial"):
    table, width = pd.DataFrame(rng.normal(size=(p, 5)), columns=X), round(p**0.5)
    if design in ("nested", "blocks and covariates"):
        table["b"] = rng.integers(p // 10, size=p)
        table["a"] = table.b // 10
    elif design in ("crossed", "repeated cells"):  # a third as many units as cells
        cells = rng.choice(3 * p, p, replace=design != "crossed")
        table["a"], table["b"] = np.divmod(cells, width)
    else:
        table["a"], table["b"] = np.divmod(np.arange(p), width)
    if design == "line":
        eta = 0.5 * np.sin(40 * np.arange(p) / p)
    elif design == "map":
        eta = 0.4 * (np.sin(12 * table.a / width) + np.sin(17 * table.b / width))
    else:
        eta = ("covariates" in design) * 0.2 * table[X].sum(axis=1)
        eta += (design != "covariates") * sum(rng.normal(0, 0.4, p)[table[k]] for k in "ab")
    eta, table["n"] = eta + rng.normal(-1.5, 0.3, p), rng.integers(10, 60, p)
    table["theta"] = theta = expit(eta) if family == "binomial" else np.exp(eta)
    table["y"] = (
        rng.binomial(table.n, theta) if family == "binomial" else rng.poisson(table.n * theta)
    )
    return table.assign(table=0)


def known(design, table):
    if design == "map":
        p, width = len(table), table.b.max() + 1
        pairs = [(k, k + 1) for k in range(p - 1) if (k + 1) % width]
        return {"group": eb.Adjacent(pairs + [(k, k + width) for k in range(p - width)])}
    return {
        "nested": lambda: {"group": eb.Nested(table.a, table.b)},
        "crossed": lambda: {"group": eb.Crossed(table.a, table.b)},
        "repeated cells": lambda: {"group": eb.Crossed(table.a, table.b)},
        "covariates": lambda: {"covariates": table[X]},
        "line": lambda: {"group": eb.Ordered(np.arange(len(table)))},
        "blocks and covariates": lambda: {"group": eb.Nested(table.b), "covariates": table[X]},
    }[design]()


def lme4(design, table, family="binomial", nodes=0):
    response = "cbind(y, n - y) ~ " if family == "binomial" else "y ~ offset(log(n)) + "
    size = "1" if family == "binomial" else "one$n"
    code = LME4.format(response=response + TERMS[design], family=family, nodes=nodes, size=size)
    out, seconds = in_r(code, table)
    return seconds, out.theta.to_numpy()


def gpboost(design, table):
    """A line and a map are Gaussian processes, in Vecchia's approximation, with no rest."""
    import gpboost

    unit, x = np.arange(len(table)), np.ones((len(table), 1))
    if design in ("line", "map"):
        places = table[["a", "b"]].to_numpy(float) if design == "map" else unit[:, None] / 100
        options = {"gp_coords": places, "cov_function": "exponential", "gp_approx": "vecchia"}
        options["num_neighbors"] = 10 if design == "map" else 2
    elif design == "covariates":
        options, x = {"group_data": unit}, np.column_stack([x, table[X]])
    else:
        options = {"group_data": np.column_stack([table.a, table.b, unit])}
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        model = gpboost.GPModel(
            likelihood="binomial_logit", weights=1.0 * table.n.values, **options
        )
        model.fit((table.y / table.n).to_numpy(), x)
        effects = np.asarray(model.predict_training_data_random_effects()).reshape(len(table), -1)
    eta = x @ np.asarray(model.get_coef()).ravel()[: x.shape[1]] + effects.sum(axis=1)
    return time.perf_counter() - start, expit(eta)


def error(case, rng):
    family, design = case
    tables = [simulate(design, 400, rng, family).assign(table=k) for k in range(20)]
    build, whole = getattr(eb, family.capitalize()), pd.concat(tables)
    theirs = np.mean((lme4(design, whole, family, 1)[1] - whole.theta) ** 2)
    fits = (
        [eb.fit(build(t.y, t.n), method=method, **known(design, t)).estimate for t in tables]
        for method in ("mixed", "smooth")
    )
    return [np.mean((np.hstack(found) - whole.theta) ** 2) / theirs for found in fits]


def our_run(design, table, repeats=3):
    return timed(
        lambda: fit_with_intervals(eb.Binomial(table.y, table.n), **known(design, table))[0],
        repeats,
    )


def speed(design, p):
    table = simulate(design, p, np.random.default_rng(0))
    runs = [our_run(design, table), gpboost(design, table)]
    runs += [lme4(design, table)] if design in TERMS else []
    seconds = [run[0] for run in runs]
    errors = [np.mean((run[1] - table.theta) ** 2) for run in runs]
    ratios = min(seconds[1:]) / seconds[0], errors[0] / min(errors[1:])
    return [design, f"{p:,}", *[*seconds, ""][:3], *ratios]


def our_seconds(p):
    design, rng = "blocks and covariates", np.random.default_rng(0)
    our_run(design, simulate(design, 1000, rng), 1)
    return our_run(design, simulate(design, p, rng), 1 if p > 10**5 else 5)[0]


def main():
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    asked = sys.argv[1:] or ["error", "speed", "growth"]
    if "error" in asked:
        cases = [(f, d) for f in ("binomial", "poisson") for d in ("nested", "crossed")]
        rows = [[*case, *row] for case, row in zip(cases, in_parallel(error, cases), strict=True)]
        show("Error over glmer's, at 400 units", ["family", "design", "mixed", "default"], rows)
    if "speed" in asked:
        cases = [(design, 50_000) for design in TERMS] + [("line", 10_000), ("map", 10_000)]
        cases = [case for case in cases if case[0] in asked] or cases
        header = ["design", "units", "ours, s", "GPBoost, s", "lme4, s", "times as fast"]
        rows = (speed(*case) for case in cases)
        show(f"Binomial tables. R's BLAS is {r_blas()}", [*header, "error ÷ the better's"], rows)
    if "growth" in asked:
        rows = ([f"{p:,}", *alone(our_seconds, p)] for p in (10**4, 10**5, 10**6))
        show("Blocks of ten, with five covariates", ["units", "seconds", "GiB"], rows, 2)


if __name__ == "__main__":
    main()
