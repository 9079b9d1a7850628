"""What a fit found, for a reader who knows no statistics."""

from __future__ import annotations

import numpy as np

from ..base.errors import visible
from ..effects.table import RESIDUAL
from .verdicts import digits_of, joined, lift
from .view import FitView, Overview
from .wording import figure
from .words import method_line

DESCRIBED_OUTCOMES = 6


def headline(fit: FitView) -> list[str]:
    """The table as a whole, and then what the model did."""
    return of_table(fit) + _borrowing(fit)


def of_table(fit: FitView) -> list[str]:
    found, overview = [], fit.overview()
    if overview is not None:
        found += _pooled(fit, overview) + _real_share(fit, overview)
    if fit.adjusted:
        found.append(
            f"The results are adjusted for {joined([visible(n, 40) for n in fit.adjusted])}."
        )
    return found


def _borrowing(fit: FitView) -> list[str]:
    found, say = [], fit.wording
    if fit.layout is not None and fit.layout.lasting is not None:
        found += [text.replace("{unit}", say.unit) for text in fit.layout.lasting()]
    found += fit.allowed_for
    if fit.covariates:
        what = "its chance of an effect " * fit.by_odds
        found.append(
            f"Each {say.unit} borrows {what}from those like it in "
            f"{joined([visible(n, 40) for n in fit.covariates])}."
        )
    return found


def _pooled(fit: FitView, overview: Overview) -> list[str]:
    say, level, mean, new, digits = (
        fit.wording,
        f"{100 * fit.level:g}%",
        overview.mean,
        overview.new_unit,
        digits_of(fit),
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
        like += f", with the average {joined([visible(name, 40) for name in overview.held])},"
    like += " at any of these times" if overview.times else ""
    like += " at that time" if overview.is_forecast else ""
    pooled = (
        f"Over {over}, the {what} {say.noun(fit.quantity)} is {say.value(mean.value, digits)}"
        f"{lift(fit, mean.value)} ({level} interval {say.span(mean.lower, mean.upper, digits)})."
    )
    if fit.relative:
        typical = 0 if fit.is_leaderboard else 1
        pooled = f"A {fit.quantity} of {typical} is that of a typical one of the {over}."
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


def of_model(fit: FitView) -> list[str]:
    """In the model's own terms."""
    found = _borrowing(fit)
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
            f"At most {fit.info.share_around:.0%} of the true values that were learned from are at "
            f"{figure(fit.around)}: "
            "that share is fitted to lie within a standard error of it."
        )
    return found
