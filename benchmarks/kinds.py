"""The kinds of data in the contract's list.

Each turns the units' standard values z into true values and into a frame of rows. A row's `unit`
is the place of its unit in z. Records have several rows a unit, and the others have one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import ebshuffle as eb

try:
    from .own_family import Overdispersed
except ImportError:  # `releases` runs these kinds under versions that had no such families
    Overdispersed = object


@dataclass(frozen=True)
class Kind:
    draw: Callable  # from z and a generator to the rows' columns
    theta: Callable  # from z to the true values, at a case mix of 0
    data: Callable | None = None  # from the rows to what `fit` takes
    formula: str | None = None  # in place of that, or as another way to write it
    family: Any = "normal"
    empty: dict = field(default_factory=dict)  # the values with which a row says nothing
    powers: dict = field(default_factory=dict)  # of c, by which columns change when θ becomes cθ
    slope: float = 0.0  # of the case mix x, as a change in z

    @property
    def null(self):
        return float(self.theta(np.zeros(1))[0])

    def rows(self, z, rng):
        return pd.DataFrame({"unit": np.arange(z.size)} | self.draw(z, rng))

    def truth(self, z, fitted_rows):
        """At the case mix of the fitted rows."""
        if self.family == "survival":  # where 1 is the fitted units' geometric mean
            return self.theta(z - fitted_rows.drop_duplicates("id").z.mean())
        if not self.slope:
            return self.theta(z)
        return self.theta(z[:, None] + self.slope * fitted_rows.x.to_numpy()).mean(axis=1)

    def rescaled(self, rows, factor):
        return rows.assign(**{name: rows[name] * factor**k for name, k in self.powers.items()})


def mean(z):
    return 10 + 2 * z


def share(z):
    return expit(0.5 * z - 1)


def rate(z):
    return 3 * np.exp(0.4 * z)


def ratio(z):
    return np.exp(0.4 * z)


def _sizes(z, rng):
    """Relative precisions."""
    return rng.uniform(0.4, 2.5, z.size)


def estimates(z, rng):
    se = 2 / _sizes(z, rng) ** 0.5
    return {"y": rng.normal(mean(z), se), "se": se}


def estimated_errors(z, rng):
    found = estimates(z, rng)
    return found | {"se": found["se"] * np.sqrt(rng.chisquare(6, z.size) / 6)}


def ratios(z, rng):
    se = 0.4 / _sizes(z, rng) ** 0.5
    return {"y": ratio(z) * rng.lognormal(0, se), "se": se}


def successes(z, rng):
    trials = np.round(20 * _sizes(z, rng))
    return {"y": rng.binomial(trials.astype(int), share(z)), "n": trials}


def counts(z, rng):
    exposure = 2 * _sizes(z, rng)
    return {"y": rng.poisson(rate(z) * exposure), "n": exposure}


def suppressed_counts(z, rng):
    found = counts(z, rng)
    return found | {"y": np.where((found["y"] > 0) & (found["y"] < 5), np.nan, found["y"])}


def positive_values(z, rng, typical_shape=6):
    shape = typical_shape * _sizes(z, rng)
    return {"y": rng.gamma(shape, rate(z) / shape), "n": shape}


def two_arms(z, rng):
    trials = np.round(120 * _sizes(z, rng)).astype(int)
    treated, control = rng.binomial(trials, 0.1 * ratio(z)), rng.binomial(trials, 0.1)
    return {"y": treated, "n": trials, "control": control}


def overdispersed(means, rng, size=8):
    return rng.negative_binomial(size, size / (size + means))


def records(outcome, each, slope=0.0, slopes=0.0):
    """About so many records a unit. With ``slopes``, the units' slopes on x have that sd."""

    def draw(z, rng):
        unit = np.repeat(np.arange(z.size), rng.integers(each // 2, 2 * each, z.size))
        x = rng.normal(size=unit.size)
        own = slope + rng.normal(0, slopes, z.size)
        return {"unit": unit, "x": x, "y": outcome(z[unit] + own[unit] * x, rng).astype(float)}

    return draw


def unequal_records(z, rng):
    found = records(lambda z, rng: mean(z), 12)(z, rng)
    sd = 4 * rng.lognormal(0, 0.6, z.size)
    return found | {"y": rng.normal(found["y"], sd[found["unit"]])}


def measurement(z, rng):
    return rng.normal(mean(z), 4)


def event(z, rng):
    return rng.random(z.size) < share(z)


def count(z, rng):
    return rng.poisson(rate(z))


def significant(z, rng):
    """A row that does not pass is missing."""
    se = 1 / _sizes(z, rng) ** 0.5
    y = rng.normal(4 * z, se)
    return {"y": np.where(np.abs(y / se) > 1.96, y, np.nan), "se": se}


CUTS = np.array([-2, -0.5, 0.5, 2])


def stars(z):
    return 1 + expit(np.subtract.outer(z, CUTS)).sum(axis=-1)


def rating(z, rng):
    return 1 + np.searchsorted(CUTS, z + rng.logistic(size=z.size))


def event_times(z, rng):
    found = records(lambda z, rng: rng.exponential(1 / ratio(z)) ** 0.5, 8, 1)(z, rng)
    end = rng.uniform(0, 3, found["y"].size)
    return found | {"y": np.minimum(found["y"], end), "event": 1 * (found["y"] < end)}


class CountsOfKnownSize:
    """A user's likelihood for a table of units."""

    link = "log"

    def __init__(self, rows):
        self.y, self.n, self.labels = rows[["y"]].to_numpy(), rows[["n"]].to_numpy(), list(rows.id)

    def log_density(self, values):
        return stats.nbinom.logpmf(self.y, 8, 8 / (8 + self.n * values))


def _own_counts(z, rng):
    exposure = 4 * _sizes(z, rng)
    return {"y": overdispersed(rate(z) * exposure, rng), "n": exposure}


NO_ESTIMATE, NO_SIZE, NO_OUTCOME = {"se": np.inf}, {"y": 0, "n": 0}, {"y": np.nan}
ESTIMATES, EXPOSURES, OUTCOMES = {"y": 1, "se": 1}, {"n": -1}, {"y": 1}
PLAIN, MIXED_CASES, SLOPES = "y ~ (1 | id)", "y ~ x + (1 | id)", "y ~ x + (x | id)"

KINDS = {
    "normal": Kind(
        estimates,
        mean,
        lambda d: eb.Normal(d.y, d.se, labels=d.id),
        empty=NO_ESTIMATE,
        powers=ESTIMATES,
    ),
    "estimated errors": Kind(
        estimated_errors,
        mean,
        lambda d: eb.Normal(d.y, d.se, df=6, labels=d.id),
        empty=NO_ESTIMATE,
        powers=ESTIMATES,
    ),
    "ratios": Kind(
        ratios,
        ratio,
        lambda d: eb.Normal(d.y, d.se, ratio=True, labels=d.id),
        empty=NO_ESTIMATE,
        powers=OUTCOMES,
    ),
    "binomial": Kind(
        successes,
        share,
        lambda d: eb.Binomial(d.y, d.n, labels=d.id),
        "cbind(y, n - y) ~ (1 | id)",
        "binomial",
        empty=NO_SIZE,
    ),
    "poisson": Kind(
        counts,
        rate,
        lambda d: eb.Poisson(d.y, d.n, labels=d.id),
        "y ~ offset(log(n)) + (1 | id)",
        "poisson",
        empty=NO_SIZE,
        powers=EXPOSURES,
    ),
    "suppressed": Kind(
        suppressed_counts,
        rate,
        lambda d: eb.Poisson(d.y, d.n, suppressed=(1, 4), labels=d.id),
        empty=NO_SIZE,
        powers=EXPOSURES,
    ),
    "gamma": Kind(
        positive_values,
        rate,
        lambda d: eb.Gamma(d.y, d.n, labels=d.id),
        empty={"n": 0},
        powers=OUTCOMES,
    ),
    "small shapes": Kind(
        lambda z, rng: positive_values(3 * z, rng, 1),
        lambda z: rate(3 * z),
        lambda d: eb.Gamma(d.y, d.n, labels=d.id),
        empty={"n": 0},
        powers=OUTCOMES,
    ),
    "two arms": Kind(
        two_arms,
        ratio,
        lambda d: eb.Normal.from_arms(d.y, d.n, d.control, d.n, labels=d.id),
        empty=NO_SIZE | {"control": 0},
    ),
    "shares": Kind(
        lambda z, rng: {"y": rng.poisson(3 * rate(z))},
        lambda z: rate(z) / rate(z).sum(),
        lambda d: eb.Multinomial(d.y, labels=d.id),
        empty=NO_OUTCOME,
    ),
    "own likelihood": Kind(_own_counts, rate, CountsOfKnownSize, powers=EXPOSURES),
    "normal records": Kind(
        records(measurement, 6),
        mean,
        lambda d: eb.Normal.from_samples(d.y, d.id),
        PLAIN,
        empty=NO_OUTCOME,
        powers=OUTCOMES,
    ),
    "binary records": Kind(
        records(event, 20),
        share,
        lambda d: eb.Binomial.from_samples(d.y, d.id),
        PLAIN,
        "binomial",
        empty=NO_OUTCOME,
    ),
    "adjusted normal": Kind(
        records(measurement, 6, 1),
        mean,
        lambda d: eb.Normal.from_samples(d.y, d.id, adjust=d[["x"]]),
        MIXED_CASES,
        "normal",
        empty=NO_OUTCOME,
        powers=OUTCOMES,
        slope=1,
    ),
    "adjusted binary": Kind(
        records(event, 20, 1),
        share,
        lambda d: eb.Binomial.from_samples(d.y, d.id, adjust=d[["x"]]),
        MIXED_CASES,
        "binomial",
        empty=NO_OUTCOME,
        slope=1,
    ),
    "adjusted counts": Kind(
        records(count, 4, 1),
        rate,
        lambda d: eb.Poisson.from_samples(d.y, d.id, adjust=d[["x"]]),
        MIXED_CASES,
        "poisson",
        empty=NO_OUTCOME,
        slope=1,
    ),
    "formula, no case mix": Kind(
        records(measurement, 6), mean, formula=PLAIN, empty=NO_OUTCOME, powers=OUTCOMES
    ),
    "formula, unequal variances": Kind(
        unequal_records, mean, formula=MIXED_CASES, empty=NO_OUTCOME, powers=OUTCOMES
    ),
    "formula, slopes": Kind(
        records(measurement, 8, 1, 0.7),
        mean,
        formula=SLOPES,
        empty=NO_OUTCOME,
        powers=OUTCOMES,
        slope=1,
    ),
    "formula, binary": Kind(
        records(event, 20, 1), share, None, MIXED_CASES, "binomial", NO_OUTCOME, slope=1
    ),
    "formula, counts": Kind(
        records(count, 4, 1), rate, None, MIXED_CASES, "poisson", NO_OUTCOME, slope=1
    ),
    "overdispersed counts": Kind(
        records(lambda z, rng: overdispersed(rate(z), rng, 2), 8),
        rate,
        lambda d: eb.Poisson.from_samples(d.y, d.id),
        PLAIN,
        "poisson",
        empty=NO_OUTCOME,
    ),
    "negative binomial": Kind(
        records(lambda z, rng: overdispersed(rate(z), rng, 3), 6, 1),
        rate,
        None,
        MIXED_CASES,
        "negative-binomial",
        NO_OUTCOME,
        slope=1,
    ),
    "beta-binomial": Kind(
        records(lambda z, rng: rng.binomial(12, rng.beta(9 * share(z), 9 - 9 * share(z))), 4, 1),
        share,
        None,
        "cbind(y, 12 - y) ~ x + (1 | id)",
        "beta-binomial",
        NO_OUTCOME,
        slope=1,
    ),
    "gamma records": Kind(
        records(lambda z, rng: rng.gamma(2, rate(z) / 2), 5, 1),
        rate,
        None,
        MIXED_CASES,
        "gamma",
        NO_OUTCOME,
        OUTCOMES,
        slope=1,
    ),
    "ordinal": Kind(
        records(rating, 5, 1), stars, None, MIXED_CASES, "ordinal", NO_OUTCOME, slope=1
    ),
    "survival": Kind(
        event_times, ratio, None, "Surv(y, event) ~ x + (1 | id)", "survival", NO_OUTCOME
    ),
    "selected": Kind(
        significant,
        lambda z: 4 * z,
        lambda d: eb.Normal(d.y, d.se, selected=0.05, labels=d.id),
        empty=NO_ESTIMATE,
        powers=ESTIMATES,
    ),
    "formula, own family": Kind(
        records(lambda z, rng: overdispersed(rate(z), rng), 5, 1),
        rate,
        formula=MIXED_CASES,
        family=Overdispersed(),
        empty=NO_OUTCOME,
        slope=1,
    ),
}
