"""The terms of a table of records: a formula's or the case mix, and those that describe the units.

The design has a row for each record, and then one without data for each unit, whose linear
predictor is the unit's *level*.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, listing, quote
from ..data.regression import Regression
from ..effects.fitting import Sites
from ..effects.laplace import LaplaceRecords
from ..effects.propagation import PropagatedRecords
from ..effects.records import NormalRecords
from ..effects.state import State
from ..integration.rows import Rows
from ..likelihoods.beta_binomial import BetaBinomial
from ..likelihoods.gamma_records import GammaRecords
from ..terms.per_unit import PerUnit
from ..terms.precision import ByPrecision
from ..terms.regressors import UNIT_MEANS, Regressors
from ..terms.serial import Serial
from ..terms.slopes import INTERCEPT, Slopes
from ..terms.term import Term

SEPARATED = 0.01  # of a coefficient's prior variance, which its posterior keeps under separation
MOST_MEANS = 50  # columns of case mix; of more, a rare category gets no mean in the units


class Rule(Protocol):
    """A fitted formula, or the fitted columns of ``adjust=``."""

    def terms(self, regression: Regression) -> tuple[Regressors, list[Slopes]]: ...


@dataclass(frozen=True)
class RecordDesign:
    """Makes the terms of any table of records, as it was learned from the fitted one."""

    rule: Rule
    classical: bool  # whether it is lme4's model, without priors and without the units' means
    propagated: bool  # whether records on a log or logit scale go by EP, and not by Laplace

    @property
    def with_unit_means(self) -> bool:
        return not self.classical

    def sites(self, records: Rows, offset: Floats, origin: float | None) -> Sites:
        """Unless it is given, the origin is the link of the overall mean."""
        family, weight = records.family, records.weight
        if origin is None:
            mean = np.average(records.raw, weights=weight)
            overall = family.link_summary(np.array([mean]), np.array([weight.sum()]))[0][0]
            origin = float(overall - np.average(offset, weights=weight))
        if family.gaussian:
            return NormalRecords(records, offset, origin)
        if self.propagated and not family.link.is_identity:
            return PropagatedRecords(records, offset, origin, self.classical)
        return LaplaceRecords(records, offset, origin, self.classical)

    def terms(
        self,
        regression: Regression,
        of_units: list[Term],
        *,
        new: bool,
        totals: Floats | None = None,
    ) -> list[Term]:
        """``new`` units are not the fitted ones, even if they have their names. Their precisions
        are these ``totals``, or else those of their records' weights."""
        fixed, random = self.rule.terms(regression)
        rows, weight = regression.units_of_rows().codes, regression.rows.weight
        counts = np.pad(weight, (0, regression.size))
        own: dict = {"strangers": new}
        if any(isinstance(term, ByPrecision) for term in of_units):
            own["weights"] = counts
        if new:
            own["levels"] = regression.units_of_rows()
        terms: list[Term] = [fixed, *(replace(one, **own) if one.own else one for one in random)]
        terms = [
            replace(t, strangers=new and t.of_units) if isinstance(t, Serial) else t for t in terms
        ]
        for term in of_units:
            if isinstance(term, ByPrecision):
                term = replace(term, weight=regression.total(weight) if totals is None else totals)
            terms.append(PerUnit(term, rows, regression.size))
        if not self.with_unit_means:
            return terms
        gaps, names = gaps_of(fixed, regression), fixed.names
        if not new and totals is None and len(names) > MOST_MEANS:
            common = _common(fixed.columns[: weight.size])
            gaps, names = gaps[:, common], tuple(names[k] for k in common)
        return [*terms, Regressors(UNIT_MEANS, gaps[rows], names, fixed.intercept, counts)]


def _common(columns: Floats) -> Ints:
    """Those that are seldom zero. A rare category's share of a unit is mostly
    chance, and the shares of hundreds would stand in for the units' own effects."""
    counts = np.count_nonzero(columns, axis=0)
    return np.flatnonzero(counts * MOST_MEANS > len(columns))


def gaps_of(fixed: Regressors, regression: Regression) -> Floats:
    """Mundlak's device: how a unit's case mix differs from the table's may predict its value."""
    if regression.guessed_gaps is not None:
        return regression.guessed_gaps
    records, typical = np.split(fixed.columns, [regression.codes.size])
    gaps = regression.means(records, regression.rows.weight + 1e-200) - typical
    gaps[np.abs(gaps) < 1e-9 * np.abs(records).max(axis=0, initial=0)] = 0
    return gaps


def refuse_unidentified(regression: Regression, random: list[Slopes], *, classical: bool) -> None:
    """Slopes on few records a level are left to the default, whose variances have priors."""
    records, rows, seen = regression.codes.size, regression.rows, dict[tuple[bytes, str], str]()
    has_variance = rows.family.gaussian or isinstance(rows.family, GammaRecords)
    unbounded = has_variance or rows.raw[0] in (rows.family.link.low, rows.family.link.high)
    if unbounded and np.ptp(rows.raw - regression.offset * rows.family.gaussian) == 0:
        raise InputError("the outcome is the same in every record, so there is nothing to fit")
    if isinstance(rows.family, BetaBinomial) and rows.detail.max() <= 1:
        raise InputError("every record has one trial, so none can be overdispersed; use 'binomial'")
    has_residual = has_variance and np.ptp(rows.weight) == 0
    for term in (one for one in random if not isinstance(one, Serial)):
        levels, name = term.levels.codes[:records], quote(term.name)
        if (size := np.count_nonzero(np.bincount(levels))) < 2:
            raise InputError(f"{name} has only one level, so its spread is unknown; leave it out")
        if has_residual and (effects := size * len(term.effects)) >= records:
            problem = f"{name} has {effects:,} effects for {records:,} records, so it cannot be"
            if size >= records:
                raise InputError(f"{problem} told from the residual; leave it out")
            if classical:
                raise InputError(
                    f"{problem} told from the residual by 'mixed'. Give it fewer slopes, or use "
                    "the default method, whose variances have priors"
                )
        for effect, column in zip(term.effects, term.columns[:records].T, strict=True):
            repeats_intercept = effect != INTERCEPT and INTERCEPT in term.effects
            if not column.any() or (repeats_intercept and not np.ptp(column)):
                raise InputError(f"{quote(effect)} is constant, so it can have no slope in {name}")
            if (key := (levels.tobytes(), effect)) in seen:
                raise InputError(f"{seen[key]} and {name} give the same levels one {effect} twice")
            seen[key] = name


def separation_notes(state: State, rows: Rows) -> list[str]:
    """A coefficient that only its prior bounds, beside records that are fitted near perfectly."""
    if rows.family.gaussian:
        return []
    information = (state.system.weight[: rows.raw.size] / rows.weight)[rows.weight > 0]
    if information.min() >= 1e-3 * np.median(information) + 1e-4 * information.max():
        return []
    loose = np.diag(state.system.covariance) > SEPARATED * state.vague
    parts = [(block, state.design.parts[block.part]) for block in state.design.blocks]
    names = [
        part.levels[k]
        for block, part in parts
        if part.role == "fixed"
        for k in np.flatnonzero(loose[block.columns])
    ]
    note = (
        f"Separation: {listing(names)} predicts the outcome perfectly in some records, so its "
        "coefficient was held finite by a weak prior. The data give only a bound for it."
    )
    return [note] if names else []
