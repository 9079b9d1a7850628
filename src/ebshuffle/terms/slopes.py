"""Random intercepts and slopes: each level has a vector of coefficients with one covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base import tuning
from ..base.arrays import Floats, Ints, Mask
from .covariance import ONE_VARIANCE, Covariance, Parameter
from .levels import Levels
from .term import RandomEffect, TermDesign

INTERCEPT = "intercept"
LARGEST_Z = 6.0  # of a correlation's inverse tanh: 0.99999 stands for one


class Unstructured(Covariance):
    """Any covariance Σ of q coefficients: their log variances, then Fisher's z of each of their
    partial correlations.

    A level's penalty has a row for each coefficient, and one for the sum of each pair.
    """

    def __init__(self, width: int, levels: int) -> None:
        self.width, self.levels, self.pairs = width, levels, np.tril_indices(width, -1)
        z = Parameter("correlation", False, 0.0, -LARGEST_Z, LARGEST_Z, tuning.CORRELATION_SD)
        self.parameters = (Parameter("variance"),) * width + (z,) * self.pairs[0].size

    def penalty(self) -> Any:
        identity = np.eye(self.width)
        rows = np.vstack([identity, identity[self.pairs[0]] + identity[self.pairs[1]]])
        return sparse.kron(sparse.eye_array(self.levels), sparse.csr_array(rows), format="csr")

    def root(self, phi: Floats) -> Floats:
        """The Cholesky factor of Σ."""
        partial = np.eye(self.width)
        partial[self.pairs] = np.tanh(phi[self.width :])
        left = np.cumprod(np.sqrt(1 - partial**2), axis=1)
        return np.exp(phi[: self.width, None] / 2) * partial * np.insert(left[:, :-1], 0, 1, axis=1)

    def matrix(self, phi: Floats) -> Floats:
        return self.root(phi) @ self.root(phi).T

    def precision(self, phi: Floats) -> Floats:
        inverse = np.linalg.inv(self.root(phi))
        return inverse.T @ inverse

    def weights(self, phi: Floats) -> Floats:
        precision = self.precision(phi)
        single = 2 * np.diag(precision) - precision.sum(axis=1)
        return np.tile(np.append(single, precision[self.pairs]), self.levels)

    def log_det(self, penalty: Any, phi: Floats) -> float:
        return -2 * self.levels * float(np.log(np.diag(self.root(phi))).sum())

    def times(self, penalty: Any, phi: Floats, columns: Floats) -> Floats:
        by_level = columns.reshape(self.levels, self.width, -1)
        return (self.matrix(phi) @ by_level).reshape(columns.shape)

    def perturbation(self, phi: Floats, normal: Floats) -> Floats:
        by_level = normal.reshape(self.levels, -1, normal.shape[1]).copy()
        by_level[:, : self.width] = np.linalg.inv(self.root(phi)).T @ by_level[:, : self.width]
        by_level[:, self.width :] = 0
        return by_level.reshape(normal.shape)


@dataclass(frozen=True)
class Slopes:
    """One of a formula's (columns | grouping). A row whose columns are NaN is in no level."""

    name: str
    levels: Levels
    columns: Floats  # rows by coefficients
    effects: tuple[str, ...]  # their names
    own: bool = False  # whether the levels are the units

    def take(self, index: Ints) -> Slopes:
        return replace(self, levels=self.levels.take(index), columns=self.columns[index])

    def joined(self, new: Slopes) -> Slopes:
        columns = np.vstack([self.columns, new.columns])
        return replace(self, levels=self.levels.joined(new.levels), columns=columns)

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        """Columns are scaled, and centred beside an intercept, which leaves the model as it is."""
        size, width, fitted = len(self.levels.names), len(self.effects), self.columns[known]
        means = np.zeros(width)
        if self.effects[0] == INTERCEPT:
            means[1:] = fitted[:, 1:].mean(axis=0)
        sds = np.sqrt(np.mean((fitted - means) ** 2, axis=0))
        readout = np.diag(1 / sds)
        readout[0] -= means / sds

        member = ~np.isnan(self.columns[:, 0])
        places = self.levels.codes[member, None] * width + np.arange(width)
        starts = np.append(0, np.cumsum(member)) * width
        entries = ((self.columns[member] - means) / sds).ravel(), places.ravel(), starts
        design = sparse.csr_array(entries, shape=(member.size, size * width))
        effect = RandomEffect(design, None, ONE_VARIANCE)
        if width > 1:
            covariance = Unstructured(width, size)
            effect = RandomEffect(design, covariance.penalty(), covariance)
        names = self.levels.names
        part = TermDesign(
            self.name, [effect], levels=names, readout=readout, per_level=self.effects, own=self.own
        )
        return [part], [] if self.own else self.levels.near_twins(self.name)
