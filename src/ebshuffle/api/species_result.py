"""`SpeciesFit`."""

from __future__ import annotations

import math
import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Labels, number
from ..base.errors import InputError, announce
from ..diversity.methods import answer
from ..diversity.smooth import Community, SmoothSpecies, summarise
from ..diversity.spectrum import Spectrum
from ..families.data import repeated_labels
from ..inference.functionals import Estimate
from ..tables.atomic import write_text
from .fitting import NOT_CONVERGED
from .frames import as_frame
from .info import Info

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SAFE_RANGE = 3  # samples' worth of further draws that the data can speak to
LONGEST_PSI = 1e8
UNBOUNDED = (
    "The data cannot bound richness from above: the singletons are explained as well by any "
    "number of vanishingly rare categories. The richness given is a lower bound."
)


class SpeciesFit:
    """What `species` found."""

    counts: Floats
    """The counts as listed."""
    labels: Labels | None
    probability: Floats
    """Of each listed category, or with ``frequencies`` of one category with each count."""
    observed: int
    """The number of categories seen."""
    chao1: float
    """Chao1 with the (n − 1)/n factor, as iNEXT gives it: a lower bound on richness."""
    info: Info
    _call = ""

    def __init__(
        self, spectrum: Spectrum, method: str, pseudocount: float | None, level: float, seed: int
    ) -> None:
        self._spectrum, self._level, self._seed = spectrum, level, seed
        self._answer = found = answer(method, lambda: self._smooth, spectrum, pseudocount)
        self.counts, self.labels = spectrum.listed, spectrum.labels
        self.observed, self.chao1 = int(spectrum.seen), spectrum.chao1
        notes = spectrum.notes() + repeated_labels(self.labels) + found.notes
        notes += [NOT_CONVERGED] * (not found.converged)
        notes += [UNBOUNDED] * math.isinf(self.richness.upper)
        # Listed zeros share the unseen mass with all the other unseen categories.
        unseen = max(self.richness.value - spectrum.seen, spectrum.listed_zeros, 1)
        unseen = (
            spectrum.listed_zeros or 1
            if method == "pseudocount" and not spectrum.unseen
            else unseen
        )
        self._by_count = np.concatenate([[found.unseen_mass / unseen], found.probability, [np.nan]])
        self.probability = self._by_count[spectrum.row]
        binned = method == "smooth" and self._smooth.block.binned
        exact = found.engine != "saddle" and not binned
        converged = bool(found.converged)
        self.info = Info(
            method, found.engine, exact, converged, None, tuple(notes), "smooth", binned
        )

    @cached_property
    def _smooth(self) -> SmoothSpecies:
        with np.errstate(all="ignore"):
            return SmoothSpecies(self._spectrum, self._seed)

    @property
    def _communities(self) -> list[Community]:
        with progress.showing("Intervals"):
            return self._smooth.communities

    def _estimate(self, value: float | None, draws: Any, least: float, most: float) -> Estimate:
        return summarise(value, np.asarray(draws), self._level, least, most)

    @cached_property
    def psi(self) -> Floats | None:
        """For "shuffle", the fitted probabilities, largest first. Otherwise None.

        What they lack of a sum of one is spread over vanishing categories.
        """
        if self._answer.psi is None:
            return None
        values, held = self._answer.psi
        if held.sum() > LONGEST_PSI:
            raise InputError(f"psi has {held.sum():.0e} entries, past the limit of 1e+08")
        return np.repeat(values, held.astype(np.int64))[::-1]

    @cached_property
    def unseen_mass(self) -> Estimate:
        """The total probability of the categories not seen."""
        draws = [community.unseen_mass for community in self._communities]
        return self._estimate(self._answer.unseen_mass, draws, 0, 1)

    @cached_property
    def entropy(self) -> Estimate:
        """Shannon entropy, in nats."""
        draws = [community.entropy for community in self._communities]
        most = math.log(self._spectrum.categories or math.inf) * (1 + 1e-13)  # a sum may round up
        return self._estimate(self._answer.entropy, draws, 0, most)

    @cached_property
    def richness(self) -> Estimate:
        """The number of categories. If ``upper`` is infinite, ``value`` is a lower bound."""
        spectrum, found = self._spectrum, self._answer
        if spectrum.categories is not None:
            return Estimate(*[float(spectrum.categories)] * 3)
        draws = np.array([spectrum.seen + c.unseen.sum() for c in self._communities])
        vanishing = np.mean([c.vanishing for c in self._communities]) > (1 - self._level) / 2
        if not (vanishing or found.vanishing or spectrum.counts[-1] == 1):
            return self._estimate(
                found.richness or np.median(draws), draws, spectrum.seen, math.inf
            )
        # Chao's inequality bounds the unseen from below by the slope and bend of the discovery
        # curve. These come from the fit here, rather than from two noisy counts.
        bounds = [spectrum.seen + c.least_unseen() for c in self._communities]
        value = float(found.richness or np.median(bounds))
        return Estimate(
            value, min(float(np.quantile(bounds, (1 - self._level) / 2)), value), math.inf
        )

    def new_species(self, m: float) -> Estimate:
        """The expected number of categories not yet seen that ``m`` more draws would find."""
        found = self._new_species(m)
        announce(self._range_notes(m))
        return found

    def _new_species(self, m: float) -> Estimate:
        if number("m", m) < 0:
            raise InputError(f"m must not be negative, but is {m}")
        own = self._answer.new_species
        draws = np.array([community.new_species(m) for community in self._communities])
        most = m if self._spectrum.categories is None else min(m, self._spectrum.unseen)
        # Quantiles and a mean, unlike a widened interval, are sure to grow with m.
        draws, tail = np.minimum(draws, most), (1 - self._level) / 4
        value = float(draws.mean() if own is None else min(own(m), most))
        lower, upper = np.quantile(draws, [tail, 1 - tail]).tolist()
        return Estimate(value, min(lower, value), max(upper, value))

    def _range_notes(self, m: float) -> list[str]:
        ratio = m / self._spectrum.draws
        note = (
            f"Extrapolating to {ratio:.3g} times the sample is far outside its range: beyond "
            f"{SAFE_RANGE} times, the answer rests on the model more than on the data."
        )
        return [note] if ratio > SAFE_RANGE else []

    def _columns(self) -> dict[str, Any]:
        raw = self.counts / self._spectrum.draws
        return {"count": self.counts, "raw": raw, "probability": self.probability}

    def to_frame(self, *, backend: str = "pandas") -> Any:
        """``count, raw, probability`` for each listed category, as `Fit.to_frame` does."""
        return as_frame(self._columns(), self.labels, backend)

    def plot(self, kind: str = "probabilities", *, ax: Axes | None = None) -> Figure:
        """Draw "probabilities" by count, or the "discovery" curve."""
        from ..report.species_plots import plot

        return plot(self, kind, ax)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page about this fit."""
        from ..report.page import page
        from ..report.species_page import species_section

        section, frame = species_section(self, None, plots=True), self.to_frame(backend="polars")
        write_text(path, page("Species", [section], frame, self.info.warnings, self._call))

    def __repr__(self) -> str:
        from ..report.display import species_text

        return species_text(self)
