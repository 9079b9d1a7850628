"""Rows of estimates with normal errors, and a mixture of normals for their true values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..integration.observations import normalise
from . import kernels

NEGLIGIBLE = 1e-5  # a row's share in a component
WORK = 4e5  # rows × outcomes² in the sample that a large table is fitted to,
FEWEST_ROWS, MOST_ROWS = 1500, 6000  # which has between so many rows
FEWEST_UNITS = 3  # to learn anything from


@dataclass(frozen=True)
class Vectors:
    """Units by outcomes. An absent cell has an infinite se."""

    y: Floats
    se: Floats
    extra: Floats  # the variance of what was taken off y as its expected value
    correlation: Floats  # of the errors: a matrix for each unit, or one for all
    count: Floats  # the units that each row stands for
    mean_prior: Floats | None = None  # for each outcome's mean: its prior's mean, and precision

    def __len__(self) -> int:
        return len(self.y)

    @property
    def width(self) -> int:
        return self.y.shape[1]

    @property
    def seen(self) -> Mask:
        return self.se < np.inf

    @cached_property
    def arrays(self) -> tuple[Floats, Floats, Floats, Floats, Ints]:
        """For the kernels. The last numbers the runs of rows that have the same errors."""
        differs = np.ones(len(self), bool)
        if len(self.correlation) == 1:
            changes = (self.se[1:] != self.se[:-1]) | (self.extra[1:] != self.extra[:-1])
            differs[1:] = changes.any(axis=1)
        return self.y, self.se, self.extra, self.correlation, differs.cumsum()

    def take(self, index: Ints | slice) -> Vectors:
        correlation = self.correlation if len(self.correlation) == 1 else self.correlation[index]
        each = self.y[index], self.se[index], self.extra[index]
        return Vectors(*each, correlation, self.count[index], self.mean_prior)

    def typical_se(self) -> Floats:
        """Each outcome's median, or its spread of 1 if these rows lack it."""
        known = (se[se < np.inf] for se in self.se.T)
        return np.array([np.median(se) if se.size else 1.0 for se in known])

    def sample(self) -> Vectors:
        """The rows to learn from, from the most extreme down.

        Of a large table, a tenth of them are its most extreme, and the others are evenly spaced.
        """
        z = np.abs(self.y) / np.sqrt(1 + self.se**2)
        empty = ~self.seen.any(axis=1)
        # Rounded, so that rows which tie are in the same order in any units.
        order = np.lexsort((z.sum(axis=1), -z.max(axis=1).round(9), empty))
        order = order[: max(np.count_nonzero(~empty), FEWEST_UNITS)]
        most = int(np.clip(WORK / self.width**2, FEWEST_ROWS, MOST_ROWS))
        if order.size <= most:
            return self.take(order)
        top = most // 10
        step = (order.size - top) / (most - top)
        spaced = top + ((np.arange(most - top) + 0.5) * step).astype(np.int64)
        order = np.append(order[:top], order[spaced])
        count = np.append(np.full(top, 1 / step), np.ones(most - top))
        return replace(self.take(order), count=count)

    def total(self, sigma: Floats) -> tuple[Floats, Floats]:
        """For each row: the prior covariance, and T⁻¹ with zeros for its absent cells."""
        seen, identity = self.seen, np.eye(len(sigma))
        se, both = np.where(seen, self.se, 0), seen[:, :, None] & seen[:, None]
        prior = sigma + self.extra[:, :, None] * identity
        total = prior + se[:, :, None] * se[:, None] * self.correlation
        return prior, np.linalg.inv(np.where(both, total, identity)) * both


@dataclass(frozen=True)
class NormalMixture:
    weights: Floats
    means: Floats  # components by outcomes
    covariances: Floats

    @classmethod
    def single(cls, mean: Floats, covariance: Floats) -> NormalMixture:
        return cls(np.ones(1), mean[None], covariance[None])

    @classmethod
    def joined(cls, mixtures: list[NormalMixture], weights: Floats) -> NormalMixture:
        return cls(
            np.concatenate([w * one.weights for w, one in zip(weights, mixtures, strict=True)]),
            np.concatenate([one.means for one in mixtures]),
            np.concatenate([one.covariances for one in mixtures]),
        )

    def __len__(self) -> int:
        return self.weights.size

    def take(self, index: Ints) -> NormalMixture:
        weights = self.weights[index]
        return NormalMixture(weights / weights.sum(), self.means[index], self.covariances[index])

    def table(self, rows: Vectors) -> Floats:
        """Components by rows: the log of each one's marginal density."""
        found = np.empty((len(self), len(rows)))
        for mean, sigma, out in zip(self.means, self.covariances, found, strict=True):
            kernels.log_density(*rows.arrays, mean, sigma, out)
        return found

    def shares(self, rows: Vectors) -> tuple[Floats, Floats]:
        """The responsibilities, and each row's log marginal density."""
        return normalise(self.table(rows) + np.log(self.weights + 1e-300)[:, None], 0)

    def expected(self, rows: Vectors, c: int, weight: Floats) -> tuple[Floats, Floats]:
        """The E-step: the weighted mean of θ − μ under a component, and of its square."""
        sigma, nothing = self.covariances[c], np.empty((0, 0))
        slope, bend = np.zeros(len(sigma)), np.zeros(sigma.shape)
        kernels.moments(
            *rows.arrays, self.means[c], sigma, weight / weight.sum(), slope, bend, nothing, nothing
        )
        square = sigma + sigma @ bend @ sigma
        return sigma @ slope, (square + square.T) / 2

    def posterior(self, rows: Vectors, c: int, used: Floats) -> tuple[Floats, Floats]:
        """Each cell's mean and variance under a component, in the rows where ``used`` > 0."""
        means, variances, width = np.zeros(rows.y.shape), np.ones(rows.y.shape), rows.y.shape[1]
        sums = np.zeros(width), np.zeros((width, width))
        kernels.moments(
            *rows.arrays, self.means[c], self.covariances[c], used, *sums, means, variances
        )
        return means, np.maximum(variances, 0)

    def overall(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the whole mixture."""
        mean = self.weights @ self.means
        gaps = self.means - mean
        return mean, np.tensordot(self.weights, self.covariances, 1) + (
            gaps.T * self.weights
        ) @ gaps


def mixing_weights(table: Floats, count: Floats, pseudo: Floats | None = None) -> Floats:
    """Maximise Σᵢ countᵢ log Σⱼ wⱼ exp(tableⱼᵢ) + Σⱼ pseudoⱼ log wⱼ, by EM with long steps."""
    pseudo = np.zeros(len(table)) if pseudo is None else pseudo
    # Here and below, a floor keeps the logarithms finite.
    density = np.exp(np.maximum(table - table.max(axis=0), -60))
    weights, powers = np.full(len(table), 1 / len(table)), np.array([1.0, 3.0, 9.0])[:, None]
    for _ in range(80):
        ratio = (density @ (count / (weights @ density)) + pseudo / weights) / (
            count.sum() + pseudo.sum()
        )
        trials = weights * ratio**powers + 1e-15
        trials /= trials.sum(axis=1, keepdims=True)
        weights = trials[np.argmax(np.log(trials @ density) @ count + np.log(trials) @ pseudo)]
    return weights
