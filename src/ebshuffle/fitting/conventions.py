"""How the fitted table was read and scaled. New tables are read in the same way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Columns, as_labels
from ..data.dataset import Dataset
from ..groups.panel import Periods
from ..integration.rows import Rows
from ..likelihoods.likelihood import Likelihood
from ..terms.precision import ByPrecision
from ..times.reading import TimeReading
from .model import Model

if TYPE_CHECKING:
    from ..data.formula import FittedFormula
    from ..data.matches import MatchRule


@dataclass(frozen=True)
class Measure:
    """The kind of data and their inner scale, as in `Dataset`."""

    kind: str
    family: Likelihood
    shift: float
    scale: float
    logged: bool
    weight_power: int
    quantity: str | None
    selected: float | None

    @classmethod
    def of(cls, data: Dataset, purpose: str) -> Measure:
        scale = data.shift, data.scale, data.logged, data.weight_power
        return cls(data.kind, data.rows_for(purpose).family, *scale, data.quantity, data.selected)

    def without_data(self, names: list[Any]) -> Dataset:
        size = len(names)
        labels = Columns(as_labels("units", names), raw=np.zeros(size)).labels if size else None
        fields = vars(self).copy()
        units = Rows.single(fields.pop("family"), np.full(size, 0.5), np.zeros(size))
        return Dataset(source="", raw=np.full(size, np.nan), units=units, labels=labels, **fields)


@dataclass(frozen=True)
class Conventions:
    data: Dataset  # only its `Measure` is used
    formula: FittedFormula | None
    readings: tuple[TimeReading, ...]
    periods: Periods | None
    by_precision: bool
    matches: MatchRule | None

    @classmethod
    def of(cls, model: Model) -> Conventions:
        data, by_precision = model.data, model.term_of(ByPrecision) is not None
        times = model.group.readings, Periods.of(model.terms)
        matches = data.matches.rule if data.matches else None
        return cls(data, data.formula, *times, by_precision, matches)
