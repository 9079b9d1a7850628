"""Find the header among title rows and comments, and match column names as people type them."""

from __future__ import annotations

import difflib
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from ..base.errors import InputError, listing, quote

SEARCHED = 200  # records at the top of a file that may hold the header
NUMERIC = re.compile(r"[-+−]?[\d.,' ]*\d[\d.,]*(?:[eE][-+]?\d+)?\s*%?")
CORNER = re.compile(
    r"(?i)(.*[ _.])?(id|names?|species|taxon|taxa|otus?|asvs?|genes?|geneid"
    r"|samples?|sites?|plots?|words?)"
)


def tidy(name: str) -> str:
    """A name as it is shown: on one line, with single spaces."""
    return " ".join(name.replace("\u200b", "").replace("\ufeff", "").split())


def key(name: str) -> str:
    """A name as it is matched: without regard to case, spacing or underscores."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold().replace(" ", "").replace("_", "")


def filled(record: Sequence[str]) -> int:
    return sum(1 for cell in record if cell.strip())


def is_comment(record: Sequence[str]) -> bool:
    return bool(record) and record[0].lstrip().startswith("#")


def wanted_in(record: Sequence[str], wanted: Sequence[str]) -> int:
    names = {key(cell.lstrip("# ")) for cell in record} | {key(cell) for cell in record}
    return sum(key(name) in names for name in wanted)


def find_header(records: Sequence[Sequence[str]], wanted: Sequence[str]) -> int:
    """The record that holds the wanted names, or else the first that spans the table."""
    rows = [(index, record) for index, record in enumerate(records) if filled(record)]
    if not rows:
        raise InputError("the file holds no table")
    plain = [(index, record) for index, record in rows if not is_comment(record)]
    if wanted:
        for index, record in plain + rows[::-1]:
            if wanted_in(record, wanted) == len(wanted):
                return index
    plain = plain or rows
    widths = [filled(record) for _, record in plain[::-1] if filled(record) > 1]
    usual = Counter(widths).most_common(1)[0][0] if len(widths) > max(1, len(plain) // 5) else 1
    index, record = next(row for row in plain if filled(row[1]) >= min(usual, max(2, 0.6 * usual)))
    # QIIME and VCF put a # before the header itself.
    if above := [row for row in rows if row[0] < index]:
        last, comment = above[-1]
        numbers = any(NUMERIC.fullmatch(cell.strip()) for cell in record)
        if is_comment(comment) and filled(comment) == len(record) > 1 and numbers:
            return last
    return index


def joined_header(records: Sequence[list[str]], wanted: Sequence[str]) -> tuple[list[str], int]:
    """The header and its place. If the wanted names are spread over two rows, it is both."""
    top = find_header(records, wanted)
    if wanted_in(records[top], wanted) < len(wanted):
        for index in range(1, min(len(records), 20)):
            header = two_rows(records[index - 1], records[index], wanted)
            if wanted_in(header, wanted) == len(wanted):
                return header, index
    return records[top], top


def two_rows(upper: Sequence[str], lower: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The lower names. One takes the name that spans it, if it needs that or is asked for so."""
    header, span, counts = [], "", Counter(map(key, lower))
    for above, below in itertools.zip_longest(upper, lower, fillvalue=""):
        span = above.strip() or span
        both = f"{span} {below}"
        if not below.strip():
            header.append(above)
        elif key(span) != key(below) and (counts[key(below)] > 1 or wanted_in([both], wanted)):
            header.append(both)
        else:
            header.append(below)
    return header


def refuse_data_as_header(
    header: Sequence[str], body: Sequence[Sequence[str]], wanted: Sequence[str], place: str
) -> None:
    """A header whose names over the numbers are all numbers needs some sign of being one."""
    rows = [record for record in body if len(record) == len(header)]
    # Naming a column is a sign of a header, unless the name is a number that could be data.
    by_word = any(not NUMERIC.fullmatch(name.strip()) for name in wanted)
    if not rows or (by_word and wanted_in(header, wanted) == len(wanted)):
        return
    numeric = [
        c
        for c in range(min(len(header), 200))
        if sum(bool(NUMERIC.fullmatch(row[c].strip())) for row in rows[:20]) > len(rows[:20]) / 2
    ]
    if not numeric or not all(NUMERIC.fullmatch(header[c].strip()) for c in numeric):
        return
    corner, names = header[0].strip(), [header[c].strip() for c in numeric]
    if not corner or corner.startswith("#") or CORNER.fullmatch(corner):
        return
    whole = [int(name) for name in names if name.isdecimal()]
    years = len(set(whole)) == len(names) and all(1800 <= year <= 2100 for year in whole)
    counting = len(whole) > 3 and whole == list(range(whole[0], whole[0] + len(names)))
    like_the_ids = re.search(r"\d", corner) and re.sub(r"\d+", "0", corner) in {
        re.sub(r"\d+", "0", row[0].strip()) for row in rows
    }
    if 0 in numeric:
        is_header = years and len(names) > 1
    else:
        is_header = (years or counting) and not like_the_ids
    if not is_header:
        raise InputError(
            f"{place} looks like data, not a header: {quote(', '.join(header))}. If it is data, "
            "give --no-header and number the columns from 1; if it is the header, give --header"
        )


def column_names(header: Sequence[str], width: int) -> list[str]:
    """Tidy names for ``width`` columns. R leaves its row names without one."""
    names = [tidy(cell) for cell in header] + [""] * (width - len(header))
    if names[0].startswith("#") and len(names[0]) > 1:
        names[0] = names[0][1:].strip()
    return [name or f"column {index + 1}" for index, name in enumerate(names)]


def locate(name: str, names: Sequence[str], headed: bool = True) -> int:
    """The position of the column that a user means. Without a header, a number will do."""
    name = f"column {name}" if not headed and name.isdecimal() else name
    for matches in (
        [index for index, other in enumerate(names) if other == name],
        [index for index, other in enumerate(names) if key(other) == key(name)],
        [index for index, other in enumerate(names) if key(other) == key(name.lstrip("# "))],
        [0] if not name.strip() and names[0] == "column 1" else [],
    ):
        if len(matches) > 1:
            places = " and ".join(str(index + 1) for index in matches[:3])
            raise InputError(f"columns {places} are each named {quote(name)}; rename one")
        if matches:
            return matches[0]
    keys = {key(other): other for other in names[:5000]}
    near = [keys[match] for match in difflib.get_close_matches(key(name), keys, cutoff=0.55)]
    hint = f"The nearest names: {listing(near)}" if near else f"There are: {listing(names, 12)}"
    if re.fullmatch(r"(?i)(column ?)?\d{1,3}", name) and headed:
        hint += ". If the file has no header, give --no-header"
    raise InputError(f"there is no column {quote(name)}. {hint}")
