"""Plain summaries of results: all that words and pictures may know of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..base.arrays import Floats, Labels
from ..base.errors import visible


class Funnel(NamedTuple):
    precision_name: str
    precision: Floats  # of each unit
    centre: float
    limits: Callable[[Floats, float, bool], Floats]
    """(precisions, level, whether with the fitted spread) → the lower and upper limits."""


class Overview(NamedTuple):
    """The first two each have a value, a lower and an upper."""

    mean: Any
    new_unit: Any
    i2: float
    q: float
    q_pvalue: float
    reliability: float


@dataclass(frozen=True)
class FitView:
    """What is slow to work out is a function."""

    heading: str  # the data and the structure
    info: Any
    quantity: str
    ratio: bool
    labels: Labels | None
    level: float
    ascending: bool
    columns: dict[str, Floats]  # raw, estimate, sd, lower, upper
    around: float | None
    psi: Floats | None
    ranks: Callable[[], Any]
    sample: Callable[[int], Floats]
    replicate: Callable[[int], tuple[Floats, list[Floats]]] | None
    """So many tables' raw estimates simulated from the fit, after the real ones."""
    funnel: Callable[[], Funnel] | None
    effects: Callable[[], dict[str, Any]] | None
    link: str
    lines: tuple[str, ...]  # the terms whose levels are places in order

    @property
    def raw(self) -> Floats:
        return self.columns["raw"]

    @property
    def estimate(self) -> Floats:
        return self.columns["estimate"]

    def name(self, unit: int, width: int = 40) -> str:
        return f"unit {unit + 1}" if self.labels is None else visible(self.labels[int(unit)], width)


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
