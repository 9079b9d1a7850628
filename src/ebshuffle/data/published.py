"""Standard errors from what gets published in their place: limits and p-values."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats, fraction
from .repeats import AS_KNOWN

SMALLEST_P = 1e-300
ROUNDING = 1e-14  # of an estimate: a smaller standard error is left over from arithmetic
LOPSIDED = 0.05  # of an interval's width, beyond what rounding explains
POOL_VARIANCES = (
    "If it is zero because only one cluster was sampled, pool the variances over the areas: with k "
    "clusters in an area, give it se = √(v/k), where v is the mean of k·se² where k is above 1."
)
LIKE_RATIOS = (
    "The estimates are all positive and centre near 1, as ratios do. If they are ratios, say so "
    "with ratio=True or --ratio, and compare them with 1, not 0."
)


def estimates(columns: Columns, ratio: bool, name: str = "estimate") -> Floats:
    if ratio:
        columns.refuse(name, columns[name] <= 0, "is not positive, so it is no ratio")
    return columns.finite(name) if name == "estimate" else columns[name]


def look_like_ratios(raw: Floats) -> bool:
    seen = raw[~np.isnan(raw)]
    return bool(seen.size > 2 and seen.min() > 0 and 0.6 < np.median(seen) < 1.7)


def from_limits(columns: Columns, level: float, ratio: bool) -> tuple[Floats, list[str]]:
    x, lower, upper = (estimates(columns, ratio, name) for name in ("estimate", "lower", "upper"))
    columns.refuse("lower", lower > upper, "is above the upper limit, {upper}")
    outside = (x < lower) | (x > upper)
    columns.refuse("estimate", outside, "is outside its limits, {lower} to {upper}")
    given = np.array([lower, x, upper])
    with np.errstate(all="ignore"):
        error = last_places(given) / 2
        if ratio:
            given, error = np.log(given), error / given
        width, tilt = given[2] - given[0], given[2] + given[0] - 2 * given[1]
        lopsided = np.abs(tilt) > np.array([1, 2, 1]) @ error + LOPSIDED * width
    notes = []
    if lopsided.any():
        advice = (
            "on the log scale, so their standard errors are rough. If these are differences, "
            "leave out ratio=True or --ratio."
            if ratio
            else "beyond rounding. If these are ratios, say so with ratio=True or --ratio."
        )
        notes.append(f"The limits of {columns.name(lopsided)} are lopsided {advice}")
    return width / (2 * special.ndtri((1 + fraction("level", level)) / 2)), notes


def last_places(table: Floats) -> Floats:
    """The unit that each number may have been rounded to.

    Tables keep so many decimals or so many digits, and 2.00 arrives as 2. So the whole table says
    how many of each it has.
    """
    sample = np.abs(table[:, :2000][np.isfinite(table[:, :2000]) & (table[:, :2000] != 0)])
    leading = 10.0 ** np.floor(np.log10(sample))

    def unit(values: Floats) -> float:
        fits = (d for d in range(9) if np.allclose(values, values.round(d), rtol=1e-9, atol=0))
        return 10.0 ** -next(fits, 12)

    return np.fmax(unit(sample), unit(sample / leading) * 10.0 ** np.floor(np.log10(np.abs(table))))


def from_pvalues(columns: Columns, ratio: bool) -> tuple[Floats, list[str]]:
    x, p = estimates(columns, ratio), columns["pvalue"]
    columns.refuse("pvalue", (p < 0) | (p > 1), "is not between 0 and 1")
    x = np.abs(np.log(x) if ratio else x)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = x / np.abs(special.ndtri(np.where(p == 0, SMALLEST_P, np.maximum(p, 1e-322)) / 2))
    unknown, notes = ((x == 0) | (p == 1)) & ~np.isnan(x + p), []
    if (p == 0).any():
        notes.append(
            f"A p-value of 0 was taken as {SMALLEST_P:g}, for {columns.name(p == 0)}. If it was "
            "only rounded, that overstates the precision: give standard errors instead."
        )
    if unknown.any():
        others = error[~unknown & ~np.isnan(error)]
        columns.refuse("pvalue", unknown & (not others.size), "gives no se beside {estimate}")
        error[unknown] = np.fmax(np.median(others), 10 * x[unknown])
        notes.append(
            "A p-value of 1, or an estimate of no effect, gives no standard error. The median one, "
            f"or ten times the estimate if that is more, was used for {columns.name(unknown)}."
        )
    return error, notes


def exact_where_zero(columns: Columns) -> tuple[Floats, list[str]]:
    """The standard errors, with what is only rounding error in the estimate taken as zero."""
    x, error = np.abs(columns["estimate"]), columns["se"]
    some = error[:: 1 + error.size // 10_000]
    usual = np.quantile(some[np.isfinite(some)], 0.9) if np.isfinite(some).any() else 0.0
    zero = (error <= np.minimum(ROUNDING * np.maximum(x, usual), 1e-9 * usual)) & ~np.isnan(x)
    if not zero.any():
        return error, []
    note = (
        f"A standard error of zero marks a value as exact, so these were not shrunk: "
        f"{columns.name(zero)}. If it is zero because a sample has no cases, give the counts "
        f"instead (Binomial, or --successes and --trials). {POOL_VARIANCES}"
    )
    return np.where(zero, 0, error), [note]


def from_statistics(columns: Columns, ratio: bool) -> tuple[Floats, list[str]]:
    """se = estimate/t. A statistic or an estimate of zero gives none, so it gets the median."""
    x, t = estimates(columns, ratio), columns.finite("t")
    x = np.log(x) if ratio else x
    if (x * t < 0).any() and (x * t > 0).any() and (t < 0).any():
        columns.refuse("t", x * t < 0, "has not the sign of its effect, {estimate}")
    unknown = x * t == 0
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.abs(x / t)
    if not unknown.any():
        return error, []
    others = error[~unknown & ~np.isnan(error)]
    columns.refuse("t", unknown & (not others.size), "gives no se beside {estimate}")
    error[unknown] = np.median(others)
    note = (
        "A statistic or an effect of 0 gives no se; the median one was used for "
        f"{columns.name(unknown)}."
    )
    return error, [note]


def degrees_of_freedom(columns: Columns) -> float:
    """The df at which the statistics have their p-values: the median over the largest ones."""
    t, p = np.abs(columns["t"]), columns["pvalue"]
    columns.refuse("pvalue", (p < 0) | (p > 1), "is not between 0 and 1")
    usable = np.flatnonzero((p > 0) & (t > 1))
    usable = usable[np.argsort(t[usable])[-200:]]
    if not usable.size:
        return np.inf
    grid = np.geomspace(0.5, AS_KNOWN, 2000)
    tails = 2 * special.stdtr(grid[:, None], -t[usable])
    best = int(np.median((tails > p[usable]).sum(axis=0)))
    return float(grid[best]) if best < grid.size else np.inf


def from_two_means(columns: Columns, ratio: bool) -> tuple[Floats, Floats, Floats | None]:
    """The estimate and its se; and Welch's degrees of freedom, unless they are all large."""
    means, variances, sizes = [], [], []
    for arm in "", "control_":
        mean, n = columns.finite(f"{arm}mean"), columns.counts(f"{arm}n")
        columns.refuse(f"{arm}n", n < 2, "is too few records to have a standard deviation")
        if ratio:
            columns.refuse(f"{arm}mean", mean <= 0, "is not positive, so there is no ratio")
        variances.append((columns.non_negative(f"{arm}sd") / (mean if ratio else 1)) ** 2 / n)
        means.append(mean)
        sizes.append(n)
    variance = variances[0] + variances[1]
    with np.errstate(invalid="ignore"):
        shares = np.where(variance > 0, np.array(variances) / variance, 0.5)
    df = 1 / (shares**2 / (np.array(sizes) - 1)).sum(axis=0)
    estimate = means[0] / means[1] if ratio else means[0] - means[1]
    return estimate, np.sqrt(variance), df if (df < AS_KNOWN).any() else None
