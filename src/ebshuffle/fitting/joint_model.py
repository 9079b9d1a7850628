"""Prepare a model of several outcomes: its absent cells, and the correlation of its errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..base.errors import InputError, listing
from ..base.labels import matched
from ..terms.levels import Levels
from ..terms.outcomes import Outcomes
from .model import Model

NULL_SHARE = 0.9  # of null rows, that fall inside the ellipsoid which picks them out


def _with_layout(model: Model, layout: Outcomes) -> Model:
    return replace(model, terms=[layout if t is model.outcomes else t for t in model.terms])


def with_outcomes_ready(model: Model, predicts: bool) -> Model:
    """A cell with a missing value is absent. If the method ``predicts``, it gets a prediction."""
    layout, data = model.outcomes, model.data
    if layout is None:
        return model
    rows = data.rows_for("Joint")
    if predicts and np.isnan(rows.weight).any():
        rows = replace(rows, weight=np.nan_to_num(rows.weight, posinf=np.inf))
        model = replace(model, data=replace(data, units=rows))
    if layout.learn_correlation and layout.correlation is None:
        model = _with_layout(
            model, replace(layout, correlation=_null_correlation(model, layout)[None])
        )
    return model


def _null_correlation(model: Model, layout: Outcomes) -> Floats:
    """The correlation of the z-scores, in the rows that lie within an ellipsoid of that shape.

    Cutting normal rows off at their own ellipsoid scales their covariance, and keeps its shape.
    """
    data = model.data
    y = layout.table(np.where(data.ordinary, data.units.raw, np.nan), np.nan)
    centre = np.nanmedian(y, axis=0) if model.around is None else model.around
    z = (y - centre) * np.sqrt(layout.table(data.units.weight, np.nan))
    seen, width = ~np.isnan(z), z.shape[1]
    z, limits = np.nan_to_num(z), special.chdtri(np.maximum(seen.sum(axis=1), 1), 1 - NULL_SHARE)
    patterns, pattern = (
        np.unique(seen, axis=0, return_inverse=True)
        if not seen.all()
        else (seen[:1], np.zeros(len(z), int))
    )
    null = np.abs(z).max(axis=1) < 2.5
    for _ in range(12):
        if null.sum() < max(2 * width, 10):
            raise InputError(
                f"correlation='auto' needs units that look null, and only {null.sum()} do; give "
                "the correlation of the errors instead"
            )
        squares = (z[null] ** 2).T @ seen[null] + 1e-9
        matrix = z[null].T @ z[null] / np.sqrt(squares * squares.T)
        values, vectors = np.linalg.eigh(matrix)
        matrix = (vectors * np.maximum(values, 0.01)) @ vectors.T
        matrix /= np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
        both = patterns[:, :, None] & patterns[:, None]
        inverses = np.linalg.inv(np.where(both, matrix, np.eye(width)))
        distance = (
            np.einsum("ij,ij->i", z @ inverses[0], z)
            if len(patterns) == 1
            else np.einsum("ij,ijk,ik->i", z, inverses[pattern.ravel()], z)
        )
        null = distance < limits
    return matrix


def with_fitted_outcomes(new: Model, fitted: Outcomes | None) -> Model:
    """New units, with their outcomes in the fitted order, and any correlation that was learned."""
    if (layout := new.outcomes) is None or fitted is None:
        return new
    known = fitted.columns.names
    names = matched(known, layout.columns.names)[0]
    if unseen := [name for name in names if name not in known]:
        raise InputError(
            f"the fit has the outcomes {listing(known, 12)}, and not {listing(unseen)}"
        )
    places, correlation = np.array([known.index(name) for name in names]), fitted.correlation
    if layout.correlation is not None:
        correlation = np.tile(np.eye(len(known)), (len(layout.correlation), 1, 1))
        correlation[:, places[:, None], places] = layout.correlation
    elif correlation is not None and len(correlation) != 1:
        raise InputError("each fitted unit had its own correlation, so the new ones need theirs")
    layout = replace(
        layout, columns=Levels(places[layout.columns.codes], known), correlation=correlation
    )
    return with_outcomes_ready(_with_layout(new, layout), True)


def with_absent_cells(model: Model, layout: Outcomes) -> Model:
    """Add a row without data for each outcome that a unit lacks, with the unit's own terms."""
    data, size = model.data, len(model.data)
    units, outcomes = np.nonzero(layout.table(np.ones(size), 0) == 0)
    if not units.size:
        return model
    row_of = np.zeros(len(layout.units.names), np.int64)
    row_of[layout.units.codes] = np.arange(size)
    index = np.append(np.arange(size), row_of[units])
    layout = replace(
        layout.take(index),
        columns=Levels(np.append(layout.columns.codes, outcomes), layout.columns.names),
    )
    group = replace(model.group, strata=model.group.strata and model.group.strata.take(index))
    data, terms = data.with_blank_units(units.size), model.terms_of(index)
    longer = replace(model, data=data, group=group, terms=terms, formula_terms=[])
    return _with_layout(longer, layout)
