"""Inference on linear combinations of the coefficients, given that the variances are estimates.

| Fit | Covariance | df |
|---|---|---|
| the default | averaged over the variances' posterior | of the t that matches that average |
| "mixed", normal records | at the fitted variances | Satterthwaite's, as in lmerTest |
| "mixed", a table of normal estimates | at the fitted variances | infinite, as in metafor |
| "mixed", on a log or logit scale | from the Hessian in all parameters | infinite, as in glmer |
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from .averaging import posterior_states
from .profile import VarianceProfile
from .state import State
from .surface import Surface, inverse_root
from .wald import Wald

MOST_AVERAGED = 200  # combinations; more take the delta method, which keeps fewer matrices


class Combinations(NamedTuple):
    """zu + xβ, for each row of the sparse z and of x."""

    z: Any
    x: Floats

    @classmethod
    def single(cls, z: Floats, x: Floats) -> Combinations:
        return cls(sparse.csr_array(z[None]), x[None])

    @classmethod
    def stack(cls, parts: list[Combinations]) -> Combinations:
        z = sparse.vstack([part.z for part in parts], format="csr")
        return cls(z, np.vstack([part.x for part in parts]))

    def mean(self, state: State) -> Floats:
        u, beta = state.coefficients
        return self.z @ u[:, 0] + self.x @ beta[:, 0]

    def covariance(self, state: State, of_beta: Floats | None = None) -> Floats:
        system = state.system
        remainder = self.x - self.z @ system.explained
        found = remainder @ (system.covariance if of_beta is None else of_beta) @ remainder.T
        if (random := np.flatnonzero(np.diff(self.z.indptr))).size:
            z = self.z[random]
            found[np.ix_(random, random)] += z @ system.factor.solve(z.T.toarray())
        return found


def _as_it_is(state: State) -> State:
    return state


@dataclass(frozen=True)
class Inference:
    """``by_t`` says whether "mixed" allows for the error in its variances of normal data."""

    state: State
    by_t: bool

    @property
    def plug_in(self) -> bool:
        return bool(np.isinf(self.state.prior_scale))

    @cached_property
    def states(self) -> list[State]:
        return posterior_states(self.state)

    @cached_property
    def surface(self) -> Surface:
        """On a log or logit scale the sites' weights depend on the fit, and so on the variances."""
        sites = self.state.sites
        return Surface(self.state, follows=sites is not None and sites.on_link_scale)

    @cached_property
    def _held(self) -> Surface:
        return Surface(self.state, follows=False) if self.surface.follows else self.surface

    def wald(self, combinations: Combinations, *, penalised: bool = True) -> Wald:
        """If not ``penalised``, the covariates' coefficients have a flat prior."""
        if self.plug_in:
            return self._classical(combinations)
        view = _as_it_is if penalised else State.unpenalised
        found, between = self._over_variances(combinations, view)
        if between is None or self.surface.follows:  # the states keep the fitted sites
            between = _through_parameters(self.surface, combinations, view)
        return found.widened(between)

    def given_variances(self, combinations: Combinations) -> Wald:
        """Without what the estimates would move by, if the variances were others."""
        return self._over_variances(combinations, _as_it_is)[0]

    def _over_variances(
        self, combinations: Combinations, view: Callable[[State], State]
    ) -> tuple[Wald, Floats | None]:
        """Also returns the covariance of the states' own estimates, if there are states."""
        if len(self.states) == 1 or len(combinations.x) > MOST_AVERAGED:
            return _by_delta_method(self._held, combinations, view), None
        states = map(view, self.states)
        moments = [(combinations.mean(one), combinations.covariance(one)) for one in states]
        means, covariances = map(np.array, zip(*moments, strict=True))
        gaps = means - means.mean(axis=0)
        return Wald.of_scale_mixture(means.mean(axis=0), covariances), gaps.T @ gaps / len(gaps)

    @property
    def stretch(self) -> Floats:
        """For each parameter, its posterior sd over that among the `states`."""
        surface, found = self.surface, np.ones(self.state.parameters.size)
        if surface.follows:
            ratios = np.linalg.norm(surface.sampling_root, axis=1) / surface.rough_sds
            found[surface.free] = np.maximum(ratios[: surface.free.size], 1)
        return found

    @cached_property
    def profile(self) -> VarianceProfile:
        return VarianceProfile.of(self.surface)

    def _classical(self, combinations: Combinations) -> Wald:
        state, surface = self.state, self.surface
        estimate = combinations.mean(state)
        covariance = combinations.covariance(state, state.covariance_of_beta)
        if surface.follows:
            return Wald.by_z(estimate, covariance + _through_parameters(surface, combinations))
        if not self.by_t:
            return Wald.by_z(estimate, covariance)
        if not surface.is_singular:
            return _by_delta_method(surface, combinations)
        # lmerTest takes a variance at zero as known, and is then too sure of a few clusters. With
        # the expected information it keeps the df that the design gives it.
        lifted = surface.lifted()
        near = _by_delta_method(
            lifted, combinations, root=inverse_root(lifted.expected_information)
        )
        ratio = np.sqrt(np.diag(covariance)) / (near.se + 1e-300)
        return Wald(estimate, covariance, near.errors * np.outer(ratio, ratio))


def _slopes(surface: Surface, function: Callable[[State], Floats], root: Floats) -> Floats:
    """How far the function moves with each independent standard error of the parameters."""
    return np.tensordot(root.T, surface.slopes(function), 1)


def _by_delta_method(
    surface: Surface,
    combinations: Combinations,
    view: Callable[[State], State] = _as_it_is,
    root: Floats | None = None,
) -> Wald:
    state, root = view(surface.state), surface.sampling_root if root is None else root
    errors = _slopes(surface, lambda one: combinations.covariance(view(one)), root)
    return Wald(combinations.mean(state), combinations.covariance(state), errors)


def _through_parameters(
    surface: Surface, combinations: Combinations, view: Callable[[State], State] = _as_it_is
) -> Floats:
    """JΣJᵀ, where J is the slope of the estimates in the parameters, whose covariance is Σ."""
    slopes = _slopes(surface, lambda one: combinations.mean(view(one)), surface.sampling_root)
    return slopes.T @ slopes
