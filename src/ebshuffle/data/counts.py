"""Counts, some of which may be suppressed: known only to lie in a range."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ..base.arrays import Columns, Floats, Ints
from ..base.errors import InputError, plural, quote
from ..integration.observations import Observations, Summed
from ..integration.rows import Rows
from .dataset import Dataset

WIDEST_RANGE = 100  # every count in it is a term of the likelihood


def range_arguments(suppressed: Any) -> dict[str, Any]:
    if suppressed is None:
        return {}
    if isinstance(suppressed, str) or not hasattr(suppressed, "__len__") or len(suppressed) != 2:
        raise InputError(
            f"suppressed must be a range of counts, such as (1, 9), not {quote(suppressed)}"
        )
    return {"suppressed from": suppressed[0], "suppressed to": suppressed[1]}


def suppressed_ranges(
    columns: Columns, x: Floats, most: Floats
) -> tuple[Floats, Floats | None, tuple[str, ...]]:
    """The counts, with a stand-in for each that is suppressed; the ranges; and a note.

    ``most`` is the largest count that each unit can have.
    """
    if "suppressed from" not in columns:
        return x, None, ()
    low, high = columns.counts("suppressed from"), columns.counts("suppressed to")
    columns.refuse("suppressed from", low > high, "is above the highest, {suppressed to}")
    hidden = np.isnan(x) & ~np.isnan(low + high + most)
    columns.refuse("suppressed from", hidden & (low > most), "is more than this unit can have")
    high = np.minimum(high, most)
    wide = hidden & (high - low >= WIDEST_RANGE)
    columns.refuse("suppressed to", wide, f"makes a range of over {WIDEST_RANGE} counts")
    if not hidden.any():
        return x, None, ("No count is missing, so none was taken as suppressed.",)
    ranges = np.where(hidden & (most > 0), [low, high], np.nan)
    note = f"{plural(hidden.sum(), 'count')} taken as suppressed: known only to lie in a range."
    return np.where(hidden, (low + high) / 2, x), ranges, (note,)


def with_ranges(data: Dataset, ranges: Floats | None) -> Dataset:
    """The data, with no raw estimate where a count is only known to lie in its range."""
    if ranges is None:
        return data
    raw = np.where(np.isnan(ranges[0]), data.raw, np.nan)
    raw.flags.writeable = False
    kept = {field.name: getattr(data, field.name) for field in fields(data)}
    source = f"{data.source[:-1]}, suppressed=suppressed)"
    return replace(Suppressed(**kept, ranges=ranges), raw=raw, source=source)


@dataclass(frozen=True, eq=False, kw_only=True)
class Suppressed(Dataset):
    """A suppressed unit's likelihood is Σ f(x | θ) over its range. Its row holds the middle one."""

    ranges: Floats  # 2 by units: the lowest and highest count, or NaN

    def complete_rows(self, purpose: str) -> Rows:
        raise InputError(
            f"{purpose} needs every count, and some are suppressed; "
            "fit with the default method or 'mixed'"
        )

    def with_blank_units(self, count: int) -> Self:
        ranges = np.pad(self.ranges, [(0, 0), (0, count)], constant_values=np.nan)
        return replace(super().with_blank_units(count), ranges=ranges)

    def observed(self, units: Ints) -> Observations:
        if np.isnan(self.ranges[0, units]).all():
            return super().observed(units)
        rows, (low, high) = self.rows.take(units), self.ranges[:, units]
        counts = low + np.arange(np.nanmax(high - low) + 1)[:, None]
        used, shown = counts <= high, np.isnan(low)
        raw = np.where(used, counts / rows.weight, rows.raw)
        used[0, shown] = True
        constant = np.where(shown, 0, rows.family.log_constant(raw, rows.weight))
        terms = Rows(rows.family, raw, np.broadcast_to(rows.weight, raw.shape), rows.count)
        return Summed.of(terms, np.where(used, constant, -np.inf), used / used.sum(axis=0))

    def null_tails(self, null: float) -> tuple[Floats, Floats]:
        """A suppressed count is taken at the end of its range that is nearer the null."""
        lower, upper = super().null_tails(null)
        rows, shown = self.rows_for("a test"), np.isnan(self.ranges[0])
        ends = [
            rows.family.tails(x / rows.weight, rows.weight, self.inward(null)) for x in self.ranges
        ]
        return np.where(shown, lower, ends[1][0]), np.where(shown, upper, ends[0][1])
