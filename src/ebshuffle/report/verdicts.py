"""Which units are clearly high or low, by name."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Ints
from ..base.errors import visible
from .view import FitView
from .wording import figure
from .words import digits_for

NAMED = 8  # units on each side


def joined(names: list[str]) -> str:
    between = "; " if any("," in name and name[0].isalpha() for name in names) else ", "
    return names[0] if len(names) == 1 else f"{between.join(names[:-1])} and {names[-1]}"


def _named(fit: FitView, units: Ints) -> str:
    """The first few of them."""
    names = [fit.subject(unit, bare=True) for unit in units[:NAMED]]
    return joined(names + [f"{units.size - NAMED:,} more"] * (units.size > NAMED))


def digits_of(fit: FitView) -> int:
    return digits_for(fit.estimate, fit.columns["sd"]) - 1


def lift(fit: FitView, ratio: float) -> str:
    """A risk ratio as a percentage too."""
    if fit.quantity != "risk ratio":
        return ""
    return f", or {figure(100 * abs(ratio - 1), 2)}% {'more' if ratio >= 1 else 'fewer'}"


def verdicts(fit: FitView, ranked: bool = False) -> list[str]:
    """Units are compared within an outcome, or at the last time."""
    estimated, layout, found = ~np.isnan(fit.estimate), fit.layout, []
    if fit.is_difference:  # a unit that is compared with itself has no verdict
        estimated &= fit.columns["sd"] > 0
    if layout is None:
        return _among(fit, np.flatnonzero(estimated), ranked)
    columns = range(min(len(layout.column_names), 2))
    for k in columns if layout.times is None else [layout.latest(estimated)]:
        if (seen := np.flatnonzero(estimated & (layout.columns == k))).size:
            name = visible(layout.column_name(k), 40)
            first, *rest = _among(fit, seen, ranked)
            heading = f"{'For' if layout.times is None else 'At'} {name}"
            found += [f"{heading}, {first[0].lower()}{first[1:]}", *rest]
    return found


def _among(fit: FitView, seen: Ints, ranked: bool) -> list[str]:
    found = _flagged(fit, seen) + _against_no_effect(fit, seen) if fit.states_flags else []
    found += _graded(fit, seen)
    if seen.size == 1:
        return [*found, f"The estimate for {_described(fit, int(seen[0]), ' is')}."]
    for word, at in () if fit.is_leaderboard else (("highest", np.argmax), ("lowest", np.argmin)):
        found.append(f"The {word} is {_described(fit, int(seen[at(fit.estimate[seen])]), ', at')}.")
    if ranked:
        places = np.nanmedian((fit.ranks().upper - fit.ranks().lower + 1).ravel()[seen])
        found.append(f"A typical {fit.wording.unit} could hold any of {places:,.0f} ranks.")
    return found


def _flagged(fit: FitView, seen: Ints) -> list[str]:
    say, flags = fit.wording, fit.flags()
    reference = f"{fit.yardstick} ({say.value(flags.target[seen[0]], digits_of(fit))})"
    if fit.is_difference and flags.target[seen[0]] == fit.ratio:
        reference = fit.yardstick
    if not (clear := int(np.count_nonzero(flags.side[seen]))):
        return [f"No {say.unit} is clearly higher or lower than {reference}."]
    found: list[str] = []
    for side, word in (1, "higher"), (-1, "lower"):
        units = seen[flags.side[seen] == side]
        if not units.size:
            continue
        names = _named(fit, units[np.argsort(-side * fit.estimate[units], kind="stable")])
        opening = "" if found else f"Compared with {reference}, "
        verb = "is" if units.size == 1 else "are"
        found.append(f"{opening}{say.count(units.size)} {verb} clearly {word}: {names}.")
    if seen.size > clear:
        found[-1] += f" The other {seen.size - clear:,} cannot be told apart from it."
    return found


def _against_no_effect(fit: FitView, seen: Ints) -> list[str]:
    if not fit.ratio or fit.flags().target[seen[0]] == 1:
        return []
    above, below = np.sum(fit.columns["lower"][seen] > 1), np.sum(fit.columns["upper"][seen] < 1)
    return [
        f"A ratio of 1 is no effect. Of {fit.wording.count(seen.size)}, the interval lies above 1 "
        f"for {above:,} and below 1 for {below:,}."
    ]


def _graded(fit: FitView, seen: Ints) -> list[str]:
    if fit.grades is None:
        return []
    counts = np.bincount(fit.grades[seen].astype(np.int64))[1:]
    if counts.size == 1:
        return [f"All the {fit.wording.units} get one grade, as they cannot be told apart well."]
    best = seen[fit.grades[seen] == 1]
    sizes = joined([f"{count:,}" for count in counts])
    found = f"Grades 1 to {counts.size} have {sizes} {fit.wording.units}."
    if best.size <= NAMED:
        found += f" Grade 1 goes to {_named(fit, best)}."
    return [found]


def _described(fit: FitView, unit: int, verb: str) -> str:
    say, digits = fit.wording, digits_of(fit)
    raw, estimate, lower, upper = (
        fit.columns[k][unit] for k in ("raw", "estimate", "lower", "upper")
    )
    data = (
        ""
        if np.isnan(raw) or fit.is_leaderboard
        else f"; its own data say {say.value(raw, digits)}"
    )
    if fit.unadjusted is not None and data:
        plain = fit.unadjusted()[unit]
        data = (
            ""
            if np.isnan(plain)
            else f"; before any adjustment, {say.value(plain, digits)} was observed"
        )
    return (
        f"{fit.subject(unit)}{verb} {say.value(estimate, digits)}{lift(fit, estimate)} "
        f"({100 * fit.level:g}% interval {say.span(lower, upper, digits)}{data})"
    )


def discoveries(fit: FitView) -> list[str]:
    if fit.discoveries is None:
        return []
    (count, null), say = fit.discoveries(), fit.wording
    return [
        f"{count:,} of the {say.count(int(np.sum(~np.isnan(fit.raw))))} are discoveries: they "
        f"differ from {say.value(null)}, at a false discovery rate of 5%."
    ]


def leaders(fit: FitView) -> list[str]:
    """Who is first, and who else could be."""
    ranks, order = fit.ranks(), np.argsort(-fit.estimate, kind="stable")
    leader = int(order[-1 if fit.ascending else 0])
    word = "weakest" if fit.ascending else "strongest"
    when = f" at {visible(fit.moment, 40)}" if fit.moment else ""
    found = [f"The {word}{when} is {_described(fit, leader, ', at')}."]
    if ranks.top == 1:
        chance = ranks.prob_top[leader]
        said = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
        found.append(f"The chance that it truly is the {word} is {said}.")
    rivals = order[(ranks.lower[order] == 1) & (order != leader)]
    if rivals.size:
        found[-1] += f" That place could also go to {_named(fit, rivals)}."
    return found
