"""A method's result, with all that can be worked out from it when it is asked for."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..groups.panel import with_damped_trend
from ..posterior.own import Known, own_data
from ..posterior.table import Posterior
from ..priors.smooth import Hints
from ..terms.precision import ByPrecision
from .case_mix import fit_records, learned_reduction, reduced
from .conventions import Conventions
from .derived import Derived
from .exchangeable import everyone, pooled
from .forecast import WITHOUT_PRECISION, Outlook, precision_is_unknown
from .joint import JointFit
from .joint_model import with_absent_cells, with_outcomes_ready
from .learned import Learned, kinds_of, record_remarks
from .matches import MatchOdds, competitors_at
from .methods.registry import MIXED, MLE, SHUFFLE, SMOOTH, Method
from .model import Model, RecordFit
from .noise import Variances
from .past import KnownUnits, Past
from .record_prediction import UnitEffects
from .rest import Spread, factors_of
from .results import Answer, Described, Diagnostics, MethodResult, Stratum, remark
from .selected import refuse_beside_selection
from .source import NO_UPDATE, NOT_BY_FORMULA, Source
from .variances import moderate


@dataclass(frozen=True)
class Solution:
    model: Model
    method: Method
    result: MethodResult
    paper: Callable[[], Solution] | None = None  # the paper's estimator, if it may be asked for
    source: Source | None = None  # what was learned from, if these units are new
    derived: bool = False  # whether its rows are contrasts of another solution's
    is_forecast: bool = False
    is_difference: bool = False  # whether those contrasts are between two units

    @property
    def borrows(self) -> bool:
        """Whether the intervals come from a fitted prior, and not from each unit's own data."""
        exchangeable = self.model.group.free and self.model.data.built_in
        return self.method.fits_terms or (exchangeable and self.method.shrinks)

    @cached_property
    def estimate(self) -> Floats:
        """With answers for the units that the method left alone."""
        data, estimate = self.model.data, self.result.estimate()
        exact = np.isinf(data.units.weight)
        estimate[exact] = data.units.raw[exact]
        for units, peers in self._blanks_and_peers():
            answered = self.method.fits_terms or self.source is not None
            if not answered or np.isnan(estimate[units]).all():
                estimate[units] = np.nanmean(estimate[peers]) if peers.size else np.nan
        estimate[np.isnan(data.units.weight)] = np.nan
        return self._normalised(estimate)

    @cached_property
    def psi(self) -> Floats | None:
        if (permuted := self.result.permuted) is None:
            return None
        return self._normalised(np.where(np.isnan(permuted.psi), self.estimate, permuted.psi))

    def _normalised(self, values: Floats) -> Floats:
        factor = self.model.data.normaliser(values)
        return values * factor if abs(factor - 1) > 1e-12 else values

    def _blanks_and_peers(self) -> Iterator[tuple[Ints, Ints]]:
        """Units without information, and those of their stratum or subgroup that inform them."""
        data = self.model.data
        blank, usable = data.units.weight == 0, data.ordinary
        if not blank.any():
            return
        sets = []
        if self.method.permutes and self.source is None:
            sets = [one.units for one in self.model.group.permutations(usable | blank).factors]
        for members in sets or self.model.strata.values():
            if (units := members[blank[members]]).size:
                peers = members[usable[members]]
                yield np.sort(units), np.sort(peers) if peers.size else everyone(data)

    @cached_property
    def uncertain(self) -> MethodResult:
        """The result that has the posterior."""
        if self.method.has_posterior or self.derived:
            return self.result
        if not self.borrows:
            return self._unshrunk()
        if self.source is None:
            return self.by_default.result
        learned = self.source.for_intervals(self.model)
        return learned.posterior(replace(self.model, data=learned.variances.applied(self.model)))

    @cached_property
    def by_default(self) -> Solution:
        """The default method on the same units, which gives what the others lack."""
        model = replace(self.model, engine="auto", psi=None)
        return Solution(model, SMOOTH, SMOOTH.run(model))

    @cached_property
    def fitted(self) -> dict[Any, Described]:
        """What describes the population, by stratum: the method's own prior, or the default's. New
        units have that of the table that was learned from."""
        if self.derived or self.is_forecast:
            link = self.model.data.rows.family.link
            return {None: Derived.of(self.posterior, self.estimate, link)}
        if self.source is not None:
            return self.described.fitted
        own = self if self.method.has_posterior else self.by_default
        return dict(own.result.fitted) or {None: self.by_default.overall}

    @property
    def described(self) -> Solution:
        """The solution whose units `fitted` describes."""
        return self if self.is_forecast else self.trained

    @property
    def trained(self) -> Solution:
        """That of the table that was learned from."""
        if self.source is None or isinstance(self.source, Solution):
            return self if self.source is None else self.source.trained
        raise InputError(
            "a saved model keeps no summary or effects of the table that it was learned from; take "
            "those from the fit itself"
        )

    @property
    def joint_fits(self) -> dict[Any, JointFit]:
        return {name: one for name, one in self.fitted.items() if isinstance(one, JointFit)}

    def _unshrunk(self) -> MethodResult:
        """Each unit's own data, with nothing borrowed unless it has none."""
        data = self.model.data
        units = np.flatnonzero(data.ordinary & ~np.isnan(data.raw))
        answers = [Answer(units, data.units.raw[units], own_data(data, units))]
        if (data.units.weight > 0).any():
            for blank, peers in self._blanks_and_peers():
                answers += pooled(data, peers, Hints()).learned().answers(data, blank)
        return MethodResult(data, answers)

    @cached_property
    def posterior(self) -> Posterior:
        data, answers = self.model.data, self.uncertain.answers
        pieces = [(one.units, one.posterior) for one in answers if one.posterior is not None]
        if (exact := np.flatnonzero(np.isinf(data.units.weight))).size:
            pieces.append((exact, Known(data.units.raw[exact])))
        return Posterior(len(data), pieces, data.normaliser, self.model.around)

    @cached_property
    def shuffled(self) -> Solution:
        """The solution that has ψ, if there is one."""
        try:
            return self if self.paper is None else self.paper()
        except InputError:  # a design that is no group, or one too large for the paper's estimator
            return self

    def with_atom(self, null: float) -> Solution:
        """The default's solution with an atom at the null, where the model can have one."""
        model = self.model
        fitted = (self.source or self).conventions.data
        if fitted.selected and null != fitted.inward(fitted.no_effect):
            return self
        by_formula = model.data.formula is not None and (model.records or model.formula_terms)
        if (
            model.around == null
            or (model.structure and model.around is None)
            or by_formula
            or model.matches
            or self.derived
            or not self.borrows
        ):
            return self
        if self.source is not None:
            return predicted(self.source.with_atom(null), replace(model, around=null))
        return solve(replace(model, around=null, engine="auto", psi=None), SMOOTH)

    def with_every_cell(self) -> Solution:
        """A joint fit, with a row without data for each outcome that a unit lacks."""
        if (layout := self.model.outcomes) is None or not self.method.fits_terms:
            return self
        model = with_absent_cells(replace(self.model, data=self.result.data), layout)
        if len(model.data) == len(self.model.data):
            return self
        if self.source is None:
            learned = replace(self.learned, strata=self.joint_fits)
        else:
            learned = self.source.learned_for(model)
        return Solution(model, self.method, learned.posterior(model), None, self.source or self)

    @property
    def as_source(self) -> Source:
        """A prediction's own rows teach it nothing, unless they are matches."""
        if self.model.matches and not self.is_forecast:
            return self
        if self.derived:
            raise InputError(
                "a contrast predicts nothing; predict first, and then take the contrast"
            )
        if (
            self.source is None
            and self.method.shrinks
            and (not self.borrows or self.method.for_shares)
        ):
            raise InputError(
                f"method {self.method.name!r} under {self.model.group.description} learns nothing "
                "about new units; use the default method"
            )
        return self.source or self

    @cached_property
    def conventions(self) -> Conventions:
        return Conventions.of(self.model)

    def for_intervals(self, new: Model) -> Learned:
        return self.by_default.learned_for(new)

    @cached_property
    def for_forecasts(self) -> Solution | None:
        if self.source is not None:
            source = self.source.for_forecasts
            return predicted(source, _without_precision(self.model)) if source else None
        if self.method is SMOOTH and precision_is_unknown(self.model):
            return solve(_without_precision(self.model), self.method)
        return None

    @property
    def prior(self) -> list[Spread]:
        if self.source is not None and not self.is_forecast:
            return self.source.prior
        if not self.borrows:
            raise InputError(f"method {self.method.name!r} fits no prior here; use the default")
        return [x for one in (self.result.fitted or self.fitted).values() for x in factors_of(one)]

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook.of(self.model)

    @cached_property
    def known_units(self) -> KnownUnits:
        regression = self.model.data.regression
        if regression is None or regression.formula is None or not self.method.fits_terms:
            raise InputError(NOT_BY_FORMULA.format("update"))
        if self.model.outcomes:
            raise InputError(NO_UPDATE)
        return KnownUnits(regression.units_by_level(), Past.of(self.model, self.result))

    @cached_property
    def unit_effects(self) -> UnitEffects | MatchOdds:
        if self.model.matches is not None:
            return MatchOdds.of(self.model.matches, self.estimate)
        if self.model.data.formula is None or not self.method.fits_terms or not self.record_fit:
            raise InputError(NOT_BY_FORMULA.format("predict_records"))
        return UnitEffects.of(self.record_fit, self.estimate)

    @cached_property
    def learned(self) -> Learned:
        model, result, was = self.model, self.result, self.result.diagnostics
        return Learned(
            group=model.group.description,
            terms=kinds_of(model),
            outcomes=model.outcomes.without_rows() if model.outcomes else None,
            around=model.around,
            reduction=learned_reduction(model),
            variances=Variances.of(model.data, result.data),
            strata={name: one.learned() for name, one in result.fitted.items()},
            stratified=None not in model.strata,
            overall=None,
            diagnostics=Diagnostics(
                was.engines, was.binned, converged=was.converged, solver_error=was.solver_error
            ),
            noise=result.noise,
        )

    def learned_for(self, new: Model) -> Learned:
        """The strata are fitted together only if these units need that."""
        if self.source is not None and self.model.matches:
            return self.source.learned_for(new).having_seen(self.model)
        if self.method.shrinks and self.learned.lacks(new):
            return replace(self.learned, overall=self.overall.learned())
        return self.learned

    @cached_property
    def overall(self) -> Stratum:
        """What the method makes of all the strata together."""
        data, group = self.model.data, self.model.group.without_strata()
        model = replace(self.model, group=group, psi=None, engine="auto")
        fitted = self.method.run(model).fitted.get(None)
        return fitted or pooled(data, everyone(data), Hints(around=model.around))

    @cached_property
    def record_fit(self) -> RecordFit | None:
        """A formula's Gaussian part. Where the records were pooled, it is fitted on request."""
        model = self.model
        if model.records is None and model.data.formula is not None:
            return fit_records(model.data, None, default=True, mixed=False)
        return model.records


