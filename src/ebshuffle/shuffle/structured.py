"""The shuffle under a group with structure, by EM from several starts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats, Ints
from ..integration.rows import UnitDensities
from .em import FINE, ROUGH, Climb, Effort, maximise
from .engines.step import EStep
from .engines.structured import Plan, plan
from .free import fit_free
from .part import SubgroupFit
from .permutations import Subgroup, Wreath
from .search import use_exact

MOST_STARTS = 12
START_BUDGET = 3e6  # steps an E-step over all starts: small groups get many, large ones two
FREE_BLOCKS_UP_TO = 3e5  # cost up to which nested blocks start with every value distinct


def has_sum(factor: Subgroup, engine: str, psi: Floats | None) -> bool:
    """Whether this factor can be fitted without sampling."""
    slots = np.arange(factor.units.size) if psi is None else np.unique(psi, return_inverse=True)[1]
    return isinstance(factor, Wreath) or use_exact(engine, plan(factor, slots).cost, "mcmc")


def fit_structured(
    units: UnitDensities, factor: Subgroup, engine: str, psi: Floats | None
) -> SubgroupFit:
    if psi is None:
        trials = [_climb(units, factor, engine, *start, ROUGH) for start in _starts(units, factor)]
        best, slots, _ = max(trials, key=lambda trial: trial[0].step.loglik)
        climb, slots, exactly = _climb(units, factor, engine, best.values, slots, FINE)
        climb, slots = _tied(units, factor, engine, climb, slots, exactly)
    else:
        values, slots = np.unique(psi, return_inverse=True)
        climb, slots, exactly = _climb(units, factor, engine, values, slots, Effort(0, 0))
    values, step, converged = climb
    name = "exact" if exactly else "saddle"
    return SubgroupFit(
        values[slots], step.shares @ values, step.loglik, name, converged or psi is not None
    )


def _climb(
    units: UnitDensities, factor: Subgroup, engine: str, values: Floats, slots: Ints, effort: Effort
) -> tuple[Climb, Ints, bool]:
    summed: Plan = plan(factor, slots)
    budget = summed.cost * (30 if effort is ROUGH and engine == "auto" else 1)
    exactly = summed.saddle is None or use_exact(engine, budget)
    run = summed.exact if exactly or summed.saddle is None else summed.saddle
    if exactly and effort.cycles:
        effort = Effort(effort.gain, int(np.clip(3e9 / summed.cost, 5, effort.cycles)))

    def e_step(at: Floats) -> EStep:
        return run(units.log_density(at))

    return maximise(units, e_step, values, effort), slots, exactly


def _tied(
    units: UnitDensities, factor: Subgroup, engine: str, climb: Climb, slots: Ints, exactly: bool
) -> tuple[Climb, Ints]:
    """EM crawls towards a tie where the maximum is flat. Try making near ties exact."""
    order = np.argsort(climb.values)
    apart = np.diff(climb.values[order], prepend=-np.inf) > 3e-3 * np.ptp(units.raw)
    if apart.all() or not exactly:
        return climb, slots
    column = (np.cumsum(apart) - 1)[np.argsort(order)]
    values = np.bincount(column, climb.values) / np.bincount(column)
    tied = _climb(units, factor, engine, values, column[slots], FINE)[0]
    return (tied, column[slots]) if tied.step.loglik > climb.step.loglik - 1e-11 else (climb, slots)


def first_start(units: UnitDensities) -> Floats:
    """The raw estimates, drawn in a little: EM can never leave a rate of exactly 0."""
    mean = units.maximise(np.ones((units.raw.size, 1)), units.raw[:1])
    return np.where(units.weight > 0, 0.99 * units.raw + 0.01 * mean, mean)


def _starts(units: UnitDensities, factor: Subgroup) -> Iterator[tuple[Floats, Ints]]:
    slots = np.arange(units.raw.size)
    cost = plan(factor, slots).cost
    if isinstance(factor, Wreath) and cost > FREE_BLOCKS_UP_TO:
        yield from _block_starts(units, factor)
        return
    raw = first_start(units)
    yield raw, slots
    rng = np.random.default_rng(0)  # the starts are part of the algorithm, not of the user's seed
    for turn in range(int(np.clip(START_BUDGET / cost, 1, MOST_STARTS))):
        other = raw[factor.draw(rng)] if turn % 2 else raw[rng.permutation(raw.size)]
        share = rng.uniform(0.2, 0.7) if turn else 0.0
        yield (1 - share) * (raw + raw.mean()) / 2 + share * other, slots


def _block_starts(units: UnitDensities, factor: Wreath) -> Iterator[tuple[Floats, Ints]]:
    """Each block's own best multiset, and the best multiset common to all blocks."""
    own = [fit_free(units.take(block), "auto", None).psi for block in factor.layout]
    pooled = np.sort(fit_free(units, "saddle", None).psi)
    blocks = factor.shape[0]
    common = np.tile(pooled[blocks // 2 :: blocks], blocks)
    for psi in np.concatenate(own), common:
        values, slots = np.unique(psi, return_inverse=True)
        yield values + 1e-3 * (first_start(units).mean() - values), slots
