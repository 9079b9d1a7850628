"""The effects level by level, and each part's spread, at one value of the variances."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from ..base.arrays import Floats, Ints
from ..terms.covariance import central_differences
from ..terms.regressors import UNIT_MEANS
from ..terms.slopes import INTERCEPT
from .coefficients import Combinations
from .design import EffectBlock
from .state import State
from .system import Coefficients
from .wald import Wald

SPREAD, REST, RESIDUAL = "(sd)", "rest", "residual"
OF_ODDS = " (log odds of an effect)"  # after the name of a term that stands beside an atom
MOST_DRAWS, DRAWN_VALUES = 400, 1e7  # draws, and draws × units, behind a line's or a map's spread


class Among(NamedTuple):
    """Some coefficients' places among all that were estimated together."""

    whole: Wald
    places: Ints


class OwnPart(NamedTuple):
    """Rows of X that count in the intercepts of one part's levels."""

    part: int
    x: Floats


class Variance(NamedTuple):
    """A spread's square, as a function of the design's parameters."""

    of: Callable[[Floats], float]
    place: int  # of the parameter that it most depends on


class Effects(NamedTuple):
    """One term's rows. For a spread, the sd is that of its logarithm."""

    term: str
    levels: list[Any]
    estimate: Floats
    sd: Floats
    effect: str = INTERCEPT  # or the column whose slope varies between the levels
    outcome: Any = None  # in a joint fit
    fixed: bool = False  # whether they are coefficients, which are not drawn from a population
    inner: bool = True  # whether they are on the data's inner scale, and not in the user's units
    reach: float = 1.0  # the sd that a spread adds to the rows, over itself; for a slope, that of x
    source: Combinations | Variance | None = None  # what they are of the Gaussian part
    limits: Callable[[float], Floats] | None = None  # at a level, if they are not normal ones
    among: Among | None = None

    @classmethod
    def intercept(cls, wald: Wald) -> Effects:
        return cls(INTERCEPT, [""], wald.estimate, wald.se, fixed=True).as_part_of(wald, 0)

    def as_part_of(self, whole: Wald, first: int) -> Effects:
        """These are its entries from the ``first`` on."""
        among = Among(whole, first + np.arange(len(self.levels)))
        own = whole.take(among.places)
        return self._replace(estimate=own.estimate, sd=own.se, limits=own.interval, among=among)

    @property
    def is_spread(self) -> bool:
        return self.levels == [SPREAD]

    def interval(self, level: float) -> Floats:
        """2 by levels. It is stretched to hold the estimate."""
        if self.limits is not None:
            lower, upper = self.limits(level)
            return np.array([np.minimum(lower, self.estimate), np.maximum(upper, self.estimate)])
        reach = special.ndtri((1 + level) / 2) * np.outer([-1, 1], self.sd)
        return self.estimate * np.exp(reach) if self.is_spread else self.estimate + reach


def effects(
    state: State,
    most_draws: int = MOST_DRAWS,
    *,
    origin: float,
    last: str = REST,
    own: OwnPart | None = None,
) -> list[Effects]:
    """The intercept, each term's levels and spread, and ``last`` that of each row's own effect.

    A level is a contrast c = (z − z₀)u + (x − x₀)β with its term's baseline, which the intercept
    takes up. Its sd is that of c in the Gaussian posterior.
    """
    design, found = state.design, []
    intercept = np.zeros(design.z.shape[1]), np.eye(design.x.shape[1])[0]
    draws = int(np.clip(DRAWN_VALUES / state.y.size, 20, most_draws))
    errors = functools.cache(lambda: state.system.errors(draws, np.random.default_rng(0)))
    for index, part in enumerate(design.parts):
        if part.per_level:
            found += _slopes(state, index, own.x if own and own.part == index else None)
            continue
        if not part.levels:  # it has one for every row, too many to list
            block = next(block for block in design.blocks if block.part == index)
            found.append(_parameter(state, part.name, block.parameters.start))
            continue
        on_u, on_beta = _columns(state, index)
        if part.examples is None:
            assert part.scaling is not None
            x = part.scaling.readout @ np.eye(on_beta.size)[on_beta > 0]
            z = sparse.csr_array((len(x), on_u.size))
            if part.log_precision is None:
                intercept = intercept[0], intercept[1] - part.scaling.means @ x
        else:
            z = design.z[part.examples] @ sparse.diags_array(on_u)
            x = design.x[part.examples] * on_beta
        weights = np.zeros(len(x)) if part.baseline is None else part.baseline
        baseline = weights @ z, weights @ x
        intercept = intercept[0] + baseline[0], intercept[1] + baseline[1]
        fixed = part.has_coefficients and part.name != UNIT_MEANS
        found.append(
            Effects(
                part.name,
                part.levels,
                *_contrasts(state, z, x, baseline),
                fixed=fixed,
                source=_less(z, x, baseline) if fixed else None,
            )
        )
        if part.role == "fixed":
            continue
        if part.has_coefficients or part.baseline is not None:
            found.append(_realised(state, part.name, on_u, on_beta, errors()))
        else:
            block = next(block for block in design.blocks if block.part == index)
            found.append(_parameter(state, part.name, block.parameters.start))
    nothing = sparse.csr_array((1, intercept[0].size)), np.zeros((1, intercept[1].size))
    negative, sd = _contrasts(state, *nothing, intercept)
    source = Combinations.single(*intercept)
    return [
        Effects(INTERCEPT, [""], origin - negative, sd, fixed=True, source=source),
        *found,
        _parameter(state, last, design.per_row),
    ]


