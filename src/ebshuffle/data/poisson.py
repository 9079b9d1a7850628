"""x ~ Poisson(exposure × θ)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Columns, name_of
from ..integration.rows import Rows
from ..likelihoods.poisson import PoissonLikelihood
from .counts import range_arguments, suppressed_ranges, with_ranges
from .data import Data
from .dataset import WIDEST_RATIO, Dataset, typical
from .records import Records
from .samples import call, left_out, with_case_mix
from .wide import flattened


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
        wide, labels, given = flattened(
            labels, counts=counts, exposure=exposure, **range_arguments(suppressed)
        )
        columns = Columns(labels, **given)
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
        self._dataset = with_ranges(replace(data, wide=wide), ranges)

    @classmethod
    def from_samples(
        cls, counts: Any, units: Any, *, exposure: Any = 1, adjust: Any = None, labels: Any = None
    ) -> Poisson:
        """One row per record, such as an age band of a county. Units come out in order of first
        appearance.

        :param counts: each record's events.
        :param units: the unit that it belongs to.
        :param exposure: its population or time at risk; or one number for all.
        :param adjust: case mix, as a frame, dict or matrix with a row for each record. θ is then
            the unit's rate at the whole table's mix: a standardised rate.

        >>> eb.Poisson.from_samples([1, 3, 4, 8], list("aabb"), exposure=[10, 10, 5, 15]).raw
        array([0.2, 0.6])
        """
        records, names = Records.read(units, counts=counts, exposure=exposure)
        columns = Columns(names, counts=counts, exposure=exposure)
        x, size = columns.counts("counts"), columns.non_negative("exposure")
        columns.refuse("exposure", (size == 0) & (x > 0), "is impossible with {counts} events")
        seen = ~np.isnan(x + size)
        sizes, events, exposed = (records.total(np.where(seen, v, 0)) for v in (1, x, size))
        labels = records.names if labels is None else labels
        data = replace(
            cls(np.where(sizes > 0, events, np.nan), exposed, labels=labels)._dataset,
            source=call("Poisson.from_samples(counts, units, exposure=exposure", adjust=adjust),
            records=replace(records, columns={"records": sizes, "observed": events}),
            remarks=left_out(seen, "counts", "rates"),
        )
        rows = Rows.single(PoissonLikelihood(), x / np.where(size > 0, size, 1), size)
        data = replace(data, nouns=(name_of(counts), name_of(units), None))
        return cls._of(with_case_mix(data, rows, seen, adjust))
