"""`from_formula`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..base import progress as bars
from ..base.arrays import Seed
from ..base.choices import FamilyName, MethodName
from ..base.errors import announce
from ..base.threads import one_blas_thread
from ..groups.group import Group
from ..likelihoods.records import RecordFamily
from .calls import spelled
from .fitting import quiet_fit
from .result import Fit


def from_formula(
    formula: str,
    table: Any,
    *,
    family: FamilyName | RecordFamily = "normal",
    units: str | None = None,
    weights: Any = None,
    method: MethodName | None = None,
    rng: Seed = None,
    progress: bool | None = None,
    group: Group | Sequence[Group] | None = None,
    by_precision: bool = False,
) -> Fit:
    """Fit a mixed model to records, and estimate every unit's true value.

    θ is the unit's mean, probability or rate at the whole table's mix of all that varies within
    units. What is constant within units is part of θ.

    :param formula: in lme4's syntax, such as ``"died ~ age + (1 | hospital)"``.
    :param table: a pandas or polars frame, or a dict of columns, with a row for each record.
    :param family: "normal", "binomial", "poisson", "negative-binomial", "beta-binomial", "gamma",
        "ordinal" or "survival"; or a family of your own.
    :param units: the grouping whose levels get estimates. By default it is the first random term's,
        and the inner one of ``a/b``.
    :param weights: a column or its name. A record's variance is σ²/weight, as in lme4.
    :param method: "smooth" (the default), or "mixed" for exactly lme4's model.
    :param rng: as for `fit`, and likewise ``progress`` and ``by_precision``.
    :param group: what else is known of the units, as for `fit`. Its columns have an entry for each
        record, the same within a unit, or one for each unit.

    >>> table = {"y": [1, 2, 4, 7, 9, 9, 3, 5, 6], "x": [0, 1, 2] * 3, "g": list("aaabbbccc")}
    >>> fit = eb.from_formula("y ~ x + (1 | g)", table, method="mixed")
    >>> fit.summary().coefficients.estimate.round(2).tolist()
    [3.78, 1.33]
    """
    from ..data.formula import formula_dataset

    with bars.showing("Fitting", progress), one_blas_thread:
        data = formula_dataset(formula, table, family, units, weights)
        options = {"family": family, "units": units, "weights": weights, "method": method}
        options |= {"rng": rng, "group": group, "by_precision": by_precision or None}
        data = replace(data, source=spelled("from_formula", f"{formula!r}, table", options))
        result = quiet_fit(data, group, method, rng=rng, by_precision=by_precision)
    announce(result.info.warnings)
    return result
