"""One self-contained HTML page."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from .. import __version__
from ..base.errors import visible
from . import words

TABLE_ROWS = 2000  # more make the page slow to open and to sort


@dataclass
class Section:
    """What one fit has to say. Figures are pairs of SVG markup and a caption."""

    findings: list[str]
    method: str
    figures: list[tuple[str, str]] = field(default_factory=list)
    name: str = ""


@functools.cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("ebshuffle.report")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def frame_digits(frame: pl.DataFrame) -> int:
    known = {"estimate", "sd"} <= set(frame.columns)
    return words.digits_for(frame["estimate"], frame["sd"]) if known else 4


def page(
    title: str, sections: Sequence[Section], frame: pl.DataFrame, notes: Sequence[str], call: str
) -> str:
    size, cut = frame.height, ""
    if size > TABLE_ROWS:
        key = next((name for name in ("estimate", "probability") if name in frame.columns), None)
        frame = (
            frame.top_k(TABLE_ROWS, by=key).sort(key, descending=True)
            if key
            else frame[:TABLE_ROWS]
        )
        which = f"top {TABLE_ROWS:,} rows by {key}" if key else f"first {TABLE_ROWS:,} rows"
        cut = f"Only the {which} are shown, of {size:,}. Write the table to a file for all of them."
    digits = frame_digits(frame)
    return render(
        "page.html",
        title=visible(title),
        sections=sections,
        header=[(visible(name), kind.is_numeric()) for name, kind in frame.schema.items()],
        rows=[[(words.cell(v, digits=digits), v) for v in row] for row in frame.iter_rows()],
        cut=cut,
        notes=[visible(note) for note in notes],
        call=call,
        version=__version__,
    )
