"""What the built-in families for records share, if they have parameters of their own."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Floats
from .likelihood import Likelihood, Pair
from .records import RecordLikelihood


class NamedFamily(RecordLikelihood):
    """A unit's own estimate is reported as data of the ``canonical`` family, with the weight that
    gives it the right variance. Its posterior comes from the records themselves."""

    concave = True
    canonical: ClassVar[Likelihood]
    quantity: ClassVar[str | None] = None  # what θ is, if not what the canonical family's is
    has_intercept: ClassVar[bool] = True  # otherwise its own parameters stand in for one
    censored: ClassVar[bool] = False  # whether a record's exposure depends on its outcome
    counts: ClassVar[bool] = False  # whether a record is a count, whose size is its detail

    @property
    def step(self) -> float:
        """Between the values that an outcome times its size can take."""
        return self.canonical.step

    @abstractmethod
    def tails(self, y: Any, weight: Floats, eta: Floats) -> Pair:
        """Pr(Y ≤ y) and Pr(Y ≥ y) for each record."""

    @abstractmethod
    def cumulants(self, y: Any, eta: Floats) -> Pair:
        """The variance and the third cumulant of each outcome, for each unit of its weight."""

    def usual_detail(self, sizes: Floats) -> Any:
        """For records that have none, such as those without an outcome."""
        return sizes if self.counts else np.zeros(sizes.size, np.int64)

    def canonical_records(self, y: Any, weight: Floats) -> Pair:
        """Outcomes and weights of the canonical family, with the same means."""
        return y[0], weight

    def link_summary(self, y: Floats, weight: Floats) -> Pair:
        return self.canonical.link_summary(y, weight)

    def log_constant(self, y: Floats, weight: Floats) -> Floats:
        return self.canonical.log_constant(y, weight) if self.counts else np.zeros(y.size)