def _less(z: Any, x: Floats, baseline: Coefficients) -> Combinations:
    each = sparse.csr_array(np.ones((len(x), 1))) @ sparse.csr_array(baseline[0][None])
    return Combinations(sparse.csr_array(z - each), x - baseline[1])


def _columns(state: State, part: int) -> Coefficients:
    """One for the coefficients of this part, and zero for the others."""
    on_u, on_beta = np.zeros(state.design.z.shape[1]), np.zeros(state.design.x.shape[1])
    for block in state.design.blocks:
        (on_beta if block.penalty_rows is None else on_u)[block.columns] = block.part == part
    return on_u, on_beta


def _contrasts(state: State, z: Any, x: Floats, baseline: Coefficients) -> tuple[Floats, Floats]:
    """The mean and sd of zu + xβ less the baseline. Each row of z is part of a unit's row."""
    u, beta = state.coefficients
    mean = z @ u[:, 0] + (x - baseline[1]) @ beta[:, 0] - baseline[0] @ u[:, 0]
    return mean, np.sqrt(state.system.contrasts(z, x, baseline))


def level_covariance(state: State, index: int, parameters: Floats | None = None) -> Floats:
    """Of one level's coefficients as they are reported, for the part at this index."""
    part = state.design.parts[index]
    block = next(block for block in state.design.blocks if block.part == index)
    phi = (state.parameters if parameters is None else parameters)[block.parameters]
    assert part.per_level is not None
    return part.per_level.readout @ block.covariance.matrix(phi) @ part.per_level.readout.T


def _slopes(state: State, index: int, in_intercepts: Floats | None) -> list[Effects]:
    """Each of a level's coefficients is a term. A spread's error is by the delta method."""
    design, part, found = state.design, state.design.parts[index], []
    block = next(block for block in design.blocks if block.part == index)
    assert part.per_level is not None
    assert state.covariance is not None

    def log_sds(parameters: Floats) -> Floats:
        return np.log(np.diag(level_covariance(state, index, parameters))) / 2

    slopes = central_differences(log_sds, state.parameters)
    errors = np.sqrt(np.diag(slopes.T @ state.covariance @ slopes))
    standard_sds = np.diag(block.covariance.matrix(state.parameters[block.parameters])) ** 0.5
    columns = sparse.eye_array(design.z.shape[1], format="csr")[block.columns]
    x = np.zeros((len(part.levels), design.x.shape[1]))
    for k, name in enumerate(part.per_level.names):
        readout = sparse.csr_array(part.per_level.readout[[k]])
        z = sparse.kron(sparse.eye_array(len(x)), readout) @ columns
        zero = np.zeros(z.shape[1]), x[0]
        sd = np.exp(log_sds(state.parameters)[[k]])
        own = x if k or in_intercepts is None else in_intercepts
        found.append(Effects(part.name, part.levels, *_contrasts(state, z, own, zero), name))
        reach = float(standard_sds[k] / sd[0])
        of = functools.partial(_level_variance, block, part.per_level.readout[k])
        variance = Variance(of, block.parameters.start + k)
        found.append(
            Effects(part.name, [SPREAD], sd, errors[[k]], name, reach=reach, source=variance)
        )
    return found


def _level_variance(block: EffectBlock, readout: Floats, parameters: Floats) -> float:
    return float(readout @ block.covariance.matrix(parameters[block.parameters]) @ readout)


def _variance_at(place: int, parameters: Floats) -> float:
    return float(np.exp(parameters[place]))


def _parameter(state: State, name: str, at: int) -> Effects:
    assert state.covariance is not None
    sd = np.sqrt(state.covariance[at, [at]]) / 2
    variance = Variance(functools.partial(_variance_at, at), at)
    return Effects(name, [SPREAD], np.exp(state.parameters[[at]] / 2), sd, source=variance)


def _realised(
    state: State, name: str, on_u: Floats, on_beta: Floats, errors: Coefficients
) -> Effects:
    """The sd over the units of what a part adds to them."""
    u, beta = (mean + error for mean, error in zip(state.coefficients, errors, strict=True))
    draws = state.system.predictor((on_u[:, None] * u, on_beta[:, None] * beta))
    logs = np.log(draws[state.design.known].std(axis=0) + 1e-300)
    return Effects(name, [SPREAD], np.exp([logs.mean()]), np.array([logs.std()]))
