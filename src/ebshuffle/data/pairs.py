"""From the columns of a table of matches to checked data: a fitted table's, or a new one's."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.alignment import refuse_misaligned
from ..base.arrays import Columns, Floats, Ints, Mask, as_labels, name_of
from ..base.errors import InputError, UnitError, listing, plural, quote
from ..base.labels import near_twins
from ..integration.rows import Rows
from ..likelihoods.normal import GAUSSIAN
from ..terms.covariates import Covariates, named_columns
from ..terms.levels import Levels
from ..times.entries import categories_of, refuse_non_times, shown
from ..times.evidence import by_value, learn_reading
from ..times.later import read_later
from ..times.reading import TimeReading
from .adjustment import Adjustment, refuse_too_wide
from .dataset import Dataset
from .matches import Matches, MatchRule
from .winners import coded, scores_of

KIND = "Paired comparison"
ARGUMENTS = {"cluster": "clusters", "time": "times", "weight": "weights"}  # by a new table's names
NO_ADVANTAGE = (
    "The first competitor never {}, so the table is taken to be ordered by result, and coming "
    "first to give no advantage."
)


def _levels(argument: str, values: Any) -> Levels:
    codes, distinct = coded(argument, values)
    is_blank = np.append([isinstance(x, str) and not x.strip() for x in distinct], True)
    if (missing := is_blank[codes]).any():
        raise UnitError(argument, int(missing.argmax()), "the label is missing")
    merged = Levels.of(argument, distinct)
    return Levels(merged.codes[codes], merged.names)


def _checked_size(columns: dict[str, Any]) -> int:
    """A result or a weight may be one value for all."""
    sizes = {}
    for name, values in columns.items():
        if not isinstance(values, str) and hasattr(values, "__len__"):
            sizes[ARGUMENTS.get(name, name)] = len(values)
        elif name not in ("result", "weight") or isinstance(values, str):
            argument = ARGUMENTS.get(name, name)
            raise InputError(f"{argument} must hold an entry for each match, not {quote(values)}")
    if len(set(sizes.values())) > 1:
        lengths = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
        raise InputError(f"the lengths differ: {lengths}")
    refuse_misaligned(columns)
    return sizes["first"]


def _sides(columns: dict[str, Any], known: list[Any]) -> tuple[Ints, Ints, list[Any]]:
    first = _levels("first", columns["first"])
    first = first.among(known) if known else first
    second = _levels("second", columns["second"]).among(first.names)
    return first.codes, second.codes, second.names


def _outcomes(
    columns: dict[str, Any], first: Ints, second: Ints, names: list[Any], *, margin: bool
) -> tuple[Floats, Floats]:
    """With the weights."""
    result = columns["result"]
    result = result if hasattr(result, "__len__") else np.full(first.size, result)
    numbers = Columns(None, result=result if margin else first, weights=columns.get("weight", 1))
    numbers.refuse("weights", np.isnan(numbers["weights"]), "is no weight")
    if margin:
        return numbers.finite("result"), numbers.non_negative("weights")
    sides = name_of(columns["first"]) or "first", name_of(columns["second"]) or "second"
    return scores_of(result, first, second, names, sides), numbers.non_negative("weights")


def _covariates(table: Any, size: int) -> dict[str, Floats | Levels]:
    if table is None:
        return {}
    for name, values in named_columns("covariates", table).items():
        if not hasattr(values, "__len__") or len(values) != size:
            raise InputError(
                f"the covariate {quote(name)} needs an entry for each of {size:,} matches"
            )
    return Covariates.read(table, size, lambda name, values: values).columns


def _regressors(adjustment: Adjustment, table: dict[str, Floats | Levels], size: int) -> Floats:
    """On the columns' own scales, so that the intercept is the advantage where all are 0."""
    if not adjustment.columns:
        return np.zeros((size, 0))
    matrix = adjustment.matrix(table) * [one.scale for one in adjustment.columns]
    return matrix + [one.centre for one in adjustment.columns]


