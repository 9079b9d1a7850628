"""What acting on a unit is expected to cost."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..data.dataset import Dataset
from ..posterior.table import Posterior

STEPS = 48


def expected_loss(posterior: Posterior, data: Dataset, threshold: float) -> Floats:
    """E max(c − θ, 0) = ∫₀¹ max(c − F⁻¹(u), 0) du.

    The quantiles are evenly spaced in probit, and θ is taken as linear in the probit between them,
    which is exact for a normal posterior.
    """
    probits = np.linspace(-6, 6, STEPS + 1)
    total, before = np.zeros(posterior.size), None
    for low, z in zip(np.append(-np.inf, probits), probits, strict=False):
        gap = threshold - data.outward(posterior.quantile(float(special.ndtr(z))))
        if before is not None:
            slope = (gap - before) / (z - low)
            end = np.where(gap >= 0, z, np.clip(low - before / np.minimum(slope, -1e-300), low, z))
            density = (np.exp(-(low**2) / 2) - np.exp(-(end**2) / 2)) / np.sqrt(2 * np.pi)
            total += (before - slope * low) * (
                special.ndtr(end) - special.ndtr(low)
            ) + slope * density
        before = gap
    return np.maximum(total, 0)
