"""Collect candidates: on a grid of bandwidths, with one value and then more while that pays."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, Ints
from .ascent import ascend
from .candidates import Candidates, Starts
from .summary import TableSummary

RATIO = 0.72  # of one bandwidth to the one before,
LEAST_STEP = 0.2  # but they are at least this many standard errors apart
MOST_BANDWIDTHS = 24
MOST_VALUES = 30
WINDOW = 5.0  # a candidate this far below the best has next to no weight
TILT = 1e-7  # settles exact ties, as in symmetric data, the same way in any units


def search(summary: TableSummary, *, linear: bool = False) -> list[Candidates]:
    """Every candidate that was fitted; with ``linear``, only those with one value and no more."""
    grid = _grid(summary)
    current = ascend(summary, grid[grid.linear] if linear else grid)
    found = _refined(summary, current[current.linear], True)
    if linear:
        return found
    score = current.score
    found += _refined(summary, current[~current.linear], True)
    best = max(part.score.max() for part in found)
    if summary.units > 2 * WINDOW * tuning.TAILLESS_UNITS:
        current, score = current[current.uses[:, 0]], score[current.uses[:, 0]]
    probes, gain = _Probes(summary, current.bandwidth), np.full(len(current), np.inf)
    while len(current) and current.values < min(MOST_VALUES, summary.units):
        at, start = probes.grown(current)
        if not at.size:
            break
        grown = ascend(summary, start)
        new = (grown.log_density - current.log_density[at]) @ summary.rows.count > 0.05
        if not new.any():
            break
        at, current = at[new], grown[new]
        before, earlier_gain, score = score[at], gain[at], current.score
        gain = score - before
        found += _refined(summary, current, score > best - WINDOW)
        best = max(best, *(part.score.max() for part in found[-3:]))
        # Gains shrink about geometrically, which says how far more values could go.
        ratio = np.clip(gain / np.maximum(earlier_gain, 1e-9), 0.5, 1 - 1 / MOST_VALUES)
        ratio[np.isinf(earlier_gain) & (gain > WINDOW)] = 1 - 1 / MOST_VALUES
        alive = (score + gain * (ratio / (1 - ratio)) > best - WINDOW / 2) & (gain > -1.5)
        current, score, gain = current[alive], score[alive], gain[alive]
        probes.keep(at[alive])
    return found


def _grid(summary: TableSummary) -> Starts:
    """One value at each bandwidth, from twice the data's spread down to zero."""
    bulk = summary.bulk
    edges = [min(2 * bulk.spread, summary.rows.family.largest_bandwidth)]
    least = min(LEAST_STEP * bulk.se, edges[0] / 6.3)
    ratio = min(RATIO, (max(least / edges[0], 1e-9)) ** (1 / MOST_BANDWIDTHS))
    while (high := edges[-1]) > 0:
        low = min(ratio * high, high - least)
        edges.append(low if low > max(0.51 * least, 1e-9 * edges[0]) else 0.0)
    width = -np.diff(edges)
    kinds = [[True, True], [False, False]]
    if summary.atom is not None:
        kinds = [[*kind, atom] for kind in kinds for atom in (False, True)]
    uses = np.repeat(kinds, width.size, axis=0)
    weights = np.array([0.0, *[-math.log(summary.units + 1)] * 2, 0.0])[: 1 + uses.shape[1]]
    return Starts(
        np.tile(np.array(edges[1:]) + width / 2, len(kinds)),
        np.tile(width, len(kinds)),
        uses,
        np.full((len(uses), 1), bulk.centre),
        np.tile(weights, (len(uses), 1)),
    )


def _refined(summary: TableSummary, fits: Candidates, eligible: Floats | bool) -> list[Candidates]:
    """Cut the best one's interval of bandwidths, until it is as narrow as the likelihood is."""
    if not np.any(eligible):
        return [fits]
    at = int(np.argmax(np.where(eligible, fits.score, -np.inf)))
    h, width, rows = fits.bandwidth[at], fits.width[at], summary.rows
    information = 2 * rows.count @ (h / (rows.noise + h * h)) ** 2
    if (cuts := min(int(width * math.sqrt(information) / 1.5), 5)) < 3:
        return [fits]
    start = replace(
        fits[np.full(cuts, at)],
        bandwidth=h + width * ((np.arange(cuts) + 0.5) / cuts - 0.5),
        width=np.full(cuts, width / cuts),
    )
    others = [fits[np.arange(len(fits)) != at]] if len(fits) > 1 else []
    return others + _refined(summary, ascend(summary, start), True)


class _Probes:
    """Each candidate's marginal densities under a new value at each of a few places."""

    def __init__(self, summary: TableSummary, bandwidth: Floats) -> None:
        self.summary = summary
        bandwidth, self.row = np.unique(bandwidth, return_inverse=True)
        self.places = np.clip(summary.probes(), *summary.limits(summary.precision(bandwidth)))
        self.table = summary.rows.log_marginal(self.places[..., None], bandwidth[:, None, None])

    def keep(self, index: Ints) -> None:
        self.row = self.row[index]

    def grown(self, fits: Candidates) -> tuple[Ints, Starts]:
        """Those that gain from another value, with one where the score test is largest."""
        units, count = self.summary.units, self.summary.rows.count
        excess = self.table[self.row] - fits.log_density[:, None]
        np.exp(np.clip(excess, -40, math.log(3 * units), out=excess), out=excess)
        excess -= 1
        slope, bend = excess @ count, (excess * excess) @ count + 1e-12
        place = np.argmax(slope / np.sqrt(bend) + TILT * np.arange(slope.shape[1]), axis=1)
        at = np.flatnonzero(slope[np.arange(place.size), place] > 1e-6)
        place = place[at]
        share = np.minimum(np.maximum((slope / bend)[at, place], 1 / units), 0.4)
        centres = np.column_stack([self.places[self.row[at], place], fits.centres[at]])
        log_weights = np.column_stack([np.log(share), fits.log_weights[at]])
        return at, Starts(fits.bandwidth[at], fits.width[at], fits.uses[at], centres, log_weights)
