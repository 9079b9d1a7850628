"""The stage that brings records with case mix, or with a formula, down to units.

What it learns is a `Reduction`, which does the same for any new table.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..data.adjustment import Adjustment, adjustment_of
from ..data.case_mix import CaseMix, typical_level
from ..data.dataset import Dataset
from ..data.regression import Regression
from ..data.repeats import Repeats
from ..data.samples import as_regression
from ..data.within import WithinUnits, least_squares
from ..effects.design import Design
from ..effects.fitting import fit_gaussian
from ..effects.learned import LearnedGaussian
from ..effects.pattern import first_rows
from ..effects.state import State
from ..likelihoods.records import RecordLikelihood
from ..likelihoods.survival import Survival
from ..terms.blocks import Blocks
from ..terms.regressors import UNIT_MEANS, Regressors
from ..terms.slopes import Slopes
from ..terms.term import Term
from .dispersion import Dispersion, pearson_ratio, with_dispersion
from .matches import MatchModel, with_strengths
from .model import Model, RecordFit
from .record_design import RecordDesign, Rule, gaps_of, refuse_unidentified, separation_notes
from .record_levels import LevelRows, RecordLevels

if TYPE_CHECKING:
    from .past import Past

FEWEST_DF = 4  # for the noise of inner terms, whose prior counts for about as much
WEAK_WITHIN = (
    "The case mix hardly varies within units, so this method's coefficients for it, which are "
    "learned within units alone, add more error than the units' own records have. The default "
    "method also learns from the differences between units."
)
TWO_STEPS = (
    "With {}, the fit has two steps: one model of all the records gives each unit its own estimate "
    "at the table's case mix, and those estimates are then shrunk."
)


class Reduction(Protocol):
    def applied(self, model: Model) -> Model:
        """New units, at the fitted case mix."""


def reduced(model: Model, *, default: bool, mixed: bool) -> Model:
    """With the data at the table's case mix. The default learns the dispersion of counts too."""
    if model.data.matches is not None:
        return with_strengths(model, mixed=mixed)
    plain = _in_own_family(model, default=default, mixed=mixed)
    if not default or plain.data.ordinary.sum() < 2:
        return plain
    if (found := Dispersion.of(plain)) is None or not found.matters:
        return plain
    return _in_own_family(with_dispersion(model, found), default=True, mixed=False)


def _in_own_family(model: Model, *, default: bool, mixed: bool) -> Model:
    """The named methods keep what ``adjust=`` gave them."""
    data = model.data
    if (regression := data.regression) is None:
        return model
    model = replace(model, records=None, formula_terms=[])
    if regression.formula is None and (not default or data.ordinary.sum() < 2):
        return _within_units(model, regression)
    if default and (pooling := Pooling.learn(regression)) is not None:
        return pooling.applied(model)
    apart = model.fitted_apart
    with_units = (default or mixed) and not apart and data.ordinary.sum() > 2 * bool(model.terms)
    fit = fit_records(data, model.terms if with_units else None, default=default, mixed=mixed)
    if apart and (default or mixed):
        fit = replace(fit, notes=(*fit.notes, TWO_STEPS.format(apart)))
    return _at_case_mix(model, fit)


def learned_reduction(model: Model) -> Reduction:
    if model.matches is not None:
        return MatchModel.of(model.matches)
    return RecordModel.of(model.records) if model.records else model.reduction or NoCaseMix()


def _within_units(model: Model, regression: Regression) -> Model:
    data = model.data
    assert data.records is not None
    within = data.records.case_mix
    again = within.mix.adjusted(data, regression, *within.scores(regression), in_weights=False)
    if np.nanmean(again.records.excess) > 0.5:
        data = replace(data, remarks=(*data.remarks, WEAK_WITHIN))
    return replace(model, data=data, reduction=Within(within))


