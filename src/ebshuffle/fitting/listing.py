"""The effects that a fitted stratum lists, on the inner scale of its link."""

from __future__ import annotations

from ..effects import table
from ..effects.table import RESIDUAL, Effects
from ..integration.observations import Shifted
from ..likelihoods.links import Link
from ..likelihoods.normal import GAUSSIAN
from ..priors.average import Average
from ..priors.flat import Flat
from .record_levels import RecordLevels
from .rest import rest_spread
from .targets import Target, UnitRows


def listed_effects(
    target: Target, prior: Average, residuals: Shifted | None, *, averaged: bool
) -> list[Effects]:
    """If ``averaged``, and the units are enough, the coefficients have no penalty."""
    if isinstance(target, RecordLevels):
        return effects_of_records(target, averaged=averaged)
    assert isinstance(target, UnitRows)
    origin = target.origin + Flat.of(prior, GAUSSIAN, Link()).overall()[0]
    if residuals is None or not averaged:
        return table.effects(target.state, origin)
    found = table.averaged(target.states, origin)
    covariates = [part for part in target.state.design.parts if part.role == "covariate"]
    if covariates and sum(len(part.levels) for part in covariates) < residuals.count.size - 3:
        free = table.averaged([state.unpenalised() for state in target.states], origin)
        found = [new if new.fixed else old for old, new in zip(found, free, strict=True)]
    return [*found[:-1], rest_spread(prior, residuals)]


def effects_of_records(target: RecordLevels, *, averaged: bool) -> list[Effects]:
    """Only normal records have a residual. These effects are in the user's units already."""
    states = target.states if averaged else [target.state]
    found = table.averaged(states, target.rows.origin, RESIDUAL)
    found = found if target.state.design.has_intercept else found[1:]
    found = found if target.mix.residual else found[:-1]
    return [one._replace(inner=False) for one in found]
