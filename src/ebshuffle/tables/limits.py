"""How large a file may be. Each limit is well above real use, and is checked before the work."""

from __future__ import annotations

from ..base.errors import InputError

TEXT_BYTES = 1 << 35  # of delimited text, which is read as a stream
BYTES = 1 << 30  # of any other file, and of what it unpacks to
ROWS = 100_000_000
COLUMNS = 200_000
CELLS = 400_000_000  # in the columns that are used
SHEET_CELLS = 20_000_000  # a sheet is held as a full rectangle, out to its farthest cell
CELL_LENGTH = 100_000


def check(amount: float, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"the file has more than {limit:,} {what}, which is the limit")
