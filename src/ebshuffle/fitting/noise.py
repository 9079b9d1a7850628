"""Learn from the records what the noise is like, and how far a shape of the true values holds up.

Skewed or heavy-tailed noise looks like a shape of the true values. A linear fit cannot be misled
by it. So unless the records look normal, each unit's are split in folds, and the shape gets the
weight with which it best predicts those held out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import progress, tuning
from ..base.arrays import Floats, Ints
from ..base.threads import in_chunks
from ..data.dataset import Dataset
from ..data.repeats import Repeats, without_zeros
from ..integration.rows import Rows
from ..likelihoods.normal import GAUSSIAN
from ..priors.average import Average
from ..priors.smooth import Hints
from .departures import Departures, Grouped, weight_of
from .exchangeable import fit_exchangeable, posterior
from .model import Model
from .variances import moderate, with_own_variances

FOLDS = 4
MOST_TURNS = 16_000  # units times folds that are used to choose; more would not change the choice
ENOUGH_HELD = 25_000  # records, likewise
MOST_RECORDS = 1_000_000  # of more, only some units' are used, if the units are many
TOGETHER_FROM = 500  # units, from which the two fits are worth a thread each
FEWEST_UNITS = 8


@dataclass(frozen=True)
class Noise:
    """What the first stage returns."""

    data: Dataset  # with the standard errors to use
    linear: float | None = None  # the probability of a linear fit, if held-out records settled it
    finding: str | None = None  # what the records showed, in words


@dataclass(frozen=True)
class Variances:
    """What was learned of the noise, for new units' variances."""

    from_records: bool
    pooled: tuple[float, float] | None  # the variance of a record, and its degrees of freedom
    priors: dict[Any, Average] | None  # of the units' own variances, by stratum
    share: float  # of those against the pooled one

    @classmethod
    def of(cls, given: Dataset, fitted: Dataset) -> Variances:
        """From the data before and after the first stage."""
        before, after, pooled = given.repeats, fitted.repeats, None
        if before is not None and before.pooled and given.records and not given.regression:
            unit = int(given.ordinary.argmax())
            pooled = float(before.size[unit] / given.rows.weight[unit]), float(before.df[unit])
        priors = after.moderated.priors if after and after.moderated else None
        return cls(fitted.records is not None, pooled, priors, after.share if after else 1.0)

    def applied(self, new: Model) -> Dataset:
        data, records, repeats = new.data, new.data.records, new.data.repeats
        if (records is not None) != self.from_records:
            return moderate(data, new.comparable)
        if self.pooled is not None and repeats is not None and repeats.pooled:
            weight = np.where(data.ordinary, repeats.size / self.pooled[0], data.rows.weight)
            repeats = Repeats.of_pooled(self.pooled[1], repeats.size)
            data = replace(data, units=replace(data.rows, weight=weight), repeats=repeats)
        if self.priors is not None and records is not None and records.values is not None:
            return _with_share_of_own(data, new.comparable, self.share, self.priors)
        return moderate(data, new.comparable, self.priors)


def learn_noise(model: Model, expected: Callable[[], Floats | None]) -> Noise:
    """``expected`` gives what the structure says of each unit."""
    data = model.data
    if data.records is None or data.records.values is None:
        return Noise(data)
    records = grouped(data)
    found = Departures.of(records)
    text, linear, own = (
        found.in_words(),
        found.not_normal,
        weight_of(found.unequal, tuning.UNEQUAL_VARIANCES),
    )
    if np.count_nonzero(records.moments[0] > 1) < FEWEST_UNITS:
        if linear > 0.5:
            text += " There are too few units to test a shape, so the fit is linear."
        own *= 1 - found.lopsided
    elif linear:
        if (model.has_terms or len(model.strata) > 1) and (centres := expected()) is not None:
            records = replace(records, y=records.y - np.nan_to_num(centres)[records.codes])
        saving, shapes = _held_out(records)
        # Skewed records' own variances move with their means, and must prove their worth.
        own += found.lopsided * (weight_of(saving, tuning.OWN_VARIANCES) - own)
        linear *= 1 - (shapes[0] + own * (shapes[1] - shapes[0]))
        if found.not_normal > 0.5:
            text += (
                " The fit uses "
                f"{'a variance for each unit' if own > 0.5 else 'one pooled variance'}"
                f", and held-out records gave the fitted shape a weight of {1 - linear:.2f} "
                "against "
                "the linear fit."
            )
    return Noise(_with_share_of_own(data, model.comparable, own), linear, text)