def _new_records(data: Dataset) -> tuple[Dataset, Regression]:
    """What ``adjust=`` said of the new table's own coefficients no longer holds."""
    if (regression := data.regression) is None:
        raise InputError(
            "the fit was adjusted for case mix, so the new units must be records with the same "
            "columns in adjust="
        )
    remarks = data.remarks if regression.formula else data.remarks[regression.own_remarks :]
    return replace(data, remarks=remarks), regression


class NoCaseMix:
    def applied(self, model: Model) -> Model:
        if (regression := model.data.regression) is not None and regression.is_adjusted:
            raise InputError("the fit had no case mix, so it cannot adjust the new records for any")
        return model


@dataclass(frozen=True)
class Within:
    coefficients: WithinUnits

    def applied(self, model: Model) -> Model:
        data = self.coefficients.adjusted(*_new_records(model.data))
        return replace(model, data=data, reduction=self)


@dataclass(frozen=True)
class Pooling:
    """For a formula that says the same of all a unit's records. They then reduce to one estimate,
    and the model is that of a table of estimates, with the formula's other terms as its structure.
    """

    mix: CaseMix

    @classmethod
    def learn(cls, regression: Regression) -> Pooling | None:
        formula, rows, residual = regression.formula, regression.rows, None
        if formula is None or not formula.describes_only_units or rows.detail is not None:
            return None
        refuse_unidentified(regression, formula.terms(regression)[1], classical=False)
        if rows.family.gaussian:
            try:
                outcome = replace(regression, rows=replace(rows, raw=rows.raw - regression.offset))
                residual = least_squares(np.zeros((rows.raw.size, 0)), outcome)[2]
            except InputError:  # only the weights can tell the residual from the units' effects
                return None
        return cls(CaseMix.of(regression, regression.offset, residual))

    def applied(self, model: Model) -> Model:
        data, regression = _new_records(model.data)
        assert regression.formula is not None
        data = self.mix.adjusted(data, regression, regression.offset, 0.0, in_weights=False)
        fixed, random = regression.formula.terms_of_units(regression)
        blocks = [Blocks(term.name, term.levels) for term in random if not term.own]
        terms: list[Term] = [*blocks, *([fixed] if fixed.names else [])]
        return replace(model, data=data, formula_terms=terms, reduction=self)


def fit_records(
    data: Dataset, of_units: list[Term] | None, *, default: bool, mixed: bool
) -> RecordFit:
    """With ``of_units`` the records' model holds all the structure. Otherwise it gives only the
    units' own estimates, to which the usual stages are then applied."""
    regression = data.regression
    assert regression is not None
    assert data.records is not None
    rule: Rule = regression.formula or adjustment_of(data.records)
    recipe = RecordDesign(rule, classical=mixed, propagated=default)

    # The variances and the coefficients.
    design = _design(recipe, regression, of_units or [])
    origin = None if design.has_intercept else 0.0
    sites = recipe.sites(regression.rows, regression.offset, origin)
    state, converged = fit_gaussian(design, sites, classical=mixed)
    notes = design.notes + (separation_notes(state, regression.rows) if regression.formula else [])

    # Each unit's level, and the map from it to θ at the table's case mix.
    regression = regression.under(regression.rows.family.at(state.family))
    rows = LevelRows(
        state,
        regression,
        sites.origin,
        _crossing_levels(state, regression),
        _inner_blocks(state, regression),
    )
    mix = replace(_case_mix(rows), misfit=pearson_ratio(rows) if default else 1.0)
    levels = RecordLevels(rows, mix, *mix.inner_scale(data), plug_in=mixed)
    return RecordFit(recipe, levels, of_units or [], of_units is not None, converged, tuple(notes))


def _design(recipe: RecordDesign, regression: Regression, of_units: list[Term]) -> Design:
    terms = recipe.terms(regression, of_units, new=False)
    if regression.formula is not None:
        random = [term for term in terms if isinstance(term, Slopes)]
        refuse_unidentified(regression, random, classical=recipe.classical)
    return Design(terms, regression.known)


