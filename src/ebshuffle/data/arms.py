"""The risk ratio of a two-arm test.

The default uses the profile likelihood of the ratio ρ: the two binomials, at the control's risk
that is likeliest given ρ. It treats the arms alike, and is the conditional one for rare events.

Method "mixed" takes the treated arm's events, given their total, as binomial with the log odds
log ρ + log(n₁/n₀). Common events vary less than that, by the dispersion
φ = [(1 − p₁)/x₁ + (1 − p₀)/x₀] / [1/x₁ + 1/x₀], so they are divided by it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..base import tuning
from ..base.arrays import Columns, Floats, Ints
from ..integration.observations import Observations
from ..integration.quadrature import Quadrature
from ..integration.risk_ratio import ProfileRows, likeliest_risks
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
    counts: Floats  # 4 by tests: events and trials of the treated arms, then of the controls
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
        counts = np.where(useful, [x[0], n[0], x[1], n[1]], 0)
        notes = (
            [
                f"One arm has no events in {columns.name(one_empty)}. The raw ratio adds "
                "half an event "
                "to each arm; the default method uses the counts as they are."
            ]
            if one_empty.any()
            else []
        )
        return cls(
            ratio, np.where(useful, 1 / variance, nothing), split, offset, counts, tuple(notes)
        )

    def padded(self, count: int) -> Arms:
        """With so many more tests, which have no trials."""
        names = "successes", "trials", "control_successes", "control_trials"
        counts = np.pad(self.counts, [(0, 0), (0, count)])
        return Arms.read(Columns(None, **dict(zip(names, counts, strict=True))))

    @property
    def few_events(self) -> bool:
        """Whether in a typical test one arm could have next to none by chance."""
        events = self.split.weight[self.split.weight > 0]
        return bool(events.size and np.median(events) < tuning.FEW_EVENTS)

    def observed(self, units: Ints, shift: float, scale: float) -> OffsetRows:
        return OffsetRows(LinkedRows(self.split.take(units)), self.offset[units] + shift, scale)

    def tails(self, null: float) -> tuple[Floats, Floats]:
        """Fisher's exact test against no effect. Against another ratio, the treated arm's events
        are taken as the binomial with the mean and variance that they have at the null."""
        from scipy.stats import hypergeom

        x1, n1, x0, n0 = np.where(self.counts[1] > 0, self.counts, 1)
        if null == 1:
            margins = n1 + n0, x1 + x0, n1
            return hypergeom.cdf(x1, *margins), hypergeom.sf(x1 - 1, *margins)
        p1, p0 = likeliest_risks(np.array([x1, n1, x0, n0]), np.log(null))
        variance = 1 / (1 / (n1 * p1 * (1 - p1)) + 1 / (n0 * p0 * (1 - p0)))
        # It is counted from the nearer end of its range, on which side it is skewed.
        least, most = np.maximum(x1 + x0 - n0, 0), np.minimum(x1 + x0, n1)
        rising = n1 * p1 - least < most - n1 * p1
        mean, count = (np.where(rising, x - least, most - x) for x in (n1 * p1, x1))
        chance = np.clip(1 - variance / (mean + 1e-300), 1e-6, 1 - 1e-9)
        trials = np.maximum(mean / chance, count) + 1e-9
        tails = np.array(self.split.family.tails(count / trials, trials, chance))
        return np.where(rising, tails[0], tails[1]), np.where(rising, tails[1], tails[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoArmDataset(Dataset):
    arms: Arms | None  # None once other observations have replaced the counts
    by_profile: bool = True

    def observed(self, units: Ints) -> Observations:
        if self.arms is None:
            return super().observed(units)
        if not self.by_profile:
            return self.arms.observed(units, self.shift, self.scale)
        return ProfileRows(self.arms.counts[:, units], np.ones(units.size), self.shift, self.scale)

    def for_mixed_model(self) -> Self:
        return replace(self, by_profile=False)

    def with_blank_units(self, count: int) -> Self:
        arms = self.arms and self.arms.padded(count)
        return replace(super().with_blank_units(count), arms=arms)

    def with_observations(self, raw: Floats, weight: Floats) -> Self:
        return replace(super().with_observations(raw, weight), arms=None)

    def null_tails(self, null: float) -> tuple[Floats, Floats]:
        return super().null_tails(null) if self.arms is None else self.arms.tails(null)


def two_arm_dataset(columns: Columns) -> TwoArmDataset:
    arms = Arms.read(columns)
    source = "Normal.from_arms(successes, trials, control_successes, control_trials)"
    about = {"kind": "Normal ratio", "source": source, "logged": True, "weight_power": 2}
    about["quantity"] = "risk ratio"
    data = TwoArmDataset.of(
        GAUSSIAN, arms.ratio, arms.weight, columns, arms=arms, remarks=arms.notes, **about
    )
    return replace(
        data, nouns=(None, data.nouns[1], None)
    )  # a ratio is not what its first column counts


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
