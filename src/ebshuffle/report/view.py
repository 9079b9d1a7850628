"""Plain summaries of results: all that words and pictures may know of them."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Labels, Mask
from ..base.errors import InputError, visible
from ..inference.flags import Flags
from ..tables.shapes import Shapes
from .wording import Wording


class Funnel(NamedTuple):
    precision_name: str
    precision: Floats  # of each unit
    centres: Floats  # each unit's, which is the target of its flag
    limits: Callable[[Floats, float, bool, float], Floats]
    """(precisions, level, whether with the fitted spread, centre) → the lower and upper limits."""


class Overview(NamedTuple):
    """The first two each have a value, a lower and an upper."""

    mean: Any
    new_unit: Any
    i2: float
    q: float
    q_pvalue: float
    reliability: float
    size: int  # the number of units
    times: int  # and of periods, in a panel
    held: tuple[str, ...]  # the covariates, at whose means the new unit is
    is_median: bool  # whether the pooled value is
    is_forecast: bool
    is_of_others: bool  # whether it describes the table that was learned from, and not these units


class Layout(NamedTuple):
    """Rows that are each one outcome, or one time, of a unit."""

    units: Ints
    unit_names: list[Any]
    columns: Ints
    column_names: list[Any]
    times: Floats | None = None  # of each row: numbers, days or ranks
    dated: bool = False
    zone: Any = None  # of the dates, if they have one
    ticks: dict[float, str] | None = None  # the times' names, if the axis needs them
    future: Callable[[], dict[float, dict[str, Floats]]] | None = None  # forecasts, by their time
    lasting: Callable[[], list[str]] | None = None
    correlation: Callable[[], Floats] | None = None  # of the outcomes' true values

    def latest(self, among: Mask) -> int:
        assert self.times is not None
        return int(self.columns[np.where(among, self.times, -np.inf).argmax()])

    def table(self, values: Floats) -> Floats:
        """Units by times or outcomes."""
        found = np.full((len(self.unit_names), len(self.column_names)), np.nan)
        found[self.units, self.columns] = values
        return found

    def column_name(self, column: int) -> str:
        name = self.column_names[column]
        if self.times is None and str(name).isdecimal():
            return f"outcome {name}"
        return f"{name:.10g}" if isinstance(name, float) else str(name).removesuffix(" 00:00:00")


@dataclass(frozen=True)
class FitView:
    """What is slow to work out is a function."""

    heading: str  # the data and the structure
    info: Any
    quantity: str  # such as rate
    wording: Wording
    ratio: bool
    relative: bool  # whether θ is measured against the typical unit
    is_leaderboard: bool  # whether the units are competitors
    moment: str  # the time of their strengths, if those drift
    is_difference: bool  # whether the rows compare two units
    selected: bool  # whether the rows are only those that were significant
    labels: Labels | None
    level: float
    ascending: bool
    columns: dict[str, Floats]  # raw, estimate, sd, lower, upper
    around: float | None
    psi: Floats | None
    ranks: Callable[[], Any]
    has_approximate_ranks: Callable[[], bool]
    sample: Callable[[int], Floats]
    replicate: Callable[[int], tuple[Floats, list[Floats]]] | None
    """So many tables' raw estimates simulated from the fit, after the real ones."""
    residuals: Callable[[], Floats] | None  # of the records, which should be standard normal
    funnel: Callable[[], Funnel] | None
    effects: Callable[[], dict[str, Any]] | None  # of the levels and the coefficients
    spreads: Callable[[], dict[str, float]]  # the sd that each term adds to the rows
    link: str
    lines: tuple[str, ...]  # the terms whose levels are places in order
    coded_lines: tuple[str, ...]  # those whose places look like numbers, but are not spaced so
    overview: Callable[[], Overview | None]
    prior: Callable[[], Any] | None  # the distribution of true values, if one was fitted
    adjusted: tuple[str, ...]  # the case mix
    allowed_for: tuple[str, ...]  # sentences on dispersion or selection
    covariates: tuple[str, ...]
    by_odds: bool  # whether the terms' effects are on the log odds of being away from ``around``
    inputs: Callable[[], dict[str, Floats]]  # the counts
    studies: Callable[[], Floats] | None  # each unit's own lower and upper limits, and its weight
    layout: Layout | None
    shapes: Shapes | None
    areas: list[Any] | None  # each row's, as the shapes name it
    flags: Callable[[], Flags]  # the one rule for "clearly higher" and "clearly lower"
    yardstick: str  # what those compare with
    unadjusted: Callable[[], Floats] | None  # each unit's plain mean, share or rate
    discoveries: Callable[[], tuple[int, float]] | None  # how many, and against what
    before: Callable[[], FitView] | None  # the panel, if this is its forecast
    chosen: list[Any] | None = None  # the units to draw over time
    states_flags: bool = True  # whether its sentences do
    grades: Floats | None = None  # if they were asked for

    @property
    def axis_label(self) -> str:
        return self.wording.axis(self.quantity)

    @property
    def raw(self) -> Floats:
        return self.columns["raw"]

    @property
    def estimate(self) -> Floats:
        return self.columns["estimate"]

    def name(self, unit: int, width: int = 40) -> str:
        if self.labels is None:
            return f"{self.wording.unit} {unit + 1}"
        label = self.labels[int(unit)]
        return visible(", ".join(map(str, label)) if isinstance(label, tuple) else label, width)

    def pictured_rows(self, among: Mask) -> tuple[Ints, str]:
        """For a plot of one time or outcome: the last time's or the first outcome's, by name."""
        if (layout := self.layout) is None:
            return np.arange(self.raw.size), ""
        column = layout.columns[among].min() if layout.times is None else layout.latest(among)
        return np.flatnonzero(layout.columns == column), visible(layout.column_name(column), 20)

    def label(self, unit: int, width: int) -> str:
        """Its name in a plot, without a time that all the rows share."""
        if self.layout is None or len(self.layout.column_names) > 1:
            return self.name(unit, width)
        return visible(self.layout.unit_names[self.layout.units[unit]], width)

    def subject(self, unit: int, *, bare: bool = False) -> str:
        """Its name in a sentence, where a number must not read as a value. In a list of names, it
        may be ``bare``."""
        layout = self.layout
        name = (
            self.name(unit, 80)
            if layout is None
            else visible(layout.unit_names[layout.units[unit]], 80)
        )
        is_number = re.fullmatch(r"[-+\d.,eE% /]*\d%?", name)
        return f"{self.wording.unit} {name}" if is_number and not bare else name


