"""Case-mix coefficients learned within units alone, as the named methods use them.

They are not biased by good units that take the hard cases, and are useless for a covariate that
hardly varies within units.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base import progress
from ..base.arrays import Floats
from ..base.errors import InputError, listing
from .adjustment import Adjustment
from .case_mix import CaseMix, logistic_intercepts
from .dataset import Dataset
from .regression import Regression

MOST_STEPS = 40
VAGUE = 100.0  # the prior variance of a log ratio, which keeps it finite under separation


@dataclass(frozen=True)
class WithinUnits:
    adjustment: Adjustment
    beta: Floats
    covariance: Floats
    mix: CaseMix

    def scores(self, regression: Regression) -> tuple[Floats, Floats]:
        """Each record's, and the variance of each unit's mean of them."""
        x = self.adjustment.matrix(regression.table)
        means = regression.means(x, regression.rows.weight)
        return x @ self.beta, ((means @ self.covariance) * means).sum(axis=1)

    def adjusted(self, data: Dataset, regression: Regression) -> Dataset:
        """The units at the fitted case mix. For means, the coefficients' error is in their se."""
        gaussian = regression.rows.family.gaussian
        return self.mix.adjusted(data, regression, *self.scores(regression), in_weights=gaussian)


def adjusted_within_units(data: Dataset, regression: Regression) -> Dataset:
    adjustment, notes = Adjustment.learn(regression)
    x, residual = adjustment.matrix(regression.table), None
    if regression.rows.family.gaussian:
        beta, covariance, residual = least_squares(x, regression)
    else:
        beta, covariance, converged = _conditional(x, regression)
        separated = np.flatnonzero((np.diag(covariance) > 0.03 * VAGUE) & (np.abs(beta) > 3))
        if separated.size:
            notes.append(
                f"Separation: {listing(adjustment.columns[k].name for k in separated)} predicts "
                "the outcome perfectly, so its coefficient was held finite by a weak prior."
            )
        if not converged:
            notes.append("The case-mix model did not converge.")
    learned = WithinUnits(adjustment, beta, covariance, CaseMix.of(regression, x @ beta, residual))
    data = learned.adjusted(data, regression)
    assert data.records is not None
    regression = replace(regression, own_remarks=len(notes))
    records = replace(data.records, regression=regression, case_mix=learned)
    return replace(data, records=records, remarks=(*notes, *data.remarks))


def least_squares(x: Floats, regression: Regression) -> tuple[Floats, Floats, tuple[float, float]]:
    """y = θ(unit) + xβ + error. Also returns the error's sd and degrees of freedom."""
    y, weight = regression.rows.raw, regression.rows.weight
    root = np.sqrt(weight)
    within = regression.within(x, weight) * root[:, None]
    gaps = (y - regression.means(y, weight)[regression.codes]) * root
    inverse = np.linalg.inv(within.T @ within)
    beta = inverse @ (within.T @ gaps)
    df, residuals = y.size - np.count_nonzero(regression.total()) - beta.size, gaps - within @ beta
    if (size := np.abs(residuals).max()) <= 1e-15 * np.abs(y * root).max() or df < 1:
        raise InputError("values never vary within a unit, so their variance is unknown")
    sd = size * np.sqrt(np.sum((residuals / size) ** 2) / df)
    return beta, inverse * sd**2, (float(sd), float(df))


def _conditional(x: Floats, regression: Regression) -> tuple[Floats, Floats, bool]:
    """Maximise the likelihood given each unit's total, by Newton's method.

    For counts that is the profile likelihood. For yes and no it is close to the profile
    log-likelihood plus ½ Σ log I(α) (Barndorff-Nielsen, 1983), which small units do not bias.
    """
    rows = regression.rows
    binary = rows.family.link.name == "logit"
    events, sizes = regression.total(rows.raw * rows.weight), regression.total(rows.weight)
    informative = (events > 0) & ((events < sizes) | (not binary))
    used = np.flatnonzero(informative[regression.codes])
    if used.size < len(x):
        x, rows = x[used], rows.take(used)
        regression = replace(regression, rows=rows, codes=regression.codes[used])
    events, codes = events * informative, regression.codes
    beta, alpha = np.zeros(x.shape[1]), None
    for _ in progress.steps(range(MOST_STEPS)):
        score = x @ beta
        if binary:
            alpha, information = logistic_intercepts(regression, score, events, 3, alpha)
            risk = special.expit(alpha[codes] + score)
            weight = risk * (1 - risk)
            residual = rows.raw - risk + weight * (0.5 - risk) / information[codes]
        else:
            weight = rows.weight * np.exp(score)
            weight *= (events / (regression.total(weight) + 1e-300))[codes]
            residual = rows.raw * rows.weight - weight
        within = regression.within(x, weight)
        gradient = residual @ within - beta / VAGUE
        within *= np.sqrt(weight)[:, None]
        covariance = np.linalg.inv(within.T @ within + np.eye(beta.size) / VAGUE)
        step = covariance @ gradient
        beta = beta + step / max(np.abs(step).max(initial=0) / 2, 1)
        if gradient @ step < 1e-4:
            return beta, covariance, True
    return beta, covariance, False