def _with_share_of_own(
    data: Dataset, strata: dict[Any, Ints], share: float, priors: dict[Any, Average] | None = None
) -> Dataset:
    """Each unit's variance is its own moderated one to the power ``share``, times the pooled one
    to the power of the remainder."""
    if not share or data.repeats is None or not data.repeats.pooled:
        return data
    own = moderate(own_variances(data), strata, priors)
    assert own.repeats is not None
    assert own.repeats.nodes is not None
    weight = own.rows.weight**share * data.rows.weight ** (1 - share)
    pooled = 1.0 if data.repeats.nodes is None else data.repeats.nodes
    repeats = replace(
        own.repeats, nodes=own.repeats.nodes**share * pooled ** (1 - share), share=share
    )
    return replace(
        own,
        units=replace(own.rows, weight=np.where(data.ordinary, weight, data.rows.weight)),
        repeats=repeats,
    )


def grouped(data: Dataset) -> Grouped:
    assert data.records is not None
    assert data.records.values is not None
    seen = ~np.isnan(data.records.values)
    return Grouped(data.inward(data.records.values[seen]), data.records.codes[seen], len(data))


def own_variances(data: Dataset) -> Dataset:
    assert data.repeats is not None
    assert data.records is not None
    sizes, means, squares = grouped(data).moments
    if data.records.earlier is not None:
        before, centres, more = data.records.earlier
        between = sizes * before / np.maximum(sizes + before, 1) * (means - centres) ** 2
        sizes, squares = sizes + before, squares + more + between
    return with_own_variances(data, *_variances(sizes, squares), data.repeats.size)


def _variances(sizes: Floats, squares: Floats) -> tuple[Floats, Floats]:
    df = np.maximum(sizes - 1.0, 0)
    return without_zeros(np.where(df > 0, squares / df, 1.0), df > 0, "variance")[0], df


def _held_out(records: Grouped) -> tuple[float, Floats]:
    """What the units' own variances save, in standard errors; and the shape's weight, with the
    pooled variance and with those."""
    sizes, means, squares = records.moments
    variance = squares.sum() / np.maximum(sizes - 1, 0).sum()
    # In order of their values, so that the folds do not depend on the order of the rows.
    order = np.lexsort((means, sizes))
    order = order[sizes[order] > 0]
    numbers = np.full(records.units, -1)
    by_records = min(records.y.size // MOST_RECORDS, order.size * FOLDS // MOST_TURNS)
    chosen = order[:: 1 + max((order.size - 1) // MOST_TURNS, by_records)]
    numbers[chosen] = np.arange(chosen.size)
    kept = np.flatnonzero(numbers[records.codes] >= 0)
    records = Grouped(records.y[kept], numbers[records.codes[kept]], chosen.size)
    records = records.take(np.lexsort((records.y, records.codes)))
    rng = np.random.default_rng(0)
    records = records.take(np.argsort(records.codes + rng.random(kept.size), kind="stable"))
    fold = np.where(records.total()[records.codes] > 1, np.arange(kept.size) % FOLDS, -1)
    # Units by variance model: the sums of (held − linear)², (held − linear) × change, change².
    sums = np.zeros((3, 2, chosen.size))
    enough = min(MOST_TURNS / chosen.size, ENOUGH_HELD * FOLDS / kept.size)
    for turn in progress.steps(range(int(np.clip(round(enough), 1, FOLDS)))):
        held, means, _ = records.take(np.flatnonzero(fold == turn)).moments
        linear, shaped = _predictions(records.take(np.flatnonzero(fold != turn)), variance)
        miss, change = means - linear, shaped - linear
        sums += held * np.array([miss * miss, miss * change, change * change])
    gain, size = sums[1].sum(axis=1), sums[2].sum(axis=1) + 1e-300
    weight = np.clip(gain / size, 0, 1)[:, None]
    losses = sums[0] - 2 * weight * sums[1] + weight**2 * sums[2]
    saved = losses[0] - losses[1]
    return float(saved.sum() / (saved.std() * saved.size**0.5 + 1e-300)), weight[:, 0]


def _predictions(records: Grouped, variance: float) -> Floats:
    """The linear and the shaped estimates, with the pooled variance and with the units' own."""
    sizes, means, squares = records.moments
    pooled = Rows.single(GAUSSIAN, means, sizes / variance)
    if np.count_nonzero(squares) < FEWEST_UNITS:
        return np.array([[_estimates(pooled, linear)] * 2 for linear in (1.0, 0.0)])
    data = Dataset(kind="Normal", source="", raw=means, units=pooled)
    data = with_own_variances(data, *_variances(sizes, squares), 1.0 * sizes)

    def by_one(which: slice) -> list[Floats]:
        rows = moderate(data, {None: np.arange(sizes.size)}).rows if which.start else pooled
        return [_estimates(rows, linear) for linear in (1.0, 0.0)]

    if sizes.size < TOGETHER_FROM:
        return np.stack([by_one(slice(k, k + 1)) for k in (0, 1)], axis=1)
    return np.stack(in_chunks(by_one, 2, 1), axis=1)


def _estimates(rows: Rows, linear: float) -> Floats:
    learned = fit_exchangeable(rows, Hints(linear=linear))
    return posterior(learned.prior, rows, learned.block).mean()
