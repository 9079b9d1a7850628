"""Does precision predict the value? If so, the units are not exchangeable."""

from __future__ import annotations

import numpy as np

from ..base.arrays import weighted_quantile
from ..methods.outcome import Problem

SIGNIFICANT = 3.3  # standard errors: about one false alarm in a thousand tables
NOTICEABLE = 0.15  # the smallest correlation that costs any accuracy


def precision_notes(problem: Problem) -> list[str]:
    """Correlate raw estimates with log precision within strata, with a sandwich variance."""
    if not problem.has_blocks or not problem.design.factors:
        return []
    totals, levels, counts = np.zeros(5), [], []
    for factor in problem.design.factors:
        rows = problem.block(factor).rows
        level = np.log(rows.weight)
        levels.append(level)
        counts.append(rows.count)
        if np.ptp(level) < 1e-9 or np.ptp(rows.raw) == 0:
            continue
        # A raw estimate is unbiased at any precision, which its rank is not for small counts.
        damping = 1 / (1 + weighted_quantile(rows.weight, rows.count, 0.5) / rows.weight)
        mass = rows.count * damping
        x = level - np.average(level, weights=mass)
        y = rows.raw - np.average(rows.raw, weights=mass)
        y /= np.sqrt(np.average(y**2, weights=mass))
        # Rare events make the observed squares too small when they are all zero: floor them.
        floor = np.average(y**2 * damping, weights=rows.count) / damping
        variance = mass @ (damping * x**2 * np.maximum(y**2, 0.5 * floor))
        within = rows.count @ (level - np.average(level, weights=rows.count)) ** 2
        totals += mass @ (x * y), variance, mass @ x**2, mass.sum(), within
    score, variance, spread, mass_total, within = totals
    level, count = np.concatenate(levels), np.concatenate(counts)
    already_stratified = within < 0.3 * (count @ (level - np.average(level, weights=count)) ** 2)
    if variance == 0 or already_stratified or abs(score) < SIGNIFICANT * np.sqrt(variance):
        return []
    correlation = score / np.sqrt(spread * mass_total)
    if abs(correlation) < NOTICEABLE:
        return []
    return [
        f"Precision predicts the value (correlation {correlation:+.2f}), so the units are not "
        "exchangeable. Use strata by precision: Strata.by_quantiles, or --strata-quantiles."
    ]
