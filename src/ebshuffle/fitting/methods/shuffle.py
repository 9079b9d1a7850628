"""Fit each factor of the group with the engine that suits it, and put the parts together."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from ...base import progress
from ...base.arrays import Floats
from ...base.errors import InputError
from ...integration.rows import Rows, UnitDensities
from ...reduction.block import Block
from ...shuffle import sampled
from ...shuffle.free import fit_free
from ...shuffle.part import SubgroupFit
from ...shuffle.permutations import Fixed, Free, Subgroup, Wreath
from ...shuffle.structured import fit_structured, has_sum
from ..exchangeable import Exchangeable
from ..model import Model
from ..results import Answer, Diagnostics, MethodResult, Permuted

NEARLY_EXACT = 1e8  # times the largest weight, for an exact unit that the group cannot leave out


def shuffle(model: Model) -> MethodResult:
    if model.data.built_in:
        model.data.complete_rows("method 'shuffle'")
    answers, learned, units = [], {}, _with_finite_weights(model.data.units)
    psi, loglik = np.full(len(model.data), np.nan), model.data.log_constant()
    for factor in progress.steps(model.permutations.factors):
        given = None if model.psi is None else model.psi[factor.units]
        block = model.block(factor) if model.has_blocks and given is None else None
        part = _fit(units.take(factor.units), factor, model.engine, given, model.rng, block)
        if not part.loglik > -math.inf:
            raise InputError("the data are impossible under every permutation of psi")
        psi[factor.units] = part.psi
        loglik += float(part.loglik)
        diagnostics = Diagnostics(
            frozenset([part.engine]),
            binned=part.binned,
            converged=part.converged,
            mc_error=part.mc_error,
            notes=tuple(part.notes),
        )
        answers.append(Answer(factor.units, part.estimate, diagnostics=diagnostics))
        if model.group.free and isinstance(units, Rows):
            values, copies = np.unique(part.psi, return_counts=True)
            prior = Exchangeable.of_values(units.take(factor.units), values, 1.0 * copies)
            learned[model.stratum_of(factor.units)] = prior
    conditional = functools.partial(_draw, units, model.permutations.factors, psi)
    permuted = Permuted(psi if model.psi is None else model.psi, loglik, conditional)
    return MethodResult(model.data, answers, learned, permuted=permuted)


def _with_finite_weights(units: UnitDensities) -> UnitDensities:
    """A missing unit tells nothing, and an exact one is very precise."""
    if not isinstance(units, Rows) or np.isfinite(units.weight).all():
        return units
    largest = NEARLY_EXACT * units.weight[np.isfinite(units.weight)].max(initial=1.0)
    return replace(units, weight=np.nan_to_num(units.weight, nan=0.0, posinf=largest))


def _fit(
    units: UnitDensities,
    factor: Subgroup,
    engine: str,
    psi: Floats | None,
    rng: np.random.Generator,
    block: Block | None,
) -> SubgroupFit:
    """ψ and the estimates under one factor of the group: by its exact sum if it has one, and
    otherwise by a Markov chain."""
    if isinstance(factor, Fixed) or factor.log_order() == 0:
        psi = units.raw if psi is None else psi
        return SubgroupFit(psi, psi, float(units.own_log_density(psi).sum()), "exact")
    if engine == "saem":
        part = sampled.fit_saem(units, factor, psi, rng)
        return replace(part, loglik=_fit(units, factor, "auto", part.psi, rng, block).loglik)
    if engine == "mcmc":
        return sampled.fit_mcmc(units, factor, psi, rng)
    if isinstance(factor, Free):
        return fit_free(units, engine, psi, block)
    if engine == "saddle" and not isinstance(factor, Wreath):
        raise InputError("engine 'saddle' is for Symmetric, Strata and Nested; use 'auto'")
    if has_sum(factor, engine, psi):
        return fit_structured(units, factor, engine, psi)
    return sampled.fit_mcmc(units, factor, psi, rng)


def _draw(
    units: UnitDensities, factors: list[Subgroup], psi: Floats, n: int, rng: np.random.Generator
) -> Floats:
    draws = np.full((n, psi.size), np.nan)
    for factor in factors:
        at = factor.units
        draws[:, at] = sampled.conditional_draws(units.take(at), factor, psi[at], n, rng)
    return draws
