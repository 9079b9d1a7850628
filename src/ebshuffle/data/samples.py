"""What every family's ``from_samples`` does."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Mask
from ..integration.rows import Rows
from .adjustment import read_adjust
from .case_mix import CaseMix
from .dataset import Dataset
from .records import Records
from .regression import Regression
from .scored import Scored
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
        return replace(data, records=replace(records, unadjusted=(rows, seen)))
    regression = Regression.of(rows, seen, records.codes, _names(data), table)
    with np.errstate(all="ignore"):
        return adjusted_within_units(data, regression)


def _names(data: Dataset) -> list[Any]:
    if data.labels is not None:
        return data.labels.tolist()
    return data.records.names if data.records else list(range(len(data)))


def scored_records(data: Dataset) -> Scored | None:
    """None for a table of estimates."""
    if (records := data.records) is None or records.scored or records.unadjusted is None:
        return data.scored
    regression, one = (
        Regression.of(*records.unadjusted, records.codes, _names(data), {}),
        np.ones(1),
    )
    return Scored(
        regression, regression.offset, CaseMix(regression.rows.family, 0 * one, one, 0, None)
    )


def as_regression(data: Dataset) -> Dataset:
    """Counts without case mix, as the records of a model. A unit that has none is one record."""
    if data.regression is not None:
        return data
    if (records := data.records) is None:
        rows, names = data.complete_rows("a fit to overdispersed records"), _names(data)
        each = Rows.single(rows.family, np.nan_to_num(data.raw), rows.weight / data.scale)
        records = Records(np.arange(len(data)), names, None, unadjusted=(each, rows.weight >= 0))
    assert records.unadjusted is not None
    regression = Regression.of(*records.unadjusted, records.codes, _names(data), {})
    return replace(data, records=replace(records, regression=regression))
