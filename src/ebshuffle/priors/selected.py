"""The prior of all true values, learned from only the rows that were significant.

A candidate is a mixture of normal distributions about no effect, G = Σ πₖ Normal(0, hₖ²). A row is
selected with the chance Sᵢ = Σ πₖ 2Φ(−c seᵢ/√(seᵢ² + hₖ²)), so its likelihood is its marginal
density over Sᵢ. Its posterior under a given G is the usual one.

The candidates are a share π₀ of null rows beside a t distribution, on a grid of π₀, of the scale
and of the degrees of freedom. One more has fitted weights, which large tables can afford. Rows
beyond a threshold say little of G near zero. The average over the candidates carries that doubt.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats
from ..integration.rows import Rows
from .average import Average, Components
from .summary import point_bandwidth

STEP, MOST_BANDWIDTHS = 2 ** (1 / 3), 50  # between them
SCALES_A_STEP = 3
DF = 10, 4, 2, 1  # beside the normal itself
ODDS_STEP = 0.35  # of log π₀/(1 − π₀), where null rows may be a real part of the table
SWEEPS = 300
BINNED_ABOVE, SCORE_BIN, ERROR_BIN = 1000, 0.01, 0.1  # rows; and the widths in log |z| and log se
KEPT = 400  # equally likely candidates that stand for them all
NEARLY_NULL = 0.05  # the sd that the atom has in a posterior, in typical standard errors


@dataclass(frozen=True)
class Selection:
    """Components by rows: the marginal densities, each row's on any scale; and the chances."""

    density: Floats
    chance: Floats
    count: Floats

    @classmethod
    def of(cls, gap: Floats, se: Floats, critical: float, bandwidths: Floats) -> Selection:
        score, log_se, count = np.abs(gap) / se, np.log(se), np.ones_like(gap)
        if gap.size > BINNED_ABOVE:
            keys = np.round(np.log(score) / SCORE_BIN) + 1j * np.round(log_se / ERROR_BIN)
            cell = np.unique(keys, return_inverse=True)[1]
            count = np.bincount(cell, count)
            score, log_se = (np.bincount(cell, x) / count for x in (score, log_se))
        sds = np.hypot(1, bandwidths[:, None] / np.exp(log_se))
        density = special.softmax(-((score / sds) ** 2) / 2 - np.log(sds), axis=0)
        return cls(density + 1e-300, 2 * special.ndtr(-critical / sds) + 1e-300, count)

    def beside_nulls(self, slabs: Floats, odds: Floats) -> Floats:
        """The log-likelihood, by the odds of a null row and by the other rows' weights."""
        density, chance = slabs @ self.density[1:], slabs @ self.chance[1:]
        ratios = ((density + x * self.density[0]) / (chance + x * self.chance[0]) for x in odds)
        return np.array([np.log(ratio) @ self.count for ratio in ratios])

    def fitted_weights(self) -> Floats:
        """By the EM in which each row stands for those that were drawn and not selected."""
        weights = 1 / (self.chance @ self.count)  # which are equal among the selected rows
        for _ in range(SWEEPS):
            seen, expected = (x @ (self.count / (weights @ x)) for x in (self.density, self.chance))
            weights = weights * seen / expected + 1e-200
        return weights / weights.sum()


def selected_prior(rows: Rows, origin: float, critical: float) -> Average:
    gap, se = rows.raw - origin, rows.noise**0.5
    typical = float(np.median(se))
    least, most = np.quantile(se, 0.1) / 4, 4 * np.abs(gap).max()
    step = max(STEP, (most / least) ** (1 / MOST_BANDWIDTHS))
    bandwidths = least * step ** np.arange(np.log(most / least) / np.log(step) + 1)
    table = Selection.of(gap, se, critical, np.append(0, bandwidths))

    (slabs, of_slabs), (odds, of_odds) = _slabs(bandwidths / typical), _null_odds(critical)
    score = (table.beside_nulls(slabs, odds) + of_odds[:, None] + of_slabs).ravel()
    fitted = table.fitted_weights()
    kept = fitted * (table.chance @ (table.count / (fitted @ table.chance)))
    # Schwarz's penalty. Neighbouring bandwidths share one degree of freedom among about three.
    penalty = max(np.count_nonzero(kept > 0.5) / 3, 4) * np.log(gap.size + 1) / 2 + 4
    own = np.log(fitted @ table.density / (fitted @ table.chance)) @ table.count - penalty

    below = np.cumsum(special.softmax(np.append(score, own)))
    chosen, copies = np.unique(
        np.searchsorted(below, (np.arange(KEPT) + 0.5) / KEPT), return_counts=True
    )
    null, slab = np.divmod(np.minimum(chosen, score.size - 1), len(slabs))
    weights = np.column_stack([odds[null], slabs[slab]]) / (1 + odds[null, None])
    weights[chosen == score.size] = fitted
    atom = Components.known(np.array([origin]), point_bandwidth(rows), atom=True)
    atom = replace(atom, own_variance=np.array([NEARLY_NULL * typical]) ** 2)
    parts = Components.joined(
        [atom, Components.known(np.full(bandwidths.size, origin), bandwidths)]
    )
    return Average(parts, weights, np.zeros((chosen.size, 2)), copies / KEPT, units=gap.size)


def _slabs(bandwidths: Floats) -> tuple[Floats, Floats]:
    """Their weights on the bandwidths, which are in typical standard errors; and their log prior.

    A t is a normal whose variance is inverse gamma. Its scale has the prior of `unimodal`.
    """
    logs = np.log(bandwidths)
    scales = np.linspace(logs[0], logs[-1], SCALES_A_STEP * (logs.size - 1) + 1)
    gaps = logs - scales[:, None]
    shapes = [np.maximum(1 - np.abs(gaps) / (logs[1] - logs[0]), 0)]
    shapes += [special.softmax(-df * (gaps + np.exp(-2 * gaps) / 2), axis=1) for df in DF]
    h = np.exp(scales) / tuning.SLAB_SCALE
    prior = np.tile(np.log(h**2 / (1 + h**2) ** 1.5), len(shapes))
    return np.vstack(shapes), special.log_softmax(prior)


def _null_odds(critical: float) -> tuple[Floats, Floats]:
    """π₀/(1 − π₀) with its log prior. π₀ is as likely to be 0 as to be Beta(1, ½)."""
    even = -special.log_ndtr(-critical)  # at about which as many null rows pass as others
    fine = np.arange(max(even - 9, -2), even + 4, ODDS_STEP)
    logs = np.append(np.arange(-2, fine[0], 4 * ODDS_STEP), fine)
    prior = special.log_softmax(logs - 1.5 * np.logaddexp(0, logs) + np.log(np.gradient(logs)))
    return np.append(0, np.exp(logs)), np.append(0, prior)


def reaching(prior: Average, rows: Rows) -> Average:
    """With wider components if new rows lie beyond the fitted ones, which then stay where they are.
    As in a Cauchy's tail, each has half the weight of the one before."""
    parts, known = prior.components, rows.weight > 0
    farthest = np.abs(rows.raw[known] - parts.centre[0]).max(initial=0) / parts.bandwidth[-1]
    multiples = 2.0 ** np.arange(np.log2(max(farthest, 1)) + 1)
    wide = Components.known(
        parts.centre[:1].repeat(multiples.size), parts.bandwidth[-1] * multiples
    )
    shares = np.outer(1 - prior.weights[:, 0], tuning.TAIL_FLOOR / (prior.units + 1) / multiples)
    weights = np.hstack([prior.weights, shares * known.any()])
    return replace(prior, components=Components.joined([parts, wide]), weights=weights)
