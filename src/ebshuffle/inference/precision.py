"""Does precision predict the value, or how far values spread? Then units are not exchangeable."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, weighted_quantile
from ..data.dataset import Dataset
from ..fitting.solution import Solution
from ..integration.rows import Rows
from ..likelihoods.beta_binomial import BetaBinomial
from ..likelihoods.ordinal import Ordinal
from ..likelihoods.survival import Survival

SIGNIFICANT = 3.3  # standard errors: about one false alarm in a thousand tables
NOTICEABLE = 0.15  # the smallest correlation that costs any accuracy
MOST_UNITS = 20_000  # that are looked at, where the method has not reduced them
BY_STRATA = "strata by precision, with Strata.by_quantiles or --strata-quantiles."
BY_PRECISION = "by_precision=True or --by-precision; or "
OWN_ERRORS = (
    " But if each se comes from the unit's own skewed records, that does not help: give the "
    "records instead, with from_samples or --value."
)


@dataclass(frozen=True)
class Stratum:
    gap: Floats  # each raw estimate less what is expected of it, on the scale of θ
    noise: Floats
    weight: Floats
    count: Floats


def _at_given_precision(data: Dataset) -> Rows:
    """The weight of an adjusted share, a mean score or a hazard follows its own value. So the
    records' own weights stand in: as they are for trials, and otherwise on the same scale."""
    regression, rows = data.regression, data.rows
    if regression is None:
        return rows
    given, used = regression.total(regression.rows.weight), data.ordinary
    if isinstance(regression.rows.family, BetaBinomial | Ordinal | Survival):
        return replace(rows, weight=given * rows.weight[used].sum() / given[used].sum())
    return replace(rows, weight=given) if data.kind == "Binomial" else rows


def _strata(solution: Solution) -> list[Stratum]:
    model, result = solution.model, solution.result
    data, found = model.data, []
    rows = _at_given_precision(data)
    blocks = [getattr(learned, "block", None) for learned in result.fitted.values()]
    parts: list[tuple[Rows, Floats | None]]
    if not solution.method.fits_terms:
        parts = [(model.block(subgroup).rows, None) for subgroup in model.permutations.factors]
    elif any(blocks) or (expected := result.expected()) is None:
        parts = [(block.rows, None) for block in blocks if block]
    else:
        chosen = [units[data.ordinary[units]] for units in model.strata.values()]
        chosen = [units[:: 1 + units.size // MOST_UNITS] for units in chosen if units.size > 2]
        parts = [(rows.take(u), expected[u] if model.has_terms else None) for u in chosen]
    for part, mean in parts:
        if mean is None:
            mass = part.count / (1 + weighted_quantile(part.weight, part.count, 0.5) / part.weight)
            mean = np.full(part.raw.size, mass @ part.raw / mass.sum())
        noise = part.family.variance(mean) / part.weight
        found.append(Stratum(part.raw - mean, noise, part.weight, part.count))
    return found


def precision_notes(solution: Solution) -> list[str]:
    """A warning if log precision predicts the values or their spread, by a score test."""
    model, data = solution.model, solution.model.data
    if model.two_way is not None or not data.built_in or (np.isnan(data.raw) & data.ordinary).any():
        return []
    if model.matches:  # whose model has no term for it
        return []
    if data.selected:  # a noisier row had to be larger to pass
        return []
    if not solution.method.fits_terms and not (model.group.free and model.has_blocks):
        return []
    if not (strata := _strata(solution)):
        return []
    levels = [np.log(stratum.weight) for stratum in strata]
    counts = [stratum.count for stratum in strata]
    within = sum(_squares(level, count) for level, count in zip(levels, counts, strict=True))
    if within <= 0.3 * _squares(np.concatenate(levels), np.concatenate(counts)) + 1e-12:
        return []  # already in strata by precision
    varied = [s for s, x in zip(strata, levels, strict=True) if np.ptp(x) > 1e-9 and np.ptp(s.gap)]
    can_follow = "by_precision" in solution.method.takes and model.around is None
    cure = f"so the units are not exchangeable. Use {BY_PRECISION * can_follow}{BY_STRATA}"
    own = data.rows.family.gaussian and data.records is None
    for what, test in ("the value", _centre), ("how far the true values spread", _spread):
        score, variance, size = sum(map(test, varied), np.zeros(3))
        if abs(score) > max(SIGNIFICANT * variance**0.5, NOTICEABLE * size):
            strength = f" (correlation {score / size:+.2f})" if test is _centre else ""
            note = f"Precision predicts {what}{strength}, "
            if own and data.repeats is not None:
                return [
                    note + "as it does when each se comes from skewed records. If you have them, "
                    "use from_samples or --value"
                    + ("; otherwise try compare with by_precision." if can_follow else ".")
                ]
            return [note + cure + (OWN_ERRORS if own else "")]
    return []


def _squares(x: Floats, count: Floats) -> float:
    return float(count @ (x - count @ x / count.sum()) ** 2)


def _centre(stratum: Stratum) -> Floats:
    """The covariance of gap and log precision, its sandwich variance, and its largest size."""
    gap, weight, count = stratum.gap, stratum.weight, stratum.count
    # A raw estimate is unbiased at any precision, which its rank is not for small counts.
    damping = 1 / (1 + weighted_quantile(weight, count, 0.5) / weight)
    mass = count * damping
    x, y = (v - mass @ v / mass.sum() for v in (np.log(weight), gap))
    y /= np.sqrt(mass @ y**2 / mass.sum())
    # Rare events make the observed squares too small when they are all zero: floor them.
    floor = count @ (y**2 * damping) / count.sum() / damping
    variance = mass @ (damping * x**2 * np.maximum(y**2, 0.5 * floor))
    return np.array([mass @ (x * y), variance, np.sqrt(mass @ x**2 * mass.sum())])


def _spread(stratum: Stratum) -> Floats:
    """The same for z² = gap²/(τ² + se²), whose mean is 1 at any precision if τ² is constant.

    Its variance allows for the true values' kurtosis, and for that of small counts.
    """
    gap, noise, weight, count = stratum.gap, stratum.noise, stratum.weight, stratum.count
    spread = count @ gap**2 / count.sum()
    for _ in range(4):
        mass = count / (noise + spread) ** 2
        spread = max(
            mass @ (gap**2 - noise) / mass.sum(), 0.1 * weighted_quantile(noise, count, 0.25)
        )
    y, signal = gap**2 / (noise + spread) - 1, spread / (noise + spread)
    x, y = (v - count @ v / count.sum() for v in (np.log(weight), y))
    kurtosis = max(count @ (y**2 - 2) / (count @ signal**2), 0)
    variance = max((count * x**2) @ (2 + kurtosis * signal**2), (count * x**2) @ y**2)
    # A square is a noisier witness than the value, so its correlation counts for more.
    return np.array([count @ (x * y), variance, 0.6 * np.sqrt(count @ x**2 * (count @ y**2))])
