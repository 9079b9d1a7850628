"""Yes-or-no outcomes, however they are spelled."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats, as_labels, is_missing
from ..base.errors import InputError, UnitError, listing, quote

SPELLINGS = dict.fromkeys(["1", "true", "yes", "y", "t"], 1.0)
SPELLINGS |= dict.fromkeys(["0", "false", "no", "n", "f"], 0.0)


def _spelled(value: Any) -> str | None:
    return None if is_missing(value) else str(value).strip().lower().removesuffix(".0") or None


def as_outcomes(outcomes: Any, event: Any) -> Floats:
    """1 for an event, 0 for none, and NaN for a missing outcome."""
    array = as_labels("outcomes", outcomes)
    if array.dtype.kind in "biuf":
        distinct, codes = np.unique(array, return_inverse=True)
        values = distinct.tolist()
    else:
        seen: dict[Any, int] = {}
        entries = (None if is_missing(x) else x for x in array.tolist())
        codes, values = np.array([seen.setdefault(x, len(seen)) for x in entries]), list(seen)
    keys = [_spelled(value) for value in values]
    counts = np.bincount(codes, minlength=len(keys))
    meanings = [SPELLINGS.get(key or "", key) for key in keys]
    order = np.argsort(-counts, kind="stable")
    common = list(dict.fromkeys(meanings[k] for k in order if keys[k] is not None))
    if len(common) > 2:
        odd = meanings.index(common[2])
        pair = " and ".join(quote(values[meanings.index(one)]) for one in common[:2])
        problem = f"{quote(values[odd])} is a third outcome, beside {pair}"
        raise UnitError("outcomes", int(np.argmax(codes == odd)), problem)
    found = listing(values[meanings.index(one)] for one in common)
    wanted = 1.0 if event is None else SPELLINGS.get(_spelled(event) or "", _spelled(event))
    if event is None and any(isinstance(one, str) for one in common):
        raise InputError(f"the outcomes are {found}; say which is the event, by event= or --event")
    if event is not None and wanted not in common:
        raise InputError(f"the event is {quote(event)}, but the outcomes are {found}")
    return np.array([np.nan if one is None else one == wanted for one in meanings])[codes]
