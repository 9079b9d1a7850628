"""Which mark is the decimal one, where 1,234 or 1.234 could be read either way."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from . import numbers
from .numbers import OTHER


class Reading(NamedTuple):
    mark: str | None  # None if nothing decides
    guessed: bool = False
    example: int = 0  # the first row that could be read either way


def decimal_mark(
    text: pl.Series, elsewhere: Callable[[], set[str]], delimiter: str | None, whole: bool
) -> Reading:
    """From the column itself, then from the other columns, then from what is usual.

    ``whole`` says that the column holds counts.
    """
    marks = numbers.evidence([text], 0)
    own = max(sorted(marks)[::-1], key=lambda m: -numbers.parse(text, m).null_count(), default=None)
    doubtful = {
        mark: rows[0] for mark in ",." if len(rows := numbers.ambiguous(text, mark).arg_true())
    }
    if not doubtful:
        return Reading(own or ".")
    example = min(doubtful.values())
    if own is not None and (
        OTHER[own] not in doubtful or numbers.spells_thousands(text, OTHER[own])
    ):
        return Reading(own)
    others = elsewhere()
    if own is not None:  # one slip of the pen could have given this evidence
        return Reading(None if others - {own} else own, not others, doubtful[OTHER[own]])
    if len(others) == 1:
        [mark] = others
        return Reading(mark, mark == "," and "." in doubtful, example)
    if len(doubtful) == 2:
        return Reading(None, False, example)
    [mark] = doubtful
    if mark == "." and delimiter != ";":
        return Reading(".", True, example)
    # Written to three places, 829 would be 829,000; written short, 4,090 would be 4,09.
    ends_in_zero = text.filter(numbers.ambiguous(text, mark)).str.ends_with("0").any()
    mixed = ends_in_zero and text.str.contains(r"^[1-9]\d{0,2}$").any() and delimiter != ";"
    usual = (mark, delimiter) != (",", ";")
    return Reading(OTHER[mark] if usual and (whole or mixed) else None, True, example)
