"""A table of records, as a formula reads it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.alignment import own_labels, refuse_misaligned
from ..base.arrays import Columns, Floats, Mask, as_labels, as_numbers, factorise, name_of
from ..base.errors import InputError, choose, listing, plural, quote
from ..formulas.columns import read_labels, table_columns
from ..formulas.design import Described, FormulaDesign
from ..formulas.frame import Coding, Frame
from ..formulas.parse import Formula, parse
from ..formulas.records import Predictors
from ..formulas.syntax import Column, columns_in, shown
from ..integration.rows import Rows
from ..likelihoods.gamma_records import GammaRecords
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.named import NamedFamily
from ..likelihoods.ordinal import Ordinal
from ..likelihoods.records import RecordFamily
from ..terms.regressors import Regressors
from ..terms.slopes import Slopes
from .dataset import Dataset
from .estimates import NormalDataset
from .gamma import GammaDataset
from .record_families import CANONICAL, FAMILIES, read_response, repeats_of, rows_of
from .records import Records
from .regression import Regression
from .response import Response

IN_R = {"gaussian": "normal", "nbinom2": "negative-binomial", "betabinomial": "beta-binomial"}
UNNAMED_WEIGHTS = (
    "the fit's weights were no column of its table, so those of the new records are unknown. Put "
    "the weights in a column of both tables, and give its name as weights="
)


@dataclass(frozen=True)
class FittedFormula:
    """A formula with all that the fitted table taught it, so that a new table is coded alike."""

    design: FormulaDesign
    family: str  # its name
    likelihood: Any  # a built-in one, or a `RecordLikelihood`
    coding: Coding
    events: dict[Any, float] | None  # 1 or 0 for each label, if the outcome is labels
    weights: str | None  # the column that holds them
    weighted: bool

    @property
    def formula(self) -> Formula:
        return self.design.formula

    @property
    def nouns(self) -> tuple[str, str]:
        """The names of the outcome and of the units."""
        outcome = "" if self.formula.timed else shown(self.formula.outcome[0])  # θ is no time
        return outcome, shown(self.formula.units[-1])

    @property
    def case_mix(self) -> tuple[str, ...]:
        """The columns of the fixed variables that vary within units."""
        constant = self.design.fixed.constant
        return tuple(columns_in(*(x for x in self.formula.fixed.variables if x not in constant)))

    @property
    def covariates(self) -> tuple[str, ...]:
        """Those of the others, which are part of θ."""
        constant = self.design.fixed.constant
        return tuple(columns_in(*(x for x in self.formula.fixed.variables if x in constant)))

    @property
    def describes_only_units(self) -> bool:
        """Whether it says the same of all a unit's records, apart from an offset that can be taken
        from their outcomes or that is an exposure."""
        formula, family = self.formula, self.likelihood
        constant = self.design.fixed.constant.issuperset([*formula.regressors, *formula.groupings])
        plain = all(
            t.terms.intercept and not (t.terms.products or t.serial) for t in formula.random
        )
        poolable = isinstance(family, Likelihood) and (family.sufficient or not formula.offsets)
        return constant and plain and formula.fixed.intercept and poolable

    def terms(self, regression: Regression) -> tuple[Regressors, list[Slopes]]:
        """With a row for each record, and then one for each unit."""
        assert regression.described is not None
        return self.design.terms(regression.described, regression.firsts())

    def terms_of_units(self, regression: Regression) -> tuple[Regressors, list[Slopes]]:
        """With only the units' rows."""
        assert regression.described is not None
        units = np.arange(regression.size)
        fixed, random = self.design.terms(regression.described.take(regression.firsts()), units)
        return fixed.take(units + units.size), [term.take(units + units.size) for term in random]


def formula_dataset(
    text: str, table: Any, family: Any, units: str | None = None, weights: Any = None
) -> Dataset:
    """The units of the table that is to be fitted, before any adjustment."""
    own = isinstance(family, RecordFamily)
    if isinstance(family, str) and family in IN_R:
        raise InputError(f"family is {quote(family)}, which is called {IN_R[family]!r} here")
    likelihood: Any = family if own else FAMILIES[choose("family", family, FAMILIES)]
    given, family = table_columns(table), type(family).__name__ if own else family
    formula, coding = parse(text, list(given), units), Coding()
    frame = Frame(given, coding, formula.columns)
    predictors = Predictors.read(formula, frame)
    weight = _weights(weights, given, formula, frame.size)
    complete = predictors.complete & ~np.isnan(weight)
    response = read_response(formula, family, likelihood, frame, weight, complete)
    rows, offset = rows_of(formula, family, response, predictors.offset, complete)
    seen = complete & ~response.absent & (rows.weight > 0)
    records = _units(formula, given, predictors, seen)

    described, codes = predictors.described(seen), records.codes[seen]
    constant = predictors.constant_within(codes, seen)
    design = FormulaDesign.learn(formula, described, constant, rows.weight[seen])
    column = weights if isinstance(weights, str) else _column_holding(weights, weight, given)
    likelihood = response.family
    if own:
        likelihood = likelihood.for_outcomes(rows.raw[seen] - offset[seen])
    rows, coded = replace(rows, family=likelihood), (coding, response.events, column)
    fitted = FittedFormula(design, family, likelihood, *coded, weights is not None)
    notes = [*formula.notes, *frame.text_dates(formula.regressors)]
    notes += _notes(fitted, predictors, response, described)
    return _dataset(fitted, records, rows, offset, seen, described, notes, weight)


