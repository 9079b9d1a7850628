"""Shrink linearly towards one value: James–Stein, and the fitted conjugate prior that it is."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats
from ...integration.rows import Rows
from ...priors.average import Components
from ...reduction.block import Block
from ..exchangeable import Exchangeable
from ..model import Model
from ..results import Answer, Diagnostics, MethodResult


def james_stein(model: Model) -> MethodResult:
    """raw + (centre − raw) w₀/(w₀ + w), where w₀ is the weight of the fitted conjugate prior.

    Normal data of equal weight get the classical share (p − 3)/Σ w (raw − centre)², at most 1.
    """
    answers, learned = [], {}
    for units, block in model.blocks("james-stein"):
        raw, weight = block.units.raw, block.units.weight
        if block.units.family.gaussian and np.ptp(weight) == 0:
            centre, shrinkage = raw.mean(), _classical(raw, float(weight[0]))
            answers.append(Answer(units, raw - (raw - centre) * shrinkage))
            prior = weight[0] * max(shrinkage, 1e-12) / max(1 - shrinkage, 1e-12)
        else:
            centre, prior = conjugate_prior(block)
            estimate = raw + (centre - raw) * (prior / (prior + weight))
            answers.append(Answer(units, estimate, diagnostics=Diagnostics(binned=block.binned)))
        low, high = block.rows.family.stable_bounds()
        z = np.clip(block.rows.family.stabilise(np.array([centre])), low + 1e-6, high - 1e-6)
        kernel = Components.known(z, prior**-0.5)
        learned[model.stratum_of(units)] = Exchangeable.known(block.rows, kernel, np.ones(1))
    return MethodResult(model.data, answers, learned)


def _classical(raw: Floats, weight: float) -> float:
    """The shrinkage towards the mean: (p − 3)/Σ(x − x̄)², and never past it."""
    gaps = raw - raw.mean()
    return min(max(raw.size - 3, 0) / max(weight * (gaps @ gaps), 1e-300), 1)


def conjugate_prior(block: Block) -> tuple[float, float]:
    """The mean and the weight 1/h² that maximise the marginal likelihood."""
    from scipy.optimize import minimize_scalar

    rows = block.rows
    if np.ptp(rows.raw) == 0:
        return float(rows.raw[0]), 1.0
    z, se = rows.family.stabilise(rows.raw), rows.capped_weight**-0.5
    coarse = np.linspace(np.log(se.min() / 300), np.log(3 * max(np.ptp(z), se.min())), 24)
    best = int(np.argmin([_profile(rows, point)[0] for point in coarse]))
    bounds = coarse[max(best - 1, 0)], coarse[min(best + 1, coarse.size - 1)]
    log_spread = minimize_scalar(lambda x: _profile(rows, x)[0], bounds=bounds).x
    return _profile(rows, log_spread)[1], float(np.exp(-2 * log_spread))


def _profile(rows: Rows, log_spread: float) -> tuple[float, float]:
    """The smallest negative log-likelihood at this spread, and the mean that gives it."""
    from scipy.optimize import minimize_scalar

    family, spread = rows.family, float(np.exp(log_spread))
    z = family.stabilise(rows.raw)
    bottom, top = family.stable_bounds()
    # A skewed prior's mean may lie above the data; the bounds leave it room.
    low, high = max(z.min() - spread, bottom), min(z.max() + 10 * spread, top)
    origin = np.average(z, weights=rows.count / (1 / rows.capped_weight + spread**2))

    def loss(offset: float) -> float:
        return -float(rows.count @ rows.log_marginal(np.array(origin + offset), np.array(spread)))

    tolerance = 1e-7 * np.hypot(spread, rows.capped_weight.max() ** -0.5)
    high = min(high, z.max() + 20) if np.isfinite(family.largest_bandwidth) else high
    found = minimize_scalar(
        loss, bounds=(low - origin, high - origin), options={"xatol": tolerance}
    )
    return found.fun, float(family.restore(origin + found.x))
