"""`Fit.predict_records`."""

from __future__ import annotations

from typing import Any

from ..base.errors import InputError
from ..data.formula import new_records
from ..fitting.record_prediction import expected_outcomes, level_chances
from ..fitting.solution import Solution
from ..likelihoods.ordinal import Ordinal


def predicted_records(solution: Solution, table: Any, *, chances: bool) -> tuple[Any, list[str]]:
    """With any warnings. A frame of chances has the index of a pandas table."""
    formula, solution = solution.model.data.formula, solution.source or solution
    if formula is None or not solution.method.fits_terms:
        raise InputError("predict_records needs from_formula, by the default method or 'mixed'")
    if chances and not isinstance(formula.likelihood, Ordinal):
        raise InputError(f"chances is for the family 'ordinal', not {formula.family!r}")
    records, fit = new_records(formula, table), solution.record_fit
    assert fit is not None
    if not chances:
        return expected_outcomes(fit, solution.estimate, records), records.notes
    import pandas as pd

    index = table.index if isinstance(table, pd.DataFrame) else None
    found = level_chances(fit, solution.estimate, records)
    return pd.DataFrame(found, index, formula.likelihood.rating.names), records.notes
