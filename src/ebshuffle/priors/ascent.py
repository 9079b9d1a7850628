"""Fit the centres and weights of many candidates at once, by damped Newton steps.

Each maximises Σᵢ log m(xᵢ) + Σⱼ aⱼ log πⱼ, where m is its marginal density and the aⱼ are
pseudo-units.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..families.observations import normalise
from .candidates import ABSENT, Candidates
from .summary import Summary

TOLERANCE = 0.02  # in log-likelihood; candidates are averaged, so more digits buy nothing
MOST_STEPS = 40
VALUE_UNITS = 0.1  # pseudo-units at each value, which keep a spare one from fading for ever


def ascend(summary: Summary, start: Candidates, counts: Floats | None = None) -> Candidates:
    """``counts``, candidates by rows, replaces the rows' own."""
    size, values = start.centres.shape
    parts = start.log_weights.shape[1]
    precision = summary.precision(start.bandwidth)
    low, high = summary.limits(precision)
    free = np.ones((size, parts + values), bool)
    free[:, values:parts] = start.uses
    pseudo = np.append([VALUE_UNITS] * values, summary.pseudo_units) * free[:, :parts]
    counts = np.broadcast_to(summary.rows.count if counts is None else counts, precision.shape)
    tolerance = TOLERANCE * min(1 + summary.units / 10_000, 50)

    point = np.hstack([start.log_weights, start.centres])
    best, damping = np.full(size, -np.inf), np.full(size, 0.05)
    density, holdings = np.zeros(precision.shape), np.ones((size, values))
    gradient, scale = np.zeros(point.shape), np.ones(point.shape)
    hessian = np.zeros((*point.shape, parts + values))
    active, trial = np.arange(size), point.copy()
    for _ in range(MOST_STEPS):
        log_weights = np.where(free[active, :parts], trial[:, :parts], ABSENT)
        trial[:, :parts] = log_weights - np.logaddexp.reduce(log_weights, axis=1, keepdims=True)
        trial[:, parts:] = np.minimum(np.maximum(trial[:, parts:], low[active]), high[active])
        found = _evaluate(
            summary,
            start.bandwidth[active],
            trial,
            counts[active],
            pseudo[active],
            precision[active],
        )
        better = found[0] > best[active]
        at = active[better]
        point[at] = trial[better]
        for kept, new in zip(
            (best, density, holdings, gradient, scale, hessian), found, strict=True
        ):
            kept[at] = new[better]
        damping[active] *= np.where(better, 0.2, 8.0)
        centres, slope = point[active, parts:], gradient[active, parts:]
        free[active, parts:] = np.where(slope < 0, centres > low[active], centres < high[active])
        step, gain = _step(
            gradient[active], hessian[active], free[active] / scale[active], damping[active]
        )
        step[:, :parts] = np.minimum(np.maximum(step[:, :parts], -2.0), 2.0)
        going = gain > tolerance
        active = active[going]
        if not active.size:
            break
        trial = point[active] + step[going]
    converged = np.isfinite(best)
    converged[active] = False
    density[~np.isfinite(best)] = -1e200
    return replace(
        start,
        centres=point[:, parts:],
        log_weights=point[:, :parts],
        log_density=density,
        holdings=holdings,
        converged=converged,
    )


def _evaluate(
    summary: Summary,
    bandwidth: Floats,
    point: Floats,
    counts: Floats,
    pseudo: Floats,
    precision: Floats,
) -> tuple[Floats, ...]:
    """The objective, each row's log-density and each value's holdings; and in (log π, μ) the
    gradient, each parameter's scale, and the lower triangle of the negative Hessian."""
    size, parts = pseudo.shape
    values, log_weights = point.shape[1] - parts, point[:, :parts]
    value, slope, bend = summary.rows.slopes(point[:, parts:, None], bandwidth[:, None, None])
    table = np.empty((size, parts, counts.shape[1]))
    table[:, :values], table[:, values:] = value, summary.fixed
    table += log_weights[..., None]
    responsibilities, density = normalise(table, 1)
    own = responsibilities[:, :values]
    scores = np.concatenate([responsibilities, own * slope], axis=1)
    weighted = scores * counts[:, None]
    gradient, hessian = weighted.sum(axis=2), weighted @ scores.transpose(0, 2, 1)
    expected = (counts.sum(axis=1) + pseudo.sum(axis=1))[:, None] * np.exp(log_weights)
    entries, side = hessian.reshape(size, -1), parts + values
    diagonal = entries[:, :: side + 1]
    diagonal[:, :parts] += expected - gradient[:, :parts]
    diagonal[:, parts:] -= (weighted[:, :values] * (slope * slope + bend)).sum(axis=2)
    entries[:, parts * side :: side + 1] -= gradient[:, parts:]
    gradient[:, :parts] += pseudo - expected
    holdings = ((own + 1e-3 / summary.units) @ precision[..., None])[..., 0]
    scale = np.sqrt(np.concatenate([expected + 1e-3, holdings], axis=1))
    objective = (density * counts).sum(axis=1) + (pseudo * log_weights).sum(axis=1)
    objective[~np.isfinite(entries.sum(axis=1))] = -np.inf
    return objective, density, holdings, gradient, scale, hessian


def _step(gradient: Floats, hessian: Floats, unit: Floats, damping: Floats) -> tuple[Floats, ...]:
    """Newton's step with the curvatures made positive, and twice the gain that it promises."""
    curvature, axes = np.linalg.eigh(hessian * unit[:, :, None] * unit[:, None, :])
    slope = ((gradient * unit)[:, None, :] @ axes)[:, 0]
    length = slope / (np.abs(curvature) + (damping[:, None] + 1e-6))
    return (axes @ length[..., None])[..., 0] * unit, (slope * length).sum(axis=1)
