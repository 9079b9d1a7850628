"""The left side of a formula, read from a table: each record's outcome, with its weight."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Columns, Floats, Mask, as_labels
from ..base.errors import UnitError, listing, quote
from ..formulas.frame import Frame
from ..formulas.spellings import respelled
from ..formulas.syntax import Node, shown
from ..formulas.values import Categories
from .yes_no import SPELLINGS, as_outcomes

MOST_DECIMALS = 6  # of a proportion that is taken as rounded


@dataclass(frozen=True)
class Response:
    """The mean, share or count of each record. Trials are in the weight."""

    raw: Floats
    weight: Floats
    absent: Mask
    events: dict[Any, float] | None = None  # 1 or 0 for each label, if the outcome is labels
    notes: tuple[str, ...] = ()
    detail: Any = None  # as in `Rows`
    family: Any = None  # if it was made to suit these outcomes


def read_numbers(node: Node, frame: Frame, weight: Floats) -> tuple[Response, Columns]:
    y, name = frame.numbers(node), shown(node)
    columns = Columns(None, **{name: y})
    return Response(columns.finite(name), weight, frame.is_absent(node, y)), columns


def read_counts(node: Node, frame: Frame, weight: Floats) -> Response:
    found, columns = read_numbers(node, frame, weight)
    return replace(found, raw=columns.counts(shown(node)))


def read_positive(node: Node, frame: Frame, weight: Floats) -> Response:
    found, columns = read_numbers(node, frame, weight)
    problem = (
        "is not positive, as a gamma value must be. If zeros are real, fit whether a record has "
        "any as 'binomial' and the others as 'gamma'; or fit them all as 'normal'"
    )
    columns.refuse(shown(node), found.raw <= 0, problem)
    return found


def read_shares(
    outcome: tuple[Node, ...], frame: Frame, weight: Floats, events: dict[Any, float] | None
) -> Response:
    """``events`` are those of the fit, if the table is a new one."""
    if len(outcome) == 2:
        return _of_two_counts(outcome, frame, weight)
    [node], name = outcome, shown(outcome[0])
    if isinstance(labels := frame.variable(node), Categories):
        return read_events(name, labels, weight, events)
    found, columns = read_numbers(node, frame, weight)
    return _as_shares(name, columns, found)


def _of_two_counts(outcome: tuple[Node, ...], frame: Frame, weight: Floats) -> Response:
    yes, no = (Columns(None, **{shown(n): frame.numbers(n)}).counts(shown(n)) for n in outcome)
    absent = frame.is_absent(outcome[0], yes) | frame.is_absent(outcome[1], no)
    return Response(yes / np.maximum(yes + no, 1), weight * (yes + no), absent)


def _as_shares(name: str, columns: Columns, given: Response) -> Response:
    """A share of its weight's trials must be a whole count, to within the column's rounding."""
    y, trials = given.raw, given.weight
    advice = "is not 0 or 1; for counts, write cbind(successes, failures)"
    columns.refuse(name, (y < 0) | (y > 1), advice)
    count = np.minimum(np.rint(y * trials), np.floor(trials))
    gap = np.abs(y * trials - count)
    inexact = (y % 1 > 0) & (gap > 1e-6 * np.maximum(trials, 1))
    if not inexact.any():
        return given
    present = y[~np.isnan(y)]
    fits = (d for d in range(1, MOST_DECIMALS) if np.allclose(present, present.round(d), 0, 1e-7))
    half_step = 0.5001 * 10.0 ** -next(fits, MOST_DECIMALS)
    if np.nanmax(trials) > 1:
        advice = "is no whole count out of its weight; write cbind(successes, failures)"
    columns.refuse(name, inexact & (gap > half_step * trials), advice)
    note = f"The proportions in {quote(name)} are rounded; each was taken as the nearest count."
    return replace(given, raw=np.divide(count, trials, out=y.copy(), where=inexact), notes=(note,))


def read_events(
    name: str, labels: Categories, weight: Floats, events: dict[Any, float] | None
) -> Response:
    notes: list[str] = []
    if events is None:
        events, notes = _events(name, labels)
    spelled = respelled(name, list(events), labels.names)[0]
    plain = not notes and all(map(_is_plain, events))
    meanings = [events.get(one, _plain_meaning(one) if plain else None) for one in spelled]
    for code in labels.present():
        if meanings[code] is None:
            problem = (
                f"{quote(labels.names[code])} is none of the fit's outcomes, {listing(events)}"
            )
            raise UnitError(name, int(np.argmax(labels.codes == code)), problem)
    y = labels.each([np.nan if meaning is None else meaning for meaning in meanings])
    return Response(y, weight, labels.codes < 0, events, tuple(notes))


def _plain_meaning(label: Any) -> float | None:
    return SPELLINGS.get(str(label).strip().lower().removesuffix(".0"))


def _is_plain(label: Any) -> bool:
    return _plain_meaning(label) is not None


def _events(name: str, labels: Categories) -> tuple[dict[Any, float], list[str]]:
    """Yes, true or 1 is the event. Of any other two labels it is the second, as in R."""
    codes = labels.present()
    present = [labels.names[code] for code in codes]
    if not present:
        return {}, []
    event = None if all(map(_is_plain, present)) else present[-1]
    try:
        y = as_outcomes(as_labels(name, [*labels.names, None])[labels.codes], event)
    except UnitError as error:
        raise UnitError(name, error.unit, error.problem) from None
    meanings = [float(y[np.argmax(labels.codes == code)]) for code in codes]
    events = dict(zip(present, meanings, strict=True))
    if event is not None:
        return events, [f"{quote(event)} was taken as the event in {quote(name)}."]
    if labels.is_factor and meanings[0] > meanings[-1]:
        note = f"{quote(present[0])} is the event in {quote(name)}, though it is the first level."
        return events, [note]
    return events, []
