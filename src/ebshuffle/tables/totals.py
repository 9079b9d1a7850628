"""Rows that are totals of other rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..base.arrays import Floats, Ints
from .table import Table

TOTAL = r"(?i)^\s*((grand|sub)[ -]?)?(totals?|totaa?le?|sum|summe|gesamt|insgesamt|overall|all)\b"
ALONE = r"(\s*[:(]|\s+of\b|\s*$)"
MOST_MARKED = 5000


def find_totals(
    table: Table, counts: Sequence[Floats], label: pl.Series | None
) -> tuple[Ints, list[str]]:
    """The rows that are plainly totals, and warnings of those and of doubtful ones.

    A row is plainly one if it is named so and its counts are the sum of other rows', or if it is
    marked so in another column and has no name of its own.
    """
    marked = np.zeros(len(table), bool)
    for text in [*([] if label is None else [label]), *table.leading_texts()]:
        marked |= text.str.contains(TOTAL + ALONE).fill_null(False).to_numpy()
    rows, plain, doubtful = np.flatnonzero(marked), list[int](), list[int]()
    edges = np.concatenate([[-1], rows, [len(table)]])
    everything = [np.nansum(column) - np.nansum(column[rows]) for column in counts]
    for k, row in enumerate(rows[:MOST_MARKED].tolist()):
        runs = [slice(edges[k] + 1, row), slice(row + 1, edges[k + 2])]
        sums = [everything, *([np.nansum(column[run]) for column in counts] for run in runs)]
        own = [column[row] for column in counts]
        holes = any(np.isnan(column[slice(edges[k] + 1, edges[k + 2])]).any() for column in counts)
        adds_up = bool(counts) and any(_adds_up(own, total, holes) for total in sums)
        (plain if adds_up or (label is not None and not label[row]) else doubtful).append(row)
    for row in {0, len(table) - 1} - set(rows) if len(table) > 3 and counts else ():
        own = [column[row] for column in counts]
        if max(own) > 20 and _adds_up(own, [np.nansum(c) - c[row] for c in counts], False):
            doubtful.append(row)
    notes = [
        f"{text}: {', '.join(map(table.place, sorted(found)[:5]))}{' and more' * (len(found) > 5)}."
        for text, found in (
            ("This is a total, so it was not fitted and its results are empty", plain),
            ("This looks like a total, and was fitted as a unit", doubtful),
        )
        if found
    ]
    return np.array(plain, dtype=np.int64), notes


def _adds_up(own: list[float], sums: list[float], holes: bool) -> bool:
    """To within rounding. A total also counts what is suppressed in the rows."""
    return all(
        total > 0 and -0.002 * total <= one - total <= (1.0 if holes else 0.002) * total
        for one, total in zip(own, sums, strict=True)
    )
