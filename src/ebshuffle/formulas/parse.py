"""Split a formula into its outcome, its fixed part, its offsets and its random terms."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..base.errors import InputError, listing, quote
from .tokens import Token, fault, tokens

SAFE_NAME = re.compile(r"\bv\d+v\b")


@dataclass(frozen=True)
class RandomTerm:
    columns: str  # what stands before the bar
    grouping: tuple[str, ...]  # the columns whose combinations are its levels, outermost first
    correlated: bool


@dataclass(frozen=True)
class Formula:
    """Its parts are written in safe names, and ``names`` has the column behind each."""

    text: str
    outcome: tuple[str, ...]  # one expression, or the two of cbind
    fixed: str
    offsets: tuple[str, ...]
    random: tuple[RandomTerm, ...]
    units: tuple[str, ...]  # the grouping whose levels get estimates
    names: dict[str, str]

    def shown(self, text: str) -> str:
        """A part of the formula, in the user's names."""
        text = re.sub(r"(?<![\w.])(\d+)\.0\b", r"\1", text.replace(" ** ", "^").replace(" / ", "/"))
        return SAFE_NAME.sub(lambda found: self.names[found[0]], re.sub(r"\bC\(", "factor(", text))

    def label(self, grouping: tuple[str, ...]) -> str:
        return ":".join(self.names[name] for name in grouping)

    @property
    def variables(self) -> set[str]:
        """The safe names that are more than groupings."""
        parts = [self.fixed, *self.offsets, *self.outcome, *(term.columns for term in self.random)]
        return set(SAFE_NAME.findall(" ".join(parts)))

    @property
    def predictors(self) -> list[str]:
        """The safe names on the right of ~."""
        parts = [self.fixed, *self.offsets]
        parts += [" ".join([term.columns, *term.grouping]) for term in self.random]
        return list(dict.fromkeys(SAFE_NAME.findall(" ".join(parts))))


def parse(text: str, columns: Sequence[str] | None, units: str | None = None) -> Formula:
    words, names = tokens(text, columns)
    sides = _split(words, "~", 0)
    if len(sides) != 2 or sum(word.text == "~" for word in words) != 1:
        raise InputError(f"the formula needs one ~, as in y ~ x + (1 | unit): {quote(text)}")
    left, right = sides
    outcome = _split(left[2:-1], ",", 1) if _is_call(left, "cbind") else [left]
    fixed, offsets, random, first = [], [], [], None
    for piece in _summands(right):
        term = piece[1:] if piece[0].text == "+" else piece
        bars = [k for k, word in enumerate(term) if word.text in ("|", "||")]
        if bars:
            if len(bars) > 1 or term[bars[0]].depth != 1 or not _is_call(term, ""):
                raise fault(
                    text,
                    term[bars[0]].place,
                    "a random term stands alone in brackets, as + (1 | unit)",
                )
            groupings = _groupings(text, term[bars[0] + 1 : -1])
            first = first or groupings[-1]
            correlated = term[bars[0]].text == "|"
            random += [
                RandomTerm(_joined(term[1 : bars[0]]), g, correlated) for g in groupings[::-1]
            ]
        elif _is_call(term, "offset"):
            offsets.append(_joined(term[2:-1]))
        else:
            fixed += piece
    for word in [*fixed, *itertools.chain(*outcome)]:
        if word.text in ("offset", "cbind", "|", "||"):
            raise fault(text, word.place, f"{word.text} cannot be part of another term")
    if first is None:
        raise InputError(f"the formula needs a random term, such as (1 | unit): {quote(text)}")
    if len(outcome) > 2:
        raise fault(text, left[0].place, "cbind takes two counts: successes, and failures")
    chosen = first if units is None else _chosen(units, [term.grouping for term in random], names)
    parts = tuple(map(_joined, outcome)), _joined(fixed) or "1", tuple(offsets)
    return Formula(text, *parts, tuple(dict.fromkeys(random)), chosen, names)


def _joined(words: list[Token]) -> str:
    return " ".join(word.text for word in words).replace(" (", "(")


def _split(words: list[Token], sign: str, depth: int) -> list[list[Token]]:
    cuts = [k for k, word in enumerate(words) if word.text == sign and word.depth == depth]
    return [words[a + 1 : b] for a, b in itertools.pairwise([-1, *cuts, len(words)])]


def _summands(words: list[Token]) -> list[list[Token]]:
    """Each with the sign before it."""
    cuts = [k for k, word in enumerate(words) if k and word.text in "+-" and not word.depth]
    return [words[a:b] for a, b in itertools.pairwise([0, *cuts, len(words)])]


def _is_call(words: list[Token], function: str) -> bool:
    """Whether it is that function's name, if any, and then one pair of brackets."""
    return "".join(word.text for word in words if not word.depth) == f"{function}()"


def _groupings(text: str, words: list[Token]) -> list[tuple[str, ...]]:
    """a/b is a and a:b."""
    found: list[tuple[str, ...]] = []
    for level in _split(words, "/", 1):
        for word in level:
            if not SAFE_NAME.fullmatch(word.text) and word.text not in (":", "C", "(", ")"):
                raise fault(
                    text, word.place, "after the bar come only columns, as in a, a/b or a:b"
                )
        names = [word.text for word in level if SAFE_NAME.fullmatch(word.text)]
        found.append((*(found[-1] if found else ()), *names))
    return found


def _chosen(units: str, groupings: list[tuple[str, ...]], names: dict[str, str]) -> tuple[str, ...]:
    """By all its columns, or by the inner one."""
    labels = {grouping: [names[name] for name in grouping] for grouping in groupings}
    wanted = [part.strip(" `") for part in re.split("[:/]", str(units))]
    for matches in lambda x: set(x) == set(wanted) or x == [units], lambda x: x[-1] == units:
        for grouping, columns in labels.items():
            if matches(columns):
                return grouping
    choices = listing(":".join(columns) for columns in labels.values())
    raise InputError(
        f"the units must be one of the formula's groupings, {choices}; not {quote(units)}"
    )
