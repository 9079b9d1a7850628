"""A table of records, as a formula reads it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Columns, Floats, Mask, as_labels, factorise
from ..base.errors import InputError, UnitError, choose, listing, plural, quote
from ..formulas.design import grouped
from ..formulas.matrices import evaluate
from ..formulas.parse import Formula, parse
from ..integration.rows import Rows
from ..likelihoods.binomial import BinomialLikelihood
from ..likelihoods.normal import GAUSSIAN
from ..likelihoods.poisson import PoissonLikelihood
from ..terms.covariates import MISSING, is_categorical, read_column
from ..terms.levels import Levels
from .dataset import Dataset
from .estimates import NormalDataset
from .outcomes import SPELLINGS, as_outcomes
from .records import Records
from .regression import Regression

FAMILIES = {"normal": GAUSSIAN, "binomial": BinomialLikelihood(), "poisson": PoissonLikelihood()}


def table_columns(table: Any) -> dict[str, Any]:
    """By name, without reading any."""
    if hasattr(table, "collect"):
        table = table.collect()
    if not isinstance(table, Mapping) and not hasattr(table, "columns"):
        raise InputError(f"table must be a pandas or polars frame, or a dict, not {quote(table)}")
    names = list(table if isinstance(table, Mapping) else table.columns)
    return {str(name): table[name] for name in names}


def read_columns(formula: Formula, given: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """These of the formula's columns, as numbers or as levels in sorted order."""
    text = " ".join([formula.fixed, *(term.columns for term in formula.random)])
    factors = set(re.findall(r"\bC\( (v\d+v) \)", text))
    numeric = formula.variables
    if absent := [formula.names[name] for name in names if formula.names[name] not in given]:
        raise InputError(f"the table lacks {listing(absent)}, which the formula needs")
    table = {}
    for name in names:
        values = given[formula.names[name]]
        labels = is_categorical(values) or name in factors or name not in numeric
        column = read_column(formula.names[name], values, categories=labels)
        if isinstance(column, Levels):
            column = column.in_order(
                list(getattr(getattr(values, "dtype", None), "categories", ()))
            )
        table[name] = column
    sizes = {formula.names[n]: is_absent(c).size for n, c in table.items()}
    if len(set(sizes.values())) > 1:
        raise InputError(
            f"the lengths differ: {', '.join(f'{n} has {k:,}' for n, k in sizes.items())}"
        )
    if not all(sizes.values()):
        raise InputError("the table has no rows")
    return table


def is_absent(column: Floats | Levels) -> Mask:
    if isinstance(column, Levels):
        return np.array([name in (MISSING, "") for name in column.names])[column.codes]
    return np.isnan(column)


def offsets(formula: Formula, table: dict[str, Any], size: int) -> Floats:
    return sum((evaluate(formula, one, table) for one in formula.offsets), np.zeros(size))


def _outcome(
    formula: Formula, family: str, table: dict[str, Any], weight: Floats
) -> tuple[Rows, list[str]]:
    """Each record's mean, share or count, with its weight."""
    names, notes = [formula.shown(one).replace(" ", "") for one in formula.outcome], []
    if len(names) == 2:
        if family != "binomial":
            raise InputError("cbind(successes, failures) is for the family 'binomial'")
        counts = [evaluate(formula, one, table) for one in formula.outcome]
        yes, no = (Columns(None, **{n: x}).counts(n) for n, x in zip(names, counts, strict=True))
        return Rows.single(FAMILIES[family], yes / np.maximum(yes + no, 1), weight * (yes + no)), []
    [name], column = names, table.get(formula.outcome[0])
    if family == "binomial" and isinstance(column, Levels):
        present = [one for one in column.names if one not in (MISSING, "")]
        plain = all(str(one).strip().lower() in SPELLINGS for one in present)
        event = None if plain or not present else present[-1]
        notes = (
            [] if event is None else [f"{quote(event)} was taken as the event in {quote(name)}."]
        )
        labels = np.where(
            is_absent(column), np.array(None), np.array(column.names, object)[column.codes]
        )
        try:
            y = as_outcomes(labels, event if len(present) < 3 else present[0])
        except UnitError as error:
            raise UnitError(name, error.unit, error.problem) from None
    else:
        y = evaluate(formula, formula.outcome[0], table)
    columns = Columns(None, **{name: y})
    if family == "poisson":
        y = columns.counts(name)
    elif family == "binomial":
        whole = np.abs(y * weight - np.rint(y * weight)) < 1e-6 * np.maximum(weight, 1)
        wrong = (y < 0) | (y > 1) | ((y % 1 > 0) & ~whole & (weight > 0))
        columns.refuse(name, wrong, "is not 0 or 1; for counts, write cbind(successes, failures)")
    return Rows.single(FAMILIES[family], columns.finite(name), weight), notes


