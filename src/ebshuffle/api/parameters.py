"""A family's own parameters, for the summary."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..effects.coefficients import Combinations
from ..effects.state import State
from ..effects.surface import Surface
from ..fitting.record_levels import RecordLevels
from ..fitting.solution import Solution
from ..fitting.strengths import Strengths
from ..likelihoods.named import NamedFamily
from ..likelihoods.ordinal import Ordinal

NEARLY_QUADRATIC = 0.4  # the se of a log, up to which Wald's interval will do
FARTHEST, STEP = 12.0, 0.5  # of the search for an interval's end, on the log scale


def family_parameters(solution: Solution, level: float) -> dict[str, list[float]]:
    """Each one's estimate and interval, which is Wald's on the scale of its link."""
    steps = special.ndtri((1 + level) / 2) * np.array([0, -1, 1])
    if not solution.is_forecast and solution.model.matches is not None:
        return _ties(solution.model.matches.levels, steps)
    if solution.is_forecast or (fit := solution.model.records) is None:
        return {}
    levels = fit.levels
    family, values = levels.mix.family, levels.state.family
    if isinstance(family, Ordinal):
        return {name: list(at + steps * se) for name, at, se in _thresholds(levels, family)}
    if not values.size or (isinstance(family, NamedFamily) and not family.has_intercept):
        return {}
    surface, found = levels.inference.surface, {}
    errors = np.linalg.norm(surface.sampling_root[-values.size :], axis=1)
    for one, at, error in zip(family.parameters, values, errors, strict=True):
        ends = at + steps * error
        if isinstance(family, NamedFamily) and not 0 < error < NEARLY_QUADRATIC:
            ends[1:] = [at + _reach(surface, side, steps[2] ** 2 / 2) for side in (-1, 1)]
        found[one.name] = [np.inf if x == np.inf else float(one.link.inverse(x)) for x in ends]
    return found


def _ties(strengths: Strengths, steps: Floats) -> dict[str, list[float]]:
    """With thresholds that lie a gap g apart, their chance is tanh(g/4) where η is 0."""
    if not (log_gap := strengths.state.family).size:
        return {}
    error = np.linalg.norm(strengths.inference.surface.sampling_root[-1])
    return {"chance of a tie at even odds": list(np.tanh(np.exp(log_gap + steps * error) / 4))}


def _reach(surface: Surface, side: int, drop: float) -> float:
    """How far the last parameter may move before the likelihood falls by so much, at the fitted
    variances. Records without any excess set no upper limit to a size or a precision."""
    sites, point, fallen = surface.state.sites, surface.point.copy(), 0.0
    assert sites is not None
    top = sites.log_likelihood(surface.state)
    for reach in np.arange(STEP, FARTHEST, STEP):
        point[-1] += side * STEP
        before, fallen = fallen, max(top - sites.log_likelihood(surface.at(point)), 0)
        if fallen > drop:
            roots = np.sqrt([before, fallen])
            return side * float(np.interp(drop**0.5, roots, [reach - STEP, reach]))
    return side * np.inf


def _thresholds(levels: RecordLevels, family: Ordinal) -> list[tuple[str, float, float]]:
    """With their standard errors. Each is the family's own less the design's intercept."""
    intercept, state = levels.effects(averaged=False)[0], levels.state
    source, surface = intercept.source, levels.inference.surface
    assert isinstance(source, Combinations)

    def cuts(one: State) -> Floats:
        return family.at(one.family).cuts - source.mean(one)

    slopes = surface.sampling_root.T @ surface.slopes(cuts)
    variances = source.covariance(state, state.covariance_of_beta)[0] + (slopes**2).sum(axis=0)
    return list(zip(family.names, family.cuts - intercept.estimate, variances**0.5, strict=True))
