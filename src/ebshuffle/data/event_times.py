"""Surv(time, event), read from a table."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import InputError, quote
from ..formulas.frame import Frame
from ..formulas.syntax import Node, shown
from ..formulas.values import Categories
from ..likelihoods.survival import Survival
from .response import Response, read_events, read_numbers

ONE_AND_TWO = {1.0: 0.0, 2.0: 1.0}  # R's other way to write censored and not


def read_event_times(
    outcome: tuple[Node, ...],
    frame: Frame,
    weight: Floats,
    complete: Mask,
    events: dict[Any, float] | None,
    fitted: Survival | None,
) -> Response:
    times, columns = read_numbers(outcome[0], frame, weight)
    time = columns.non_negative(shown(outcome[0]))
    found = replace(times, raw=np.ones(time.size))
    if len(outcome) == 2:
        found = _events(outcome[1], frame, weight, events, is_new=fitted is not None)
    event = np.where(np.isnan(time), np.nan, found.raw)
    seen, family = complete & ~np.isnan(event) & (weight > 0), fitted
    if family is None:
        if not (event[seen] > 0).any():
            name = quote(shown(outcome[-1]))
            raise InputError(f"no record has an event in {name}, so there is no hazard to compare")
        family = Survival.of(time[seen], event[seen], weight[seen])
    positions = family.clock.positions(np.nan_to_num(time), event)
    absent = found.absent | times.absent
    return replace(found, raw=event, absent=absent, detail=positions, family=family)


def _events(
    node: Node, frame: Frame, weight: Floats, events: dict[Any, float] | None, *, is_new: bool
) -> Response:
    name = shown(node)
    if isinstance(labels := frame.variable(node), Categories):
        return read_events(name, labels, weight, events)
    found, columns = read_numbers(node, frame, weight)
    values = found.raw
    by_two = events == ONE_AND_TWO if is_new else (values == 2).any() and not (values == 0).any()
    advice = f"is not {'1 or 2' if by_two else '0 or 1'}; say which is the event, as in {name} == 1"
    advice = advice.replace("{", "{{").replace("}", "}}")
    columns.refuse(name, ~np.isin(values - by_two, (0, 1)) & ~np.isnan(values), advice)
    if not by_two:
        return found
    note = f"In {quote(name)}, 2 was taken as the event and 1 as censored, as in R."
    return replace(found, raw=values - 1, events=ONE_AND_TWO, notes=() if is_new else (note,))
