"""Say how a solution was computed."""

from __future__ import annotations

import numpy as np

from ..fitting.methods.registry import ENGINES
from ..fitting.smooth import TOO_FEW
from ..fitting.solution import Solution
from ..fitting.uncertainty import too_few_to_borrow
from ..integration.rows import Rows
from .info import Info

NOT_CONVERGED = "The fit did not converge, so the estimates may be short of their final values."
FELL_BACK = "The group is too large to sum over, so the estimates come from Markov chains."


def info_of(solution: Solution, notes: list[str]) -> Info:
    model, outcome = solution.model, solution.outcome
    engine = max(outcome.engines, key=ENGINES.index, default="direct")
    notes = notes + outcome.notes + [FELL_BACK] * (engine == "mcmc" and model.engine == "auto")
    notes += [NOT_CONVERGED] * (not outcome.converged)
    own = too_few_to_borrow(model) and TOO_FEW in solution.uncertain.notes
    notes += [TOO_FEW] * (own and TOO_FEW not in notes)
    approximation = _approximation(solution)
    return Info(
        method=solution.method,
        engine=engine,
        exact=engine in ("exact", "direct") and not outcome.binned and approximation is None,
        converged=bool(outcome.converged),
        mc_error=None if outcome.mc_error is None else outcome.mc_error * model.data._scale,
        warnings=tuple(notes),
        uncertainty="own data" if own else solution.uncertainty,
        binned=outcome.binned,
        gap=outcome.gap,
        noise=outcome.noise,
        share_around=_share_around(solution.source or solution),
        approximation=approximation,
    )


def _approximation(solution: Solution) -> str | None:
    model, data = solution.model, solution.model.data
    if solution.method not in ("smooth", "mixed"):
        return None
    if model.terms or solution.method == "mixed":
        normal = isinstance(data._units, Rows) and data._units.family.gaussian
        return None if normal and solution.method == "mixed" else "expectation propagation"
    uncertain = data._repeats is not None and data._repeats.nodes is not None
    general = uncertain or solution.outcome.quadrature or not isinstance(data._units, Rows)
    return "quadrature" if general else None


def _share_around(solution: Solution) -> float | None:
    model, learned = solution.model, solution.outcome.learned.values()
    if model.around is None or not learned:
        return None
    units = np.flatnonzero(model.data._ordinary)
    rows = model.data._observed(units[:: 1 + units.size // 10_000])
    centre = rows.family.stabilise(rows.link(np.float64(model.around)))
    ends = centre + np.array([-1, 1]) * np.median(rows.noise) ** 0.5
    ends = rows.link.inverse(rows.family.restore(np.clip(ends, *rows.family.stable_bounds())))
    ends[0] = min(ends[0], np.nextafter(model.around, -np.inf))
    shares = [np.diff(one.distribution().cdf(ends))[0] for one in learned]
    return float(np.clip(np.average(shares, weights=[one.size for one in learned]), 0, 1))
