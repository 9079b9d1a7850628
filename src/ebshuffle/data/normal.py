"""x ~ Normal(θ, se²)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Columns, name_of
from ..base.errors import InputError
from ..integration.rows import Rows
from ..likelihoods.normal import GAUSSIAN
from . import published
from .arms import two_arm_dataset
from .data import Data
from .estimates import estimated_errors, normal_dataset
from .records import Records
from .repeats import Repeats
from .samples import call, left_out, with_case_mix
from .selected import with_selection
from .wide import flattened


class Normal(Data):
    """Estimates with standard errors: xᵢ ~ Normal(θᵢ, seᵢ²).

    :param estimate: one for each unit. A missing one keeps its row, with empty results. A matrix or
        frame of units by outcomes implies `Joint`, and results then have its shape.
    :param se: their standard errors, or one for all. Zero marks a value that is known exactly, and
        infinity a unit with no information.
    :param df: the degrees of freedom of each se, or one number. Give it whenever the errors come
        from few repeats. The variances are then shrunk first, and a zero counts as chance.
    :param ratio: the estimates are ratios, such as odds ratios, and se is that of their logs.
        Results, thresholds and nulls are then ratios too.
    :param labels: the units' names. A pandas index or a dict's keys serve too.
    :param selected: each row is in the table only because its two-sided p-value against no effect
        was below this, such as 0.05. The fit then corrects for the winner's curse.

    >>> eb.Normal([28, 8, -3, 7], [15, 10, 16, 11], labels=list("ABCD"))
    <Normal: 4 units>
    """

    def __init__(
        self,
        estimate: Any,
        se: Any,
        *,
        labels: Any = None,
        df: Any = None,
        ratio: bool = False,
        selected: float | None = None,
    ) -> None:
        wide, labels, given = flattened(
            labels, estimate=estimate, se=se, **({} if df is None else {"df": df})
        )
        columns = Columns(labels, **given)
        columns.refuse("se", columns["se"] < 0, "is negative")
        if df is None:
            error, notes = published.exact_where_zero(columns)
            data = normal_dataset(columns, error, ratio, "Normal(estimate, se", notes)
        else:
            error, notes, repeats = estimated_errors(columns)
            data = normal_dataset(columns, error, ratio, "Normal(estimate, se, df=df", notes)
            data = replace(data, repeats=repeats)
        self._dataset = replace(
            with_selection(data, selected, columns, "estimate", "se"), wide=wide
        )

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
        selected: float | None = None,
    ) -> Normal:
        """Estimates with confidence limits, which give se = (upper − lower)/(2z).

        :param estimate: one for each unit.
        :param lower: their lower limits.
        :param upper: their upper limits.
        :param level: the confidence level of the limits.
        :param ratio: all three are ratios, whose limits are symmetric on the log scale.
        :param selected: as for `Normal`.

        >>> eb.Normal.from_interval([1.5, 0.8], [1.0, 0.4], [2.25, 1.6], ratio=True)
        <Normal: 2 units>
        """
        columns = Columns(labels, estimate=estimate, lower=lower, upper=upper)
        error, notes = published.from_limits(columns, level, ratio)
        source = f"Normal.from_interval(estimate, lower, upper, level={level}"
        data = normal_dataset(columns, error, ratio, source, notes)
        return cls._of(with_selection(data, selected, columns, "estimate", "lower", "upper"))

    @classmethod
    def from_pvalue(
        cls,
        estimate: Any,
        pvalue: Any,
        *,
        ratio: bool = False,
        labels: Any = None,
        selected: float | None = None,
    ) -> Normal:
        """Estimates with two-sided p-values against no effect, which give se = estimate/z.

        A p-value of 0 counts as 1e-300. One of 1, or an estimate of no effect, says nothing of the
        standard error, which is then the median of the others. Each gets a warning.

        :param estimate: one for each unit.
        :param pvalue: their p-values, not adjusted for multiple testing.
        :param ratio: the estimates are ratios, and were tested against 1.
        :param selected: as for `Normal`.

        >>> eb.Normal.from_pvalue([0.4, -0.1, 0.9], [0.04, 0.6, 0.001])
        <Normal: 3 units>
        """
        columns = Columns(labels, estimate=estimate, pvalue=pvalue)
        error, notes = published.from_pvalues(columns, ratio)
        data = normal_dataset(columns, error, ratio, "Normal.from_pvalue(estimate, pvalue", notes)
        return cls._of(with_selection(data, selected, columns, "pvalue"))

    @classmethod
    def from_t(
        cls,
        estimate: Any,
        t: Any,
        pvalue: Any = None,
        *,
        ratio: bool = False,
        labels: Any = None,
        selected: float | None = None,
    ) -> Normal:
        """Estimates with their t or z statistics, which give se = estimate/t.

        :param estimate: one for each unit.
        :param t: their statistics against no effect, such as limma's moderated t.
        :param pvalue: their two-sided p-values, which give the degrees of freedom. Without them
            the statistics count as normal.
        :param ratio: the estimates are ratios, and the statistics are those of their logs.
        :param selected: as for `Normal`.

        >>> eb.Normal.from_t([0.4, -0.1, 0.9], [2.0, -0.5, 3.3])
        <Normal: 3 units>
        """
        given = {} if pvalue is None else {"pvalue": pvalue}
        columns = Columns(labels, estimate=estimate, t=t, **given)
        source = "Normal.from_t(estimate, t, pvalue" if given else "Normal.from_t(estimate, t"
        error, notes = published.from_statistics(columns, ratio)
        data = normal_dataset(columns, error, ratio, source, notes)
        if given and (df := published.degrees_of_freedom(columns)) < np.inf:
            data = replace(data, repeats=Repeats.of_pooled(df, data.units.weight))
        return cls._of(with_selection(data, selected, columns, "t"))

    @classmethod
    def from_means(
        cls,
        mean: Any,
        sd: Any,
        n: Any,
        control_mean: Any,
        control_sd: Any,
        control_n: Any,
        *,
        ratio: bool = False,
        labels: Any = None,
    ) -> Normal:
        """Two-arm tests of a mean. θ is the difference, treated less control, or the ratio.

        The squared se is sd²/n summed over the arms. For a ratio's log, by the delta method, each
        is divided by its squared mean. Small arms get Welch's degrees of freedom.

        :param mean: of each treated arm.
        :param sd: the standard deviation of its records.
        :param n: its size.
        :param control_mean: the same for each control arm, and likewise ``control_sd`` and
            ``control_n``.
        :param ratio: estimate the ratio of the means, which must be positive.

        >>> eb.Normal.from_means([11, 12], 4, 800, [10, 10], 4, 800, ratio=True).raw
        array([1.1, 1.2])
        """
        control = {"control_mean": control_mean, "control_sd": control_sd, "control_n": control_n}
        wide, labels, given = flattened(labels, mean=mean, sd=sd, n=n, **control)
        columns = Columns(labels, **given)
        estimate, se, df = published.from_two_means(columns, ratio)
        data = cls(estimate, se, labels=columns.labels, df=df, ratio=ratio)._dataset
        source = "Normal.from_means(mean, sd, n, control_mean, control_sd, control_n"
        source += ", ratio=True)" if ratio else ")"
        data = replace(data, quantity=None if ratio else "difference")
        return cls._of(replace(data, source=source, index=columns.index, wide=wide))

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
        return cls._of(two_arm_dataset(columns))

    @classmethod
    def from_samples(
        cls, values: Any, units: Any, *, labels: Any = None, adjust: Any = None, weights: Any = None
    ) -> Normal:
        """One row per record. Units come out in order of first appearance.

        The default method learns from the records what the noise is like, and `Info.noise` says
        what it found. The other methods pool one variance.

        :param values: each record's value.
        :param units: the unit that it belongs to.
        :param adjust: case mix, as a frame, dict or matrix with a row for each record. θ is then
            the unit's mean at the whole table's case mix.
        :param weights: each record's variance is σ²/weight. The noise is then taken to be normal.

        >>> eb.Normal.from_samples([1, 10, 3, 14], ["b", "a", "b", "a"]).raw
        array([ 2., 12.])
        """
        given = {"values": values} | ({} if weights is None else {"weights": weights})
        records, names = Records.read(units, **given)
        columns = Columns(names, **given)
        y = columns.finite("values")
        weight = np.ones(y.size) if weights is None else columns.non_negative("weights")
        seen = ~np.isnan(y) & (weight > 0)
        if (degrees := int(seen.sum() - np.count_nonzero(records.total(seen)))) == 0:
            raise InputError(
                "every unit has one observation, so the variance cannot be estimated; "
                "give standard errors instead (se=, or --estimate with --se)"
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            sizes = records.total(np.where(seen, weight, 0))
            means = records.total(np.where(seen, weight * y, 0)) / sizes
            residuals = ((y - means[records.codes]) * np.sqrt(weight))[seen]
            size = np.abs(residuals).max()
            if size <= 1e-15 * np.abs(y[seen] * np.sqrt(weight[seen])).max():
                raise InputError("values never vary within a unit, so their variance is unknown")
            error = size * math.sqrt(np.sum((residuals / size) ** 2) / degrees) / np.sqrt(sizes)
        data = cls(means, error, labels=records.names if labels is None else labels)._dataset
        data = replace(
            data,
            source=call("Normal.from_samples(values, units", adjust=adjust, weights=weights),
            records=replace(records, values=y if weights is None else None),
            repeats=Repeats.of_pooled(degrees, sizes),
            remarks=left_out(seen, "values", "means"),
        )
        data = replace(data, nouns=(name_of(values), name_of(units), None))
        return cls._of(with_case_mix(data, Rows.single(GAUSSIAN, y, weight), seen, adjust))
