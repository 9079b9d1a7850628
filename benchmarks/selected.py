"""Tables of significant hits, against their replications.

DATA=FOLDER python -m benchmarks.selected

Their coverage is in rows of `calibration`.
"""

import numpy as np
import pandas as pd
from scipy.stats import norm

import ebshuffle as eb

from .tables import in_parallel, show
from .wide_tables import DATA

CASES = [
    ("gwas_cad", "discovery", 1.96),
    ("gwas_bmi", "discovery", 1.96),
    ("gwas_bmi", "discovery", 4),
    ("replication_projects", "original", 1.96),
]


def errors(case, rng):
    name, column, critical = case
    table = pd.read_csv(DATA / f"{name}.csv")
    x, se = table[column], table[f"{column}_se"]
    kept = np.abs(x / se) > critical
    estimates = [
        x[kept],
        eb.fit(eb.Normal(x[kept], se[kept])).estimate,
        eb.fit(eb.Normal(x[kept], se[kept], selected=2 * norm.sf(critical))).estimate,
        eb.fit(eb.Normal(x, se)).estimate[kept],
    ]
    squares = np.array([np.mean((one - table.replication[kept]) ** 2) for one in estimates])
    return kept.sum(), *squares[1:] / squares[0]


if __name__ == "__main__":
    found = zip(CASES, in_parallel(errors, CASES), strict=True)
    rows = [[f"{name}, z > {z}", int(size), *ratios] for (name, _, z), (size, *ratios) in found]
    header = ["table", "rows", "ignoring the selection", "selected", "given all the rows"]
    show("Squared error against the replication, over the raw estimates'", header, rows, 2)
