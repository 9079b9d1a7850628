"""In a table split by spaces an empty cell leaves no mark, so a short row has to be placed."""

from __future__ import annotations

import itertools
import re

from ..base.errors import InputError, quote
from .grid import has_numbers, is_prose
from .header import is_comment

WORD = re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+')
EXAMPLES = 200  # full rows that show where the columns are


def placed(
    data: bytes, before: int, lines: list[int], records: list[list[str]], width: int
) -> list[list[str]]:
    """The records, with empty cells wherever the spacing shows them to be."""
    short = [k for k, record in enumerate(records) if 1 < len(record) < width]
    if not short:
        return records
    texts = [text.decode() for text in data.splitlines()]
    full = [
        texts[line - before - 1] for line, r in zip(lines, records, strict=True) if len(r) == width
    ]
    separators = [s for s in (" ", "\t") if all(len(t.split(s)) == width for t in full[:EXAMPLES])]
    spans = _spans(full[:EXAMPLES])
    for index in short:
        text, record = texts[lines[index] - before - 1], records[index]
        splits = [cells for s in separators if len(cells := text.split(s)) == width]
        if splits and [cell.strip('"') for cell in splits[0] if cell] == record:
            records[index] = [cell.strip('"') for cell in splits[0]]
        elif is_comment(record) or not has_numbers(record[1:]) or _is_sentence(record):
            records[index] = [text.strip()]
        elif (columns := _columns(text, spans)) is not None:
            by_column = dict(zip(columns, record, strict=True))
            records[index] = [by_column.get(column, "") for column in range(width)]
        else:
            raise InputError(
                f"line {lines[index]} has {len(record)} cells, but the header has {width}, and the "
                f"spacing does not show which is empty: {quote(text.strip())}. Write NA there"
            )
    return records


def _is_sentence(record: list[str]) -> bool:
    return record[0].endswith(":") or (
        is_prose(" ".join(record)) and sum(map(str.isalpha, record)) > 0.6 * len(record)
    )


def _spans(texts: list[str]) -> list[tuple[int, int]]:
    """Each column's first and last place, if the rows are padded so that the columns never meet."""
    words = [[word.span() for word in WORD.finditer(text.expandtabs())] for text in texts]
    if not any(re.search(r"\S(  |\t)", text.rstrip()) for text in texts):
        return []
    spans = [
        (min(a for a, _ in column), max(b for _, b in column))
        for column in zip(*words, strict=True)
    ]
    return spans if all(left[1] < right[0] for left, right in itertools.pairwise(spans)) else []


def _columns(text: str, spans: list[tuple[int, int]]) -> list[int] | None:
    """The column of each word, if each starts or ends just where its own does."""
    found = []
    for word in WORD.finditer(text.expandtabs()):
        touched = [c for c, (a, b) in enumerate(spans) if word.start() < b and a < word.end()]
        if len(touched) != 1 or touched[0] in found:
            return None
        if word.start() != spans[touched[0]][0] and word.end() != spans[touched[0]][1]:
            return None
        found += touched
    return found
