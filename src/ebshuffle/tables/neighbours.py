"""The one reader of neighbours: from pairs, lists and matrices, in memory or in a file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base.alignment import is_row_numbers
from ..base.arrays import Labels, as_numbers
from ..base.errors import InputError, listing, quote
from .adjacency import Neighbours
from .clutter import drop_clutter
from .encodings import as_utf8
from .grid import Grid, Wanted
from .json_tables import looks_like_json
from .neighbour_graphs import read_graph
from .neighbour_matrices import (
    WEIGHTS,
    as_values,
    is_unlike_pairs,
    matrix_in,
    of_matrix,
    same_names,
    with_corner,
)
from .packing import opened
from .reader import SPREADSHEETS, Dialect, parse_table
from .sheets import read_sheet
from .table import Table
from .text import read_text
from .typed import refuse_other_formats, typed_reader

FORMS = "pairs, a square matrix, lists of neighbours, or a GAL, GWT, INLA or US Census file"


def read_neighbours(source: Any, dialect: Dialect | None = None) -> Neighbours:
    if isinstance(source, Neighbours):
        return source
    if isinstance(source, str | os.PathLike):
        found = _of_file(os.fspath(source), dialect or Dialect())
    elif isinstance(lists := getattr(source, "neighbors", source), Mapping):  # as libpysal has
        found = Neighbours.of_lists(lists)
    elif sparse.issparse(source):
        found = of_matrix(source)
    else:
        found = _of_array(source)
    if not found.pairs.size:
        raise InputError("no area has any neighbour")
    return found


def _of_array(source: Any) -> Neighbours:
    """An array, a frame or a list of rows."""
    try:
        table = np.asarray(source) if hasattr(source, "shape") else np.array([*source], object)
    except TypeError:
        raise InputError(f"pairs must be {FORMS}, not {quote(source)}") from None
    if table.ndim != 2:
        raise InputError(f"pairs must be {FORMS}, not of shape {table.shape}")
    height, width = table.shape
    rows, columns = _names(source, "index"), _names(source, "columns")
    if height == width and rows and columns and same_names(rows, columns):
        return of_matrix(table, rows, columns)
    if width == 2 and not _is_matrix_of_two(source, table):
        return Neighbours(table)
    weighted = width == 3 and columns and WEIGHTS.fullmatch(str(columns[2]))
    if weighted and not (height == 3 and is_unlike_pairs(as_values(table.astype(str)))):
        weights = np.nan_to_num(as_numbers("weights", table[:, 2]))
        return Neighbours(table[weights != 0, :2])
    if height == width:
        return of_matrix(table, rows, columns)
    if columns and height + 1 == width:  # a frame whose first column may name the rows
        found = _matrix_under(columns, table.astype(str))
        if found is not None:
            return found
    raise InputError(f"pairs must be {FORMS}, not of shape {table.shape}")


def _names(source: Any, axis: str) -> list[Any] | None:
    """Those of a frame's rows or columns, unless they are the numbers that pandas supplies."""
    names = getattr(source, axis, None)
    return None if names is None or callable(names) or is_row_numbers(names) else list(names)


def _is_matrix_of_two(source: Any, table: Labels) -> bool:
    """Two rows of two are two pairs if they are tuples, or unless only a matrix makes sense."""
    if len(table) != 2 or (isinstance(source, list) and isinstance(source[0], tuple)):
        return False
    return is_unlike_pairs(as_values(table.astype(str)))


def _of_file(path: str, dialect: Dialect) -> Neighbours:
    with opened(path) as source:
        data = source.whole(b"")
    notes: list[str] = []
    refuse_other_formats(data)
    if data.startswith(SPREADSHEETS):
        table = _every_row(read_sheet(data, None, Wanted(header=False)))
    elif typed_reader(data) or looks_like_json(data):
        table = parse_table(data, Dialect(encoding=dialect.encoding, header=False))
    else:
        text = as_utf8(data, dialect.encoding, notes).decode()
        if (found := read_graph(text.splitlines())) is not None:
            return replace(found, notes=tuple(notes))
        table = _every_row(read_text(with_corner(text).encode(), None, Wanted(header=False)))
    return replace(_of_table(table), notes=(*notes, *table.notes))


def _every_row(grid: Grid) -> Table:
    """Names under an empty corner stay, though in a table of data they would be a row of units."""
    if not grid.tidy:
        grid.check_cell_lengths()
        drop_clutter(grid, top=False)
    return Table(replace(grid, tidy=True), None)


def _of_table(table: Table) -> Neighbours:
    cells = np.column_stack([table.text(k).to_numpy() for k in range(len(table.names))])
    matrix = _matrix_under(table.names, cells) if table.headed else matrix_in(cells)
    if matrix is not None:
        return matrix
    found = _of_pairs(cells, headed=table.headed)
    for row, column in np.argwhere(found.pairs == "")[:1]:
        raise InputError(f"a label is empty, beside {quote(found.pairs[row, 1 - column])}")
    return found


def _matrix_under(header: list[Any], cells: Labels) -> Neighbours | None:
    """A frame must have a header, so that may or may not name the areas."""
    if len(cells) != len(header):
        return matrix_in(np.vstack([list(map(str, header)), cells]).astype(object))
    return None if matrix_in(cells) is None else of_matrix(as_values(cells), None, header)


def _of_pairs(cells: Labels, *, headed: bool) -> Neighbours:
    """A table of text. ``headed`` says that its header has been taken off already."""
    height, width = cells.shape
    if width == 2:
        return Neighbours(cells, header_possible=not headed)
    if _has_row_names(cells):
        return _of_pairs(cells[:, 1:], headed=headed)
    if width == 3 and not np.isnan((weights := as_values(cells[:, 2]))[1:]).any():
        # A header has a word for its weight, and a weight of zero is no link.
        return Neighbours(cells[np.nan_to_num(weights) != 0, :2])
    codes = [k for k, name in enumerate(cells[0]) if name.endswith("GEOID")]
    if len(codes) > 1:
        pairs = cells[1:, codes[:2]]
        return Neighbours(pairs[(pairs != "").all(axis=1)])
    raise InputError(
        f"it must hold {FORMS}; it has {height:,} by {width:,} cells, and its first row is "
        f"{listing(cells[0])}"
    )


def _has_row_names(cells: Labels) -> bool:
    """R and pandas write them first, under an empty name or counted from zero."""
    height, width = cells.shape
    if width < 3 or cells[0, 0] not in ("", "0") or len(set(cells[:, 0])) < height:
        return False
    # A chain such as 0,1,1 and 1,2,1 starts in the same way, but its third column is a weight.
    weights = as_values(cells[:, -1])
    return not (width == 3 and cells[0, 0] == "0" and ((weights > 0) & (weights <= 1)).all())
