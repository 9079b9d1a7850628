"""The options for several outcomes and for times."""

from __future__ import annotations

import re
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ...api.internal import two_way_of
from ...api.result import Fit
from ...base.arrays import Ints
from ...base.errors import InputError, quote
from ...tables.reader import Dialect, read_table
from .columns import constant, flag

REPEATED = "estimate", "se", "successes", "trials", "count", "exposure"


def settle(given: SimpleNamespace) -> None:
    """Leave one column in each option, and under --wide all of them in ``outcomes``."""
    chosen = [flag(name) for name in ("joint", "panel", "wide") if getattr(given, name)]
    if len(chosen) > 1:
        raise InputError(f"{chosen[0]} and {chosen[1]} lay the table out differently; choose one")
    said = {name: getattr(given, name) for name in REPEATED if getattr(given, name)}
    for name in REPEATED:
        setattr(given, name, said[name][0 if given.wide else -1] if name in said else None)
    given.outcomes, width = said, len(next(iter(said.values()), ()))
    if given.wide and width < 2:
        raise InputError("--wide needs --estimate, --successes or --count once for each outcome")
    for name, names in said.items() if given.wide else ():
        if len(names) not in (1, width):
            raise InputError(f"{flag(name)} is given {len(names)} times, for {width} outcomes")
    if (
        given.id is None
        and not getattr(given, "formula", None)
        and (pair := given.joint or given.panel)
    ):
        given.id = pair[0]


def read_correlation(text: str | None, dialect: Dialect) -> Any:
    """A file has the outcomes' names as its header, and may have them in a first column too."""
    if text is None or text == "auto":
        return text
    if (number := constant(text)) is not None:
        return number
    if not Path(text).is_file():
        raise InputError(f"--correlation must be a number, a file or auto, not {quote(text)}")
    table = read_table(text, Dialect(decimal=dialect.decimal))
    named = len(table.names) == len(table) + 1
    matrix = np.array([table.numbers(k) for k in range(named, len(table.names))]).T
    if not table.headed and not named:
        return matrix
    import pandas as pd

    rows = table.text(0).to_list() if named else None
    return pd.DataFrame(matrix, rows, table.names[named:] if table.headed else rows)


def weights_of(text: str) -> dict[str, float]:
    found: dict[str, float] = {}
    for part in re.findall(r"([^=]*=[^,]*|.+)(?:,|$)", text) or [text]:  # Jan 5, 2024 has a comma
        name, _, weight = (piece.strip() for piece in part.rpartition("="))
        if not name or (number := constant(weight)) is None or name in found:
            raise InputError(
                f"--contrast is like maths=1,reading=-1, with each name once, not {quote(part)}"
            )
        found[name] = number
    return found


def derived(fit: Fit, given: SimpleNamespace) -> tuple[Fit, Ints | None]:
    """The forecast or the contrast if one is asked for, with the unit of each fitted row."""
    if given.forecast is None and given.contrast is None:
        return fit, None

    def time(text: str) -> str:
        """The fit reads it by its column's rule. Only a decimal comma is the table's business."""
        has_comma = (given.panel or given.time) and re.fullmatch(r"-?\d+,(\d\d?|\d{4,})", text)
        return text.replace(",", ".") if has_comma else text

    if given.forecast is not None:
        found = fit.forecast(time(given.forecast))
    else:
        found = fit.contrast({time(name): x for name, x in weights_of(given.contrast).items()})
    return found, None if given.pairs else two_way_of(fit).units.codes


def one_row_a_unit(front: list[pl.Series], first: Ints) -> tuple[list[pl.Series], Ints]:
    """The columns that are constant within units, and the rows to keep. ``first`` has the first
    row of each row's unit."""
    kept = np.unique(first)
    same = [c for c in front if c.gather(first).eq_missing(c).all()]
    return [column.gather(kept) for column in same], kept
