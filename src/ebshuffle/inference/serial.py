"""Are a unit's records correlated in time? Then they say less than the model takes them to."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import quote
from ..fitting.model import Model
from ..formulas.syntax import Column, shown

SIGNIFICANT = 3.7  # standard errors: about one false alarm in ten thousand looks
NOTICEABLE = 0.15  # a correlation at which 95% intervals cover 91%
MOST_RECORDS, MOST_COLUMNS = 20_000, 30  # that are looked at
MOST_PERIODS = 40  # into which a column is cut, to take out the course that all units share
SORTED = 0.9  # of successive outcomes that rise, or fall, in a table that is sorted by them
CORRELATED = (
    "Within units, the residuals of successive records are correlated ({correlation:+.2f}, "
    "{order}), so the intervals are too narrow. If that order is one of time, {cure}"
)
ADD_TERM = "add ar1({time} | {unit}) to the formula. A missing slope or curve looks the same."
WRITE_FORMULA = "give the records to from_formula or --formula, with the term ar1(time | unit)."


class Residuals(NamedTuple):
    units: Ints
    outcome: Floats
    value: Floats  # with about one variance
    columns: dict[str, Floats]  # that may be times

    def take(self, at: Ints) -> Residuals:
        columns = {name: x[at] for name, x in self.columns.items()}
        return Residuals(self.units[at], self.outcome[at], self.value[at], columns)


def serial_notes(model: Model) -> list[str]:
    """A warning, by the lag-one correlation along each numeric column, and in the rows' order."""
    formula = model.data.formula
    has_cure = formula is not None and any(term.serial for term in formula.formula.random)
    if has_cure or (found := _residuals(model)) is None:
        return []
    found = found.take(np.flatnonzero(found.units % (1 + found.units.size // MOST_RECORDS) == 0))
    orders = [*found.columns.items(), (None, _places_within(found.units))]
    looks = {name: _lag_one(found, times) for name, times in orders}
    # A column comes before the rows' order, if they are sorted by it.
    name = max(looks, key=lambda one: looks[one] * (0.8 if one is None else 1))
    if looks[name] < NOTICEABLE:
        return []
    order = "in the order of the rows" if name is None else f"in order of {quote(name)}"
    cure = WRITE_FORMULA
    if formula is not None:
        unit = ":".join(map(shown, formula.formula.units))
        cure = ADD_TERM.format(time=name or "time", unit=unit)
    return [CORRELATED.format(correlation=looks[name], order=order, cure=cure)]


def _residuals(model: Model) -> Residuals | None:
    records, regression = model.data.records, model.data.regression
    if regression is None:
        if records is None or records.values is None:
            return None
        seen = ~np.isnan(records.values)
        return Residuals(records.codes[seen], records.values[seen], records.values[seen], {})
    rows, columns = regression.rows, dict[str, Any](regression.table)
    if regression.described is not None:
        regressors = regression.described.regressors.items()
        columns = {shown(node): x for node, x in regressors if isinstance(node, Column)}
        columns |= {shown(Column(name)): x for name, x in regression.described.sources.items()}
    numeric = {n: x for n, x in columns.items() if isinstance(x, np.ndarray) and x.ndim == 1}
    if model.records is not None:
        state, at = model.records.levels.state, slice(rows.raw.size)
        value = np.sqrt(state.system.weight[at]) * (state.y - state.mean)[at]
    elif records is not None and records.values is not None:
        value = records.values[regression.used]
    else:
        value = np.sqrt(rows.weight) * regression.within(rows.raw, rows.weight)
    found = Residuals(regression.codes, rows.raw, value, dict(list(numeric.items())[:MOST_COLUMNS]))
    return found.take(np.flatnonzero((rows.weight > 0) & np.isfinite(value)))


def _places_within(units: Ints) -> Floats:
    """Each record's number among its unit's, in the order of the rows."""
    order, sizes, places = (
        np.argsort(units, kind="stable"),
        np.bincount(units),
        np.empty(units.size),
    )
    places[order] = np.arange(units.size) - (np.cumsum(sizes) - sizes)[units[order]]
    return places


def _lag_one(found: Residuals, times: Floats) -> float:
    """The correlation, or 0 if it may be chance. Residuals about the mean of n independent records
    have the correlation −1/(n − 1), which is added back."""
    order = np.lexsort((times, found.units))
    units, times, value = found.units[order], times[order], found.value[order]
    pairs = np.flatnonzero((np.diff(units) == 0) & (np.diff(times) > 0))
    rises = np.sign(np.diff(found.outcome[order])[pairs])
    if pairs.size < 0.5 * units.size or abs(rises.sum()) >= (2 * SORTED - 1) * np.abs(rises).sum():
        return 0.0
    # A course that all units share moves none of them.
    periods = min(MOST_PERIODS, max(units.size // 10, 1))
    cuts = np.quantile(times, np.arange(1, periods) / periods, method="lower")
    period = np.unique(np.searchsorted(cuts, times), return_inverse=True)[1]
    value = value - (np.bincount(period, value) / np.bincount(period))[period]
    sizes = np.bincount(units)
    value = value - (np.bincount(units, value) / np.maximum(sizes, 1))[units]
    variances = (np.bincount(units, value**2) / np.maximum(sizes - 1, 1))[units[pairs]]
    products = value[pairs] * value[pairs + 1] + variances / sizes[units[pairs]]
    if products.sum() <= SIGNIFICANT * np.linalg.norm(products):
        return 0.0
    return float(products.sum() / variances.sum())
