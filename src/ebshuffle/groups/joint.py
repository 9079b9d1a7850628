"""Several outcomes for each unit."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Mask
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..shuffle.permutations import Chain, Permutations
from ..terms.levels import Levels
from ..terms.outcomes import MOST_CELLS, MOST_OUTCOMES, Outcomes, read_correlation
from ..terms.term import Term
from .group import Group, keep_columns

MOST_PERMUTED = 60  # units, under "shuffle"


class Joint(Group):
    """Each row is one outcome of one unit. Whole units are exchangeable, and outcomes are not.

    A cell without data is predicted from the unit's other outcomes. Ranks are within an outcome.
    Matrices or frames of units by outcomes, as in ``Normal(estimates, ses)``, need no labels here.

    :param units: each row's unit.
    :param outcomes: its outcome.
    :param correlation: of a unit's *errors*, for normal data: one number; a matrix or frame of
        outcomes by outcomes; a mapping from each unit to its own; or "auto", to learn it from the
        units that look null. A matrix without labels has the outcomes in order of first appearance.

    >>> eb.Joint(["a", "a", "b", "b"], ["maths", "reading"] * 2, correlation=0.5)
    Joint(2 units by 2 outcomes)
    """

    def __init__(self, units: Any = None, outcomes: Any = None, correlation: Any = None) -> None:
        if (units is None) != (outcomes is None):
            raise InputError("Joint needs both units and outcomes, or neither for a wide table")
        self._correlation, self._layout = correlation, None
        if units is None:
            return
        self._columns = keep_columns(units=units, outcomes=outcomes)
        sides = Levels.of("units", units), Levels.of("outcomes", outcomes)
        size, width = (len(side.names) for side in sides)
        if width > MOST_OUTCOMES or size * width > MOST_CELLS:
            raise InputError(
                f"Joint takes up to {MOST_OUTCOMES} outcomes, and {MOST_CELLS:.0e} units × "
                "outcomes, "
                f"not {size:,} × {width:,}. Are the two swapped? Crossed takes more"
            )
        learn = isinstance(correlation, str) and correlation == "auto"
        matrix = (
            None
            if learn or correlation is None
            else read_correlation(correlation, sides[0].names, sides[1].names)
        )
        self._layout = Outcomes("outcomes", *sides, matrix, learn)

    def __repr__(self) -> str:
        if (layout := self._layout) is None:
            return "Joint()"
        return f"Joint({len(layout.units.names):,} units by {len(layout.columns.names)} outcomes)"

    def _rebuilt(self, columns: list[Any]) -> Group:
        return Joint(columns[0], columns[1], self._correlation)

    def _for(self, data: Dataset) -> Group:
        if self._layout is not None:
            return super()._for(data)
        if data.wide is None:
            raise InputError("Joint needs units and outcomes, unless the data are a wide table")
        return Joint(*data.wide.long(), self._correlation)

    def _terms(self, data: Dataset) -> list[Term]:
        layout = self._layout
        assert layout is not None
        self._expect(layout.units.codes.size, len(data))
        layout.refuse_repeats("outcome")
        if data.normaliser(np.ones(2)) != 1:
            raise InputError(
                "shares of one sample have no outcomes; give Joint their counts as Poisson"
            )
        if self._correlation is not None and not data.kind.startswith("Normal"):
            raise InputError(f"correlated errors are for normal data, not {data.kind}")
        return [layout]

    def _design(self, present: Mask) -> Permutations:
        """Level l of the chain swaps row l with each later row."""
        layout = self._layout
        assert layout is not None
        places = layout.table(np.arange(present.size), -1).astype(np.int64)
        if (places < 0).any() or not present.all() or self._correlation is not None:
            raise InputError(
                "method 'shuffle' needs every outcome of every unit, with independent errors"
            )
        if (size := len(places)) > MOST_PERMUTED:
            raise InputError(
                f"method 'shuffle' permutes up to {MOST_PERMUTED} whole rows, not {size:,}"
            )
        cells, levels = np.arange(places.size, dtype=np.int32).reshape(places.shape), []
        for first in range(max(size - 1, 1)):
            orders = np.tile(np.arange(size), (size - first, 1))
            orders[:, first], orders[np.arange(size - first), np.arange(first, size)] = (
                np.arange(first, size),
                first,
            )
            levels.append(cells[orders].reshape(size - first, -1))
        return Permutations(present.size, [Chain(places.ravel(), tuple(levels))])
