"""Weigh the ladder's fits by their shuffled likelihood, and average their posteriors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...base.arrays import Floats
from ...base.threads import in_chunks
from ...engines import exact, saddle
from ...engines.scaling import balance, softmax_rows
from ...families.model import Model
from ...families.rows import Rows
from ...posterior.mixture import Mixtures
from .edges import calls_for_linear
from .ground import Ground
from .ladder import Ladder
from .placement import PLAIN_FADE, Placement
from .rung import Rung

SHORTLIST = 9.0  # fits whose relaxed score is further below the best never reach an engine
LEFT_OUT = 0.004  # the total weight of the lightest candidates, which are dropped
EXACT_BUDGET = 2e6  # steps over all candidates; past it the saddle point is as good and quicker
# A value's variance from its own units ignores the doubt about which units those are.
VALUE_DOUBT = 2.3  # times that variance goes into intervals: less and they fail on small tables
VALUE_PULL = 3.5  # times that variance draws the values together, as fitting spreads them too far
# No table can rule out a scatter of about se²/√p around a value.
UNRESOLVED = 1.2  # times that goes into intervals too: it holds their coverage on modest spreads
CHUNK = 768  # nodes at once: few enough that their components stay in the cache


@dataclass(frozen=True)
class Candidate:
    """A shuffled model: unit θs scatter around the values, or are one of a kind."""

    rung: Rung
    fit: Placement
    table: Floats  # the engine's
    chances: Floats  # of the fitted rows: of scattering around each value, and of each tail
    value_mean: Floats
    value_variance: Floats  # shared by all the units at that value
    blur: Floats  # further variance, of each unit on its own

    @cached_property
    def offsets(self) -> Floats:
        """The engine's tilt of each value and tail, for rows that the fit never saw."""
        offsets = balance(self.table, self.rung.ground.rows.count, self.fit.held)[2]
        return np.append(offsets, [np.logaddexp.reduce(offsets)] * 2)

    def chances_of(self, rows: Rows, tails: Floats) -> Floats:
        if rows is self.rung.ground.rows:
            return self.chances
        table = np.hstack(_parts(self.fit, rows, tails))
        softmax_rows(table, self.offsets, np.ones(len(table)), chances := np.empty(table.shape))
        return chances

    @property
    def value_moments(self) -> tuple[Floats, Floats]:
        return self.value_mean, self.value_variance

    @property
    def prior(self) -> float:
        return self.fit.spread**-2


def _parts(fit: Placement, rows: Rows, tails: Floats) -> tuple[Floats, Floats]:
    """Log-densities with their prior chances: rows by values, and rows by the two tails."""
    weights = fit.log_weights
    core = rows.scatter(fit.centres, fit.spread) + np.logaddexp.reduce(weights[:-2])
    return core, tails.T + weights[-2:]


def _shortlist(fits: list[tuple[Rung, Placement]]) -> list[tuple[Rung, Placement]]:
    floor = max(fit.score + rung.log_prior for rung, fit in fits) - SHORTLIST
    return [(rung, fit) for rung, fit in fits if fit.score + rung.log_prior > floor]


def _values(
    model: Model, centres: Floats, held: Floats, information: Floats
) -> tuple[Floats, Floats]:
    """The mean and variance of each value, which is itself an estimate."""
    middle = np.average(centres, weights=held)
    squares = (centres - middle) ** 2
    between = np.maximum(squares, np.average(squares, weights=held))  # a far value is left be
    centres = centres + (middle - centres) / (1 + between * information / VALUE_PULL)
    error = np.minimum(information**-0.5, model.tail_spread)
    # Averaging over the error keeps a value off the bounds, much as Jeffreys's half count does.
    mean = (model.restore(centres - error) + model.restore(centres + error)) / 2
    return mean, VALUE_DOUBT * model.variance(mean) * error**2


