"""x ~ Normal(θ, se²)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats, Ints
from ..base.errors import InputError, plural
from ..base.threads import filled, in_chunks
from ..integration.observations import Observations
from ..likelihoods.normal import GAUSSIAN
from . import published
from .arms import Arms
from .case_mix import linear_case_mix
from .data import WIDEST_RATIO, Data, typical
from .records import Records
from .repeats import Repeats, without_zeros


class Normal(Data):
    """Estimates with standard errors: xᵢ ~ Normal(θᵢ, seᵢ²).

    :param estimate: one for each unit. A missing one keeps its row, with empty results.
    :param se: their standard errors, or one for all. Zero marks a value that is known exactly, and
        infinity a unit with no information.
    :param df: the degrees of freedom of each se, or one number. Give it whenever the errors come
        from few repeats. The variances are then shrunk first, and a zero counts as chance.
    :param ratio: the estimates are ratios, such as odds ratios, and se is that of their logs.
        Results, thresholds and nulls are then ratios too.
    :param labels: the units' names. A pandas index or a dict's keys serve too.

    >>> eb.Normal([28, 8, -3, 7], [15, 10, 16, 11], labels=list("ABCD"))
    <Normal: 4 units>
    """

    _source = "Normal(estimate, se)"
    _weight_power = 2
    _arms: Arms | None = None

    def __init__(
        self, estimate: Any, se: Any, *, labels: Any = None, df: Any = None, ratio: bool = False
    ) -> None:
        columns = Columns(labels, estimate=estimate, se=se, **({} if df is None else {"df": df}))
        columns.refuse("se", columns["se"] < 0, "is negative")
        if df is None:
            error, notes = published.exact_where_zero(columns)
            self._remarks = tuple(notes)
        else:
            error = self._estimated(columns)
        self._read(columns, error, ratio)
        self._source = f"Normal(estimate, se{', df=df' * (df is not None)}{', ratio=True' * ratio})"

    def _estimated(self, columns: Columns) -> Floats:
        df, error = columns["df"], np.where(np.isnan(columns["df"]), np.nan, columns["se"])
        columns.refuse("df", df <= 0, "is not positive")
        columns.refuse("df", df < 0.01, "is below 0.01")
        used = np.isfinite(df + error) & ~np.isnan(columns["estimate"])
        unit = typical(error, used & (error > 0), 1.0)
        with np.errstate(over="ignore"):
            variances, zeros = without_zeros((error / unit) ** 2, used, "standard error")
        if used.any():
            self._repeats = Repeats(df, np.ones(df.size), False)
        if not zeros:
            return error
        self._remarks += (
            f"{plural(zeros, 'standard error')} of zero taken as chance, not as an exact value.",
        )
        return np.sqrt(variances) * unit

    def _read(self, columns: Columns, error: Floats, ratio: bool) -> None:
        raw, self._logged = published.estimates(columns, ratio), bool(ratio)
        x = np.log(raw) if ratio else raw
        used = ~np.isnan(x) & (error > 0) & np.isfinite(error)
        self._shift, self._scale = typical(x, used, 0.0), typical(error, used, 1.0)
        self._log_jacobian = -math.log(self._scale)
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            weight = filled(lambda part: (self._scale / error[part]) ** 2, x.size)
            apart = (weight > WIDEST_RATIO**2) | (weight < WIDEST_RATIO**-2)
            if "se" in columns:
                columns.refuse(
                    "se", used & apart, "differs from the median se by a factor above 1e60"
                )
            columns.refuse("estimate", used & apart, "has an se over 1e60 times off the median se")
            far = in_chunks(lambda part: np.abs(self._inward(raw[part])) > WIDEST_RATIO, x.size)
        columns.refuse(
            "estimate", np.concatenate(far), "is over 1e60 standard errors from the median"
        )
        weight[np.isnan(x)] = np.nan
        self._hold(GAUSSIAN, raw, weight, columns)

    @classmethod
    def _derived(
        cls, call: str, columns: Columns, found: tuple[Floats, list[str]], ratio: bool
    ) -> Normal:
        data = cls.__new__(cls)
        data._read(columns, found[0], ratio)
        data._source, data._remarks = f"Normal.{call}{', ratio=True' * ratio})", tuple(found[1])
        return data

    @classmethod
    def from_interval(
        cls,
        estimate: Any,
        lower: Any,
        upper: Any,
        *,
        level: float = 0.95,
        ratio: bool = False,
        labels: Any = None,
    ) -> Normal:
        """Estimates with confidence limits, which give se = (upper − lower)/(2z).

        :param estimate: one for each unit.
        :param lower: their lower limits.
        :param upper: their upper limits.
        :param level: the confidence level of the limits.
        :param ratio: all three are ratios, whose limits are symmetric on the log scale.

        >>> eb.Normal.from_interval([1.5, 0.8], [1.0, 0.4], [2.25, 1.6], ratio=True)
        <Normal: 2 units>
        """
        columns = Columns(labels, estimate=estimate, lower=lower, upper=upper)
        found = published.from_limits(columns, level, ratio)
        call = f"from_interval(estimate, lower, upper, level={level}"
        return cls._derived(call, columns, found, ratio)

    @classmethod
    def from_pvalue(
        cls, estimate: Any, pvalue: Any, *, ratio: bool = False, labels: Any = None
    ) -> Normal:
        """Estimates with two-sided p-values against no effect, which give se = estimate/z.

        A p-value of 0 counts as 1e-300. One of 1, or an estimate of no effect, says nothing of the
        standard error, which is then the median of the others. Each gets a warning.

        :param estimate: one for each unit.
        :param pvalue: their p-values, not adjusted for multiple testing.
        :param ratio: the estimates are ratios, and were tested against 1.

        >>> eb.Normal.from_pvalue([0.4, -0.1, 0.9], [0.04, 0.6, 0.001])
        <Normal: 3 units>
        """
        columns = Columns(labels, estimate=estimate, pvalue=pvalue)
        found = published.from_pvalues(columns, ratio)
        return cls._derived("from_pvalue(estimate, pvalue", columns, found, ratio)

    @classmethod
    def from_t(
        cls, estimate: Any, t: Any, pvalue: Any = None, *, ratio: bool = False, labels: Any = None
    ) -> Normal:
        """Estimates with their t or z statistics, which give se = estimate/t.

        :param estimate: one for each unit.
        :param t: their statistics against no effect, such as limma's moderated t.
        :param pvalue: their two-sided p-values, which give the degrees of freedom. Without them
            the statistics count as normal.
        :param ratio: the estimates are ratios, and the statistics are those of their logs.

        >>> eb.Normal.from_t([0.4, -0.1, 0.9], [2.0, -0.5, 3.3])
        <Normal: 3 units>
        """
        given = {} if pvalue is None else {"pvalue": pvalue}
        columns = Columns(labels, estimate=estimate, t=t, **given)
        call = "from_t(estimate, t, pvalue" if given else "from_t(estimate, t"
        data = cls._derived(call, columns, published.from_statistics(columns, ratio), ratio)
        if given and (df := published.degrees_of_freedom(columns)) < np.inf:
            data._repeats = Repeats.of_pooled(df, data._units.weight)
        return data

    @classmethod
    def from_arms(
        cls,
        successes: Any,
        trials: Any,
        control_successes: Any,
        control_trials: Any,
        *,
        labels: Any = None,
    ) -> Normal:
        """Two-arm tests. θ is the risk ratio of the treated arm to the control.

        The default method uses the counts' own likelihood, so an arm may have no events. A test
        with none in either arm says nothing of the ratio, and gets the ensemble's answer.

        :param successes: events in each treated arm.
        :param trials: its size.
        :param control_successes: events in each control arm.
        :param control_trials: its size.

        >>> eb.Normal.from_arms([12, 0, 30], 1000, [10, 3, 21], 1000).raw.round(2)
        array([1.2 , 0.14, 1.43])
        """
        control = {"control_successes": control_successes, "control_trials": control_trials}
        columns = Columns(labels, successes=successes, trials=trials, **control)
        data = cls.__new__(cls)
        data._logged, data._arms = True, Arms.read(columns)
        data._hold(GAUSSIAN, data._arms.ratio, data._arms.weight, columns)
        data._source = "Normal.from_arms(successes, trials, control_successes, control_trials)"
        data._remarks, data._vague_tails = data._arms.notes, data._arms.few_events
        return data

    @classmethod
    def from_samples(
        cls, values: Any, units: Any, *, labels: Any = None, adjust: Any = None
    ) -> Normal:
        """One row per record. Units come out in order of first appearance.

        The default method learns from the records what the noise is like, and `Info.noise` says
        what it found. The other methods pool one variance.

        :param values: each record's value.
        :param units: the unit that it belongs to.
        :param adjust: case mix, as a frame, dict or matrix with a row for each record. θ is then
            the unit's mean at the whole table's case mix.

        >>> eb.Normal.from_samples([1, 10, 3, 14], ["b", "a", "b", "a"]).raw
        array([ 2., 12.])
        """
        records, names = Records.read(units, values=values)
        y = Columns(names, values=values).finite("values")
        seen = ~np.isnan(y)
        sizes = records.total(seen)
        if (degrees := int(sizes.sum() - np.count_nonzero(sizes))) == 0:
            raise InputError(
                "every unit has one observation, so the variance cannot be estimated; "
                "give standard errors instead (se=, or --estimate with --se)"
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            share, notes = 1 / sizes, []
            if adjust is not None:
                mix = linear_case_mix(y, records, adjust)
                y, degrees, share = mix.values, degrees - mix.coefficients, share + mix.variance
                records, notes = replace(records, columns=mix.columns), mix.notes
            means = records.total(np.where(seen, y, 0)) / sizes
            residuals = y[seen] - means[records.codes[seen]]
            size = np.abs(residuals).max()
            if size <= 1e-15 * np.abs(y[seen]).max() or degrees < 1:
                raise InputError("values never vary within a unit, so their variance is unknown")
            sd = size * math.sqrt(np.sum((residuals / size) ** 2) / degrees)
            error = sd / np.sqrt(sizes) if adjust is None else sd * np.sqrt(share)
            data = cls(means, error, labels=records.names if labels is None else labels)
            data._repeats = Repeats.of_pooled(degrees, 1 / share)
        if not seen.all():
            notes.append(f"Missing values left out of their units' means: {(~seen).sum():,}.")
        data._source = (
            f"Normal.from_samples(values, units{', adjust=adjust' * (adjust is not None)})"
        )
        data._records, data._remarks = replace(records, values=y), tuple(notes)
        return data

    def _observed(self, units: Ints) -> Observations:
        if self._arms is not None:
            return self._arms.observed(units, self._shift, self._scale)
        if self._repeats is None or self._repeats.nodes is None:
            return super()._observed(units)
        return self._repeats.summed(self._rows("this").take(units), units)

    def _with(self, raw: Floats, weight: Floats) -> Normal:
        return super()._with(raw, weight)._changed(_arms=None)

    def _null_notes(self, null: float) -> list[str]:
        suspect = null == 0 and not self._logged and published.look_like_ratios(self.raw)
        return [published.LIKE_RATIOS] if suspect else []

    def _null_tails(self, null: float) -> tuple[Floats, Floats]:
        if self._arms is not None:
            return self._arms.tails(null)
        if self._repeats is None:
            return super()._null_tails(null)
        gap = self._units.raw - self._inward(null)
        score = gap * np.sqrt(self._units.weight)
        tails = special.stdtr(self._repeats.df, [score, -score])
        if self._repeats.moderated is not None:
            tails = self._repeats.moderated.tails(gap * np.sqrt(self._repeats.size), tails)
        return tails[0], tails[1]
