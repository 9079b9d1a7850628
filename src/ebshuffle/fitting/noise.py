"""Learn from the records what the noise is like, and how far a shape of the true values holds up.

Skewed or heavy-tailed noise looks like a shape of the true values. A linear fit cannot be misled
by it. So unless the records look normal, each unit's are split in folds, and the shape gets the
weight with which it best predicts those held out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base import progress, tuning
from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..data.repeats import without_zeros
from ..integration.rows import Rows
from ..likelihoods.normal import GAUSSIAN
from ..priors.smooth import Hints
from .exchangeable import fit_exchangeable, posterior
from .model import Model
from .variances import moderate, with_own_variances

SIGNIFICANT = 2.5  # standard errors by which the records must differ from normal ones
FOLDS = 4
MOST_TURNS = 16_000  # units times folds that are used to choose; more would not change the choice
FEWEST_UNITS = 8
OWN_VARIANCES = 2.0  # standard errors by which each unit's own variance must predict better


@dataclass(frozen=True)
class Grouped:
    """Records on the inner scale."""

    y: Floats
    codes: Ints
    units: int

    def total(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.codes, values, self.units)

    def take(self, index: Ints) -> Grouped:
        return Grouped(self.y[index], self.codes[index], self.units)

    @cached_property
    def moments(self) -> tuple[Floats, Floats, Floats]:
        """Each unit's size, mean, and sum of squares about that."""
        sizes = self.total()
        means = self.total(self.y) / np.maximum(sizes, 1)
        return sizes, means, self.total((self.y - means[self.codes]) ** 2)


@dataclass(frozen=True)
class Noise:
    """What the first stage returns."""

    data: Dataset  # with the standard errors to use
    linear: float | None = None  # the probability of a linear fit, if held-out records settled it
    finding: str | None = None  # what the records showed, in words

    def applied(self, new: Model) -> Dataset:
        """New units, with their variances treated as those of the fitted ones were."""
        data, fitted = new.data, self.data
        own = fitted.repeats is not None and fitted.repeats.moderated is not None
        alike = (data.records is None) == (fitted.records is None)
        if own and alike and data.records is not None and data.repeats and data.repeats.pooled:
            data = own_variances(data)
        return moderate(data, new.strata, fitted if alike else None)


def learn_noise(model: Model, expected: Callable[[], Floats | None]) -> Noise:
    """``expected`` gives what the structure says of each unit."""
    data = model.data
    if data.records is None or data.records.values is None:
        return Noise(data)
    records = grouped(data)
    found = _departures(records)
    if not found:
        return Noise(data, None, "The records look normal, with one variance.")
    text = f"The records {' and '.join(found)}."
    if np.count_nonzero(records.moments[0] > 1) < FEWEST_UNITS:
        return Noise(
            data, 1.0, f"{text} There are too few units to test a shape, so the fit is linear."
        )
    if (model.has_terms or len(model.strata) > 1) and (centres := expected()) is not None:
        records = replace(records, y=records.y - np.nan_to_num(centres)[records.codes])
    own, shape = _held_out(records)
    text += (
        f" Held-out records favoured {'a variance for each unit' if own else 'one pooled variance'}"
        f", and gave the fitted shape a weight of {shape:.2f} against the linear fit."
    )
    return Noise(moderate(own_variances(data), model.strata) if own else data, 1 - shape, text)


def grouped(data: Dataset) -> Grouped:
    assert data.records is not None
    assert data.records.values is not None
    seen = ~np.isnan(data.records.values)
    return Grouped(data.inward(data.records.values[seen]), data.records.codes[seen], len(data))


def own_variances(data: Dataset) -> Dataset:
    assert data.repeats is not None
    sizes, _, squares = grouped(data).moments
    return with_own_variances(data, *_variances(sizes, squares), data.repeats.size)


def _variances(sizes: Floats, squares: Floats) -> tuple[Floats, Floats]:
    df = np.maximum(sizes - 1.0, 0)
    return without_zeros(np.where(df > 0, squares / df, 1.0), df > 0, "variance")[0], df


