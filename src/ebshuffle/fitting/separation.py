"""Categories in which nothing happened, or everything did."""

from __future__ import annotations

import numpy as np

from ..base.errors import listing, quote
from ..data.dataset import Dataset
from ..integration.rows import Rows
from ..terms.covariates import Covariates
from ..terms.levels import Levels
from ..terms.term import Term


def separated_categories(data: Dataset, terms: list[Term]) -> list[str]:
    """The likelihood of such a category's effect has no maximum, so only its prior bounds it."""
    rows, notes = data.units, []
    if not isinstance(rows, Rows) or not rows.family.step:
        return []
    used = data.ordinary
    columns = [c for one in terms if isinstance(one, Covariates) for c in one.columns.items()]
    for name, column in columns:
        if not isinstance(column, Levels):
            continue
        for bound, what in zip(
            rows.family.bounds, ("no events", "nothing but events"), strict=True
        ):
            others = column.counts(used & (rows.raw != bound))
            alone = np.flatnonzero((others == 0) & (column.counts(used) > 0))
            if alone.size and others.any():
                notes.append(
                    f"In {quote(name)}, {listing(column.names[k] for k in alone)} had {what}. The "
                    "data give only a bound for such a category, so its estimates rest on "
                    "the prior."
                )
    return notes
