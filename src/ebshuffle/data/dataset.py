"""A checked table of units, as the fitting sees it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..base.alignment import is_row_numbers, own_labels, refuse_conflict
from ..base.arrays import Columns, Floats, Ints, Labels, Mask, as_labels, number
from ..base.errors import InputError, listing, plural, quote
from ..base.labels import near_twins
from ..base.threads import filled
from ..integration.observations import Observations
from ..integration.rows import Rows, UnitDensities
from ..integration.tabulated import Tabulated
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.survival import Survival
from .records import Records
from .regression import Regression
from .repeats import Repeats
from .scored import Scored
from .wide import Wide

if TYPE_CHECKING:
    from .formula import FittedFormula
    from .matches import Matches

WIDEST_RATIO = 1e60  # of two precisions or values in one table: their squares must stay floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """``units`` are on the *inner* scale (raw − shift)/scale, which is of order one, so that no
    result depends on the units of measurement.

    A weight of NaN marks a missing unit, 0 one with no information, and infinity one that is known
    exactly. A family whose likelihood is more than an estimate and a weight has a subclass.
    """

    kind: str  # the family's name, for messages
    source: str  # the call that built it, for reports
    raw: Floats
    units: UnitDensities
    labels: Labels | None = None
    index: Any = None  # that the columns carried
    shift: float = 0.0
    scale: float = 1.0
    quantity: str | None = None  # what θ is, if the family does not say
    logged: bool = False  # whether the inner scale is that of the logarithm
    weight_power: int = 0  # weights are in proportion to this power of the scale
    log_jacobian: float = 0.0  # what rescaling took from each unit's log-density
    remarks: tuple[str, ...] = ()  # warnings from reading the input
    records: Records | None = None
    repeats: Repeats | None = None
    nouns: tuple[Any, Any, Any] = None, None, None  # the columns of values, labels and trials
    wide: Wide | None = None  # if the rows are the cells of a table of units by outcomes
    product: Tabulated | None = None  # over each unit's records, if ``units`` only stand in for it
    selected: float | None = None  # the p-value that each row had to be below, to be in the table
    matches: Matches | None = None  # if the units are competitors

    @classmethod
    def of(
        cls, family: Likelihood, raw: Floats, weight: Floats, columns: Columns, **fields: Any
    ) -> Self:
        """From raw estimates in the user's units. Both arrays are kept, not copied."""
        units = Rows.single(family, raw, weight)
        named = cls(
            raw=raw,
            units=units,
            labels=columns.labels,
            index=columns.index,
            nouns=columns.nouns,
            **fields,
        )
        return named.holding(raw, weight)

    def holding(self, raw: Floats, weight: Floats) -> Self:
        """The same units, with these raw estimates and inner weights."""
        if (missing := np.isnan(weight) | (np.isnan(raw) & (weight != 0))).any():
            raw, weight = np.where(missing, np.nan, raw), np.where(missing, np.nan, weight)
        if np.isnan(weight).all():
            raise InputError("no unit has any data: every row is missing")
        raw.flags.writeable = False
        informative = weight > 0
        inner = filled(lambda at: np.where(informative[at], self.inward(raw[at]), 0.5), raw.size)
        return replace(self, raw=raw, units=Rows.single(self.rows.family, inner, weight))

    def __len__(self) -> int:
        return self.raw.size

    @cached_property
    def ordinary(self) -> Mask:
        """Units that are not missing, not exact, and not without information."""
        return (self.units.weight > 0) & (self.units.weight < np.inf)

    @property
    def built_in(self) -> bool:
        """Whether each unit is an estimate and a weight, as in all but a user's own family."""
        return isinstance(self.units, Rows)

    @property
    def rows(self) -> Rows:
        """Each unit's own estimate and weight."""
        return self.rows_for("an estimate with a weight for each unit")

    def rows_for(self, purpose: str) -> Rows:
        """The same, with an error that names the purpose if the family has none."""
        if not isinstance(self.units, Rows):
            raise InputError(f"{purpose} needs one of the built-in families")
        return self.units

    def complete_rows(self, purpose: str) -> Rows:
        """Likewise, for a purpose that would be misled by a unit whose estimate is only a guess."""
        return self.rows_for(purpose)

    def observed(self, units: Ints) -> Observations:
        """The full likelihood of these units, which are in ascending order."""
        if self.product is not None:
            return self.product.take(units)
        return self.rows if units.size == len(self) else self.rows.take(units)

    def for_mixed_model(self) -> Self:
        """There the standard errors, moderated or pooled, count as known."""
        return replace(self, repeats=None)

    def precision(self) -> Floats:
        """How well each unit is measured, whatever its true value."""
        if self.regression and self.regression.formula:
            return self.regression.total(self.regression.rows.weight)
        if self.records and self.repeats and self.repeats.pooled:  # whatever this table's variance
            return self.repeats.size
        return self.rows.weight

    def bounds(self) -> tuple[float, float]:
        if self.logged:
            return 0.0, np.inf
        low, high = self.outward(np.array(self.rows.family.bounds)).tolist()
        return low, high

    @property
    def no_effect(self) -> float:
        """The null that goes without saying."""
        return float(self.logged or self.quantity == Survival.quantity)

    def checked_value(self, argument: str, value: Any) -> float:
        """A possible value of θ, on the inner scale."""
        low, high = self.bounds()
        if self.logged and number(argument, value) <= 0:
            raise InputError(
                f"{argument} is {quote(value)}, but ratios are positive; no effect is a ratio of 1"
            )
        if not low <= number(argument, value) <= high:
            raise InputError(
                f"{argument} is {quote(value)}, outside the range from {low:g} to {high:g}"
            )
        return float(self.inward(value))

    def outward(self, inner: Floats) -> Floats:
        outer = inner * self.scale
        outer += self.shift
        return np.exp(np.minimum(outer, 700)) if self.logged else outer

    def inward(self, outer: Any) -> Any:
        if self.logged:
            outer = np.log(np.maximum(outer, 5e-324))
        return (outer - self.shift) / self.scale

    def normaliser(self, values: Floats) -> Any:
        """The factor that makes each row of values a possible θ."""
        return 1.0

    def with_observations(self, raw: Floats, weight: Floats) -> Self:
        """The same units with other observations, given on the inner scale."""
        plain = replace(self, records=None, repeats=None, product=None)
        return plain.holding(self.outward(raw), weight)

    def with_blank_units(self, count: int) -> Self:
        """These units without their labels and records, and then so many without information."""
        rows, padding = self.rows, (0, count)
        raw, weight = np.pad(rows.raw, padding, constant_values=0.5), np.pad(rows.weight, padding)
        return replace(
            self,
            raw=np.pad(self.raw, padding, constant_values=np.nan),
            units=Rows.single(rows.family, raw, weight),
            repeats=self.repeats and self.repeats.padded(count),
            product=self.product and self.product.padded(count),
            labels=None,
            index=None,
            records=None,
            wide=None,
        )

    def on_scale_of(self, fitted: Dataset) -> Self:
        """These units on the inner scale of those that were fitted."""
        if self.kind != fitted.kind:
            raise InputError(f"the fit is of {fitted.kind} data, and the new units are {self.kind}")
        if (self.shift, self.scale) == (fitted.shift, fitted.scale):
            return self
        rows, ratio = self.rows, fitted.scale / self.scale
        raw = (rows.raw + (self.shift - fitted.shift) / self.scale) / ratio
        weight = rows.weight * ratio**self.weight_power
        units = Rows.single(rows.family, np.where(weight > 0, raw, 0.5), weight)
        return replace(self, shift=fitted.shift, scale=fitted.scale, units=units)

    def per_unit(self, argument: str, values: Any) -> Any:
        """A column that describes the units, with one entry for each in their order."""
        index = own_labels(values)
        if self.wide is not None and len(values) == self.wide.units.size:
            if index is not None and self.wide.index is not None:
                refuse_conflict("the data", self.wide.index, argument, index)
            return as_labels(argument, values).repeat(self.wide.outcomes.size)
        if self.records is not None and len(self) != len(values) == self.records.codes.size:
            return self.records.per_unit(argument, values)
        if index is None or len(index) != len(self):
            return values
        if self.index is not None:
            refuse_conflict("the data", self.index, argument, index)
        elif self.labels is not None and not is_row_numbers(index):
            places, labels = {name: at for at, name in enumerate(index)}, self.labels.tolist()
            if len(places) == len(labels) and places.keys() == set(labels) and labels != [*index]:
                return as_labels(argument, values)[[places[name] for name in labels]]
        return values

    def log_constant(self) -> float:
        """What `UnitDensities.log_density` leaves out of the log-likelihood."""
        rows, used = self.rows, self.ordinary
        peaks = rows.family.peak(rows.raw[used], rows.weight[used])
        return float(peaks.sum() + self.log_jacobian * used.sum())

    def null_tails(self, null: float) -> tuple[Floats, Floats]:
        """Each unit's one-sided p-values against the null: the lower and the upper."""
        rows = self.rows_for("a test")
        return rows.family.tails(rows.raw, rows.weight / self.design_effect, self.inward(null))

    def simulated(self, theta: Floats, used: Mask, rng: np.random.Generator) -> Floats:
        """New raw estimates for the units that are used, on the inner scale."""
        rows = self.rows_for("the model check")
        return rows.family.simulate(theta, rows.weight[used], rng)

    @property
    def regression(self) -> Regression | None:
        """The records with what describes them, if there is case mix or a formula."""
        return self.records.regression if self.records else None

    @property
    def scored(self) -> Scored | None:
        return self.records.scored if self.records else None

    @property
    def formula(self) -> FittedFormula | None:
        return self.regression.formula if self.regression else None

    @property
    def design_effect(self) -> Floats | float:
        """The variance of a unit's own estimate, over what its weight says."""
        return (
            1.0 if self.records is None or self.records.excess is None else 1 + self.records.excess
        )

    def with_design_effect(self) -> Self:
        """With weights that say how well each unit's own estimate is known."""
        if self.records is None or self.records.excess is None:
            return self
        units = replace(self.rows, weight=self.rows.weight / self.design_effect)
        return replace(self, units=units, records=replace(self.records, excess=None))

    def null_notes(self, null: float) -> list[str]:
        return []

    @property
    def is_censored(self) -> bool:
        """Then a unit's weight depends on its outcomes, so its estimate is no Poisson rate."""
        return self.scored is not None and getattr(self.scored.mix.family, "censored", False)

    def notes(self) -> list[str]:
        notes = [*self.remarks, *(self.wide.notes if self.wide else ())]
        if self.records is not None:
            notes += near_twins("units", self.records.names)
        weight = self.units.weight
        if missing := int(np.isnan(weight).sum()):
            notes.append(f"{plural(missing, 'row')} with a missing value kept, with empty results.")
        if blank := int((weight == 0).sum()):
            notes.append(f"{plural(blank, 'unit')} with no information, predicted from the others.")
        return notes + repeated_labels(self.labels)


def repeated_labels(labels: Any) -> list[str]:
    """A warning, if any label occurs twice."""
    if labels is None:
        return []
    names = labels.tolist()
    try:
        if len(set(names)) == len(names):
            return []
    except TypeError:
        raise InputError("labels must be text, numbers or tuples of them") from None
    seen: set[Any] = set()
    repeats: dict[Any, None] = {}
    for name in names:
        if name in seen:
            repeats[name] = None
        seen.add(name)
    return [f"Repeated ids, each row kept as its own unit: {listing(repeats)}."]


def typical(values: Floats, used: Mask, default: float) -> float:
    """The median of the values that are used."""
    if not used.any():
        return default
    return float(np.median(values[used], overwrite_input=True))
