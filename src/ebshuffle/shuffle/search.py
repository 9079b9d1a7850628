"""Maximise the likelihood over multisets: EM for values, local search for multiplicities."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..integration.rows import UnitDensities
from . import npmle
from .em import FINE, ROUGH, Effort, maximise
from .engines import exact, saddle
from .engines.step import EXACT_AUTO, EXACT_LIMIT, EStep
from .multiset import Multiset, Start, without_near_ties

EXACT_TRIALS = 2e4  # cost up to which a trial climbs by exact E-steps; above, only its score is
EXACT_SCORES = 2e7  # cost up to which trials are scored exactly
EXACT_SCORES_UP_TO = 250  # units; with more, the saddle point ranks trials well enough
FREE_START_UP_TO = 48  # units; beyond, a start with p values is slow and gains nothing
TIED = 2e-3  # log-likelihood a unit within which two values have run together
SADDLE_BIAS = 0.25  # about what the saddle point adds for a value held once, among others near it
BUDGET = 6e8  # rows × values × neighbours over all E-steps; then the search keeps its best
SCORE_BUDGET = 1.5e9  # likewise in exact steps


class Search:
    """``engine`` is "auto", "exact" or "saddle"."""

    def __init__(self, rows: UnitDensities, engine: str) -> None:
        self.rows, self.units = rows, round(rows.count.sum())
        self.engine = engine
        self.exact_scores = self.engine != "saddle" and self.units <= EXACT_SCORES_UP_TO
        self.spent = 0.0  # as a share of the budget
        self._visited: set[bytes] = set()

    def rows_for(self, held: Floats) -> UnitDensities:
        return self.rows

    def bonus(self, held: Floats) -> float:
        """What is added to the log-likelihood of these multiplicities."""
        return 0.0

    def cost(self, held: Floats) -> float:
        return exact.cost(self.rows_for(held).count, held)

    def neighbours(self, fit: Multiset) -> Iterator[Iterable[Start]]:
        """Kinds of move, the likeliest to help first."""
        yield fit.merges()
        for share in (0.5, 0.15, 0.04):
            if fit.held.max() * share >= 2:
                yield fit.transfers(share)
        yield fit.transfers(0)
        yield fit.splits(self.rows_for(fit.held))

    def climb(
        self, start: Start, effort: Effort, *, exactly: bool, rival: float = -math.inf
    ) -> Multiset:
        values, held = start
        rows, bonus = self.rows_for(held), self.bonus(held)
        work = self.cost(held) / SCORE_BUDGET if exactly else 0.0
        work += rows.count.size * (held.size + 3) * min(held.size + 3, 30) / BUDGET

        def e_step(at: Floats) -> EStep:
            self.spent += work
            return free_e_step(rows, at, held, exactly=exactly)

        effort = effort._replace(cycles=min(effort.cycles, max(4, int(0.3 / work))))
        values, step, converged = maximise(rows, e_step, values, effort, rival - bonus)
        order = np.argsort(values, kind="stable")
        shares = np.ascontiguousarray(step.shares[:, order])
        return Multiset(values[order], held[order], step.loglik + bonus, shares, converged)

    def trial(self, start: Start, rival: float = -math.inf) -> Multiset:
        cheap = self.exact_scores and self.cost(start[1]) <= EXACT_TRIALS
        fit = self.climb(start, ROUGH, exactly=cheap, rival=rival)
        if not fit.loglik > -math.inf:
            return fit
        # Values that ran together are one value, and the saddle point would favour them apart.
        tidy = without_near_ties(self.rows_for(fit.held), fit, TIED)
        if tidy[1].size < fit.held.size:
            return self.trial(tidy, rival)
        # The saddle point errs upwards, so a trial that loses by it needs no exact score.
        if cheap or fit.loglik < rival:
            return fit
        if not self.exact_scores or self.cost(fit.held) > EXACT_SCORES:
            return replace(fit, loglik=fit.loglik - SADDLE_BIAS * (1 / fit.held).sum())
        return self.climb((fit.values, fit.held), Effort(0, 0), exactly=True)

    def improve(self, fit: Multiset) -> Multiset:
        """Take the best move of the first kind that helps, until none does."""
        while (key := fit.held.tobytes() + f"{fit.loglik:.3f}".encode()) not in self._visited:
            self._visited.add(key)
            best = fit
            for moves in self.neighbours(fit):
                for start in moves:
                    if self.spent > 1:
                        return best
                    found = self.trial(start, best.loglik)
                    # At an equal likelihood, fewer values are better.
                    margin = -1e-9 if found.held.size < best.held.size else 1e-7 * (1 + self.units)
                    again = (
                        np.array_equal(found.held, best.held) and found.loglik < best.loglik + 1e-3
                    )
                    if found.loglik > best.loglik + margin and not again:
                        best = found
                if best is not fit:
                    break
            fit = best
        return fit

    def starts(self) -> Iterator[Start]:
        yield rounded_npmle(self.rows)
        if self.units <= FREE_START_UP_TO:
            yield np.repeat(self.rows.raw, self.rows.count.astype(int)), np.ones(self.units)
            yield (
                self.rows.maximise(np.ones((self.rows.raw.size, 1)), np.zeros(1)),
                np.array([float(self.units)]),
            )

    def run(self) -> tuple[Multiset, bool]:
        """The best multiset found, and whether its E-step is exact."""
        fits: list[Multiset] = []
        for start in self.starts():
            fit = self.trial(start)
            if self.engine == "exact" and not fits and self.cost(fit.held) > 1e3 * EXACT_LIMIT:
                exact.refuse_past_limit(self.cost(fit.held), "saddle")  # no merge will rescue it
            if fit.loglik > -math.inf:
                fits.append(self.improve(fit))
        best = max(fits, key=lambda fit: fit.loglik - 1e-7 * fit.held.size)
        cost = self.cost(best.held)
        exactly = use_exact(self.engine, cost)
        start = best.values, best.held
        while True:
            best = self.climb(start, FINE, exactly=exactly)
            start = without_near_ties(self.rows_for(best.held), best, TIED)
            if start[1].size == best.held.size:
                return best, exactly


def use_exact(engine: str, cost: float, alternative: str = "saddle") -> bool:
    if engine == "exact":
        exact.refuse_past_limit(cost, alternative)
    return engine == "exact" or (engine == "auto" and cost <= EXACT_AUTO)


def free_e_step(rows: UnitDensities, values: Floats, held: Floats, *, exactly: bool) -> EStep:
    if exactly:
        return exact.e_step(rows.log_density(values), rows.count, held)
    order = values.argsort(kind="stable")
    loglik, shares = saddle.e_step(rows.log_density(values[order]), rows.count, held[order])
    return EStep(loglik, shares.take(order.argsort(), axis=1))


def rounded_npmle(rows: UnitDensities) -> Start:
    """The NPMLE's atoms, each given a whole number of units."""
    units = round(rows.count.sum())
    values, weights, _ = npmle.solve(rows, size=90, tolerance=max(1e-3 / units, 1e-7))
    table = rows.log_density(values)
    shares = np.exp(table - table.max(axis=1, keepdims=True)) * weights
    shares /= shares.sum(axis=1, keepdims=True)
    values, held = without_near_ties(rows, Multiset(values, weights * units, 0, shares), 0.04)
    # Rounding the running total keeps every value with the units that it came from.
    held = np.diff(np.floor(np.cumsum(held) * (units / held.sum()) + 0.5001), prepend=0)
    values, held = values[held > 0], held[held > 0]
    # Start inside the range: EM can never leave a rate of exactly 0.
    if values.size > 1:
        values[[0, -1]] += 1e-3 * (values[[1, -2]] - values[[0, -1]])
    return values, held
