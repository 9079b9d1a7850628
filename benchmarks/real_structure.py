"""Real tables with a held-out truth: the default with what is known about the units.

python -m benchmarks.real_structure [FIRST_SEED]
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import gmean

import ebshuffle as eb

from . import real_tables
from .tables import show

SPLITS = 5
STRUCTURED = ("covariates", "nested", "two-way", "ordered")


def structure(task):
    groups = []
    if task.blocks is not None:
        groups.append(eb.Nested(*(task.blocks[name] for name in task.blocks)))
    if task.rows is not None:
        groups.append(eb.Crossed(task.rows, task.columns))
    if task.order is not None:
        groups.append(eb.Cyclic(task.order, task.period) if task.period else eb.Ordered(task.order))
    return {"group": groups, "covariates": task.covariates, "by_precision": task.name == "batting"}


def losses(name, seeds):
    """The kind of table, and the errors of the conjugate prior, of the default without and with
    the structure, and of the mixed model."""
    found = []
    for seed in seeds:
        task = real_tables.TASKS[name](np.random.default_rng(seed))
        family, known = getattr(eb, task.family.capitalize()), structure(task)
        plain = family(**task.train)
        data = family(**task.train, df=task.df) if task.kind == "repeats" else plain
        with warnings.catch_warnings(action="ignore", category=eb.ShuffleWarning):
            fits = [
                eb.fit(plain, method="james-stein"),
                eb.fit(data),
                eb.fit(data, **known),
                eb.fit(plain, method="mixed", **known),
            ]
        found.append([task.loss(fit.estimate) for fit in fits])
    return task.kind, np.mean(found, axis=0)


def main():
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    names = list(real_tables.TASKS)
    results = Parallel(-1)(delayed(losses)(n, range(first, first + SPLITS)) for n in names)
    rows = [
        [name, kind, *(loss[1:] / loss[0]), loss[2] / loss[3]]
        for name, (kind, loss) in zip(names, results, strict=True)
    ]
    means = gmean([row[2:] for row in rows if row[1] in STRUCTURED])
    header = ["table", "structure", "without it", "default", "mixed model", "default ÷ mixed"]
    rows.append(["geometric mean of the first thirteen", "", *means])
    show("Held-out error over the conjugate prior's", header, rows)


if __name__ == "__main__":
    main()
