"""A fit of several outcomes or times, summarised for the report."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.zones import zone_named
from ..effects.table import RESIDUAL, REST
from ..fitting.forecast import follows_time
from ..fitting.joint import JointPrior
from ..fitting.solution import Solution
from ..fitting.source import Saved
from ..fitting.structured import Structured
from ..report.view import Layout
from ..report.wording import figure
from ..terms.blocks import Blocks
from ..terms.drift import DRIFT, Drift
from ..terms.line import Line
from ..terms.two_way import TwoWay
from ..times.following import next_times
from .effects import spreads_of

if TYPE_CHECKING:
    from .result import Fit

STEPS_AHEAD = 3


def layout_of(fit: Fit, table: TwoWay, level: float) -> Layout:
    layout = Layout(table.units.codes, table.units.names, table.columns.codes, table.columns.names)
    if (drift := fit._solution.model.term_of(Drift)) is None:
        return layout._replace(correlation=functools.partial(_correlation, fit._solution))
    return layout._replace(
        times=drift.times,
        future=functools.partial(_future, fit, drift, level),
        lasting=functools.partial(_lasting, fit._solution, drift),
        dated=drift.reading.kind == "dates",
        zone=zone_named(drift.reading.zone),
        ticks=_ticks(drift),
    )


def _ticks(drift: Drift) -> dict[float, str] | None:
    """The times by name, where a position would mean nothing on an axis."""
    reading = drift.reading
    if reading.kind != "categories" and reading.unit != "season" and not reading.open_codes:
        return None
    times = drift.times[drift.columns.examples()].tolist()
    ticks = dict(zip(times, map(str, drift.columns.names), strict=True))
    if reading.open_codes:  # they may be plain numbers, so the next ones have no sure names
        return ticks
    return ticks | {at: str(name) for at, name in next_times(reading, drift.times, STEPS_AHEAD)}


def _correlation(solution: Solution) -> Floats:
    source = solution.source or solution
    if isinstance(source, Saved):
        priors = (source.by_default or source.learned).strata.values()
        each = [one.rest.mixture.overall()[1] for one in priors if isinstance(one, JointPrior)]
        covariance = np.mean(each, axis=0)
    else:
        fits = solution.joint_fits.values()
        covariance = np.average([one.covariance() for one in fits], 0, [one.size for one in fits])
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


def _future(fit: Fit, drift: Drift, level: float) -> dict[float, dict[str, Floats]]:
    """None are drawn where a forecast would need more, such as the covariates to come."""
    found: dict[float, dict[str, Floats]] = {}
    if fit._solution.is_forecast:
        return found
    for time in next_times(drift.reading, drift.times, STEPS_AHEAD):
        try:
            found[time.position] = fit.forecast(time)._columns(level)
        except InputError:
            break
    return found


def _lasting(solution: Solution, drift: Drift) -> list[str]:
    """The variance between units at one time, split by how long it lasts."""
    fitted = solution.fitted.values() if solution.source is None else ()
    if len(learned := [one for one in fitted if isinstance(one, Structured)]) != 1:
        return []
    shared = {
        t.name
        for t in solution.model.terms
        if (isinstance(t, Blocks) and t.levels.names == drift.columns.names)
        or (isinstance(t, Line) and follows_time(t, drift))
    }
    sds = spreads_of(solution)
    state = learned[0].target.state
    design = state.design
    own = [part.name for part in design.parts if part.is_of_units]
    total = sum(sd**2 for term, sd in sds.items() if term not in {*shared, RESIDUAL})
    if DRIFT not in sds or not total:
        return []
    passing = sum(sd**2 for term, sd in sds.items() if term in (REST, *own)) / total
    fading = sds[DRIFT] ** 2 / total
    block = next(one for one in design.blocks if design.parts[one.part].name == DRIFT)
    half = np.log(2) * np.exp(state.parameters[block.parameters][1])
    return [
        f"Of how a {{unit}} differs from the others, about {1 - fading - passing:.0%} lasts, "
        f"{fading:.0%} drifts, "
        f"and {passing:.0%} is gone by the next period. Half of the drift fades in "
        f"{figure(half, 2)} "
        f"{'days' if drift.reading.in_days else 'units of time'}."
    ]
