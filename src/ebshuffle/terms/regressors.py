"""Columns of numbers with a coefficient each, for a model whose rows are records."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .covariates import regression
from .term import TermDesign

FIXED, UNIT_MEANS = "coefficients", "unit means"


@dataclass(frozen=True)
class Regressors:
    """Fixed effects have a flat prior. The units' means of the case mix are shrunk to zero."""

    name: str
    columns: Floats  # rows by coefficients
    names: tuple[str, ...]
    intercept: bool = True

    def take(self, index: Ints) -> Regressors:
        return replace(self, columns=self.columns[index])

    def joined(self, new: Regressors) -> Regressors:
        return replace(self, columns=np.vstack([self.columns, new.columns]))

    def parts(self, known: Mask) -> tuple[list[TermDesign], list[str]]:
        columns = dict(zip(self.names, self.columns.T, strict=True))
        parts, notes = regression(self.name, columns, known, centred=self.intercept)
        if self.name == FIXED:
            return [replace(part, flat=True, intercept=self.intercept) for part in parts], notes
        return parts, []
