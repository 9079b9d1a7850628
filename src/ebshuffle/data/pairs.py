"""From the columns of a table of matches to checked data."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ..base.alignment import refuse_misaligned
from ..base.arrays import Columns, Floats, Ints, Mask, Named, as_labels, name_of
from ..base.errors import InputError, UnitError, listing, plural, quote
from ..base.labels import near_twins
from ..integration.rows import Rows
from ..likelihoods.normal import GAUSSIAN
from ..terms.covariates import Covariates, named_columns
from ..terms.levels import Levels
from ..times.evidence import reading_over_time
from ..times.later import read_later
from ..times.reading import TimeReading
from .adjustment import Adjustment, refuse_too_wide
from .dataset import Dataset
from .matches import Matches, MatchRule
from .winners import Vocabulary, coded, scores_of

KIND = "Paired comparison"
ARGUMENTS = {"cluster": "clusters", "time": "times", "weight": "weights"}  # by a new table's names
BY_RESULT = (
    "The first competitor never {}, so the table is taken to be ordered by result, and coming "
    "first to give no advantage."
)
ONE_SIDE = (
    "No competitor has been on both sides, so an advantage of coming first cannot be told from "
    "strength. It was taken to be none."
)


def _are_blank(distinct: list[Any]) -> Mask:
    """With one more at the end, for the code of a missing entry."""
    return np.array([*(isinstance(x, str) and not x.strip() for x in distinct), True])


def _levels(argument: str, values: Any, result: Any = None) -> Levels:
    """A match without a ``result`` may lack its label, and then has the first."""
    codes, distinct = coded(argument, values)
    is_blank = _are_blank(distinct)
    if (missing := is_blank[codes]).any() and hasattr(result, "__len__") and not missing.all():
        of_results, results = coded("result", result)
        missing &= ~_are_blank(results)[of_results]
    if missing.any():
        raise UnitError(argument, int(missing.argmax()), "the label is missing")
    merged, places = (
        Levels.of(argument, [*compress(distinct, ~is_blank)]),
        np.zeros(is_blank.size, np.int64),
    )
    places[~is_blank] = merged.codes
    return Levels(places[codes], merged.names)


def checked_size(columns: dict[str, Any]) -> int:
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


def read_sides(columns: dict[str, Any], known: list[Any]) -> tuple[Ints, Ints, list[Any]]:
    first = _levels("first", columns["first"], columns.get("result"))
    first = first.among(known) if known else first
    second = _levels("second", columns["second"], columns.get("result")).among(first.names)
    return first.codes, second.codes, second.names


def read_outcomes(
    columns: dict[str, Any], first: Ints, second: Ints, rule: MatchRule, *, is_fitted: bool
) -> tuple[Floats, Floats, Vocabulary | None]:
    """With the weights, and how the results were read."""
    result = columns["result"]
    result = result if hasattr(result, "__len__") else np.full(first.size, result)
    numbers = Columns(
        None, result=result if rule.margin else first, weights=columns.get("weight", 1)
    )
    numbers.refuse("weights", np.isnan(numbers["weights"]), "is no weight")
    if rule.margin:
        return numbers.finite("result"), numbers.non_negative("weights"), None
    sides, fitted = (
        (rule.columns["first"], rule.columns["second"]),
        rule.results if is_fitted else None,
    )
    scores, vocabulary = scores_of(result, first, second, rule.competitors, sides, fitted)
    return scores, numbers.non_negative("weights"), vocabulary


def read_covariates(table: Any, size: int) -> dict[str, Floats | Levels]:
    if table is None:
        return {}
    for name, values in named_columns("covariates", table).items():
        if not hasattr(values, "__len__") or len(values) != size:
            raise InputError(
                f"the covariate {quote(name)} needs an entry for each of {size:,} matches"
            )
    return Covariates.read(table, size, lambda name, values: values).columns


def regressors_of(adjustment: Adjustment, table: dict[str, Floats | Levels], size: int) -> Floats:
    """On the columns' own scales, so that the intercept is the advantage where all are 0."""
    if not adjustment.columns:
        return np.zeros((size, 0))
    return adjustment.on_own_scales(adjustment.matrix(table))


def usable_rows(matches: Matches) -> tuple[Ints, list[str]]:
    """The rows that say something, and warnings about the others."""
    names, notes = matches.rule.competitors, []
    is_unplayed = np.isnan(matches.outcome)
    is_alone = (matches.first == matches.second) & ~is_unplayed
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
    already = getattr(times, "reading", None)
    return already or reading_over_time("times", times, name_of(times) or "times")


@contextmanager
def _among(rows: Ints) -> Iterator[None]:
    """An error in one of these rows names its place among all."""
    try:
        yield
    except UnitError as error:
        raise UnitError(error.argument, int(rows[error.unit]), error.problem) from None