def new_dataset(fitted: FittedFormula, table: Any) -> Dataset:
    """The units of a new table. A record without its outcome still says what its unit is like."""
    given, formula = table_columns(table), fitted.formula
    has_outcome = all(name in given for name in columns_in(*formula.outcome))
    frame = Frame(given, fitted.coding, formula.columns if has_outcome else formula.predictors)
    predictors = Predictors.read(formula, frame)
    weight, seen = np.ones(frame.size), predictors.complete
    blank = np.zeros(frame.size)
    response = Response(blank, blank, blank > 0, family=fitted.likelihood)
    if has_outcome:
        if fitted.weighted and fitted.weights is None:
            raise InputError(UNNAMED_WEIGHTS)
        weight = _weights(fitted.weights, given, formula, frame.size)
        about = fitted.family, fitted.likelihood, frame, weight, seen, fitted.events
        response, seen = read_response(formula, *about), seen & ~np.isnan(weight)
    rows, offset = rows_of(formula, fitted.family, response, predictors.offset, seen)
    records, described = _units(formula, given, predictors, seen), predictors.described(seen)
    notes = _notes(fitted, predictors, response, described)
    if lacking := [name for name in columns_in(*formula.outcome) if name not in given]:
        notes.append(f"The table lacks {listing(lacking)}, so no record's outcome was used.")
    # Without weight, any outcome will do that every family can have.
    unseen = response.absent | (not has_outcome)
    rows = replace(rows, raw=np.where(unseen, 1, rows.raw), weight=np.where(unseen, 0, rows.weight))
    return _dataset(fitted, records, rows, offset, seen, described, notes, weight)


def _weights(weights: Any, given: dict[str, Any], formula: Formula, size: int) -> Floats:
    if weights is None:
        return np.ones(size)
    if isinstance(weights, str):
        weights = given[choose("weights", weights, given)]
    weight = Columns(None, weights=weights).non_negative("weights")
    if weight.size != size:
        raise InputError(f"weights has {weight.size:,} values, for {size:,} records")
    refuse_misaligned({"the table": given[formula.columns[0]], "weights": weights})
    return weight


def _column_holding(weights: Any, weight: Floats, given: dict[str, Any]) -> str | None:
    """A column's name is not enough, since 1 / table.v is still called v."""
    if (name := name_of(weights)) not in given:
        return None
    try:
        return name if np.array_equal(as_numbers(name, given[name]), weight, True) else None
    except InputError:
        return None


def _units(formula: Formula, given: dict[str, Any], predictors: Predictors, seen: Mask) -> Records:
    """In order of first appearance, and as this table spells them."""
    if not seen.any():
        raise InputError("no record has all the values that the formula needs")
    parts = {
        node: read_labels(node.name, given[node.name])
        if isinstance(node, Column) and predictors.frame.is_new
        else predictors.groupings[node]
        for node in formula.units
    }
    named = np.flatnonzero(np.all([part.codes >= 0 for part in parts.values()], axis=0))
    labelled = Described({}, {node: part.take(named) for node, part in parts.items()}, named.size)
    levels, codes = labelled.levels(formula.units), np.zeros(seen.size, np.int64)
    codes[named], order = factorise("units", levels.codes)
    index = own_labels(given[formula.predictors[0]])
    mask = None if named.size == seen.size else np.isin(np.arange(seen.size), named)
    return Records(codes, [levels.names[code] for code in order], index, named=mask)


