"""Columns of numbers with a coefficient each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import listing
from .term import Laid, Role, Scaling, TermDesign

FIXED, UNIT_MEANS = "coefficients", "unit means"
FAR = 10  # sds


@dataclass(frozen=True)
class Standardiser:
    """It leaves out what is constant, or a combination of the earlier columns."""

    name: str
    names: list[str]  # of the columns that are kept
    scaling: Scaling
    role: Role
    notes: tuple[str, ...]

    @classmethod
    def learn(
        cls,
        name: str,
        columns: Mapping[str, Floats],
        known: Mask,
        role: Role = "covariate",
        *,
        centred: bool = True,
        whitened_by: Floats | None = None,
    ) -> Standardiser:
        """With ``whitened_by``, the columns are made uncorrelated under these weights."""
        weights = None if whitened_by is None else whitened_by[known] / whitened_by[known].sum()
        fitted = {n: 1.0 * column[known] for n, column in columns.items()}
        names = [n for n, x in fitted.items() if (_varies(x) if centred else x.any())]
        notes, (means, sds) = [], np.zeros((2, len(names)))
        if constant := [n for n in columns if n not in names]:
            notes.append(f"Covariates that are constant were left out: {listing(constant)}.")
        matrix = np.empty((np.count_nonzero(known), len(names)), order="F")
        for k, column in enumerate(map(fitted.pop, names)):
            size = np.abs(column).max()  # which keeps the squares from overflowing
            mean = np.average(column / size, weights=weights) if centred else 0.0
            means[k], sds[k] = mean * size, np.sqrt(np.mean((column / size - mean) ** 2)) * size
            matrix[:, k] = (column - means[k]) / sds[k]
        checked = names and (weights is not None or len(names) < len(matrix))
        keep = independent(matrix) if checked else np.full(len(names), True)
        if not keep.all():
            aliased = listing(n for n, kept in zip(names, keep, strict=True) if not kept)
            notes.append(f"Covariates that are collinear with others were left out: {aliased}.")
        names = [n for n, kept in zip(names, keep, strict=True) if kept]
        whitening = _whitening(matrix[:, keep], weights) if weights is not None and names else None
        scaling = Scaling(means[keep], sds[keep], centred, whitening)
        return cls(name, names, scaling, role, tuple(notes))

    def of(self, columns: Mapping[str, Floats]) -> Laid:
        if not self.names:
            return [], list(self.notes)
        matrix = np.empty((len(columns[self.names[0]]), len(self.names)), order="F")
        for k, name in enumerate(self.names):
            matrix[:, k] = (columns[name] - self.scaling.means[k]) / self.scaling.sds[k]
        notes = [*self.notes, *self._far_notes(columns, matrix)]
        if self.scaling.whitening is not None:
            matrix = matrix @ self.scaling.whitening
        part = TermDesign(self.name, [], matrix, self.role, self.names, scaling=self.scaling)
        return [part], notes

    def _far_notes(self, columns: Mapping[str, Floats], scores: Floats) -> list[str]:
        """Of a new table, most of whose values are far from the fitted ones. A rare category's
        indicator always is."""
        is_far = np.mean(np.abs(scores[:: 1 + len(scores) // 1000]) > FAR, axis=0) > 0.5
        far = [self.names[k] for k in np.flatnonzero(is_far)]
        far = [name for name in far if not np.isin(columns[name], [0, 1]).all()]
        note = (
            f"The values of {listing(far)} are over {FAR} sds from the fitted table's mean. Are "
            "they in the same units?"
        )
        return [note] if far and self.name != UNIT_MEANS else []

    def parts(self, term: Regressors, known: Mask) -> Laid:
        return self.of(term.named)


def _varies(values: Floats) -> bool:
    return bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def _whitening(matrix: Floats, shares: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky((matrix.T * shares) @ matrix)).T


def independent(matrix: Floats) -> Mask:
    """Which columns are no combination of those before them."""
    gram = matrix.T @ matrix
    lower = linalg.cholesky(gram + 1e-11 * np.diag(np.diag(gram) + 1e-200), lower=True)
    keep = np.diag(lower) ** 2 > 1e-8 * np.diag(gram) + 1e-200
    return keep if keep.all() else _one_by_one(gram)


def _one_by_one(gram: Floats) -> Mask:
    """After many dependent columns, what is left of a later one is mostly their rounding error. So
    this takes each against only those that were kept."""
    lower, keep = np.zeros(gram.shape), np.zeros(len(gram), bool)
    for k in range(len(gram)):
        left = gram[k:, k] - lower[k:, :k] @ lower[k, :k]
        if left[0] > 1e-8 * gram[k, k] + 1e-200:
            lower[k:, k], keep[k] = left / np.sqrt(left[0]), True
    return keep


@dataclass(frozen=True)
class Regressors:
    """Fixed effects have a flat prior. The units' means of the case mix are shrunk to zero, by
    Zellner's g-prior, which is the same whichever level of a category is its reference."""

    name: str
    columns: Floats  # rows by coefficients
    names: tuple[str, ...]
    intercept: bool = True
    weights: Floats | None = (
        None  # of the rows in the g-prior, so that pooling them changes nothing
    )

    @property
    def named(self) -> dict[str, Floats]:
        return dict(zip(self.names, self.columns.T, strict=True))

    def take(self, index: Ints) -> Regressors:
        weights = None if self.weights is None else self.weights[index]
        return replace(self, columns=self.columns[index], weights=weights)

    def learn(self, known: Mask) -> Standardiser:
        """The user wrote no unit means, so hears nothing of those that are left out."""
        if self.name == FIXED:
            return Standardiser.learn(FIXED, self.named, known, "fixed", centred=self.intercept)
        found = Standardiser.learn(
            self.name, self.named, known, centred=self.intercept, whitened_by=self.weights
        )
        return replace(found, notes=())
