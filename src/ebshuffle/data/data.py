"""What the public families share: a table of units, some of them out of the ordinary."""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np

from ..base.alignment import is_row_numbers, own_labels, refuse_conflict
from ..base.arrays import Columns, Floats, Ints, Labels, Mask, as_labels, number
from ..base.errors import InputError, listing, plural, quote
from ..base.labels import near_twins
from ..base.threads import filled
from ..integration.observations import Observations
from ..integration.rows import Rows, UnitDensities
from ..likelihoods.likelihood import Likelihood
from .records import Records
from .repeats import Repeats

WIDEST_RATIO = 1e60  # of two precisions or values in one table: their squares must stay floats


class Data:
    """Observations on p units. ``raw`` holds their own estimates and ``labels`` their names.

    Methods see the *inner* scale (raw − shift)/scale, which is of order one, so no result depends
    on the units of measurement. A weight of NaN marks a missing unit, 0 one with no information,
    and infinity one that is known exactly.
    """

    raw: Floats
    labels: Labels | None
    _units: UnitDensities
    _source: str  # the call that built it, for reports
    _shift: float = 0.0
    _scale: float = 1.0
    _log_jacobian: float = 0.0  # what rescaling took from each unit's log-density
    _weight_power = 0  # weights are in proportion to this power of the scale
    _logged = False  # whether the inner scale is that of the logarithm
    _index: Any = None  # that the columns carried
    _remarks: tuple[str, ...] = ()  # warnings from reading them
    _more_methods: tuple[str, ...] = ()  # that suit this family alone
    _vague_tails = False  # whether far units' likelihoods are too flat to rule out a heavy tail
    _records: Records | None = None
    _repeats: Repeats | None = None

    def _hold(
        self, family: Likelihood, raw: Floats, weight: Floats, columns: Columns | None
    ) -> None:
        """Keeps both arrays, so nothing else may change them."""
        if (missing := np.isnan(weight) | (np.isnan(raw) & (weight != 0))).any():
            raw, weight = np.where(missing, np.nan, raw), np.where(missing, np.nan, weight)
        if np.isnan(weight).all():
            raise InputError("no unit has any data: every row is missing")
        if columns is not None:
            self.labels, self._index = columns.labels, columns.index
        self.raw, informative = raw, weight > 0
        self.raw.flags.writeable = False
        inner = filled(lambda at: np.where(informative[at], self._inward(raw[at]), 0.5), raw.size)
        self._units = Rows.single(family, inner, weight)

    def __len__(self) -> int:
        return self.raw.size

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {plural(len(self), 'unit')}>"

    def _changed(self, **attributes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    @property
    def _ordinary(self) -> Mask:
        """Units that are not missing, not exact, and not without information."""
        return (self._units.weight > 0) & (self._units.weight < np.inf)

    def _rows(self, purpose: str) -> Rows:
        """Each unit's own estimate and weight, for a purpose that needs nothing else."""
        if not isinstance(self._units, Rows):
            raise InputError(f"{purpose} needs one of the built-in families")
        return self._units

    def _complete_rows(self, purpose: str) -> Rows:
        """The same, for a purpose that would be misled by a unit whose estimate is only a guess."""
        return self._rows(purpose)

    def _observed(self, units: Ints) -> Observations:
        """The full likelihood of these units, which are in ascending order."""
        rows = self._rows("this")
        return rows if units.size == rows.raw.size else rows.take(units)

    def _wider(self, units: Ints) -> Observations | None:
        """The likelihood to take the uncertainty from, if conjugate priors would understate it."""
        return None

    def _set_aside(self, units: Ints) -> tuple[Observations, Mask, Floats, str] | None:
        """Units that would mislead the fit: the others' likelihood, which, their values, why."""
        return None

    def _bounds(self) -> tuple[float, float]:
        return (0.0, np.inf) if self._logged else self._rows("this").family.bounds

    def _value(self, argument: str, value: Any) -> float:
        """A possible value of θ, on the inner scale."""
        low, high = self._bounds()
        if self._logged and number(argument, value) <= 0:
            raise InputError(
                f"{argument} is {quote(value)}, but ratios are positive; no effect is a ratio of 1"
            )
        if not low <= number(argument, value) <= high:
            raise InputError(
                f"{argument} is {quote(value)}, outside the range from {low:g} to {high:g}"
            )
        return float(self._inward(value))

    def _null_notes(self, null: float) -> list[str]:
        return []

    def _outward(self, inner: Floats) -> Floats:
        outer = inner * self._scale
        outer += self._shift
        return np.exp(np.minimum(outer, 700)) if self._logged else outer

    def _inward(self, outer: Any) -> Any:
        if self._logged:
            outer = np.log(np.maximum(outer, 5e-324))
        return (outer - self._shift) / self._scale

    def _normaliser(self, values: Floats) -> Any:
        """The factor that makes each row of values a possible θ."""
        return 1.0

    def _with(self, raw: Floats, weight: Floats) -> Self:
        """The same units with other observations, given on the inner scale."""
        other = self._changed(_records=None, _repeats=None)
        other._hold(self._rows("this").family, self._outward(raw), weight, None)
        return other

    def _like(self, fitted: Data) -> Self:
        """These units on the inner scale of those that were fitted."""
        if self._kind != fitted._kind:
            raise InputError(
                f"the fit is of {fitted._kind} data, and the new units are {self._kind}"
            )
        if (self._shift, self._scale) == (fitted._shift, fitted._scale):
            return self
        rows, ratio = self._rows("this"), fitted._scale / self._scale
        other = self._changed(_shift=fitted._shift, _scale=fitted._scale)
        raw = (rows.raw + (self._shift - fitted._shift) / self._scale) / ratio
        weight = rows.weight * ratio**self._weight_power
        other._units = Rows.single(rows.family, np.where(weight > 0, raw, 0.5), weight)
        return other

    @property
    def _kind(self) -> str:
        return type(self).__name__ + " ratio" * self._logged

    def _per_unit(self, argument: str, values: Any) -> Any:
        """A column that describes the units, with one entry for each in their order."""
        index = own_labels(values)
        if self._records is not None and len(self) != len(values) == self._records.codes.size:
            return self._records.per_unit(argument, values)
        if index is None or len(index) != len(self):
            return values
        if self._index is not None:
            refuse_conflict("the data", self._index, argument, index)
        elif self.labels is not None and not is_row_numbers(index):
            places, labels = {name: at for at, name in enumerate(index)}, self.labels.tolist()
            if len(places) == len(labels) and places.keys() == set(labels) and labels != [*index]:
                return as_labels(argument, values)[[places[name] for name in labels]]
        return values

    def _log_constant(self) -> float:
        """What `UnitDensities.log_density` leaves out of the log-likelihood."""
        rows, used = self._rows("this"), self._ordinary
        peaks = rows.family.peak(rows.raw[used], rows.weight[used])
        return float(peaks.sum() + self._log_jacobian * used.sum())

    def _null_tails(self, null: float) -> tuple[Floats, Floats]:
        rows = self._rows("a test")
        return rows.family.tails(rows.raw, rows.weight, self._inward(null))

    def _notes(self) -> list[str]:
        notes = list(self._remarks)
        if self._records is not None:
            notes += near_twins("units", self._records.names)
        weight = self._units.weight
        if missing := int(np.isnan(weight).sum()):
            notes.append(f"{plural(missing, 'row')} with a missing value kept, with empty results.")
        if blank := int((weight == 0).sum()):
            notes.append(f"{plural(blank, 'unit')} with no information got the ensemble's answer.")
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