def solve(model: Model, method: Method, *, paper: bool = False) -> Solution:
    """With ``paper``, the paper's estimator is fitted too if its ψ is asked for."""
    refuse_beside_selection(model, method.name)
    if method is SMOOTH:
        model = replace(model, terms=with_damped_trend(model.terms))
    model = reduced(model, default=method is SMOOTH, mixed=method is MIXED)
    model = with_outcomes_ready(model, method.fits_terms)
    if method.shrinks:
        model = replace(model, data=moderate(model.data, model.comparable))
    lazy = None
    if paper:
        lazy = functools.partial(solve, replace(model, rng=copy.deepcopy(model.rng)), SHUFFLE)
    result = method.run(model).remarking(*record_remarks(model))
    if method.shrinks and not method.fits_terms:
        result = result.remarking(remark(Diagnostics(notes=tuple(model.permutations.notes))))
    return Solution(model, method, result, lazy)


def _without_precision(model: Model) -> Model:
    return replace(model, terms=[term for term in model.terms if not isinstance(term, ByPrecision)])


def predicted(source: Source, new: Model) -> Solution:
    learned = source.learned_for(new)
    if not source.method.shrinks:
        new = learned.reduction.applied(new)
        return Solution(new, MLE, MLE.run(new))
    new = learned.prepared(new)
    return Solution(new, source.method, learned.posterior(new), None, source)


def forecast(past: Source, time: Any, covariates: Any) -> tuple[Solution, list[str]]:
    """With any warnings. From a prediction, it uses the predicted rows as well as the fitted
    ones."""
    past, notes = past.for_forecasts or past, [WITHOUT_PRECISION] if past.for_forecasts else []
    at = competitors_at if past.conventions.matches else past.outlook.at
    future, more = at(time, covariates, past.conventions)
    if not isinstance(past, Solution) or past.source is None or past.model.matches:
        found = predicted(past.as_source if isinstance(past, Solution) else past, future)
        return replace(found, is_forecast=found.source is not None), notes + more
    learned = past.source.learned_for(future).having_seen(past.model)
    future = learned.prepared(future)
    found = Solution(future, past.method, learned.posterior(future), None, past.source)
    return replace(found, is_forecast=True), notes + more
