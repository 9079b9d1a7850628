"""Counts, some of which may be suppressed: known only to lie in a range."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Columns, Floats, Ints
from ..base.errors import InputError, plural, quote
from ..integration.observations import Observations, Summed
from ..integration.rows import Rows
from .data import Data

WIDEST_RANGE = 100  # every count in it is a term of the likelihood


def range_arguments(suppressed: Any) -> dict[str, Any]:
    if suppressed is None:
        return {}
    if isinstance(suppressed, str) or not hasattr(suppressed, "__len__") or len(suppressed) != 2:
        raise InputError(
            f"suppressed must be a range of counts, such as (1, 9), not {quote(suppressed)}"
        )
    return {"suppressed from": suppressed[0], "suppressed to": suppressed[1]}


class Counts(Data):
    """A suppressed unit's likelihood is Σ f(x | θ) over its range. Its row holds the middle one."""

    _range: Floats | None = None  # 2 by units: the lowest and highest count, or NaN

    def _suppress(self, columns: Columns, x: Floats, most: Floats) -> Floats:
        """The counts, with a stand-in for each that is suppressed. ``most`` is what is possible."""
        if "suppressed from" not in columns:
            return x
        low, high = columns.counts("suppressed from"), columns.counts("suppressed to")
        columns.refuse("suppressed from", low > high, "is above the highest, {suppressed to}")
        hidden = np.isnan(x) & ~np.isnan(low + high + most)
        columns.refuse("suppressed from", hidden & (low > most), "is more than this unit can have")
        high = np.minimum(high, most)
        wide = hidden & (high - low >= WIDEST_RANGE)
        columns.refuse("suppressed to", wide, f"makes a range of over {WIDEST_RANGE} counts")
        if not hidden.any():
            self._remarks += ("No count is missing, so none was taken as suppressed.",)
            return x
        self._range = np.where(hidden & (most > 0), [low, high], np.nan)
        self._remarks += (
            f"{plural(hidden.sum(), 'count')} taken as suppressed: known only to lie in a range.",
        )
        return np.where(hidden, (low + high) / 2, x)

    def _hide_stand_ins(self) -> None:
        if self._range is not None:
            self.raw = np.where(np.isnan(self._range[0]), self.raw, np.nan)
            self.raw.flags.writeable = False
            self._source = f"{self._source[:-1]}, suppressed=suppressed)"

    def _complete_rows(self, purpose: str) -> Rows:
        if self._range is not None:
            raise InputError(
                f"{purpose} needs every count, and some are suppressed; "
                "fit with the default method or 'mixed'"
            )
        return self._rows(purpose)

    def _observed(self, units: Ints) -> Observations:
        if self._range is None or np.isnan(self._range[0, units]).all():
            return super()._observed(units)
        rows, (low, high) = self._rows("this").take(units), self._range[:, units]
        counts = low + np.arange(np.nanmax(high - low) + 1)[:, None]
        used, shown = counts <= high, np.isnan(low)
        raw = np.where(used, counts / rows.weight, rows.raw)
        used[0, shown] = True
        constant = np.where(shown, 0, rows.family.log_constant(raw, rows.weight))
        terms = Rows(rows.family, raw, np.broadcast_to(rows.weight, raw.shape), rows.count)
        return Summed.of(terms, np.where(used, constant, -np.inf), used / used.sum(axis=0))

    def _null_tails(self, null: float) -> tuple[Floats, Floats]:
        """A suppressed count is taken at the end of its range that is nearer the null."""
        lower, upper = super()._null_tails(null)
        if self._range is None:
            return lower, upper
        rows, shown = self._rows("a test"), np.isnan(self._range[0])
        ends = [
            rows.family.tails(x / rows.weight, rows.weight, self._inward(null)) for x in self._range
        ]
        return np.where(shown, lower, ends[1][0]), np.where(shown, upper, ends[0][1])
