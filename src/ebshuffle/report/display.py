"""Fits at the prompt and in notebooks."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from ..base.errors import visible
from . import words
from .findings import headline
from .page import render
from .view import FitView, SpeciesView

PLAIN = str.maketrans(
    {"−": "-", "–": "-", "∞": "inf", "ψ": "psi", "θ": "theta", "…": "...", "²": "^2"}
)
SHOWN = 20  # units; of more, the first and last five


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Columns of text, the first to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            c.rjust(w) if i else c.ljust(w)
            for i, (c, w) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )


def _preview(fit: FitView) -> list[list[str]]:
    columns, size = fit.columns, fit.raw.size
    digits = words.digits_for(fit.estimate, columns["sd"])
    rows = [
        [fit.name(unit), *(words.figure(c[unit], digits) for c in columns.values())]
        for unit in (range(size) if size <= SHOWN else [*range(5), *range(size - 5, size)])
    ]
    if size > SHOWN:
        rows.insert(5, ["…"] * len(rows[0]))
    return [["", *columns], *rows]


def _warnings(notes: Sequence[str]) -> list[str]:
    return [f"Warning: {visible(note)}" for note in notes]


def printable(lines: list[str]) -> str:
    """With whatever standard output cannot encode spelled another way."""
    text, encoding = "\n".join(lines), getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeError:
        return text.translate(PLAIN).encode(encoding, "backslashreplace").decode(encoding)
    return text


def fit_text(fit: FitView) -> str:
    last = f"Fit: {words.method_line(fit)}"
    return printable([*headline(fit), aligned(_preview(fit)), *_warnings(fit.info.warnings), last])


def fit_html(fit: FitView) -> str:
    header, *rows = _preview(fit)
    notes = _warnings(fit.info.warnings)
    return render(
        "notebook.html",
        lead=headline(fit),
        line=words.method_line(fit),
        header=header,
        rows=rows,
        notes=notes,
    )


def species_text(fit: SpeciesView) -> str:
    head = f"SpeciesFit: by {words.how(fit.info)}."
    return printable([head, *words.species_findings(fit), *_warnings(fit.info.warnings)])
