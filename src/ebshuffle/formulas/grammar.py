"""From a formula's words to its tree, by R's rules of precedence."""

from __future__ import annotations

import difflib
import itertools
import math
from collections.abc import Sequence

from ..base.errors import InputError, listing, quote
from .functions import FUNCTIONS
from .syntax import BINARY, UNARY, Call, Chain, Column, Constant, Node
from .tokens import Token, fault, tokens

DEEPEST = 40  # brackets, calls and signs, one inside another
SPECIAL = ("offset", "cbind", "Surv", "ar1")  # they shape the model, and work nothing out
IN_OTHER_PACKAGES = dict.fromkeys(["frailty", "cluster"], "Write a random term, as (1 | unit)")
IN_OTHER_PACKAGES["strata"] = "All records share one baseline; give the column as a fixed term"
SYNONYMS = {"C": "factor", "as.factor": "factor"}
LOGICAL = dict.fromkeys(["TRUE", "True", "T"], True) | dict.fromkeys(["FALSE", "False", "F"], False)
NUMBERS = {"pi": math.pi, "Inf": math.inf, "NA": None}


def sides(text: str, columns: Sequence[str] | None) -> tuple[Node, Node]:
    """What stands on the left of ~, and on its right. Without ``columns``, any name will do."""
    words = tokens(text)
    if sum(word.is_sign("~") for word in words) != 1 or words[0].is_sign("~"):
        raise InputError(
            f"the formula needs one ~ after its outcome, as in y ~ x + (1 | unit): {quote(text)}"
        )
    parser = _Parser(text, words, columns)
    left = parser.expression()
    parser.expect("~")
    right = parser.expression()
    parser.expect(None)
    return left, right


def names_in(text: str) -> list[str]:
    """Every name that would be a column if the table had it, even such a one as T or pi."""
    words = tokens(text)
    named = [
        word.text
        for word, after in itertools.pairwise(words)
        if word.kind in ("name", "quoted") and not after.is_sign("(", "=")
    ]
    return list(dict.fromkeys(named))


def is_constant(name: str) -> bool:
    return name in LOGICAL or name in NUMBERS


class _Parser:
    """By precedence climbing."""

    def __init__(self, text: str, words: list[Token], columns: Sequence[str] | None) -> None:
        self.text, self.words, self.columns = text, words, columns
        self.at, self.depth = 0, 0

    @property
    def next(self) -> Token:
        return self.words[self.at]

    def take(self) -> Token:
        word = self.next
        self.at += word.kind != "end"
        return word

    def expect(self, sign: str | None, opened: Token | None = None) -> None:
        """Take this sign, or the end."""
        word = self.take()
        if word.kind == "end" if sign is None else word.is_sign(sign):
            return
        if opened is not None and (word.kind == "end" or word.is_sign("~")):
            raise fault(self.text, opened.place, "this bracket is never closed")
        if opened is None and word.is_sign(")"):
            raise fault(self.text, word.place, "this bracket was never opened")
        raise self.unexpected(word)

    def unexpected(self, word: Token) -> InputError:
        if word.kind == "end":
            return fault(self.text, word.place, "it ends too soon")
        hint = ""
        if word.kind in ("name", "number"):
            hint = ". A name with spaces, or one that starts with a digit, goes in backquotes"
        elif word.is_sign("="):
            hint = ". To compare, write =="
        return fault(self.text, word.place, f"{quote(word.text)} was not expected{hint}")

    def expression(self, least: int = 0) -> Node:
        """As far as the signs bind at least so tightly."""
        self.depth += 1
        if self.depth > DEEPEST:
            raise fault(self.text, self.next.place, f"it is nested more than {DEEPEST} deep")
        left = self.operand()
        while self.next.kind == "sign" and BINARY.get(self.next.text, -1) >= least:
            word = self.take()
            binding = BINARY[word.text]
            right = self.expression(binding if word.text == "^" else binding + 1)
            if binding == BINARY["=="] and BINARY.get(self.next.text) == binding:
                raise fault(self.text, word.place, "two comparisons must be joined by &")
            if isinstance(left, Chain) and BINARY[left.signs[0]] == binding < BINARY["^"]:
                left = Chain((*left.signs, word.text), (*left.operands, right), left.place)
            else:
                left = Chain((word.text,), (left, right), word.place)
        self.depth -= 1
        return left

    def operand(self) -> Node:
        word = self.take()
        if word.is_sign("("):
            inside = self.expression()
            self.expect(")", word)
            return inside
        if word.is_sign(*UNARY):
            return Call(word.text, (self.expression(UNARY[word.text]),), (None,), word.place)
        if word.kind == "number":
            return Constant("number", float(word.text), word.place)
        if word.kind == "text":
            return Constant("text", word.text, word.place)
        if word.kind == "name" and self.next.is_sign("("):
            return self.call(word)
        if word.kind in ("name", "quoted"):
            return self.name(word)
        raise self.unexpected(word)

    def call(self, word: Token) -> Call:
        function = SYNONYMS.get(word.text, word.text)
        if function not in FUNCTIONS and function not in SPECIAL:
            near = difflib.get_close_matches(function, FUNCTIONS, n=1, cutoff=0.75)
            hint = f"Did you mean {near[0]}?" if near else "Work it out as a column of the table"
            hint = IN_OTHER_PACKAGES.get(function, hint)
            problem = f"{quote(word.text)} is none of the functions that a formula may use. {hint}"
            raise fault(self.text, word.place, problem)
        opened, operands, keywords = self.take(), list[Node](), list[str | None]()
        while not operands or self.next.is_sign(","):
            if operands and word.text in SYNONYMS:
                problem = f"{word.text} takes one column. To choose its reference, use relevel"
                raise fault(self.text, word.place, problem)
            self.at += bool(operands)
            named = self.next.kind == "name" and self.words[self.at + 1].is_sign("=")
            keywords.append(self.next.text if named else None)
            self.at += 2 * named
            operands.append(self.expression())
        self.expect(")", opened)
        return Call(function, tuple(operands), tuple(keywords), word.place)

    def name(self, word: Token) -> Column | Constant:
        """A column goes before a constant of its name, except as in raw=T."""
        name, columns = word.text, self.columns
        is_setting = name in LOGICAL and self.at > 1 and self.words[self.at - 2].is_sign("=")
        if word.kind == "name" and (is_setting or name not in (columns or ())):
            if name in LOGICAL:
                return Constant("logical", LOGICAL[name], word.place)
            if name in NUMBERS:
                return Constant("number", NUMBERS[name], word.place, name)
            if name == ".":
                raise fault(self.text, word.place, "a dot is not expanded; name the columns")
        if columns is None or name in columns:
            return Column(name, word.place)
        lower = {column.lower(): column for column in columns}
        near = difflib.get_close_matches(name.lower(), lower, n=1, cutoff=0.5)
        hint = f"There are: {listing(columns, 12)}"
        if near:
            hint = f"Did you mean {quote(lower[near[0]])}?"
        raise InputError(
            f"the formula names {quote(name)}, but the table has no such column. {hint}"
        )
