"""No shrinkage: each unit's own estimate."""

from __future__ import annotations

import numpy as np

from ..model import Model
from ..results import Answer, MethodResult


def mle(model: Model) -> MethodResult:
    data = model.data
    units = np.flatnonzero((data.units.weight > 0) & ~np.isnan(data.raw))
    return MethodResult(data, [Answer(units, data.units.raw[units])])
