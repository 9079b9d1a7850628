"""The first stage for records with case mix or a formula: fit them as rows of the Gaussian part.

The design has a row for each record, and then one without data for each unit, whose linear
predictor is the unit's *level*. A record's score is its own linear predictor less that level.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.errors import InputError, listing, quote
from ..data.case_mix import CaseMix
from ..data.dataset import Dataset
from ..data.regression import Regression
from ..effects.design import Design
from ..effects.records import LaplaceState, fit_records
from ..effects.state import State
from ..terms.levels import Levels
from ..terms.per_unit import PerUnit
from ..terms.regressors import UNIT_MEANS, Regressors
from ..terms.slopes import INTERCEPT, Slopes
from ..terms.term import Term

if TYPE_CHECKING:
    from ..data.adjustment import Adjustment
    from ..formulas.design import FormulaDesign

SEPARATED = 0.01  # of a coefficient's prior variance, which its posterior keeps under separation
ERROR_DRAWS = 200


@dataclass(frozen=True)
class RecordDesign:
    """Makes the terms of any table of records, as it was learned from the fitted one."""

    rule: FormulaDesign | Adjustment
    with_unit_means: bool
    prefix: Any = None  # tells new units from fitted ones of the same name

    def terms(self, regression: Regression, unit_terms: list[Term]) -> list[Term]:
        rows, firsts = np.append(regression.codes, np.arange(regression.size)), regression.firsts()
        if regression.formula is None:
            units = Levels(rows, list(range(regression.size)))
            fixed, random = self.rule.terms(regression, units, firsts)  # type: ignore[call-arg,arg-type]
        else:
            fixed, random = self.rule.terms(regression.described, firsts)  # type: ignore[call-arg,arg-type]
        if self.prefix is not None:
            units = Levels(rows, [(self.prefix, unit) for unit in range(regression.size)])
            random = [replace(term, levels=units) if term.own else term for term in random]
        terms: list[Term] = [
            fixed,
            *random,
            *(PerUnit(t, rows, regression.size) for t in unit_terms),
        ]
        if not self.with_unit_means:
            return terms
        # Mundlak's device: how a unit's case mix differs from the table's may predict its value.
        records, typical = np.split(fixed.columns, [regression.codes.size])
        gaps = regression.means(records, regression.rows.weight + 1e-200) - typical
        gaps[np.abs(gaps) < 1e-9 * np.abs(records).max(axis=0, initial=0)] = 0
        return [*terms, Regressors(UNIT_MEANS, gaps[rows], fixed.names, fixed.intercept)]


@dataclass(frozen=True)
class RecordFit:
    """Everything here is on the link's scale, in the user's units."""

    regression: Regression
    design: RecordDesign
    state: State
    origin: float
    converged: bool
    ordinary: bool  # whether it is lme4's model

    @classmethod
    def of(cls, data: Dataset, unit_terms: list[Term], *, ordinary: bool) -> RecordFit:
        assert data.records is not None
        regression = data.records.regression
        assert regression is not None
        if regression.formula is None:
            rule = data.records.case_mix.adjustment
        else:
            rule = regression.formula.design
        design = RecordDesign(rule, not ordinary)
        terms = design.terms(regression, unit_terms)
        if regression.formula is not None:
            _refuse_unidentified(regression, terms, ordinary=ordinary)
        known = np.pad(regression.rows.weight > 0, (0, regression.size))
        found = fit_records(
            Design(terms, known), regression.rows, regression.offset, ordinary=ordinary
        )
        fit = cls(regression, design, *found, ordinary)
        if regression.formula is not None and isinstance(fit.state, LaplaceState):
            _refuse_separation(fit.state)
        return fit

    @property
    def records(self) -> slice:
        return slice(self.regression.codes.size)

    @property
    def units(self) -> slice:
        return slice(self.records.stop, self.records.stop + self.regression.size)

    def log_likelihood(self) -> float:
        is_count = isinstance(self.state, LaplaceState)
        return self.state.log_likelihood() + (self.regression.log_constant() if is_count else 0)

    @cached_property
    def mixed_levels(self) -> Floats:
        """A row of Z with the table's mix of the levels that cross the units, such as raters."""
        design, weight = self.state.design, self.regression.rows.weight
        mean = design.z[self.records].T @ weight / weight.sum()
        for block in design.blocks:
            if block.penalty_rows is not None and design.z[self.units][:, block.columns].nnz:
                mean[block.columns] = 0
        return mean

    def level(self, state: State, units: slice) -> Floats:
        """Of these units. Any other state is this one, with more rows."""
        return (
            self.origin + state.mean[units] + self.mixed_levels @ self.state.coefficients[0][:, 0]
        )

    def scores(self, state: State, regression: Regression, start: int) -> Floats:
        """Of these records, whose rows begin at ``start``."""
        end = start + regression.codes.size
        level = self.level(state, slice(end, end + regression.size))
        return self.origin + state.mean[start:end] + regression.offset - level[regression.codes]

    @cached_property
    def mix(self) -> CaseMix:
        state, residual = self.state, None
        if self.regression.rows.family.gaussian:
            leverage = state.system.weight[self.records] @ state.variance[self.records]
            residual = state.rest_variance**0.5, max(self.records.stop - float(leverage), 1.0)
        regression, scores = self.regression, self.scores(state, self.regression, 0)
        mix = CaseMix.of(regression, scores, residual)
        # A level is at the mean case mix already. Slopes that differ leave the scores off centre.
        centre = np.average(scores - regression.offset, weights=regression.rows.weight)
        return replace(mix, scores=mix.scores - centre)

    def with_rows(self, new: Regression, unit_terms: list[Term]) -> State:
        """With the rows of new records and their units, which have no part in the fit."""
        terms = replace(self.design, prefix="new").terms(new, unit_terms)
        return self.state.extended(terms, new.codes.size + new.size)

    def adjusted_new(self, data: Dataset, unit_terms: list[Term], *, in_weights: bool) -> Dataset:
        """New units at the fitted case mix, by the fitted coefficients."""
        assert data.records is not None
        new, start = data.records.regression, self.state.y.size
        assert new is not None
        state = self.with_rows(new, unit_terms)
        end, weight = start + new.codes.size, new.rows.weight + 1e-200
        averages = sparse.csr_array(
            (weight / new.total(weight)[new.codes], (new.codes, np.arange(weight.size))),
            shape=(new.size, weight.size),
        )
        z = averages @ state.design.z[start:end] - state.design.z[end:]
        x = averages @ state.design.x[start:end] - state.design.x[end:]
        # The coefficients' share of the error is exact, and that of crossed levels is from draws.
        remainder = x - z @ state.system.explained
        error = ((remainder @ state.system.covariance) * remainder).sum(axis=1)
        if abs(z).max() > 1e-9:
            rng, batch = np.random.default_rng(0), ERROR_DRAWS // 10
            draws = [
                z @ u + x @ beta for u, beta in (state.system.errors(batch, rng) for _ in range(10))
            ]
            error = np.hstack(draws).var(axis=1)
        return self.mix.adjusted(
            data, new, self.scores(state, new, start), error, in_weights=in_weights
        )


