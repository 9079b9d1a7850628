"""The risk ratio of a two-arm test.

Given their total, the treated arm's events are binomial with the log odds
log(risk ratio) + log(n₁/n₀). That is exact for rare events. For common ones the counts vary less,
by the dispersion φ = [(1 − p₁)/x₁ + (1 − p₀)/x₀] / [1/x₁ + 1/x₀], so they are divided by it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Columns, Floats, Ints
from ..integration.observations import Observations
from ..integration.quadrature import Quadrature
from ..integration.rows import LinkedRows, Rows
from ..likelihoods.binomial import BinomialLikelihood
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import IDENTITY
from ..likelihoods.normal import GAUSSIAN, LINKED
from .dataset import Dataset


@dataclass(frozen=True)
class Arms:
    ratio: Floats
    weight: Floats  # 1/se² of its log
    split: Rows  # the treated arm's share of the events
    offset: Floats
    notes: tuple[str, ...]

    @classmethod
    def read(cls, columns: Columns) -> Arms:
        x, n = np.empty((2, 2, columns["trials"].size))
        for arm, prefix in enumerate(("", "control_")):
            x[arm], n[arm] = columns.counts(f"{prefix}successes"), columns.counts(f"{prefix}trials")
            too_many = f"is more than the {{{prefix}trials}} trials"
            columns.refuse(f"{prefix}successes", x[arm] > n[arm], too_many)
        events, missing = x.sum(axis=0), np.isnan(x + n).any(axis=0)
        useful = (events > 0) & (n > 0).all(axis=0) & ~missing
        one_empty = useful & (x == 0).any(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            risks = (x + one_empty / 2) / (n + one_empty / 2)
            variance = ((n - x + 0.5) / (n + 1) / (x + 0.5)).sum(axis=0)
            dispersion = variance / (1 / (x + 0.5)).sum(axis=0)
            nothing = np.where(missing, np.nan, 0)
            size = np.where(useful, events / dispersion, nothing)
            split = Rows.single(BinomialLikelihood(), np.where(useful, x[0] / events, 0.5), size)
            ratio = np.where(useful, risks[0] / risks[1], np.nan)
            offset = np.where(useful, np.log(n[0] / n[1]), 0)
        notes = [
            f"One arm has no events in {columns.name(one_empty)}. The raw ratio adds half an event "
            "to each arm; the default method uses the counts as they are."
        ] * bool(one_empty.any())
        return cls(ratio, np.where(useful, 1 / variance, nothing), split, offset, tuple(notes))

    @property
    def few_events(self) -> bool:
        """Whether in a typical test one arm could have next to none by chance."""
        events = self.split.weight[self.split.weight > 0]
        return bool(events.size and np.median(events) < tuning.FEW_EVENTS)

    def observed(self, units: Ints, shift: float, scale: float) -> OffsetRows:
        return OffsetRows(LinkedRows(self.split.take(units)), self.offset[units] + shift, scale)

    def tails(self, null: float) -> tuple[Floats, Floats]:
        share = special.expit(np.log(null) + self.offset)
        return self.split.family.tails(self.split.raw, self.split.weight, share)


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoArmDataset(Dataset):
    arms: Arms | None  # None once other observations have replaced the counts

    def observed(self, units: Ints) -> Observations:
        if self.arms is None:
            return super().observed(units)
        return self.arms.observed(units, self.shift, self.scale)

    def with_observations(self, raw: Floats, weight: Floats) -> Self:
        return replace(super().with_observations(raw, weight), arms=None)

    def null_tails(self, null: float) -> tuple[Floats, Floats]:
        return super().null_tails(null) if self.arms is None else self.arms.tails(null)


def two_arm_dataset(columns: Columns) -> TwoArmDataset:
    arms = Arms.read(columns)
    source = "Normal.from_arms(successes, trials, control_successes, control_trials)"
    about = {"kind": "Normal ratio", "source": source, "logged": True, "weight_power": 2}
    return TwoArmDataset.of(
        GAUSSIAN, arms.ratio, arms.weight, columns, arms=arms, remarks=arms.notes, **about
    )


@dataclass(frozen=True, eq=False)
class OffsetRows(Quadrature):
    """Data on offset + scale × θ, as data on θ."""

    inner: LinkedRows
    offset: Floats
    scale: float
    link = IDENTITY

    @property
    def family(self) -> Likelihood:
        return LINKED if self.scale == 1 else GAUSSIAN

    @property
    def count(self) -> Floats:
        return self.inner.count

    @property
    def location(self) -> Floats:
        return (self.inner.location - self.offset) / self.scale

    @property
    def noise(self) -> Floats:
        return self.inner.noise / self.scale**2

    def take(self, index: Ints | slice) -> Self:
        return replace(self, inner=self.inner.take(index), offset=self.offset[index])

    def counted(self, count: Floats) -> Self:
        return replace(self, inner=self.inner.counted(count))

    def log_density(self, eta: Floats) -> Floats:
        return self.inner.log_density(self.offset + self.scale * eta)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        slope, bend = self.inner.derivatives(self.offset + self.scale * eta)
        return slope * self.scale, bend * self.scale**2
