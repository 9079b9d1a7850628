"""The limits of a funnel plot."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..effects.averaging import mixture_interval
from ..integration.rows import Rows
from ..likelihoods.records import RecordLikelihood
from ..report.view import Funnel

if TYPE_CHECKING:
    from .result import Fit

PRIOR_POINTS, FUNNEL_KNOTS = 500, 40  # true values, and precisions, behind a funnel's limits
DRAWN_VALUES = 1e6  # from which those true values are taken, for each time or outcome


def funnel_of(fit: Fit, targets: Floats) -> Funnel:
    """Limits on the scale where the variance is constant (Spiegelhalter, 2005).

    Chance alone gives the flags' target ± z × se. With the fitted spread they are the quantiles of
    a true value from the prior, plus that noise. Counts get half of one more, for continuity.
    """
    data = fit._data.with_design_effect()
    rows: Rows = data.rows_for("a funnel plot")
    family, unit = rows.family, data.scale**-data.weight_power
    precision = np.where(data.ordinary, rows.weight * unit, np.nan)
    is_one_table = np.nanmin(targets) == np.nanmax(targets)

    @functools.cache
    def true_values(fitted: bool, centre: float) -> Floats:
        """The prior is of all times together, so one time has its own units' draws."""
        values, shares = np.array([centre]), (np.arange(PRIOR_POINTS) + 0.5) / PRIOR_POINTS
        if fitted and fit._solution.borrows and is_one_table:
            probits = np.linspace(-1, 1, FUNNEL_KNOTS) * special.ndtri(shares[-1])
            values = np.interp(special.ndtri(shares), probits, fit.prior.ppf(special.ndtr(probits)))
        elif fitted and fit._solution.borrows:
            values = np.nanquantile(draws()[:, targets == centre], shares)
        return family.stabilise(data.inward(values))[:, None]

    @functools.cache
    def draws() -> Floats:
        count = int(np.clip(DRAWN_VALUES // len(data), 2, PRIOR_POINTS))
        return fit.sample(count).reshape(count, -1)

    def limits(precision: Floats, level: float, fitted: bool, centre: float) -> Floats:
        knots = np.geomspace(precision.min(), precision.max(), FUNNEL_KNOTS)
        centres, sds = np.broadcast_arrays(true_values(fitted, centre), np.sqrt(unit / knots))
        ends = mixture_interval(centres, sds, level)
        z = np.array([np.interp(precision**-0.5, knots[::-1] ** -0.5, end[::-1]) for end in ends])
        correction = np.array([[-1], [1]]) * family.step / 2 * unit / precision
        inner = family.restore(np.clip(z, *family.stable_bounds())) + correction
        return data.outward(np.clip(inner, *family.bounds))

    stands_in = data.scored and isinstance(data.scored.mix.family, RecordLikelihood)
    name = "effective " * bool(stands_in) + family.weight_name
    return Funnel(name, precision, targets, limits)