def _usable(matches: Matches) -> tuple[Ints, list[str]]:
    """The rows that say something, and warnings about the others."""
    names, notes = matches.rule.competitors, []
    is_unplayed, is_alone = np.isnan(matches.outcome), matches.first == matches.second
    if count := int(is_unplayed.sum()):
        notes.append(f"{plural(count, 'match', 'matches')} without a result left out.")
    if count := int(is_alone.sum()):
        who = listing(names[k] for k in np.unique(matches.first[is_alone]))
        notes.append(f"{plural(count, 'match', 'matches')} against oneself left out, of {who}.")
    rows = np.flatnonzero(~is_unplayed & ~is_alone & (matches.weight > 0))
    if not rows.size:
        raise InputError("no match is between two competitors and has a result")
    return rows, notes + near_twins("competitors", names)


def _time_reading(times: Any) -> TimeReading:
    if (reading := getattr(times, "reading", None)) is not None:
        return reading
    refuse_non_times("times", times)
    name = name_of(times) or "times"
    reading = by_value("times", times, name) if categories_of(times) is not None else None
    return reading or learn_reading("times", times, name)


def _until_last(rule: MatchRule, given: Any, times: Floats, rows: Ints) -> MatchRule:
    """The strengths are those at the last time that has a result."""
    last, periods = rows[times[rows].argmax()], np.union1d(rule.periods, times[rows])
    if times[last] < rule.now:
        return replace(rule, periods=periods)
    name = shown(as_labels("times", given)[last : last + 1].astype(object)[0])
    if rule.reading is not None and np.asarray(given).dtype.kind == "M":
        name = str(rule.reading.moment_at(times[last])).removesuffix(" 00:00:00")
    return replace(rule, periods=periods, now=float(times[last]), now_name=name.strip("'"))


def _repeated_clusters(matches: Matches) -> tuple[Matches, list[str]]:
    """Without the clusters, if nothing can be learned of them."""
    if (clusters := matches.clusters) is None:
        return matches, []
    cells = np.append(matches.first, matches.second) + matches.size * np.tile(clusters.codes, 2)
    is_counted_twice = not matches.rule.margin and matches.weight.max() > 1
    if len(clusters.names) > 1 and (is_counted_twice or np.unique(cells).size < cells.size):
        return matches, clusters.near_twins(matches.rule.columns["cluster"])
    why = "There is only one cluster"
    why = why if len(clusters.names) == 1 else "No competitor has two matches in one cluster"
    return replace(matches, clusters=None), [f"{why}, so the clusters were left out."]


def _has_advantage(matches: Matches) -> tuple[bool, list[str]]:
    """A table of winners and losers cannot show one."""
    side = matches.lead
    if not side.any():
        raise InputError("every match is a tie, so nothing tells the competitors apart")
    if side.min() < 0 < side.max():
        return True, []
    return False, [NO_ADVANTAGE.format("loses" if side.max() > 0 else "wins")]


def pairs_dataset(columns: dict[str, Any], covariates: Any, *, margin: bool) -> Dataset:
    """``columns`` are first, second and result, and any of cluster, time and weight."""
    if not (size := _checked_size(columns)):
        raise InputError("first is empty: there are no matches")
    first, second, names = _sides(columns, [])
    outcome, weight = _outcomes(columns, first, second, names, margin=margin)
    if covariates is not None:
        refuse_misaligned(columns | named_columns("covariates", covariates))
    table = _covariates(covariates, size)
    refuse_too_wide("covariates", table, size)
    adjustment, incomplete = Adjustment.of(table, weight + 1e-200)
    reading = _time_reading(columns["time"]) if "time" in columns else None
    times = None if reading is None else reading.positions("times", columns["time"])
    clusters = _levels("clusters", columns["cluster"]) if "cluster" in columns else None

    named = {role: name_of(values) or role for role, values in columns.items()}
    nobody = np.full(len(names), False)
    rule = MatchRule(
        named, margin, True, names, nobody, adjustment, reading, np.zeros(0), -np.inf, ""
    )
    regressors = _regressors(adjustment, table, size)
    matches = Matches(rule, first, second, outcome, weight, regressors, clusters, times)
    rows, notes = _usable(matches)
    matches, of_clusters = _repeated_clusters(matches.take(rows))
    has_advantage, of_order = _has_advantage(matches)
    rule = replace(rule, has_advantage=has_advantage, counted=_have_played(matches))
    if times is not None:
        rule = _until_last(rule, columns["time"], times, rows)
    matches = replace(matches, rule=rule)

    notes += [
        *of_clusters,
        *of_order,
        *matches.notes_on_groups(),
        *(reading.notes if reading else ()),
    ]
    if incomplete:
        notes.append(f"Missing values got an effect of their own, in {listing(incomplete)}.")
    scale = float(np.abs(matches.outcome).mean()) if margin else 1.0
    return competitors_of(matches, scale, notes)


