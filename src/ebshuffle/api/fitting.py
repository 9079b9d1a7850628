"""`fit`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base import progress as bars
from ..base.arrays import Columns, Floats, Seed, generator
from ..base.errors import InputError, announce, choose, quote
from ..families.custom import Family, as_data
from ..families.data import Data
from ..families.rows import Rows
from ..groups.group import Group, as_group
from ..groups.symmetric import Symmetric
from ..inference.precision import precision_notes
from ..methods.outcome import Outcome, Problem
from ..methods.registry import ENGINES, METHODS
from ..methods.uncertainty import blanks_and_peers, ordinary
from .calls import spelled
from .info import Info
from .result import Fit

NOT_CONVERGED = "The fit did not converge, so the estimates may be short of their final values."
FELL_BACK = "The group is too large to sum over, so the estimates come from Markov chains."


def fit(
    data: Data | Family,
    *,
    group: Group | None = None,
    method: str | None = None,
    engine: str = "auto",
    psi: Any = None,
    rng: Seed = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate every unit's true value, borrowing strength across the units.

    :param data: `Normal`, `Binomial`, `Poisson`, `Gamma`, `Multinomial`, or your own `Family`.
    :param group: which units are exchangeable. By default all are: `Symmetric`.
    :param method: "smooth" (the default where the group allows it), "shuffle" (the paper's
        estimator, and otherwise the default), "mle", "james-stein", "npmle", and for multinomials
        "good-turing" or "pseudocount".
    :param engine: how to sum over the group: "auto", "exact", "saddle", "mcmc" or "saem".
    :param psi: hold ψ at this vector of length p instead of fitting it. Implies "shuffle".
    :param rng: a seed or a NumPy ``Generator``, for the sampling engines, ranks and `Fit.expect`.
        Without one a fixed seed is used, so that results repeat.
    :param progress: show a bar on standard error for slow fits. By default only on a terminal.
    """
    with bars.showing("Fitting", progress):
        result = quiet_fit(data, group, method, engine, psi, rng)
    announce(result.info.warnings)
    return result


def quiet_fit(
    data: Data | Family,
    group: Group | None = None,
    method: str | None = None,
    engine: str = "auto",
    psi: Any = None,
    rng: Seed = None,
) -> Fit:
    """`fit`, with warnings in ``info`` alone."""
    data, group = as_data(data), Symmetric() if group is None else as_group(group)
    held = None if psi is None else _checked_psi(data, psi)
    design = group._design(ordinary(data) if held is None else np.full(len(data), True))
    source = generator(0 if rng is None else rng)
    problem = Problem(data, design, choose("engine", engine, ENGINES), held, source)
    smoothable = problem.has_blocks and group._free
    if method is None:
        plain = held is None and engine not in ("mcmc", "saem")
        method = "smooth" if smoothable and plain else "shuffle"
    if choose("method", method, METHODS) != "shuffle" and held is not None:
        raise InputError(f"psi is for method 'shuffle', not {method!r}")
    with np.errstate(all="ignore"):
        outcome = METHODS[method](problem)
        _complete(outcome, data, group)
        notes = data._notes()
        if method != "mle":
            notes += design.notes + (precision_notes(problem) if held is None else [])
    used = max(outcome.engines, key=ENGINES.index, default="direct")
    notes += outcome.notes + [FELL_BACK] * (used == "mcmc" and engine == "auto")
    notes += [NOT_CONVERGED] * (not outcome.converged)
    info = Info(
        method=method,
        engine=used,
        exact=used in ("exact", "direct") and not outcome.binned,
        converged=bool(outcome.converged),
        mc_error=None if outcome.mc_error is None else outcome.mc_error * data._scale,
        warnings=tuple(notes),
        uncertainty="smooth"
        if method == "smooth" or (smoothable and method != "mle")
        else "own data",
        binned=outcome.binned,
        gap=outcome.gap,
    )
    options = {"method": method, "engine": engine, "psi": psi, "rng": rng}
    call = spelled(
        "fit",
        f"{'eb.' * isinstance(data._units, Rows)}{data._source}, group=eb.{group._source}",
        options,
    )
    return Fit(problem, outcome, group, info, int(source.integers(2**63)), call)


def _checked_psi(data: Data, psi: Any) -> Floats:
    columns = Columns(None, psi=psi)
    values = columns["psi"] if np.ndim(psi) else np.full(len(data), columns["psi"][0])
    if values.size != len(data):
        raise InputError(f"psi has {values.size:,} values, but the data have {len(data):,} units")
    low, high = data._bounds()
    columns.refuse("psi", ~np.isfinite(columns["psi"]), "is not finite")
    outside = (columns["psi"] < low) | (columns["psi"] > high)
    columns.refuse("psi", outside, f"is outside the range from {low:g} to {high:g}")
    if data._sums_to_one and abs(values.sum() - 1) > 1e-3:
        raise InputError(f"psi must add up to 1 for Multinomial data, not {quote(values.sum())}")
    return data._inward(values / values.sum() if data._sums_to_one else values)


def _complete(outcome: Outcome, data: Data, group: Group) -> None:
    """Give the units that the method left alone their answers."""
    estimate, weight = outcome.estimate, data._units.weight
    exact = np.isinf(weight)
    estimate[exact] = data._units.raw[exact]
    for units, peers in blanks_and_peers(data, group):
        estimate[units] = estimate[peers].mean()
    estimate[np.isnan(weight)] = np.nan
    if outcome.psi is not None:
        outcome.psi = np.where(np.isnan(outcome.psi), estimate, outcome.psi)
    for values in (estimate, outcome.psi) if data._sums_to_one else ():
        if values is not None and abs((total := np.nansum(values)) - 1) > 1e-12:
            values /= total
