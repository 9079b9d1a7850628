"""`SpeciesFit`."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from ..base import progress
from ..base.arrays import Columns, Floats, Labels, fraction, number
from ..base.choices import Backend, SpeciesPlot
from ..base.errors import InputError, announce, quote
from ..base.frames import as_frame
from ..data.dataset import repeated_labels
from ..diversity.hill import Diversity
from ..diversity.methods import answer
from ..diversity.smooth import LazySpecies
from ..diversity.spectrum import Spectrum
from ..inference.functionals import Estimate
from ..report.view import SpeciesView
from ..tables.atomic import write_text
from .describe import NOT_CONVERGED
from .info import Info

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SAFE_RANGE = 3  # samples' worth of further draws that the data can speak to
LONGEST_PSI = 1e8
UNBOUNDED = (
    "The data cannot bound richness from above: the singletons are explained as well by any "
    "number of vanishingly rare species. The richness given is a lower bound."
)


@contextmanager
def _working() -> Iterator[None]:
    with progress.showing("Intervals"), np.errstate(all="ignore"):
        yield


def _size(name: str, m: Any) -> float:
    if number(name, m) < 0:
        raise InputError(f"{name} must not be negative, but is {m}")
    return float(m)


def _order(q: Any) -> int:
    if number("q", q) not in (0, 1, 2):
        raise InputError(f"q must be 0, 1 or 2 for a sample of a given size, not {quote(q)}")
    return int(q)


class SpeciesFit:
    """What `species` found. For incidence data, a draw is a sampling unit.

    >>> fit = eb.species([46, 22, 17, 15, 9, 8, 6, 6, 4, 2, 2, 2, 1, 1, 1, 1, 1, 1])
    >>> fit.observed < fit.richness.value, 0.02 < fit.unseen_mass.value < 0.06
    (True, True)
    """

    counts: Floats
    """The counts as listed."""
    labels: Labels | None
    probability: Floats
    """Of each listed category, or with ``frequencies`` of one category with each count. For
    incidence data, the chance that a sampling unit holds it."""
    observed: int
    """The number of categories seen."""
    chao1: float
    """Chao1 with the (n − 1)/n factor, as iNEXT gives it: a lower bound on richness. For
    incidence data, Chao2."""
    info: Info

    def __init__(
        self,
        spectrum: Spectrum,
        method: str,
        pseudocount: float | None,
        level: float,
        seed: int,
        call: str,
    ) -> None:
        self._spectrum, self._level, self._call = spectrum, level, call
        smooth = LazySpecies(spectrum, seed)
        self._answer = found = answer(method, smooth, spectrum, pseudocount)
        self._diversity = Diversity(spectrum, smooth, found, level)
        self.counts, self.labels = spectrum.listed, spectrum.labels
        self.observed, self.chao1 = int(spectrum.seen), spectrum.chao1
        notes = spectrum.notes() + repeated_labels(self.labels) + found.notes
        notes += [NOT_CONVERGED] if not found.converged else []
        notes += [UNBOUNDED] if math.isinf(self.richness.upper) else []
        # Listed zeros share the unseen mass with all the other unseen categories.
        unseen = max(self.richness.value - spectrum.seen, spectrum.listed_zeros, 1)
        unseen = (
            spectrum.listed_zeros or 1
            if method == "pseudocount" and not spectrum.unseen
            else unseen
        )
        each = found.unseen_mass / unseen * (spectrum.total / spectrum.draws)
        self._by_count = np.concatenate([[each], found.probability, [np.nan]])
        self.probability = self._by_count[spectrum.row]
        binned = method == "smooth" and smooth().block.coarse.raw.size < smooth().rows.raw.size
        exact = found.engine != "saddle" and not binned
        converged = bool(found.converged)
        self.info = Info(
            method, found.engine, exact, converged, None, tuple(notes), "smooth", binned
        )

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

    @property
    def unseen_mass(self) -> Estimate:
        """The total probability of the categories not seen: one less the sample's coverage."""
        with _working():
            return self._diversity.unseen_mass

    @property
    def entropy(self) -> Estimate:
        """Shannon entropy, in nats."""
        with _working():
            return self._diversity.entropy

    @property
    def richness(self) -> Estimate:
        """The number of categories. If ``upper`` is infinite, ``value`` is a lower bound."""
        with _working():
            return self._diversity.richness

    def hill(self, q: float) -> Estimate:
        """The whole community's Hill number, (Σθ^q)^(1/(1 − q)): its effective number of species.

        :param q: the order. 0 is richness, 1 the exponential of entropy, and 2 inverse Simpson.

        >>> round(eb.species([500, 500, 500, 500]).hill(1).value, 1)
        4.0
        """
        with _working():
            return self._diversity.hill(_size("q", q))

    def new_species(self, m: float) -> Estimate:
        """The expected number of categories not yet seen that more draws would find.

        :param m: how many more.

        >>> 0 < eb.species([9, 5, 3, 2, 1, 1, 1]).new_species(22).value < 3
        True
        """
        with _working():
            found = self._diversity.new_species(_size("m", m))
        announce(self._range_notes(m))
        return found

    def at_size(self, m: float, q: int = 0) -> Estimate:
        """The Hill number of a smaller sample, exactly (rarefaction), or of a larger one.

        :param m: its size.
        :param q: the order: 0, 1 or 2.

        >>> round(eb.species([2, 1, 1]).at_size(2).value, 3)
        1.833
        """
        with _working():
            found = self._diversity.at_size(_size("m", m), _order(q))
        announce(self._range_notes(m - self._spectrum.draws))
        return found

    def at_coverage(self, c: float, q: int = 0) -> Estimate:
        """The Hill number of a sample that is large enough to cover a share of the community.

        Samples are compared fairly at equal coverage, not at equal size.

        :param c: that share, between 0 and 1.
        :param q: the order: 0, 1 or 2.

        >>> round(eb.species([46, 22, 17, 15, 9, 8, 6, 6, 4, 2, 1, 1]).at_coverage(0.9).value)
        8
        """
        with _working():
            size, found = self._diversity.at_coverage(fraction("c", c), _order(q))
        announce(self._range_notes(size - self._spectrum.draws))
        return found

    @overload
    def curve(
        self, sizes: Any = ..., q: int = ..., *, backend: Literal["pandas"] = ...
    ) -> pd.DataFrame: ...
    @overload
    def curve(
        self, sizes: Any = ..., q: int = ..., *, backend: Literal["polars"]
    ) -> pl.DataFrame: ...
    def curve(
        self, sizes: Any = None, q: int = 0, *, backend: Backend = "pandas"
    ) -> pd.DataFrame | pl.DataFrame:
        """Rarefaction and extrapolation, as a frame: ``size, coverage, value, lower, upper``.

        :param sizes: by default up to 40, from 1 to twice the sample, with the sample's own.
        :param q: the order: 0, 1 or 2.
        :param backend: "pandas" or "polars".

        >>> eb.species([9, 5, 3, 2, 1, 1, 1]).curve([1, 22]).value.round(3).tolist()
        [1.0, 7.0]
        """
        columns = self._curve(sizes, _order(q))
        announce(self._range_notes(columns["size"].max() - self._spectrum.draws))
        return as_frame(columns, None, backend)

    def _curve(self, sizes: Any = None, q: int = 0) -> dict[str, Floats]:
        n, diversity = self._spectrum.draws, self._diversity
        if sizes is None:
            steps = np.append(np.linspace(0, 1, 25) ** 2, np.linspace(1, 2, 16))
            sizes = (
                np.unique(np.maximum(np.round(steps * n), 1)) if n > 20 else np.arange(1, 2 * n + 1)
            )
        given = Columns(None, sizes=sizes)
        given.refuse("sizes", np.isnan(given["sizes"]), "is missing")
        sizes = given.non_negative("sizes")
        with _working():
            rows = [
                (m, diversity.coverage(m), *vars(diversity.at_size(m, q)).values()) for m in sizes
            ]
        return dict(
            zip(("size", "coverage", "value", "lower", "upper"), np.array(rows).T, strict=True)
        )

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

    @overload
    def to_frame(self, *, backend: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def to_frame(self, *, backend: Literal["polars"]) -> pl.DataFrame: ...
    def to_frame(self, *, backend: Backend = "pandas") -> pd.DataFrame | pl.DataFrame:
        """``count, raw, probability`` for each listed category, as `Fit.to_frame` does.

        :param backend: "pandas" or "polars".

        >>> eb.species({"oak": 9, "ash": 1}).to_frame().raw.tolist()
        [0.9, 0.1]
        """
        return as_frame(self._columns(), self.labels, backend)

    def _view(self, more: float | None = None) -> SpeciesView:
        spectrum = self._spectrum
        more = spectrum.draws if more is None else more
        with _working():
            return SpeciesView(
                info=self.info,
                level=self._level,
                incidence=spectrum.sampling_units is not None,
                draws=spectrum.draws,
                observed=self.observed,
                known_unseen=None if spectrum.categories is None else spectrum.unseen,
                chao1=self.chao1,
                counts=spectrum.counts,
                probability=self._answer.probability,
                unseen_mass=self.unseen_mass,
                entropy=self.entropy,
                hill=[self.hill(q) for q in range(3)],
                more=more,
                new_species=self._diversity.new_species(more),
                curve=functools.cache(self._curve),
            )

    def plot(self, kind: SpeciesPlot = "probabilities", *, ax: Axes | None = None) -> Figure:
        """Draw one picture, and return its Matplotlib figure.

        :param kind: "probabilities" by count; or the curve by size, "discovery", or by "coverage".
        :param ax: the axes to draw on. Curves of several samples may share them.

        >>> eb.species([9, 5, 3, 2, 1, 1, 1]).plot("discovery").savefig("curve.png")
        """
        from ..report.species_plots import plot

        return plot(self._view(), kind, ax)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page about this fit.

        :param path: of the file.

        >>> eb.species([9, 5, 3, 2, 1, 1, 1]).save_report("species.html")
        """
        from ..report.page import page
        from ..report.species_page import species_section

        table = ({} if self.labels is None else {"id": self.labels}) | self._columns()
        section = species_section(self._view(), plots=True)
        write_text(path, page("Species", [section], table, self.info.warnings, self._call))

    def __repr__(self) -> str:
        from ..report.display import species_text

        return species_text(self._view())
