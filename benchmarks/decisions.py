"""The time that verdicts take, and the lift that is claimed for the winners of real tests.

python -m benchmarks.decisions [FOLDER, which has upworthy.csv]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ebshuffle as eb

from .tables import show
from .timing import timed


def seconds(output, size, in_blocks):
    rng, block = np.random.default_rng(0), np.arange(size) // 10
    theta = rng.normal(0, 1.5, size) + in_blocks * rng.normal(size=size)[block]
    group = eb.Nested(block) if in_blocks else None
    fit = eb.fit(eb.Normal(rng.normal(theta), 1), group=group, progress=False)
    return timed(getattr(fit, output), 1)[0]


def winners(arms, rng):
    """Half of the tests teach the model. In each other test, half of the impressions choose a
    winner, and the other half say how far it beats the first arm."""
    tests = arms.test.unique()
    is_past = arms.test.isin(rng.choice(tests, tests.size // 2, replace=False))
    seen = arms.impressions // 2
    clicks = rng.hypergeometric(arms.clicks, arms.impressions - arms.clicks, seen)
    arms = arms.assign(seen=seen, x=clicks, raw=clicks / seen)
    arms["later"] = (arms.clicks - clicks) / (arms.impressions - seen)
    past, new = arms[is_past], arms[~is_past].reset_index(drop=True)
    model = eb.fit(eb.Binomial(past.x, past.seen), group=eb.Nested(past.test))
    fit = model.predict(eb.Binomial(new.x, new.seen), group=eb.Nested(new.test))
    by_test = new.assign(chance=fit.ranks(within=new.test).prob_top).groupby("test", sort=False)
    best, first = by_test.chance.idxmax().to_numpy(), by_test.head(1).index.to_numpy()
    claimed = fit.difference(best, first).estimate.sum() / fit.estimate[first].sum()
    raw, later = (new[x][best].sum() / new[x][first].sum() - 1 for x in ("raw", "later"))
    return 100 * np.array([raw, claimed, later])


def main(folders):
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    seconds("grades", 100, True)  # which compiles
    cases = [("grades", 5000), ("grades", 10**6), ("flags", 5000), ("flags", 10**6)]
    rows = [[*case, seconds(*case, False), seconds(*case, True)] for case in cases]
    show("Seconds, after the fit", ["output", "units", "plain", "in blocks"], rows, 1)
    for folder in folders:
        arms = pd.read_csv(Path(folder) / "upworthy.csv")
        found = np.array([winners(arms, np.random.default_rng(seed)) for seed in range(8)])
        rows = [[k, *row] for k, row in enumerate(found)] + [["mean", *found.mean(axis=0)]]
        show("The winners' lift, %", ["split", "raw", "claimed", "held out"], rows, 1)


if __name__ == "__main__":
    main(sys.argv[1:])
