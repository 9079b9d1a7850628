"""What a fit found and how, in plain words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..base.errors import plural, visible
from ..diversity.spectrum import CHAO1_VARIANT
from .nouns import singular
from .view import FitView, SpeciesView
from .wording import figure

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
    details += (["units binned"] if info.binned else []) + (
        ["not converged"] if not info.converged else []
    )
    if info.mc_error is not None:
        details.append(f"Monte Carlo error up to {figure(info.mc_error, 2)}")
    if info.solver_error is not None:
        details.append(
            f"Monte Carlo standard error in the sds up to {figure(100 * info.solver_error, 1)}%"
        )
    if info.gap is not None:
        details.append(f"optimality gap {info.gap:.0e}")
    return METHODS[info.method] + (f" ({'; '.join(details)})" if details else "")


def method_line(fit: FitView) -> str:
    line = f"{visible(fit.heading)}, by {how(fit.info)}."
    if fit.info.method not in (fit.info.uncertainty, "smooth", "mle"):
        source = METHODS["smooth"] if fit.info.uncertainty == "smooth" else "each unit's own data"
        line += f" Intervals come from {source}."
    return line


def _with_interval(estimate: Any, digits: int = 3, scale: float = 1, sign: str = "") -> str:
    value, lower, upper = (
        figure(x * scale, digits) + sign for x in (estimate.value, estimate.lower, estimate.upper)
    )
    return f"{value} ({lower} to {upper})"


def species_findings(fit: SpeciesView) -> list[str]:
    richness, kinds, draw = fit.hill[0], fit.plural, singular(fit.observations)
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
        else f"the chance that the next {draw} is new"
    )
    return [
        f"{plural(fit.observed, singular(kinds), kinds)} seen in {plural(int(fit.draws), draw)}. "
        f"Brackets hold {100 * fit.level:g}% intervals.",
        f"Unseen mass, {new}: {_with_interval(fit.unseen_mass, scale=100, sign='%')}.",
        f"Richness, the number of {kinds} in all: {total}.",
        f"{'Chao2' if fit.incidence else CHAO1_VARIANT}: {fit.chao1:,.1f}.",
        f"Entropy in nats: {_with_interval(fit.entropy, 4)}.",
        f"Hill numbers, the effective number of {kinds}: {_with_interval(fit.hill[1])} of order "
        f"1, and {_with_interval(fit.hill[2])} of order 2.",
        f"New {kinds} expected in {fit.more:,.0f} more {draw}s: {_with_interval(fit.new_species)}.",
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
