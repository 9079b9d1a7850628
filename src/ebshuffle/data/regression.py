"""Records with what describes them: the rows of a regression."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..integration.rows import Rows
from ..likelihoods.named import NamedFamily
from ..terms.levels import Levels

if TYPE_CHECKING:
    from ..formulas.design import Described
    from .formula import FittedFormula


@dataclass(frozen=True)
class Regression:
    """Only the records that are used. An exposure is a record's weight, as trials are."""

    rows: Rows  # in the user's units
    offset: Floats
    codes: Ints  # each record's unit
    used: Ints  # its place among all the records
    size: int  # the number of units, with those that have no record left
    names: list[Any]  # of those
    table: dict[str, Floats | Levels]  # the case mix
    formula: FittedFormula | None = None
    described: Described | None = None  # by the formula's variables
    own_remarks: int = 0  # how many of the data's first remarks are about this table's own fit
    repeats: Floats | None = None  # how many times each record counts, if its weight says that too
    # If the units are yet to be seen: a guess at how each one's mean case mix differs from the
    # table's, and the variance that not knowing it adds to the unit's level.
    guessed_gaps: Floats | None = None
    variance_of_guess: float = 0.0

    @classmethod
    def of(
        cls,
        rows: Rows,
        seen: Mask,
        codes: Ints,
        names: list[Any],
        table: dict[str, Floats | Levels],
    ) -> Regression:
        """``table`` has only the records that are ``seen``, and the others have all."""
        used = np.flatnonzero(seen)
        if used.size < seen.size:
            rows, codes = rows.take(used), codes[used]
        return cls(rows, np.zeros(used.size), codes, used, len(names), names, table)

    @property
    def known(self) -> Mask:
        """Of the rows of a design: one for each record, and then one without data for each unit."""
        return np.pad(self.rows.weight > 0, (0, self.size))

    @property
    def is_adjusted(self) -> bool:
        """Otherwise only their dispersion keeps the records from being added up."""
        return bool(self.table or self.formula)

    @property
    def sizes(self) -> Floats:
        """Each count's exposure or trials. One without any gets 1."""
        weight = self.rows.weight
        times = 1.0 if self.repeats is None else self.repeats
        return np.divide(weight, times, out=np.ones(weight.size), where=weight > 0)

    def under(self, family: Any) -> Regression:
        """The same records, as those of this family."""
        detail = self.rows.detail
        if isinstance(family, NamedFamily) and detail is None:
            detail = family.usual_detail(self.sizes)
        return replace(self, rows=replace(self.rows, family=family, detail=detail))

    def canonical(self) -> Regression:
        """As records of the family in which a unit's own estimate is reported."""
        if not isinstance(family := self.rows.family, NamedFamily):
            return self
        raw, weight = family.canonical_records(self.rows.outcome, self.rows.weight)
        return replace(self, rows=replace(self.rows, raw=raw, weight=weight))

    def units_of_rows(self) -> Levels:
        return Levels(np.append(self.codes, np.arange(self.size)), self.names)

    def units_by_level(self) -> Levels:
        """The names that a formula's own term has for the units, with the unit of each."""
        assert self.described is not None
        assert self.formula is not None
        levels = self.described.levels(self.formula.formula.units)
        return Levels(self.codes[levels.examples()], levels.names)

    def log_constant(self) -> float:
        """The terms of a count's log-likelihood that do not depend on the fit."""
        rows, times = self.rows, 1.0 if self.repeats is None else self.repeats
        return float(np.sum(times * rows.family.log_constant(rows.raw, rows.weight / times)))

    def total(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.codes, values, self.size)

    def means(self, values: Floats, weight: Floats) -> Floats:
        """By unit, of one column or of each."""
        totals = self.total(weight) + 1e-300
        if values.ndim == 1:
            return self.total(weight * values) / totals
        found = np.empty((self.size, values.shape[1]))
        for k, column in enumerate(values.T):
            found[:, k] = self.total(weight * column) / totals
        return found

    def within(self, matrix: Floats, weight: Floats) -> Floats:
        """Each column less its weighted mean in each unit."""
        return matrix - self.means(matrix, weight)[self.codes]

    def firsts(self) -> Ints:
        """A record of each unit."""
        found = np.zeros(self.size, np.int64)
        found[self.codes] = np.arange(self.codes.size)
        return found
