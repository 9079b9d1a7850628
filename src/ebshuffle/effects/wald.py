"""Estimates with their covariance: t intervals, and Wald's tests with Satterthwaite's df."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from .factor import root

MOST_DF = 1e9  # past which t is z


@dataclass(frozen=True)
class Wald:
    """The covariance C is itself an estimate. ``errors`` are its independent standard errors, each
    a matrix like it; there are none if it counts as known.

    A contrast l then has Satterthwaite's df = 2 (lᵀCl)² / Σₖ (lᵀEₖl)².
    """

    estimate: Floats
    covariance: Floats
    errors: Floats

    @classmethod
    def by_z(cls, estimate: Floats, covariance: Floats) -> Wald:
        return cls(estimate, covariance, np.zeros((0, *covariance.shape)))

    @classmethod
    def single(cls, estimate: float, se: float, df: float = np.inf) -> Wald:
        covariance = np.full((1, 1), se * se)
        return cls(np.full(1, estimate), covariance, np.sqrt(2 / df) * covariance[None])

    @classmethod
    def of_scale_mixture(cls, estimate: Floats, covariances: Floats) -> Wald:
        """Of equally likely normal distributions. One whose precision is gamma is a t, so the
        precisions' mean gives the scale, and their variance the df."""
        sds = np.sqrt(np.einsum("sii->i", covariances)) + 1e-150
        unit = np.outer(sds, sds)
        precisions = np.linalg.pinv(covariances / unit, 1e-14, hermitian=True)
        scale = np.linalg.pinv(precisions.mean(axis=0), 1e-14, hermitian=True)
        errors = scale @ (precisions - precisions.mean(axis=0)) @ scale / len(covariances) ** 0.5
        return cls(estimate, scale * unit, errors * unit)

    @classmethod
    def side_by_side(cls, parts: list[Wald], correlation: Floats) -> Wald:
        """Of like regressions, whose residuals have this correlation (Zellner, 1962). Those with
        unequal numbers of coefficients count as independent."""
        ends = np.cumsum([part.estimate.size for part in parts])
        places = [
            slice(end - part.estimate.size, end) for part, end in zip(parts, ends, strict=True)
        ]
        roots = [root(part.covariance) for part in parts]
        covariance = np.zeros((ends[-1], ends[-1]))
        errors = np.zeros((max(len(part.errors) for part in parts), *covariance.shape))
        for k, (part, own) in enumerate(zip(parts, places, strict=True)):
            for j, other in enumerate(places):
                if roots[j].shape == roots[k].shape:
                    covariance[own, other] = correlation[k, j] * roots[k].T @ roots[j]
            covariance[own, own], errors[: len(part.errors), own, own] = (
                part.covariance,
                part.errors,
            )
        return cls(np.concatenate([part.estimate for part in parts]), covariance, errors)

    def widened(self, covariance: Floats) -> Wald:
        return replace(self, covariance=self.covariance + covariance)

    def take(self, places: Ints) -> Wald:
        rows, columns = places[:, None], places
        return Wald(
            self.estimate[places], self.covariance[rows, columns], self.errors[:, rows, columns]
        )

    def scaled(self, factor: float) -> Wald:
        return Wald(self.estimate * factor, self.covariance * factor**2, self.errors * factor**2)

    def shifted(self, by: Floats | float) -> Wald:
        return replace(self, estimate=self.estimate + by)

    @property
    def se(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @property
    def df(self) -> Floats:
        return _satterthwaite(np.diag(self.covariance), np.einsum("kii->ki", self.errors))

    @property
    def pvalue(self) -> Floats:
        return 2 * special.stdtr(self.df, -np.abs(self.estimate) / (self.se + 1e-300))

    def quantile(self, share: float) -> Floats:
        df = self.df
        score = np.where(np.isinf(df), special.ndtri(share), special.stdtrit(df, share))
        return self.estimate + score * self.se

    def interval(self, level: float) -> Floats:
        return np.array([self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)])

    def test(self) -> tuple[float, int, float, float]:
        """That all are zero: F = β̂ᵀC⁻¹β̂/q, its two df, and the p-value.

        F is the mean of q squared t statistics, one along each eigenvector of C. Its second df
        gives it their mean, Σ ν/(ν − 2) ÷ q (Fai and Cornelius, 1996). If that is infinite, it is
        the least ν.
        """
        variances, axes = np.linalg.eigh(self.covariance)
        each = _satterthwaite(variances, ((self.errors @ axes) * axes).sum(axis=1))
        scores, size = self.estimate / self.se, self.estimate.size
        correlation = self.covariance / np.outer(self.se, self.se)
        statistic = float(scores @ np.linalg.lstsq(correlation, scores)[0] / size)
        if np.isinf(each).all():
            return statistic, size, np.inf, float(special.chdtrc(size, size * statistic))
        df = float(each.min() if each.min() <= 2 else 2 + 1 / np.mean(1 / (each - 2)))
        return statistic, size, df, float(special.fdtrc(size, df, statistic))


def _satterthwaite(variances: Floats, errors: Floats) -> Floats:
    relative = ((errors / (np.abs(variances) + 1e-300)) ** 2).sum(axis=0)
    return np.where(relative > 2 / MOST_DF, 2 / (relative + 1e-300), np.inf)
