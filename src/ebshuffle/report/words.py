"""What a fit found and how, in plain words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.errors import plural, visible
from ..diversity.spectrum import CHAO1_VARIANT

if TYPE_CHECKING:
    from ..api.info import Info
    from ..api.result import Fit
    from ..api.species_result import SpeciesFit
    from ..inference.functionals import Estimate

METHODS = {
    "smooth": "the smooth shuffle",
    "shuffle": "van Zwet's shuffled estimator",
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
    return visible(value, width) if isinstance(value, str) else figure(value, digits)


def digits_for(estimate: Any, sd: Any) -> int:
    """Enough significant digits to tell estimates apart that differ by part of an sd."""
    estimate, sd = (np.asarray(x[:: 1 + len(x) // 5000], dtype=float) for x in (estimate, sd))
    with np.errstate(all="ignore"):
        ratio = np.abs(estimate) / sd
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    return int(np.clip(np.log10(np.median(ratio)) + 3, 4, 12)) if ratio.size else 4


def unit_name(fit: Fit, unit: int, width: int = 40) -> str:
    return f"unit {unit + 1}" if fit.labels is None else visible(fit.labels[int(unit)], width)


def how(info: Info) -> str:
    details = [ENGINES[info.engine]] if info.engine in ENGINES else []
    details += ["units binned"] * info.binned + ["not converged"] * (not info.converged)
    if info.mc_error is not None:
        details.append(f"Monte Carlo error up to {figure(info.mc_error, 2)}")
    if info.gap is not None:
        details.append(f"optimality gap {info.gap:.0e}")
    return METHODS[info.method] + (f" ({'; '.join(details)})" if details else "")


def method_line(fit: Fit) -> str:
    line = f"{plural(fit.raw.size, 'unit')}, {type(fit._data).__name__} under {fit._group!r}"
    line += f", by {how(fit.info)}."
    if fit.info.method not in ("smooth", "mle"):
        source = METHODS["smooth"] if fit.info.uncertainty == "smooth" else "each unit's own data"
        line += f" Intervals come from {source}."
    return line


def fit_findings(fit: Fit, columns: dict[str, Any], level: float) -> list[str]:
    seen = np.flatnonzero(~np.isnan(fit.raw))
    which = seen if seen.size < fit.raw.size else slice(None)
    raw, estimate, lower, upper = (columns[k][which] for k in ("raw", "estimate", "lower", "upper"))
    digits = digits_for(fit.estimate, fit.sd) - 1

    def span(low: float, high: float) -> str:
        return f"{figure(low, digits)} to {figure(high, digits)}"

    found = [
        f"Taken at face value, the {plural(seen.size, 'unit')} range from "
        f"{span(raw.min(), raw.max())}. Allowing for chance, the best estimates range from "
        f"{span(estimate.min(), estimate.max())}."
    ]
    if seen.size > 1:
        for word, at in ("highest", estimate.argmax()), ("lowest", estimate.argmin()):
            found.append(
                f"The {word} is {unit_name(fit, seen[at])}, at {figure(estimate[at], digits)} "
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
    if "rank" in columns and seen.size > 1:
        places = np.nanmedian(columns["rank_upper"] - columns["rank_lower"] + 1)
        found.append(f"A typical unit could hold any of {places:,.0f} of the {seen.size:,} ranks.")
    return found


def _with_interval(estimate: Estimate, digits: int = 3, scale: float = 1, sign: str = "") -> str:
    value, lower, upper = (
        figure(x * scale, digits) + sign for x in (estimate.value, estimate.lower, estimate.upper)
    )
    return f"{value} ({lower} to {upper})"


def species_findings(fit: SpeciesFit, m: float | None = None) -> list[str]:
    draws, richness = fit._spectrum.draws, fit.richness
    if fit._spectrum.categories is not None:
        total = f"{richness.value:,.0f}, as given"
    elif math.isinf(richness.upper):
        total = (
            f"about {richness.value:,.0f} or more (at least {richness.lower:,.0f}; no upper limit)"
        )
    else:
        total = f"{richness.value:,.0f} ({richness.lower:,.0f} to {richness.upper:,.0f})"
    m = draws if m is None else m
    return [
        f"{plural(fit.observed, 'category', 'categories')} seen in {plural(int(draws), 'draw')}. "
        f"Brackets hold {100 * fit._level:g}% intervals.",
        "Unseen mass, the chance that the next draw is new: "
        f"{_with_interval(fit.unseen_mass, scale=100, sign='%')}.",
        f"Richness, the number of categories in all: {total}.",
        f"{CHAO1_VARIANT}: {fit.chao1:,.1f}.",
        f"Entropy in nats: {_with_interval(fit.entropy, 4)}.",
        f"New categories expected in {m:,.0f} more draws: {_with_interval(fit._new_species(m))}.",
    ]


def verdict(rows: list[dict[str, Any]]) -> list[str]:
    """What a comparison shows. Its rows come best first."""
    best = rows[0]
    if best["method"] == "mle":
        return ["Shrinking did not help: the raw estimates did best."]

    def sure(gap: float, se: float) -> str:
        return "clearly" if abs(gap) > 2 * se else "but within chance"

    gain = -best["vs_raw"] / (best["error"] - best["vs_raw"] or 1)
    found = [
        f"The best is {best['method']} ({best['group']}): its error is {abs(gain):.0%} "
        f"{'below' if gain > 0 else 'above'} the raw estimates', "
        f"{sure(best['vs_raw'], best['vs_raw_se'])}."
    ]
    for other in [row for row in rows if row["group"] not in (best["group"], "none")][:1]:
        helped = "did not help" if best["group"] == "symmetric" else "helped"
        found.append(f"The grouping {helped}, {sure(other['vs_best'], other['vs_best_se'])}.")
    return found
