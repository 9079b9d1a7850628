"""A method's outcome, with all that can be worked out from it when it is asked for."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.errors import InputError
from ..groups.symmetric import Symmetric
from ..integration.rows import Rows
from ..posterior.table import Posterior
from ..priors.smooth import Hints
from .exchangeable import everyone, pooled
from .methods.registry import METHODS
from .outcome import Learned, Model, Outcome
from .prediction import predicted, with_learned_noise
from .uncertainty import blanks_and_peers, posterior, smoothed, unshrunk
from .variances import moderate


@dataclass(frozen=True)
class Solution:
    model: Model
    method: str
    outcome: Outcome
    uncertainty: str  # "smooth", or "own data"
    paper: Callable[[], Outcome] | None = None  # the paper's estimator, if it may be asked for
    source: Solution | None = None  # what was learned from, if these units are new

    @cached_property
    def uncertain(self) -> Outcome:
        """The outcome that has the posterior."""
        if self.method == "smooth":
            return self.outcome
        if self.uncertainty != "smooth":
            return unshrunk(self.model, self.method == "shuffle")
        if self.source is None:
            return smoothed(self.model)
        return self.source._applied(self.model, self.source.uncertain, "smooth")

    @cached_property
    def posterior(self) -> Posterior:
        return posterior(self.model, self.uncertain)

    @cached_property
    def shuffled(self) -> Outcome:
        """The outcome that has ψ, if there is one."""
        try:
            return self.outcome if self.paper is None else self.paper()
        except InputError:  # a design that is no group, or one too large for the paper's estimator
            return self.outcome

    def with_atom(self, null: float) -> Solution:
        """The default's solution with an atom at the null, where the model can have one."""
        model = self.model
        if model.around == null or model.terms or self.uncertainty != "smooth":
            return self
        if self.source is not None:
            return self.source.with_atom(null).predict(replace(model, around=null))
        return solve(replace(model, around=null, engine="auto", psi=None), "smooth", paper=False)

    def predict(self, new: Model) -> Solution:
        if self.source is not None:
            return self.source.predict(new)
        if self.method == "mle":
            return solve(new, "mle", paper=False)
        if self.uncertainty != "smooth" or self.method in self.model.data._more_methods:
            raise InputError(
                f"method {self.method!r} under {self.model.group!r} learns nothing about new "
                "units; use the default method"
            )
        data = with_learned_noise(new, self.outcome.data or self.model.data)
        new = replace(new, data=data, around=self.model.around)
        outcome = self._applied(new, self.outcome, self.method)
        return Solution(new, self.method, _completed(outcome, new, False), "smooth", None, self)

    def _applied(self, new: Model, fitted: Outcome, method: str) -> Outcome:
        overall = functools.cache(functools.partial(self.overall, method))
        return predicted(new, self.model, fitted, overall)

    def overall(self, method: str) -> Learned:
        """What the method learns from all the strata together."""
        model = replace(self.model, group=Symmetric(), psi=None, engine="auto")
        learned = METHODS[method](model).learned.get(None)
        return learned or pooled(model.data, everyone(model.data), Hints(around=model.around))


def solve(model: Model, method: str, *, paper: bool) -> Solution:
    if method != "mle":
        model = replace(model, data=moderate(model.data, model.strata))
    lazy = None
    if paper:
        lazy = functools.partial(_shuffled, replace(model, rng=copy.deepcopy(model.rng)))
    outcome = METHODS[method](model)
    if method not in ("smooth", "mixed", "mle"):
        outcome.notes[:0] = model.design.notes
    free = model.group._free and isinstance(model.data._units, Rows)
    smooth = method in ("smooth", "mixed") or (free and method != "mle")
    outcome = _completed(outcome, model, method == "shuffle")
    return Solution(model, method, outcome, "smooth" if smooth else "own data", lazy)


def _shuffled(model: Model) -> Outcome:
    return _completed(METHODS["shuffle"](model), model, True)


def _completed(outcome: Outcome, model: Model, permuted: bool) -> Outcome:
    """Give the units that the method left alone their answers."""
    data, estimate = model.data, outcome.estimate
    weight = data._units.weight
    exact = np.isinf(weight)
    estimate[exact] = data._units.raw[exact]
    for units, peers in blanks_and_peers(model, permuted):
        if not outcome.expected or np.isnan(estimate[units]).all():
            estimate[units] = np.nanmean(estimate[peers]) if peers.size else np.nan
    estimate[np.isnan(weight)] = np.nan
    if outcome.psi is not None:
        outcome.psi = np.where(np.isnan(outcome.psi), estimate, outcome.psi)
    for values in estimate, outcome.psi:
        if values is not None and abs((factor := data._normaliser(values)) - 1) > 1e-12:
            values *= factor
    return outcome
