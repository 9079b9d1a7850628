"""Rows that are fitted together, and where in the file a complaint about them belongs."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...base.arrays import Ints, members
from ...base.errors import InputError, UnitError, listing, quote
from ...base.labels import near_twins
from ...tables.table import Table


@dataclass(frozen=True)
class Batch:
    """The rows of one --by group, or all of them."""

    name: str
    rows: Ints
    units: Ints  # their places in the output


def first_appearances(keys: list[pl.Series]) -> tuple[Ints, Ints]:
    """Number the distinct keys in order of first appearance: each row's, and the first rows."""
    frame = pl.DataFrame({str(index): series for index, series in enumerate(keys)})
    first = frame.with_row_index("row").select(pl.col("row").first().over(frame.columns))
    firsts = first.to_series().to_numpy()
    is_first = np.bincount(firsts, minlength=firsts.size) > 0
    return (np.cumsum(is_first) - 1)[firsts], np.flatnonzero(is_first)


def batches(table: Table, by: str | None, unit_of_row: Ints) -> list[Batch]:
    if by is None:
        size = int(unit_of_row.max()) + 1
        rows = unit_of_row if size == len(table) else np.arange(len(table))
        return [Batch("", rows, rows[:size])]
    labels = table.labels(by)
    codes, firsts = first_appearances([labels])
    table.notes += near_twins(labels.name, labels.gather(firsts).to_list())
    return [
        Batch(f"{labels.name} {quote(labels[int(first)])}", rows, np.unique(unit_of_row[rows]))
        for first, rows in zip(firsts, members(codes, firsts.size), strict=True)
    ]


def located(error: UnitError, table: Table, rows: Ints, names: dict[str, str]) -> InputError:
    """The same complaint, about a line and a column of the file."""
    if error.argument not in names:
        return InputError(f"--{error.argument.split()[0].replace('_', '-')}: {error.problem}")
    code = re.match(r"-(9+|1)\b(?!\.)|9{3,}\b(?!\.)", error.problem)
    hint = f"; if it marks a missing value, give --missing={code[0]}" if code else ""
    place = table.place(rows[error.unit], names[error.argument])
    return InputError(f"{place}: {error.problem}{hint}")


def repeated_ids(keys: list[pl.Series]) -> list[str]:
    frame = pl.DataFrame({str(index): series for index, series in enumerate(keys)})
    hashes = frame.hash_rows().to_numpy(writable=True)
    hashes.sort()
    if (hashes[1:] != hashes[:-1]).all():
        return []
    repeats = keys[0].filter(frame.is_duplicated()).unique(maintain_order=True)
    return (
        [f"Repeated ids, each row kept as its own unit: {listing(repeats)}."]
        if len(repeats)
        else []
    )
