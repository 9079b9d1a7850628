"""Send a command's table, report and messages where they belong."""

from __future__ import annotations

import os
import sys
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import click
import polars as pl

from ...base.errors import InputError, visible
from ...report import words
from ...report.page import Section, page
from ...report.table import table_digits
from ...tables.atomic import replacing
from ...tables.reader import Dialect
from ...tables.writer import check_outputs, format_of, keeps_types, write_delimited, write_table
from ..options import command_line

TERMINAL_ROWS = 60
MESSAGES = 30  # warnings shown on standard error; a report has them all
PICTURED, DESCRIBED = 3, 50  # groups or samples in a report


def prepare(given: SimpleNamespace) -> Dialect:
    """Check where the output will go before any work is done."""
    if given.output == "-":
        given.output = None
    tables = [given.output, *(getattr(given, name, None) for name in ("effects", "curve"))]
    for source in (
        given.file,
        *(getattr(given, name, None) for name in ("adjacent", "map", "learn_from")),
    ):
        if source is not None:
            check_outputs(_file_of(source), [*tables, given.report, getattr(given, "save", None)])
    for path in filter(None, tables):
        format_of(path)
    if given.header and given.no_header:
        raise InputError("--header and --no-header contradict each other")
    header = True if given.header else False if given.no_header else None
    return Dialect(
        given.sheet, given.decimal, given.encoding, given.delimiter, header, given.missing
    )


def _file_of(source: str) -> str:
    """The path may go on to name a layer inside the file, as areas.zip/counties.shp does."""
    return next((str(start) for start in Path(source).parents if start.is_file()), source)


def typed_output(given: SimpleNamespace) -> bool:
    return bool(given.output) and keeps_types(format_of(given.output))


def joined(front: list[pl.Series], results: pl.DataFrame) -> pl.DataFrame:
    """Input columns and then results. An input column gives way if its name is taken."""
    taken, columns = set(results.columns), []
    for series in front:
        name = series.name
        while name in taken:
            name += "_input"
        taken.add(name)
        columns.append(series.alias(name))
    return pl.DataFrame([*columns, *results.get_columns()])


@dataclass
class Result:
    given: SimpleNamespace
    frame: pl.DataFrame
    sections: list[Section]
    notes: list[str]
    failures: list[str] = field(default_factory=list)
    typed: list[pl.Series] = field(default_factory=list)  # the first columns, with their types
    more: dict[str, pl.DataFrame] = field(default_factory=dict)  # other tables, by their paths
    overview: Section | None = None  # of all the sections together
    inputs: dict[str, Any] = field(default_factory=dict)  # columns that only the report has
    model: str | None = None  # as it is saved

    def save(self, title: str) -> Result:
        """Write the files, so that either all of them appear or none does."""
        given = self.given
        with ExitStack() as stack:
            if given.report:
                notes, sections = self.failures + self.notes, self.sections[:DESCRIBED]
                sections = sections if self.overview is None else [self.overview, *sections]
                if len(self.sections) > DESCRIBED:
                    notes.append(f"Only the first {DESCRIBED} are described in words.")
                name = (
                    "standard input"
                    if given.file == "-"
                    else click.format_filename(given.file, True)
                )
                html = page(
                    f"{title}: {name}",
                    sections,
                    self.frame.to_dict()
                    | {n: c for n, c in self.inputs.items() if n not in self.frame},
                    notes,
                    command_line(),
                )
                stack.enter_context(replacing(given.report)).write_text(html, "utf-8", "replace")
            if self.model is not None:
                stack.enter_context(replacing(given.save)).write_text(self.model, "utf-8")
            tables = dict(self.more)
            if given.output:
                rest = self.frame[:, len(self.typed) :]
                tables[given.output] = joined(self.typed, rest) if self.typed else self.frame
            for path, frame in tables.items():
                scratch = stack.enter_context(replacing(path))
                write_table(frame, scratch, format_of(path), escape=not given.raw_labels)
        return self

    def finish(self) -> int:
        """Print what is left, and return the exit status."""
        if not self.given.output:
            if sys.stdout is None:
                raise InputError("cannot write the output: standard output is closed; give -o")
            if sys.stdout.isatty():
                _show(self.frame)
            else:
                _pipe(self.frame, escape=not self.given.raw_labels)
        lines = []
        if len(self.sections) == 1:
            lines = [*self.sections[0].findings, *self.sections[0].model, self.sections[0].method]
        elif self.sections:
            lines = [f"{len(self.sections):,} separate fits. The first: {self.sections[0].method}"]
        for section in self.sections:
            if section.details:
                lines += ["", *filter(None, [section.name]), *section.details.splitlines()]
        lines += [] if self.overview is None else self.overview.findings
        lines += [f"Warning: {note}" for note in self.notes[:MESSAGES]]
        if len(self.notes) > MESSAGES:
            lines.append(f"Warning: and {len(self.notes) - MESSAGES:,} more; --report lists them.")
        for line in lines + [f"Error: {failure}" for failure in self.failures]:
            click.echo(visible(line), err=True)
        return 2 if self.failures else 0


def _pipe(frame: pl.DataFrame, *, escape: bool) -> None:
    try:
        write_delimited(frame, sys.stdout.buffer, ",", escape=escape)
        sys.stdout.buffer.flush()
    except (OSError, pl.exceptions.PolarsError) as error:
        # Python would try again at exit to write what is left, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if "broken pipe" not in str(error).lower():  # a reader such as `head` has had enough
            raise click.ClickException(f"cannot write the output: {error}") from None


def _show(frame: pl.DataFrame) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    digits, console = table_digits(frame.to_dict()), Console()
    shown = frame.head(TERMINAL_ROWS)
    cells = {name: [words.cell(v, 32, digits) for v in shown[name]] for name in frame.columns}

    def build(names: list[str]) -> Table:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for name in names:
            side = "right" if frame.schema[name].is_numeric() else "left"
            table.add_column(Text(visible(name, 32)), justify=side, no_wrap=True)  # type: ignore[arg-type]
        for row in zip(*(cells[name] for name in names), strict=True):
            table.add_row(*map(Text, row))
        return table

    # Columns that do not fit continue in a table below, so that no number is cut short.
    first, *rest = frame.columns
    names, roomy = [first], console.options.update_width(10_000)
    for name in rest:
        if (
            len(names) > 1
            and console.measure(build([*names, name]), options=roomy).maximum > console.width
        ):
            console.print(build(names))
            names = [first]
        names.append(name)
    console.print(build(names))
    if frame.height > TERMINAL_ROWS:
        click.echo(f"The first {TERMINAL_ROWS} of {frame.height:,} rows; -o or a pipe gives all.")


def merged_notes(named: list[tuple[str, list[str]]]) -> list[str]:
    """Each distinct warning once, with the groups that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, notes in named:
        for note in notes:
            concerned.setdefault(note, []).append(name)
    found = []
    for note, names in concerned.items():
        more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
        found.append(note if names == [""] else f"{', '.join(names[:5])}{more}: {note}")
    return found
