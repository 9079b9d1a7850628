"""What a fit found, for a reader who knows no statistics."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Ints
from ..base.errors import visible
from ..effects.table import RESIDUAL
from .view import FitView, Overview
from .wording import figure
from .words import digits_for, method_line

DESCRIBED_OUTCOMES = 6


def _and(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _digits(fit: FitView) -> int:
    return digits_for(fit.estimate, fit.columns["sd"]) - 1


def headline(fit: FitView) -> list[str]:
    """The table as a whole."""
    found, overview, say = [], fit.overview(), fit.wording
    if overview is not None:
        found += _pooled(fit, overview)
        found += _real_share(fit, overview)
    if fit.layout is not None and fit.layout.lasting is not None:
        found += [text.replace("{unit}", say.unit) for text in fit.layout.lasting()]
    if fit.adjusted:
        found.append(
            f"The results are adjusted for {_and([visible(n, 40) for n in fit.adjusted])}."
        )
    found += fit.allowed_for
    if fit.covariates:
        what = "its chance of an effect " * fit.by_odds
        found.append(
            f"Each {say.unit} borrows {what}from those like it in "
            f"{_and([visible(n, 40) for n in fit.covariates])}."
        )
    return found


def _pooled(fit: FitView, overview: Overview) -> list[str]:
    say, level, mean, new, digits = (
        fit.wording,
        f"{100 * fit.level:g}%",
        overview.mean,
        overview.new_unit,
        _digits(fit),
    )
    if np.ndim(mean.value):
        assert fit.layout is not None
        found = [
            f"For {visible(fit.layout.column_name(k), 40)}, the pooled {say.noun(fit.quantity)} is "
            f"{say.value(mean.value[k], digits)} "
            f"({level} interval {say.span(mean.lower[k], mean.upper[k], digits)})."
            for k in range(min(mean.value.size, DESCRIBED_OUTCOMES))
        ]
        more = mean.value.size - len(found)
        return [*found, f"The summary has {more} more outcomes."] if more else found
    over = say.count(overview.size) + (f" and {overview.times:,} times" if overview.times else "")
    over = f"the {over} that were learned from" if overview.is_of_others else over
    what = "forecast" if overview.is_forecast else "pooled"
    what += " (median)" if overview.is_median else ""
    like = f"one more {say.unit} like these"
    if overview.held:
        like += f", with the average {_and([visible(name, 40) for name in overview.held])},"
    like += " at any of these times" if overview.times else ""
    like += " at that time" if overview.is_forecast else ""
    pooled = (
        f"Over {over}, the {what} {say.noun(fit.quantity)} is {say.value(mean.value, digits)} "
        f"({level} interval {say.span(mean.lower, mean.upper, digits)})."
    )
    if fit.relative:
        pooled = f"A {fit.quantity} of 1 is that of a typical one of the {over}."
    return [
        pooled,
        f"The true value of {like} would likely be from "
        f"{say.span(new.lower, new.upper, digits)} ({level} prediction interval).",
    ]


def _real_share(fit: FitView, overview: Overview) -> list[str]:
    """Q is left out beside covariates, since it tests only what they leave."""
    if np.isnan(overview.reliability):
        return []
    between = fit.wording.units + (" and times" if overview.times else "")
    text = (
        f"About {overview.reliability:.0%} of the variation between {between} is real, and the "
        "rest is chance"
    )
    if overview.held or np.isnan(overview.q):
        return [f"{text}."]
    chance = "p < 0.001" if overview.q_pvalue < 0.001 else f"p = {overview.q_pvalue:.2g}"
    if overview.q_pvalue >= 0.5:  # any share would then come from the prior, and not the data
        return [
            f"The {between} differ no more than chance alone would make them "
            f"(Q {figure(overview.q)}, {chance})."
        ]
    doubtful = overview.q_pvalue > 1 - fit.level and overview.reliability >= 0.005
    doubt = " The data do not rule out that none of it is real." if doubtful else ""
    return [f"{text} (Q {figure(overview.q)}, {chance}).{doubt}"]


def sentences(fit: FitView) -> list[str]:
    return [*headline(fit), method_line(fit)]


def _extremes(fit: FitView, seen: Ints, ranked: bool) -> list[str]:
    say, digits, found = fit.wording, _digits(fit), []
    which = seen if seen.size < fit.raw.size else slice(None)
    raw, estimate, lower, upper = (
        fit.columns[k][which] for k in ("raw", "estimate", "lower", "upper")
    )
    best = f"the best estimates range from {say.span(estimate.min(), estimate.max(), digits)}."
    if own := int((~np.isnan(raw)).sum()):
        some = say.count(own) + (
            f" that have a figure of their own, of {seen.size:,}," if own < seen.size else ""
        )
        found.append(
            f"Taken at face value, the {some} range from "
            f"{say.span(np.nanmin(raw), np.nanmax(raw), digits)}. Allowing for chance, {best}"
        )
    else:
        found.append(f"For {say.count(seen.size)}, {best}")
    if seen.size > 1:
        for word, at in ("highest", estimate.argmax()), ("lowest", estimate.argmin()):
            data = "" if np.isnan(raw[at]) else f"; its own data say {say.value(raw[at], digits)}"
            found.append(
                f"The {word} is {fit.subject(seen[at])}, at {say.value(estimate[at], digits)} "
                f"({100 * fit.level:g}% interval {say.span(lower[at], upper[at], digits)}{data})."
            )
    if seen.size > 1 and not fit.selected:  # the middle of hits is at the edge of one clump
        middle = np.median(estimate)
        found.append(
            _clear(
                fit,
                (lower > middle).sum(),
                (upper < middle).sum(),
                seen.size,
                f"the middle estimate of {say.value(middle, digits)}",
            )
        )
    if fit.ratio:
        found.append(
            _clear(
                fit,
                (lower > 1).sum(),
                (upper < 1).sum(),
                seen.size,
                "a ratio of 1, which is no effect",
            )
        )
    if ranked and seen.size > 1:
        places = np.nanmedian((fit.ranks().upper - fit.ranks().lower + 1).ravel()[which])
        found.append(
            f"A typical {say.unit} could hold any of {places:,.0f} of the {seen.size:,} ranks."
        )
    return found


def _clear(fit: FitView, above: int, below: int, size: int, reference: str) -> str:
    if not above + below:
        return f"No {fit.wording.unit} is clearly above or below {reference}."
    counts = [
        f"{fit.wording.count(n)} {'is' if n == 1 else 'are'} clearly {side}"
        for n, side in ((above, "higher"), (below, "lower"))
        if n
    ]
    rest = (
        f" The other {size - above - below:,} cannot be told apart from it."
        if size > above + below
        else ""
    )
    return f"Compared with {reference}, {_and(counts)}.{rest}"


def _of_model(fit: FitView) -> list[str]:
    found = []
    sds = {} if fit.effects is None or fit.by_odds else dict(fit.spreads())
    if "rest" in sds:
        sds.pop(RESIDUAL, None)  # which is noise
        total = sum(sd * sd for sd in sds.values())
        shares = [
            f"{visible(term, 40)} {sd * sd / total:.0%}"
            for term, sd in sds.items()
            if term != "rest"
        ]
        scale = f", on the {fit.link} scale" if fit.link in ("log", "logit") else ""
        if shares:
            found.append(
                f"Of the variance between true values{scale}, the structure explains: "
                f"{', '.join(shares)}. The other {sds['rest'] ** 2 / total:.0%} is the "
                f"{fit.wording.units}' own."
            )
    if fit.info.share_around is not None:
        found.append(
            f"At most {fit.info.share_around:.0%} of the true values are at {figure(fit.around)}: "
            "that share is fitted to lie within a standard error of it."
        )
    return found


def fit_findings(fit: FitView, ranked: bool = False) -> list[str]:
    """Units are compared within an outcome, or at the last time."""
    estimated, layout, found = ~np.isnan(fit.estimate), fit.layout, []
    if layout is None:
        return _extremes(fit, np.flatnonzero(estimated), ranked) + _of_model(fit)
    columns = range(min(len(layout.column_names), 2))
    for k in columns if layout.times is None else [layout.latest(estimated)]:
        if (seen := np.flatnonzero(estimated & (layout.columns == k))).size:
            heading = (
                f"{'For' if layout.times is None else 'At'} {visible(layout.column_name(k), 40)}: "
            )
            found += [heading + text[0].lower() + text[1:] for text in _extremes(fit, seen, ranked)]
    return found + _of_model(fit)
