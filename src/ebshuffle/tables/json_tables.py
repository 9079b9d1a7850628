"""JSON: as records, as pandas writes it, or as a BIOM table."""

from __future__ import annotations

import json
from typing import Any

from ..base.errors import InputError
from . import limits
from .grid import NATIVE, Grid, Wanted
from .header import wanted_in

JSON_BYTES = 1 << 28  # parsed JSON takes ten times its size


def looks_like_json(data: bytes) -> bool:
    return b"".join(data[:200].split())[:2] in (b"[{", b'{"', b"[[", b"[]", b"{}")


def read_json(data: bytes, wanted: Wanted) -> Grid:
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
    notes: list[str] = []
    records = [[_text(cell) for cell in record] for record in _records(parsed, wanted, notes)]
    if not records or not records[0]:
        raise InputError("the file holds no table")
    grid = Grid.of_records(records, range(len(records)), None, "record")
    grid.tidy, grid.notes = True, grid.notes + notes
    return grid


def _biom(table: dict[str, Any]) -> list[list[Any]]:
    """Features by samples."""
    try:
        features, samples = ([entry["id"] for entry in table[side]] for side in ("rows", "columns"))
        limits.check(len(features) * len(samples), 5 * limits.SHEET_CELLS, "cells")
        counts = table["data"]
        if table["matrix_type"] == "sparse":
            counts = [[0] * len(samples) for _ in features]
            for row, column, count in table["data"]:
                counts[row][column] += count
        return [
            ["id", *samples],
            *([name, *row] for name, row in zip(features, counts, strict=True)),
        ]
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            "the BIOM table is damaged: its rows, columns and data do not agree"
        ) from None


def _nested(parsed: dict[str, dict[str, Any]], wanted: Wanted, notes: list[str]) -> list[list[Any]]:
    """An object of columns or one of rows. The wanted names say which, or else the types do."""
    inner = list(dict.fromkeys(name for entries in parsed.values() for name in entries))
    limits.check(len(inner) * len(parsed), limits.SHEET_CELLS, "cells")
    columns: list[list[Any]] = [["", *parsed]]
    columns += ([name, *(c.get(name) for c in parsed.values())] for name in inner)
    rows = list(map(list, zip(*columns, strict=True)))

    def merit(table: list[list[Any]]) -> tuple[int, bool, bool]:
        kinds = (
            {isinstance(x, str) for x in c if x is not None} for c in zip(*table[1:], strict=True)
        )
        named = not all(name.isdecimal() for name in table[0][1:])
        return wanted_in(table[0], wanted.names), all(len(kind) < 2 for kind in kinds), named

    if merit(rows) == merit(columns):
        notes.append("The JSON's outer keys were read as columns, and its inner keys as rows.")
    return max(columns, rows, key=merit)


def _records(parsed: Any, wanted: Wanted, notes: list[str]) -> list[list[Any]]:
    if isinstance(parsed, dict):
        if "matrix_type" in parsed:
            return _biom(parsed)
        if isinstance(parsed.get("columns"), list) and isinstance(parsed.get("data"), list):
            table, index = (
                _records([parsed["columns"], *parsed["data"]], wanted, notes),
                parsed.get("index"),
            )
            if (
                not isinstance(index, list)
                or len(index) != len(table) - 1
                or index == [*range(len(index))]
            ):
                return table
            return [[name, *row] for name, row in zip(["", *index], table, strict=True)]
        columns = list(parsed.values())
        lists = [value for value in columns if isinstance(value, list)]
        if len(lists) == 1 and lists[0] and isinstance(lists[0][0], dict):
            return _records(lists[0], wanted, notes)
        if len(lists) == len(columns):
            if len(set(map(len, lists))) > 1:
                raise InputError("the JSON columns differ in length")
            return [list(parsed), *map(list, zip(*lists, strict=True))]
        if all(isinstance(value, dict) for value in columns):
            return _nested(parsed, wanted, notes)
        parsed = [parsed]
    if all(isinstance(row, list) for row in parsed):
        return parsed
    if not all(isinstance(row, dict) for row in parsed):
        raise InputError("the JSON must be a list of objects, or an object of columns")
    names = list(dict.fromkeys(name for row in parsed for name in row))
    limits.check(len(names) * len(parsed), limits.CELLS, "cells")
    return [names, *([row.get(name) for name in names] for row in parsed)]


def _text(cell: Any) -> str:
    if type(cell) in (float, int):
        return NATIVE + repr(cell)
    text = "" if cell is None else cell if isinstance(cell, str) else json.dumps(cell)
    return text.encode(errors="replace").decode()  # JSON can spell half a character
