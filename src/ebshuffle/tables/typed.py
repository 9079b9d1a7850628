"""Parquet and JSON, which carry their own names and types."""

from __future__ import annotations

import io
import json
from typing import Any

import polars as pl

from ..base.errors import InputError
from . import limits
from .grid import NATIVE, Grid

JSON_BYTES = 1 << 28  # parsed JSON takes ten times its size


def read_parquet(data: bytes) -> Grid:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        schema, rows = scan.collect_schema(), scan.select(pl.len()).collect().item()
        limits.check(rows, limits.ROWS, "rows")
        limits.check(rows * len(schema), limits.CELLS, "cells")
        # A dictionary can repeat one long text in every row, so measure before keeping.
        texts = [name for name, kind in schema.items() if kind == pl.String]
        for name in texts:
            size = pl.col(name).str.len_bytes().cast(pl.Int64).sum()
            limits.check(
                scan.select(size).collect(engine="streaming").item(),
                limits.BYTES,
                "bytes when unpacked",
            )
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError("the Parquet file is damaged or cut short") from None
    return Grid.of_frame(frame)


def looks_like_json(data: bytes) -> bool:
    return b"".join(data[:200].split())[:2] in (b"[{", b'{"', b"[[", b"[]", b"{}")


def read_json(data: bytes) -> Grid:
    """A list of objects, one object a line, or an object of columns as pandas writes it."""
    limits.check(len(data), JSON_BYTES, "bytes of JSON")
    try:
        try:
            parsed = json.loads(data)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            parsed = [json.loads(line) for line in data.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file starts as JSON but is not: {error}") from None
    records = [[_text(cell) for cell in record] for record in _records(parsed)]
    if not records or not records[0]:
        raise InputError("the file holds no table")
    return Grid.of_records(records, range(len(records)), None, "record")


def _records(parsed: Any) -> list[list[Any]]:
    if isinstance(parsed, dict):
        if isinstance(parsed.get("columns"), list) and isinstance(parsed.get("data"), list):
            return _records([parsed["columns"], *parsed["data"]])
        columns = list(parsed.values())
        lists = [value for value in columns if isinstance(value, list)]
        if len(lists) == 1 and lists[0] and isinstance(lists[0][0], dict):
            return _records(lists[0])
        if len(lists) == len(columns):
            if len(set(map(len, lists))) > 1:
                raise InputError("the JSON columns differ in length")
            return [list(parsed), *map(list, zip(*lists, strict=True))]
        if all(isinstance(value, dict) for value in columns):
            index = dict.fromkeys(name for column in columns for name in column)
            limits.check(len(index) * len(columns), limits.SHEET_CELLS, "cells")
            return [["", *parsed], *([name, *(c.get(name) for c in columns)] for name in index)]
        parsed = [parsed]
    if all(isinstance(row, list) for row in parsed):
        return parsed
    if not all(isinstance(row, dict) for row in parsed):
        raise InputError("the JSON must be a list of objects, or an object of columns")
    names = list(dict.fromkeys(name for row in parsed for name in row))
    limits.check(len(names) * len(parsed), limits.CELLS, "cells")
    return [names, *([row.get(name) for name in names] for row in parsed)]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return NATIVE + repr(cell)
    text = "" if cell is None else cell if isinstance(cell, str) else json.dumps(cell)
    return text.encode(errors="replace").decode()  # JSON can spell half a character