def formula_dataset(
    formula: Formula | str, table: Any, family: str, units: str | None = None, weights: Any = None
) -> Dataset:
    """The units, before any adjustment. Given a fitted formula, the table may lack the outcome."""
    given, family = table_columns(table), choose("family", family, FAMILIES)
    is_new = isinstance(formula, Formula)
    formula = formula if isinstance(formula, Formula) else parse(formula, list(given), units)
    predictors = formula.predictors
    outcomes = [name for name in formula.names if name not in predictors]
    blind = is_new and any(formula.names[name] not in given for name in outcomes)
    columns = read_columns(formula, given, predictors if blind else list(formula.names))
    absent = {name: is_absent(column) for name, column in columns.items()}
    size = len(next(iter(absent.values())))

    column = weights if isinstance(weights, str) else getattr(weights, "name", None)
    if isinstance(weights, str):
        weights = None if blind else given[choose("weights", weights, given)]
    weight = (
        np.ones(size) if weights is None else Columns(None, weights=weights).non_negative("weights")
    )
    if weight.size != size:
        raise InputError(f"weights has {weight.size:,} values, for {size:,} records")
    complete = ~np.any([absent[name] for name in predictors], axis=0) & ~np.isnan(weight)
    rows, notes = Rows.single(FAMILIES[family], np.zeros(size), np.zeros(size)), list[str]()
    if not blind:
        rows, notes = _outcome(formula, family, columns, weight)
    unknown = np.any(
        [absent[name] for name in outcomes if name in absent] or [np.zeros(size, bool)], axis=0
    )
    shown = formula.shown(formula.outcome[0])
    Columns(None, **{shown: rows.raw}).refuse(
        shown, np.isnan(rows.raw) & complete & ~unknown, "is not a number"
    )
    offset = offsets(formula, columns, size)
    if family == "poisson":  # the offset is the log of an exposure, which may be 0 without events
        exposure = np.exp(offset)
        bad = complete & (~np.isfinite(exposure) | ((exposure == 0) & (rows.raw > 0)))
        rate = rows.raw / np.where(exposure > 0, exposure, 1)
        rows, checked, offset = (
            replace(rows, raw=rate, weight=rows.weight * exposure),
            offset,
            np.zeros(size),
        )
    else:
        bad, checked = complete & ~np.isfinite(offset), offset
    Columns(None, offset=checked).refuse("offset", bad, "is not finite")

    if is_new:  # a record without its outcome still says what its unit is like
        rows = replace(
            rows, raw=np.where(unknown, 0, rows.raw), weight=np.where(unknown, 0, rows.weight)
        )
    seen = complete if is_new else complete & ~unknown & (rows.weight > 0)
    if not seen.any():
        raise InputError("no record has all the values that the formula needs")
    if skipped := int((~complete | unknown).sum()):
        which = listing(formula.names[name] for name, rows in absent.items() if rows.any())
        notes.append(
            f"{plural(skipped, 'record')} with missing values left out, in {which or 'weights'}."
        )
    records = _records(formula, columns, ~np.any([absent[name] for name in formula.units], axis=0))
    regression = Regression.of(rows, seen, records.codes, len(records.names), {})
    kept = {name: columns[name].take(regression.used) for name in predictors}
    regression = replace(
        regression, offset=offset[seen], table=kept, formula=formula, weights=column
    )
    return replace(_unadjusted(family, regression, records), remarks=tuple(notes))


def _records(formula: Formula, table: dict[str, Any], named: Mask) -> Records:
    """Units in order of first appearance. A record without one is never used."""
    levels, codes = grouped(table, formula.units), np.zeros(named.size, np.int64)
    codes[named], order = factorise("units", levels.codes[named])
    return Records(codes, [levels.names[code] for code in order], None)


def _unadjusted(family: str, regression: Regression, records: Records) -> Dataset:
    rows = regression.rows
    raw, weight = regression.means(rows.raw, rows.weight), regression.total(rows.weight)
    columns = Columns(as_labels("units", records.names), raw=raw)
    about: dict[str, Any] = {
        "kind": family.capitalize(),
        "source": "",
        "records": replace(records, regression=regression),
    }
    if family == "normal":
        scale = float(np.std(rows.raw)) or 1.0
        about |= {"shift": float(np.mean(rows.raw)), "scale": scale, "weight_power": 2}
        return NormalDataset.of(
            GAUSSIAN, raw, weight, columns, log_jacobian=-np.log(scale), **about
        )
    if family == "poisson":
        about |= {"scale": 1 / (float(weight.mean()) or 1.0), "weight_power": 1}
    return Dataset.of(FAMILIES[family], raw, weight, columns, **about)
