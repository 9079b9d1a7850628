"""x ~ Poisson(exposure × θ)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Columns
from ..likelihoods.poisson import PoissonLikelihood
from .counts import range_arguments, suppressed_ranges, with_ranges
from .data import Data
from .dataset import WIDEST_RATIO, Dataset, typical


class Poisson(Data):
    """Counts of events: xᵢ ~ Poisson(exposureᵢ × θᵢ). θ is the rate per unit of exposure.

    :param counts: one for each unit.
    :param exposure: population, time at risk or expected events; or one number for all.
    :param suppressed: the lowest and highest value of a count that is missing, such as (1, 9).
        Each may be a column.
    :param labels: the units' names.

    >>> eb.Poisson([12, None, 30], [900, 400, 2100], suppressed=(1, 9))
    <Poisson: 3 units>
    """

    def __init__(
        self, counts: Any, exposure: Any = 1, *, labels: Any = None, suppressed: Any = None
    ) -> None:
        columns = Columns(labels, counts=counts, exposure=exposure, **range_arguments(suppressed))
        x, size = columns.counts("counts"), columns.non_negative("exposure")
        x, ranges, notes = suppressed_ranges(columns, x, np.where(size > 0, np.inf, size))
        columns.refuse("exposure", (size == 0) & (x > 0), "is impossible with {counts} events")
        used = ~np.isnan(x) & (size > 0)
        scale = 1 / typical(size, used, 1.0)
        with np.errstate(invalid="ignore", over="ignore"):
            weight, rate = np.where(np.isnan(x), np.nan, size * scale), x / size
        apart = (weight > WIDEST_RATIO) | (weight < 1 / WIDEST_RATIO) | np.isinf(rate)
        columns.refuse("exposure", used & apart, "differs from the median by a factor above 1e60")
        about = {"kind": "Poisson", "source": "Poisson(counts, exposure)", "remarks": notes}
        data = Dataset.of(
            PoissonLikelihood(), rate, weight, columns, scale=scale, weight_power=1, **about
        )
        self._dataset = with_ranges(data, ranges)
