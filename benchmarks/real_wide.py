"""Real tables of outcomes and of times, and forecasts of batting, against a held-out truth.

DATA=FOLDER python -m benchmarks.real_wide [outcomes|times|batting] [FIRST_SEED]
"""

import itertools
import sys

import numpy as np
from scipy.stats import gmean

import ebshuffle as eb

from . import wide_tables
from .tables import in_parallel, show
from .wide_tables import next_season

SPLITS = 3
OUTCOMES, TIMES = list(wide_tables.WIDE)[:7], list(wide_tables.WIDE)[7:]


def ratio(name, seed):
    """The error of Joint or Panel, and that of each of the two simpler ways."""
    task = wide_tables.WIDE[name](np.random.default_rng(seed))
    data, sides = getattr(eb, task.family.capitalize())(**task.train), (task.rows, task.columns)
    if task.kind == "outcomes":
        groups = eb.Joint(*sides), eb.Crossed(*sides), eb.Strata(task.columns)
    else:
        groups = (
            eb.Panel(*sides),
            eb.Crossed(*sides),
            [eb.Nested(task.rows), eb.Ordered(task.columns)],
        )
    return [task.loss(eb.fit(data, group=group).estimate) for group in groups]


def batting(year, result):
    """The error of the forecast, over Marcel's."""
    past, new = next_season(year, result)
    players = past.drop_duplicates("playerID")
    age = players.age + year - players.yearID

    def ageing(years):
        return {"age": np.asarray(years), "age²": np.asarray(years - 29) ** 2}

    panel = eb.Panel(past.playerID, past.yearID)
    fit = eb.fit(eb.Binomial(past[result], past.PA), group=panel, covariates=ageing(past.age))
    forecast = (
        fit.forecast(year, covariates=ageing(age)).to_frame().estimate[new.playerID].to_numpy()
    )
    errors = (
        np.average((x - new[result] / new.PA) ** 2, weights=new.PA) for x in (forecast, new.marcel)
    )
    return next(errors) / next(errors)


def main(kinds, first):
    for kind in [kind for kind in kinds if kind != "batting"]:
        names = TIMES if kind == "times" else OUTCOMES
        cases = list(itertools.product(names, range(first, first + SPLITS)))
        errors = (
            in_parallel(lambda case, _: ratio(*case), cases).reshape(-1, SPLITS, 3).mean(axis=1)
        )
        ratios = errors[:, 0] / errors[:, 1:].min(axis=1)
        rows = [*zip(names, ratios, strict=True), ("geometric mean", gmean(ratios))]
        show(f"Tables of {kind}", ["table", "error ÷ the better simpler way's"], rows)
    if "batting" in kinds:
        years, results = (2004 + first, 2013 + first, 2019 - first), ("HR", "SO", "BB", "H")
        ratios = in_parallel(
            lambda case, _: batting(*case), list(itertools.product(years, results))
        )
        rows = [[year, *row] for year, row in zip(years, ratios.reshape(3, 4), strict=True)]
        show(
            f"Error over Marcel's: {gmean(ratios):.3f} as a geometric mean",
            ["season", *results],
            rows,
        )


if __name__ == "__main__":
    main(sys.argv[1:2] or ["outcomes", "times", "batting"], int(sys.argv[2]) if sys.argv[2:] else 0)
