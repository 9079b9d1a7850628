"""When a label of a new table, or one in a formula's quotes, is a level that is already known."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

from ..base.arrays import as_labels
from ..base.dates import as_dates, as_days
from ..base.errors import InputError, quote
from ..base.labels import Known, canonical, matched

NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]+)?")  # 007 is a code, and no number
ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
TRUTHS = {"true": True, "false": False}


def _meaning(label: Any) -> Any:
    """The number, truth or moment that a label stands for, whatever type it came in."""
    if isinstance(label, datetime.date) and not isinstance(label, datetime.datetime):
        return datetime.datetime.combine(label, datetime.time())
    if not isinstance(label, str):
        return label
    text = canonical(label)
    if NUMBER.fullmatch(text):
        return float(text) if "." in text else int(text)
    if ISO_DATE.match(text):
        try:
            return datetime.datetime.fromisoformat(text)
        except ValueError:
            return text
    return TRUTHS.get(text.lower(), text)


def _caseless(label: Any) -> Any:
    return canonical(label).casefold() if isinstance(label, str) else label


def _places(known: Sequence[Any], others: Sequence[Any], key: Callable[[Any], Any]) -> list[int]:
    """The place of the one known label with the same key, or −1 if none has it, or several."""
    found = Known.of(known).by(key)
    return [found.get(key(name), -1) for name in others]


def _itself(label: Any) -> Any:
    return label


def places(known: Sequence[Any], others: Sequence[Any]) -> list[int]:
    """Where each of the others is among the known labels, or −1. So 10 is '10', and 'a' not 'A'."""
    exact = _places(known, others, _itself)
    if -1 not in exact:
        return exact
    by_meaning = _places(known, others, _meaning)
    return [one if one >= 0 else other for one, other in zip(exact, by_meaning, strict=True)]


def _as_known_dates(what: str, known: Sequence[Any], others: list[Any]) -> list[Any]:
    """Where the known labels are dates, text is read as dates in any spelling that is clear."""
    if not all(isinstance(name, datetime.date) for name in known):
        return others
    try:
        moments = as_dates(as_days(what, as_labels(what, others))).tolist()
    except InputError:
        return others
    found = places(known, moments)
    return [name if k < 0 else known[k] for k, name in zip(found, others, strict=True)]


def respelled(
    what: str, known: Sequence[Any], others: Sequence[Any]
) -> tuple[list[Any], list[str]]:
    """``others``, each as it is known if just one known label differs from it only in its type, its
    leading zeros or its capitals. The last two come with a warning."""
    found = places(known, others)
    spelled = [name if k < 0 else known[k] for k, name in zip(found, others, strict=True)]
    if -1 not in found:
        return spelled, []
    spelled, notes = matched(known, _as_known_dates(what, known, spelled))
    capitals = _places(known, spelled, _caseless)
    changed = [(at, k) for at, k in enumerate(capitals) if k >= 0 and known[k] != spelled[at]]
    for at, k in changed[:1]:
        notes.append(
            f"Labels of {quote(what)} were matched whatever their capitals, such as "
            f"{quote(spelled[at])} with {quote(known[k])}."
        )
    for at, k in changed:
        spelled[at] = known[k]
    return spelled, notes
