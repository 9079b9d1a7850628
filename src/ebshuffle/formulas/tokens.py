"""Cut a formula into its words: names, numbers, text in quotes, and signs."""

from __future__ import annotations

import re
from typing import NamedTuple

from ..base.errors import InputError, quote

LONGEST = 5000  # characters
WORD = re.compile(
    r"""
      `(?P<quoted>[^`]+)`
    | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?
    | (?:(?:base|stats|splines)::)?(?P<name>(?:[^\W\d]|\.)[\w.]*)
    | (?P<sign>\|\||&&|\*\*|[<>=!]=|%[^%\s]*%|[-+*/:^~|&!(),<>=])
    """,
    re.VERBOSE | re.DOTALL,
)
ESCAPES = {"\\": "\\", '"': '"', "'": "'", "n": "\n", "t": "\t"}


class Token(NamedTuple):
    kind: str  # a group of WORD, or "end"
    text: str  # without its quotes
    place: int

    def is_sign(self, *signs: str) -> bool:
        return self.kind == "sign" and self.text in signs


def fault(formula: str, place: int, problem: str) -> InputError:
    near = formula[max(place - 20, 0) : place + 20]
    return InputError(f"the formula, at character {place + 1} (near {quote(near)}): {problem}")


def tokens(formula: str) -> list[Token]:
    """The last marks the end."""
    if not isinstance(formula, str) or len(formula) > LONGEST:
        raise InputError(f"the formula must be text of up to {LONGEST:,} characters")
    found, at = [], 0
    while at < len(formula):
        if formula[at].isspace():
            at += 1
            continue
        word = WORD.match(formula, at)
        if word is None or word.lastgroup is None:
            raise fault(formula, at, _why_unread(formula[at]))
        kind, text = word.lastgroup, word[word.lastgroup]
        if kind == "text":
            text = _unescaped(formula, at, text[1:-1])
        elif kind == "sign" and text == "**":
            text = "^"
        found.append(Token(kind, text, at))
        at = word.end()
    return [*found, Token("end", "", max(len(formula.rstrip()) - 1, 0))]


def _why_unread(character: str) -> str:
    if character in "\"'`":
        return "this quote is never closed"
    if character in "“”‘’":
        return f"{quote(character)} is a curly quote; type a straight one"
    return f"{quote(character)} has no meaning here. A name that holds it goes in backquotes"


def _unescaped(formula: str, place: int, text: str) -> str:
    def meaning(escape: re.Match[str]) -> str:
        if escape[1] not in ESCAPES:
            raise fault(formula, place, "a backslash in text must be written twice")
        return ESCAPES[escape[1]]

    return re.sub(r"\\(.)", meaning, text, flags=re.DOTALL)
