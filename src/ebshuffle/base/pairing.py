"""Which of an outcome's columns go together, such as beta_lung and se_lung."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

from .errors import quote

WORD = re.compile(r"[A-Z]?[a-z]+|[^\W\d_a-z]+(?![a-z])|\d+")


def _by_words(names: list[str]) -> list[Any]:
    """Each name's words, less those that all the names have."""
    words = [[word.casefold() for word in WORD.findall(name)] for name in names]
    shared = set(words[0]).intersection(*words)
    return [tuple(word for word in some if word not in shared) for some in words]


def _by_letters(names: list[str]) -> list[Any]:
    """Each name, less the start and the end that all the names have."""
    stems = [name.casefold() for name in names]
    for _ in "start", "end":
        shared = sum(1 for _ in takewhile(lambda x: len(set(x)) == 1, zip(*stems, strict=False)))
        stems = [stem[shared:][::-1] for stem in stems]
    return stems


STEMS: tuple[Callable[[list[str]], list[Any]], ...] = _by_words, _by_letters


def paired(first: Sequence[Any], others: Sequence[Any]) -> tuple[list[int], list[str]]:
    """For each of the first columns, the place of its partner among the others; and a warning.

    They pair by position, unless their names plainly pair them in another way.
    """
    in_turn, doubts = list(range(len(first))), list[str]()
    if len(first) != len(others) or in_turn in (list(first), list(others)):  # which have no names
        return in_turn, []
    for stems_of in STEMS:
        ours, theirs = stems_of(list(map(str, first))), stems_of(list(map(str, others)))
        if len(set(ours)) < len(ours) or len(set(theirs)) < len(theirs):
            continue
        places = [theirs.index(stem) if stem in theirs else None for stem in ours]
        if places == in_turn:
            return in_turn, []
        moved = [(k, at) for k, at in enumerate(places) if at not in (None, k)]
        for k, at in moved[:1]:
            assert at is not None
            pair = f"{quote(first[k])} with {quote(others[at])}"
            if None not in places:
                note = f"Columns were paired by their names and not by their order: {pair}."
                return [theirs.index(stem) for stem in ours], [note]
            doubts.append(
                f"Columns were paired in their order, so {quote(first[k])} is with "
                f"{quote(others[k])}, though their names suggest {pair}."
            )
    return in_turn, doubts[:1]