def _have_played(matches: Matches) -> Mask:
    return matches.totals(matches.weight, matches.weight) > 0


def competitors_of(matches: Matches, scale: float, notes: list[str]) -> Dataset:
    """Their own estimates come from the fit. Until then, those who have played have a weight."""
    size, rule = matches.size, matches.rule
    return Dataset(
        kind=KIND,
        source="",
        raw=np.full(size, np.nan),
        units=Rows.single(GAUSSIAN, np.zeros(size), 1.0 * (_have_played(matches) | rule.counted)),
        labels=as_labels("competitors", rule.competitors),
        scale=scale,
        weight_power=2,
        quantity="strength",
        remarks=tuple(notes),
        matches=matches,
    )


def _columns_of(
    rule: MatchRule, table: Any, needed: list[str], optional: list[str]
) -> dict[str, Any]:
    """A new table's, each under its plain name or else under the one that it had in the fit."""
    if not isinstance(table, dict) and not hasattr(table, "columns"):
        raise InputError(f"new matches must be a table with the columns {listing(needed)}")
    given, found = named_columns("the table", table), {}
    for role in [*needed, *(role for role in optional if role in rule.columns)]:
        names = role, ARGUMENTS.get(role, role), rule.columns[role]
        if (name := next((name for name in names if name in given), None)) is not None:
            found[role] = given[name]
        elif role in needed:
            raise InputError(f"the new matches have no column {quote(role)}, but {listing(given)}")
    if absent := [name for name in rule.covariates.levels if name not in given]:
        raise InputError(f"the new matches lack the covariates {listing(absent)}")
    return found | {"covariates": {name: given[name] for name in rule.covariates.levels}}


def _new_matches(rule: MatchRule, columns: dict[str, Any]) -> tuple[Matches, list[str]]:
    """Every row, without its result."""
    covariates, notes = columns.pop("covariates"), list[str]()
    size, times = _checked_size(columns), None
    first, second, names = _sides(columns, rule.competitors)
    if new := names[len(rule.competitors) :]:
        notes.append(f"These competitors are new, so begin as typical ones: {listing(new)}.")
        notes += near_twins("competitors", names)
    if rule.reading is not None:
        times = np.full(size, rule.now)
        if "time" in columns:
            times, more = read_later(rule.reading, "time", columns["time"])
            notes += more
    rule = replace(rule, competitors=names, counted=np.pad(rule.counted, (0, len(new))))
    regressors = _regressors(rule.covariates, _covariates(covariates, size), size)
    clusters = _levels("cluster", columns["cluster"]) if "cluster" in columns else None
    ones = np.ones(size)
    return Matches(rule, first, second, ones, ones, regressors, clusters, times), notes


def fixtures(rule: MatchRule, table: Any) -> tuple[Matches, list[str]]:
    """Matches to be predicted, and any warnings."""
    return _new_matches(rule, _columns_of(rule, table, ["first", "second"], ["cluster", "time"]))


def later_dataset(rule: MatchRule, table: Any, scale: float) -> Dataset:
    """New matches with their results. Its units are the fitted competitors, and then any others."""
    needed = ["first", "second", "result", *(x for x in ("cluster", "time") if x in rule.columns)]
    columns = _columns_of(rule, table, needed, ["weight"])
    matches, notes = _new_matches(rule, columns)
    sides = matches.first, matches.second, matches.rule.competitors
    outcome, weight = _outcomes(columns, *sides, margin=rule.margin)
    matches = replace(matches, outcome=outcome, weight=weight)
    rows, more = _usable(matches)
    if matches.times is not None:
        later = _until_last(matches.rule, columns["time"], matches.times, rows)
        matches = replace(matches, rule=later)
    return competitors_of(matches.take(rows), scale, notes + more)
