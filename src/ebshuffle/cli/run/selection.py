"""Which rows of the file to use: --where and --exclude."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np

from ...base.arrays import Mask
from ...base.errors import InputError, listing, plural, quote
from ...base.labels import matched
from ...tables.table import Table


def conditions(given: SimpleNamespace) -> dict[str, list[str]]:
    """The values that --where allows in each column."""
    found: dict[str, list[str]] = {}
    for text in given.where:
        column, sign, value = text.partition("=")
        if not sign or not column.strip():
            raise InputError(f"--where must be COLUMN=VALUE, not {quote(text)}")
        found.setdefault(column.strip(), []).append(value.strip())
    return found


def _holding(table: Table, column: str, values: list[str], flag: str, needed: bool) -> Mask:
    text = table.text(column)
    present = text.unique(maintain_order=True).to_list()
    wanted = matched(present, values)[0]
    if needed and (absent := set(wanted).difference(present)):
        raise InputError(
            f"{flag}: no row has {listing(sorted(absent))} in column {quote(text.name)}, which "
            f"holds {listing(present, 8)}"
        )
    return text.is_in(wanted).to_numpy()


def select_rows(table: Table, given: SimpleNamespace, *, must_match: bool = True) -> None:
    kept = np.full(len(table), True)
    for column, values in conditions(given).items():
        kept &= _holding(table, column, values, "--where", must_match)
    if given.exclude:
        if given.id is None:
            raise InputError("--exclude needs --id, the column of names")
        kept &= ~_holding(table, given.id, list(given.exclude), "--exclude", must_match)
    if not kept.any():
        raise InputError("--where and --exclude leave no rows")
    if not kept.all():
        table.notes.append(f"{plural(int((~kept).sum()), 'row')} left out, as asked.")
        table.keep(kept)
