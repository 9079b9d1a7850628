"""The expected outcome of any records, under a formula's fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, quote
from ..effects.laplace import LaplaceState
from ..effects.propagation import WIDEST
from ..effects.system import Coefficients
from ..likelihoods.ordinal import Ordinal
from ..likelihoods.survival import Survival
from ..terms.levels import Levels
from ..terms.per_unit import PerUnit
from ..terms.precision import ByPrecision
from ..terms.regressors import UNIT_MEANS, Regressors
from ..terms.slopes import Slopes
from ..terms.term import Term
from .case_mix import RecordModel
from .model import RecordFit
from .record_design import gaps_of
from .record_levels import RecordLevels

if TYPE_CHECKING:
    from ..data.formula import NewRecords


class Gaps(NamedTuple):
    """The units' mean case mix, less the table's. A new unit's is unknown, so it is regressed on
    each of its records' own."""

    known: Floats
    centre: Floats
    slopes: Floats

    @classmethod
    def of(cls, fixed: Floats, known: Floats, units: Ints) -> Gaps:
        centre, sd = fixed.mean(axis=0), fixed.std(axis=0) + 1e-300
        x = (fixed - centre) / sd
        return cls(known, centre, np.linalg.lstsq(x.T @ x, x.T @ known[units])[0] / sd[:, None])

    def at(self, units: Ints, fixed: Floats) -> Floats:
        return np.where(units[:, None] < 0, (fixed - self.centre) @ self.slopes, self.known[units])


@dataclass(frozen=True)
class UnitEffects:
    """A formula's fit, with what it found of each unit. It keeps no records.

    The mixed model takes every effect at its mode, as lme4 does. The default has the posterior,
    with each unit where its estimate is.
    """

    model: RecordModel
    units: Levels  # the fitted unit of each level of the units' own term
    moved: Floats  # by unit: see `moved_since`
    gaps: Gaps | None
    of_units: list[Term]
    skew: Coefficients | None = None  # the posterior mean less the mode, for a user's own family

    @classmethod
    def of(cls, fit: RecordFit, estimate: Floats) -> UnitEffects:
        levels, regression, state = fit.levels, fit.levels.rows.regression, fit.levels.state
        level, skew, gaps = levels.rows.level, None, None
        if isinstance(state, LaplaceState) and not levels.plug_in:
            skew = state.skew_shift()
            level = level + state.system.predictor(skew)[levels.rows.units, 0]
        if fit.design.with_unit_means:
            fixed = fit.design.rule.terms(regression)[0]
            records = fixed.columns[: regression.codes.size]
            gaps = Gaps.of(records, gaps_of(fixed, regression), regression.codes)
        totals = regression.total(regression.rows.weight)
        of_units = [
            replace(t, weight=totals) if isinstance(t, ByPrecision) else t for t in fit.of_units
        ]
        moved = moved_since(levels, level, estimate)
        return cls(RecordModel.of(fit), regression.units_by_level(), moved, gaps, of_units, skew)

    @property
    def family(self) -> Any:
        return self.model.mix.family

    def expected(self, records: NewRecords) -> Floats:
        """Or under survival their hazard ratios. A record that lacks a value gets NaN."""
        if isinstance(self.family, Ordinal):
            return self.chances(records) @ self.family.rating.scores
        expected = np.full(records.complete.size, np.nan)
        if records.described.size:
            eta, variance = self._predictors(records)
            eta += self.model.mix.scores[0] if isinstance(self.family, Survival) else 0
            expected[records.complete] = self.family.link.moments(eta, variance)[0]
        return expected

    def chances(self, records: NewRecords) -> Floats:
        """Records by the levels of an ordinal outcome."""
        chances = np.full((records.complete.size, len(self.family.rating.names)), np.nan)
        if records.described.size:
            chances[records.complete] = self.family.chances(*self._predictors(records))
        return chances

    def _predictors(self, records: NewRecords) -> tuple[Floats, Floats]:
        """The mean and variance of η. What the terms warn of joins the records' notes."""
        terms, units = self._terms(records)
        size, design = records.described.size, self.model.design
        state = self.model.gaussian.without_data(terms, size)
        records.notes.extend(note for note in state.design.notes if note not in records.notes)
        eta = self.model.origin + state.mean + records.offset + np.append(self.moved, 0)[units]
        variance = state.variance * (not design.classical)
        # A coefficient that the data bound on one side only is far from normal.
        if design.propagated and not self.family.link.is_identity:
            variance = np.minimum(variance, state.system.given_beta[:size] + WIDEST)
        if self.skew is not None:
            u, beta = self.skew
            eta += state.design.z[:, state.design.fitted] @ u[:, 0] + state.design.x @ beta[:, 0]
        return eta, variance

    def _terms(self, records: NewRecords) -> tuple[list[Term], Ints]:
        """Also returns each record's fitted unit, or −1 if its unit is new."""
        fixed, random = records.formula.design.terms(records.described, np.zeros(0, np.int64))
        own = next(term for term in random if isinstance(term, Slopes) and term.own)
        units = self.units.code_of(own.levels)
        if self.of_units and (units < 0).any():
            name = quote(own.levels.names[own.levels.codes[units.argmin()]])
            raise InputError(
                f"the fit has not seen the unit {name}, so its {quote(self.of_units[0].name)} is "
                "unknown; use predict, which takes the group of new units"
            )
        if any(isinstance(term, ByPrecision) for term in self.of_units):
            random = [replace(t, weights=np.zeros(units.size)) if t.own else t for t in random]
        terms: list[Term] = [fixed, *random]
        terms += [PerUnit(term, units, self.moved.size) for term in self.of_units]
        if self.gaps is not None:
            gaps = self.gaps.at(units, fixed.columns)
            terms.append(Regressors(UNIT_MEANS, gaps, fixed.names, fixed.intercept))
        return terms, units


def moved_since(levels: RecordLevels, level: Floats, estimate: Floats) -> Floats:
    """How far the later stages have moved each unit from this level of the Gaussian part."""
    link, variance = levels.mix.link, levels.rows.moments.variance * (not levels.plug_in)
    before = link.moments((level - levels.shift) / levels.unit, variance / levels.unit**2)[0]
    return np.nan_to_num(link(estimate) - link(before), posinf=0, neginf=0) * levels.unit
