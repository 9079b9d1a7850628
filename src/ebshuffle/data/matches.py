"""Paired comparisons: a row for each match between two competitors, who are the units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import listing, plural
from ..terms.levels import Levels
from ..terms.opposed import Opposed
from ..terms.regressors import FIXED, Regressors
from ..terms.term import Term
from ..times.reading import TimeReading
from .adjustment import Adjustment
from .winners import BY_NAME, Vocabulary

TALLIES = "matches", "wins", "ties", "losses"


@dataclass(frozen=True)
class MatchRule:
    """How a table of matches was read, and what its strengths are of. It has no rows."""

    columns: Mapping[str, str]  # the name that each given argument's column had
    results: Vocabulary | None  # None for margins
    has_advantage: bool
    competitors: list[Any]
    counted: Mask  # those whose mean strength is 0
    covariates: Adjustment
    reading: TimeReading | None
    periods: Floats  # the times that have matches
    now: float  # the time of the strengths
    now_name: str

    @classmethod
    def begun(cls, columns: Mapping[str, str], competitors: list[Any], margin: bool) -> MatchRule:
        """Before anything but the sides has been read."""
        results, nobody = None if margin else BY_NAME, np.full(len(competitors), False)
        without_times = None, np.zeros(0), -np.inf, ""
        return cls(columns, results, True, competitors, nobody, Adjustment([], {}), *without_times)

    @property
    def margin(self) -> bool:
        return self.results is None


@dataclass(frozen=True)
class Matches:
    """Only those that say something: between two competitors, and with a result."""

    rule: MatchRule
    first: Ints
    second: Ints
    outcome: Floats  # the first's score of 1, ½ or 0; or the margin
    weight: Floats
    covariates: Floats  # matches by regressors
    clusters: Levels | None = None
    times: Floats | None = None

    @classmethod
    def none(cls, rule: MatchRule) -> Matches:
        codes, numbers = np.zeros(0, np.int64), np.zeros(0)
        covariates = np.zeros((0, len(rule.covariates.columns)))
        times = None if rule.reading is None else numbers
        return cls(rule, codes, codes, numbers, numbers, covariates, None, times)

    def take(self, rows: Ints) -> Matches:
        arrays: dict[str, Any] = {
            n: x[rows] for n, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        return replace(self, clusters=self.clusters and self.clusters.take(rows), **arrays)

    @property
    def size(self) -> int:
        """Of the competitors."""
        return len(self.rule.competitors)

    def totals(self, of_first: Floats, of_second: Floats) -> Floats:
        """For each competitor."""
        sides = (self.first, of_first), (self.second, of_second)
        return np.add(*(np.bincount(codes, values, self.size) for codes, values in sides))

    @property
    def lead(self) -> Floats:
        """The outcome, less that of a tie."""
        return self.outcome if self.rule.margin else self.outcome - 0.5

    @property
    def counts(self) -> Floats:
        """Of the matches in each row. A margin's weight is a precision, and no count."""
        return np.ones(self.first.size) if self.rule.margin else self.weight

    @property
    def tallies(self) -> dict[str, Floats]:
        """Columns for the output."""
        side, count = np.sign(self.lead), self.counts
        wins, ties, losses = (count * (side == k) for k in (1, 0, -1))
        sides = (count, count), (wins, losses), (ties, ties), (losses, wins)
        kind = float if np.any(count % 1) else np.int64
        return {n: self.totals(*x).astype(kind) for n, x in zip(TALLIES, sides, strict=True)}

    def pooled(self) -> Matches:
        """With one row for all the matches that are alike in everything."""
        if self.rule.margin or self.covariates.size or not self.first.size:
            return self
        import pandas as pd

        keys = (self.first * self.size + self.second) * 3 + (2 * self.outcome).astype(np.int64)
        codes = pd.factorize(keys)[0]
        for more in self.clusters and self.clusters.codes, self.times:
            if more is not None:
                codes = pd.factorize(codes + (codes.max() + 1) * pd.factorize(more)[0])[0]
        examples = Levels(codes, [None] * (codes.max() + 1)).examples()
        return replace(self.take(examples), weight=np.bincount(codes, self.weight))

    def terms(self, tiers: Floats | None = None) -> list[Term]:
        rule = self.rule
        times = None if self.times is None else np.append(self.times, rule.now)
        about = self.clusters, rule.columns.get("cluster", ""), rule.has_advantage
        names = tuple(one.name for one in rule.covariates.columns)
        return [
            Opposed(rule.competitors, self.first, self.second, times, *about, tiers),
            Regressors(
                FIXED, np.pad(self.covariates, [(0, self.size), (0, 0)]), names, rule.has_advantage
            ),
        ]

    def notes_on_groups(self) -> list[str]:
        links = np.ones(self.first.size, bool), (self.first, self.second)
        group = connected_components(sparse.coo_array(links, 2 * (self.size,)), directed=False)[1]
        sizes = np.bincount(group, self.rule.counted)
        if (count := np.count_nonzero(sizes)) == 1:
            return []
        apart = np.flatnonzero((group != sizes.argmax()) & self.rule.counted)
        return [
            f"The competitors fall into {count:,} groups that never meet, so only the assumption "
            f"that the groups are equally strong compares them. Outside the largest are "
            f"{plural(apart.size, 'competitor')}: "
            f"{listing(self.rule.competitors[k] for k in apart)}."
        ]
