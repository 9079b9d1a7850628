"""Several outcomes for each unit, and the correlation of its errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask, as_numbers
from ..base.errors import InputError, listing, quote
from ..base.labels import matched
from .levels import Levels
from .term import LeftOut
from .two_way import TwoWay

MOST_OUTCOMES = 60
MOST_CELLS = 2e7  # units × outcomes, with the absent ones


@dataclass(frozen=True)
class Outcomes(TwoWay):
    """It adds nothing to the mean. It says that the prior is one of whole rows."""

    correlation: Floats | None = None  # units by outcomes by outcomes, or one such matrix for all
    learn_correlation: bool = False

    def take(self, index: Ints) -> Outcomes:
        """Every outcome keeps its place, whether these rows have it or not."""
        columns, correlation = (
            replace(self.columns, codes=self.columns.codes[index]),
            self.correlation,
        )
        if correlation is not None and len(correlation) > 1:
            correlation = correlation[np.unique(self.units.codes[index])]
        return replace(self, units=self.units.take(index), columns=columns, correlation=correlation)

    def without_rows(self) -> Outcomes:
        """Of correlations for each unit it keeps none, so that new units must bring their own."""
        none, correlation = np.zeros(0, np.int64), self.correlation
        if correlation is not None and len(correlation) > 1:
            correlation = correlation[:0]
        units, columns = Levels(none, []), Levels(none, self.columns.names)
        return replace(self, units=units, columns=columns, correlation=correlation)

    def learn(self, known: Mask) -> LeftOut:
        return LeftOut()


def read_correlation(given: Any, units: list[Any], outcomes: list[Any]) -> Floats:
    if not isinstance(given, Mapping):
        return _matrix(given, outcomes, "correlation")[None]
    own = dict(zip(matched(units, list(given))[0], given.values(), strict=True))
    if lacking := [unit for unit in units if unit not in own]:
        raise InputError(
            f"correlation is a mapping from units to their own, and lacks {listing(lacking)}"
        )
    return np.array(
        [_matrix(own[unit], outcomes, f"the correlation of {quote(unit)}") for unit in units]
    )


def _matrix(given: Any, outcomes: list[Any], what: str) -> Floats:
    size = len(outcomes)
    if isinstance(given, str):
        raise InputError(
            f"{what} must be a number, a matrix, a mapping or 'auto', not {quote(given)}"
        )
    names = list(getattr(given, "columns", ()))
    matrix = as_numbers(what, np.asarray(given).ravel()).reshape(np.shape(given))
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size) > 0, 1, matrix)
    if names and (names != list(range(len(names))) or set(names) == set(outcomes)):
        names = matched(outcomes, names)[0]
        if set(names) != set(outcomes) or len(names) != size:
            raise InputError(
                f"{what} names {listing(names, 12)}, but the outcomes are {listing(outcomes, 12)}"
            )
        rows = matched(outcomes, list(getattr(given, "index", ())))[0]
        rows = rows if set(rows) == set(outcomes) else names
        if matrix.shape == (size, size):
            matrix = matrix[
                np.ix_(*([side.index(name) for name in outcomes] for side in (rows, names)))
            ]
    if matrix.shape != (size, size):
        raise InputError(f"{what} has the shape {matrix.shape}, but there are {size} outcomes")
    for bad, problem in (
        (np.isnan(matrix), "is missing"),
        (
            np.abs(np.diag(np.diag(matrix) - 1)) > 1e-6,
            "is on the diagonal, which must be 1; is this a covariance?",
        ),
        (np.abs(matrix) > 1 + 1e-6, "is not between −1 and 1"),
        (np.abs(matrix - matrix.T) > 1e-6, "differs from its mirror image"),
    ):
        for row, column in np.argwhere(bad)[:1]:
            place = f"{quote(outcomes[row])} and {quote(outcomes[column])}"
            raise InputError(f"{what}: {quote(matrix[row, column])}, for {place}, {problem}")
    if (least := np.linalg.eigvalsh(matrix)[0]) < 1e-6:
        raise InputError(
            f"{what} is not positive definite (its least eigenvalue is {least:.2g}): no errors "
            "could have these correlations, unless one outcome is a combination of others"
        )
    return (matrix + matrix.T) / 2
