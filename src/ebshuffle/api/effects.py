"""The fitted effects as a table in the user's units."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ..base.errors import InputError
from ..effects.table import SPREAD
from ..fitting.solution import Solution

NO_EFFECTS = "there are no effects without structure: give a group such as Nested, or covariates"


def _flat(level: Any) -> Any:
    """A level within others reads as their path."""
    return " / ".join(str(_flat(part)) for part in level) if isinstance(level, tuple) else level


def effect_columns(solution: Solution, level: float) -> dict[str, Any]:
    """With strata there is a last column, which names them."""
    data, z = solution.model.data, special.ndtri((1 + level) / 2)
    terms, levels, strata, numbers = [], list[Any](), [], []
    for stratum, learned in solution.outcome.learned.items():
        found = learned.effects()
        linear = bool(found) and learned.distribution().link.name == "identity"
        scale, shift = (data.scale, data.shift) if linear else (1.0, np.log(data.scale))
        for index, one in enumerate(found):
            estimate = one.estimate * scale + shift * (index == 0)
            if one.levels == [SPREAD]:
                ends = estimate * np.exp([-z * one.sd, z * one.sd])
                numbers.append([estimate, estimate * one.sd, *ends])
            else:
                sd = one.sd * scale
                numbers.append([estimate, sd, estimate - z * sd, estimate + z * sd])
            terms += [one.term] * len(one.levels)
            levels += map(_flat, one.levels)
            strata += [_flat(stratum)] * len(one.levels)
    if not numbers:
        raise InputError(NO_EFFECTS)
    columns: dict[str, Any] = {"term": terms, "level": levels}
    columns |= zip(("estimate", "sd", "lower", "upper"), np.hstack(numbers), strict=True)
    return columns if strata[0] is None else columns | {"stratum": strata}
