"""Gamma and beta draws that rise with given standard normal scores, and are exact all the same."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import jit


def beta(a: Floats, b: Floats, scores: Floats, rng: np.random.Generator) -> Floats:
    """A/(A + B), for gammas whose scores are turned so that log A/B follows the given one."""
    turned = np.empty((2, scores.size))
    _turn(a.ravel(), b.ravel(), scores.ravel(), rng.standard_normal(scores.size), turned)
    hits, misses = gamma(a, turned[0], rng), gamma(b, turned[1], rng)
    draws = hits / (hits + misses + 1e-300)
    small = (a < 1) & (b < 1)  # where both gammas may round to zero
    draws[small] = rng.beta(a[small], b[small])
    return draws


def gamma(shape: Floats, scores: Floats, rng: np.random.Generator) -> Floats:
    """Marsaglia and Tsang's method, with the scores as its first proposals.

    It accepts at least 95% of them, and the others are drawn afresh. A shape below one is raised by
    one, and the draw then multiplied by U^(1/shape).
    """
    draws, layout, shape = np.empty(scores.size), shape.shape, shape.ravel()
    _propose(shape, scores.ravel(), rng.random(scores.size, np.float32), draws)
    rejected, small = np.flatnonzero(draws < 0), np.flatnonzero(shape < 1)
    draws[rejected] = rng.standard_gamma(shape[rejected] + (shape[rejected] < 1))
    draws[small] *= rng.random(small.size) ** (1 / shape[small])
    return draws.reshape(layout)


@jit
def _turn(a: Floats, b: Floats, scores: Floats, others: Floats, turned: Floats) -> None:
    """Rotate two independent scores into u and v, for which u/√a − v/√b is along the first."""
    for i in range(scores.size):
        share = a[i] / (a[i] + b[i])
        cosine, sine = math.sqrt(1 - share), math.sqrt(share)
        turned[0, i] = cosine * scores[i] + sine * others[i]
        turned[1, i] = cosine * others[i] - sine * scores[i]


@jit
def _propose(shape: Floats, scores: Floats, uniform: Floats, draws: Floats) -> None:
    """With d = shape − ⅓ and r = 1 + z/√(9d), accept d r³ if log U < z²/2 + d(1 − r³ + log r³).

    That is at least −z⁴/(108 d min(r, 1)), which spares nearly all the logarithms. −1 stands for a
    rejection.
    """
    for i in range(draws.size):
        d, square = shape[i] + (shape[i] < 1) - 1 / 3, scores[i] ** 2
        root = 1 + scores[i] / math.sqrt(9 * d)
        cube = root * root * root
        accepted = (1 - uniform[i]) * 108 * d * min(root, 1.0) > square * square or (
            root > 0 and math.log(uniform[i]) < square / 2 + d * (1 - cube + math.log(cube))
        )
        draws[i] = d * cube if accepted else -1.0
