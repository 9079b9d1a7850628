"""Fit the Gaussian part to observations on a link's scale."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, weighted_quantile
from ..base.errors import InputError
from ..base.threads import in_chunks
from ..integration.observations import Observations
from ..integration.rows import Rows
from .criteria import Start, with_priors, without_priors
from .design import Design
from .reml import Criterion, maximise, site
from .state import State

FLAT = 1e6  # times the data's variance, for a flat prior on normal data
WEAK = 100.0  # the variance that stands for one on a log or logit scale, where a level may be empty
CHUNK = 8192


class Gaussian:
    """``rows`` are the design's known units. The sites are measured from ``origin``."""

    def __init__(self, design: Design, rows: Observations) -> None:
        self.design, self.rows = design, rows
        self.noise = float(np.median(rows.noise))
        mass = 1 / (rows.noise + self.noise)
        self.origin = weighted_quantile(rows.location, mass, 0.5) / 2
        self.origin -= weighted_quantile(-rows.location, mass, 0.5) / 2
        self.gaps = rows.location - self.origin
        self.spread = max(weighted_quantile(self.gaps**2, mass, 0.8), self.noise)
        self.exact = isinstance(rows, Rows)

    def _spread_out(self, y: Floats, noise: Floats) -> tuple[Floats, Floats]:
        sites = np.array([[0.0], [np.inf]]).repeat(self.design.known.size, axis=1)
        sites[:, self.design.known] = y, noise
        return sites[0], sites[1]

    def _start(self, vague: float) -> Start:
        return Start.of(self.design, self.spread, 1e-7 * np.quantile(self.rows.noise, 0.1), vague)

    def _vague(self, variance: float) -> float:
        return FLAT * variance if self.rows.link.is_identity else WEAK

    def ordinary(self) -> tuple[State, bool]:
        """The mixed model: plain REML, with the covariates unpenalised."""
        design, vague = self.design, self._vague(max(self.spread, float(np.mean(self.gaps**2))))
        covariates = [part for part in design.parts if part.covariate]
        unpenalised = 1 + sum(len(part.levels) - bool(part.effects) for part in covariates)
        if unpenalised > 1 and unpenalised >= design.known.sum():
            raise InputError(
                f"the covariates have {unpenalised:,} coefficients for {design.known.sum():,} "
                "units, too many for method 'mixed'; the default penalises them, and can fit this"
            )
        start = self._start(vague).unpenalised(design, covariates)
        state = State(design, start.at, *self._spread_out(self.gaps, self.rows.noise), vague)
        criterion = without_priors(design, start, 1e-8 if self.exact else 1e-3)
        return maximise(state, criterion, None if self.exact else self._sites)

    def _criterion(self, start: Start) -> Criterion:
        scale = self.spread**0.5 if self.rows.link.is_identity else max(self.spread**0.5, 1)
        return with_priors(self.design, start, scale)

    def robust(self) -> tuple[State, bool]:
        """Every variance has a weak prior, and wild units are weighted down."""
        vague = self._vague(self.spread)
        start = self._start(vague)
        noise = np.maximum(self.rows.noise, self.gaps**2 / tuning.WILD**2 - 2 * self.spread)
        state = State(self.design, start.at, *self._spread_out(self.gaps, noise), vague)
        state = replace(state, local=np.ones(self.design.x.shape[1]))
        sites = functools.partial(self._sites, robust=True)
        return maximise(state, self._criterion(start), sites)

    def reweighted(self, state: State, slope: Floats, bend: Floats) -> tuple[State, bool]:
        """Refit with the sites that a rest of another shape implies, given its slopes in s."""
        known = self.design.known
        mean, variance = (moment[known] for moment in state.cavity())
        # Between two clusters the curvature has the wrong sign, and in a far tail there is none.
        normal = variance + self.rows.noise + state.rest_variance * state.scale[known] ** 2
        least = 0.1 / np.maximum(normal, (self.gaps - mean) ** 2 / tuning.WILD**2)
        most = np.maximum(1 / (variance + 0.3 * self.rows.noise), least)
        y, noise = self._spread_out(*site(mean, variance, slope, np.clip(-bend, least, most)))
        bounds = self._start(state.vague)
        own = slice(self.design.rest, None)  # the rest keeps its parameters
        bounds.low[own] = bounds.high[own] = state.parameters[own]
        start = replace(state, y=y, noise=noise + 1e-9 * self.spread, with_rest=False)
        found, done = maximise(start, self._criterion(bounds), None)
        assert found.covariance is not None
        assert state.covariance is not None
        found.covariance[own, own] = state.covariance[own, own]
        return found, done

    def _sites(self, state: State, *, robust: bool = False) -> tuple[Floats, Floats]:
        """One sweep of expectation propagation: the normal sites that match each likelihood's
        slope and curvature at its cavity. If ``robust``, a wild unit's noise is raised until it is
        WILD standard deviations out."""
        known, rows = self.design.known, self.rows
        mean, variance = (moment[known] for moment in state.cavity())
        variance = variance + state.rest[known]
        y, noise = self.gaps, rows.noise
        if not self.exact:
            centre, sd = mean + self.origin, np.sqrt(variance)
            _, slope, bend = np.hstack(
                in_chunks(lambda at: rows.take(at).slopes(centre[at], sd[at]), sd.size, CHUNK)
            )
            # A heavy-tailed likelihood is not concave far out. There its slope sets the weight.
            least = np.abs(slope) / (np.abs(y - mean) + 3 * np.sqrt(variance + noise))
            curvature = np.where(bend < 0, -bend, 0) + 1e-8 / (variance + noise)
            if rows.link.is_identity:
                curvature = np.maximum(curvature, least)
            y, noise = site(mean, variance, slope, np.minimum(curvature, 1 / variance))
        if robust:
            # A count's site can lie far out just because it is flat, so the count must be far too.
            distance = np.minimum((y - mean) ** 2, (self.gaps - mean) ** 2)
            noise = np.maximum(noise, distance / tuning.WILD**2 - variance)
        return self._spread_out(y, noise)
