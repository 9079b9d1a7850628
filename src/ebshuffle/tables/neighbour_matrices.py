"""Square matrices of neighbours, and how a small one is told from a short list of pairs."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Labels, as_numbers
from ..base.errors import InputError
from ..base.labels import matched
from .adjacency import Neighbours, first_number, name_in_r, spelled_as

WEIGHTS = re.compile(r"(?i)w|wts?|weights?|length|value|adjacent")
WORDS = {"": 0.0, "NA": 0.0, "FALSE": 0.0, "TRUE": 1.0}


def of_matrix(matrix: Any, rows: Any = None, columns: Any = None) -> Neighbours:
    """Entries that are not zero mark neighbours. ``rows`` and ``columns`` are their names."""
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix of neighbours must be square, not {matrix.shape}")
    size = matrix.shape[0]
    if not sparse.issparse(matrix):
        matrix = np.nan_to_num(as_numbers("pairs", matrix.ravel())).reshape(size, size)
        _refuse_distances(matrix)
    first, second = matrix.nonzero()
    columns = _column_names(columns)
    if rows is None:
        return Neighbours(np.column_stack([first, second]), size, columns)
    rows = list(rows)
    columns = spelled_as(rows, columns or ())[0]
    named_twice = len(set(rows)) == size and set(columns) == set(rows)
    if named_twice:  # perhaps in another order
        places = {name: place for place, name in enumerate(rows)}
        second = np.array([places[name] for name in columns])[second]
    pairs = np.column_stack([first, second])
    if first_number(rows) is not None:
        return Neighbours(pairs, size, rows, named=named_twice)
    return Neighbours(np.fromiter(rows, dtype=object)[pairs], named=True)


def _refuse_distances(matrix: Floats) -> None:
    size = len(matrix)
    all_linked = np.count_nonzero(matrix) >= size * (size - 1)
    if size > 5 and all_linked and np.unique(matrix).size > 2:
        raise InputError(
            "the matrix makes every area a neighbour of every other, as one of distances "
            "would; give 1 for neighbours and 0 otherwise"
        )


def _column_names(columns: Any) -> list[Any] | None:
    """R heads columns that have no names V1, V2, …, and puts an X before a number."""
    names = [] if columns is None else list(columns)
    if names == [f"V{number}" for number in range(1, len(names) + 1)]:
        return None
    if all(re.fullmatch(r"X[0-9]+", str(name)) for name in names):
        return [name[1:] for name in names]
    return names


def as_values(cells: Labels) -> Floats:
    """Text as numbers, with NaN for what is neither a number, a truth value nor empty."""
    values = {}
    for cell in set(cells.ravel().tolist()):
        try:
            values[cell] = float(WORDS.get(cell.upper(), cell.replace(",", ".")))
        except ValueError:
            values[cell] = np.nan
    flat = map(values.__getitem__, cells.ravel().tolist())
    return np.fromiter(flat, dtype=np.float64, count=cells.size).reshape(cells.shape)


def is_unlike_pairs(values: Floats) -> bool:
    """Whether a square of two or three columns would make no sense as pairs and their weights."""
    hollow = not values.diagonal().any()
    if len(values) == 2:
        link = values[0, 1]
        mutual = link == values[1, 0] and (link == 1 or link % 1 > 0)
        return bool(mutual and (hollow or (values.diagonal() == 1).all()))
    mutual = np.array_equal(values != 0, values.T != 0)
    return bool(((values >= 0) & (values <= 1)).all() or (hollow and mutual))


def same_names(rows: Sequence[Any], columns: Sequence[Any]) -> bool:
    """Whether the columns are headed as the rows are, or as R would then head them."""
    in_r = list(map(name_in_r, rows)) == list(columns)
    return _are_names(rows) and (in_r or set(matched(rows, columns)[0]) == set(rows))


def _are_names(cells: Sequence[Any]) -> bool:
    return "" not in cells and len(set(cells)) == len(cells)


def matrix_in(cells: Labels) -> Neighbours | None:
    """The matrix in a table of text: bare, or with names above it, beside it or both."""
    height, width = cells.shape
    if abs(height - width) > 1 or min(height, width) < 2:
        return None
    values = as_values(cells)
    top, side = cells[0].tolist(), cells[:, 0].tolist()
    if height == width and _is_bare(cells, values):
        rows, columns, body = None, None, values
    elif height == width:
        rows, columns, body = side[1:], top[1:], values[1:, 1:]
    elif height > width:
        rows, columns, body = None, top, values[1:]
    else:
        rows, columns, body = side, None, values[:, 1:]
    if len(body) < 2 or np.isnan(body).any() or not _is_matrix(body, rows, columns):
        return None
    names_above = _column_names(columns)
    if rows is None and names_above and first_number(names_above) is None:
        rows = names_above
    return of_matrix(body, rows, columns)


def with_corner(text: str) -> str:
    """R's write.table leaves out the empty cell at which a matrix's two sets of names meet."""
    lines = [line for line in text.splitlines() if line.strip()]
    for delimiter in ",;\t ":
        try:
            widths = [len(row) for row in csv.reader(lines[:3], delimiter=delimiter)]
        except csv.Error:  # the reader of tables will name the fault
            continue
        if widths == [len(lines) - 1, len(lines), len(lines)]:
            return f'""{delimiter}{text.lstrip()}'
    return text


def _is_bare(cells: Labels, values: Floats) -> bool:
    """An empty corner stands between names, unless it is just the start of an empty diagonal."""
    if np.isnan(values).any():
        return False
    if cells[0, 0] != "":
        return True
    numbered = same_names(cells[1:, 0].tolist(), cells[0, 1:].tolist()) and len(cells) > 3
    return bool((cells.diagonal() == "").all()) and not numbered


def _is_matrix(body: Floats, rows: list[str] | None, columns: list[str] | None) -> bool:
    if rows is not None and columns is not None and same_names(rows, columns):
        return True
    if rows is not None and "" in rows:
        return False
    if columns is not None and rows is None and not _are_names(columns):
        return False
    if len(body) > 3:
        return True
    if rows is not None and columns is not None and WEIGHTS.fullmatch(columns[-1]):
        return False
    return is_unlike_pairs(body)