class Ensemble:
    """The fitted smooth shuffle of one exchangeable block."""

    def __init__(self, rows: Rows, engine: str, *, binned: bool) -> None:
        self.rows = rows
        ground = Ground(rows)
        self.tail = ground.tail
        everything = [(rung, fit) for rung in Ladder(ground).rungs for fit in rung.fits.values()]
        fits = _shortlist(everything)
        if ground.units < 2 * SHORTLIST * PLAIN_FADE:  # beyond, no plain fit can be shortlisted
            plain = [(r, r.place(fit.centres, fit.log_weights, plain=True)) for r, fit in fits]
            fits = _shortlist(fits + plain)
        costs = [exact.cost(rows.count, fit.held) for _, fit in fits]
        if engine == "exact":
            exact.refuse_past_limit(max(costs), "saddle")
        elif engine == "auto":
            engine = "exact" if sum(costs) < EXACT_BUDGET and not binned else "saddle"
        self.engine = engine
        self.candidates, self.weights = self._average(fits)
        singles = _shortlist([pair for pair in everything if pair[1].centres.size == 1])
        best = self.candidates[int(self.weights.argmax())].fit
        self.hedged = calls_for_linear(rows, best, max(singles, key=lambda s: s[1].loglik)[1])
        if self.hedged:
            linear, weights = self._average(singles)
            self.candidates += linear
            self.weights = np.concatenate([self.weights, weights]) / 2
        self.converged = bool(self.weights @ [c.fit.converged for c in self.candidates] > 0.5)

    def _average(self, fits: list[tuple[Rung, Placement]]) -> tuple[list[Candidate], Floats]:
        weighed = [self._weigh(rung, fit) for rung, fit in fits]
        weights = special.softmax([score for score, _ in weighed])
        order = np.argsort(weights)
        kept = np.sort(order[np.cumsum(weights[order]) > LEFT_OUT])
        return [weighed[c][1] for c in kept], weights[kept] / weights[kept].sum()

    def _weigh(self, rung: Rung, fit: Placement) -> tuple[float, Candidate]:
        rows, model, held = self.rows, self.rows.model, fit.held
        core, sides = _parts(fit, rows, rung.ground.tails)
        stray = np.logaddexp(sides[:, :1], sides[:, 1:])
        table = np.logaddexp(core, stray)
        step = (exact if self.engine == "exact" else saddle).e_step(table, rows.count, held)
        ordinary = step.shares * np.exp(core - table)
        strays = (step.shares - ordinary).sum(axis=1, keepdims=True) * np.exp(sides - stray)
        information = (rows.count * rung.precision) @ ordinary
        information = np.maximum(information, rung.precision.min() / 2)
        mean, doubt = _values(model, fit.centres, held, information)
        noise = min(rung.ground.bulk.se, model.tail_spread) ** 2 * model.variance(mean)
        blur = UNRESOLVED * noise / math.sqrt(rung.ground.units)
        candidate = Candidate(rung, fit, table, np.hstack([ordinary, strays]), mean, doubt, blur)
        return step.loglik + fit.log_prior + rung.log_prior, candidate

    def _tail_shares(self, relative: Floats, strays: Floats) -> Floats:
        """Divide the two tails' chances among their components."""
        sides = self.tail.sides
        return relative * ((strays / (relative @ sides + 1e-300)) @ sides.T)

    def posterior(self, rows: Rows) -> Mixtures:
        if rows is self.rows:
            return self._posterior(rows)
        parts = in_chunks(lambda part: self._posterior(rows.take(part)), rows.raw.size, CHUNK)
        return Mixtures.stack(parts)

    def _posterior(self, rows: Rows) -> Mixtures:
        model, tail = rows.model, self.tail
        tails = tail.log_density(rows)
        columns, strays = [], np.zeros((rows.raw.size, 2))
        for weight, candidate in zip(self.weights, self.candidates, strict=True):
            chances = weight * candidate.chances_of(rows, tails)
            columns.append(chances[:, :-2])
            strays += chances[:, -2:]
        columns.append(self._tail_shares(tail.table(rows)[1], strays))
        priors = [np.full(c.value_mean.size, c.prior) for c in self.candidates]
        means = [c.value_mean for c in self.candidates]
        doubts = [c.value_variance + c.blur for c in self.candidates]
        mean, variance = update(
            model,
            rows.raw[:, None],
            rows.weight[:, None],
            np.concatenate([*priors, tail.spreads**-2]),
            np.concatenate([*means, model.restore(tail.centres)]),
            np.concatenate([*doubts, np.zeros(tail.centres.size)]),
        )
        return Mixtures.condense(model, np.hstack(columns), mean, variance)

    def components(self, candidate: Candidate, rows: Rows) -> tuple[Floats, Floats, Floats]:
        """One candidate's chances (rows by components), and each component's weight and mean."""
        tail = self.tail
        chances = candidate.chances_of(rows, tail.log_density(rows))
        return (
            np.hstack([chances[:, :-2], self._tail_shares(tail.table(rows)[1], chances[:, -2:])]),
            np.concatenate([np.full(candidate.value_mean.size, candidate.prior), tail.spreads**-2]),
            np.concatenate([candidate.value_mean, rows.model.restore(tail.centres)]),
        )


def update(
    model: Model, raw: Floats, weight: Floats, prior: Floats, centre: Floats, doubt: Floats
) -> tuple[Floats, Floats]:
    """The conjugate posterior's mean and variance, when the centre has the variance ``doubt``."""
    total = prior + weight
    pull = prior / total
    mean = raw * (weight / total) + centre * pull
    # The floor is for an inverse gamma of so small a shape that it has no variance.
    own = model.variance(mean) / np.maximum(total - model.variance_terms[2], total / 10)
    return mean, np.maximum(own + pull**2 * doubt, 1e-300)
