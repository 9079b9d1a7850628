"""When two labels are the same, and when they are so nearly the same that a person should look."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from .errors import quote

INVISIBLE = re.compile("[\u200b\u2060\ufeff\u00ad]")
# Other shapes of the same character. Superscripts and circled digits are different ones.
SAME_CHARACTER = ("<wide>", "<narrow>", "<noBreak>")
MOST_COMPARED = 200_000  # labels that are searched for near twins


def canonical(label: Any) -> Any:
    """The form that is compared: composed accents, ordinary widths, and single inner spaces."""
    if isinstance(label, tuple):
        return tuple(map(canonical, label))
    if not isinstance(label, str):
        return label
    if not label.isascii():
        plain = (
            unicodedata.normalize("NFKC", c)
            if unicodedata.decomposition(c).startswith(SAME_CHARACTER)
            else c
            for c in INVISIBLE.sub("", label)
        )
        label = unicodedata.normalize("NFC", "".join(plain))
    return " ".join(label.split())


def _loose(label: str) -> str:
    """Without case, accents, a last stop, or a choice of mark between words."""
    text = label.casefold()
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return re.sub(r"(?<=[^\W\d])[-_ .'’]+(?=\w)", "", text.rstrip(".,; "))


def near_twins(what: str, names: Sequence[Any]) -> list[str]:
    """A warning, if some of these distinct labels look like one label typed in two ways."""
    first: dict[str, str] = {}
    twins = []
    for name in names[:MOST_COMPARED]:
        name = name[-1] if isinstance(name, tuple) else name
        if isinstance(name, str) and (other := first.setdefault(_loose(name), name)) != name:
            twins.append(f"{quote(other)} and {quote(name)}")
    if not twins:
        return []
    return [
        f"These labels of {quote(what)} are nearly the same, and were kept apart: "
        f"{'; '.join(list(dict.fromkeys(twins))[:5])}. If they are one, spell them alike."
    ]


def _as_code(label: Any) -> int | None:
    if isinstance(label, str):
        found = re.fullmatch(r"([0-9]{1,18})(\.0)?", label.strip())
        return int(found[1]) if found else None
    return int(label) if isinstance(label, int | float) and label % 1 == 0 else None


class Known(list[Any]):
    """Labels that stay as they are, and so can keep their indexes for the next new table."""

    def __init__(self, labels: Iterable[Any] = ()) -> None:
        super().__init__(labels)
        self._indexes: dict[Callable[[Any], Any], dict[Any, int]] = {}

    @classmethod
    def of(cls, labels: Sequence[Any]) -> Known:
        return labels if isinstance(labels, Known) else cls(labels)

    def by(self, key: Callable[[Any], Any]) -> dict[Any, int]:
        """The place of the label that has each key, or −1 if several have it."""
        if key not in self._indexes:
            found: dict[Any, int] = {}
            for place, one in enumerate(map(key, self)):
                found[one] = -1 if one in found else place
            self._indexes[key] = found
        return self._indexes[key]


def matched(known: Sequence[Any], others: Sequence[Any]) -> tuple[list[Any], list[str]]:
    """``others``, each spelled as it is among the ``known`` labels if it is one of them.

    Spreadsheets drop leading zeros, so 6001 is 06001 if neither list has another spelling of it.
    Also returns a note of that.
    """
    known = Known.of(known)
    places = [known.by(canonical).get(canonical(name), -1) for name in others]
    found = [name if k < 0 else known[k] for k, name in zip(places, others, strict=True)]
    if -1 not in places:
        return found, []
    ours, theirs = known.by(_as_code), Known(found).by(_as_code)
    codes = [c for c, k in theirs.items() if c is not None and min(k, ours.get(c, -1)) >= 0]
    renamed = {found[theirs[code]]: known[ours[code]] for code in codes}
    padded = [(new, old) for new, old in renamed.items() if str(new) != str(old)]
    notes = [
        f"Codes were matched without their leading zeros, such as {quote(new)} with {quote(old)}."
        for new, old in padded[:1]
    ]
    return [renamed.get(name, name) for name in found], notes
