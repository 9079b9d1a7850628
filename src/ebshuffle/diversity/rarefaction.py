"""What a part of the sample is expected to show, exactly (Hurlbert, 1971; Chao and others, 2014).

The sample has n draws and the total count U. They are equal, except for incidence data.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..likelihoods.rising import log_rising
from .spectrum import Spectrum

WIDE = 40.0  # a hypergeometric sd past which three terms of Taylor's series are as good as its sum


def _missed(counts: Floats, n: float, m: float) -> Floats:
    """C(n − x, m)/C(n, m): the chance that m of the n draws hold none of a species' x."""
    left = n - m - counts + 1
    fewer = np.minimum(counts, m)  # the ratio is symmetric in x and m, and this loses fewer digits
    logs = log_rising(np.maximum(left, 1e-300), fewer) - log_rising(n - fewer + 1, fewer)
    return np.where(left > 0, np.exp(np.minimum(logs, 0)), 0)


def richness(spectrum: Spectrum, m: float) -> float:
    return float((1 - _missed(spectrum.counts, spectrum.draws, m)) @ spectrum.frequency)


def coverage(spectrum: Spectrum, m: float) -> float:
    """The share of the community that m draws hold. From m = n on, it is Chao and Jost's (2012)."""
    n, once, twice = spectrum.draws, spectrum.times(1), spectrum.times(2)
    if m <= n - 1:
        missed = spectrum.counts * _missed(spectrum.counts - 1, n - 1, m)  # of its other x − 1
        return float(1 - missed @ spectrum.frequency / spectrum.total)
    kept = (n - 1) * (once if twice else max(once - 1, 0))
    decay = kept / (kept + 2 * (twice or 1)) if n > 1 else 0.5
    return 1 - once / spectrum.total * decay ** (m - n + 1)


def entropy(spectrum: Spectrum, m: float) -> float:
    """The expected plug-in entropy. Between whole sizes its exponential is interpolated."""
    if m % 1:
        ends = np.exp([entropy(spectrum, size) for size in (m // 1, m // 1 + 1)])
        return float(np.log(ends @ [1 - m % 1, m % 1]))
    n, x, total = spectrum.draws, spectrum.counts, m * spectrum.total / spectrum.draws
    mean = x * m / n
    variance = mean * (1 - x / n) * (n - m) / max(n - 1, 1)
    each = special.xlogy(mean, mean) + variance / (2 * mean)  # E[k log k]
    narrow = np.flatnonzero((variance < WIDE**2) & (variance > 0))
    if narrow.size:
        reach = 9 * np.sqrt(variance[narrow]) + 12
        first = np.maximum(np.ceil(mean[narrow] - reach), np.maximum(m + x[narrow] - n, 0))
        last = np.minimum(np.floor(mean[narrow] + reach), np.minimum(x[narrow], m))
        lengths = (last - first + 1).astype(np.int64)
        starts, row = np.cumsum(lengths) - lengths, np.repeat(np.arange(narrow.size), lengths)
        k, own = first[row] + np.arange(row.size) - starts[row], x[narrow][row]
        # Each probability from the one before it.
        ratios = (own - k + 1) * (m - k + 1) / np.maximum(k * (n - own - m + k), 1e-300)
        ratios[starts] = 1
        logs = np.cumsum(np.log(ratios))
        chance = np.exp(logs - np.maximum.reduceat(logs, starts)[row])
        each[narrow] = np.bincount(row, chance * special.xlogy(k, k)) / np.bincount(row, chance)
    return float(np.log(total) - each @ spectrum.frequency / total)


def concentration(spectrum: Spectrum) -> float:
    """The unbiased estimate of Σθ²."""
    pairs = (spectrum.counts * (spectrum.counts - 1)) @ spectrum.frequency
    return float(pairs / (spectrum.total**2 * (1 - 1 / spectrum.draws))) if pairs else 0.0


def simpson(spectrum: Spectrum, m: float, squares: float) -> float:
    """The Hill number of order 2 at any size, given Σθ²."""
    return 1 / (spectrum.draws / (m * spectrum.total) + (1 - 1 / m) * squares)


def seen_entropy(spectrum: Spectrum) -> float:
    """The part of the entropy that has an unbiased estimate (Zhang, 2012).

    H = Σₖ (1/k) Σθ(1 − θ)ᵏ, and this is the terms with k below n.
    """
    x, n, total = spectrum.counts, spectrum.draws, spectrum.total
    terms = x / total * (special.digamma(n) - special.digamma(x))
    return float(terms @ spectrum.frequency + np.log(total / n))
