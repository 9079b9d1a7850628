"""Categories in which nothing happened, or everything did."""

from __future__ import annotations

import numpy as np

from ..base.errors import listing, quote
from ..families.data import Data
from ..families.rows import Rows
from ..layouts.covariates import Covariates
from ..layouts.levels import Levels
from ..layouts.part import Layout


def separated_categories(data: Data, layouts: list[Layout]) -> list[str]:
    """The likelihood of such a category's effect has no maximum, so only its prior bounds it."""
    rows, notes = data._units, []
    if not isinstance(rows, Rows) or not rows.model.step:
        return []
    used = data._ordinary
    columns = [c for one in layouts if isinstance(one, Covariates) for c in one.columns.items()]
    for name, column in columns:
        if not isinstance(column, Levels):
            continue
        for bound, what in zip(rows.model.bounds, ("no events", "nothing but events"), strict=True):
            others = column.counts(used & (rows.raw != bound))
            alone = np.flatnonzero((others == 0) & (column.counts(used) > 0))
            if alone.size and others.any():
                notes.append(
                    f"In {quote(name)}, {listing(column.names[k] for k in alone)} had {what}. The "
                    "data give only a bound for such a category, so its estimates rest on "
                    "the prior."
                )
    return notes
