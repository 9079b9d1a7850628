"""Check a formula word by word, and put a safe name in place of each column's.

What comes out has only those names, numbers, operators and the listed functions, so the formula
library can run nothing else.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..base.errors import InputError, listing, quote

FUNCTIONS: tuple[str, ...] = (
    "log",
    "log2",
    "log10",
    "log1p",
    "exp",
    "sqrt",
    "abs",
    "I",
    "scale",
    "poly",
    "bs",
)
FUNCTIONS += ("C", "factor", "as.factor", "offset", "cbind")
ARGUMENTS = ("df", "degree", "raw", "center", "scale")
LONGEST = 5000  # characters
WORD = re.compile(
    r"""\s*(?:(?P<quoted>`[^`]+`)|(?P<text>"[^"\\]*"|'[^'\\]*')"""
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[^\W\d][\w.]*)"
    r"|(?P<sign>\|\||\*\*|[<>=!]=|[-+*/:^~|(),<>=]))"
)


class Token(NamedTuple):
    text: str  # as the formula library is to see it
    place: int
    depth: int  # of the brackets around it


def fault(formula: str, place: int, problem: str) -> InputError:
    near = formula[max(place - 20, 0) : place + 20]
    return InputError(f"the formula, at character {place + 1} (near {quote(near)}): {problem}")


def tokens(formula: str, columns: Sequence[str] | None) -> tuple[list[Token], dict[str, str]]:
    """Also returns the column behind each safe name. Without ``columns``, any name will do."""
    if not isinstance(formula, str) or len(formula) > LONGEST:
        raise InputError(f"the formula must be text of up to {LONGEST:,} characters")
    found: list[Token] = []
    safe: dict[str, str] = {}
    opened: list[tuple[int, bool]] = []  # each open bracket's place, and whether it is a call's
    at, wants_value = 0, True
    while formula[at:].strip():
        word = WORD.match(formula, at)
        if word is None:
            at += len(formula[at:]) - len(formula[at:].lstrip())
            raise fault(formula, at, f"{quote(formula[at])} has no meaning here")
        kind = word.lastgroup or ""
        text, place, at = word[kind], word.start(kind), word.end()
        after, before = formula[at:].lstrip(), found[-1].text if found else ""
        in_call = any(is_call for _, is_call in opened)
        is_value = kind != "sign" or text == "("
        if is_value != wants_value and not (text == "-" or (text == "+" and wants_value)):
            hint = ". A name with spaces goes in backquotes" if kind == "name" else ""
            raise fault(formula, place, f"{quote(text)} was not expected{hint}")
        wants_value = kind == "sign" and text != ")"
        if kind == "name" and after.startswith("("):
            if text not in FUNCTIONS:
                raise fault(formula, place, f"{quote(text)} is none of {', '.join(FUNCTIONS)}")
            text, wants_value = "C" if "factor" in text else text, True
        elif kind == "name" and in_call and text in ARGUMENTS and re.match("=[^=]", after):
            pass
        elif text in ("TRUE", "FALSE", "True", "False") and before == "=":
            text = text.capitalize()
        elif kind in ("name", "quoted"):
            name = _column(text.strip("`"), columns)
            text = safe.setdefault(name, f"v{len(safe)}v")
        elif kind == "text" and (before not in ("==", "!=") or not after.startswith(")")):
            raise fault(formula, place, "text may only be compared, as in I(sex == 'f')")
        elif kind == "number" and in_call and before not in (",", "="):
            text = repr(float(text))  # whole numbers have no largest power
        elif text in ("^", "**"):
            text = "**"
        if text == ")":
            if not opened:
                raise fault(formula, place, "this bracket was never opened")
            opened.pop()
        found.append(Token(text, place, len(opened)))
        if text == "(":
            opened.append((place, before in FUNCTIONS))
    if opened:
        raise fault(formula, opened[-1][0], "this bracket is never closed")
    if wants_value:
        raise fault(formula, max(len(formula.rstrip()) - 1, 0), "it ends too soon")
    return found, {alias: name for name, alias in safe.items()}


def _column(name: str, columns: Sequence[str] | None) -> str:
    if columns is None or name in columns:
        return name
    lower = {column.lower(): column for column in columns}
    near = difflib.get_close_matches(name.lower(), lower, n=1, cutoff=0.5)
    hint = (
        f"Did you mean {quote(lower[near[0]])}?" if near else f"There are: {listing(columns, 12)}"
    )
    raise InputError(f"the formula names {quote(name)}, but the table has no such column. {hint}")
