"""Rows that are totals of other rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..base.arrays import Floats, Ints, Mask
from .table import Table

TOTAL = r"(?i)^\s*((grand|sub)[ -]?)?(totals?|totaa?le?|sum|summe|gesamt|insgesamt|overall|all)\b"
ALONE = r"(\s*[:(]|\s+of\b|\s*$)"
MOST_MARKED = 5000
MOST_SEARCHED = 20_000  # rows, in the columns that were not asked for
MOST_RUNS = 500  # rows, for totals of parts of the table that are not marked


def find_totals(
    table: Table, counts: Sequence[Floats], label: pl.Series | None, *, search: bool = True
) -> tuple[Ints, list[str]]:
    """The rows that are plainly totals, and warnings of those and of doubtful ones.

    A row is plainly one if it is the sum of other rows in more columns than chance would give: in
    one, if it is named as a total or has no name; otherwise in two. A row marked as a total in
    another column is one too, if it has no name of its own. ``search`` looks beyond the counts.
    """
    marked = np.zeros(len(table), bool)
    for text in [*([] if label is None else [label]), *table.leading_texts()]:
        marked |= text.str.contains(TOTAL + ALONE).fill_null(False).to_numpy()
    nameless = np.zeros(len(table), bool) if label is None else (label == "").to_numpy()
    rows, plain = np.flatnonzero(marked), marked & nameless
    edges = np.concatenate([[-1], rows, [len(table)]])
    everything = [np.nansum(column) - np.nansum(column[rows]) for column in counts]
    for k, row in enumerate(rows[:MOST_MARKED].tolist()):
        runs = [slice(edges[k] + 1, row), slice(row + 1, edges[k + 2])]
        sums = [everything, *([np.nansum(column[run]) for column in counts] for run in runs)]
        own = [column[row] for column in counts]
        holes = any(np.isnan(column[slice(edges[k] + 1, edges[k + 2])]).any() for column in counts)
        plain[row] |= bool(counts) and any(_adds_up(own, total, holes) for total in sums)

    in_counts = sum((_is_sum_of_others(column) for column in counts), np.zeros(len(table), int))
    columns = table.plain_numbers() if search and len(table) <= MOST_SEARCHED else []
    in_file = sum((_is_sum_of_others(column) for column in columns), np.zeros(len(table), int))
    agreeing = np.where(in_counts == len(counts), np.maximum(in_counts, in_file), 0)
    plain |= agreeing >= np.where(marked | nameless, 1, 2)
    plain |= _heads_or_ends_a_run(columns, len(table))
    doubtful = (marked | ((agreeing > 0) & bool(counts))) & ~plain
    notes = []
    for what, found, advice in (
        ("This is a total, so it was not fitted and its results are empty", plain, ""),
        (
            "This looks like a total, and was fitted as a unit",
            doubtful,
            " --exclude drops a row." if search else "",
        ),
    ):
        if found.any():
            places = ", ".join(map(table.place, np.flatnonzero(found)[:5].tolist()))
            notes.append(f"{what}: {places}{' and more' if found.sum() > 5 else ''}.{advice}")
    return np.flatnonzero(plain), notes


def _is_sum_of_others(column: Floats) -> Mask:
    """Exactly, for counts, which must be above 20 for that to be no accident; else to rounding."""
    seen = column[np.isfinite(column)]
    if np.count_nonzero(seen) < 4:
        return np.zeros(column.size, bool)
    miss = np.abs(seen.sum() - 2 * np.nan_to_num(column, posinf=0, neginf=0))
    if (seen == np.rint(seen)).all():
        return (miss == 0) & (column > 20)
    return miss < 0.002 * np.abs(column)


def _heads_or_ends_a_run(columns: list[Floats], size: int) -> Mask:
    """Rows that are the sum of the next or the last few in four columns, as a pooled trial is."""
    found = np.zeros(size, bool)
    counts = [x for x in map(np.nan_to_num, columns) if (x % 1 == 0).all() and x.min() >= 0]
    counts = [x for x in counts if x.max() > 20]
    if len(counts) < 4 or size > MOST_RUNS:
        return found
    for step in 1, -1:
        table = np.array(counts).T[::step]
        running = np.cumsum(table, axis=0)
        for row in range(size - 2):
            agree = (running[row + 2 :] - running[row] == table[row]) & (table[row] > 20)
            found[::step][row] |= (agree.sum(axis=1) >= max(4, 0.7 * len(counts))).any()
    return found


def _adds_up(own: list[float], sums: list[float], holes: bool) -> bool:
    """To within rounding. A total also counts what is suppressed in the rows."""
    return all(
        total > 0 and -0.002 * total <= one - total <= (1.0 if holes else 0.002) * total
        for one, total in zip(own, sums, strict=True)
    )
