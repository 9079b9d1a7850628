"""What a demo shows, as text or as a page."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from ..report.display import aligned
from ..report.page import Section, page


@dataclass(frozen=True)
class Shown:
    title: str
    frame: pl.DataFrame
    rows: list[list[str]]  # the table as printed, header first
    findings: list[str]
    method: str
    figures: Callable[[], Sequence[tuple[str, ...]]]

    def text(self) -> str:
        paragraphs = [textwrap.fill(text, 80) for text in [*self.findings, self.method]]
        return "\n\n".join([self.title, aligned(self.rows), *paragraphs])

    def page(self, call: str) -> str:
        section = Section(self.findings, self.method, self.figures())
        return page(self.title, [section], self.frame.to_dict(), [], call)
