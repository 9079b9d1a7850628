"""New matches, read as the fitted ones were."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.errors import InputError, listing, quote
from ..base.labels import near_twins
from ..terms.covariates import MISSING, named_columns
from ..terms.levels import Levels
from ..times.later import read_later
from . import pairs
from .dataset import Dataset
from .matches import Matches, MatchRule


def _columns_of(
    rule: MatchRule, table: Any, needed: list[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """By their roles, and then the covariates. Each goes by its plain name, or by the one that it
    had in the fit."""
    if not isinstance(table, dict) and not hasattr(table, "columns"):
        raise InputError(f"new matches must be a table with the columns {listing(needed)}")
    given, found = named_columns("the table", table), {}
    for role, fitted in rule.columns.items():
        plain = [
            x for x in (role, pairs.ARGUMENTS.get(role, role)) if x not in rule.covariates.levels
        ]
        if (name := next((x for x in (*plain, fitted) if x in given), None)) is not None:
            found[role] = given[name]
        elif role in needed:
            raise InputError(f"the new matches have no column {quote(role)}, but {listing(given)}")
    if absent := [name for name in rule.covariates.levels if name not in given]:
        raise InputError(f"the new matches lack the covariates {listing(absent)}")
    return found, {name: given[name] for name in rule.covariates.levels}


def _new_matches(
    rule: MatchRule, columns: dict[str, Any], covariates: dict[str, Any]
) -> tuple[Matches, list[str]]:
    """Every row, with its sides and its covariates alone."""
    size, notes = pairs.checked_size(columns), list[str]()
    first, second, names = pairs.read_sides(columns, rule.competitors)
    if new := names[len(rule.competitors) :]:
        notes.append(f"These competitors are new, so begin as typical ones: {listing(new)}.")
        notes += near_twins("competitors", names)
    rule = replace(rule, competitors=names, counted=np.pad(rule.counted, (0, len(new))))
    table = pairs.read_covariates(covariates, size)
    for name, column in table.items():
        is_empty = isinstance(column, Levels) and set(column.names) <= {MISSING}
        if is_empty and rule.covariates.levels[name] is None:
            table[name] = np.full(size, np.nan)
    regressors = pairs.regressors_of(rule.covariates, table, size)
    return Matches(rule, first, second, np.ones(size), np.ones(size), regressors), notes


def fixtures(rule: MatchRule, table: Any) -> tuple[Matches, list[str]]:
    """Matches to be predicted, and any warnings. Without times, they are at the strengths' time."""
    columns, covariates = _columns_of(rule, table, ["first", "second"])
    columns.pop("result", None)
    matches, notes = _new_matches(rule, columns, covariates)
    matches = pairs.with_clusters(matches, columns, np.arange(matches.first.size))
    if rule.reading is None:
        return matches, notes
    if "time" not in columns:
        return replace(matches, times=np.full(matches.first.size, rule.now)), notes
    times, more = read_later(rule.reading, "time", columns["time"])
    return replace(matches, times=times), notes + more


def later_dataset(rule: MatchRule, table: Any, scale: float) -> Dataset:
    """New matches with their results. Its units are the fitted competitors, and then any others."""
    columns, covariates = _columns_of(rule, table, ["first", "second", "result", "cluster", "time"])
    matches, notes = _new_matches(rule, columns, covariates)
    sides = matches.first, matches.second, matches.rule
    outcome, weight, _ = pairs.read_outcomes(columns, *sides, is_fitted=True)
    rows, more = pairs.usable_rows(matches := replace(matches, outcome=outcome, weight=weight))
    matches = pairs.with_clusters(matches.take(rows), columns, rows)
    if rule.reading is not None:
        matches, of_times = pairs.with_times(matches, columns, rows)
        more += of_times
    return pairs.competitors_of(matches, scale, notes + more)
