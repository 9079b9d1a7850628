"""The nouns and the scale in which results are shown. They never change a stored number."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, number
from ..base.errors import InputError, quote, visible
from .nouns import singular, unit_noun

NOT_NOUNS = re.compile(
    r"(?i).{0,2}|.*\d.*|name|label|code|key|index|level|fips|geoid|est|estimate|effect|coef|beta|"
    r"mean|value|count|successes|outcome|observed|column"
)
RATIOS = "ratio", "risk ratio"
LEAST_PERCENTAGE, LEAST_RATE = 1e-3, 0.1  # a smaller typical value is shown per a power of ten


def figure(value: Any, digits: int = 4) -> str:
    """A number for reading."""
    if value is None or np.isnan(value):
        return ""
    if np.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def measure_noun(column: Any) -> str | None:
    """A column's name in words, unless it is a symbol such as n, or says nothing."""
    if not isinstance(column, str):
        return None
    words = re.sub(r"(?i)^(number|no\.?) of |[_\s]+\d[\d_\s-]*$", "", column.strip()).replace(
        "_", " "
    )
    return None if NOT_NOUNS.fullmatch(words) else words.lower() if words.istitle() else words


def base_noun(column: Any) -> str | None:
    """What trials or an exposure count, if the column's name says."""
    noun = measure_noun(column)
    if noun is None or noun.lower() in ("pop", "population"):
        return noun and "people"
    return visible(noun, 30) if re.search("[^s]s$", noun) else None


@dataclass(frozen=True)
class Wording:
    per: float | None = None
    measure: str | None = None
    plural: str | None = None
    percent: bool = False
    base: str | None = None  # what a rate is per, such as births

    @classmethod
    def of(cls, per: Any, measure: Any, units: Any) -> Wording:
        if per is not None and not 0 < number("per", per) < np.inf:
            raise InputError(f"per must be a positive number, such as 100000, not {quote(per)}")
        for name, text in ("measure", measure), ("units", units):
            if text is not None and not (isinstance(text, str) and text.strip()):
                raise InputError(f"{name} must be a word or two, not {quote(text)}")
        return cls(per, measure and visible(measure, 60), units and visible(units, 40))

    def completed(
        self, quantity: str, estimate: Floats, measure: Any, units: Any, base: Any
    ) -> Wording:
        """With the columns' names, and a scale that suits shares or rates, where none was given."""
        if self.per is not None and quantity in RATIOS:
            raise InputError("per is for rates and shares; a ratio has no units")
        some = estimate[:: 1 + estimate.size // 1000]
        typical, per = np.median(some[some > 0]) if (some > 0).any() else 1.0, self.per
        percent = per is None and quantity == "probability" and typical >= LEAST_PERCENTAGE
        if (
            per is None
            and not percent
            and quantity in ("probability", "rate")
            and typical < LEAST_RATE
        ):
            per = next((n for n in (1e3, 1e5) if typical * n >= 1), 1e6)
        named = Wording.of(None, measure_noun(measure), unit_noun(units))
        return replace(
            self,
            per=per,
            percent=bool(percent),
            measure=self.measure or named.measure,
            plural=self.plural or named.plural,
            base=self.base or base_noun(base),
        )

    @property
    def units(self) -> str:
        return self.plural or "units"

    @property
    def unit(self) -> str:
        return singular(self.units)

    def in_own_words(self, text: str) -> str:
        """With the user's noun for "unit" and "units"."""
        return re.sub(r"\bunit(s?)\b", lambda found: self.units if found[1] else self.unit, text)

    def count(self, size: int) -> str:
        return f"{size:,} {self.unit if size == 1 else self.units}"

    @property
    def factor(self) -> float:
        return 100 if self.percent else self.per or 1

    @property
    def suffix(self) -> str:
        if self.percent or not self.per:
            return "%" * self.percent
        return f" per {self.per:,.10g} {self.base or ''}".rstrip()

    def bare(self, value: float, digits: int = 3) -> str:
        return figure(value * self.factor, digits) + ("%" if self.percent else "")

    def value(self, value: float, digits: int = 3) -> str:
        return figure(value * self.factor, digits) + self.suffix

    def span(self, low: float, high: float, digits: int = 3) -> str:
        return f"{self.bare(low, digits)} to {self.value(high, digits)}"

    def noun(self, quantity: str) -> str:
        """Such as "rate of deaths"."""
        if quantity == "risk ratio":
            return quantity if self.measure is None else f"{quantity} of {self.measure}"
        if self.measure is None:
            return "percentage" if self.percent else "rate" if self.per else quantity
        return (
            f"rate of {self.measure}"
            if quantity in ("probability", "rate") and "rate" not in self.measure
            else self.measure
        )

    def axis(self, quantity: str) -> str:
        text = self.measure if self.measure and quantity != "risk ratio" else self.noun(quantity)
        text += (" (%)" if self.measure else "") if self.percent else self.suffix
        return (text[0].upper() + text[1:]).replace("$", r"\$")
