"""Who meets whom may go with strength, as it does in a league of several divisions.

Strengths that are a random sample make any two large groups equally strong, and the few matches
between the groups cannot overrule that. So the default finds the *tiers* within which the
competitors mostly meet, and gives each a normal effect.

This is right if the schedule was set beforehand. If these results decided it, as in a Swiss
tournament, the plain model is right, and tiers would count each result twice. Such a schedule
shows itself, as its tiers follow the competitors' own records.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from ..base.arrays import Floats
from ..base.errors import ignoring
from ..data.matches import Matches
from .strengths import Strengths

FEWEST, DENSE_UP_TO = 12, 1000  # competitors: for any tiers, and for a dense eigensolver
MOST_TIERS, MOST_STEPS = 15, 30
LEAST_SHARED, ABOVE_NOISE = 0.25, 1.1  # an eigenvalue; and its ratio to a random schedule's largest
BY_RECORD = 0.3  # the R² of the records on the tiers, above which they may have decided them
SIGNIFICANT, NOTABLE = 1e-4, 0.5  # a p-value; and a shortfall, in a typical competitor's sds
UNDERSTATED = (
    "Like mostly meets like, as in a league with divisions. Method 'mixed' then understates the "
    "gaps between such groups, here by about {:.2g} in a typical strength. The default does not."
)


def tiers_of(matches: Matches) -> Floats | None:
    """Competitors by tiers: the centred indicators. They come from spectral clustering, by the
    pivoted QR rule of Damle, Minden and Ying (2019), which needs no starting values."""
    if (counted := matches.rule.counted).sum() < FEWEST:
        return None
    sides = matches.first, matches.second
    met = sparse.coo_array((matches.counts, sides), 2 * (matches.size,)).tocsr()
    places = _leading_eigenvectors(met + met.T, int(counted.sum()))
    if (size := places.shape[1]) < 2:  # the first only says how often each has played
        return None
    pivots = linalg.qr(places.T, mode="r", pivoting=True)[1][:size]
    found = np.eye(size)[np.abs(places @ linalg.polar(places[pivots].T)[0]).argmax(axis=1)]
    found = counted[:, None] * (found - found[counted].mean(axis=0))
    is_set_beforehand = _explained_record(found[counted], matches) < BY_RECORD
    return found if found.any() and is_set_beforehand else None


def _leading_eigenvectors(met: Any, playing: int) -> Floats:
    """Of the counts of meetings, each over the geometric mean of the two sides' totals."""
    shares = 1 / (met.sum(axis=1) + 1)  # the one more keeps a stray pair from being a tier
    normalised = sparse.diags_array(shares**0.5) @ met @ sparse.diags_array(shares**0.5)
    if shares.size <= DENSE_UP_TO:
        values, vectors = np.linalg.eigh(normalised.toarray())
    else:
        from scipy.sparse.linalg import lobpcg

        start = np.random.default_rng(0).standard_normal((shares.size, MOST_TIERS))
        with ignoring("Exited"):  # those of the noise need not converge
            values, vectors = lobpcg(normalised, start, tol=1e-4, maxiter=MOST_STEPS)
    # The edge of Wigner's semicircle, if the counts were Poisson.
    noise = 2 * np.sqrt(shares @ met @ shares / playing)
    order = np.argsort(-values)[:MOST_TIERS]
    return vectors[:, order[values[order] > max(ABOVE_NOISE * noise, LEAST_SHARED)]]


def _explained_record(tiers: Floats, matches: Matches) -> float:
    """The adjusted R² of the competitors' mean results."""
    lead, weight, counted = matches.lead * matches.weight, matches.weight, matches.rule.counted
    record = matches.totals(lead, -lead)[counted] / matches.totals(weight, weight)[counted]
    record -= record.mean()
    left = record - tiers @ np.linalg.lstsq(tiers, record)[0]
    size, count = tiers.shape
    return float(1 - left.var() / (record.var() + 1e-300) * (size - 1) / max(size - 1 - count, 1))


def shortfall_notes(strengths: Strengths, tiers: Floats) -> list[str]:
    """For a fit without the tiers. A contrast of unit length has the prior variance τ². With its
    posterior mean m and variance v, m²/(τ² − v) is χ². The data alone put it at m τ²/(τ² − v).
    """
    contrasts, prior = linalg.orth(tiers), strengths.own_variance
    variance, axes = np.linalg.eigh(contrasts.T @ strengths.covariance_times(contrasts))
    seen = variance < 0.99 * prior
    mean, variance = strengths.mean @ contrasts @ axes[:, seen], variance[seen]
    shortfall = np.linalg.norm(mean * variance / (prior - variance)) / len(tiers) ** 0.5
    is_clear = special.chdtrc(mean.size, np.sum(mean**2 / (prior - variance))) < SIGNIFICANT
    is_notable = shortfall > NOTABLE * np.median(strengths.variance) ** 0.5
    return [UNDERSTATED.format(shortfall * strengths.unit)] if is_clear and is_notable else []
