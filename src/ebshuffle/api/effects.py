"""The fitted effects as a table in the user's units."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..data.dataset import Dataset
from ..effects.table import RESIDUAL, REST, Effects
from ..fitting.record_prediction import moved_since
from ..fitting.solution import Solution
from ..likelihoods.named import NamedFamily
from ..terms.regressors import FIXED, UNIT_MEANS
from ..terms.slopes import INTERCEPT


class Converted(NamedTuple):
    """In the user's units, each figure is ``scale`` times as large, and then shifted."""

    stratum: Any
    effects: Effects
    scale: float
    shift: Floats | float

    @property
    def estimate(self) -> Floats:
        return self.scale * self.effects.estimate + self.shift

    def numbers(self, level: float) -> Floats:
        """The estimate, sd, lower and upper, by levels."""
        one = self.effects
        ends, sd = self.scale * one.interval(level) + self.shift, self.scale * one.sd
        if one.is_spread:  # whose sd is that of its logarithm, which says nothing at zero
            width = (ends[1] - ends[0]) / (2 * special.ndtri((1 + level) / 2))
            sd = np.where(ends[0] > 0, sd * one.estimate, width)
        return np.array([self.estimate, sd, *ends])


def flat_label(level: Any) -> Any:
    """A level within others reads as their path."""
    return (
        " / ".join(str(flat_label(part)) for part in level) if isinstance(level, tuple) else level
    )


def converted(solution: Solution, *, averaged: bool) -> list[Converted]:
    """Thresholds or a baseline hazard leave no intercept to report."""
    found, formula = _listed(solution, averaged), solution.model.data.formula
    family = formula and formula.likelihood
    if isinstance(family, NamedFamily) and not (family.has_intercept or solution.is_forecast):
        return [rows for rows in found if rows.effects.term != INTERCEPT]
    return found


def _listed(solution: Solution, averaged: bool) -> list[Converted]:
    """A formula lists its effects under its own names, however it was fitted."""
    found = [
        _in_users_units(solution.model.data, stratum, one)
        for stratum, fitted in solution.fitted.items()
        for one in fitted.effects(averaged=averaged)
    ]
    if solution.is_forecast or not solution.method.fits_terms or not solution.record_fit:
        return found
    if solution.model.by_records:
        return _as_estimated(found, solution)
    apart = solution.model.fitted_apart is not None
    of_records = solution.record_fit.levels.effects(averaged=averaged and apart)
    listed = [_in_users_units(solution.model.data, None, one) for one in of_records]
    if apart:
        return found + [one for one in listed if one.effects.term in (FIXED, RESIDUAL)]
    own = next(
        part.name for part in solution.record_fit.levels.state.design.parts if part.is_of_units
    )
    better = {_key(one.effects, own): one for one in found}
    merged = [_renamed(better.pop(_key(one.effects, own), one), one.effects.term) for one in listed]
    return _as_estimated(merged, solution) + list(better.values())


def _as_estimated(listed: list[Converted], solution: Solution) -> list[Converted]:
    """The units' effects are moved as far as the prior's shape has moved their estimates."""
    assert solution.record_fit is not None
    levels = solution.record_fit.levels
    if (block := levels.rows.own.block) is None or levels.plug_in:
        return listed
    part = levels.state.design.parts[block.part]
    by = np.zeros(len(part.levels))
    by[levels.rows.own.levels] = moved_since(levels, levels.rows.level, solution.estimate)
    return [
        rows._replace(shift=by)
        if rows.effects.levels is part.levels and rows.effects.effect == INTERCEPT
        else rows
        for rows in listed
    ]


def _key(effects: Effects, own: str) -> tuple[str, bool]:
    return own if effects.term == REST else effects.term, effects.is_spread


def _renamed(one: Converted, term: str) -> Converted:
    return one._replace(effects=one.effects._replace(term=term))


def _in_users_units(data: Dataset, stratum: Any, one: Effects) -> Converted:
    scale, shift = 1.0, 0.0
    if one.inner:
        link = data.observed(np.flatnonzero(data.units.weight > 0)[:1]).linked().link
        scale, shift = link.rescaling(data.scale, data.shift)
    return Converted(stratum, one, scale, shift * (one.term == INTERCEPT and one.levels == [""]))


def spreads_of(solution: Solution) -> dict[str, float]:
    """The sd that each term adds to the rows, as a root mean square over any strata.

    A slope's is the sd that it adds to the records, and its intercept's is at their mean.
    """
    squares: dict[str, list[float]] = {}
    for rows in converted(solution.trained, averaged=False):
        if (one := rows.effects).is_spread and one.term != UNIT_MEANS:  # which the units' has
            squares.setdefault(_name(one), []).append((rows.estimate.item() * one.reach) ** 2)
    return {term: float(np.mean(values)) ** 0.5 for term, values in squares.items()}


def _name(one: Effects) -> str:
    return one.term if one.effect == INTERCEPT else f"{one.effect} by {one.term}"


def effect_columns(solution: Solution, level: float, *, spreads: bool = True) -> dict[str, Any]:
    """With strata or outcomes there are last columns, which name them."""
    terms, levels, strata, outcomes, numbers = [], list[Any](), [], [], [np.zeros((4, 0))]
    for rows in converted(solution.trained, averaged=True):
        if (one := rows.effects).is_spread and not spreads:
            continue
        terms += [_name(one)] * len(one.levels)
        levels += map(flat_label, one.levels)
        outcomes += [one.outcome] * len(one.levels)
        strata += [flat_label(rows.stratum)] * len(one.levels)
        numbers.append(rows.numbers(level))
    columns: dict[str, Any] = {"term": terms, "level": levels}
    columns |= zip(("estimate", "sd", "lower", "upper"), np.hstack(numbers), strict=True)
    more = {"stratum": strata, "outcome": outcomes}
    return columns | {
        name: values for name, values in more.items() if any(x is not None for x in values)
    }