def _departures(records: Grouped) -> list[str]:
    """Tests of the residuals' third and fourth moments, and of the units' variances."""
    sizes, means, squares = records.moments
    repeated, n = sizes > 1, sizes[records.codes]
    variance = squares.sum() / (sizes[repeated] - 1).sum()
    residuals = (records.y - means[records.codes]) / np.sqrt(variance)
    squared, k = residuals * residuals, sizes[repeated]
    found = []
    # A unit of n has the third and fourth cumulants of its residuals' sum in these proportions.
    third = ((k - 1) * (k - 2) / k).sum()
    if third and abs(skewness := squared @ residuals / third) > SIGNIFICANT * (6 / third) ** 0.5:
        found.append(f"are skewed (skewness {skewness:.1f})")
    fourth = ((k - 1) * (k * k - 3 * k + 3) / k**2).sum()
    kurtosis = (squared @ squared - 3 * ((1 - 1 / n) ** 2).sum()) / fourth
    if abs(kurtosis) > SIGNIFICANT * (24 / fourth) ** 0.5:
        tails = "heavy tails or unequal variances" if kurtosis > 0 else "light tails"
        found.append(f"have {tails} (excess kurtosis {kurtosis:.1f})")
    # Wilson and Hilferty's cube root makes each variance standard normal.
    spread = 2 / (9 * (k - 1))
    scores = (np.cbrt(squares[repeated] / (k - 1) / variance) - 1 + spread) / np.sqrt(spread)
    if k.size > 3 and np.ptp(scores) > 0 and np.ptp(means[repeated]) > 0:
        trend = np.corrcoef(scores, means[repeated])[0, 1]
        if abs(trend) * k.size**0.5 > SIGNIFICANT:
            found.append(f"vary {'more' if trend > 0 else 'less'} where the mean is higher")
        elif (scores.var() - 1) * (k.size / 2) ** 0.5 > SIGNIFICANT:
            found.append("vary more in some units than in others")
    return found


def _held_out(records: Grouped) -> tuple[bool, float]:
    """Whether to use each unit's own variance, and the shape's weight."""
    sizes, means, squares = records.moments
    variance = squares.sum() / np.maximum(sizes - 1, 0).sum()
    # In order of their values, so that the folds do not depend on the order of the rows.
    order = np.lexsort((means, sizes))
    order = order[sizes[order] > 0]
    numbers = np.full(records.units, -1)
    chosen = order[:: 1 + (order.size - 1) // MOST_TURNS]
    numbers[chosen] = np.arange(chosen.size)
    kept = np.flatnonzero(numbers[records.codes] >= 0)
    records = Grouped(records.y[kept], numbers[records.codes[kept]], chosen.size)
    records = records.take(np.lexsort((records.y, records.codes)))
    rng = np.random.default_rng(0)
    records = records.take(np.argsort(records.codes + rng.random(kept.size), kind="stable"))
    fold = np.where(records.total()[records.codes] > 1, np.arange(kept.size) % FOLDS, -1)
    # Units by variance model: the sums of (held − linear)², (held − linear) × change, change².
    sums = np.zeros((3, 2, chosen.size))
    for turn in progress.steps(range(min(FOLDS, round(MOST_TURNS / chosen.size)))):
        held, means, _ = records.take(np.flatnonzero(fold == turn)).moments
        linear, shaped = _predictions(records.take(np.flatnonzero(fold != turn)), variance)
        miss, change = means - linear, shaped - linear
        sums += held * np.array([miss * miss, miss * change, change * change])
    gain, size = sums[1].sum(axis=1), sums[2].sum(axis=1) + 1e-300
    error = np.sqrt(((sums[1] - (gain / size)[:, None] * sums[2]) ** 2).sum(axis=1))
    weight = np.clip((gain - tuning.SHAPE_CAUTION * error) / size, 0, 1)[:, None]
    losses = sums[0] - 2 * weight * sums[1] + weight**2 * sums[2]
    saved = losses[0] - losses[1]
    own = bool(saved.sum() > OWN_VARIANCES * saved.std() * saved.size**0.5)
    return own, float(weight[int(own), 0])


def _predictions(records: Grouped, variance: float) -> Floats:
    """The linear and the shaped estimates, with the pooled variance and with the units' own."""
    sizes, means, squares = records.moments
    pooled = Rows.single(GAUSSIAN, means, sizes / variance)
    if np.count_nonzero(squares) < FEWEST_UNITS:
        return np.array([[_estimates(pooled, linear)] * 2 for linear in (1.0, 0.0)])
    data = Dataset(kind="Normal", source="", raw=means, units=pooled)
    data = with_own_variances(data, *_variances(sizes, squares), 1.0 * sizes)
    own = moderate(data, {None: np.arange(sizes.size)}).rows
    return np.array([[_estimates(rows, linear) for rows in (pooled, own)] for linear in (1.0, 0.0)])


def _estimates(rows: Rows, linear: float) -> Floats:
    learned = fit_exchangeable(rows, Hints(linear=linear))
    return posterior(learned.prior, rows, learned.block).mean()
