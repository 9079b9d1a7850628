"""The fitted effects, level by level, and each part's spread."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from .pattern import Pattern
from .state import State
from .system import Coefficients

SPREAD = "(sd)"
DRAWN_VALUES = 1e7  # draws × units behind the spread of a line, a map or the covariates


class Effects(NamedTuple):
    """One term's rows. For a spread, the sd is that of its logarithm."""

    term: str
    levels: list[Any]
    estimate: Floats
    sd: Floats


def effects(state: State, origin: float) -> list[Effects]:
    design, found = state.design, []
    intercept = np.zeros(design.z.shape[1]), np.eye(design.x.shape[1])[0]
    errors = state.system.errors(
        int(np.clip(DRAWN_VALUES / state.y.size, 20, 400)), np.random.default_rng(0)
    )
    for index, part in enumerate(design.parts):
        on_u, on_beta = _columns(state, index)
        if part.examples is None:
            assert part.means is not None
            assert part.sds is not None
            x = np.eye(on_beta.size)[on_beta > 0] / part.sds[:, None]
            z = sparse.csr_array((len(x), on_u.size))
            if part.log_precision is None:
                intercept = intercept[0], intercept[1] - part.means @ x
        else:
            z = design.z[part.examples] @ sparse.diags_array(on_u)
            x = design.x[part.examples] * on_beta
        weights = np.zeros(len(x)) if part.baseline is None else part.baseline
        baseline = weights @ z, weights @ x
        intercept = intercept[0] + baseline[0], intercept[1] + baseline[1]
        found.append(Effects(part.name, part.levels, *_contrasts(state, z, x, baseline)))
        if part.covariate or part.baseline is not None:
            found.append(_realised(state, part.name, on_u, on_beta, errors))
        else:
            block = next(block for block in design.blocks if block.part == index)
            found.append(_parameter(state, part.name, block.parameters.start))
    nothing = sparse.csr_array((1, intercept[0].size)), np.zeros((1, intercept[1].size))
    negative, sd = _contrasts(state, *nothing, intercept)
    return [
        Effects("intercept", [""], origin - negative, sd),
        *found,
        _parameter(state, "rest", design.rest),
    ]


def _columns(state: State, part: int) -> Coefficients:
    """One for the coefficients of this part, and zero for the others."""
    on_u, on_beta = np.zeros(state.design.z.shape[1]), np.zeros(state.design.x.shape[1])
    for block in state.design.blocks:
        (on_beta if block.penalty_rows is None else on_u)[block.columns] = block.part == part
    return on_u, on_beta


def _contrasts(state: State, z: Any, x: Floats, baseline: Coefficients) -> tuple[Floats, Floats]:
    """The mean and sd of zu + xβ less the baseline. Each row of z is part of a unit's row."""
    system, pattern, (u, beta) = state.system, state.design.pattern, state.coefficients
    own, size = Pattern.of(sparse.csr_array(z)), pattern.size
    at = np.searchsorted(pattern.columns * size + pattern.rows, own.columns * size + own.rows)
    solved = system.factor.solve(baseline[0][:, None])[:, 0]
    variance = own.quadratic_forms(system.inverse_entries[at]) - 2 * (z @ solved)
    remainder = x - baseline[1] - (z @ system.explained - baseline[0] @ system.explained)
    variance += baseline[0] @ solved + ((remainder @ system.covariance) * remainder).sum(axis=1)
    mean = z @ u[:, 0] + (x - baseline[1]) @ beta[:, 0] - baseline[0] @ u[:, 0]
    return mean, np.sqrt(np.maximum(variance, 0))


def _parameter(state: State, name: str, at: int) -> Effects:
    assert state.covariance is not None
    sd = np.sqrt(state.covariance[at, [at]]) / 2
    return Effects(name, [SPREAD], np.exp(state.parameters[[at]] / 2), sd)


def _realised(
    state: State, name: str, on_u: Floats, on_beta: Floats, errors: Coefficients
) -> Effects:
    """The sd over the units of what a part adds to them."""
    u, beta = (mean + error for mean, error in zip(state.coefficients, errors, strict=True))
    draws = state.system.predictor((on_u[:, None] * u, on_beta[:, None] * beta))
    logs = np.log(draws[state.design.known].std(axis=0) + 1e-300)
    return Effects(name, [SPREAD], np.exp([logs.mean()]), np.array([logs.std()]))
