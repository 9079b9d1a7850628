"""Richness, entropy and Hill numbers with their intervals: of the community, and at any size."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats
from ..inference.functionals import Estimate
from . import rarefaction
from .communities import Groups
from .methods import SpeciesAnswer
from .smooth import SmoothSpecies
from .spectrum import Spectrum

FARTHEST = 1e6  # samples' worth of draws that a coverage is sought within


class Diversity:
    def __init__(
        self,
        spectrum: Spectrum,
        smooth: Callable[[], SmoothSpecies],
        answer: SpeciesAnswer,
        level: float,
    ) -> None:
        self.spectrum, self.smooth, self.answer = spectrum, smooth, answer
        self.tails, self.z = [(1 - level) / 2, (1 + level) / 2], special.ndtri((1 + level) / 2)

    @property
    def groups(self) -> Groups:
        return self.smooth().groups

    def _of_unseen(self, value: float | None, draws: Floats, most: float) -> Estimate:
        """Normal on the square-root scale, where small counts and masses are near symmetric."""
        value, roots = min(float(draws.mean() if value is None else value), most), np.sqrt(draws)
        ends = (
            np.maximum(
                roots.mean() + np.array([-1, 1]) * tuning.SPECIES_CAUTION * self.z * roots.std(), 0
            )
            ** 2
        )
        return Estimate(value, min(float(ends[0]), value), min(max(float(ends[1]), value), most))

    @cached_property
    def unseen_mass(self) -> Estimate:
        return self._of_unseen(self.answer.unseen_mass, self.groups.hidden.missed_mass(0), 1.0)

    def new_species(self, m: float) -> Estimate:
        spectrum, hidden, own = self.spectrum, self.groups.hidden, self.answer.new_species
        most = m * spectrum.total / spectrum.draws
        most = most if spectrum.categories is None else min(most, spectrum.unseen)
        # Quantiles and a mean, unlike a widened interval, are sure to grow with m.
        draws, tail = (
            np.minimum(hidden.found(m), most),
            special.ndtr(-tuning.SPECIES_CAUTION * self.z),
        )
        value = float(draws.mean() if own is None else min(own(m), most))
        lower, upper = np.quantile(draws, [tail, 1 - tail]).tolist()
        if own is None and math.isfinite(self.richness.upper):
            value = min(value, self.richness.value - spectrum.seen)
        return Estimate(value, min(lower, value), max(upper, value))

    @cached_property
    def richness(self) -> Estimate:
        """The species seen, plus the unseen ones that RICHNESS_HORIZON more samples would find.

        The upper limit is infinite if the fit cannot rule out vanishingly rare species.
        """
        spectrum, answer = self.spectrum, self.answer
        if spectrum.categories is not None:
            return Estimate(*[float(spectrum.categories)] * 3)
        hidden, seen = self.groups.hidden, spectrum.seen
        # Chao's inequality bounds the unseen from below by the slope and bend of the discovery
        # curve. These come from the fit here, rather than from two noisy counts.
        fitted = hidden.total(hidden.size)
        least = np.minimum(hidden.least_species(), fitted)
        near = hidden.found(tuning.RICHNESS_HORIZON * spectrum.draws)
        value = float(answer.richness or seen + np.median(np.maximum(near, least)))
        lower = seen + self._of_unseen(None, np.minimum(least, near), math.inf).lower
        unbounded = self.smooth().vanishing.mean() > self.tails[0]
        if unbounded or answer.vanishing or spectrum.counts[-1] == 1:
            return Estimate(value, min(lower, value), math.inf)
        far = fitted * ((fitted + 1) / (least + 1)) ** (tuning.RICHNESS_REACH - 1)
        upper = seen + np.quantile(far, special.ndtr(tuning.SPECIES_CAUTION * self.z))
        return Estimate(value, min(lower, value), max(float(upper), value))

    def _draws(self, q: float) -> Floats:
        return self.groups.log_hill(q, np.random.default_rng(self.smooth().seed))

    def _around(self, log_value: float, sd: float, least: float = 0.0) -> tuple[float, ...]:
        most = math.log(self.spectrum.categories or math.inf) * (1 + 1e-13)  # a sum may round up
        ends = log_value + np.array([0, -1, 1]) * self.z * sd
        return tuple(np.clip(ends, min(least, max(log_value, 0)), most).tolist())

    @cached_property
    def _entropy(self) -> tuple[float, float]:
        """The unbiased part, and from the fit the terms Σ (1/k) × the mass missed by k draws."""
        n, hidden = self.spectrum.draws, self.groups.hidden
        nodes, weights = np.polynomial.legendre.leggauss(12)
        # With k = (n − ½)/u⁴, dk/k = 4 du/u.
        missed = [hidden.missed_mass((n - 0.5) * (u**-4 - 1)) / u for u in (nodes + 1) / 2]
        rest = 2 * weights @ missed
        value = rarefaction.seen_entropy(self.spectrum) + float(np.median(rest))
        draws = self._draws(1)
        if self.spectrum.categories is not None:
            value = float(draws.mean())
        value = value if self.answer.entropy is None else self.answer.entropy
        return value, tuning.SPECIES_CAUTION * float(draws.std())

    @cached_property
    def entropy(self) -> Estimate:
        return Estimate(*self._around(*self._entropy))

    @cached_property
    def _simpson(self) -> tuple[float, float]:
        squares, draws = rarefaction.concentration(self.spectrum), self._draws(2)
        value = -math.log(squares) if squares else float(np.median(draws))
        return value, tuning.SPECIES_CAUTION * float(draws.std())

    def hill(self, q: float) -> Estimate:
        if q == 0:
            return self.richness
        if q in (1, 2):
            value, sd = self._entropy if q == 1 else self._simpson
        else:
            # The draws give the shape of the profile, which is tied to the orders that are known.
            draws = self._draws(q)
            known = np.array([math.log(self.richness.value), self._entropy[0], self._simpson[0]])
            drawn = np.log(np.median(self.groups.total(self.groups.size)))
            drawn = [drawn, *(np.median(self._draws(order)) for order in (1, 2))]
            middle = float(np.median(draws))
            value = float(np.interp(middle, drawn[::-1], known[::-1])) + min(middle - drawn[2], 0)
            sd = tuning.SPECIES_CAUTION * float(
                np.ptp(np.quantile(draws, special.ndtr([-1, 1]))) / 2
            )
        return Estimate(*np.exp(self._around(value, sd)).tolist())

    def _species_at(self, m: float) -> float:
        spectrum = self.spectrum
        if m <= spectrum.draws:
            return rarefaction.richness(spectrum, m)
        return spectrum.seen + self.new_species(m - spectrum.draws).value

    def at_size(self, m: float, q: int) -> Estimate:
        """The interval is for the community's expected value at that size."""
        spectrum, n = self.spectrum, self.spectrum.draws
        total = m * spectrum.total / n
        if m == 0:
            return Estimate(0.0, 0.0, 0.0)
        if q == 0:
            value = self._species_at(m)
            variance = self.groups.found(m).var() + self.groups.few.found_variance(m)
            if m > n:
                variance += (tuning.SPECIES_CAUTION**2 - 1) * self.groups.hidden.found(m - n).var()
            reach = self.z * math.sqrt(variance) * (m > 1 or total > m)
            upper = min(value + reach, spectrum.categories or math.inf)
            return Estimate(value, max(value - reach, min(value, 1.0)), max(upper, value))
        whole, sd = self._entropy if q == 1 else self._simpson
        if q == 2:
            squares = rarefaction.concentration(spectrum) if m <= n else math.exp(-whole)
            value = math.log(rarefaction.simpson(spectrum, max(m, 1), squares))
        elif m <= n:
            value = rarefaction.entropy(spectrum, max(m, 1))
        else:
            # The plug-in entropy's bias falls as the species found per draw do.
            bias = max(whole - (observed := rarefaction.entropy(spectrum, n)), 0)
            value = observed + bias * (1 - self._species_at(m) * n / (spectrum.seen * m))
        # A small sample cannot show a large Hill number, nor so the error in one.
        sd *= max(1 - math.exp(value) / max(total, 1), 0) if total == m else 1
        return Estimate(*np.exp(self._around(value, sd)).tolist())

    def coverage(self, m: float) -> float:
        """Beyond the sample, what is missed falls as the fit says."""
        n = self.spectrum.draws
        if m <= n:
            return rarefaction.coverage(self.spectrum, m)
        ahead, now = (self.groups.hidden.missed_mass(k).mean() for k in (m - n, 0))
        return 1 - (1 - rarefaction.coverage(self.spectrum, n)) * (ahead / now if now else 0.0)

    def size_at(self, coverage: float) -> float:
        """The size with this coverage, from one draw on."""
        from scipy.optimize import brentq

        n = self.spectrum.draws
        low, high = (1.0, n) if coverage <= self.coverage(n) else (n, n * FARTHEST)
        if self.coverage(low) >= coverage or self.coverage(high) <= coverage:
            return low if self.coverage(low) >= coverage else high
        ends = math.log(low), math.log(high) + 1e-12
        return math.exp(brentq(lambda x: self.coverage(math.exp(x)) - coverage, *ends))

    def at_coverage(self, coverage: float, q: int) -> tuple[float, Estimate]:
        """The size, and the Hill number there. The size is uncertain too, as the coverage is."""
        spectrum, size = self.spectrum, self.size_at(coverage)
        found, missed = self.at_size(size, q), self.groups.missed_mass(size)
        sd = (
            tuning.SPECIES_CAUTION * missed.std() / max(missed.mean(), 1e-300)
            if spectrum.times(1)
            else 0.0
        )
        ends = []
        for side, end in (-1, found.lower), (1, found.upper):
            other = 1 - min((1 - coverage) * math.exp(-side * self.z * min(sd, 1)), 1)
            shift = self._value_at(self.size_at(other), q) - found.value
            ends.append(found.value + side * math.hypot(end - found.value, shift))
        return size, Estimate(found.value, max(ends[0], min(found.value, 1.0)), ends[1])

    def _value_at(self, m: float, q: int) -> float:
        return self._species_at(m) if q == 0 else self.at_size(m, q).value
