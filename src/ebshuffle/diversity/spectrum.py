"""A sample as frequencies of frequencies, which is all that any species method looks at."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import LARGEST_COUNT, Columns, Floats, Ints, Labels, whole
from ..base.errors import InputError, choose, quote
from ..integration.rows import Rows
from ..likelihoods.likelihood import Likelihood
from ..reduction.ties import distinct

MOST_CATEGORIES = 1e12
CHAO1_VARIANT = "Chao1 with the (n − 1)/n factor, bias-corrected if there are no doubletons"


@dataclass(frozen=True)
class Spectrum:
    counts: Floats  # the distinct counts from 1 up
    frequency: Floats  # how many categories have each
    categories: int | None  # if known
    listed: Floats  # the counts as given
    listed_zeros: float
    row: Ints  # of each listed count: 0 for a zero, from 1 for `counts`, and −1 if missing
    labels: Labels | None
    sampling_units: int | None = (
        None  # for incidence, where a count is of units that hold a species
    )

    @classmethod
    def read(
        cls, counts: Any, frequencies: Any, categories: Any, labels: Any, units: Any = None
    ) -> Spectrum:
        if units is not None and (np.ndim(counts) == 2 or isinstance(units, str)):
            counts, labels, units = _incidences(counts, labels, units)
        given = {} if frequencies is None else {"frequencies": frequencies}
        columns = Columns(labels, counts=counts, **given)
        listed = columns.counts("counts")
        if units is not None:
            units = whole("sampling_units", units, 2)
            columns.refuse("counts", listed > units, f"is more than the {units:,} sampling units")
        times = columns.counts("frequencies") if given else np.ones(listed.size)
        usable = ~np.isnan(listed + times)
        keys = np.concatenate([[0.0], np.where(usable, listed, 0.0)])
        numbered = distinct(keys, keys, keys.size)
        assert numbered is not None
        values, row = keys[numbered[1]], numbered[0][1:]
        frequency = np.bincount(row, np.where(usable, times, 0), values.size)
        if (draws := values @ frequency) == 0:
            raise InputError("counts are all zero: there are no draws")
        if draws > LARGEST_COUNT or frequency.sum() > MOST_CATEGORIES:
            raise InputError("the sample is past the limit of 2^53 draws or 1e12 categories")
        kept = frequency > 0
        kept[0] = True
        row = np.where(usable & kept[row], (np.cumsum(kept) - 1)[row], -1)
        values, frequency = values[kept], frequency[kept]
        if categories is not None:
            categories = whole("categories", categories)
            for number, what in (frequency[1:].sum(), "were seen"), (frequency.sum(), "are listed"):
                if categories < number:
                    raise InputError(f"categories is {categories}, but {number:.0f} {what}")
            if categories > MOST_CATEGORIES:
                raise InputError(f"categories is {categories}, past the limit of 1e12")
        rest = frequency[0], row, columns.labels, units
        return cls(values[1:], frequency[1:], categories, listed, *rest)

    @cached_property
    def total(self) -> float:
        return float(self.counts @ self.frequency)

    @property
    def draws(self) -> float:
        """The sample's size: individuals, or sampling units."""
        return float(self.sampling_units or self.total)

    @property
    def seen(self) -> float:
        return float(self.frequency.sum())

    @property
    def unseen(self) -> float:
        """How many categories are known to be unseen."""
        return 0.0 if self.categories is None else self.categories - self.seen

    def times(self, count: int) -> float:
        return float(self.frequency[self.counts == count].sum())

    def padded(self, zeros: float) -> tuple[Floats, Floats]:
        """Counts and frequencies, led by this many zeros if there are any."""
        if not zeros:
            return self.counts, self.frequency
        return np.append(0.0, self.counts), np.append(zeros, self.frequency)

    def rows(self, family: Likelihood, zeros: float) -> Rows:
        counts, frequency = self.padded(zeros)
        return Rows(family, counts / self.draws, np.full(counts.size, self.draws), frequency)

    @property
    def chao1(self) -> float:
        once, twice = self.times(1), self.times(2)
        extra = once**2 / (2 * twice) if twice else once * (once - 1) / 2
        return self.seen + (self.draws - 1) / self.draws * extra

    def notes(self) -> list[str]:
        notes = []
        if missing := int(np.isnan(self.listed).sum()):
            notes.append(f"Rows with a missing count, kept with empty results: {missing:,}.")
        if self.times(1) == 0 and self.frequency[self.counts <= 10].sum() >= 5:
            notes.append(
                "There are many rare species but no singletons. If the data were filtered, "
                "the estimates of what is unseen are unreliable."
            )
        return notes


def _incidences(table: Any, labels: Any, units: Any) -> tuple[Floats, Any, int]:
    """From a table of presence and absence: each species' count and name, and the units' number."""
    try:
        matrix = np.asarray(table, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("a table of presence and absence must hold only numbers") from None
    if matrix.ndim != 2:
        raise InputError(f"sampling_units is {quote(units)}, but counts is no table")
    if not isinstance(units, str):
        if matrix.shape.count(units) != 1:
            raise InputError(
                f"the table is {matrix.shape[0]} by {matrix.shape[1]}; say which are the "
                "sampling units, by sampling_units='rows' or 'columns'"
            )
        units = ("rows", "columns")[matrix.shape.index(units)]
    axis = int(choose("sampling_units", units, ("rows", "columns")) == "columns")
    if (bad := ~(matrix >= 0)).any():
        row, column = np.argwhere(bad)[0]
        value = quote(matrix[row, column])
        raise InputError(f"counts[{row}, {column}]: {value} is neither presence nor absence")
    if labels is None:
        labels = getattr(table, "index" if axis else "columns", None)
    return (matrix > 0).sum(axis=axis), labels, matrix.shape[axis]