def funnel_columns(fit: FitView) -> dict[str, Floats]:
    if fit.funnel is None or np.isnan(fit.raw).all():
        raise InputError(
            "a funnel needs one of the built-in families, and units with own estimates"
        )
    funnel = fit.funnel()
    seen, limits = ~np.isnan(funnel.precision), np.full((4, fit.raw.size), np.nan)
    for centre in np.unique(funnel.centres[seen]):
        at = seen & (funnel.centres == centre)
        for rows, fitted in (slice(2), False), (slice(2, 4), True):
            limits[rows, at] = funnel.limits(funnel.precision[at], fit.level, fitted, centre)
    names = "lower", "upper", "outer_lower", "outer_upper"
    return {"precision": funnel.precision} | dict(zip(names, limits, strict=True))


@dataclass(frozen=True)
class SpeciesView:
    """An estimate has a value, a lower and an upper."""

    info: Any
    level: float
    incidence: bool
    draws: float
    observed: int
    known_unseen: float | None  # if the number of categories was given
    chao1: float
    counts: Floats  # the distinct ones
    probability: Floats  # of one category with each
    unseen_mass: Any
    entropy: Any
    hill: list[Any]  # of orders 0, 1 and 2
    more: float
    new_species: Any  # in so many more draws
    curve: Callable[[], dict[str, Floats]]
    plural: str = "species"  # of what is counted

    @property
    def observations(self) -> str:
        if self.incidence:
            return "sampling units"
        return "individuals" if self.plural in ("species", "taxa") else "observations"
