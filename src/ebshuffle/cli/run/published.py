"""Estimates as they are published: with limits in one cell, or with % on only some columns."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ...base.arrays import Floats
from ...base.errors import InputError, listing, quote
from ...tables.table import Faults, Table
from .columns import Shape

_NUMBER = r"[-+−–]?(?:\d[\d.,·]*\d|\.?\d+)(?:[eE][-+]?\d+)?%?"
_STARS = r"[*†‡]*"
WITH_LIMITS = (
    rf"^(?<estimate>{_NUMBER}){_STARS}[\s,;]*[(\[]?\s*(?:\d+ ?% ?C\w+[:,]? *)?"
    rf"[(\[]?(?<lower>{_NUMBER})"
    rf"(?:\s*(?:to|;|–|—|~|-)\s*|,\s+|\s+)(?<upper>{_NUMBER})\s*[)\]]{_STARS}$"
)
COMMA_BETWEEN = r"(\.\d+%?),([-+−]?\d*\.)"
WITH_ERROR = (
    rf"^(?<estimate>{_NUMBER}){_STARS}\s*(?:\(?(?:±|\+/-|\+-)|\()\s*(?<error>{_NUMBER})\)?{_STARS}$"
)
CONTROLLED_MARK = "*****"  # the US Census Bureau's margin for a total with no sampling error
SAME_UNIT = ("estimate", "se", "moe", "lower", "upper")


def pattern_in(text: pl.Series) -> str | None:
    """Which of the two kinds of cell the column mostly holds, if either."""
    head = text.head(200).str.replace(COMMA_BETWEEN, "$1, $2")
    head = head.filter(head.str.contains(r"\d"))
    for pattern in WITH_ERROR, WITH_LIMITS:
        if 2 * head.str.contains(pattern).sum() > head.len():
            return pattern
    return None


def in_one_cell(table: Table, given: SimpleNamespace, faults: Faults | None) -> dict[str, Floats]:
    """The options and values that cells such as 1.23 (0.90 to 1.68) or 11.4 ± 1.8 supply."""
    if given.estimate is None or table.is_numeric(index := table.index(given.estimate)):
        return {}
    text = table.text(index).str.replace(COMMA_BETWEEN, "$1, $2")
    if (pattern := pattern_in(text)) is None:
        return {}
    parts = text.str.extract_groups(pattern).struct.unnest()
    for row in (parts["estimate"].is_null() & text.str.contains(r"\d")).arg_true():
        table.reject(row, index, f"{quote(text[row])} is not written as the others are", faults)
    percent = parts["estimate"].str.ends_with("%")
    found = {}
    for part in parts:
        plain = part.str.replace("^–", "-").str.replace("·", ".").str.strip_suffix("%")
        found[part.name] = table.part(index, (plain + "%").zip_with(percent, plain), faults)
    stand_ins = [n for n in ("se", "moe", "lower", "pvalue", "t", "variance") if getattr(given, n)]
    if pattern == WITH_LIMITS:
        return {"estimate": found["estimate"]} if stand_ins else found
    if not stand_ins:
        raise InputError(
            f"{table.place(0, index)}: the second number in {quote(text[0])} may be a standard "
            "error or a margin of error; give this column again, as --se or as --moe"
        )
    here = [n for n in stand_ins if n in ("se", "moe") and getattr(given, n) == given.estimate]
    return {"estimate": found["estimate"]} | dict.fromkeys(here, found["error"])


def margins(table: Table, name: str, faults: Faults | None) -> Floats:
    """Standard errors or margins of error, which may be written as ±12 or as a controlled total."""
    if not table.is_text(name):
        return table.numbers(name, faults=faults)
    text = table.text(name)
    if not text.str.contains(r"^(\*{5}$|±|\+/-)").any():
        return table.numbers(name, faults=faults)
    plain = text.str.replace(r"^(±|\+/-) *", "").str.replace(r"^\*{5}$", "0")
    return table.part(name, plain, faults)


def agree_on_percent(
    table: Table, said: dict[str, str], arguments: dict[str, Any], shape: Shape, in_cells: bool
) -> list[str]:
    """An estimate, its error and its limits share a unit, so a % on one holds for all."""
    flags = [flag for flag in said if flag in (*SAME_UNIT, "variance")]
    if "estimate" not in flags or in_cells:
        return []

    def has_percent(name: str) -> bool:
        return table.has(name) and bool(table.text(name).head(1000).str.ends_with("%").any())

    marked = [flag for flag in flags if has_percent(said[flag])]
    plain = [flag for flag in flags if flag not in marked]
    if not marked or not plain:
        return []
    with_sign, without = (listing(said[flag] for flag in some) for some in (marked, plain))
    if "estimate" in plain or "variance" in plain or not all(table.has(said[f]) for f in plain):
        raise InputError(
            f"{with_sign} is in %, and {without} is not, so their units are unclear; write them "
            "alike. An error that is a percentage of its estimate must be multiplied out"
        )
    size = np.nanmedian(np.abs(arguments["estimate"]))
    for flag in plain:
        values = arguments[shape.flags[flag]]
        if np.nanmedian(np.abs(values)) < size:  # too small for points to be the plain reading
            raise InputError(
                f"{with_sign} is in %, and {without} could be in percentage points or a fraction; "
                "write them alike"
            )
        arguments[shape.flags[flag]] = values / 100
    return [f"{with_sign} is in %, so {without} was read as percentage points too."]
