"""Sites for a table of estimates, in which each unit is one row and has its own effect there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base import tuning
from ..base.arrays import Floats, Mask, weighted_median, weighted_quantile
from ..base.threads import in_chunks
from ..integration.observations import Observations
from ..integration.rows import Rows
from .criteria import Start
from .design import Design
from .fitting import Scales
from .reml import Sweep, site
from .state import State

FLAT = 1e6  # times the data's variance, for a flat prior on normal data
WEAK = 100.0  # the variance that stands for one on a log or logit scale, where a level may be empty
CHUNK = 8192


class Bulk(NamedTuple):
    """Where most of the fitted estimates lie."""

    origin: float  # their weighted median
    spread: float  # a variance about it that wild ones do not move

    @classmethod
    def of(cls, rows: Observations) -> Bulk:
        noise = float(np.median(rows.noise))
        mass = 1 / (rows.noise + noise)
        origin = weighted_median(rows.location, mass)
        return cls(origin, max(weighted_quantile((rows.location - origin) ** 2, mass, 0.8), noise))


@dataclass(frozen=True)
class UnitSites:
    """By expectation propagation. ``rows`` are the design's rows with data.

    If ``robust``, a wild unit's noise is raised until it is WILD standard deviations out.
    """

    rows: Observations
    bulk: Bulk
    robust: bool

    @property
    def origin(self) -> float:
        return self.bulk.origin

    @cached_property
    def gaps(self) -> Floats:
        return self.rows.location - self.origin

    @property
    def exact(self) -> bool:
        return isinstance(self.rows, Rows)

    @property
    def on_link_scale(self) -> bool:
        return not self.rows.link.is_identity

    @cached_property
    def scales(self) -> Scales:
        spread, least = self.bulk.spread, 1e-7 * float(np.quantile(self.rows.noise, 0.1))
        tolerance = 1e-8 if self.exact else 1e-3
        if not self.rows.link.is_identity:
            return Scales(spread, least, WEAK, max(spread**0.5, 1), tolerance)
        widest = spread if self.robust else max(spread, float(np.mean(self.gaps**2)))
        return Scales(spread, least, FLAT * widest, spread**0.5, tolerance)

    def bounded(self, design: Design, start: Start) -> Start:
        return start

    def first_state(self, design: Design, parameters: Floats) -> State:
        noise = self.rows.noise
        if self.robust:
            noise = np.maximum(noise, self.gaps**2 / tuning.WILD**2 - 2 * self.bulk.spread)
        vague = self.scales.vague if noise.size else np.inf
        return State(design, parameters, *_spread_out(design.known, self.gaps, noise), vague)

    def finished(self, state: State) -> State:
        return state

    @property
    def sweep(self) -> Sweep | None:
        return None if self.exact and not self.robust else self._sweep

    def _sweep(self, state: State) -> tuple[Floats, Floats]:
        """The normal sites that match each likelihood's slope and curvature at its cavity."""
        known, rows = state.design.known, self.rows
        mean, variance = (moment[known] for moment in state.cavity())
        variance = variance + state.row_effect_variances[known]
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
        if self.robust:
            # A count's site can lie far out just because it is flat, so the count must be far too.
            distance = np.minimum((y - mean) ** 2, (self.gaps - mean) ** 2)
            noise = np.maximum(noise, distance / tuning.WILD**2 - variance)
        return _spread_out(known, y, noise)

    def log_likelihood(self, state: State) -> float:
        """Each unit's marginal density at its cavity takes the place of its site's."""
        if self.exact:
            return state.log_likelihood()
        known = state.design.known
        mean, variance = (moment[known] for moment in state.cavity())
        variance = variance + state.row_effect_variances[known]
        by_data = self.rows.log_marginal(mean + self.origin, np.sqrt(variance))
        return state.log_likelihood() + float(by_data.sum()) - state.log_density_of_sites()

    def reweighted(self, state: State, slope: Floats, bend: Floats) -> State:
        """With the sites that own effects of another shape imply, given its slopes in s."""
        known, noise = state.design.known, self.rows.noise
        mean, variance = (moment[known] for moment in state.cavity())
        # Between two clusters the curvature has the wrong sign, and in a far tail there is none.
        normal = variance + noise + state.sigma_squared * state.scale[known] ** 2
        least = 0.1 / np.maximum(normal, (self.gaps - mean) ** 2 / tuning.WILD**2)
        most = np.maximum(1 / (variance + 0.3 * noise), least)
        y, noise = _spread_out(known, *site(mean, variance, slope, np.clip(-bend, least, most)))
        noise += 1e-9 * self.bulk.spread
        return replace(state, y=y, noise=noise, with_row_effects=False, sites=None)


def _spread_out(known: Mask, y: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """A row without data has infinite noise."""
    sites = np.array([[0.0], [np.inf]]).repeat(known.size, axis=1)
    sites[:, known] = y, noise
    return sites[0], sites[1]
