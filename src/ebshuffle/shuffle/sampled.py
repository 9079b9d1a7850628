"""The shuffle by simulation: Monte Carlo EM, the paper's SA-EM, and draws given ψ."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base import progress
from ..base.arrays import Floats
from ..base.errors import InputError
from ..integration.rows import Rows, UnitDensities
from .engines import mcmc, saem
from .part import SubgroupFit
from .permutations import Subgroup
from .structured import first_start

REPLICATES = 4  # independent fits, whose spread is the part of the error that ψ adds
ITERATIONS = 300
STEPS_PER_FIT = 4e6  # Metropolis steps on single units, shared among the iterations
STEPS_PER_AVERAGE = 2e7
SWEEPS_PER_DRAW = 25
DISAGREE = "The Markov chains disagree, so the estimates may be off by more than mc_error says."


def sampler_for(units: UnitDensities, factor: Subgroup, rng: np.random.Generator) -> mcmc.Sampler:
    if units.raw.size > mcmc.MOST_UNITS:
        raise InputError(
            f"sampling takes up to {mcmc.MOST_UNITS:,} linked units, not {units.raw.size:,}; "
            "Symmetric and Strata take any number with engine 'auto'"
        )
    return mcmc.Sampler(factor, units.raw, rng)


def _sweeps(sampler: mcmc.Sampler, steps: float, least: int, most: int) -> int:
    return int(np.clip(2 * steps / (sampler.sweep * sampler.pool.mean_length), least, most))


def _average(
    units: UnitDensities, sampler: mcmc.Sampler, psi: Floats
) -> tuple[SubgroupFit, Floats]:
    values, slots = np.unique(psi, return_inverse=True)
    sweeps = _sweeps(sampler, STEPS_PER_AVERAGE / mcmc.CHAINS, 100, 4000)
    found = sampler.average(units.log_density(values), slots, values, sweeps)
    notes = () if found.agree else (DISAGREE,)
    error = float(found.error.max())
    part = SubgroupFit(psi, found.shares @ values, found.loglik, "mcmc", found.agree, error, notes)
    return part, found.error


def _monte_carlo_em(units: UnitDensities, sampler: mcmc.Sampler) -> tuple[Floats, Floats]:
    """ψ and the estimates, each averaged over the last third of the iterations."""
    psi, state = first_start(units), np.arange(units.raw.size)
    sweeps = _sweeps(sampler, STEPS_PER_FIT / ITERATIONS, 4, 200)
    iterations = int(np.clip(3e7 / psi.size**2, 30, ITERATIONS))
    kept = []
    for _ in range(iterations):
        visits = np.zeros((psi.size, psi.size))
        sampler.walk(mcmc.floored(units.log_density(psi)), state, sweeps, visits)
        psi = units.maximise(visits, psi)
        kept.append((psi, visits @ psi))
    psi, estimate = np.mean(kept[-(iterations // 3) :], axis=0)
    return psi, estimate


def fit_mcmc(
    units: UnitDensities, factor: Subgroup, psi: Floats | None, rng: np.random.Generator
) -> SubgroupFit:
    sampler = sampler_for(units, factor, rng)
    if psi is not None:
        return _average(units, sampler, psi)[0]
    fits = [_monte_carlo_em(units, sampler) for _ in progress.steps(range(REPLICATES))]
    part, error = _average(units, sampler, fits[0][0])
    between = np.var([estimate for _, estimate in fits], axis=0, ddof=1)
    return replace(part, mc_error=float(np.sqrt(error**2 + between).max()))


def fit_saem(
    units: UnitDensities, factor: Subgroup, psi: Floats | None, rng: np.random.Generator
) -> SubgroupFit:
    """The log-likelihood is left for the caller to sum."""
    if not isinstance(units, Rows):
        raise InputError("engine 'saem' needs one of the built-in families; use 'mcmc'")
    mean = first_start(units)
    start = np.where(units.weight > 0, units.raw, mean) if psi is None else psi
    history = saem.run(units, sampler_for(units, factor, rng).pool, start, rng, learn=psi is None)
    error = history[saem.ROUNDS // 2 :, 1].std(axis=0, ddof=1).max()
    return SubgroupFit(history[-1, 0], history[-1, 1], np.nan, "saem", mc_error=float(error))


def conditional_draws(
    units: UnitDensities, factor: Subgroup, psi: Floats, n: int, rng: np.random.Generator
) -> Floats:
    """Draws of θ given the data and ψ, from one thinned chain."""
    values, state = np.unique(psi, return_inverse=True)
    if values.size == 1 or factor.log_order() == 0:
        return np.tile(psi, (n, 1))
    sampler = mcmc.Sampler(factor, units.raw, rng)
    table = mcmc.floored(units.log_density(values))
    ignored, draws = np.zeros(table.shape), np.empty((n, psi.size))
    sampler.walk(table, state, 20 * SWEEPS_PER_DRAW, ignored)
    for draw in draws:
        sampler.walk(table, state, SWEEPS_PER_DRAW, ignored)
        draw[:] = values[state]
    return draws
