"""Squared error on a later period or a held-out half of real data.

    python -m benchmarks.real_data FOLDER

docs/accuracy.md lists the files that FOLDER must hold, and where they are published.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ebshuffle as eb

from .tables import show

METHODS = ("mle", "james-stein", "npmle", "shuffle", "smooth")
HALVINGS = 10


def batting(folder):
    table = pd.read_csv(folder / "batting_halves.csv").dropna()
    for _, year in table.groupby("year"):
        data = eb.Binomial(year.hits_first, year.at_bats_first)
        yield data, year.hits_second / year.at_bats_second


def sids(folder):
    t = pd.read_csv(folder / "nc_sids.csv")
    yield eb.Poisson(t.deaths_1974_78, t.births_1974_78), t.deaths_1979_84 / t.births_1979_84


def kidney(folder):
    t = pd.read_csv(folder / "kidney_cancer.csv")
    data = eb.Poisson(t.deaths_1980_84, t.population_1980_84)
    yield data, t.deaths_1985_89 / t.population_1985_89


def halves(table, unit, value, first=None):
    """Fit a random half of each unit's values, or ``first`` of them, and predict the rest."""
    table = table[table.groupby(unit)[value].transform("size") >= (2 * first if first else 2)]
    for seed in range(HALVINGS):
        rows = table.sample(frac=1, random_state=seed)
        by_unit = rows.groupby(unit)[value]
        used = by_unit.cumcount() < (first or by_unit.transform("size") // 2)
        data = eb.Normal.from_samples(rows[value][used], rows[unit][used])
        yield data, rows[~used].groupby(unit)[value].mean()[data.labels]


def pupils(folder, first=None):
    return halves(pd.read_csv(folder / "pupils.csv"), "school", "score", first)


def radon(folder, first=None):
    return halves(pd.read_csv(folder / "radon.csv"), "county", "log_radon", first)


def as_plain_estimates(cases):
    """The same means, without the repeats that they came from."""
    for data, later in cases:
        yield eb.Normal(data.raw, eb.fit(data, method="mle").sd), later


def errors(cases):
    found = [
        [np.mean((eb.fit(data, method=m).estimate - np.asarray(later)) ** 2) for m in METHODS]
        for data, later in cases
    ]
    return np.mean(found, axis=0)


def brown_scale(folder):
    """Error as a share of the raw estimates', with the second half's noise taken off."""
    t = pd.read_csv(folder / "batting_2005.csv").dropna(subset="at_bats_first")
    first = np.arcsin(np.sqrt((t.hits_first + 0.25) / (t.at_bats_first + 0.5)))
    second = np.arcsin(np.sqrt((t.hits_second + 0.25) / (t.at_bats_second + 0.5)))
    data = eb.Normal(first, 0.5 / np.sqrt(t.at_bats_first))

    def error(estimate):
        return ((second - estimate) ** 2 - 0.25 / t.at_bats_second).sum()

    groups = {
        "none": None,
        "pitchers apart": eb.Strata(t.is_pitcher),
        "four by at-bats": eb.Strata.by_quantiles(t.at_bats_first, 4),
    }
    for name, group in groups.items():
        fit = eb.fit(data, group=group)
        warned = any("Precision predicts" in note for note in fit.info.warnings)
        yield name, error(fit.estimate) / error(first), "yes" if warned else "no"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    sets = {
        "batting, 11 seasons": batting(folder),
        "sudden infant deaths": sids(folder),
        "kidney cancer": kidney(folder),
        "pupils, halves": pupils(folder),
        "radon, halves": radon(folder),
        "pupils, means of five": pupils(folder, 5),
        "radon, means of five": radon(folder, 5),
        "pupils, means of five without the repeats": as_plain_estimates(pupils(folder, 5)),
    }
    rows = {name: errors(cases) for name, cases in sets.items()}
    ratios = {name: row / row[METHODS.index("james-stein")] for name, row in rows.items()}
    ratios["mean of the first five"] = np.mean(list(ratios.values())[:5], axis=0)
    show(
        "Error relative to the fitted conjugate prior",
        ["data", *METHODS],
        [[k, *v] for k, v in ratios.items()],
    )
    show("Batting in 2005", ["strata", "share of raw error", "warning"], brown_scale(folder))


if __name__ == "__main__":
    main()
