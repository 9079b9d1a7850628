"""No shrinkage: each unit's own estimate."""

from __future__ import annotations

import numpy as np

from ..model import Model
from ..outcome import Answer, Outcome


def mle(model: Model) -> Outcome:
    data = model.data
    units = np.flatnonzero((data.units.weight > 0) & ~np.isnan(data.raw))
    return Outcome(data, [Answer(units, data.units.raw[units])])
