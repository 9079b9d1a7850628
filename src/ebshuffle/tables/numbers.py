"""Numbers as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable

import polars as pl

from .grid import NATIVE

MISSING = ["", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "<na>"]
MISSING += [".", "..", "-", "--", "–", "—"]
EXPONENT = r"([eE][-+]?\d+)?"
AMBIGUOUS = r"^[-+]?[1-9]\d{{0,2}}[{}]\d{{3}}%?$"  # 1,234 or 1.234
PLAIN = {"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u3000": " ", "’": "'"}
PLAIN |= {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789+-.,%<"}  # full width
# Eurostat's letters, a bracketed one, or a footnote's mark. Letters that multiply are none.
FLAG = r"( +[bcdefnprsuz]{1,3}| *\[[a-z]{1,3}\]| *\([a-z]{1,2}\)| *[*†‡]{1,3})$"
BRACKETED = r"^\( *([\d.,' ]*\d%?) *\)$"
OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    """One number keeps to one mark between its thousands, in threes or in the Indian way."""
    grouped = (
        rf"[1-9]\d{{0,2}}([{mark}]\d{{3}})+|[1-9]\d?([{mark}]\d\d)+[{mark}]\d{{3}}"
        for mark in (OTHER[decimal], " ", "'")
    )
    whole = rf"(\d+|{'|'.join(grouped)})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+){EXPONENT}%?$"


def cleaned(column: pl.Series) -> pl.Series:
    """Trimmed, with plain signs and spaces, and null where a value is marked as missing."""
    text = column.str.replace_many(list(PLAIN), list(PLAIN.values()))
    text = text.str.replace_all(r"^[\s\u200b\ufeff']+|[\s\u200b]+$", "").str.replace(
        " %", "%", literal=True
    )
    missing = text.str.strip_prefix(NATIVE).str.to_lowercase().is_in(MISSING)
    return text.set(missing.fill_null(True), None)


def parse(text: pl.Series, decimal: str) -> pl.Series:
    """Null wherever cleaned text is not a number with this decimal mark."""
    cell = pl.col("cell")
    digits = cell.str.replace_all(f"[{OTHER[decimal]} '%]", "").str.replace(",", ".", literal=True)
    percent = cell.str.ends_with("%")
    # Shifting the exponent gives the same float as the fraction typed out; dividing would not.
    shifted = pl.coalesce(
        (digits + "e-2").cast(pl.Float64, strict=False), digits.cast(pl.Float64, strict=False) / 100
    )
    number = (
        pl.when(cell.str.starts_with(NATIVE) | cell.str.contains(r"(?i)^[-+]?inf(inity)?$"))
        .then(cell.str.strip_prefix(NATIVE).cast(pl.Float64, strict=False))
        .when(cell.str.contains(_pattern(decimal)))
        .then(pl.when(percent).then(shifted).otherwise(digits.cast(pl.Float64, strict=False)))
    )
    return text.to_frame("cell").select(number).to_series()


def evidence(columns: Iterable[pl.Series], numeric: float) -> set[str]:
    """The decimal marks that cleaned columns prove to be in use.

    A column counts only if at least the share ``numeric`` of it reads as numbers.
    """
    marks = set()
    for text in columns:
        text = text.drop_nulls()
        text = text.filter(~text.str.starts_with(NATIVE))
        reads = {mark: text.str.contains(_pattern(mark)) for mark in OTHER}
        if not text.len() or (reads["."] | reads[","]).sum() < numeric * text.len():
            continue  # ids and dates say nothing
        for mark, other in OTHER.items():
            if (reads[mark] & ~reads[other]).any():
                marks.add(mark)
    return marks


def ambiguous(text: pl.Series, mark: str) -> pl.Series:
    return text.str.contains(AMBIGUOUS.format(mark)).fill_null(False)


def flagged(text: pl.Series) -> pl.Series:
    return (text.str.contains(r"[\d%:]" + FLAG) & ~text.str.ends_with(" bn")).fill_null(False)


def without_flags(text: pl.Series) -> pl.Series:
    return text.str.replace(FLAG, "").zip_with(flagged(text), text)


def spells_thousands(text: pl.Series, mark: str) -> bool:
    """Whether a cell can only be read with this mark between its thousands."""
    return bool(text.str.contains(rf"\d[{mark}]\d{{2,3}}([{mark}]\d{{3}}|[{OTHER[mark]}]\d)").any())


def may_mean_missing(text: str) -> bool:
    """Whether text could be a mark for no value. A bound, a date or a category is a value, and so
    are five stars, which mark a total that is known exactly or a number too wide to print."""
    if text == "*****":
        return False
    words = (
        r"miss|unknown|suppress|withh[eo]ld|redact|confiden|censor|unreliable|unavail|refus|tbd"
        r"|pending|blank|empty|insufficient|error|undefined|masked|^no[tn]? |^nil$|^too |^#\D"
    )
    letters = sum(map(str.isalpha, text))
    marks_only = letters <= 3 and not re.search(r"\d", text)
    return marks_only or bool(re.search(words, text, re.I))
