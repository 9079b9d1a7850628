"""The text formats that exist only for neighbours: GAL, GWT, INLA's graphs and the US Census's."""

from __future__ import annotations

import re

import numpy as np

from ..base.errors import InputError, quote
from .adjacency import Neighbours, first_number, numbered

CENSUS = re.compile(r'(?:"[^"]*"|[^\t]*)\t(\d*)\t(?:"[^"]*"|[^\t]*)\t(\d+)\s*')
COMMENT = re.compile(r"(?<![^\s\d])#.*")
COUNT = re.compile(r"[0-9]{1,9}")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# GeoDa's header is a flag, the number of areas, the name of the map and that of its column of ids.
GEODA_HEADER = re.compile(r"[01] ([0-9]{1,9}) .*[^\W\deE].*")
MOST_AREAS = 10_000_000


def read_graph(lines: list[str]) -> Neighbours | None:
    """None if the text is in none of these formats."""
    if (found := _census(lines)) is not None:
        return found
    uncommented = (COMMENT.sub("", line) if "#" in line else line for line in lines)
    lines = [line for line in uncommented if line.strip()]
    if not lines or not COUNT.fullmatch(lines[0].split()[0]):
        return None
    header, *body = (line.split() for line in lines)
    if len(header) == 1:
        return _after_header(body, int(header[0]), named=False)
    if geoda := GEODA_HEADER.fullmatch(" ".join(header)):
        return _after_header(body, int(geoda[1]), named=header[-1] != "unknown")
    words = [word for line in (header, *body) for word in line]
    return _without_clear_header(header, words)


def _census(lines: list[str]) -> Neighbours | None:
    """A county's name and code stand once, before those of its first neighbour."""
    if not any(line.startswith("\t\t") for line in lines):
        return None
    rows = [CENSUS.fullmatch(line) for line in lines if line.strip()]
    if not rows or not all(rows):
        return None
    pairs, area = [], ""
    for row in filter(None, rows):
        area = row[1] or area
        pairs.append((area, row[2]))
    return Neighbours(np.array([pair for pair in pairs if pair[0] != pair[1]], dtype=object))


def _after_header(body: list[list[str]], size: int, *, named: bool) -> Neighbours:
    """GAL and INLA list each area's neighbours. GWT has a pair and its distance on each line."""
    if size > MOST_AREAS:
        raise InputError(
            f"the file begins as a graph of {size:,} areas; {MOST_AREAS:,} is the limit"
        )
    lists = _counted([word for line in body for word in line], size)
    if lists is not None:
        return _of_counted(lists, named=named)
    if body and all(len(line) == 3 and NUMBER.fullmatch(line[2]) for line in body):
        pairs = np.array([line[:2] for line in body], dtype=object)
        return numbered(Neighbours(pairs), size, named=named)
    problem = f"the file begins as a graph of {size:,} areas, but does not list them"
    for line in body:
        words_before_number = len(line) > 2 and NUMBER.fullmatch(line[-1])
        if words_before_number and not NUMBER.fullmatch(line[0]):
            raise InputError(
                f"{problem}. Its ids cannot have spaces, as they seem to in "
                f"{quote(' '.join(line))}; use codes, or a table of pairs"
            )
    raise InputError(f"{problem}, each with its number of neighbours and then their ids")


def _without_clear_header(header: list[str], words: list[str]) -> Neighbours | None:
    """These begin as a table of numbers might, so they count only if every word fits."""
    if header[0] == "0" and COUNT.fullmatch(header[1]) and int(header[1]) > 1:
        lists = _counted(words[len(header) :], int(header[1]))
        return None if lists is None else _of_counted(lists, named=True)
    # INLA reads words, whatever the lines are.
    lists = _counted(words[1:], int(words[0]))
    if lists is None or len(lists) < 2:
        return None
    found = _of_counted(lists, named=False)
    return None if found.size is None else found


def _counted(words: list[str], size: int) -> dict[str, list[str]] | None:
    """So many areas, each followed by its number of neighbours and then by those."""
    lists: dict[str, list[str]] = {}
    at = 0
    while at + 1 < len(words) and COUNT.fullmatch(words[at + 1]) and words[at] not in lists:
        end = at + 2 + int(words[at + 1])
        lists[words[at]] = words[at + 2 : end]
        at = end
    return lists if at == len(words) and len(lists) == size else None


def _of_counted(lists: dict[str, list[str]], *, named: bool) -> Neighbours:
    found = Neighbours.of_lists(lists)
    # Ids that the header names, and that are out of order, are certainly not row numbers.
    first = first_number(list(lists), in_order=named)
    if first is None or not set(lists).issuperset(found.pairs.ravel().tolist()):
        return found
    ids = sorted(lists, key=float)
    places = {name: place for place, name in enumerate(ids)}
    pairs = np.array([places[name] for name in found.pairs.ravel()], np.int64).reshape(-1, 2)
    return Neighbours(pairs, len(ids), ids, named)
