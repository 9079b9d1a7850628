"""The fitted effects as a table in the user's units."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..effects.table import SPREAD, Effects
from ..fitting.record_structure import RecordStructure
from ..fitting.solution import Solution
from ..terms.slopes import INTERCEPT


class Converted(NamedTuple):
    stratum: Any
    effects: Effects
    numbers: Floats  # estimate, sd, lower and upper, by levels


def flat_label(level: Any) -> Any:
    """A level within others reads as their path."""
    return (
        " / ".join(str(flat_label(part)) for part in level) if isinstance(level, tuple) else level
    )


def converted(solution: Solution, level: float, *, averaged: bool) -> Iterator[Converted]:
    data = (solution.source or solution).model.data
    linear = data.observed(np.flatnonzero(data.units.weight > 0)[:1]).linked().link.is_identity
    for stratum, learned in solution.learned.items():
        scale, shift = (data.scale, data.shift) if linear else (1.0, np.log(data.scale))
        if isinstance(learned, RecordStructure):  # which is in the user's units already
            scale, shift = 1.0, 0.0
        for one in learned.effects(averaged=averaged):
            ends = [one.quantile(share) for share in ((1 - level) / 2, (1 + level) / 2)]
            sd = one.sd * one.estimate if one.levels == [SPREAD] else one.sd
            numbers = scale * np.array([one.estimate, sd, *ends])
            if one.term == INTERCEPT and one.levels == [""]:
                numbers[[0, 2, 3]] += shift
            yield Converted(stratum, one, numbers)


def effect_columns(solution: Solution, level: float, *, averaged: bool = True) -> dict[str, Any]:
    """With strata or outcomes there are last columns, which name them."""
    terms, levels, strata, outcomes, numbers = [], list[Any](), [], [], []
    for stratum, one, values in converted(solution, level, averaged=averaged):
        terms += [one.term if one.effect == INTERCEPT else f"{one.effect} by {one.term}"] * len(
            one.levels
        )
        levels += map(flat_label, one.levels)
        outcomes += [one.outcome] * len(one.levels)
        strata += [flat_label(stratum)] * len(one.levels)
        numbers.append(values)
    columns: dict[str, Any] = {"term": terms, "level": levels}
    columns |= zip(("estimate", "sd", "lower", "upper"), np.hstack(numbers), strict=True)
    more = {"stratum": strata, "outcome": outcomes}
    return columns | {name: values for name, values in more.items() if values[0] is not None}
