"""No shrinkage: each unit's own estimate."""

from __future__ import annotations

import numpy as np

from ..outcome import Model, Outcome


def mle(model: Model) -> Outcome:
    units = model.data._units
    return Outcome(np.where((units.weight > 0) & ~np.isnan(model.data.raw), units.raw, np.nan))
