"""Compiled steps for a cubic spline through each unit's log-density and its slopes."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from .quadrature import LEAST_SPREAD, LOG_WEIGHTS, LONGEST_STEP, MOST_STEPS, NEAR_MODE, NODES

Triple = tuple[float, float, float]


@jit
def _cubic(width: float, rise: float, left: float, right: float) -> tuple[float, float]:
    """a and b in ax³ + bx² + left·x, which has this rise and these slopes at its ends."""
    chord = rise / width
    turn = (left + right - 2 * chord) / width
    return turn / width, (chord - left) / width - turn


@jit
def _on_cubic(
    a: float, b: float, left: float, start: float, x: float, beyond: float, stretch: float
) -> Triple:
    """With its first two derivatives. Beyond the last knot, the log-density falls along a line."""
    slope = (3 * a * x + 2 * b) * x + left
    height = ((a * x + b) * x + left) * x + start - abs(beyond * slope)
    return height, slope * stretch, 0.0 if beyond else (6 * a * x + 2 * b) * stretch**2


@jit
def splined(knots: Floats, heights: Floats, places: Floats, index: Ints, eta: Floats) -> Floats:
    """The log-density and its first two derivatives, at points by units."""
    found = np.empty((3, eta.shape[0], eta.shape[1]))
    for point in range(eta.shape[0]):
        for row, unit in enumerate(index):
            stretch = 1 / places[1, unit]
            where = (eta[point, row] - places[0, unit]) * stretch
            inside = min(max(where, knots[0]), knots[-1])
            k, end = 0, knots.size - 1
            while end - k > 1:
                middle = (k + end) // 2
                k, end = (middle, end) if knots[middle] < inside else (k, middle)
            start, left = heights[0, k, unit], heights[1, k, unit]
            rise, right = heights[0, k + 1, unit] - start, heights[1, k + 1, unit]
            a, b = _cubic(knots[k + 1] - knots[k], rise, left, right)
            values = _on_cubic(a, b, left, start, inside - knots[k], where - inside, stretch)
            found[0, point, row], found[1, point, row], found[2, point, row] = values
    return found


@jit
def integrated(
    knots: Floats,
    heights: Floats,
    places: Floats,
    index: Ints,
    summary: Floats,
    components: Floats,
    first_row: int,
    stop: int,
    out: Floats,
) -> None:
    """`Quadrature._integrate`, for some rows. ``components`` are the centres and the bandwidths."""
    cubics, table = np.empty((knots.size - 1, 4)), np.empty(NODES.size)

    def at(where: float, stretch: float) -> Triple:
        inside = min(max(where, knots[0]), knots[-1])
        k, span = 0, knots.size - 1
        while span > 1:
            half = span // 2
            k, span = k + half * (knots[k + half] < inside), span - half
        x, beyond = inside - knots[k], where - inside
        return _on_cubic(cubics[k, 0], cubics[k, 1], cubics[k, 2], cubics[k, 3], x, beyond, stretch)

    for row in range(first_row, stop):
        unit, location, noise = index[row], summary[0, row], summary[1, row]
        for k in range(len(cubics)):
            start, left = heights[0, k, unit], heights[1, k, unit]
            rise, right = heights[0, k + 1, unit] - start, heights[1, k + 1, unit]
            cubics[k, 0], cubics[k, 1] = _cubic(knots[k + 1] - knots[k], rise, left, right)
            cubics[k, 2], cubics[k, 3] = left, start
        stretch, reach = 1 / places[1, unit], LONGEST_STEP * max(math.sqrt(noise), 1.0)
        for point in range(out.shape[1]):
            centre, bandwidth = components[0, point, row], components[1, point, row]
            prior = precision = 1 / bandwidth**2
            gap, offset = (location - centre) / (1 + noise * prior), centre - places[0, unit]
            for _ in range(MOST_STEPS):
                slope, bend = at((offset + gap) * stretch, stretch)[1:]
                precision = prior + max(-bend, 0.0)
                step = min(max((slope - prior * gap) / precision, -reach), reach)
                gap += step
                if step * step * precision <= NEAR_MODE:
                    break
            sd, top = 1 / math.sqrt(precision), -math.inf
            for j in range(NODES.size):
                away = gap + sd * NODES[j]
                height = at((offset + away) * stretch, stretch)[0]
                table[j] = height - 0.5 * prior * away**2 + LOG_WEIGHTS[j]
                top = max(top, table[j])
            total = first = second = third = 0.0
            for j in range(NODES.size):
                share, node = math.exp(table[j] - top), NODES[j]
                total, first = total + share, first + share * node
                second, third = second + share * node**2, third + share * node**3
            first, second, third = first / total, second / total, third / total
            spread = max(second - first**2, LEAST_SPREAD)
            skew = (third - first * (3 * second - 2 * first**2)) / (spread * math.sqrt(spread))
            out[0, point, row] = top + math.log(total * sd / bandwidth)
            out[1, point, row], out[2, point, row] = gap + sd * first, spread / precision
            out[3, point, row] = skew
