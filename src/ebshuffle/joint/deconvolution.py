"""Fit a mixture by EM: the "extreme deconvolution" of Bovy, Hogg and Roweis (2011).

Each covariance has an inverse-Wishart prior with ν degrees of freedom, around the nearest matrix
Ψ of a simpler form. With S the expected scatter of its n units, the M-step is (nS + νΨ)/(n + ν).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from .mixture import NEGLIGIBLE, NormalMixture, Vectors

MOST_CYCLES = 12  # of three EM steps each
TOLERANCE = 3e-4  # in log-likelihood for each row, in one cycle
LEAST = 1e-6  # eigenvalue, on a scale where the data have a variance of about 1


def two_way(scale: Floats) -> Callable[[Floats], Floats]:
    """An effect of the unit and a rest, each in proportion to the outcome's ``scale``, which may
    be negative."""

    def nearest(scatter: Floats) -> Floats:
        scales, size = np.outer(scale, scale), scale.size
        standard = scatter / scales
        variance = np.trace(standard) / size
        between = (standard.sum() - size * variance) / max(size * (size - 1), 1)
        common = np.clip(between, 0, variance)  # neither part has a negative variance
        return (common + (variance - common) * np.eye(size)) * scales

    return nearest


def diagonal(scatter: Floats) -> Floats:
    return np.diag(np.diag(scatter))


def factors(rank: int) -> Callable[[Floats], Floats]:
    """So many factors and a diagonal, by a few steps of maximum-likelihood factor analysis."""

    def nearest(scatter: Floats) -> Floats:
        variances = np.diag(scatter) + LEAST
        least = 0.01 * variances  # or a factor could take all of an outcome: a Heywood case
        own = np.maximum(1 / np.diag(np.linalg.inv(scatter + LEAST * np.eye(len(scatter)))), least)
        for _ in range(8):
            values, vectors = np.linalg.eigh(scatter / np.sqrt(np.outer(own, own)))
            loadings = (
                np.sqrt(own)[:, None]
                * vectors[:, -rank:]
                * np.sqrt(np.maximum(values[-rank:] - 1, 0))
            )
            own = np.maximum(variances - (loadings**2).sum(axis=1), least)
        return loadings @ loadings.T + np.diag(own)

    return nearest


@dataclass(frozen=True)
class Form:
    nearest: Callable[[Floats], Floats]
    df: float = np.inf
    free_means: bool = True

    def step(self, mixture: NormalMixture, rows: Vectors) -> tuple[NormalMixture, float]:
        """Also returns the mean log-likelihood before the step."""
        shares, density = mixture.shares(rows)
        weights = np.where(shares > NEGLIGIBLE, shares, 0) * rows.count
        sizes = weights.sum(axis=1)
        means, covariances = mixture.means.copy(), mixture.covariances.copy()
        for c in np.flatnonzero(sizes > 0).tolist():
            shift, scatter = mixture.expected(rows, c, weights[c])
            if self.free_means:
                scatter -= np.outer(shift, shift)
                if rows.mean_prior is not None and len(mixture) == 1:
                    moved = _towards(rows.mean_prior, means[c], shift, covariances[c] / sizes[c])
                    scatter += np.outer(shift - moved, shift - moved)
                    means[c] += moved
                else:
                    scatter *= 1 + 1 / (sizes[c] + 1)  # for the mean's own error, as in REML
                    means[c] += shift
            own = sizes[c] / (sizes[c] + self.df)
            covariances[c] = own * scatter + (1 - own) * self.nearest(scatter)
        sizes += 0.5  # Jeffreys's half unit, so that no component dies
        found = NormalMixture(sizes / sizes.sum(), means, definite(covariances))
        return found, float(np.average(density, weights=rows.count))

    def fit(self, start: NormalMixture, rows: Vectors, cycles: int = MOST_CYCLES) -> NormalMixture:
        """Each pair of steps is extrapolated, by Varadhan and Roland's SQUAREM."""
        mixture, before = start, -np.inf
        for _ in range(cycles):
            first, height = self.step(mixture, rows)
            second, _ = self.step(first, rows)
            if abs(height - before) < TOLERANCE:
                return second
            points = [_packed(one) for one in (mixture, first, second)]
            move, bend = points[1] - points[0], points[2] - 2 * points[1] + points[0]
            # A length of 1 is the two plain steps, and a very long leap seldom lands.
            length = float(np.clip(np.sqrt(move @ move / (bend @ bend + 1e-300)), 1, 8))
            leap, reached = self.step(
                _unpacked(points[0] + 2 * length * move + length**2 * bend, start), rows
            )
            # The prior may cost a little likelihood, but a leap that costs more has gone astray.
            mixture, before = leap if reached > height - 10 * TOLERANCE else second, height
        return mixture


def _towards(prior: Floats, mean: Floats, shift: Floats, error: Floats) -> Floats:
    """The step from ``mean`` under its ``prior``, where the rows ask for a ``shift`` that has the
    covariance ``error``."""
    (centre, precision), information = prior, np.linalg.inv(error)
    pull = information @ shift + precision * (centre - mean)
    return np.linalg.solve(information + np.diag(precision), pull)


def definite(covariances: Floats, least: float = LEAST) -> Floats:
    """With no eigenvalue below the ``least``."""
    values, vectors = np.linalg.eigh(covariances)
    return (vectors * np.maximum(values, least)[..., None, :]) @ vectors.swapaxes(-1, -2)


def _packed(mixture: NormalMixture) -> Floats:
    """Symmetric square roots, any combination of which gives a covariance again."""
    values, vectors = np.linalg.eigh(mixture.covariances)
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.transpose(0, 2, 1)
    return np.concatenate([np.sqrt(mixture.weights), mixture.means.ravel(), roots.ravel()])


def _unpacked(point: Floats, like: NormalMixture) -> NormalMixture:
    weights, means, roots = np.split(point, [len(like), len(like) + like.means.size])
    roots = roots.reshape(like.covariances.shape)
    weights = weights**2 + 1e-12
    return NormalMixture(
        weights / weights.sum(), means.reshape(like.means.shape), definite(roots @ roots)
    )
