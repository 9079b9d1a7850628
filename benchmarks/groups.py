"""When is a structured group worth using? Error as a share of the raw estimates'.

    python -m benchmarks.groups [FOLDER]

With a folder that holds the three real tables, it also times a fit of each.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ebshuffle as eb

from .speed import timed
from .tables import show

REPEATS = 100
ROWS, COLUMNS = np.divmod(np.arange(24), 4)
MONTHS = np.arange(12)


def blocks(size, rng):
    return size * rng.normal(size=6)[ROWS] + rng.normal(0, 0.3, 24)


def table(size, rng):
    return size * (rng.normal(size=6)[ROWS] + rng.normal(size=4)[COLUMNS]) / np.sqrt(2)


def season(size, rng):
    return size * np.sqrt(2) * np.sin(2 * np.pi * MONTHS / 12 + rng.uniform(0, 2 * np.pi))


DESIGNS = {
    "Strata, 6 of 4": (eb.Strata(ROWS), blocks),
    "Nested, 6 of 4": (eb.Nested(ROWS), blocks),
    "Crossed, 6 by 4": (eb.Crossed(ROWS, COLUMNS), table),
    "Cyclic, 12": (eb.Cyclic(), season),
    "Dihedral, 12": (eb.Dihedral(), season),
}


def relative_errors(group, structure, size):
    def rules(data):
        with warnings.catch_warnings(action="ignore", category=eb.ShuffleWarning):
            return np.array([eb.fit(data, group=group).estimate, eb.fit(data).estimate, data.raw])

    risk = eb.bayes_risk(
        rules,
        lambda rng: structure(size, rng),
        lambda theta, rng: eb.Normal(rng.normal(theta), 1),
        loss=lambda theta, estimates: ((estimates - theta) ** 2).mean(axis=1),
        n=REPEATS,
        jobs=-1,
    )
    return "{:.2f} / {:.2f}".format(*risk.value[:2] / risk.value[2])


def real(folder):
    barley = pd.read_csv(folder / "barley.csv").query("year == 1931")
    roads = pd.read_csv(folder / "road_deaths_monthly.csv").query("year == 1975")
    pupils = pd.read_csv(folder / "pupils.csv")
    districts = pupils.drop_duplicates("school").lea
    cases = {
        "barley": (eb.Normal(barley["yield"], 4), eb.Crossed(barley.variety, barley.site)),
        "road deaths": (eb.Poisson(roads.drivers_killed), eb.Cyclic()),
        "pupils": (eb.Normal.from_samples(pupils.score, pupils.school), eb.Nested(districts)),
    }
    for name, (data, group) in cases.items():
        seconds, fit = timed(lambda d=data, g=group: eb.fit(d, group=g, progress=False))
        yield name, repr(group), fit.info.engine, seconds


def main():
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    sizes = 0.5, 1.5, 4
    rows = (
        [name, *(relative_errors(*design, s) for s in sizes)] for name, design in DESIGNS.items()
    )
    show(
        "With the group / with Symmetric", ["group", *(f"structure of sd {s}" for s in sizes)], rows
    )
    for folder in sys.argv[1:]:
        show("Real tables", ["data", "group", "engine", "seconds"], real(Path(folder)), 2)


if __name__ == "__main__":
    main()
