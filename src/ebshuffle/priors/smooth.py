"""Fit the smooth shuffle's prior: weigh the candidates, and allow for the error in each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, Mask
from ..base.errors import InputError
from ..integration.observations import Observations, normalise
from .average import Average, Components
from .candidates import Candidates
from .engines import conditioning
from .noise import linear_share
from .search import search
from .summary import TableSummary, point_bandwidth
from .tail import Ends, OccupiedTails
from .unimodal import unimodal

LEFT_OUT = 0.01  # the total probability of the least likely candidates, which are dropped


@dataclass(frozen=True)
class Hints:
    """What is known beyond the observations."""

    engine: str = "auto"
    around: float | None = None  # the value of θ at an atom
    normal_odds: float = 0.0  # added log odds for a single value without tails
    linear: float | None = None  # the probability of those, if held-out records have settled it
    best_only: bool = (
        False  # keep only the best candidates, as each costs a pass over a large table
    )


@dataclass(frozen=True)
class Smoothed:
    prior: Average
    summary: TableSummary
    candidates: list[tuple[Candidates, Floats]]  # the freely placed ones, with their probabilities
    linear: float  # the probability of a single value without tails
    evidence: float  # the evidence against those: see `_evidence`
    converged: bool
    notes: tuple[str, ...]


def fit_prior(rows: Observations, hints: Hints) -> Smoothed:
    """P(c) ∝ prior(c) × Πᵢ m(xᵢ | c), over the candidates that `search` finds."""
    atom = None
    if hints.around is not None:
        atom = float(rows.family.stabilise(rows.link(np.array(hints.around))))
        if not math.isfinite(atom):
            raise InputError("no true value can be at the very end of its range; give another null")
    summary = TableSummary.of(rows, atom)
    found = search(summary, linear=hints.linear == 1 and atom is None)
    score = np.concatenate([fits.score for fits in found])
    if hints.engine != "auto":
        score += conditioning(summary, found, score, hints.engine)
    linear = np.concatenate([fits.linear for fits in found])
    centred = None if atom is None else unimodal(summary)
    everything = np.append(score + hints.normal_odds * linear, centred[2] if centred else [])
    probability = normalise(everything, 0)[0]
    share, notes = (
        linear_share(summary, found, score, hints.normal_odds)
        if hints.linear is None
        else (hints.linear, ())
    )
    probability *= 1 - share
    probability[: score.size] += share * normalise(np.where(linear, score, -np.inf), 0)[0]
    # Rounded, so that candidates which tie are kept or dropped alike in any units.
    order = np.argsort(np.log(probability + 1e-300).round(6), kind="stable")
    probability[order[np.cumsum(probability[order]) < LEFT_OUT]] = 0
    for kind, most in ((linear, 3), (~linear, 1)) if hints.best_only and atom is None else ():
        best = order[kind[order]][-most:]
        probability[best] *= probability[kind].sum() / (probability[best].sum() + 1e-300)
        probability[np.setdiff1d(np.flatnonzero(kind), best)] = 0
    probability /= probability.sum()
    *split, rest = np.split(probability, np.cumsum([len(fits) for fits in found]))
    kept = [(fits[p > 0], p[p > 0]) for fits, p in zip(found, split, strict=True) if p.any()]
    extra = (centred[0], centred[1][rest > 0], rest[rest > 0]) if centred else None
    occupied = _occupied_tails(summary, kept)
    prior = replace(_average(summary, kept, extra), atom=hints.around, occupied=occupied)
    stuck = sum(p @ ~fits.converged for fits, p in kept)
    linear_total = float(probability[: score.size] @ linear)
    evidence = _evidence(summary, found, score, linear)
    return Smoothed(prior, summary, kept, linear_total, evidence, bool(stuck < 0.5), notes)


def _evidence(summary: TableSummary, found: list[Candidates], score: Floats, linear: Mask) -> float:
    """The best candidate against the best linear one: the log of the odds or of the likelihoods.

    It is the smaller of the two, as a large table's prior favours tails even on normal data.
    """
    best, single = score.argmax(), np.where(linear, score, -np.inf).argmax()
    likelihood = np.concatenate([fits.log_density @ summary.rows.count for fits in found])
    return float(min(score[best] - score[single], likelihood[best] - likelihood[single]))


def _occupied_tails(summary: TableSummary, kept: list[tuple[Candidates, Floats]]) -> OccupiedTails:
    """A row is from a tail with the chance Σ P(c) π(c, tail) × the tail's density / mᶜ(x)."""
    chances = np.zeros((2, summary.rows.count.size))
    for fits, probability in kept:
        tailed = fits.uses[:, 0]
        log_weights = fits.log_weights[tailed, fits.values : fits.values + 2, None]
        logs = log_weights + summary.fixed[:2] - fits.log_density[tailed, None]
        # A chance is at most one, though a fit that failed has no density to make it so.
        chances += np.einsum("c,csi->si", probability[tailed], np.exp(np.minimum(logs, 0)))
    return summary.tail.occupied(summary.rows, chances) if chances.any() else OccupiedTails.none()


