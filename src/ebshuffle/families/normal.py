"""x ~ Normal(θ, se²)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats, as_labels, factorise
from ..base.errors import InputError
from ..base.threads import filled, in_chunks
from .data import WIDEST_RATIO, Data, typical
from .laws import NormalLaw
from .model import Model


def _point(t: float, w: float, theta: float) -> float:
    return -0.5 * w * (t - theta) ** 2


def _scatter(t: Floats, w: Floats, z: float, prior: float, out: Floats) -> None:
    for i in range(t.size):
        precision = w[i] * prior / (w[i] + prior)
        out[0, i] = -0.5 * precision * (t[i] - z) ** 2
        out[1, i] = precision * (t[i] - z)
        out[2, i] = -precision


class NormalModel(Model):
    quantity = "mean"
    bounds = (-math.inf, math.inf)
    variance_terms = (1.0, 0.0, 0.0)
    law = NormalLaw()
    gaussian = True
    point = staticmethod(_point)
    scatter = staticmethod(_scatter)

    def peak(self, t: Floats, w: Floats) -> Floats:
        return 0.5 * np.log(w / (2 * np.pi))

    def scatter_constant(self, t: Floats, w: Floats, prior: float) -> Floats:
        return -0.5 * np.log1p(w / prior)

    def stabilise(self, theta: Floats) -> Floats:
        return theta

    def restore(self, z: Floats) -> Floats:
        return z

    def own(self, t: Floats, w: Floats) -> tuple[Floats, Floats]:
        return t, w**-0.5

    def tails(self, t: Floats, w: Floats, theta: Any) -> tuple[Floats, Floats]:
        score = (t - theta) * np.sqrt(w)
        return special.ndtr(score), special.ndtr(-score)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return theta + rng.standard_normal(theta.shape) / np.sqrt(w)

    def thin(
        self, t: Floats, w: Floats, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        return self.simulate(t, w * share / (1 - share), rng), w * share


class Normal(Data):
    """Estimates with known standard errors: xᵢ ~ Normal(θᵢ, seᵢ²).

    A standard error of 0 marks a value known exactly, and infinity a unit with no information.
    """

    _source = "Normal(estimate, se)"
    _degrees_of_freedom: float | None = None
    _skipped = 0  # missing observations of from_samples

    def __init__(self, estimate: Any, se: Any, *, labels: Any = None) -> None:
        columns = Columns(labels, estimate=estimate, se=se)
        x, error = columns.finite("estimate"), columns["se"]
        columns.refuse("se", error < 0, "is negative")
        used = ~np.isnan(x) & (error > 0) & np.isfinite(error)
        self._shift, self._scale = typical(x, used, 0.0), typical(error, used, 1.0)
        self._log_jacobian = -math.log(self._scale)
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            weight = filled(lambda part: (self._scale / error[part]) ** 2, x.size)
            apart = (weight > WIDEST_RATIO**2) | (weight < WIDEST_RATIO**-2)
            columns.refuse("se", used & apart, "differs from the median se by a factor above 1e60")
            far = in_chunks(lambda part: np.abs(self._inward(x[part])) > WIDEST_RATIO, x.size)
        columns.refuse(
            "estimate", np.concatenate(far), "is over 1e60 standard errors from the median"
        )
        weight[np.isnan(x)] = np.nan
        self._hold(NormalModel(), x, weight, columns.labels)

    @classmethod
    def from_samples(cls, values: Any, units: Any, *, labels: Any = None) -> Normal:
        """One row per observation; ``units`` names the unit of each.

        Units come out in order of first appearance. Their common variance is pooled from the
        repeats and is never shuffled.
        """
        names = as_labels("units", units)
        y = Columns(names, values=values).finite("values")
        codes, distinct = factorise("units", names)
        seen = ~np.isnan(y)
        sizes = np.bincount(codes[seen], minlength=len(distinct))
        degrees = int(sizes.sum() - np.count_nonzero(sizes))
        if degrees == 0:
            raise InputError(
                "every unit has one observation, so the variance cannot be estimated; "
                "give standard errors instead (se=, or --estimate with --se)"
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            means = np.bincount(codes[seen], y[seen], len(distinct)) / sizes
            residuals = y[seen] - means[codes[seen]]
            if np.abs(residuals).max() <= 1e-15 * np.abs(y[seen]).max():
                raise InputError("values never vary within a unit, so their variance is unknown")
            size = np.abs(residuals).max()
            sd = size * math.sqrt(np.sum((residuals / size) ** 2) / degrees)
            data = cls(means, sd / np.sqrt(sizes), labels=distinct if labels is None else labels)
        data._source = "Normal.from_samples(values, units)"
        data._degrees_of_freedom = degrees
        data._skipped = int((~seen).sum())
        return data

    def _notes(self) -> list[str]:
        skipped = f"Missing values left out of their units' means: {self._skipped:,}."
        return super()._notes() + ([skipped] if self._skipped else [])

    def _null_tails(self, null: float) -> tuple[Floats, Floats]:
        if self._degrees_of_freedom is None:
            return super()._null_tails(null)
        score = (self._units.raw - self._inward(null)) * np.sqrt(self._units.weight)
        lower, upper = special.stdtr(self._degrees_of_freedom, [score, -score])
        return lower, upper
