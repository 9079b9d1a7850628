"""One self-contained HTML page."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..base.errors import visible
from . import words
from .wording import Wording

LEADING = "estimate", "lower", "upper"  # next to the names, where a phone shows them
VALUES = (*LEADING, "raw", "sd", "expected_loss")  # columns in the units of the estimates
TABLE_ROWS = 2000  # more make the page slow to open and to sort


class Picture(NamedTuple):
    svg: str
    caption: str
    marks: str = ""  # JSON that says where to mark a unit in it
    wide: bool = False


@dataclass
class Section:
    """What one fit has to say."""

    findings: list[str]
    method: str
    figures: Sequence[tuple[Any, ...]] = field(default_factory=list)  # each as a `Picture`
    name: str = ""
    units: str = ""  # every unit's name and figures, packed for the page to search
    details: str = ""  # tables as text, for the terminal
    wording: Wording | None = None
    table: Mapping[str, Any] | None = None  # a short one, shown with the findings


@functools.cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("ebshuffle.report")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def table_digits(table: Mapping[str, Any]) -> int:
    known = {"estimate", "sd"} <= set(table)
    return words.digits_for(table["estimate"], table["sd"]) if known else 4


def _laid_out(
    table: Mapping[str, Any], rows: Any, digits: int, say: Wording | None = None
) -> dict[str, Any]:
    """The columns are arrays or polars series."""
    columns = [column[rows] for column in table.values()]
    values = [c.tolist() if isinstance(c, np.ndarray) else c.to_list() for c in columns]
    values = [[None if value != value else value for value in column] for column in values]
    numeric = [all(type(v) in (int, float, type(None)) for v in column) for column in values]
    # Records' expected counts share a name with the structure's expected values.
    scaled = (
        (*VALUES, "expected")
        if "expected_by_case_mix" in table or "observed" not in table
        else VALUES
    )

    def text(name: str, value: Any) -> str:
        if say is not None and name in scaled and value is not None:
            return say.bare(value, digits)
        return words.cell(value, digits=digits)

    return {
        "header": list(zip(map(visible, table), numeric, strict=True)),
        "rows": [
            [(text(name, v), v) for name, v in zip(table, row, strict=True)]
            for row in zip(*values, strict=True)
        ],
    }


def page(
    title: str,
    sections: Sequence[Section],
    table: Mapping[str, Any],
    notes: Sequence[str],
    call: str,
) -> str:
    scales = {(s.wording.per, s.wording.percent): s.wording for s in sections if s.wording}
    say = next(iter(scales.values())) if len(scales) == 1 else None
    if scales:
        names = list(table)
        front = names[: min(names.index("raw"), 2)]
        table = {name: table[name] for name in dict.fromkeys([*front, *LEADING, *names])}
    size, cut = len(next(iter(table.values()))), ""
    rows = np.arange(min(size, TABLE_ROWS))
    if size > TABLE_ROWS:
        key = next((name for name in ("estimate", "probability") if name in table), None)
        if key:
            values = -np.asarray(table[key], dtype=np.float64)
            rows = np.sort(np.argpartition(values, TABLE_ROWS)[:TABLE_ROWS])
            rows = rows[np.argsort(values[rows], kind="stable")]
        which = f"top {TABLE_ROWS:,} rows by {key}" if key else f"first {TABLE_ROWS:,} rows"
        cut = f"Only the {which} are shown, of {size:,}. Write the table to a file for all of them."
    return render(
        "page.html",
        title=visible(title),
        sections=sections,
        main=_laid_out(table, rows, table_digits(table) - (1 if say else 0), say),
        say=say,
        short=[s.table and _laid_out(s.table, slice(TABLE_ROWS), 4) for s in sections],
        cut=cut,
        notes=[visible(note) for note in notes],
        call=call,
        version=__version__,
    )
