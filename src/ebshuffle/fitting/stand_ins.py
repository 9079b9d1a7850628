"""A forecast from records has one record without weight for each unit, at the fitted case mix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import listing
from ..data.adjustment import Adjustment, adjustment_of
from ..data.dataset import Dataset
from ..data.records import Records
from ..data.regression import Regression
from ..formulas.design import Described
from ..formulas.syntax import Node
from ..formulas.values import Categories, Logical, Variable
from ..terms.drift import Drift
from ..terms.regressors import UNIT_MEANS
from .model import Model, RecordFit
from .record_design import gaps_of

if TYPE_CHECKING:
    from ..data.formula import FittedFormula


@dataclass(frozen=True)
class StandIns:
    """A formula says of each what it said of the unit's last period. What varies within units has
    no part in the unit's level, so no record's own value is kept."""

    recorded: Mask  # the units that ever had a record
    adjustment: Adjustment | None  # if there is no formula
    regressors: list[Variable]  # in the formula's order, and likewise
    groupings: list[Categories]
    gaps: Floats | None  # as in `Regression`, with their variance
    variance: float
    notes: list[str]

    @classmethod
    def of(cls, model: Model, drift: Drift, last: Ints) -> StandIns:
        """``last`` is each unit's last row that has records."""
        fitted, gaps, variance = model.data.regression, None, 0.0
        assert fitted is not None
        assert model.data.records is not None
        recorded = fitted.total() > 0
        if model.records is not None and model.records.design.with_unit_means:
            gaps, variance = _usual_gaps(model.records, drift, recorded)
        if fitted.described is None or fitted.formula is None:
            return cls(
                recorded[last], adjustment_of(model.data.records), [], [], gaps, variance, []
            )
        described = fitted.described.take(fitted.firsts()[last[recorded[last]]])
        constant = fitted.formula.design.fixed.constant

        def kept(variables: dict[Node, Variable]) -> list:
            return [x if node in constant else _blank(x) for node, x in variables.items()]

        variables = kept(dict(described.regressors)), kept(dict(described.groupings))
        notes = _held_notes(fitted, last[drift.units.codes], recorded)
        return cls(recorded[last], None, *variables, gaps, variance, notes)

    def added_to(self, future: Dataset, fitted: FittedFormula | None) -> Dataset:
        assert future.labels is not None
        codes, names, size = np.arange(len(future)), future.labels.tolist(), self.recorded.sum()
        table = self.adjustment.average(size) if self.adjustment else {}
        regression = Regression.of(future.rows, self.recorded, codes, names, table)
        regression = replace(regression, guessed_gaps=self.gaps, variance_of_guess=self.variance)
        if fitted is not None:
            regressors = dict(zip(fitted.formula.regressors, self.regressors, strict=True))
            groupings = dict(zip(fitted.formula.groupings, self.groupings, strict=True))
            described = Described(regressors, groupings, size)
            regression = replace(regression, formula=fitted, described=described)
        return replace(future, records=Records(codes, names, None, regression=regression))


def _blank(variable: Variable) -> Variable:
    if isinstance(variable, Categories):
        return replace(variable, codes=np.full_like(variable.codes, variable.codes.min()))
    if isinstance(variable, Logical):
        return Logical(np.zeros_like(variable.values))
    return np.zeros_like(variable)


def _usual_gaps(fit: RecordFit, drift: Drift, recorded: Mask) -> tuple[Floats, float]:
    """A unit's case mix predicts its value, and the next period's is taken to be as before.

    That is the mean of its past ones. If what they predict has the variance v within units, over T
    periods, the guess has the error variance v(1 + 1/T).
    """
    rows = fit.levels.rows
    gaps = gaps_of(fit.design.rule.terms(rows.regression)[0], rows.regression)[recorded]
    units, size = drift.units.codes[recorded], len(drift.units.names)
    periods = np.bincount(units, minlength=size)
    usual = np.zeros((size, gaps.shape[1]))
    np.add.at(usual, units, gaps / periods[units, None])

    design, beta = rows.state.design, rows.state.coefficients[1][:, 0]
    predicted = np.zeros(units.size)
    for block in design.blocks:
        if design.parts[block.part].name == UNIT_MEANS:
            predicted = design.x[rows.units][recorded, block.columns] @ beta[block.columns]
    within = predicted - (np.bincount(units, predicted, size) / np.maximum(periods, 1))[units]
    seen = int(np.count_nonzero(periods))
    return usual, float(within @ within / max(units.size - seen, 1) * (1 + seen / units.size))


def _held_notes(fitted: Regression, last: Ints, recorded: Mask) -> list[str]:
    """A warning of what a formula says of a unit that changed over time, as it cannot be given.

    ``last`` is, for each row, the last of its unit.
    """
    assert fitted.formula is not None
    fixed, random = fitted.formula.terms_of_units(fitted)
    random = [term for term in random if not np.isnan(term.columns).any()]  # the others cross them
    columns = fixed.named | {term.name: term.levels.codes for term in random if not term.own}
    changing = [name for name, x in columns.items() if (x != x[last])[recorded].any()]
    note = (
        f"The forecast holds {listing(changing)} at each unit's last value. For other values, use "
        "predict with records that have no outcome."
    )
    return [note] if changing else []