def _average(
    summary: TableSummary,
    kept: list[tuple[Candidates, Floats]],
    centred: tuple[Floats, Floats, Floats] | None,
) -> Average:
    """Lay the candidates' components side by side. ``centred`` is the result of `unimodal`."""
    parts = [_values(summary, fits) for fits, _ in kept]
    probability = [p for _, p in kept]
    free = sum(map(len, parts))
    if centred is not None and summary.atom is not None:
        at = np.array([summary.atom])
        atom = Components.known(at, point_bandwidth(summary.rows), atom=True)
        parts.append(replace(atom, own_variance=np.array([_unresolved(summary)])))
        parts.append(Components.known(at.repeat(centred[0].size), centred[0]))
        probability.append(centred[2])
    components, total = Components.joined(parts), np.concatenate(probability)
    weights, tails = np.zeros((total.size, len(components))), np.zeros((total.size, 2))
    row = column = 0
    for fits, _ in kept:
        size, values = fits.centres.shape
        rows, shares = row + np.arange(size), np.exp(fits.log_weights)
        columns = column + np.arange(size * values).reshape(size, values)
        weights[rows[:, None], columns] = shares[:, :values]
        tails[rows] = shares[:, values : values + 2]
        if centred is not None:
            weights[rows, free] = shares[:, -1] * fits.uses[:, -1]
        row, column = row + size, column + size * values
    if centred is not None:
        weights[row:, free:] = centred[1]
    components = components.varied_in(weights)
    ends = Ends.of(summary.tail, summary.bulk, summary.rows, total @ tails)
    tail = summary.tail.ended(summary.bulk, ends)
    return Average(components, weights, tails, total, summary.bulk, tail, summary.units, ends=ends)


def _values(summary: TableSummary, fits: Candidates) -> Components:
    """Each centre is an estimate, with the variance v = CENTRE_VARIANCE/Σᵢ ρᵢₖ/(seᵢ² + h²).

    It moves towards the mean of the centres by v/(v + b), where b is their variance, or its own
    squared distance if that is larger.
    """
    family, centres = summary.rows.family, fits.centres
    share = normalise(fits.log_weights[:, : fits.values], 1)[0]
    least = 0.5 / (summary.rows.noise.max() + fits.bandwidth[:, None] ** 2)
    variance = 1 / np.maximum(fits.centre_precision, least)
    gaps = centres - (share * centres).sum(axis=1, keepdims=True)
    between = np.maximum(gaps**2, (share * gaps**2).sum(axis=1, keepdims=True))
    pull = tuning.CENTRE_VARIANCE * variance
    centres = centres - gaps * pull / (pull + between + 1e-300)
    error = np.minimum(np.sqrt(variance), family.tail_bandwidth)
    # Averaging over the error keeps a value off the bounds, much as Jeffreys's half count does.
    centres = family.stabilise(
        (family.restore(centres - error) + family.restore(centres + error)) / 2
    )
    return Components(
        centres.ravel(),
        fits.bandwidth.repeat(fits.values),
        tuning.CENTRE_VARIANCE * error.ravel() ** 2,
        np.full(centres.size, _unresolved(summary)),
        atom=np.zeros(centres.size, bool),
        varied=np.zeros(centres.size, bool),
    )


def _unresolved(summary: TableSummary) -> float:
    """The variance of a spread that the table could not tell from none."""
    se = min(summary.bulk.se, summary.rows.family.tail_bandwidth)
    return tuning.UNRESOLVED_VARIANCE * se**2 / math.sqrt(summary.units)
