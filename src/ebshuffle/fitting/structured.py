"""link(θᵢ) = sᵢ + cᵢrᵢ: a Gaussian part s, and a rest r that is normal or smoothly shuffled."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects.design import Design
from ..effects.fitting import Gaussian, Priors
from ..effects.state import State
from ..effects.table import Effects, effects
from ..integration.observations import Observations, Shifted
from ..integration.rows import Rows
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import Link
from ..posterior.factored import Factored
from ..priors.average import LARGE, Average, Components
from ..priors.flat import Flat
from ..priors.smooth import Hints, Smoothed, fit_prior
from ..terms.term import Term
from .exchangeable import diagnosed, reduced
from .outcome import Answer, Diagnostics

REPRESENTATIVE_UNITS = 200  # units that stand for the table in its distribution of true values


@dataclass(frozen=True)
class Structured:
    state: State
    origin: float
    rest: Average
    family: Likelihood
    link: Link
    diagnostics: Diagnostics
    plug_in: bool = False  # whether the fitted variances count as known

    @property
    def size(self) -> float:
        return float(self.state.design.known.sum())

    def answer(self, data: Dataset, units: Ints, new_terms: list[Term] | None) -> list[Answer]:
        """New units join the design as rows without data, and are then like any others."""
        state, start, diagnostics = self.state, 0, self.diagnostics
        if new_terms is not None:
            state, start = state.extended(new_terms, units.size), state.y.size
            notes = [note for note in state.design.notes if note not in self.state.design.notes]
            diagnostics = Diagnostics(notes=tuple(notes))
        usable = data.units.weight[units] < np.inf
        used = np.flatnonzero(usable)
        mean, variance = (moment[start:] for moment in cavity(state, self.origin, self.plug_in))
        scale, rest = state.scale[start:], Flat.of(self.rest, self.family, Link())
        centre = rest.mean @ rest.weight
        spread = (rest.variance + (rest.mean - centre) ** 2) @ rest.weight
        expected = self.link.moments(mean + scale * centre, variance + scale**2 * spread)[0]
        unused = units[~usable]
        answers = [
            Answer(unused, np.full(unused.size, np.nan), None, expected[~usable], diagnostics)
        ]
        if not used.size:
            return answers
        rows = Shifted(data.observed(units[used]).linked(), mean[used], variance[used], scale[used])
        prior = self.rest.for_new(rows) if start else self.rest
        # An error in s reaches θ in proportion to how far the unit is shrunk.
        at, noise = start + used, rows.inner.noise
        normal = 1 / (1 + scale[used] ** 2 * spread / noise)
        shrinkage = np.where(
            state.design.known[at], np.minimum(noise * state.system.weight[at], 1), normal
        )
        shared = shrinkage**2 * state.variance[at]
        piece = Factored(prior.posterior(rows), shared, functools.partial(_errors, state, at))
        return [*answers, Answer(units[used], piece.mean(), piece, expected[used])]

    def distribution(self) -> Flat:
        state, rest = self.state, Flat.of(self.rest, self.family, Link())
        units = np.flatnonzero(state.design.known)
        units = units[np.argsort(state.mean[units], kind="stable")]
        size = min(units.size, REPRESENTATIVE_UNITS)
        units = units[((np.arange(size) + 0.5) * units.size / size).astype(np.int64), None]
        mean = self.origin + state.mean[units] + state.scale[units] * rest.mean
        variance = state.variance[units] + state.scale[units] ** 2 * rest.variance
        kind, weight = np.tile(rest.kind, size), np.tile(rest.weight / size, size)
        return Flat(self.family, self.link, kind, weight, mean.ravel(), variance.ravel())

    def effects(self) -> list[Effects]:
        rest = Flat.of(self.rest, self.family, Link())
        return effects(self.state, self.origin + rest.mean @ rest.weight)


def _errors(state: State, at: Ints, n: int, rng: np.random.Generator) -> Floats:
    errors = state.system.predictor(state.system.errors(n, rng))
    return errors[at].T / np.sqrt(state.variance[at])


def cavity(state: State, origin: float, plug_in: bool = False) -> tuple[Floats, Floats]:
    mean, variance = state.cavity()
    return origin + mean, variance if plug_in else variance + state.added_variance()


def fit_mixed(design: Design, rows: Observations) -> Structured:
    gaussian = Gaussian(design, rows)
    state, converged = gaussian.ordinary()
    normal = Components.known(np.zeros(1), state.rest_variance**0.5)
    rest = Average.single(normal, np.ones(1))
    return Structured(
        state,
        gaussian.origin,
        rest,
        rows.family,
        rows.link,
        Diagnostics(converged=converged, notes=tuple(design.notes)),
        True,
    )


def fit_smooth(design: Design, rows: Observations, hints: Hints) -> Structured:
    """Fit s with a normal stand-in for r, and then r's prior given the cavities.

    If r turns out not to be normal, refit s with the weights that its prior gives each unit.
    """
    gaussian, known = Gaussian(design, rows), design.known
    priors = Priors(tuning.OFF_ZERO, tuning.REGRESSOR_DF)
    odds = tuning.NORMAL_ODDS / (1 + tuning.HALF_ODDS_UNITS / rows.count.size)
    hints = replace(hints, normal_odds=odds, best_only=rows.count.size > LARGE)

    def fit_rest(state: State) -> tuple[Smoothed, Shifted]:
        mean, variance = cavity(state, gaussian.origin)
        shifted = Shifted(rows, mean[known], variance[known], state.scale[known])
        plain: Observations = shifted
        if isinstance(rows, Rows):
            plain = Rows.single(rows.family, shifted.location, 1 / shifted.noise)
        return fit_prior(reduced(plain)[0], hints), shifted

    state, converged = gaussian.robust(priors)
    fitted, shifted = fit_rest(state)
    if fitted.linear < tuning.NEARLY_NORMAL and fitted.evidence > 2:
        slope, bend = fitted.prior.slopes(shifted)
        slopes = slope / shifted.scale, bend / shifted.scale**2
        state, converged = gaussian.reweighted(state, *slopes, priors)
        fitted, _ = fit_rest(state)
    diagnostics = diagnosed(
        replace(fitted, converged=fitted.converged and converged), rows.count.size
    )
    return Structured(state, gaussian.origin, fitted.prior, rows.family, rows.link, diagnostics)
