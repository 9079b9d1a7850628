"""Random intercepts and slopes: each level has a vector of coefficients with one covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base import tuning
from ..base.arrays import Floats, Ints, Mask
from .covariance import POWER, Covariance, Parameter
from .levels import Levels
from .term import INTERCEPT, Laid, PerLevel, RandomEffect, Scaling, TermDesign

LARGEST_Z = 6.0  # of a correlation's inverse tanh: 0.99999 stands for one


class Unstructured(Covariance):
    """Any covariance Σ of q coefficients: their log variances, then Fisher's z of each of their
    partial correlations.

    A level's penalty has a row for each coefficient, and one for the sum of each pair. Given the
    levels' log precisions x, level j has cⱼ²Σ, where cⱼ = exp(−power × xⱼ) and the power is last.
    """

    def __init__(self, width: int, levels: int, log_precision: Floats | None = None) -> None:
        self.width, self.levels, self.pairs = width, levels, np.tril_indices(width, -1)
        z = Parameter("correlation", False, 0.0, -LARGEST_Z, LARGEST_Z, tuning.CORRELATION_SD)
        self.parameters = (Parameter("variance"),) * width + (z,) * self.pairs[0].size
        self.log_precision = log_precision
        if log_precision is not None:
            self.parameters += (POWER,)

    def penalty(self) -> Any:
        if self.width == 1:
            return None
        identity = np.eye(self.width)
        rows = np.vstack([identity, identity[self.pairs[0]] + identity[self.pairs[1]]])
        return sparse.kron(sparse.eye_array(self.levels), sparse.csr_array(rows), format="csr")

    def root(self, phi: Floats) -> Floats:
        """The Cholesky factor of Σ."""
        partial = np.eye(self.width)
        partial[self.pairs] = np.tanh(phi[self.width :][: self.pairs[0].size])
        left = np.cumprod(np.sqrt(1 - partial**2), axis=1)
        return np.exp(phi[: self.width, None] / 2) * partial * np.insert(left[:, :-1], 0, 1, axis=1)

    def matrix(self, phi: Floats) -> Floats:
        return self.root(phi) @ self.root(phi).T

    def scale(self, phi: Floats) -> Floats:
        """c, for each level."""
        if self.log_precision is None:
            return np.ones(self.levels)
        return np.exp(-phi[-1] * self.log_precision)

    def weights(self, phi: Floats) -> Floats:
        inverse = np.linalg.inv(self.root(phi))
        precision = inverse.T @ inverse
        single = 2 * np.diag(precision) - precision.sum(axis=1)
        return np.outer(self.scale(phi) ** -2, np.append(single, precision[self.pairs])).ravel()

    def log_det(self, penalty: Any, phi: Floats) -> float:
        of_roots = self.levels * np.log(np.diag(self.root(phi))).sum()
        return -2 * float(of_roots + self.width * np.log(self.scale(phi)).sum())

    def times(self, penalty: Any, phi: Floats, columns: Floats) -> Floats:
        by_level = self.matrix(phi) @ columns.reshape(self.levels, self.width, -1)
        return (by_level * self.scale(phi)[:, None, None] ** 2).reshape(columns.shape)


@dataclass(frozen=True)
class Slopes:
    """One of a formula's (columns | grouping). A row whose columns are NaN is in no level."""

    name: str
    levels: Levels
    columns: Floats  # rows by coefficients
    effects: tuple[str, ...]  # their names
    own: bool = False  # whether the levels are the units
    strangers: bool = False  # whether they are new ones, whatever their names
    weights: Floats | None = None  # of the rows, if a level's spread depends on its total of them

    def take(self, index: Ints) -> Slopes:
        return replace(self, levels=self.levels.take(index), columns=self.columns[index])

    def learn(self, known: Mask) -> SlopeEncoder:
        """Columns are scaled, and centred beside an intercept, which leaves the model as it is."""
        fitted, means = self.columns[known], np.zeros(len(self.effects))
        if self.effects[0] == INTERCEPT:
            means[1:] = fitted[:, 1:].mean(axis=0)
        sds = np.sqrt(np.mean((fitted - means) ** 2, axis=0))
        totals = None if self.weights is None else np.bincount(self.levels.codes, self.weights)
        varies = totals is not None and np.ptp(np.log(totals[totals > 0])) > 1e-9
        scaling = Scaling(means, sds)
        return SlopeEncoder(self.name, self.levels.names, scaling, totals if varies else None)


@dataclass(frozen=True)
class SlopeEncoder:
    name: str
    names: list[Any]  # of the fitted levels
    scaling: Scaling
    totals: Floats | None  # of the fitted levels' weights, if the spread depends on them

    def _levels(self, term: Slopes) -> Levels:
        if term.strangers:
            return Levels(term.levels.codes + len(self.names), self.names + term.levels.names)
        return term.levels.among(self.names)

    def _log_precision(self, term: Slopes, levels: Levels) -> Floats | None:
        """Centred, and within the fitted range. A level without data is a typical one."""
        if self.totals is None:
            return None
        fitted = np.log(self.totals[self.totals > 0])
        totals = np.bincount(levels.codes, term.weights, len(levels.names))
        totals[: self.totals.size] = self.totals
        logs = np.clip(np.log(totals + 1e-300), fitted.min(), fitted.max())
        return np.where(totals > 0, logs - fitted.mean(), 0)

    def extended(self, term: Slopes, known: Mask) -> SlopeEncoder:
        return replace(self, names=self._levels(term).names)

    def parts(self, term: Slopes, known: Mask) -> Laid:
        levels = self._levels(term)
        (means, sds, *_), size, width = self.scaling, len(levels.names), len(term.effects)
        member = ~np.isnan(term.columns[:, 0])
        places = levels.codes[member, None] * width + np.arange(width)
        starts = np.append(0, np.cumsum(member)) * width
        entries = ((term.columns[member] - means) / sds).ravel(), places.ravel(), starts
        effect = RandomEffect(sparse.csr_array(entries, shape=(member.size, size * width)))
        if width > 1 or self.totals is not None:
            covariance = Unstructured(width, size, self._log_precision(term, levels))
            effect = RandomEffect(effect.design, covariance.penalty(), covariance)
        readout = np.diag(1 / sds)
        readout[0] -= means / sds
        per_level = PerLevel(term.effects, readout, term.own)
        part = TermDesign(self.name, [effect], levels=levels.names, per_level=per_level)
        return [part], [] if term.own else levels.near_twins(self.name)