def _crossing_levels(state: State, regression: Regression) -> Floats:
    """The records' mean row of Z, in the terms that the units' own rows have no part in."""
    design, weight = state.design, regression.rows.weight
    mean = first_rows(design.z, weight.size).T @ weight / weight.sum()
    of_units = design.z[weight.size :]
    for block in design.blocks:
        if block.penalty_rows is not None and of_units[:, block.columns].nnz:
            mean[block.columns] = 0
    return mean


def _inner_blocks(state: State, regression: Regression) -> tuple[int, ...]:
    """The random effects in which no level has records in two units."""
    design, z = state.design, first_rows(state.design.z, regression.codes.size)
    units = np.repeat(regression.codes.astype(np.int32), np.diff(z.indptr))
    unit_of, is_shared = np.zeros(z.shape[1], np.int32), np.zeros(z.shape[1], bool)
    unit_of[z.indices] = units
    is_shared[z.indices[unit_of[z.indices] != units]] = True
    random = [(k, block) for k, block in enumerate(design.blocks) if block.penalty_rows]
    return tuple(k for k, block in random if not is_shared[block.columns].any())


def _case_mix(rows: LevelRows) -> CaseMix:
    state, regression, residual = rows.state, rows.regression, None
    if regression.rows.family.gaussian:
        leverage = state.system.weight[rows.records] @ state.variance[rows.records]
        residual = state.sigma_squared**0.5, max(rows.records.stop - float(leverage), 1.0)
    mix = CaseMix.of(regression, rows.scores, residual)
    # A level is at the mean case mix already. Slopes that differ leave the scores off centre.
    linear = rows.mean_eta - rows.level[regression.codes] - regression.offset
    centre = np.average(linear, weights=regression.rows.weight)
    typical = typical_level(regression, rows.case_mix_scores)
    scores = mix.scores - centre
    if isinstance(mix.family, Survival):  # θ is the ratio to the units' geometric mean
        scores = -rows.level[regression.total(regression.rows.weight) > 0].mean(keepdims=True)
    return replace(mix, scores=scores, typical_by_case_mix=typical)


def _at_case_mix(model: Model, fit: RecordFit) -> Model:
    """Each unit's own estimate. In two steps, the error in its scores goes into its weight."""
    rows, mix = fit.levels.rows, fit.levels.mix
    has_inner = bool((rows.crossing * rows.is_inner).any())
    # Terms that cross the units take up little, and the named methods' estimates leave that out.
    absorbed = rows.absorbed * (has_inner or fit.has_structure or fit.design.propagated)
    data = mix.adjusted(
        model.data,
        rows.regression,
        rows.scores - absorbed[rows.regression.codes],
        rows.score_error,
        in_weights=not fit.has_structure,
        level=(rows.level + absorbed, rows.stand_in_variance),
        by_case_mix=rows.case_mix_scores,
    )
    stands_in = isinstance(mix.family, RecordLikelihood) and not mix.family.sufficient
    in_two_steps = stands_in and not fit.has_structure
    data = replace(data, product=fit.levels.product(blurred=True) if in_two_steps else None)
    if has_inner and not fit.design.classical:
        data = _with_inner_noise(data, rows)
    elif rows.regression.formula is not None and rows.state.earlier is None:
        data = _with_residual_spread(data, rows.regression, mix)
    return replace(model, data=data, records=fit)


def _with_inner_noise(data: Dataset, rows: LevelRows) -> Dataset:
    """Inner terms hold much of the noise, so the residuals say little of its shape. Its size is
    learned from the spread of the coarsest levels within units, as in a nested analysis of
    variance, and so has their degrees of freedom."""
    assert data.records is not None
    repeats, blocks = data.repeats, rows.state.design.blocks
    if repeats is not None:
        levels = min(
            filter(None, (np.count_nonzero(rows.crossing[blocks[k].columns]) for k in rows.inner))
        )
        repeats = Repeats.of_pooled(max(levels - data.ordinary.sum(), FEWEST_DF), repeats.size)
    return replace(data, records=replace(data.records, values=None), repeats=repeats)


