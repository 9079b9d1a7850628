"""For each unit, a weighted sum of its true values over outcomes or times."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Columns, Floats, Ints, as_labels, number
from ..base.errors import InputError, listing, plural, quote
from ..data.dataset import Dataset
from ..data.estimates import normal_dataset
from ..groups.grouping import Grouping
from ..posterior.drawn import ENOUGH_FOR_SHAPE, Drawn
from ..posterior.table import Posterior
from ..terms.two_way import TwoWay
from .model import Model
from .results import Answer, MethodResult
from .solution import Solution

BY_NORMAL = (
    "The table is large, so the posterior of each contrast was taken as normal. Its sd comes from "
    "{} draws, and the interval allows for an error of about {:.0%} in that."
)


def _columns(layout: TwoWay, weights: Any) -> tuple[list[int], Floats]:
    if not isinstance(weights, Mapping) or not weights:
        raise InputError("a contrast is a dict of weights, such as {'maths': 1, 'reading': -1}")
    codes: list[int] = []
    for given in weights:
        if (code := layout.column_of(given)) is None:
            names = listing(layout.columns.names, 12)
            raise InputError(f"the contrast names {quote(given)}, but the fit has {names}")
        if code in codes:
            raise InputError(f"the contrast names {quote(given)}, twice")
        codes.append(code)
    values = np.array([number(f"the weight of {quote(name)}", x) for name, x in weights.items()])
    if not values.any():
        raise InputError("the contrast's weights are all zero")
    return [code for code, x in zip(codes, values, strict=True) if x], values[values != 0]


@dataclass(frozen=True)
class WeightedSum:
    cells: Ints  # units by weights: the rows that are summed, or −1 where a unit has none
    weights: Floats
    shift: float  # of the rows' inner scale, and likewise
    scale: float

    def __call__(self, inner: Floats) -> Floats:
        values = inner[..., self.cells] * self.scale + self.shift
        return np.where(self.cells >= 0, values, np.nan) @ self.weights


def contrast(solution: Solution, weights: Any) -> Solution:
    """Ratios are combined on the log scale, so that weights of 1 and −1 give a ratio of ratios."""
    if (layout := solution.model.two_way) is None:
        raise InputError("a contrast needs several outcomes or times: Joint or Panel")
    columns, values = _columns(layout, weights)
    solution = solution.with_every_cell()
    layout, data = solution.model.two_way, solution.result.data
    assert layout is not None
    cells = layout.table(np.arange(len(data)), -1).astype(np.int64)[:, columns]
    total = WeightedSum(cells, values, data.shift, data.scale)
    estimate = total(solution.estimate)
    if np.isnan(estimate).all():
        raise InputError("no unit has an estimate at all of the contrast's times")

    new = _own_contrasts(solution, layout, columns, total)
    used, around = np.flatnonzero(new.units.weight < np.inf), solution.model.around
    null = None if around is None else (around * data.scale + data.shift) * values.sum()
    draw = partial(_draws, solution.posterior, replace(total, cells=cells[used]), null, new)
    piece = Drawn((estimate[used] - new.shift) / new.scale, draw, len(data))
    notes = []
    if skipped := int(np.isnan(estimate).sum()):
        notes.append(
            f"{plural(skipped, 'unit')} had no estimate at one of the times, and so no result. "
            "A row with no information there would be predicted."
        )
    return derived_solution(solution, new, used, piece, notes)


def derived_solution(
    solution: Solution, new: Dataset, used: Ints, piece: Drawn, notes: list[str]
) -> Solution:
    """For rows that are functions of this solution's true values."""
    if piece.size < ENOUGH_FOR_SHAPE:
        notes = [BY_NORMAL.format(piece.size, (2 * piece.size) ** -0.5), *notes]
    diagnostics = replace(solution.result.diagnostics, notes=tuple(notes))
    answer = Answer(used, piece.mean(), piece, float(piece.means.mean()), diagnostics)
    model = Model(new, Grouping.of(None, new), [], "auto", None, None, solution.model.rng)
    return Solution(model, solution.method, MethodResult(new, [answer]), derived=True)


def _draws(
    posterior: Posterior,
    total: WeightedSum,
    null: float | None,
    contrasts: Dataset,
    n: int,
    rng: np.random.Generator,
) -> Floats:
    draws = total(posterior.draw(n, rng))
    if null is not None:  # an atom's draws differ from it by rounding
        draws[np.abs(draws - null) < 1e-3 * contrasts.scale] = null
    return (draws - contrasts.shift) / contrasts.scale


def _own_contrasts(
    solution: Solution, layout: TwoWay, columns: list[int], total: WeightedSum
) -> Dataset:
    """Of the raw estimates, with their standard errors. A count's variance is the larger of those
    at the raw and at the shrunken estimate, so that none is zero."""
    data = solution.result.data
    rows = data.rows_for("a contrast")
    variance = np.fmax(rows.family.variance(rows.raw), rows.family.variance(solution.estimate))
    se = np.where(rows.weight > 0, np.sqrt(variance * data.design_effect / rows.weight), np.nan)
    errors = se[total.cells] * total.weights * data.scale
    outcomes = solution.model.outcomes
    if outcomes is None or outcomes.correlation is None:
        variance = (errors**2).sum(axis=1)
    else:
        correlation = outcomes.correlation[:, columns][..., columns]
        variance = ((correlation @ errors[..., None])[..., 0] * errors).sum(axis=1)

    raw = total(np.where(np.isnan(data.raw), np.nan, rows.raw))
    own = ~np.isnan(raw + variance)
    shown = np.where(own, raw, total(solution.estimate))
    labels = as_labels("units", layout.units.names)
    table = Columns(labels, estimate=np.exp(shown) if data.logged else shown)
    se = np.where(own, np.sqrt(variance), np.inf)
    found = normal_dataset(table, se, data.logged, "contrast(", [])
    return replace(found, raw=np.where(own, found.raw, np.nan))
