"""x ~ Binomial(n, θ)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Columns
from ..likelihoods.binomial import BinomialLikelihood
from .case_mix import logistic_case_mix
from .counts import range_arguments, suppressed_ranges, with_ranges
from .data import Data
from .dataset import Dataset
from .outcomes import as_outcomes
from .records import Records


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
        columns = Columns(labels, successes=successes, trials=trials, **range_arguments(suppressed))
        x, n = columns.counts("successes"), columns.counts("trials")
        columns.refuse("successes", x > n, "is more than the {trials} trials")
        x, ranges, notes = suppressed_ranges(columns, x, n)
        with np.errstate(invalid="ignore"):
            rate, weight = x / n, np.where(np.isnan(x), np.nan, n)
        about = {"kind": "Binomial", "source": "Binomial(successes, trials)", "remarks": notes}
        data = Dataset.of(BinomialLikelihood(), rate, weight, columns, **about)
        self._dataset = with_ranges(data, ranges)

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
        columns, notes = {"records": sizes, "observed": hits}, list[str]()
        if adjust is not None:
            with np.errstate(all="ignore"):
                rate, trials, columns["expected"], notes = logistic_case_mix(y, records, adjust)
            data = data.holding(rate, trials)
        if skipped := int(np.isnan(y).sum()):
            notes.append(f"Missing outcomes left out of their units' rates: {skipped:,}.")
        records = replace(records, columns=columns)
        given = [
            f", {k}={k}" for k, v in {"adjust": adjust, "event": event}.items() if v is not None
        ]
        source = f"Binomial.from_samples(outcomes, units{''.join(given)})"
        return cls._of(replace(data, records=records, remarks=tuple(notes), source=source))
