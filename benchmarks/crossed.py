"""Crossed designs, long panels and many categories: speed beside the peers, accuracy and size.

python -m benchmarks.crossed [speed|real|agreement|coverage|growth|ratings|panel|categories]

lme4 and glmmTMB are run at 1,000 levels only. Their time grows as the cube of the levels.
"""

import contextlib
import io
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit, logit

import ebshuffle as eb
from ebshuffle.effects import solvers

from . import formulas, panels
from .crossed_tables import FORMULA, SHAPES, simulate
from .peers import in_r
from .tables import in_parallel, show
from .timing import alone, command, timed

FAMILIES = "normal", "binomial"
TMB = "glmmTMB({}, d, {}, control = glmmTMBControl(parallel = 2))"


def ours(table, family, formula=FORMULA):
    fit = eb.from_formula(formula, table, family=family, progress=False)
    fit.interval()
    return fit


def gpboost(table, family, groups=("a", "b"), fixed="x"):
    """Each record's linear predictor."""
    import gpboost

    x = np.column_stack([np.ones(len(table)), table[fixed]])
    likelihood = "gaussian" if family == "normal" else "bernoulli_logit"
    with contextlib.redirect_stdout(io.StringIO()):
        model = gpboost.GPModel(group_data=table[list(groups)].to_numpy(), likelihood=likelihood)
        model.fit(table.y.to_numpy(float), x)
        effects = np.asarray(model.predict_training_data_random_effects())
    return x @ np.asarray(model.get_coef()).ravel()[:2] + effects.sum(axis=1)


def in_lme4_and_glmmtmb(table, family):
    call = TMB.format(FORMULA, "gaussian" if family == "normal" else family)
    code = f"library(glmmTMB); fit <- timed({call}); out <- data.frame(x = 0)"
    return formulas.lme4(FORMULA, family, table.assign(held=0), "0", 0)[1], in_r(code, table)[1]


def race(family, shape, levels):
    table = simulate(shape, levels, levels, 20 * levels, family, np.random.default_rng(1))[0]
    own, fit = timed(lambda: ours(table, family), 5 if levels < 10_000 else 3)
    theirs, eta = timed(lambda: gpboost(table, family), 3 if levels < 10_000 else 1)
    in_r_too = in_lme4_and_glmmtmb(table, family) if levels <= 1000 and shape == "even" else ()
    mean = np.asarray if family == "normal" else expit
    errors = [np.mean((x - mean(table.eta)) ** 2) for x in (fit.predict_records(table), mean(eta))]
    peers = [*(in_r_too or ("", "")), min([theirs, *in_r_too]) / own, errors[0] / errors[1]]
    return [family, shape, f"{levels:,}", own, theirs, *peers]


def speed():
    sizes = 1000, 4000, 20_000
    rows = (race(f, shape, n) for f in FAMILIES for shape in SHAPES[:2] for n in sizes)
    header = ["records", "levels are", "a side", "ours, s", "GPBoost, s", "lme4, s", "glmmTMB, s"]
    show("Twenty records a level", [*header, "times as fast", "error ÷ GPBoost's"], rows)


def real():
    formula, family, table = formulas.records("InstEval")
    own = timed(lambda: ours(table, family, formula), 7)[0]
    lme4 = formulas.lme4(formula, family, table.assign(held=0), "0")[1]
    theirs = timed(lambda: gpboost(table, family, ("d", "s", "dept"), "service"))[0]
    header = ["ours, s", "lme4, s", "GPBoost, s", "times as fast as lme4", "as GPBoost"]
    show("InstEval", header, [[own, lme4, theirs, lme4 / own, theirs / own]])


def by_both_solvers(case, rng):
    (family, shape), fits, usual = case, [], solvers.ITERATIVE_START
    table = simulate(shape, 2000, 1500, 30_000, family, rng)[0]
    for solvers.ITERATIVE_START in -np.inf, np.inf:
        fits.append(ours(table, family))
    solvers.ITERATIVE_START, (found, exact) = usual, fits
    gap = np.abs((found.estimate - exact.estimate) / exact.sd).max()
    return gap, np.abs(found.sd / exact.sd - 1).max(), found.info.solver_error


