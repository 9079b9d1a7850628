"""What every family's ``from_samples`` does."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Mask
from ..integration.rows import Rows
from .adjustment import read_adjust
from .dataset import Dataset
from .regression import Regression
from .within import adjusted_within_units


def call(start: str, **options: Any) -> str:
    """The call for a report, with the options that were given."""
    given = [f"{name}={name}" for name, value in options.items() if value is not None]
    return ", ".join([start, *given]) + ")"


def left_out(seen: Mask, what: str, from_what: str) -> tuple[str, ...]:
    note = f"Missing {what} left out of their units' {from_what}: {(~seen).sum():,}."
    return () if seen.all() else (note,)


def with_case_mix(data: Dataset, rows: Rows, seen: Mask, adjust: Any) -> Dataset:
    """``rows`` has every record, and ``seen`` marks those that are used."""
    records = data.records
    assert records is not None
    if adjust is None or not (table := read_adjust(adjust, records, seen)):
        return data
    names = records.names if data.labels is None else data.labels.tolist()
    with np.errstate(all="ignore"):
        return adjusted_within_units(data, Regression.of(rows, seen, records.codes, names, table))
