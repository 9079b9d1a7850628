"""The stage that brings records with case mix, or with a formula, down to units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import InputError
from ..data.dataset import Dataset
from ..terms.covariates import ByPrecision
from .model import Model
from .record_structure import Cavities
from .regression import RecordFit

WEAK_WITHIN = (
    "The case mix hardly varies within units, so this method's coefficients for it, which are "
    "learned within units alone, add more error than the units' own records have. The default "
    "method also learns from the differences between units."
)


@dataclass(frozen=True)
class Adjusted:
    """If ``whole``, the records' model holds all the structure, and gives the units' cavities.
    Otherwise it gives only their own estimates, to which the usual stages are then applied."""

    fit: RecordFit
    cavities: Cavities
    whole: bool


def adjusted(model: Model, *, default: bool, mixed: bool) -> Model:
    """With the data at the table's case mix. The named methods keep what ``adjust=`` gave them."""
    data = model.data
    if data.records is None or (regression := data.records.regression) is None:
        return model
    if regression.formula is None and (not default or data.ordinary.sum() < 2):
        return replace(model, data=_warned(data), adjusted=None)
    by_precision = any(isinstance(term, ByPrecision) for term in model.terms)
    whole = (default or mixed) and model.group.strata is None and model.around is None
    whole = whole and len(model.structure) == len(model.terms)
    whole = whole and not by_precision and data.ordinary.sum() > 2 * bool(model.terms)
    fit = RecordFit.of(data, model.terms if whole else [], ordinary=mixed)
    cavities, scores = Cavities.of(fit), fit.scores(fit.state, regression, 0)
    data = fit.mix.adjusted(data, regression, scores, cavities.score_error, in_weights=not whole)
    if regression.formula is not None:
        data = _with_residual_spread(data, fit)
    return replace(model, data=data, adjusted=Adjusted(fit, cavities, whole))


def _warned(data: Dataset) -> Dataset:
    assert data.records is not None
    regression, within = data.records.regression, data.records.case_mix
    assert regression is not None
    again = within.mix.adjusted(data, regression, *within.scores(regression), in_weights=False)
    weak = np.nanmean(again.records.excess) > 0.5 and WEAK_WITHIN not in data.remarks
    return replace(data, remarks=(*data.remarks, WEAK_WITHIN)) if weak else data


def _with_residual_spread(data: Dataset, fit: RecordFit) -> Dataset:
    """Slopes and crossed effects take up part of the noise, which the next stage must see."""
    records, residual = data.records, fit.mix.residual
    if records is None or records.values is None or residual is None:
        return data
    means = data.raw[records.codes]
    free = fit.regression.codes.size - np.count_nonzero(fit.regression.total())
    variance = (
        np.nansum((records.values - means) ** 2) / max(free, 1) * fit.regression.rows.weight[0]
    )
    values = means + (records.values - means) * residual[0] / np.sqrt(variance)
    return replace(data, records=replace(records, values=values if free and variance else None))


def adjusted_new(new: Model, old: Model) -> Dataset:
    """New units at the fitted case mix, by the fitted coefficients."""
    data = new.data
    fitted = None if old.data.records is None else old.data.records.regression
    regression = None if data.records is None else data.records.regression
    if fitted is None and regression is not None:
        raise InputError("the fit had no case mix, so it cannot adjust the new records for any")
    if fitted is None:
        return data
    if regression is None:
        raise InputError(
            "the fit was adjusted for case mix, so the new units must be records with the same "
            "columns in adjust="
        )
    assert data.records is not None
    assert old.data.records is not None
    if regression.formula is None:  # what it said of its own coefficients no longer holds
        data = replace(data, remarks=tuple(r for r in data.remarks if r.startswith("Missing")))
    if old.adjusted is None:
        return old.data.records.case_mix.adjusted(data, regression)
    return old.adjusted.fit.adjusted_new(
        data, new.terms if old.adjusted.whole else [], in_weights=True
    )
