"""Carry out ``ebshuffle compare``."""

from __future__ import annotations

from types import SimpleNamespace

import polars as pl

from ...api.comparison import comparison
from ...report.page import Section
from ...report.words import verdict
from .joint_table import read_units
from .result import Result
from .two_way import settle


def run(given: SimpleNamespace) -> Result:
    settle(given)
    units = read_units(given, "compare")
    batch = units.without_totals(units.batches[0])
    data, known = units.data(batch), units.known(batch)
    options = {
        "covariates": known["covariates"],
        "by_precision": given.by_precision,
        "around": given.around,
    }
    columns = comparison(data, known["group"], given.method or None, given.seed, None, **options)
    frame = pl.DataFrame(columns, nan_to_null=True)
    method = "Each observation was split in two: four fifths to fit on, and one to score on."
    section = Section(verdict(frame.to_dicts()), method)
    return Result(given, frame, [section], units.notes + data.notes()).save("Comparison")
