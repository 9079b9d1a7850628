"""For each unit, a weighted sum of its true values over outcomes or times."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Columns, Floats, as_labels, number
from ..base.errors import InputError, listing, plural, quote
from ..base.labels import matched
from ..data.dataset import Dataset
from ..data.estimates import normal_dataset
from ..groups.grouping import Grouping
from ..posterior.drawn import ENOUGH_FOR_SHAPE, Drawn
from ..terms.drift import Drift
from ..terms.two_way import TwoWay
from ..times.entries import category_key
from ..times.later import read_time
from .outcome import Answer, Outcome
from .solution import Solution

BY_NORMAL = "The table is large, so the contrast's posterior was taken as normal."


def _period(drift: Drift, time: Any) -> list[int]:
    """The one that has this label, or else this time in another spelling, if there is one."""
    labels, label = list(map(category_key, drift.columns.names)), category_key(time)
    if label in labels:
        return [labels.index(label)]
    position = read_time(drift.reading, time)[0].position
    return drift.columns.codes[drift.times == position][:1].tolist()


def _columns(layout: TwoWay, weights: Any) -> tuple[list[int], Floats]:
    if not isinstance(weights, Mapping) or not weights:
        raise InputError("a contrast is a dict of weights, such as {'maths': 1, 'reading': -1}")
    names, codes = layout.columns.names, []
    for given, name in zip(weights, matched(names, list(weights))[0], strict=True):
        if isinstance(layout, Drift):
            at = _period(layout, given)
        else:
            at = [names.index(name)] if name in names else []
        if not at or at[0] in codes:
            problem = "twice" if at else f"but the fit has {listing(names, 12)}"
            raise InputError(f"the contrast names {quote(given)}, {problem}")
        codes += at
    values = np.array([number(f"the weight of {quote(name)}", x) for name, x in weights.items()])
    if not values.any():
        raise InputError("the contrast's weights are all zero")
    return [code for code, x in zip(codes, values, strict=True) if x], values[values != 0]


def contrast(solution: Solution, weights: Any) -> Solution:
    """Ratios are combined on the log scale, so that weights of 1 and −1 give a ratio of ratios."""
    if (layout := solution.model.two_way) is None:
        raise InputError("a contrast needs several outcomes or times: Joint or Panel")
    columns, values = _columns(layout, weights)
    solution = solution.with_every_cell()
    layout, data = solution.model.two_way, solution.outcome.data
    assert layout is not None
    cells = np.full((len(layout.units.names), len(layout.columns.names)), -1)
    cells[layout.units.codes, layout.columns.codes] = np.arange(len(data))
    cells = cells[:, columns]

    def combined(inner: Floats) -> Floats:
        return np.where(cells >= 0, inner[..., cells] * data.scale + data.shift, np.nan) @ values

    estimate = combined(solution.estimate)
    if np.isnan(estimate).all():
        raise InputError("no unit has an estimate at all of the contrast's times")
    raw = combined(np.where(np.isnan(data.raw), np.nan, data.units.raw))
    errors = _standard_errors(solution, data)[cells] * values * data.scale
    variance = (errors**2).sum(axis=1)
    if (correlation := solution.error_correlation()) is not None:
        variance = np.einsum(
            "ij,ijk,ik->i",
            errors,
            np.broadcast_to(correlation, (len(errors), *correlation.shape[1:]))[:, columns][
                :, :, columns
            ],
            errors,
        )
    own = ~np.isnan(raw + variance)
    shown = np.where(own, raw, estimate)
    table = Columns(
        as_labels("units", layout.units.names), estimate=np.exp(shown) if data.logged else shown
    )
    new = normal_dataset(
        table, np.where(own, np.sqrt(variance), np.inf), data.logged, "contrast(", []
    )
    new = replace(new, raw=np.where(own, new.raw, np.nan))
    used = np.flatnonzero(new.units.weight < np.inf)
    null = (
        None
        if solution.model.around is None
        else (solution.model.around * data.scale + data.shift) * values.sum()
    )

    def draw(n: int, rng: np.random.Generator) -> Floats:
        draws = combined(solution.posterior.draw(n, rng))[:, used]
        if null is not None:  # an atom's draws differ from it by rounding
            draws[np.abs(draws - null) < 1e-3 * new.scale] = null
        return (draws - new.shift) / new.scale

    piece = Drawn((estimate[used] - new.shift) / new.scale, draw, len(data))
    notes = [BY_NORMAL] if piece.size < ENOUGH_FOR_SHAPE else []
    if skipped := int(np.isnan(estimate).sum()):
        notes.append(
            f"{plural(skipped, 'unit')} had no estimate at one of the times, and so no result. "
            "A row with no information there would be predicted."
        )
    diagnostics = replace(solution.outcome.diagnostics, notes=tuple(notes))
    outcome = Outcome(new, [Answer(used, piece.mean(), piece, diagnostics=diagnostics)])
    model = replace(
        solution.model,
        data=new,
        group=Grouping.of(None, new),
        terms=[],
        around=None,
        psi=None,
        records=None,
        formula_terms=[],
    )
    return Solution(model, solution.method, outcome, derived=True)


def _standard_errors(solution: Solution, data: Dataset) -> Floats:
    """Of the raw estimates, on the inner scale. A count's is at the larger of its variances at the
    raw and at the shrunken estimate, so that none is zero."""
    rows = data.rows_for("a contrast")
    variance = np.fmax(rows.family.variance(rows.raw), rows.family.variance(solution.estimate))
    return np.where(rows.weight > 0, np.sqrt(variance * data.design_effect / rows.weight), np.nan)
