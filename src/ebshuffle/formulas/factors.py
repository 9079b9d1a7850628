"""factor, relevel, cut and their like, as R defines them.

Each function that learns returns a plain value that codes any column as it did the fitted one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import listing, quote
from .bases import observed
from .spellings import places
from .syntax import shown_value
from .values import (
    NO,
    YES,
    Categories,
    Logical,
    Refusal,
    Value,
    count,
    listed,
    listed_numbers,
    numbers,
    per_record,
    switch,
)

MOST_BANDS = 1000


def categories(value: Value) -> Categories:
    """Numbers that agree to 15 digits are one level, so that 0.1 + 0.2 is 0.3."""
    if isinstance(value, Categories):
        return value
    values = per_record(value)
    present, codes = ~np.isnan(values), np.full(values.size, -1)
    distinct, codes[present] = np.unique(values[present], return_inverse=True)
    if isinstance(value, Logical):
        return Categories(codes, [bool(x) for x in distinct])
    rounded = [float(f"{x:.15g}") + 0.0 for x in distinct.tolist()]
    return Categories(codes, rounded).among([], rounded)


@dataclass(frozen=True)
class Factor:
    levels: tuple[Any, ...]
    labels: tuple[Any, ...]  # one for each level; levels that share one are merged
    ordered: bool
    closed: bool  # whether any other value is missing, and not a new level

    def __call__(self, x: Value) -> Categories:
        given = categories(x)
        found = places(self.levels, given.names)
        if self.closed:
            given = Categories(given.each(found, -1), list(self.levels))
            found = list(range(len(self.levels)))
        labels = [n if k < 0 else self.labels[k] for k, n in zip(found, given.names, strict=True)]
        coded = given.among(list(dict.fromkeys(self.labels)), labels)
        return replace(coded, is_factor=True, ordered=self.ordered)

    def unlisted(self, x: Value) -> list[Any]:
        """The values that it makes missing."""
        if not self.closed:
            return []
        given = categories(x)
        found = places(self.levels, given.names)
        return [given.names[code] for code in given.present() if found[code] < 0]


def factor(
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    *,
    ordered: Value | None = None,
) -> Factor:
    given = categories(x)
    names = [given.names[code] for code in given.present()]
    if levels is not None:
        names = listed("the levels", levels)
        if len(set(names)) < len(names):
            raise Refusal("a level is listed twice")
    shown = names if labels is None else listed("the labels", labels)
    if len(shown) != len(names):
        raise Refusal(f"there are {len(shown)} labels for {len(names)} levels")
    in_order = given.ordered if ordered is None else switch("ordered", ordered)
    return Factor(tuple(names), tuple(shown), in_order, levels is not None)


def ordered(x: Value, levels: Value | None = None, labels: Value | None = None) -> Factor:
    return factor(x, levels, labels, ordered=YES)


def relevel(x: Value, ref: Value) -> Factor:
    """The reference is given as a level in quotes, or as the number of its place."""
    names = list(categories(x).names)
    if isinstance(ref, str | Logical):
        [place] = places(names, listed("ref", ref))
        if place < 0:
            raise Refusal(f"{quote(listed('ref', ref)[0])} is none of {listing(names, 12)}")
    else:
        place = count("ref, a level's place unless it is in quotes,", ref, 1, len(names)) - 1
    names.insert(0, names.pop(place))
    return Factor(tuple(names), tuple(names), False, False)


@dataclass(frozen=True)
class Bands:
    """A value outside the breaks is missing."""

    breaks: tuple[float, ...]
    labels: tuple[Any, ...] | None  # None for the bands' numbers
    right: bool  # whether a band holds its upper end, and not its lower
    closed: bool  # whether the outermost end that is left over belongs to its band

    def __call__(self, x: Value) -> Value:
        values, last = per_record(x), len(self.breaks) - 2
        band = np.searchsorted(self.breaks, values, "left" if self.right else "right") - 1
        if self.closed:
            band[values == self.breaks[0]], band[values == self.breaks[-1]] = 0, last
        band[(band > last) | np.isnan(values)] = -1
        if self.labels is None:
            return np.where(band < 0, np.nan, band + 1)
        return Categories(band, list(self.labels), True).among([], self.labels)


def cut(
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Value = NO,
    right: Value = YES,
) -> Bands:
    """One number asks for so many equal bands, which reach a thousandth past the fitted range."""
    values, ends = observed(x), np.sort(listed_numbers("the breaks", breaks))
    if ends.size == 1:
        size = count("the number of bands", breaks, 2, MOST_BANDS)
        ends = np.linspace(values.min(), values.max(), size + 1)
        ends[[0, -1]] += np.array([-1, 1]) * np.ptp(values) / 1000
    if not (ends[1:] > ends[:-1]).all():
        raise Refusal("the breaks must all differ")
    upper, closed = switch("right", right), switch("include.lowest", include_lowest)
    names = _band_names(ends, upper, closed) if labels is None else listed("the labels", labels)
    if isinstance(labels, Logical) and not switch("labels", labels):
        return Bands(tuple(ends.tolist()), None, upper, closed)
    if len(names) != ends.size - 1:
        raise Refusal(f"there are {len(names)} labels for {ends.size - 1} bands")
    return Bands(tuple(ends.tolist()), tuple(names), upper, closed)


def _band_names(ends: Floats, right: bool, closed: bool) -> list[str]:
    """With three digits, or as many more as tell the ends apart."""
    for digits in range(3, 18):
        texts = [f"{end:.{digits}g}".replace("inf", "Inf") for end in ends]
        if len(set(texts)) == len(texts):
            break
    form = "({},{}]" if right else "[{},{})"
    names = list(map(form.format, texts, texts[1:]))
    if closed:
        outermost = 0 if right else -1
        names[outermost] = f"[{names[outermost][1:-1]}]"
    return names


def interaction(*factors: Value) -> Categories:
    """A level for each combination that occurs, with the first factor changing fastest."""
    found = categories(factors[0])
    for other in map(categories, factors[1:]):
        size, present = len(found.names), (found.codes >= 0) & (other.codes >= 0)
        codes = np.full(present.size, -1)
        pairs, codes[present] = np.unique(
            (other.codes * size + found.codes)[present], return_inverse=True
        )
        names = [
            f"{shown_value(found.names[pair % size])}.{shown_value(other.names[pair // size])}"
            for pair in pairs.tolist()
        ]
        found = Categories(codes, names, True).among([], names)
    return found


@dataclass(frozen=True)
class Numbering:
    """A factor's levels count from 1, text is read as numbers, and TRUE is 1."""

    levels: tuple[Any, ...] | None  # of a factor
    whole: bool

    def __call__(self, x: Value) -> Floats:
        if self.levels is not None:
            found = categories(x)
            values = found.each([k + 1 or np.nan for k in places(self.levels, found.names)])
        elif isinstance(x, Categories):
            values = x.each([_as_number(name) for name in x.names])
        else:
            values = numbers(x)
        return np.asarray(np.trunc(values) if self.whole else values)


def _as_number(name: Any) -> float:
    try:
        return float(name)
    except (TypeError, ValueError):
        return float(numbers(Categories(np.zeros(1, int), [name]))[0])


def as_numeric(x: Value) -> Numbering:
    return Numbering(tuple(x.names) if isinstance(x, Categories) and x.is_factor else None, False)


def as_integer(x: Value) -> Numbering:
    return replace(as_numeric(x), whole=True)


def as_character(x: Value) -> Categories:
    found = categories(x)
    names = list(map(shown_value, found.names))
    return Categories(found.codes, names).among([], names).sorted()