def with_clusters(matches: Matches, columns: dict[str, Any], rows: Ints) -> Matches:
    """A match that was left out need have no cluster, and no time."""
    if "cluster" not in columns:
        return matches
    codes, distinct = coded("clusters", columns["cluster"])
    with _among(rows):
        return replace(
            matches, clusters=_levels("clusters", Named("", codes[rows], levels=distinct))
        )


def with_times(matches: Matches, columns: dict[str, Any], rows: Ints) -> tuple[Matches, list[str]]:
    """The strengths are those at the last time that has a result. Also returns any warnings."""
    rule, reading, labels = (
        matches.rule,
        matches.rule.reading,
        as_labels("times", columns["time"])[rows],
    )
    assert reading is not None
    with _among(rows):
        if rule.periods.size:
            times, notes = read_later(reading, "times", labels)
        else:
            times, notes = reading.positions("times", labels), []
    rule, last = replace(rule, periods=np.union1d(rule.periods, times)), int(times.argmax())
    if times[last] >= rule.now:
        name = reading.moment_at(times[last]) if labels.dtype.kind == "M" else labels[last]
        name = f"{name:.10g}" if isinstance(name, float) else str(name).removesuffix(" 00:00:00")
        rule = replace(rule, now=float(times[last]), now_name=name)
    return replace(matches, rule=rule, times=times), notes


def _repeated_clusters(matches: Matches) -> tuple[Matches, list[str]]:
    """Without the clusters, if nothing can be learned of them."""
    if (clusters := matches.clusters) is None:
        return matches, []
    cells = np.append(matches.first, matches.second) + matches.size * np.tile(clusters.codes, 2)
    is_counted_twice = matches.counts.max() > 1
    if len(clusters.names) > 1 and (is_counted_twice or np.unique(cells).size < cells.size):
        return matches, clusters.near_twins(matches.rule.columns["cluster"])
    why = "There is only one cluster"
    why = why if len(clusters.names) == 1 else "No competitor has two matches in one cluster"
    columns = {role: name for role, name in matches.rule.columns.items() if role != "cluster"}
    plain = replace(matches, rule=replace(matches.rule, columns=columns), clusters=None)
    return plain, [f"{why}, so the clusters were left out."]


def _has_advantage(matches: Matches) -> tuple[bool, list[str]]:
    """A table of winners and losers cannot show one, nor can one where nobody changes sides."""
    lead = matches.lead
    if not lead.any():
        raise InputError("every match is a tie, so nothing tells the competitors apart")
    if lead.min() >= 0 or lead.max() <= 0:
        _refuse_one_sign(matches)
        return False, [BY_RESULT.format("loses" if lead.max() > 0 else "wins")]
    is_first = np.bincount(matches.first, minlength=matches.size) > 0
    return (True, []) if is_first[matches.second].any() else (False, [ONE_SIDE])


def _refuse_one_sign(matches: Matches) -> None:
    """Where the winner is always on one side, such a covariate would predict every result."""
    for column, values in zip(matches.rule.covariates.columns, matches.covariates.T, strict=True):
        if np.ptp(values) and not values.min() < -1e-9 * np.ptp(values) < 0 < values.max():
            raise InputError(
                f"the table is ordered by result, so the covariate {quote(column.source)} must be "
                "a number that changes sign with the sides, such as 1 if the first was at home and "
                "-1 if the second was"
            )


def pairs_dataset(columns: dict[str, Any], covariates: Any, *, margin: bool) -> Dataset:
    """``columns`` are first, second and result, and any of cluster, time and weight."""
    if not (size := checked_size(columns)):
        raise InputError("first is empty: there are no matches")
    first, second, names = read_sides(columns, [])
    rule = MatchRule.begun({role: name_of(x) or role for role, x in columns.items()}, names, margin)
    outcome, weight, vocabulary = read_outcomes(columns, first, second, rule, is_fitted=False)
    if covariates is not None:
        refuse_misaligned(columns | named_columns("covariates", covariates))
    table = read_covariates(covariates, size)
    refuse_too_wide("covariates", table, size)
    adjustment, incomplete = Adjustment.of(table, weight + 1e-200)
    rule = replace(rule, results=vocabulary, covariates=adjustment)
    everything = Matches(
        rule, first, second, outcome, weight, regressors_of(adjustment, table, size)
    )

    rows, notes = usable_rows(everything)
    matches = with_clusters(everything.take(rows), columns, rows)
    if "time" in columns:
        reading = _time_reading(columns["time"])
        matches = with_times(replace(matches, rule=replace(rule, reading=reading)), columns, rows)[
            0
        ]
        notes += reading.notes
    matches, of_clusters = _repeated_clusters(matches)
    has_advantage, of_order = _has_advantage(matches)
    rule = replace(matches.rule, has_advantage=has_advantage, counted=_have_played(matches))
    matches = replace(matches, rule=rule)

    notes += [*of_clusters, *of_order, *matches.notes_on_groups()]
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
