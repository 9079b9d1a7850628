"""x ~ Binomial(n, θ)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats
from .data import Data
from .laws import BetaLaw
from .model import Model
from .rising import LARGEST_TAME_COUNT, add_rising, rising


def _point(t: float, w: float, theta: float) -> float:
    if w == 0:
        return 0.0
    if (theta <= 0 < t) or (t < 1 <= theta):
        return -math.inf
    hits = t * math.log(theta / t) if t > 0 else 0.0
    misses = (1 - t) * math.log1p((t - theta) / (1 - t)) if t < 1 else 0.0
    return w * (hits + misses)


def _scatter(hits: Floats, misses: Floats, z: float, prior: float, out: Floats) -> None:
    a, b = prior * math.sin(z / 2) ** 2, prior * math.cos(z / 2) ** 2
    slope, bend = prior * math.sin(z) / 2, prior * math.cos(z) / 2
    out.fill(0.0)
    add_rising(a, slope, bend, hits, out)
    add_rising(b, -slope, -bend, misses, out)


class BinomialModel(Model):
    quantity = "probability"
    bounds = (0.0, 1.0)
    variance_terms = (0.0, 1.0, -1.0)
    law = BetaLaw()
    largest_spread = 2.0
    tail_spread = 1.0
    point = staticmethod(_point)
    scatter = staticmethod(_scatter)

    def peak(self, t: Floats, w: Floats) -> Floats:
        x, y = t * w, (1 - t) * w
        ways = -np.log1p(w) - special.betaln(x + 1, y + 1)
        return ways + special.xlogy(x, t) + special.xlog1py(y, -t)

    def scatter_inputs(self, t: Floats, w: Floats, prior: float) -> tuple[Floats, Floats]:
        return t * w, (1 - t) * w

    def scatter_constant(self, t: Floats, w: Floats, prior: float) -> Floats:
        return -rising(prior, w)

    def stabilise(self, theta: Floats) -> Floats:
        return 2 * np.arcsin(np.sqrt(theta))

    def restore(self, z: Floats) -> Floats:
        return np.sin(z / 2) ** 2

    def own(self, t: Floats, w: Floats) -> tuple[Floats, Floats]:
        return t * w + 0.5, (1 - t) * w + 0.5

    def tails(self, t: Floats, w: Floats, theta: Any) -> tuple[Floats, Floats]:
        x = np.rint(t * w)
        lower = np.where(x < w, special.betaincc(x + 1, w - x, theta), 1.0)
        return lower, np.where(x > 0, special.betainc(x, w - x + 1, theta), 1.0)

    def simulate(self, theta: Floats, w: Floats, rng: np.random.Generator) -> Floats:
        return rng.binomial(w.astype(np.int64), theta) / w

    def thin(
        self, t: Floats, w: Floats, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        # Each trial joins the part on its own, so the part's size says nothing about θ.
        x = np.rint(t * w).astype(np.int64)
        hits = rng.binomial(x, share)
        trials = hits + rng.binomial(w.astype(np.int64) - x, share)
        return hits / np.maximum(trials, 1), trials.astype(np.float64)

    def tame(self, t: Floats, w: Floats) -> Floats:
        return np.minimum(w, LARGEST_TAME_COUNT)


class Binomial(Data):
    """Successes out of trials: xᵢ ~ Binomial(nᵢ, θᵢ)."""

    _source = "Binomial(successes, trials)"

    def __init__(self, successes: Any, trials: Any, *, labels: Any = None) -> None:
        columns = Columns(labels, successes=successes, trials=trials)
        x, n = columns.counts("successes"), columns.counts("trials")
        columns.refuse("successes", x > n, "is more than the {trials} trials")
        with np.errstate(invalid="ignore"):
            self._hold(BinomialModel(), x / n, np.where(np.isnan(x), np.nan, n), columns.labels)
