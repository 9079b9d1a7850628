"""x ~ Binomial(n, θ)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Columns, name_of
from ..integration.rows import Rows
from ..likelihoods.binomial import BinomialLikelihood
from .counts import range_arguments, suppressed_ranges, with_ranges
from .data import Data
from .dataset import Dataset
from .records import Records
from .samples import call, left_out, with_case_mix
from .wide import flattened
from .yes_no import as_outcomes


class Binomial(Data):
    """Successes out of trials: xᵢ ~ Binomial(nᵢ, θᵢ).

    :param successes: one count for each unit.
    :param trials: their numbers of trials, or one for all. Zero marks a unit with no information.
    :param suppressed: the lowest and highest value of a count that is missing, such as (1, 9).
        Each may be a column.
    :param labels: the units' names.

    >>> eb.Binomial([0, 18, 8], [47, 148, 119], labels=list("ABC"))
    <Binomial: 3 units>
    """

    def __init__(
        self, successes: Any, trials: Any, *, labels: Any = None, suppressed: Any = None
    ) -> None:
        wide, labels, given = flattened(
            labels, successes=successes, trials=trials, **range_arguments(suppressed)
        )
        columns = Columns(labels, **given)
        x, n = columns.counts("successes"), columns.counts("trials")
        columns.refuse("successes", x > n, "is more than the {trials} trials")
        x, ranges, notes = suppressed_ranges(columns, x, n)
        with np.errstate(invalid="ignore"):
            rate, weight = x / n, np.where(np.isnan(x), np.nan, n)
        about = {"kind": "Binomial", "source": "Binomial(successes, trials)", "remarks": notes}
        data = Dataset.of(BinomialLikelihood(), rate, weight, columns, **about)
        self._dataset = with_ranges(replace(data, wide=wide), ranges)

    @classmethod
    def from_samples(
        cls, outcomes: Any, units: Any, *, labels: Any = None, adjust: Any = None, event: Any = None
    ) -> Binomial:
        """One row per record, such as a patient. Units come out in order of first appearance.

        :param outcomes: each record's outcome: 0 or 1, true or false, yes or no.
        :param units: the unit that it belongs to.
        :param adjust: case mix, as a frame, dict or matrix with a row for each record. θ is then
            the unit's rate at the whole table's case mix.
        :param event: which outcome counts, if they are another pair, such as "died".

        >>> eb.Binomial.from_samples(["no", "yes", "yes", "yes"], ["a", "a", "b", "b"]).raw
        array([0.5, 1. ])
        """
        records, names = Records.read(units, outcomes=outcomes)
        y = Columns(names, outcomes=as_outcomes(outcomes, event))["outcomes"]
        sizes, hits = records.total(~np.isnan(y)), records.total(y == 1)
        labels = records.names if labels is None else labels
        data = cls(hits, np.where(sizes > 0, sizes, np.nan), labels=labels)._dataset
        seen, rows = ~np.isnan(y), Rows.single(BinomialLikelihood(), y, np.ones(y.size))
        data = replace(
            data,
            source=call("Binomial.from_samples(outcomes, units", adjust=adjust, event=event),
            records=replace(records, columns={"records": sizes, "observed": hits}),
            remarks=left_out(seen, "outcomes", "rates"),
        )
        data = replace(data, nouns=(name_of(outcomes), name_of(units), None))
        return cls._of(with_case_mix(data, rows, seen, adjust))