def _notes(
    fitted: FittedFormula, predictors: Predictors, response: Response, described: Described
) -> list[str]:
    notes = [*response.notes, *predictors.frame.notes, *fitted.design.notes(described)]
    absent = {shown(fitted.formula.outcome[0]): response.absent} | predictors.absent
    skipped = np.any(list(absent.values()), axis=0)
    absent["weights"] = np.isnan(response.weight) & ~skipped
    if count := int((skipped | absent["weights"]).sum()):
        which = listing(name for name, rows in absent.items() if rows.any())
        notes.append(f"{plural(count, 'record')} with missing values left out, in {which}.")
    return list(dict.fromkeys(notes))


def _dataset(
    fitted: FittedFormula,
    records: Records,
    every_row: Rows,
    offset: Floats,
    seen: Mask,
    described: Described,
    notes: list[str],
    given_weight: Floats,
) -> Dataset:
    """Each unit's plain mean, share or rate, as data of the built-in family that has the link."""
    regression = Regression.of(every_row, seen, records.codes, records.names, {})
    repeats = repeats_of(fitted.formula, fitted.family, given_weight[seen])
    offset = offset[seen] if offset.any() else regression.offset
    regression = replace(
        regression, offset=offset, formula=fitted, described=described, repeats=repeats
    ).under(fitted.likelihood)
    rows, family = regression.rows, fitted.likelihood
    with np.errstate(all="ignore"):
        raw, weight = regression.means(rows.raw, rows.weight), regression.total(rows.weight)
        scale, total = float(np.std(rows.raw)) or 1.0, weight.sum()
    if not np.isfinite([scale, total]).all():
        outcome = quote(shown(fitted.formula.outcome[0]))
        raise InputError(f"{outcome} or its weights are too large; rescale them")
    columns = Columns(as_labels("units", records.names), raw=raw)
    about: dict[str, Any] = {
        "kind": fitted.family.capitalize() if fitted.family in FAMILIES else fitted.family,
        "source": "",
        "records": replace(records, regression=regression),
        "remarks": tuple(notes),
    }
    canonical = CANONICAL[family.link.name]
    if isinstance(family, NamedFamily):
        canonical, about["quantity"] = family.canonical, family.quantity
    if canonical.gaussian:
        about |= {"shift": float(np.mean(rows.raw)), "scale": scale, "weight_power": 2}
        return NormalDataset.of(
            canonical, raw, weight, columns, log_jacobian=-np.log(scale), **about
        )
    if isinstance(family, GammaRecords):
        about["scale"] = float(np.median(rows.raw))
        return GammaDataset.of(canonical, raw, weight, columns, **about)
    if isinstance(family, Ordinal):
        about |= {"shift": family.rating.low, "scale": family.rating.span}
        raw = family.rating.low + family.rating.span * raw
    elif canonical.link.name == "log" and not fitted.formula.timed:
        about |= {"scale": 1 / (float(weight.mean()) or 1.0), "weight_power": 1}
    return Dataset.of(canonical, raw, weight, columns, **about)


@dataclass(frozen=True)
class NewRecords:
    """Records whose outcomes are to be predicted."""

    formula: FittedFormula
    complete: Mask
    described: Described  # those that are complete, and likewise their offsets
    offset: Floats
    notes: list[str]


def new_records(fitted: FittedFormula, table: Any) -> NewRecords:
    """In a grouping whose column the table lacks, each record is of a typical level."""
    given, formula = table_columns(table), fitted.formula
    typical = [node for node in formula.groupings if not set(columns_in(node)) <= set(given)]
    kept = [node for node in formula.groupings if node not in typical]
    frame = Frame(given, fitted.coding, columns_in(*formula.regressors, *formula.offsets, *kept))
    predictors = Predictors.read(formula, frame, typical)
    complete = predictors.complete
    described, offset = predictors.described(complete), predictors.offset
    undefined = complete & (np.isnan(offset) | (offset == np.inf))
    Columns(None, offset=offset).refuse("offset", undefined, "is not finite")
    notes = [*frame.notes, *fitted.design.notes(described)]
    if typical:
        names = listing(map(shown, typical))
        notes.append(f"The table lacks {names}, so each record counts as of a typical level.")
    for node in (node for node in kept if isinstance(node, Column) and complete.any()):
        known, new = fitted.coding.labels[node.name].names, described.groupings[node]
        if new.codes.min() >= len(known):
            notes.append(
                f"No level of {quote(node.name)} was in the fit, so each counts as a typical one: "
                f"{listing(new.names[len(known) :], 3)}. The fit has {listing(known, 3)}."
            )
    if not complete.all():
        which = listing(name for name, rows in predictors.absent.items() if rows.any())
        count = plural(int((~complete).sum()), "record")
        notes.append(f"{count} got no prediction, for a missing value in {which}.")
    return NewRecords(fitted, complete, described, offset[complete], list(dict.fromkeys(notes)))
