"""Write results as CSV, TSV, JSON, Parquet or xlsx."""

from __future__ import annotations

import datetime
import gzip
import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import polars as pl

from ..base.errors import InputError, quote
from .atomic import refuse_read_only

FORMATS = (".csv", ".tsv", ".json", ".parquet", ".xlsx", ".csv.gz", ".tsv.gz")
XLSX_ROWS, XLSX_TEXT = 1_048_575, 32_767
ROWS_AT_ONCE = 200_000
FORMULA = r"^\s*[=+\-@]|^[\t\r]"
HARMLESS = r"^[-+]?[\d.,]*([eE][-+]?\d+)?%?$"  # a signed number, or a lone dash


def format_of(path: str) -> str:
    for ending in FORMATS:
        if path.lower().endswith(ending):
            return ending
    raise InputError(
        f"cannot tell the format of {quote(path, 200)}: end it in {', '.join(FORMATS)}"
    )


def check_outputs(source: str | None, outputs: Iterable[str | None]) -> None:
    """Refuse, before any work, what could not be written or would destroy something."""
    taken = [] if source is None else ["/dev/stdin" if source == "-" else source]
    for path in filter(None, outputs):
        for other in taken:
            exist = os.path.exists(path) and os.path.exists(other)
            if (
                os.path.samefile(path, other)
                if exist
                else Path(path).resolve() == Path(other).resolve()
            ):
                what = (
                    "the input" if source is not None and other is taken[0] else "the other output"
                )
                raise InputError(f"{quote(path, 200)} would overwrite {what}; choose another name")
        if os.path.isdir(path) or not Path(path).resolve().parent.is_dir():
            raise InputError(
                f"cannot write {quote(path, 200)}: it must be a file in an existing folder"
            )
        refuse_read_only(path)
        taken.append(path)


def _inert(text: pl.Expr) -> pl.Expr:
    runs = text.str.contains(FORMULA) & ~text.str.contains(HARMLESS)
    return pl.when(runs).then("'" + text).otherwise(text)


def write_delimited(frame: pl.DataFrame, file: IO[bytes], separator: str, *, escape: bool) -> None:
    """With ``escape``, text that a spreadsheet would run as a formula gets an apostrophe."""
    names = pl.DataFrame({"name": frame.columns}).select(_inert(pl.col("name"))).to_series()
    for name in frame.select(pl.col(pl.String)).columns:
        text = pl.nth(frame.get_column_index(name)).replace("", None)
        risky = escape and frame[name].str.contains(FORMULA).any()
        frame = frame.with_columns((_inert(text) if risky else text).alias(name))
    if escape:
        frame.columns = names.to_list()
    # Python writes the bytes, since polars 1 loses an error in its last write, as on a full disk.
    for start in range(0, max(frame.height, 1), ROWS_AT_ONCE):
        buffer, part = io.BytesIO(), frame.slice(start, ROWS_AT_ONCE)
        part.write_csv(buffer, separator=separator, include_header=not start)
        file.write(buffer.getbuffer())


def keeps_types(ending: str) -> bool:
    return ending in (".xlsx", ".parquet", ".json")


def write_table(frame: pl.DataFrame, path: Path, ending: str, *, escape: bool) -> None:
    """Any failure to write is an `OSError`, whichever library meets it."""
    separator = "\t" if ".tsv" in ending else ","
    with open(path, "wb") as file:
        try:
            if ending == ".xlsx":
                file.write(_xlsx(frame))
            elif ending == ".parquet":
                frame.write_parquet(file)
            elif ending == ".json":
                frame.write_json(file)
            elif ending.endswith(".gz"):
                with gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:
                    write_delimited(frame, _Through(packed), separator, escape=escape)  # type: ignore[arg-type]
            else:
                write_delimited(frame, file, separator, escape=escape)
        except pl.exceptions.PolarsError as error:
            raise OSError(str(error).splitlines()[0]) from None


class _Through:
    """Hides a gzip file's descriptor from polars, which would write around the compression."""

    def __init__(self, file: Any) -> None:
        self.write, self.flush = file.write, file.flush


def _xlsx(frame: pl.DataFrame) -> bytes:
    import xlsxwriter

    if frame.height > XLSX_ROWS:
        raise InputError(f"xlsx holds {XLSX_ROWS:,} rows, not {frame.height:,}; use CSV or Parquet")
    options = {"constant_memory": True}
    options |= {"strings_to_formulas": False, "strings_to_urls": False, "remove_timezone": True}
    out = io.BytesIO()
    try:
        book = xlsxwriter.Workbook(out, options)
        sheet, day = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd"})
        moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, frame.width - 1, 14)
        for row, cells in enumerate([frame.columns, *frame.iter_rows()]):
            for column, cell in enumerate(cells):
                if isinstance(cell, str) and len(cell) > XLSX_TEXT:
                    raise InputError(f"xlsx holds {XLSX_TEXT:,} characters a cell: {quote(cell)}")
                if isinstance(cell, datetime.date) and cell.year >= 1900:
                    sheet.write(row, column, cell, day if type(cell) is datetime.date else moment)
                elif isinstance(cell, float | int) and abs(cell) < (
                    1e15 if type(cell) is int else 1e308
                ):
                    sheet.write(row, column, cell)
                elif cell is not None and cell == cell:
                    sheet.write_string(row, column, str(cell))
        book.close()
    except xlsxwriter.exceptions.XlsxFileError as error:
        raise OSError(str(error)) from None
    return out.getvalue()