def _refuse_unidentified(regression: Regression, terms: list[Term], *, ordinary: bool) -> None:
    """Slopes on few records a level are left to the default, whose variances have priors."""
    records, seen = regression.codes.size, dict[tuple[bytes, str], str]()
    if regression.rows.family.gaussian and np.ptp(regression.rows.raw - regression.offset) == 0:
        raise InputError("the outcome is the same in every record, so there is nothing to fit")
    for term in terms:
        if not isinstance(term, Slopes):
            continue
        levels, name = term.levels.codes[:records], quote(term.name)
        if (size := np.count_nonzero(np.bincount(levels))) < 2:
            raise InputError(f"{name} has only one level, so its spread is unknown; leave it out")
        has_residual = regression.rows.family.gaussian and np.ptp(regression.rows.weight) == 0
        if has_residual and (effects := size * len(term.effects)) >= records:
            problem = f"{name} has {effects:,} effects for {records:,} records, so it cannot be"
            if size >= records:
                raise InputError(f"{problem} told from the residual; leave it out")
            if ordinary:
                raise InputError(
                    f"{problem} told from the residual by 'mixed'. Give it fewer slopes, or use "
                    "the default method, whose variances have priors"
                )
        for effect, column in zip(term.effects, term.columns[:records].T, strict=True):
            if not column.any() or (
                effect != INTERCEPT and INTERCEPT in term.effects and not np.ptp(column)
            ):
                raise InputError(f"{quote(effect)} is constant, so it can have no slope in {name}")
            if (key := (levels.tobytes(), effect)) in seen:
                raise InputError(f"{seen[key]} and {name} give the same levels one {effect} twice")
            seen[key] = name


def _refuse_separation(state: LaplaceState) -> None:
    variance = np.diag(state.system.covariance)
    if variance[0] > SEPARATED * state.vague and np.ptp(state.records.raw) == 0:
        raise InputError("the outcome is the same in every record, so there is nothing to fit")
    extreme = state.system.weight[: state.offset.size] / state.records.weight
    for block in state.design.blocks:
        part = state.design.parts[block.part]
        loose = (
            np.flatnonzero(variance[block.columns] > SEPARATED * state.vague) if part.flat else ()
        )
        if len(loose) and extreme.min() < 1e-3 * np.median(extreme) + 1e-4 * extreme.max():
            raise InputError(
                f"separation: {listing(part.levels[k] for k in loose)} predicts the outcome "
                "perfectly in some records, so its coefficient is infinite. Merge or drop such a "
                "category, or make it a random term"
            )
