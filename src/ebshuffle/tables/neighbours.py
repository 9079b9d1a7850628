"""The one reader of neighbours: from pairs, lists and matrices, in memory or in a file."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base.alignment import is_row_numbers
from ..base.arrays import Labels, as_numbers
from ..base.errors import InputError, listing, quote
from ..base.labels import matched
from .encodings import as_utf8
from .packing import opened
from .reader import Dialect, parse_table

FORMS = "pairs, a square matrix, lists of neighbours, or a GAL, INLA or US Census file"
CENSUS = re.compile(r'(?:"[^"]*"|[^\t]*)\t(\d*)\t(?:"[^"]*"|[^\t]*)\t(\d+)\s*')
WEIGHTS = re.compile(r"(?i)w|wts?|weights?|length|value|adjacent")


@dataclass(frozen=True)
class Neighbours:
    pairs: Labels  # n by 2
    size: int | None = None  # the number of units, if the pairs are their positions from zero
    header_possible: bool = False  # whether the first pair may be the names of two columns
    notes: tuple[str, ...] = ()

    def without_header(self, areas: Collection[Any]) -> Labels:
        """The first row is a pair if it names an area, or one that another pair names."""
        if not self.header_possible:
            return self.pairs
        known = list({*areas, *self.pairs[1:].ravel().tolist()})
        first = matched(known, self.pairs[0].tolist())[0]
        return self.pairs[1:] if set(known).isdisjoint(first) else self.pairs


def read_neighbours(source: Any, dialect: Dialect | None = None) -> Neighbours:
    if isinstance(source, Neighbours):
        return source
    if isinstance(source, str | os.PathLike):
        found = _of_file(os.fspath(source), dialect or Dialect())
    elif isinstance(lists := getattr(source, "neighbors", source), Mapping):  # as libpysal has
        found = _of_lists(lists)
    elif sparse.issparse(source):
        found = _of_matrix(source)
    else:
        found = _of_array(source)
    if not found.pairs.size:
        raise InputError("no area has any neighbour")
    return found


def _of_lists(lists: Mapping[Any, Any]) -> Neighbours:
    pairs = [(area, other) for area, others in lists.items() for other in others]
    return Neighbours(np.array(pairs, dtype=object).reshape(-1, 2))


def _of_matrix(matrix: Any, rows: Any = None, columns: Any = None) -> Neighbours:
    """Entries that are not zero mark neighbours. Without names, the rows are the units."""
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix of neighbours must be square, not {matrix.shape}")
    size = matrix.shape[0]
    if not sparse.issparse(matrix):
        matrix = np.nan_to_num(as_numbers("pairs", matrix.ravel())).reshape(size, size)
        if (
            size > 5
            and np.count_nonzero(matrix) >= size * (size - 1)
            and np.unique(matrix).size > 2
        ):
            raise InputError(
                "the matrix makes every area a neighbour of every other, as one of distances "
                "would; give 1 for neighbours and 0 otherwise"
            )
    first, second = matrix.nonzero()
    if rows is None:
        return Neighbours(np.column_stack([first, second]), size)
    rows, columns = list(rows), matched(list(rows), list(columns))[0]
    if set(columns) != set(rows):  # R renames 06001 as X06001
        columns = rows
    ends = np.array(rows, dtype=object)[first], np.array(columns, dtype=object)[second]
    return Neighbours(np.column_stack(ends))


def _weighted(table: Labels) -> Labels:
    """Pairs with a weight each. A weight of zero is no link."""
    return table[np.nan_to_num(as_numbers("weights", table[:, -1])) != 0, :-1]


def _of_array(source: Any) -> Neighbours:
    try:
        table = np.asarray(source) if hasattr(source, "shape") else np.array([*source], object)
    except TypeError:
        raise InputError(f"pairs must be {FORMS}, not {quote(source)}") from None
    names = list(getattr(source, "columns", ()))
    if table.ndim == 2 and table.shape[1] == 2:
        return Neighbours(table)
    if len(names) == 3 and WEIGHTS.fullmatch(str(names[2])):
        return Neighbours(_weighted(table))
    if table.ndim != 2 or table.shape[0] != table.shape[1]:
        raise InputError(f"pairs must be {FORMS}, not of shape {table.shape}")
    index = getattr(source, "index", None)
    if index is not None and not callable(index) and not is_row_numbers(index):
        return _of_matrix(table, index, names)
    return _of_matrix(table)


def _of_file(path: str, dialect: Dialect) -> Neighbours:
    with opened(path) as source:
        data = source.whole(b"")
    notes: list[str] = []
    if b"\0" not in data[:4096] and not data.startswith(b"PK"):
        lines = as_utf8(data, dialect.encoding, notes).decode().splitlines()
        for read in _census, _gal, _graph:
            if (found := read(lines)) is not None:
                return replace(found, notes=tuple(notes))
    own = replace(dialect, sheet=None, delimiter=None, header=False, missing=())
    table = parse_table(data, own)
    cells = np.column_stack([table.text(k).to_numpy() for k in range(len(table.names))])
    found = _of_cells(cells, named=table.headed)
    for row, column in np.argwhere(found.pairs == "")[:1]:
        raise InputError(f"a label is empty, beside {quote(found.pairs[row, 1 - column])}")
    return replace(found, notes=tuple(table.notes))


def _are_numbers(cells: Labels) -> bool:
    return all(re.fullmatch(r"[\d.e+-]*|NA", cell) for cell in set(cells.ravel().tolist()))


def _of_cells(cells: Labels, *, named: bool) -> Neighbours:
    """A table of text. ``named`` says that its header has been taken off already."""
    (height, width), corner = cells.shape, cells[0, 0]
    if width == 2:
        return Neighbours(cells, header_possible=not named)
    values = np.where(np.isin(cells, ["", "NA", "FALSE", "False"]), "0", cells)
    values = np.where(np.isin(values, ["TRUE", "True"]), "1", values)
    if width > 3 and height == width and _are_numbers(values[1:, 1:]):
        if corner in ("0", "1") and _are_numbers(values):
            return _of_matrix(values)
        return _of_matrix(values[1:, 1:], cells[1:, 0], cells[0, 1:])
    if width > 3 and height == width + 1 and _are_numbers(values[1:]):  # names above only
        if re.fullmatch(r"V1|X1|0", corner):
            return _of_matrix(values[1:])
        return _of_matrix(values[1:], cells[0], cells[0])
    # R and pandas write row names first.
    if corner in ("", "0") and len(set(cells[:, 0])) == height:
        return _of_cells(cells[:, 1:], named=named)
    if width == 3 and _are_numbers(values[1:, 2]):
        body = cells if _are_numbers(values[:1, 2]) else cells[1:]
        return Neighbours(_weighted(body))
    if codes := [k for k, name in enumerate(cells[0]) if name.endswith("GEOID")]:
        return Neighbours(cells[1:, codes[:2]][(cells[1:, codes[:2]] != "").all(axis=1)])
    raise InputError(f"it must hold {FORMS}; its first row is {listing(cells[0])}")


def _census(lines: list[str]) -> Neighbours | None:
    """A county's name and code stand once, before those of its first neighbour."""
    rows = [CENSUS.fullmatch(line) for line in lines if line.strip()]
    if not rows or not all(rows) or not any(line.startswith("\t\t") for line in lines):
        return None
    pairs, area = [], ""
    for row in filter(None, rows):
        area = row[1] or area
        pairs.append((area, row[2]))
    return Neighbours(np.array([pair for pair in pairs if pair[0] != pair[1]], dtype=object))


