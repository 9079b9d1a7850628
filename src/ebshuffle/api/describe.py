"""Say how a solution was computed."""

from __future__ import annotations

import numpy as np

from ..families.rows import Rows
from ..methods.registry import ENGINES
from ..methods.smooth import TOO_FEW
from ..methods.solution import Solution
from ..methods.uncertainty import too_few_to_borrow
from .info import Info

NOT_CONVERGED = "The fit did not converge, so the estimates may be short of their final values."
FELL_BACK = "The group is too large to sum over, so the estimates come from Markov chains."


def info_of(solution: Solution, notes: list[str]) -> Info:
    problem, outcome = solution.problem, solution.outcome
    engine = max(outcome.engines, key=ENGINES.index, default="direct")
    notes = notes + outcome.notes + [FELL_BACK] * (engine == "mcmc" and problem.engine == "auto")
    notes += [NOT_CONVERGED] * (not outcome.converged)
    own = too_few_to_borrow(problem) and TOO_FEW in solution.uncertain.notes
    notes += [TOO_FEW] * (own and TOO_FEW not in notes)
    approximation = _approximation(solution)
    return Info(
        method=solution.method,
        engine=engine,
        exact=engine in ("exact", "direct") and not outcome.binned and approximation is None,
        converged=bool(outcome.converged),
        mc_error=None if outcome.mc_error is None else outcome.mc_error * problem.data._scale,
        warnings=tuple(notes),
        uncertainty="own data" if own else solution.uncertainty,
        binned=outcome.binned,
        gap=outcome.gap,
        noise=outcome.noise,
        share_around=_share_around(solution.source or solution),
        approximation=approximation,
    )


def _approximation(solution: Solution) -> str | None:
    problem, data = solution.problem, solution.problem.data
    if solution.method not in ("smooth", "mixed"):
        return None
    if problem.layouts or solution.method == "mixed":
        normal = isinstance(data._units, Rows) and data._units.model.gaussian
        return None if normal and solution.method == "mixed" else "expectation propagation"
    uncertain = data._repeats is not None and data._repeats.nodes is not None
    general = uncertain or solution.outcome.quadrature or not isinstance(data._units, Rows)
    return "quadrature" if general else None


def _share_around(solution: Solution) -> float | None:
    problem, learned = solution.problem, solution.outcome.learned.values()
    if problem.around is None or not learned:
        return None
    units = np.flatnonzero(problem.data._ordinary)
    rows = problem.data._observed(units[:: 1 + units.size // 10_000])
    centre = rows.model.stabilise(rows.link(np.float64(problem.around)))
    ends = centre + np.array([-1, 1]) * np.median(rows.noise) ** 0.5
    ends = rows.link.inverse(rows.model.restore(np.clip(ends, *rows.model.stable_bounds())))
    ends[0] = min(ends[0], np.nextafter(problem.around, -np.inf))
    shares = [np.diff(one.distribution().cdf(ends))[0] for one in learned]
    return float(np.clip(np.average(shares, weights=[one.size for one in learned]), 0, 1))
