"""Each unit's drift: an Ornstein–Uhlenbeck process, Cov(d(s), d(t)) = τ² e^(−|s − t|/ℓ)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base import tuning
from ..base.arrays import Floats, Ints, Mask
from ..times.entries import category_key
from ..times.later import read_time
from ..times.reading import TimeReading
from .covariance import Covariance, Parameter
from .levels import Levels
from .term import Encoder, Laid, LeftOut, RandomEffect, TermDesign
from .two_way import TwoWay

DRIFT = "drift"
SHORTEST, LONGEST = 0.2, 50.0  # time scales: in typical gaps, and in whole ranges of time


class OrnsteinUhlenbeck(Covariance):
    """φ = (log τ², log ℓ). With ρ = e^(−gap/ℓ) between a unit's successive times, τ²Q is the sum of
    ρ/(1 − ρ²) (dₜ − dₜ₊₁)² over those pairs, and of (1 − Σ ρ/(1 + ρ)) dₜ² over the times."""

    def __init__(self, size: int, earlier: Ints, gaps: Floats, typical: float, span: float) -> None:
        self.size, self.earlier, self.gaps = size, earlier, gaps
        low, high, start = np.log([SHORTEST * typical, LONGEST * span, (typical * span) ** 0.5])
        scale = Parameter("time scale", False, start, low, high, tuning.TIME_SCALE_SD)
        self.parameters = Parameter("variance"), scale

    def penalty(self) -> Any:
        identity = sparse.eye_array(self.size, format="csr")
        return sparse.vstack([identity, identity[self.earlier] - identity[self.earlier + 1]], "csr")

    def weights(self, phi: Floats) -> Floats:
        steps = self.gaps / np.exp(phi[1])
        rho, single = np.exp(-steps), np.ones(self.size)
        single[self.earlier] -= rho / (1 + rho)
        single[self.earlier + 1] -= rho / (1 + rho)
        return np.append(single, rho / -np.expm1(-2 * steps)) / np.exp(phi[0])

    def log_det(self, penalty: Any, phi: Floats) -> float:
        return float(-self.size * phi[0] - np.log(-np.expm1(-2 * self.gaps / np.exp(phi[1]))).sum())

    def times(self, penalty: Any, phi: Floats, columns: Floats) -> Floats:
        from scipy.linalg import solveh_banded

        single, pairs = np.split(self.weights(phi), [self.size])
        bands = np.array([single, np.zeros(self.size)])
        bands[0, self.earlier] += pairs
        bands[0, self.earlier + 1] += pairs
        bands[1, self.earlier] = -pairs
        return solveh_banded(bands, columns, lower=True)


@dataclass(frozen=True)
class Drift(TwoWay):
    times: Floats  # of each row: numbers, days or ranks
    reading: TimeReading

    def take(self, index: Ints) -> Drift:
        return replace(super().take(index), times=self.times[index])

    def column_of(self, given: Any) -> int | None:
        """The period that has this label, or else this time in another spelling."""
        labels, label = list(map(category_key, self.columns.names)), category_key(given)
        if label in labels:
            return labels.index(label)
        codes = self.columns.codes[self.times == read_time(self.reading, given)[0].position]
        return int(codes[0]) if codes.size else None

    def learn(self, known: Mask) -> Encoder:
        return learn_drift(self, known)


class Series(NamedTuple):
    """Each row's unit and time: all of a panel that its drift depends on."""

    name: str
    units: Levels
    times: Floats


def learn_drift(term: Drift | Series, known: Mask) -> Encoder:
    periods = np.unique(term.times[known])
    if periods.size < 3 or term.units.counts(known).max() < 2:
        why = "fewer than three periods" if periods.size < 3 else "no unit seen twice"
        return LeftOut(
            (f"With {why}, {term.name} cannot be told from the rest, and was left out.",)
        )
    cells = np.unique(term.units.codes + 1j * term.times)
    typical, span = float(np.median(np.diff(periods))), float(np.ptp(periods))
    return DriftEncoder(term.name, term.units.names, cells, typical, span)


@dataclass(frozen=True)
class DriftEncoder:
    name: str
    units: list[Any]
    cells: Floats  # unit + i × time, in order
    typical: float  # gap between the periods
    span: float

    def extended(self, term: Drift | Series, known: Mask) -> DriftEncoder:
        units = term.units.among(self.units)
        cells = np.union1d(self.cells, units.codes + 1j * term.times)
        return replace(self, units=units.names, cells=cells)

    def parts(self, term: Drift | Series, known: Mask) -> Laid:
        """One effect for each unit and time, in that order, so its precision is tridiagonal."""
        own = term.units.among(self.units).codes + 1j * term.times
        codes = np.minimum(np.searchsorted(self.cells, own), self.cells.size - 1)
        cells, fitted = self.cells, None
        if not np.array_equal(cells[codes], own):
            cells = np.union1d(cells, own)
            codes, fitted = np.searchsorted(cells, own), np.searchsorted(cells, self.cells)
        earlier = np.flatnonzero(np.diff(cells.real) == 0)
        gaps = np.maximum(np.diff(cells.imag)[earlier], 1e-6 * self.typical)
        covariance = OrnsteinUhlenbeck(cells.size, earlier, gaps, self.typical, self.span)
        effect = RandomEffect.of_levels(codes, cells.size, covariance.penalty())
        effect = replace(effect, covariance=covariance, fitted=fitted)
        return [TermDesign(self.name, [effect], examples=np.zeros(0, np.int64))], []