def _counted(words: list[str], size: int) -> dict[str, list[str]] | None:
    """So many areas, each followed by its number of neighbours and then by those."""
    lists, at = {}, 0
    while at + 1 < len(words) and words[at + 1].isdecimal():
        end = at + 2 + int(words[at + 1])
        lists[words[at]], at = words[at + 2 : end], end
    return lists if at == len(words) and len(lists) == size else None


def _gal(lines: list[str]) -> Neighbours | None:
    """GeoDa's format. Its header is 0, the number of areas, and two names."""
    header = lines[0].split() if lines else []
    if len(header) < 3 or header[0] != "0" or not header[1].isdecimal():
        return None
    lists = _counted(" ".join(lines[1:]).split(), int(header[1]))
    return None if lists is None else _of_lists(lists)


def _graph(lines: list[str]) -> Neighbours | None:
    """INLA's format, and the older GAL: a count, and then areas that are numbered in row order."""
    if not lines or not lines[0].strip().isdecimal():
        return None
    size = int(lines[0])
    lists = _counted(" ".join(lines[1:]).split(), size)
    if lists is None:
        raise InputError(f"the file begins as a graph of {size:,} areas, but does not list them")
    found = _of_lists(lists)
    for first in 1, 0:
        if set(lists) == set(map(str, range(first, first + size))) >= set(found.pairs.ravel()):
            return Neighbours(found.pairs.astype(np.int64) - first, size)
    return found