def covered(case, rng):
    """θ is a unit's mean outcome over the table's records, were they all its own."""
    (family, shape), found = case, []
    for _ in range(10):
        table, own = simulate(shape, 3000, 3000, 45_000, family, rng)
        fit = ours(table, family)
        units = fit.labels.astype(int)
        others, grid = table.eta.to_numpy() - own[table.a], np.linspace(-5, 5, 101)
        if family == "normal":
            theta = own[units] + others.mean()
        else:
            curve = logit([expit(level + others).mean() for level in grid])
            theta = expit(np.interp(own[units], grid, curve))
        lower, upper = fit.interval()
        inside, sizes = (lower <= theta) & (theta <= upper), np.bincount(table.a)[units]
        found.append([inside.mean(), inside[sizes <= np.quantile(sizes, 0.1)].mean()])
    return np.mean(found, axis=0)


def by_shape(title, work, columns):
    cases = [(family, shape) for family in FAMILIES for shape in SHAPES]
    rows = [[*case, *row] for case, row in zip(cases, in_parallel(work, cases), strict=True)]
    show(title, ["records", "levels are", *columns], rows)


def agreement():
    columns = ["largest gap in an estimate, in sds", "in an sd", "stated error"]
    by_shape("The iterative solver, beside an exact one", by_both_solvers, columns)


def coverage():
    by_shape("95% intervals", covered, ["all units", "the tenth with fewest records"])


def ratings_of(size):
    """Half stars, sorted by user. Popularity is lognormal, and far more uneven among films."""
    rng, counts = np.random.default_rng(0), (size * 160 // 25_000, size * 60 // 25_000)
    shares = [rng.lognormal(0, sd, count) for sd, count in zip((1, 2), counts, strict=True)]
    user, film = (rng.choice(one.size, size, p=one / one.sum()) for one in shares)
    user.sort()
    mean = 3.5 + rng.normal(0, 0.4, counts[0])[user] + rng.normal(0, 0.5, counts[1])[film]
    stars = np.clip(np.round(2 * rng.normal(mean, 0.85)) / 2, 0.5, 5)
    return pl.DataFrame({"user": user, "film": film, "rating": stars})


def ratings():
    rows, formula = [], "rating ~ 1 + (1 | film) + (1 | user)"
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "ratings.parquet"), Path(folder, "films.csv")
        for size in 250_000, 2_500_000, 25_000_000:
            ratings_of(size).write_parquet(path)
            rows.append([f"{size:,}", *command("fit", path, "--formula", formula, "-o", out)])
    show("Ratings, by the command", ["records", "seconds", "GiB"], rows, 2)


def seconds(levels):
    table = simulate("uneven", levels, levels, 20 * levels, "normal", np.random.default_rng(1))[0]
    return timed(lambda: ours(table, "normal"))[0]


def growth():
    rows = ([f"{n:,}", f"{20 * n:,}", *alone(seconds, n)] for n in (2000, 20_000, 200_000))
    show("Uneven levels", ["a side", "records", "seconds", "GiB"], rows, 2)


def panel_seconds(units, periods):
    panels.ours(panels.simulate(50, min(periods, 200), 0.25, np.random.default_rng(0))[1])
    table = panels.simulate(units, periods, 0.25, np.random.default_rng(0))[1]
    return timed(lambda: panels.ours(table), 1)[0]


def panel():
    rows = ([*shape, *alone(panel_seconds, *shape)] for shape in ((10_950, 20), (200, 1095)))
    show("Panels of counts with as many rows", ["units", "periods", "seconds", "GiB"], rows, 2)


def with_categories(family, method):
    table = simulate("even", 200, 500, 10_000, family, np.random.default_rng(0))[0]
    options, formula = {"family": family, "method": method}, "y ~ x + factor(b) + (1 | a)"
    eb.from_formula(formula, table[table.b < 30], **options).summary()
    fitting, fit = timed(lambda: eb.from_formula(formula, table, **options), 1)
    return fitting, timed(fit.summary, 1)[0]


def categories():
    rows = []
    for case in ((family, method) for family in FAMILIES for method in ("smooth", "mixed")):
        (fitting, summary), memory = alone(with_categories, *case)
        rows.append([*case, fitting, summary, summary / fitting, memory])
    header = ["records", "method", "fit, s", "summary, s", "÷ the fit", "GiB"]
    show("10,000 records with a fixed factor of 500 levels", header, rows, 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    parts = [speed, real, agreement, coverage, growth, ratings, panel, categories]
    for part in (one for one in parts if one.__name__ in sys.argv[1:] or not sys.argv[1:]):
        part()
