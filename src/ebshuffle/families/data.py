"""What the public families share: a table of units, some of them out of the ordinary."""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats, Labels, Mask
from ..base.errors import InputError, listing, plural
from ..base.median import middle_pair
from ..base.threads import filled
from .model import Model
from .rows import Likelihood, Rows

WIDEST_RATIO = 1e60  # of two precisions or values in one table: their squares must stay floats


class Data:
    """Observations on p units. ``raw`` holds their own estimates and ``labels`` their names.

    Methods see (raw − shift)/scale, which is of order one, so no result depends on the units of
    measurement. A weight of NaN marks a missing unit, 0 one with no information, and infinity
    one that is known exactly.
    """

    raw: Floats
    labels: Labels | None
    _units: Likelihood
    _source: str  # the call that built it, for reports
    _shift: float = 0.0
    _scale: float = 1.0
    _log_jacobian: float = 0.0  # what rescaling took from each unit's log-density
    _sums_to_one: bool = False

    def _hold(self, model: Model, raw: Floats, weight: Floats, labels: Labels | None) -> None:
        """Keeps both arrays, so nothing else may change them."""
        if (missing := np.isnan(weight) | (np.isnan(raw) & (weight != 0))).any():
            raw, weight = np.where(missing, np.nan, raw), np.where(missing, np.nan, weight)
        if not (informative := weight > 0).any():
            raise InputError("no unit has any data: every row is missing or without information")
        self.raw, self.labels = raw, labels
        self.raw.flags.writeable = False
        inner = filled(lambda at: np.where(informative[at], self._inward(raw[at]), 0.5), raw.size)
        self._units = Rows.single(model, inner, weight)

    def __len__(self) -> int:
        return self.raw.size

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {plural(len(self), 'unit')}>"

    def _rows(self, purpose: str) -> Rows:
        if not isinstance(self._units, Rows):
            raise InputError(f"{purpose} needs one of the built-in families")
        return self._units

    def _bounds(self) -> tuple[float, float]:
        return self._rows("this").model.bounds

    def _outward(self, inner: Floats) -> Floats:
        outer = inner * self._scale
        outer += self._shift
        return outer

    def _inward(self, outer: Any) -> Any:
        return (outer - self._shift) / self._scale

    def _with(self, raw: Floats, weight: Floats) -> Self:
        """The same units with other observations, given on the inner scale."""
        other = copy.copy(self)
        other._hold(self._rows("this").model, self._outward(raw), weight, self.labels)
        return other

    def _log_constant(self) -> float:
        """What `Likelihood.log_density` leaves out of the log-likelihood."""
        rows = self._rows("this")
        used = (rows.weight > 0) & np.isfinite(rows.weight)
        peaks = rows.model.peak(rows.raw[used], rows.weight[used])
        return float(peaks.sum() + self._log_jacobian * used.sum())

    def _null_tails(self, null: float) -> tuple[Floats, Floats]:
        rows = self._rows("a test")
        return rows.model.tails(rows.raw, rows.weight, self._inward(null))

    def _notes(self) -> list[str]:
        notes = []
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
    lower, upper = middle_pair(lambda part: values[part][used[part]], values.size)
    return lower if lower == upper else lower / 2 + upper / 2