def _with_residual_spread(data: Dataset, regression: Regression, mix: CaseMix) -> Dataset:
    """Slopes and crossed effects take up part of the noise, which the next stage must see."""
    records = data.records
    if records is None or records.values is None or mix.residual is None:
        return data
    means = data.raw[records.codes]
    df = regression.codes.size - np.count_nonzero(regression.total())
    variance = np.nansum((records.values - means) ** 2) / max(df, 1) * regression.rows.weight[0]
    values = means + (records.values - means) * mix.residual[0] / np.sqrt(variance)
    return replace(data, records=replace(records, values=values if df and variance else None))


@dataclass(frozen=True)
class RecordModel:
    """The Gaussian part of a fit to records, without the records."""

    design: RecordDesign
    gaussian: LearnedGaussian
    origin: float
    crossing: Floats
    inner: tuple[int, ...]
    mix: CaseMix
    has_structure: bool

    @classmethod
    def of(cls, fit: RecordFit) -> RecordModel:
        rows, about = fit.levels.rows, (fit.levels.mix, fit.has_structure)
        return cls(
            fit.design,
            LearnedGaussian.of(rows.state),
            rows.origin,
            rows.crossing,
            rows.inner,
            *about,
        )

    def applied(self, model: Model) -> Model:
        data = model.data
        if self.design.rule == Adjustment([], {}):
            data = as_regression(NoCaseMix().applied(model).data)
        data, regression = _new_records(data)
        regression = regression.under(self.mix.family)
        of_units = model.terms if self.has_structure else []
        past, totals, change = model.past if self.has_structure else None, None, None
        if past is not None:
            totals = regression.total(regression.rows.weight)
            regression, change = self._with_old_gaps(regression, past, totals)
            totals = past.precisions(totals)
        terms = self.design.terms(regression, of_units, new=past is None, totals=totals)
        sites = self.design.sites(regression.rows, regression.offset, self.origin)
        state, converged = self.gaussian.given(terms, regression.known, sites)
        crossing = np.zeros(state.design.z.shape[1])
        crossing[state.design.fitted] = self.crossing
        rows = LevelRows(state, regression, self.origin, crossing, self.inner)
        if past is not None:
            rows = replace(rows, past=past.site, drift=_predicted_by(change, terms[-1], state))
        levels = RecordLevels(rows, self.mix, *self.mix.inner_scale(data), self.design.classical)
        notes = tuple(state.design.notes)
        fit = RecordFit(self.design, levels, of_units, self.has_structure, converged, notes)
        return _at_case_mix(replace(model, data=data), fit)

    def _with_old_gaps(
        self, regression: Regression, past: Past, totals: Floats
    ) -> tuple[Regression, Floats | None]:
        """A known unit's rows keep the mean case mix that its old ones have in the Gaussian part.
        Also returns how far the mean of them all is from that."""
        if past.gaps is None:
            return regression, None
        own, is_known = gaps_of(self.design.rule.terms(regression)[0], regression), past.total > 0
        old = np.where(is_known[:, None], past.gaps.T, own)
        share = totals / (totals + past.total + 1e-300)
        return replace(regression, guessed_gaps=old), share[:, None] * (own - old)


def _predicted_by(change: Floats | None, means: Term, state: State) -> Floats | float:
    """What a change in the units' mean case mix adds to their prior means."""
    design = state.design
    block = next((b for b in design.blocks if design.parts[b.part].name == UNIT_MEANS), None)
    if change is None or block is None:
        return 0.0
    part = design.parts[block.part]
    assert isinstance(means, Regressors)
    assert part.scaling is not None
    slopes = part.scaling.readout @ state.coefficients[1][block.columns, 0]
    return change[:, [means.names.index(name) for name in part.levels]] @ slopes
