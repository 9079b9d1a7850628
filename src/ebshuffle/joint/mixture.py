"""Rows of estimates with normal errors, and a mixture of normals for their true values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from . import kernels

NEGLIGIBLE = 1e-5  # a row's share in a component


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
    def arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.y, self.se, self.extra, self.correlation

    def take(self, index: Ints | slice) -> Vectors:
        correlation = self.correlation if len(self.correlation) == 1 else self.correlation[index]
        each = self.y[index], self.se[index], self.extra[index]
        return Vectors(*each, correlation, self.count[index], self.mean_prior)

    def total(self, sigma: Floats) -> tuple[Floats, Floats]:
        """For each row: the prior covariance, and T⁻¹ with zeros for its absent cells."""
        seen, identity = self.se < np.inf, np.eye(len(sigma))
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
        table = self.table(rows) + np.log(self.weights + 1e-300)[:, None]
        density = special.logsumexp(table, axis=0)
        return np.exp(table - density), density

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


def mixing_weights(table: Floats, count: Floats, pseudo: Floats) -> Floats:
    """Maximise Σᵢ countᵢ log Σⱼ wⱼ exp(tableⱼᵢ) + Σⱼ pseudoⱼ log wⱼ, by EM with long steps."""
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
