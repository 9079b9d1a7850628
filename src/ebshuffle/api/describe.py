"""Say how a solution was computed."""

from __future__ import annotations

import numpy as np

from ..effects.laplace import LaplaceState
from ..fitting.families import OWN_UP_TO
from ..fitting.methods.registry import ENGINES, MIXED, SMOOTH
from ..fitting.solution import Solution
from ..fitting.source import Account
from .info import Info

TOO_FEW = "With so few and such noisy units, the intervals are each unit's own."
NOT_CONVERGED = "The fit did not converge, so the estimates may be short of their final values."
ITERATIVE = "an iterative solver"
FELL_BACK = "The group is too large to sum over, so the estimates come from Markov chains."


def info_of(solution: Solution, notes: list[str], account: Account) -> Info:
    model, found = solution.model, solution.result.diagnostics
    engine = max(found.engines, key=ENGINES.index, default="direct")
    notes = [*notes, *found.notes]
    if engine == "mcmc" and model.engine == "auto":
        notes.append(FELL_BACK)
    if not found.converged:
        notes.append(NOT_CONVERGED)
    tiny = solution.borrows and 1 < np.count_nonzero(model.data.ordinary) <= OWN_UP_TO
    own_intervals = tiny and solution.uncertain.diagnostics.own_intervals
    if own_intervals or found.own_intervals:
        notes.append(TOO_FEW)
    source = (solution.method if solution.method.has_posterior else SMOOTH).name
    steps = [_approximation(solution), found.solver_error is not None and ITERATIVE]
    approximation = " and ".join(step for step in steps if step) or None
    return Info(
        method=solution.method.name,
        engine=engine,
        exact=engine in ("exact", "direct") and not found.binned and approximation is None,
        converged=bool(found.converged),
        mc_error=None if found.mc_error is None else found.mc_error * model.data.scale,
        warnings=tuple(dict.fromkeys(notes)),
        uncertainty=source if solution.borrows and not own_intervals else "own data",
        binned=found.binned,
        gap=found.gap,
        noise=solution.result.noise or account.dispersion,
        share_around=account.share_around,
        approximation=approximation,
        solver_error=found.solver_error,
    )


def _approximation(solution: Solution) -> str | None:
    model, data = solution.model, solution.model.data
    if not solution.method.fits_terms:
        return None
    if model.matches is not None:
        is_normal = model.matches.family is None and solution.method is MIXED
        return None if is_normal else "expectation propagation"
    if solution.method is MIXED:
        if model.records and not data.rows.family.gaussian:
            return "Laplace's method"
        return None if data.built_in and data.rows.family.gaussian else "expectation propagation"
    if model.by_records:
        by_laplace = isinstance(model.by_records.levels.state, LaplaceState)
        return "Laplace's method" if by_laplace else "expectation propagation"
    if model.has_terms:
        return "expectation propagation"
    uncertain = data.repeats is not None and data.repeats.nodes is not None
    general = uncertain or solution.result.diagnostics.quadrature or not data.built_in
    return "quadrature" if general else None
