"""Matrices or frames of units by outcomes, laid end to end as one row for each cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.alignment import is_row_numbers, own_labels, refuse_conflict
from ..base.arrays import Labels, Named, as_labels
from ..base.errors import InputError
from ..base.pairing import paired


@dataclass(frozen=True)
class Wide:
    units: Labels
    outcomes: Labels
    index: Any  # that the frames carried
    notes: tuple[str, ...] = ()  # on how their columns were paired

    @property
    def shape(self) -> tuple[int, int]:
        return self.units.size, self.outcomes.size

    def long(self) -> tuple[Named, Named]:
        """Each cell's unit and outcome."""
        units, outcomes = (
            self.units.repeat(self.outcomes.size),
            np.tile(self.outcomes, self.units.size),
        )
        return Named("units", units), Named("outcomes", outcomes)


def _is_table(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return (
            bool(values)
            and all(isinstance(row, list | tuple | np.ndarray) for row in values)
            and len({len(row) for row in values}) == 1
            and len(values[0]) > 1
        )
    shape = getattr(values, "shape", ())
    return len(shape) == 2 and min(shape[1:]) > 1


def _outcome_names(values: Any, size: int, width: int) -> list[Any]:
    """Those of a frame's columns, or of a Series with an entry for each outcome."""
    names = getattr(values, "columns", None)
    if names is None and size != width and np.ndim(values) == 1:
        names = own_labels(values)
    return list(names) if names is not None and len(names) == width else []


def flattened(labels: Any, **arguments: Any) -> tuple[Wide | None, Any, dict[str, Any]]:
    """If the first argument is a table: its layout, no labels, and every argument by cells.

    Another may be such a table, one number, or a column with an entry for each unit.
    """
    first_name, first = next(iter(arguments.items()))
    if not _is_table(first):
        return None, labels, arguments
    (size, width), index = np.shape(first), own_labels(first)
    outcomes = list(getattr(first, "columns", range(width)))
    flat, notes = {}, list[str]()
    for name, values in arguments.items():
        if index is not None and own_labels(values) is not None:
            refuse_conflict(first_name, index, name, own_labels(values))
        table = np.asarray(values)
        if hasattr(first, "columns") and (names := _outcome_names(values, size, width)):
            order, doubts = paired(outcomes, names)
            refuse_conflict(first_name, outcomes, name, [names[place] for place in order])
            table, notes = table[..., order], notes + doubts
        table = (
            table[:, None]
            if table.shape == (size,) and (size != width or own_labels(values) is not None)
            else table
        )
        if table.shape not in ((), (size, 1), (1, width), (size, width)) and not (
            table.shape == (width,) and size != width
        ):
            raise InputError(
                f"{name} has the shape {table.shape}, but {first_name} has {(size, width)}"
            )
        flat[name] = values if table.ndim == 0 else np.broadcast_to(table, (size, width)).ravel()
    if labels is None:
        labels = np.arange(size) if index is None or is_row_numbers(index) else index
    wide = Wide(as_labels("labels", labels), as_labels("outcomes", outcomes), index, tuple(notes))
    if wide.units.size != size:
        raise InputError(f"labels has {wide.units.size:,} entries, for {size:,} units")
    return wide, None, flat
