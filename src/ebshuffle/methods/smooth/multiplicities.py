"""Round real shares to whole multiplicities."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats


def apportion(shares: Floats, units: int) -> Floats:
    """Whole numbers from 1 that add up to ``units``, by largest remainder."""
    # The tilt settles exact ties the same way whatever the rounding error.
    ideal = shares / shares.sum() * units + 1e-6 * np.arange(shares.size)
    held = np.maximum(np.floor(ideal), 1)
    while (spare := units - held.sum()) != 0:
        if spare > 0:
            held[np.argmax(ideal - held)] += 1
        else:
            held[np.argmin(np.where(held > 1, ideal - held, np.inf))] -= 1
    return held
