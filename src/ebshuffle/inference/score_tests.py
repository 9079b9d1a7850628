"""P-values for overdispersed counts, positive values and ratings, from the records themselves.

At the null a record has the mean m, with the slope m′ in η, and the variance v. A unit's statistic
is its score U = Σ (y − m) m′/v, whose variance and skewness follow from the family's.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..data.dataset import Dataset
from ..data.scored import Scored
from ..likelihoods.named import NamedFamily
from ..likelihoods.ordinal import Ordinal
from ..likelihoods.survival import Survival
from .record_tests import mean_tails

FEWEST_DF = 4  # of the dispersion, whose prior counts for about as much
FEWEST_RESIDUALS = 30  # that can show a shape of the noise
LEAST_LEFT, LONGEST_STEP = 0.2, 1.0  # where a record is all that its unit has, the step is rough
LEAST_SKEW = 1e-3  # below which a gamma distribution would lose its digits


def has_score_test(data: Dataset) -> bool:
    """Times to an event have the exact Poisson test of observed against expected events."""
    family = data.scored and data.scored.mix.family
    return isinstance(family, NamedFamily) and not isinstance(family, Survival)


def score_tails(data: Dataset, null: float) -> tuple[Floats, Floats]:
    """The lower and the upper p-values, by the shifted gamma with the cumulants of U.

    Real excess is often heavier-tailed than the family's. So a p-value is at least that of so many
    draws from the pooled residuals. The dispersion is an estimate, so a normal score counts as a t.
    """
    scored = data.scored
    assert scored is not None
    regression, family = scored.regression, scored.mix.family
    assert isinstance(family, NamedFamily)
    rows, eta = regression.rows, scored.predictors(data, np.full(len(data), data.inward(null)))
    (mean, slope), (variance, third) = (
        family.link.mean_and_slope(eta),
        family.cumulants(rows.outcome, eta),
    )
    loading = slope / (variance + 1e-300)
    information = rows.weight * loading * slope
    total = regression.total(information) + 1e-300
    skew = regression.total(rows.weight * loading**3 * third) / total**1.5
    # The correction for continuity is half of a typical step of U.
    step = regression.means(family.step * loading, information) * np.array([[0.5], [-0.5]])
    score = regression.total(rows.weight * loading * (rows.raw - mean)) + step
    score /= np.sqrt(total * (1 + scored.excess) * scored.mix.misfit)
    tails = np.array([_gamma_tail(-score[0], -skew), _gamma_tail(score[1], skew)])
    if isinstance(family, Ordinal):
        return tails[0], tails[1]

    times = 1.0 if regression.repeats is None else np.maximum(regression.repeats, 1e-300)
    count = np.sum(times * (rows.weight > 0))
    if count >= FEWEST_RESIDUALS:
        sizes = np.maximum(total**2 / (regression.total(information**2 / times) + 1e-300), 1)
        residuals, weight = _residuals(scored, family, times)
        for side in 0, 1:
            pooled = mean_tails(residuals, score[side] / np.sqrt(sizes), sizes, weight)[side]
            tails[side] = np.fmax(tails[side], pooled)
    df = max(count - data.ordinary.sum(), FEWEST_DF)
    tails = special.stdtr(df, special.ndtri(tails))
    return tails[0], tails[1]


def _gamma_tail(score: Floats, skew: Floats) -> Floats:
    """Pr(Z ≥ score) under Pearson's type III distribution."""
    skew = np.copysign(np.maximum(np.abs(skew), LEAST_SKEW), skew)
    shape = 4 / skew**2
    at = np.maximum(shape + 2 * score / skew, 0)
    return np.where(skew > 0, special.gammaincc(shape, at), special.gammainc(shape, at))


def _residuals(scored: Scored, family: NamedFamily, times: Floats | float) -> tuple[Floats, Floats]:
    """Pearson's, in order and with at least the variance 1; and each record's information.

    Each is about its unit's level as the other records show it, by one step of Fisher's scoring. An
    outlier would otherwise hide by pulling that level towards itself.
    """
    assert scored.level is not None
    rows, (level, doubt) = (
        scored.regression.rows,
        (x[scored.regression.codes] for x in scored.level),
    )

    def pearson(eta: Floats) -> tuple[Floats, Floats]:
        """With the root of the information."""
        mean, slope = family.link.mean_and_slope(eta)
        root = np.sqrt(rows.weight / times / (family.cumulants(rows.outcome, eta)[0] + 1e-300))
        return (rows.raw - mean) * root, slope * root

    residuals, root = pearson(level + scored.score)
    doubt = doubt / np.maximum(1 - root**2 * doubt, LEAST_LEFT)
    step = np.clip(doubt * root * residuals, -LONGEST_STEP, LONGEST_STEP)
    residuals = pearson(level + scored.score - step)[0] / np.sqrt(1 + root**2 * doubt)
    order = np.argsort(residuals, kind="stable")
    residuals, weight = residuals[order] / scored.mix.misfit**0.5, (times * root**2)[order] + 1e-300
    residuals -= np.average(residuals, weights=weight)
    return residuals / min(np.average(residuals**2, weights=weight) ** 0.5, 1), weight
