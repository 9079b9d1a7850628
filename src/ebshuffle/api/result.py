"""`Fit`."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Ints, Labels, Seed, as_labels, fraction, generator, number, whole
from ..base.choices import Alternative, Backend, PlotKind
from ..base.errors import InputError, announce, choose
from ..base.frames import as_frame
from ..base.threads import filled
from ..fitting.contrast import contrast
from ..fitting.difference import difference
from ..fitting.solution import Solution
from ..inference.discoveries import ALTERNATIVES, Discoveries, qvalues
from ..inference.flags import Flags
from ..inference.functionals import Estimate, expect
from ..inference.loss import expected_loss
from ..inference.off_null import off_null_notes
from ..inference.ranks import Ranks, ranks
from ..posterior.table import Posterior
from ..report.findings import sentences
from ..report.view import FitView, funnel_columns
from ..report.wording import Wording
from ..tables.atomic import write_text
from ..tables.shapes import read_shapes
from .decisions import flags_of, grades_of, pairs_of, refuse_negative, sets_of
from .describe import info_of
from .effects import effect_columns
from .info import Info
from .origin import Origin, account_of
from .overview import overview_of
from .predictor import Predictor
from .prior import Prior
from .summary import Summary, summary_of
from .view import view_of
from .working import working

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LARGEST_SAMPLE = 5e8  # draws × units: 4 GB


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


class Fit:
    """What `fit` found. Arrays are in input order, with NaN for units with missing data.

    >>> fit = eb.fit(eb.Normal([28, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]))
    >>> list(fit.to_frame())
    ['raw', 'estimate', 'sd', 'lower', 'upper']
    """

    raw: Floats
    """Each unit's own estimate."""
    estimate: Floats
    """The shrunken estimate: the posterior mean, or for a ratio that of its log."""
    labels: Labels | None
    """The units' names, if they have any."""
    info: Info
    """What ran, how exactly, and any warnings."""

    def __init__(self, solution: Solution, notes: list[str], origin: Origin) -> None:
        self._solution, self._origin = solution, origin
        self._before: Fit | None = None  # the panel, if this is its forecast
        self._seed, self._call, self._around = origin.seed, origin.call, origin.around
        self._data = data = solution.model.data
        self._raw, self.raw = data.raw, self._shaped(data.raw)
        self.labels = data.labels if data.wide is None else data.wide.units
        with np.errstate(all="ignore"):
            self.info = info_of(solution, notes, origin.account)
            self._estimate = _frozen(self._outward(solution.estimate))
        self.estimate = self._shaped(self._estimate)

    def _shaped(self, values: Floats) -> Floats:
        """As units by outcomes, if the data were."""
        wide = self._data.wide
        return values if wide is None else values.reshape(*values.shape[:-1], *wide.shape)

    @cached_property
    def _row_labels(self) -> Labels | None:
        """A row of a panel or of a joint fit is named by its unit and its time or outcome."""
        layout = self._solution.model.two_way
        if layout is None or self._data.labels is not None:
            return self._data.labels
        sides = (
            np.array(as_labels("labels", side.names))[side.codes]
            for side in (layout.units, layout.columns)
        )
        return as_labels("labels", list(zip(*sides, strict=True)))

    @cached_property
    def psi(self) -> Floats | None:
        """The paper's fitted vector of length p: for "shuffle", and worked out on request if no
        method was named under a group of permutations other than `Symmetric` and `Strata`."""
        with working("Fitting ψ"):
            psi = self._solution.shuffled.psi
        return None if psi is None else self._shaped(_frozen(self._outward(psi)))

    @property
    def loglik(self) -> float | None:
        """At `psi`, the log of the mean over the group of the full density."""
        with working("Fitting ψ"):
            return (
                permuted.loglik if (permuted := self._solution.shuffled.result.permuted) else None
            )

    def _outward(self, inner: Floats) -> Floats:
        """Back to the user's units. A raw estimate, or the value of an atom, keeps every digit."""
        data, bounds = self._data, self._data.bounds()

        def convert(part: slice) -> Floats:
            values, raw = inner[..., part], self._raw[part]
            outer = data.outward(values)
            np.clip(outer, *bounds, out=outer)
            np.copyto(outer, raw, where=(values == data.units.raw[part]) & ~np.isnan(raw))
            if (atom := self._solution.model.around) is not None and self._around is not None:
                np.copyto(outer, self._around, where=values == atom)
            return outer

        return filled(convert, inner.size) if inner.ndim == 1 else convert(slice(None))

    @cached_property
    def _posterior(self) -> Posterior:
        with working("Fitting intervals"):
            return self._solution.posterior

    @cached_property
    def sd(self) -> Floats:
        """The posterior standard deviation of each true value."""
        with working("Intervals"):
            sd = self._posterior.sd() * self._data.scale
            return self._shaped(_frozen(self._estimate * sd if self._data.logged else sd))

    @cached_property
    def expected(self) -> Floats:
        """What the structure and the other units say of each unit, without its own data."""
        solution = self._solution
        with working("Fitting"):
            expected = solution.result.expected()
            if expected is None:
                expected = solution.uncertain.expected()
            return self._shaped(
                _frozen(self._outward(self._raw * np.nan if expected is None else expected))
            )

    @cached_property
    def prior(self) -> Prior:
        """The fitted distribution of true values over the table."""
        with working("Fitting"):
            return Prior._of(self._solution.prior, self._data)

    @property
    def _predictor(self) -> Predictor:
        return Predictor(self._solution.as_source, self._origin)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write what was learned, and no record, as a JSON file for `load`.

        A prediction saves the model that it came from, and an update is refused.

        :param path: of the file, which is replaced whole or not at all.

        >>> eb.fit(eb.Binomial([0, 18, 8], [47, 148, 119])).save("model.json")
        """
        from .saving import OF_PREDICTION, OF_UPDATE, saved_text

        source = self._solution.as_source
        has_new_matches = isinstance(source, Solution) and source.source is not None
        if self._solution.model.past is not None or has_new_matches:
            raise InputError(OF_UPDATE)
        with working("Saving"):
            write_text(path, saved_text(source, self._origin))
        announce([OF_PREDICTION] if self._solution.source else [])

    def predict(
        self, data: Any, *, group: Any = None, covariates: Any = None, update: bool = False
    ) -> Fit:
        """A `Fit` for new units, under the prior and the variances that were learned.

        A unit without information gets the prior, and one far outside it stays where it is.

        :param data: the new units, of the same family; or after a formula, a table of records.
            After `from_pairs` it is a table of new matches, which always add to the fitted ones.
        :param group: their places in the same kind of group. A new level is learned from them.
        :param covariates: their values of the same covariates.
        :param update: after a formula, a unit that the fit knows starts from its posterior, and its
            new records add to that. Otherwise every unit is a stranger, whatever its name.

        >>> past = eb.fit(eb.Normal(np.linspace(-2, 2, 50), 1))
        >>> past.predict(eb.Normal([1.5, 100], 1)).estimate.round()
        array([  1., 100.])
        """
        return self._predictor.predict(data, group=group, covariates=covariates, update=update)

    def forecast(self, time: Any, *, covariates: Any = None) -> Fit:
        """After `Panel`, or matches with times: a `Fit` with a row for each unit, in order of first
        appearance.

        :param time: after the last that has data. It is read as the fitted times were.
        :param covariates: the units' values then of the covariates that change over time.

        >>> unit, year = np.divmod(np.arange(40), 8)
        >>> fit = eb.fit(eb.Normal(10 * unit + year, 0.1), group=eb.Panel(unit, year))
        >>> fit.forecast(9).estimate.round()
        array([ 9., 19., 29., 39., 49.])
        """
        found = Predictor(self._solution, self._origin).forecast(time, covariates=covariates)
        found._before = self if self._solution.model.two_way else None
        return found

    def contrast(self, weights: Any) -> Fit:
        """After `Joint` or `Panel`: a `Fit` of each unit's weighted sum over outcomes or times.

        Ratios are combined on the log scale.

        :param weights: by outcome or time, such as ``{"maths": 1, "reading": -1}``.

        >>> fit = eb.fit(eb.Normal([[1, 5], [2, 9], [7, 3], [4, 4]], 0.01))
        >>> fit.contrast({1: 1, 0: -1}).estimate.round() + 0
        array([ 4.,  7., -4.,  0.])
        """
        with working("Contrasting"):
            origin = self._origin.derived(f"contrast({weights!r})")
            result = Fit(contrast(self._solution, weights), [], origin)
        announce(result.info.warnings)
        return result

    def expected_loss(self, threshold: float) -> Floats:
        """E max(threshold − θ, 0): what acting on each unit is expected to cost.

        :param threshold: the value at which acting breaks even, such as 0, or 1 for a ratio.

        >>> eb.fit(eb.Normal([0.0], 1)).expected_loss(0).round(2)
        array([0.4])
        """
        with working("Losses"):
            return self._shaped(
                expected_loss(self._posterior, self._data, number("threshold", threshold))
            )

    def predict_records(self, table: Any, *, chances: bool = False) -> Any:
        """After a formula: each record's expected outcome, probability or hazard ratio.

        After `from_pairs`: the first competitor's expected score, or margin. A level that the fit
        has not seen counts as a typical one.

        :param table: records with the columns on the right of the formula. Without a grouping's
            column, the prediction is for a typical level of it. Matches have the columns ``first``,
            ``second`` and any covariates, and may have ``cluster`` and ``time``.
        :param chances: for an ordinal outcome or a match, give a frame with each result's
            probability instead.

        >>> table = {"y": [1, 2, 4, 7, 9, 9, 3, 5, 6], "x": [0, 1, 2] * 3, "g": list("aaabbbccc")}
        >>> fit = eb.from_formula("y ~ x + (1 | g)", table)
        >>> fit.predict_records({"x": [1, 1], "g": ["b", "new"]}).round()
        array([8., 5.])
        """
        # New matches, and the passing of time, change the strengths that the odds come from.
        source = self._solution if self._solution.model.matches else self._solution.as_source
        return Predictor(source, self._origin).predict_records(table, chances=chances)

    @overload
    def effects(self, level: float = ..., *, backend: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def effects(self, level: float = ..., *, backend: Literal["polars"]) -> pl.DataFrame: ...
    def effects(
        self, level: float = 0.95, *, backend: Backend = "pandas"
    ) -> pd.DataFrame | pl.DataFrame:
        """The fitted effects, as a frame: ``term, level, estimate, sd, lower, upper``.

        They are on the link's scale: log for rates, gamma means and ratios, and logit for
        proportions. A row whose level is "(sd)" is the term's spread, and the term "rest" is what
        the structure leaves. Categories are measured from their first level, or in ``adjust=`` from
        their commonest; and places on a line or a map from their mean.

        :param level: of the intervals.
        :param backend: "pandas" or "polars".

        >>> dose = np.arange(20.0)
        >>> fit = eb.fit(eb.Normal(3 * dose + np.cos(dose), 1), covariates={"dose": dose})
        >>> round(float(fit.effects().set_index("level").estimate["dose"]), 1)
        3.0
        """
        with working("Effects"):
            columns = effect_columns(self._solution, fraction("level", level))
        if backend == "polars":
            columns |= {k: list(map(str, columns[k])) for k in ("level", "stratum") if k in columns}
        return as_frame(columns, None, backend)

    def summary(
        self,
        level: float = 0.95,
        *,
        per: float | None = None,
        measure: str | None = None,
        units: str | None = None,
    ) -> Summary:
        """The pooled value, a new unit's prediction interval, the coefficients and the spreads.

        :param level: of the intervals.
        :param per: show rates per so many, such as 100000. This and the next two change only words.
        :param measure: what is measured, such as "deaths"; by default, the column's name.
        :param units: what the rows are, such as "hospitals".

        >>> eb.fit(eb.Normal([1, 2, 3, 6], 1)).summary().coefficients.index.tolist()
        ['intercept']
        """
        with working("Summarising"):
            view = self._view(fraction("level", level), Wording.of(per, measure, units))
            overview = view.overview() or overview_of(self._solution, level)
            return summary_of(
                self._solution, level, overview, sentences(replace(view, overview=lambda: overview))
            )

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Credible intervals ``(lower, upper)``: equal-tailed, and stretched to hold the estimate.

        :param level: the probability that each holds its true value.

        >>> lower, upper = eb.fit(eb.Normal([5.0], 1)).interval()
        >>> lower.round(2), upper.round(2)
        (array([3.04]), array([6.96]))
        """
        tail = (1 - fraction("level", level)) / 2
        with working("Intervals"):
            lower, upper = (self._outward(self._posterior.quantile(q)) for q in (tail, 1 - tail))
        np.minimum(lower, self._estimate, out=lower)
        np.maximum(upper, self._estimate, out=upper)
        return self._shaped(lower), self._shaped(upper)

    def prob_above(self, threshold: float) -> Floats:
        """Pr(θᵢ > threshold) for each unit.

        :param threshold: in the data's own units.

        >>> eb.fit(eb.Normal([5.0], 1)).prob_above(4).round(2)
        array([0.84])
        """
        with working("Probabilities"):
            return self._shaped(
                self._posterior.above(self._data.inward(number("threshold", threshold)))
            )

    def lfsr(self, null: float | None = None) -> Floats:
        """The local false sign rate: the chance that a unit's likelier sign is wrong.

        A true null counts as wrong, so this uses a fit with ``around=null``. If the fit has
        structure and no ``around``, no unit is exactly null. If the bulk of a large table lies
        just off the null, a sign must be sure against that too, and a warning says so.

        :param null: by default ``around``, or else no effect: 0, or 1 for ratios.

        >>> fit = eb.fit(eb.Normal([0.1, -0.4, 0.2, 6.0, 0.3, -5.0], 1), around=0)
        >>> fit.lfsr() < 0.05
        array([False, False, False,  True, False,  True])
        """
        found, notes = self._lfsr(null)
        announce(notes)
        return found

    def _lfsr(self, null: float | None) -> tuple[Floats, list[str]]:
        if null is None:
            null = self._data.no_effect if self._around is None else self._around
        inner = self._data.checked_value("null", null)
        with working("Signs"):
            solution = self._solution.with_atom(inner)
            found, notes = solution.posterior.lfsr(inner), self._data.null_notes(null)
            if solution.model.around == inner and (bulk := self._bulk(solution)) is not None:
                found = np.maximum(found, solution.with_atom(bulk).posterior.lfsr(bulk))
                notes += off_null_notes(solution, bulk)
        return self._shaped(found), notes

    def _bulk(self, solution: Solution) -> float | None:
        """Where the fitted table's true values lie, if that is just off this solution's atom."""
        is_own = solution is self._solution
        return (self._origin.account if is_own else account_of(solution.source or solution)).bulk

    def ranks(
        self,
        level: float = 0.95,
        top: int | None = None,
        *,
        ascending: bool = False,
        within: Any = None,
    ) -> Ranks:
        """Expected ranks, rank intervals, and the chance of being among the best.

        :param level: of the intervals.
        :param top: how many count as the best; by default 1.
        :param ascending: rank 1 is the smallest true value, not the largest.
        :param within: a label for each unit, such as the test that an arm is in. Units are then
            ranked only against those with the same label.

        >>> eb.fit(eb.Normal([1, 9, 5], 0.1)).ranks().expected
        array([3., 1., 2.])
        """
        found = self._ranks(level, top, ascending, within)
        arrays = {
            n: self._shaped(getattr(found, n)) for n in ("expected", "lower", "upper", "prob_top")
        }
        return replace(found, **arrays)  # type: ignore[arg-type]

    def _ranks(self, level: float, top: int | None, ascending: bool, within: Any = None) -> Ranks:
        level, top = fraction("level", level), 1 if top is None else whole("top", top)
        with working("Ranking"):
            sets = sets_of(self, within)
            found = ranks(self._posterior, level, top, 1 if ascending else -1, self._seed, sets)
        expected, lower, upper, prob_top = found
        return Ranks(expected, lower, upper, prob_top, top, self._row_labels)

    @overload
    def flags(
        self,
        target: float | None = ...,
        level: float = ...,
        *,
        ratio: bool = ...,
        backend: Literal["pandas"] = ...,
    ) -> pd.DataFrame: ...
    @overload
    def flags(
        self,
        target: float | None = ...,
        level: float = ...,
        *,
        ratio: bool = ...,
        backend: Literal["polars"],
    ) -> pl.DataFrame: ...
    def flags(
        self,
        target: float | None = None,
        level: float = 0.95,
        *,
        ratio: bool = False,
        backend: Backend = "pandas",
    ) -> pd.DataFrame | pl.DataFrame:
        """Which units are clearly high or low, as a frame: ``estimate, lower, upper, flag``.

        The figures are of θ less the target. The flag is "higher" or "lower" if that interval
        excludes zero, and is otherwise empty.

        :param target: by default the pooled value. An error that all the units share then cancels.
        :param level: of the intervals.
        :param ratio: give θ over the target, such as a hospital's standardised ratio.
        :param backend: "pandas" or "polars".

        >>> eb.fit(eb.Normal([1, 9, 5], 0.5)).flags().flag.tolist()
        ['lower', 'higher', '']
        """
        found = self._flags(target, level, ratio)
        columns = {"estimate": found.estimate, "lower": found.lower, "upper": found.upper}
        return as_frame(columns | {"flag": found.words.tolist()}, self._row_labels, backend)

    def _flags(self, target: float | None, level: float, ratio: bool = False) -> Flags:
        if target is not None:
            self._data.checked_value("target", target)
        with working("Flags"):
            return flags_of(self, target, fraction("level", level), ratio=ratio)

    def grades(self, error: float = 0.1, most: int = 5, *, ascending: bool = False) -> Any:
        """A grade for each unit, from 1. They are whole numbers, unless a missing unit has NaN.

        The grades cut the order of the expected ranks, and separate as many pairs as they can.

        :param error: of the pairs in different grades, the share that may be expected to be the
            wrong way round.
        :param most: the number of grades, at most. Units that cannot be told apart get only one.
        :param ascending: grade 1 has the smallest true values, not the largest.

        >>> eb.fit(eb.Normal([1, 9, 8.9, 1.1], 0.5)).grades(0.05)
        array([2, 1, 1, 2])
        """
        found, notes = self._grades(error, most, ascending)
        announce(notes)
        return self._shaped(found if np.isnan(found).any() else found.astype(np.int64))

    def _grades(self, error: float, most: int, ascending: bool) -> tuple[Floats, list[str]]:
        with working("Grading"):
            return grades_of(
                self, fraction("error", error), whole("most", most), ascending=ascending
            )

    def difference(self, a: Any, b: Any, *, ratio: bool = False) -> Fit:
        """A `Fit` for θₐ − θᵦ, with a row for each pair. An error that both share cancels.

        After `Panel` or `Joint`, two units are compared at each time or outcome.

        :param a: a unit's label, or a list of them. Units without labels go by their places, from
            0.
        :param b: likewise. One label serves for all of the other side.
        :param ratio: give θₐ/θᵦ.

        >>> fit = eb.fit(eb.Normal({"a": 1, "b": 9, "c": 5}, 0.1))
        >>> fit.difference(["b", "c"], "a").estimate.round()
        array([8., 4.])
        """
        result = self._difference(*pairs_of(self, a, b), ratio)
        announce(result.info.warnings)
        return result

    def _difference(self, first: Ints, second: Ints, labels: Labels | None, ratio: bool) -> Fit:
        with working("Comparing"):
            if ratio:
                refuse_negative(self, np.append(first, second))
            found = difference(self._solution, first, second, labels, ratio=ratio)
            call = f"difference(a, b{', ratio=True' * ratio})"
            return Fit(found, [], self._origin.derived(call))

    def funnel_limits(self, level: float = 0.95) -> pd.DataFrame:
        """The lines of the funnel plot, as a frame with a row for each unit.

        ``lower`` and ``upper`` are where its ``raw`` estimate would lie by chance alone, at its
        ``precision``, if its true value were the pooled one. ``outer_lower`` and ``outer_upper``
        add the fitted spread of the true values.

        :param level: of the limits.

        >>> list(eb.fit(eb.Poisson([3, 9, 20])).funnel_limits())
        ['raw', 'precision', 'lower', 'upper', 'outer_lower', 'outer_upper']
        """
        with working("Limits"):
            columns = funnel_columns(self._view(fraction("level", level)))
        return as_frame({"raw": self._raw} | columns, self._row_labels, "pandas")

    def test(
        self, null: float, fdr: float = 0.05, alternative: Alternative = "two-sided"
    ) -> Discoveries:
        """Which units differ from ``null``.

        :param null: the value to test against; for ratios, usually 1.
        :param fdr: the false discovery rate.
        :param alternative: "two-sided", "greater" or "less".

        >>> eb.fit(eb.Normal([0.3, 6.0, -0.8, 0.1], 1)).test(0).rejected
        array([False,  True, False, False])
        """
        found = self._test(null, fdr, alternative)
        announce(self._solution.result.data.null_notes(null))
        return found

    def _test(self, null: float, fdr: float, alternative: str) -> Discoveries:
        data = self._solution.result.data
        data.checked_value("null", null)
        fdr, side = fraction("fdr", fdr), choose("alternative", alternative, ALTERNATIVES)
        with working("Testing"):
            qvalue = self._shaped(qvalues(data, self._solution.model.comparable, null, side))
        return Discoveries(qvalue, qvalue <= fdr, self._row_labels)

    def sample(self, n: int, rng: Seed = None, *, conditional: bool = False) -> Floats:
        """Joint draws of θ from the posterior, as n × p.

        :param n: how many.
        :param rng: a seed. Without one, every call gives the same draws; for fresh batches, pass
            the same NumPy ``Generator`` to each call.
        :param conditional: draw permutations of the fitted `psi` instead, from a Markov chain.
            These treat ψ as known, so they are too narrow for intervals.

        >>> eb.fit(eb.Poisson([3, 0, 7])).sample(100, rng=1).shape
        (100, 3)
        """
        n, source = whole("n", n), generator(self._seed if rng is None else rng)
        if n * self._raw.size > LARGEST_SAMPLE:
            raise InputError(
                f"{n:,} draws of {self._raw.size:,} units are past the limit of "
                f"{LARGEST_SAMPLE:.0e} values. Use expect, or draw batches: pass one "
                "rng=numpy.random.default_rng() to every call, or else each gives the same draws"
            )
        with working("Sampling"):
            if not conditional:
                return self._shaped(self._outward(self._posterior.draw(n, source)))
            shuffled = self._solution.shuffled
            if (permuted := shuffled.result.permuted) is None:
                raise InputError(f"conditional draws need 'shuffle', not {self.info.method!r}")
            draws = permuted.conditional(n, source)
            return self._shaped(self._outward(np.where(np.isnan(draws), shuffled.estimate, draws)))

    def expect(
        self, function: Callable[[Floats], Any], level: float = 0.95, *, rng: Seed = None
    ) -> Estimate:
        """The posterior mean and interval of ``function(θ)``.

        :param function: of the whole vector θ. Missing units keep their places in it, and NumPy's
            functions leave them out.
        :param level: of the interval.
        :param rng: a seed.

        >>> round(eb.fit(eb.Normal([0, 10, 20, 30, 40, None], 0.1)).expect(np.median).value)
        20
        """
        level, source = fraction("level", level), generator(self._seed if rng is None else rng)
        with progress.showing("Sampling"):
            return expect(lambda n: self.sample(n, source), self._raw.size, function, level)

    def _columns(self, level: float = 0.95) -> dict[str, Any]:
        lower, upper = self.interval(level)
        found = {"raw": self._raw, "estimate": self._estimate, "sd": self.sd.ravel()}
        return found | {"lower": lower.ravel(), "upper": upper.ravel()}

    def _later_columns(self) -> dict[str, Any]:
        found = {} if self._data.records is None else dict(self._data.records.columns)
        if self._data.matches is not None and not self._solution.is_forecast:
            found |= self._data.matches.tallies
        if self._solution.model.structure and self._solution.method.fits_terms:
            if "expected" in found:
                found["expected_by_case_mix"] = found.pop("expected")
            found["expected"] = self.expected.ravel()
        return found

    @overload
    def to_frame(self, level: float = ..., *, backend: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def to_frame(self, level: float = ..., *, backend: Literal["polars"]) -> pl.DataFrame: ...
    def to_frame(
        self, level: float = 0.95, *, backend: Backend = "pandas"
    ) -> pd.DataFrame | pl.DataFrame:
        """``raw, estimate, sd, lower, upper``, and with structure `expected`.

        Records adjusted for case mix add ``records, observed, expected``; beside structure, the
        last is named ``expected_by_case_mix``.

        :param level: of the intervals.
        :param backend: "pandas", where labels are the index, or "polars", where they are ``id``.

        >>> eb.fit(eb.Poisson({"a": 3, "b": 9})).to_frame().index.tolist()
        ['a', 'b']
        """
        return as_frame(self._columns(level) | self._later_columns(), self._row_labels, backend)

    def _view(self, level: float = 0.95, wording: Wording | None = None) -> FitView:
        return view_of(self, level, False, None, wording)

    def plot(
        self,
        kind: PlotKind = "shrinkage",
        *,
        ax: Axes | None = None,
        per: float | None = None,
        measure: str | None = None,
        units: str | None = None,
        shapes: Any = None,
        id: str | None = None,
        show: Any = None,
    ) -> Figure:
        """Draw one picture, and return its Matplotlib figure.

        :param kind: "shrinkage", "intervals", "distribution", "ranks", "check", "funnel",
            "effects", "forest", "map", "outcomes" or "trend".
        :param ax: the axes to draw on; by default, those of a new figure.
        :param per: as for `summary`, and likewise ``measure`` and ``units``.
        :param shapes: for the map of a fit that had none, with ``id``, as for
            `Adjacent.from_shapes`.
        :param show: the units whose trend to draw; by default the highest, the lowest and two
            between.

        >>> eb.fit(eb.Binomial([0, 18, 8], [47, 148, 119])).plot("funnel").savefig("funnel.png")
        """
        from ..report.fit_plots import plot

        with working("Plotting"):
            view = self._view(wording=Wording.of(per, measure, units))
            if (shapes is None) != (id is None):
                raise InputError(
                    "shapes and id go together: the outlines, and the property that names them"
                )
            view = view if id is None else replace(view, shapes=read_shapes(shapes, id))
            chosen = (
                None
                if show is None
                else as_labels("show", [show] if np.isscalar(show) else show).tolist()
            )
            return plot(replace(view, chosen=chosen), kind, ax)

    def save_report(
        self,
        path: str | os.PathLike[str],
        *,
        per: float | None = None,
        measure: str | None = None,
        units: str | None = None,
    ) -> None:
        """Write one self-contained HTML page about this fit.

        :param path: of the file.
        :param per: as for `summary`, and likewise ``measure`` and ``units``.

        >>> eb.fit(eb.Binomial([0, 18, 8], [47, 148, 119])).save_report("report.html")
        """
        from ..report.fit_page import fit_section, report_columns
        from ..report.page import page

        with working("Writing the report"):
            view = self._view(wording=Wording.of(per, measure, units))
            if view.layout is not None:
                view = replace(
                    view, labels=np.array([view.name(k, 200) for k in range(view.raw.size)], object)
                )
            labels = view.labels
            name = view.wording.unit if view.is_leaderboard else "id"
            table = {"unit": np.arange(1, self._raw.size + 1)} if labels is None else {name: labels}
            table |= view.columns | self._later_columns() | report_columns(view)
            section = fit_section(view, plots=True)
            title = "Leaderboard" if view.is_leaderboard else "Estimates"
            write_text(path, page(title, [section], table, self.info.warnings, self._call))

    def __repr__(self) -> str:
        from ..report.display import fit_text

        with working("Summarising"):
            return fit_text(self._view())

    def _repr_html_(self) -> str:
        from ..report.display import fit_html

        with working("Summarising"):
            return fit_html(self._view())
