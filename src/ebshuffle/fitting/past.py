"""What the fitted records said of each unit, so that its new records can add to that.

A unit's posterior is its prior times the likelihood of all its records. So its old likelihood is
kept, multiplies the new one, and the product goes through the same stages as a new unit's would.
The Gaussian part has seen the old records already, and must not count them twice.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, listing, plural
from ..data.dataset import Dataset
from ..formulas.syntax import columns_in
from ..integration.product import times
from ..terms.levels import Levels
from ..terms.precision import ByPrecision
from .noise import grouped
from .record_design import gaps_of
from .structured import Structured

if TYPE_CHECKING:
    from .model import Model
    from .results import MethodResult


@dataclass(frozen=True)
class Past:
    """Each array has the units along its last axis. A unit without a past has zeros."""

    raw: Floats  # on the inner scale, with its weight before the noise was learned
    weight: Floats
    total: Floats  # of the records' own weights
    size: Floats  # as in `Repeats`, for normal records
    moments: Floats | None  # of those: their number, mean and sum of squares
    knots: Floats  # the same for all the units
    heights: Floats | None  # and places: of a `Tabulated` likelihood, if those are not sufficient
    places: Floats | None
    site: Floats  # in the Gaussian part: the unit's own estimate there, and its precision
    gaps: Floats | None  # its mean case mix, less the table's

    @classmethod
    def of(cls, model: Model, result: MethodResult) -> Past:
        data, gaps = model.data, None
        site, table = np.zeros((2, len(data))), data.product
        regression, known = data.regression, data.ordinary
        assert regression is not None
        assert data.records is not None
        if fit := model.by_records:
            site = fit.levels.rows.site
            if fit.design.with_unit_means:
                gaps = gaps_of(fit.design.rule.terms(regression)[0], regression).T
            if not (fit.levels.reduces_to_estimates or fit.levels.plug_in):
                table = fit.levels.product(blurred=False)
        else:
            for name, fitted in result.fitted.items():
                if isinstance(fitted, Structured):
                    state = fitted.target.state
                    site[:, model.strata[name]] = state.y, state.system.weight
        return cls(
            np.where(known, data.rows.raw, 0),
            np.where(known, data.rows.weight, 0),
            regression.total(regression.rows.weight),
            np.where(known, data.repeats.size if data.repeats else 0.0, 0),
            None if data.records.values is None else np.array(grouped(data).moments),
            np.zeros(0) if table is None else table.knots,
            None if table is None else table.heights,
            None if table is None else table.places,
            np.where(known, site, 0),
            gaps,
        )

    def take(self, units: Ints) -> Past:
        """−1 is a new unit."""
        given = {name: x for name, x in vars(self).items() if name != "knots" and x is not None}
        taken: dict[str, Any] = {n: np.where(units < 0, 0, x[..., units]) for n, x in given.items()}
        return replace(self, **taken)

    def precisions(self, totals: Floats) -> Floats:
        """A known unit keeps the precision that it was fitted with."""
        return np.where(self.total > 0, self.total, totals)

    def merged(self, model: Model) -> Dataset:
        """The new units' data, with their past in them. The model has been through its records."""
        data, shift, fit = model.data, np.zeros(self.raw.size), model.by_records
        assert data.records is not None
        records, table, power = data.records, data.product, 1.0
        if fit is not None:
            rows = fit.levels.rows
            shift = rows.shift_of_past / fit.levels.unit
            excess = rows.score_error * rows.moments.information
            records = replace(records, excess=excess)
            if self.heights is not None:
                table = fit.levels.product(blurred=False)
                power = 1 / (1 + rows.is_confounded * excess)
        if table is not None and self.heights is not None and self.places is not None:
            places = np.array([self.places[0] + shift, self.places[1]])
            table = times(table, self.knots, self.heights, places, power)

        family, new = data.rows.family, np.where(data.ordinary, data.rows.weight, 0)
        old, before = self.weight, self.raw
        if family.link.is_identity:
            before = before + shift
        elif family.link.name == "log":  # a count stays as it was, so its exposure moves
            before, old = before * np.exp(shift), old * np.exp(-shift * family.step)
        weight = np.where(np.isnan(data.rows.weight), np.nan, old + new)
        raw = np.where(weight > 0, (old * before + new * data.rows.raw) / (weight + 1e-300), 0.5)
        repeats = data.repeats
        if repeats is not None and repeats.pooled:
            repeats = replace(repeats, size=np.nan_to_num(repeats.size) + self.size)
        records = replace(records, earlier=self.moments)
        units = replace(data.rows, raw=raw, weight=weight)
        return replace(data, units=units, product=table, records=records, repeats=repeats)


@dataclass(frozen=True)
class KnownUnits:
    units: Levels  # the fitted unit of each level of the units' own term
    past: Past

    def recalled(self, model: Model) -> Model:
        """The model of a new table, with the past of its units."""
        regression = model.data.regression
        assert regression is not None
        levels, places = regression.units_by_level(), np.full(regression.size, -1)
        places[levels.codes] = self.units.code_of(
            Levels(np.arange(levels.codes.size), levels.names)
        )
        past, data = self.past.take(places), model.data
        if not regression.rows.weight.any():
            assert regression.formula is not None
            outcome = listing(columns_in(*regression.formula.formula.outcome))
            raise InputError(f"update needs new outcomes, and the table has none in {outcome}")
        if new := [levels.names[k] for k in np.flatnonzero(places[levels.codes] < 0)]:
            note = (
                f"The fit did not have {plural(len(new), 'unit')} of these {places.size:,}, so "
                f"they have no past: {listing(new, 3)}. It had {listing(self.units.names, 3)}."
            )
            data = replace(data, remarks=(*data.remarks, note))
        terms = [
            replace(term, weight=past.precisions(term.weight))
            if isinstance(term, ByPrecision)
            else term
            for term in model.terms
        ]
        return replace(model, data=data, terms=terms, past=past)
