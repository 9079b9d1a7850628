"""What a fit found and how, in plain words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..base.errors import plural, visible
from ..diversity.spectrum import CHAO1_VARIANT
from ..effects.table import SPREAD
from .view import FitView, SpeciesView

METHODS = {
    "smooth": "the smooth shuffle",
    "shuffle": "van Zwet's shuffled estimator",
    "mixed": "the ordinary mixed model",
    "mle": "each unit's own data, without shrinkage",
    "james-stein": "James–Stein shrinkage",
    "npmle": "the nonparametric maximum-likelihood prior",
    "good-turing": "Simple Good–Turing",
    "turing": "Turing's unsmoothed formula",
    "pseudocount": "pseudocounts",
}
ENGINES = {
    "exact": "summed exactly",
    "saddle": "saddle-point approximation",
    "mcmc": "approximated by Markov chains",
    "saem": "approximated by stochastic EM",
}


def figure(value: Any, digits: int = 4) -> str:
    """A number for reading."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def cell(value: Any, width: int | None = None, digits: int = 4) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    number = value is None or isinstance(value, int | float | np.number)
    return figure(value, digits) if number else visible(value, width)


def digits_for(estimate: Any, sd: Any) -> int:
    """Enough significant digits to tell estimates apart that differ by part of an sd."""
    estimate, sd = (np.asarray(x[:: 1 + len(x) // 5000], dtype=float) for x in (estimate, sd))
    with np.errstate(all="ignore"):
        ratio = np.abs(estimate) / sd
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    return int(np.clip(np.log10(np.median(ratio)) + 3, 4, 12)) if ratio.size else 4


def how(info: Any) -> str:
    details = [ENGINES[info.engine]] if info.engine in ENGINES else []
    if info.approximation is not None:
        details = [f"approximated by {info.approximation}"]
    details += ["units binned"] * info.binned + ["not converged"] * (not info.converged)
    if info.mc_error is not None:
        details.append(f"Monte Carlo error up to {figure(info.mc_error, 2)}")
    if info.gap is not None:
        details.append(f"optimality gap {info.gap:.0e}")
    return METHODS[info.method] + (f" ({'; '.join(details)})" if details else "")


def method_line(fit: FitView) -> str:
    line = f"{visible(fit.heading)}, by {how(fit.info)}."
    if fit.info.method not in (fit.info.uncertainty, "smooth", "mle"):
        source = METHODS["smooth"] if fit.info.uncertainty == "smooth" else "each unit's own data"
        line += f" Intervals come from {source}."
    return line


def spreads(effects: dict[str, Any]) -> dict[str, float]:
    """Each term's sd, as a root mean square over any strata."""
    squares: dict[str, list[float]] = {}
    for term, level, sd in zip(*(effects[k] for k in ("term", "level", "estimate")), strict=True):
        if isinstance(level, str) and level == SPREAD:
            squares.setdefault(term, []).append(sd * sd)
    return {term: float(np.mean(values)) ** 0.5 for term, values in squares.items()}


def _model_findings(fit: FitView) -> list[str]:
    found = [] if fit.info.noise is None else [fit.info.noise]
    if fit.effects is not None and "rest" in (sds := spreads(fit.effects())):
        total = sum(sd * sd for sd in sds.values())
        shares = [
            f"{visible(term, 40)} {sd * sd / total:.0%}"
            for term, sd in sds.items()
            if term != "rest"
        ]
        scale = f", on the {fit.link} scale" * (fit.link in ("log", "logit"))
        found.append(
            f"Of the variance between true values{scale}, the structure explains: "
            f"{', '.join(shares)}. The other {sds['rest'] ** 2 / total:.0%} is the units' own."
        )
    if fit.info.share_around is not None:
        found.append(
            f"At most {fit.info.share_around:.0%} of the true values are at {figure(fit.around)}: "
            "that share is fitted to lie within a standard error of it."
        )
    return found


def fit_findings(fit: FitView, ranked: bool = False) -> list[str]:
    columns, level = fit.columns, fit.level
    seen = np.flatnonzero(~np.isnan(fit.raw))
    if not seen.size:
        return ["No unit has an estimate of its own.", *_model_findings(fit)]
    which = seen if seen.size < fit.raw.size else slice(None)
    raw, estimate, lower, upper = (columns[k][which] for k in ("raw", "estimate", "lower", "upper"))
    digits = digits_for(fit.estimate, columns["sd"]) - 1

    def span(low: float, high: float) -> str:
        return f"{figure(low, digits)} to {figure(high, digits)}"

    found = [
        f"Taken at face value, the {plural(seen.size, 'ratio' if fit.ratio else 'unit')} "
        "range from "
        f"{span(raw.min(), raw.max())}. Allowing for chance, the best estimates range from "
        f"{span(estimate.min(), estimate.max())}."
    ]
    if seen.size > 1:
        for word, at in ("highest", estimate.argmax()), ("lowest", estimate.argmin()):
            found.append(
                f"The {word} is {fit.name(seen[at])}, at {figure(estimate[at], digits)} "
                f"({100 * level:g}% interval {span(lower[at], upper[at])}; its own data say "
                f"{figure(raw[at], digits)})."
            )
        middle = np.median(estimate)
        above, below = int((lower > middle).sum()), int((upper < middle).sum())
        found.append(
            f"Against the middle estimate of {figure(middle, digits)}, the interval lies wholly "
            f"above for {above:,} and wholly below for {below:,}. The other "
            f"{seen.size - above - below:,} cannot be told apart from it."
        )
    if fit.ratio:
        above, below = int((lower > 1).sum()), int((upper < 1).sum())
        found.append(
            f"A ratio of 1 is no effect. The interval lies above it for {above:,} and below it "
            f"for {below:,}."
        )
    if ranked and seen.size > 1:
        places = np.nanmedian(fit.ranks().upper - fit.ranks().lower + 1)
        found.append(f"A typical unit could hold any of {places:,.0f} of the {seen.size:,} ranks.")
    return found + _model_findings(fit)


def _with_interval(estimate: Any, digits: int = 3, scale: float = 1, sign: str = "") -> str:
    value, lower, upper = (
        figure(x * scale, digits) + sign for x in (estimate.value, estimate.lower, estimate.upper)
    )
    return f"{value} ({lower} to {upper})"


def species_findings(fit: SpeciesView) -> list[str]:
    richness, draw = fit.hill[0], "sampling unit" if fit.incidence else "draw"
    if fit.known_unseen is not None:
        total = f"{richness.value:,.0f}, as given"
    elif math.isinf(richness.upper):
        total = (
            f"about {richness.value:,.0f} or more (at least {richness.lower:,.0f}; no upper limit)"
        )
    else:
        total = f"{richness.value:,.0f} ({richness.lower:,.0f} to {richness.upper:,.0f})"
    new = (
        "the share of incidences still unseen"
        if fit.incidence
        else "the chance that the next draw is new"
    )
    return [
        f"{plural(fit.observed, 'category', 'categories')} seen in {plural(int(fit.draws), draw)}. "
        f"Brackets hold {100 * fit.level:g}% intervals.",
        f"Unseen mass, {new}: {_with_interval(fit.unseen_mass, scale=100, sign='%')}.",
        f"Richness, the number of categories in all: {total}.",
        f"{'Chao2' if fit.incidence else CHAO1_VARIANT}: {fit.chao1:,.1f}.",
        f"Entropy in nats: {_with_interval(fit.entropy, 4)}.",
        f"Hill numbers, the effective number of categories: {_with_interval(fit.hill[1])} of order "
        f"1, and {_with_interval(fit.hill[2])} of order 2.",
        f"New categories expected in {fit.more:,.0f} more {draw}s: "
        f"{_with_interval(fit.new_species)}.",
    ]


def verdict(rows: list[dict[str, Any]]) -> list[str]:
    """What a comparison shows. Its rows come best first."""
    best = rows[0]

    def sure(gap: float, se: float) -> str:
        return "clearly" if abs(gap) > 2 * se else "but within chance"

    gain = -best["vs_raw"] / (best["error"] - best["vs_raw"] or 1)
    found = [
        f"The best is {best['method']} ({best['group']}): its error is {abs(gain):.0%} "
        f"{'below' if gain > 0 else 'above'} the raw estimates', "
        f"{sure(best['vs_raw'], best['vs_raw_se'])}."
    ]
    if best["method"] == "mle":
        found = ["Shrinking did not help: the raw estimates did best."]
    if pieces := [row for row in rows if row.get("without")]:
        return found + [
            f"{row['without'].capitalize()} {'helped' if row['gain'] > 0 else 'did not help'}, "
            f"{sure(row['gain'], row['gain_se'])}: without it the error is "
            f"{abs(row['gain']) / (row['error'] - row['gain'] or 1):.1%} "
            f"{'higher' if row['gain'] > 0 else 'lower'}."
            for row in pieces
        ]
    for other in [row for row in rows if row["group"] not in (best["group"], "none")][:1]:
        helped = "did not help" if best["group"] == "symmetric" else "helped"
        found.append(f"The grouping {helped}, {sure(other['vs_best'], other['vs_best_se'])}.")
    return found
