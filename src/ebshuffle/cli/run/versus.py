"""--versus: the unit that each is compared with."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ...base.arrays import Ints
from ...base.errors import InputError, listing, quote
from ...base.labels import matched
from ...formulas.parse import parse
from ...formulas.syntax import shown
from .batches import Batch, first_appearances

if TYPE_CHECKING:
    from .formula import FormulaUnits
    from .units import Units


def partners(units: Units | FormulaUnits, batch: Batch) -> Ints:
    """For each row of the result: that of the named unit, in the same block and at the same time or
    outcome. A forecast or a contrast has one row for each unit."""
    given, table, rows = units.given, units.table, units.first_rows(batch)
    layout = given.joint or given.panel
    column = (
        given.id
        if layout or not given.formula
        else shown(parse(given.formula, None, given.id).units[-1])
    )
    ids, shared = table.text(column).gather(rows), [pl.Series(np.zeros(rows.size))]
    shared += [table.text(given.within).gather(rows)] if given.within else []
    if given.forecast is not None or given.contrast is not None:
        firsts = first_appearances([ids])[1]
        ids, shared = ids.gather(firsts), [one.gather(firsts) for one in shared]
    elif given.wide:
        shared.append(units.front[-1].gather(batch.units))
    elif layout:
        shared.append(table.text(layout[1]).gather(rows))
    known = ids.unique(maintain_order=True).to_list()
    [name], (sets, examples) = matched(known, [given.versus])[0], first_appearances(shared)
    if name not in known:
        raise InputError(
            f"--versus names {quote(given.versus)}, but the units are {listing(known)}"
        )
    named = np.flatnonzero((ids == name).to_numpy())
    counts = np.bincount(sets[named], minlength=examples.size)
    for at in np.flatnonzero(counts != 1)[:1]:
        where = "".join(f" where {x.name} is {quote(x[int(examples[at])])}" for x in shared[1:2])
        problem = "several units have that name" if counts[at] else "no unit has that name"
        hint = (
            "; if each block has its own, give --within" if counts[at] and not given.within else ""
        )
        raise InputError(f"--versus names {quote(name)}, and {problem}{where}{hint}")
    return named[np.argsort(sets[named])][sets]
