"""The summary's coefficients in the user's units: each one, their covariance, and each term."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Ints
from ..effects.table import OF_ODDS
from ..effects.wald import Wald
from ..fitting.model import Model
from ..terms.covariates import Covariates
from ..terms.regressors import FIXED
from ..terms.slopes import INTERCEPT
from .effects import Converted, flat_label

MOST_COVARIANCES = 3000  # coefficients, past which their covariance is not given
COLUMNS = ["estimate", "se", "lower", "upper", "pvalue", "df"]


class Coefficient(NamedTuple):
    name: str
    term: str | None  # the intercept has none
    whole: Wald  # that it was estimated in, on that one's scale
    place: int
    scale: float
    shift: float


@dataclass(frozen=True)
class CoefficientTables:
    coefficients: list[Coefficient]

    @classmethod
    def of(cls, listed: list[Converted], model: Model) -> CoefficientTables:
        found = []
        for stratum, one, scale, shift in listed:
            if not one.fixed:
                continue
            suffix = "" if one.outcome is None else f" ({one.outcome})"
            suffix += "" if stratum is None else f", in {flat_label(stratum)}"
            for k, level in enumerate(one.levels):
                is_reference = one.sd[k] <= 1e-6 * one.sd.max() and one.term not in OF_COLUMNS
                if is_reference and one.term != INTERCEPT:
                    continue
                whole, place = Wald.single(one.estimate[k], one.sd[k]), 0
                if one.among is not None:
                    whole, place = one.among.whole, one.among.places[k]
                term = _term_of(one.term, level, model) if one.among else None
                name = _named(one.term, level) + suffix
                found.append(
                    Coefficient(name, term and term + suffix, whole, place, scale, float(shift))
                )
        return cls(found)

    def _sets(self, *, by_term: bool) -> list[tuple[Ints, Wald]]:
        """Those that were estimated together: their places here, and they in the user's units."""
        sets: dict[Any, list[int]] = {}
        for k, one in enumerate(self.coefficients):
            sets.setdefault((id(one.whole), by_term and one.term), []).append(k)
        found = []
        for places in sets.values():
            members = [self.coefficients[k] for k in places]
            wald = members[0].whole.take(np.array([one.place for one in members]))
            shifts = np.array([one.shift for one in members])
            found.append((np.array(places), wald.scaled(members[0].scale).shifted(shifts)))
        return found

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.coefficients]

    def table(self, level: float) -> Any:
        import pandas as pd

        numbers = np.empty((len(COLUMNS), len(self.coefficients)))
        for places, wald in self._sets(by_term=False):
            numbers[:, places] = wald.estimate, wald.se, *wald.interval(level), wald.pvalue, wald.df
        return pd.DataFrame(numbers.T, self.names, COLUMNS)

    def covariance(self) -> Any:
        import pandas as pd

        if (size := len(self.coefficients)) > MOST_COVARIANCES:
            return None
        matrix = np.zeros((size, size))
        for places, wald in self._sets(by_term=False):
            matrix[np.ix_(places, places)] = (wald.covariance + wald.covariance.T) / 2
        return pd.DataFrame(matrix, self.names, self.names)

    def terms(self) -> Any:
        import pandas as pd

        named = ((self.coefficients[at[0]].term, wald) for at, wald in self._sets(by_term=True))
        tests = {term: wald.test() for term, wald in named if term is not None}
        columns = ["statistic", "df1", "df2", "pvalue"]
        return pd.DataFrame(list(tests.values()), list(tests), columns)


OF_COLUMNS = FIXED, "covariates", "precision"  # the parts whose levels are columns of numbers


def _named(part: str, level: Any) -> str:
    if part in OF_COLUMNS:
        return str(level)
    return part if part == INTERCEPT else f"{part}: {flat_label(level)}"


def _term_of(part: str, level: Any, model: Model) -> str | None:
    """A term of the formula, or else the column that a coefficient comes from."""
    if part.removesuffix(OF_ODDS) not in OF_COLUMNS:
        return None if part == INTERCEPT else part
    data, covariates = model.data, model.term_of(Covariates)
    if part == FIXED and data.formula is not None:
        return data.formula.design.fixed.term_of_column[level]
    columns = [*(data.regression.table if data.regression else ())]
    columns += covariates.columns if covariates else ()
    columns += data.matches.rule.covariates.levels if data.matches else ()
    sources = [name for name in columns if level == name or level.startswith(f"{name}: ")]
    return _named(part, max(sources, key=len, default=level))
