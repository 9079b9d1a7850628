"""`Fit`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Labels, Seed, fraction, generator, number, whole
from ..base.errors import InputError, choose, quote
from ..base.threads import filled
from ..groups.group import Group
from ..inference.discoveries import ALTERNATIVES, Discoveries, discoveries
from ..inference.functionals import Estimate, expect
from ..inference.ranks import Ranks, ranks
from ..methods.outcome import Outcome, Problem
from ..methods.uncertainty import ordinary, posterior
from ..posterior.table import Posterior
from ..tables.atomic import write_text
from .frames import as_frame
from .info import Info

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LARGEST_SAMPLE = 5e8  # draws × units: 4 GB


@contextmanager
def _working(title: str) -> Iterator[None]:
    with progress.showing(title), np.errstate(all="ignore"):
        yield


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


class Fit:
    """What `fit` found. Arrays are in input order, with NaN for units with missing data."""

    raw: Floats
    """Each unit's own estimate."""
    estimate: Floats
    """The shrunken estimate."""
    labels: Labels | None
    """The units' names, if they have any."""
    psi: Floats | None
    """For "shuffle", the fitted vector of length p. Otherwise None."""
    loglik: float | None
    """For "shuffle", the log of the mean over the group of the full density. Otherwise None."""
    info: Info
    """What ran, how exactly, and any warnings."""

    def __init__(
        self, problem: Problem, outcome: Outcome, group: Group, info: Info, seed: int, call: str
    ) -> None:
        self._problem, self._outcome, self._group, self._seed = problem, outcome, group, seed
        self._call = call
        self._data = data = problem.data
        self.raw, self.labels, self.info, self.loglik = data.raw, data.labels, info, outcome.loglik
        self.estimate = _frozen(self._outward(outcome.estimate))
        self.psi = None if outcome.psi is None else _frozen(self._outward(outcome.psi))

    def _outward(self, inner: Floats) -> Floats:
        """Back to the user's units. A value left at its raw estimate keeps its every digit."""
        data, bounds = self._data, self._data._bounds()

        def convert(part: slice) -> Floats:
            values, raw = inner[..., part], self.raw[part]
            outer = data._outward(values)
            np.clip(outer, *bounds, out=outer)
            np.copyto(outer, raw, where=(values == data._units.raw[part]) & ~np.isnan(raw))
            return outer

        return filled(convert, inner.size) if inner.ndim == 1 else convert(slice(None))

    @cached_property
    def _posterior(self) -> Posterior:
        with _working("Fitting intervals"):
            return posterior(self._problem, self._outcome, self._group, self.info.uncertainty)

    @cached_property
    def sd(self) -> Floats:
        """The posterior standard deviation of each true value."""
        return _frozen(self._posterior.sd() * self._data._scale)

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """``(lower, upper)``: equal-tailed, and stretched if need be to hold the estimate."""
        tail = (1 - fraction("level", level)) / 2
        with _working("Intervals"):
            lower, upper = (self._outward(self._posterior.quantile(q)) for q in (tail, 1 - tail))
        np.minimum(lower, self.estimate, out=lower)
        np.maximum(upper, self.estimate, out=upper)
        return lower, upper

    def prob_above(self, threshold: float) -> Floats:
        """Pr(θᵢ > threshold) for each unit."""
        with _working("Probabilities"):
            return self._posterior.above(self._data._inward(number("threshold", threshold)))

    def ranks(
        self, level: float = 0.95, top: int | None = None, *, ascending: bool = False
    ) -> Ranks:
        """Expected ranks, rank intervals, and the chance of being among the ``top`` (default 1).

        Rank 1 is the largest true value, or the smallest if ``ascending``.
        """
        level, top = fraction("level", level), 1 if top is None else whole("top", top)
        with _working("Ranking"):
            return ranks(self._posterior, level, top, 1 if ascending else -1, self._seed)

    def test(self, null: float, fdr: float = 0.05, alternative: str = "two-sided") -> Discoveries:
        """Which units differ from ``null``, at this false discovery rate.

        ``alternative`` is "two-sided", "greater" or "less".
        """
        low, high = self._data._bounds()
        if not low <= number("null", null) <= high:
            raise InputError(f"null is {quote(null)}, outside the range from {low:g} to {high:g}")
        fdr, side = fraction("fdr", fdr), choose("alternative", alternative, ALTERNATIVES)
        usable = ordinary(self._data)
        strata = [factor.units[usable[factor.units]] for factor in self._problem.design.factors]
        with _working("Testing"):
            return discoveries(self._data, strata, null, fdr, side)

    def sample(self, n: int, rng: Seed = None, *, conditional: bool = False) -> Floats:
        """``n`` joint draws of θ, as n × p.

        With ``conditional``, for "shuffle": permutations of the fitted ψ, from a Markov chain.
        These treat ψ as known, so they are too narrow for intervals.
        """
        n, source = whole("n", n), generator(self._seed if rng is None else rng)
        if n * self.raw.size > LARGEST_SAMPLE:
            raise InputError(
                f"{n:,} draws of {self.raw.size:,} units are past the limit of "
                f"{LARGEST_SAMPLE:.0e} values; draw them in batches, or use expect"
            )
        with _working("Sampling"):
            if not conditional:
                return self._outward(self._posterior.draw(n, source))
            if self._outcome.conditional is None:
                raise InputError(f"conditional draws need 'shuffle', not {self.info.method!r}")
            draws = self._outcome.conditional(n, source)
            return self._outward(np.where(np.isnan(draws), self._outcome.estimate, draws))

    def expect(
        self, function: Callable[[Floats], Any], level: float = 0.95, *, rng: Seed = None
    ) -> Estimate:
        """The posterior mean and interval of ``function(θ)``. Missing units are masked in θ."""
        level, source = fraction("level", level), generator(self._seed if rng is None else rng)
        with progress.showing("Sampling"):
            return expect(lambda n: self.sample(n, source), self.raw.size, function, level)

    def _columns(self, level: float = 0.95) -> dict[str, Any]:
        lower, upper = self.interval(level)
        found = {"raw": self.raw, "estimate": self.estimate, "sd": self.sd}
        return found | {"lower": lower, "upper": upper}

    def to_frame(self, level: float = 0.95, *, backend: str = "pandas") -> Any:
        """``raw, estimate, sd, lower, upper``, as a "pandas" or "polars" frame.

        Labels become the pandas index, or a first polars column named ``id``.
        """
        return as_frame(self._columns(level), self.labels, backend)

    def plot(self, kind: str = "shrinkage", *, ax: Axes | None = None) -> Figure:
        """Draw "shrinkage", "intervals", "distribution", "ranks" or "check"."""
        from ..report.fit_plots import plot

        with _working("Plotting"):
            return plot(self, kind, ax)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page about this fit."""
        from ..report.fit_page import fit_section
        from ..report.page import page

        with _working("Writing the report"):
            section = fit_section(self, self._columns(), 0.95, plots=True)
            frame = self.to_frame(backend="polars")
            frame = frame.with_row_index("unit", 1) if self.labels is None else frame
            write_text(path, page("Estimates", [section], frame, self.info.warnings, self._call))

    def __repr__(self) -> str:
        from ..report.display import fit_text

        return fit_text(self)

    def _repr_html_(self) -> str:
        from ..report.display import fit_html

        return fit_html(self)
