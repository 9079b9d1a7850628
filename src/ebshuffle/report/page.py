"""One self-contained HTML page."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..base.errors import visible
from .table import (
    PLACE,
    TABLE_ROWS,
    glossary,
    in_order,
    index_of,
    laid_out,
    name_columns,
    shown_rows,
    table_digits,
    with_places,
)
from .wording import Wording

OPEN_SECTIONS = 3  # of more, the later ones are folded


class Picture(NamedTuple):
    svg: str
    caption: str
    marks: str = ""  # JSON that says where to mark a unit in it
    wide: bool = False  # whether a phone must scroll it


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
    model: list[str] = field(default_factory=list)  # sentences in the model's own terms
    of_method: Sequence[Picture] = field(default_factory=list)
    is_adjusted: bool = False
    is_leaderboard: bool = False


@functools.cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("ebshuffle.report")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def page(
    title: str,
    sections: Sequence[Section],
    table: Mapping[str, Any],
    notes: Sequence[str],
    call: str,
) -> str:
    scales = {(s.wording.per, s.wording.percent): s.wording for s in sections if s.wording}
    say = next(iter(scales.values())) if len(scales) == 1 else None
    names, digits = name_columns(table), table_digits(table) - (1 if say else 0)
    table = in_order(table) if scales else table
    is_leaderboard = len(sections) == 1 and sections[0].is_leaderboard
    table = with_places(table) if is_leaderboard else table
    rows, cut = shown_rows(table)
    rows = rows[np.argsort(table[PLACE][rows], kind="stable")] if is_leaderboard else rows
    # One fit's units are packed already, for its finder.
    is_packed = len(sections) == 1 and sections[0].units
    methods: dict[str, list[str]] = {}
    for section in sections:
        methods.setdefault(" ".join([*section.model, section.method]), []).append(section.name)
    return render(
        "page.html",
        title=visible(title),
        sections=sections,
        open_sections=OPEN_SECTIONS if len(sections) <= 2 * OPEN_SECTIONS else 1,
        main=laid_out(table, rows, digits, names, say),
        index=index_of(table, names, say) if cut and not is_packed else "",
        glossary=say and glossary(table, say, any(one.is_adjusted for one in sections)),
        short=[
            s.table and laid_out(s.table, slice(TABLE_ROWS), 4, [*s.table][:1]) for s in sections
        ],
        methods=methods,
        cut=cut,
        is_leaderboard=is_leaderboard,
        notes=[visible(note) for note in notes],
        call=call,
        version=__version__,
    )
