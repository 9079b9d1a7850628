"""A method's outcome, with all that can be worked out from it when it is asked for."""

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
from ..posterior.own import Known, own_data
from ..posterior.table import Posterior
from ..priors.smooth import Hints
from ..terms.outcomes import Outcomes
from .case_mix import adjusted, adjusted_new
from .exchangeable import everyone, pooled
from .fitted import Fitted
from .methods.registry import MIXED, MLE, SHUFFLE, SMOOTH, Method
from .model import Model
from .noise import Noise
from .outcome import Answer, Diagnostics, Learned, Outcome, remark
from .outcomes import with_absent_cells, with_fitted_outcomes, with_outcomes_ready
from .variances import moderate


@dataclass(frozen=True)
class Solution:
    model: Model
    method: Method
    outcome: Outcome
    paper: Callable[[], Solution] | None = None  # the paper's estimator, if it may be asked for
    source: Solution | None = None  # what was learned from, if these units are new
    derived: bool = False  # whether its rows are contrasts of another solution's

    @property
    def borrows(self) -> bool:
        """Whether the intervals come from a fitted prior, and not from each unit's own data."""
        exchangeable = self.model.group.free and self.model.data.built_in
        return self.method.fits_terms or (exchangeable and self.method.shrinks)

    @cached_property
    def estimate(self) -> Floats:
        """With answers for the units that the method left alone."""
        data, estimate = self.model.data, self.outcome.estimate()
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
        if (permuted := self.outcome.permuted) is None:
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
    def uncertain(self) -> Outcome:
        """The outcome that has the posterior."""
        if self.method.has_posterior or self.derived:
            return self.outcome
        if not self.borrows:
            return self._unshrunk()
        if self.source is None:
            return SMOOTH.run(replace(self.model, engine="auto", psi=None))
        return self.source._applied(self.model, self.source.uncertain, SMOOTH)

    @cached_property
    def learned(self) -> dict[Any, Learned]:
        """What describes the population, by stratum: the method's own prior, or the default's."""
        if self.source is not None:
            return self.source.learned
        if self.borrows:
            found = self.uncertain.learned
        else:
            found = SMOOTH.run(replace(self.model, engine="auto", psi=None)).learned
        return dict(found) or {None: self.overall(SMOOTH)}

    def _unshrunk(self) -> Outcome:
        """Each unit's own data, with nothing borrowed unless it has none."""
        data = self.model.data
        units = np.flatnonzero(data.ordinary & ~np.isnan(data.raw))
        answers = [Answer(units, data.units.raw[units], own_data(data, units))]
        if (data.units.weight > 0).any():
            for blank, peers in self._blanks_and_peers():
                answers += pooled(data, peers, Hints()).answer(data, blank, [])
        return Outcome(data, answers)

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
        by_formula = model.data.formula is not None
        if (
            model.around == null
            or model.structure
            or by_formula
            or self.derived
            or not self.borrows
        ):
            return self
        if self.source is not None:
            return self.source.with_atom(null).predict(replace(model, around=null))
        return solve(replace(model, around=null, engine="auto", psi=None), SMOOTH)

    def error_correlation(self) -> Floats | None:
        """Of a joint fit: units by outcomes by outcomes, or one such matrix for all."""
        layout = self.model.two_way
        return layout.correlation if isinstance(layout, Outcomes) else None

    def with_every_cell(self) -> Solution:
        """A joint fit, with a row without data for each outcome that a unit lacks."""
        layout = self.model.two_way
        if not isinstance(layout, Outcomes) or not self.method.fits_terms:
            return self
        model = with_absent_cells(replace(self.model, data=self.outcome.data), layout)
        if len(model.data) == len(self.model.data):
            return self
        source = self.source or self
        return Solution(
            model, self.method, source._applied(model, source.outcome, self.method), None, source
        )

    def predict(self, new: Model) -> Solution:
        if self.source is not None:
            return self.source.predict(new)
        if self.derived:
            raise InputError(
                "a contrast predicts nothing; predict first, and then take the contrast"
            )
        if not self.method.shrinks:
            new = replace(new, data=adjusted_new(new, self.model))
            return Solution(new, MLE, MLE.run(new))
        if not self.borrows or self.method.for_shares:
            raise InputError(
                f"method {self.method.name!r} under {self.model.group.description} learns nothing "
                "about new units; use the default method"
            )
        _refuse_other_terms(new, self.model)
        new = replace(new, data=adjusted_new(new, self.model))
        new = with_fitted_outcomes(new, self.model)
        data = Noise(self.outcome.data).applied(new)
        new = replace(new, data=data, around=self.model.around)
        return Solution(new, self.method, self._applied(new, self.outcome, self.method), None, self)

    def _applied(self, new: Model, outcome: Outcome, method: Method) -> Outcome:
        noise = Noise(outcome.data, finding=outcome.noise)
        was = outcome.diagnostics
        diagnostics = Diagnostics(was.engines, was.binned, converged=was.converged)
        overall = functools.cache(functools.partial(self.overall, method))
        new = replace(new, data=noise.applied(new))
        return Fitted(noise, outcome.learned, Hints(), diagnostics).outcome(new, overall)

    def overall(self, method: Method) -> Learned:
        """What the method learns from all the strata together."""
        data = self.model.data
        model = replace(
            self.model, group=self.model.group.without_strata(), psi=None, engine="auto"
        )
        learned = method.run(model).learned.get(None)
        return learned or pooled(data, everyone(data), Hints(around=model.around))


def _refuse_other_terms(new: Model, old: Model) -> None:
    names, wanted = ([type(term).__name__ for term in one.terms] for one in (new, old))
    if names == wanted and (None in new.strata) == (None in old.strata):
        return
    message = f"the fit used {old.group.description}, so the new units need a group of that kind"
    if "Covariates" in wanted:
        message += ", and the same covariates"
    elif "Covariates" in names:
        message += " and no covariates"
    raise InputError(message)


def solve(model: Model, method: Method, *, paper: bool = False) -> Solution:
    """With ``paper``, the paper's estimator is fitted too if its ψ is asked for."""
    model = adjusted(model, default=method is SMOOTH, mixed=method is MIXED)
    model = with_outcomes_ready(model, method.fits_terms)
    if method.shrinks:
        model = replace(model, data=moderate(model.data, model.comparable))
    lazy = None
    if paper:
        lazy = functools.partial(solve, replace(model, rng=copy.deepcopy(model.rng)), SHUFFLE)
    outcome = method.run(model)
    if method.shrinks and not method.fits_terms:
        design = remark(Diagnostics(notes=tuple(model.permutations.notes)))
        outcome = replace(outcome, answers=[design, *outcome.answers])
    return Solution(model, method, outcome, lazy)
