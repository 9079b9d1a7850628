"""Take small blocks out of the equations first, such as classes in schools or cells in a table.

With A = [[D, E], [Eᵀ, F]], D diagonal and few entries in each row of E, the complement
S = F − Eᵀ D⁻¹ E is still sparse. On A's pattern, A⁻¹ needs S⁻¹ only on that of S.
"""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from .factor import Accuracy, Factor
from .pattern import Pattern, pairs_within

ROUNDING = 1e-14  # the least share of its diagonal that F keeps


class Elimination:
    """Where each product of two entries of E goes in S, whose pattern is ``remaining``."""

    def __init__(self, pattern: Pattern, independent: int) -> None:
        across, self.within = map(np.flatnonzero, pattern.split(independent))
        self.across = across[np.argsort(pattern.rows[across], kind="stable")]
        self.independent, self.row = independent, pattern.rows[self.across].astype(np.int64)
        columns, size = pattern.columns.astype(np.int64) - independent, pattern.size - independent
        self.column = columns[self.across]
        lengths = np.bincount(self.row, minlength=independent)
        self.starts = np.append(0, np.cumsum(lengths))
        self.first, self.second = pairs_within(lengths)
        own = columns[self.within] * size + pattern.rows[self.within] - independent
        added = self.column[self.second] * size + self.column[self.first]
        keys, place = np.unique(np.append(own, added), return_inverse=True)
        self.own_place, self.pair_place = np.split(place, [own.size])
        self.remaining = Pattern(size, *(x.astype(np.int32) for x in (keys % size, keys // size)))

    @property
    def fills(self) -> bool:
        """Whether S has entries that F has not."""
        return self.remaining.rows.size > self.within.size


class EliminatedFactor(Factor):
    def __init__(
        self, plan: Elimination, inner: Callable[[Floats], Factor], entries: Floats
    ) -> None:
        self.plan, self.diagonal, remaining = plan, entries[: plan.independent], plan.remaining
        across = entries[plan.across]
        scaled = across / self.diagonal[plan.row]
        self.scaled = sparse.csr_array(
            (scaled, plan.column, plan.starts), (plan.independent, remaining.size)
        )
        own = np.bincount(plan.own_place, entries[plan.within], remaining.rows.size)
        taken = np.bincount(plan.pair_place, scaled[plan.first] * across[plan.second], own.size)
        least = np.where(remaining.rows == remaining.columns, ROUNDING * own, -np.inf)
        self.inner = inner(np.maximum(own - taken, least))

    def refined(self) -> Factor:
        found = copy.copy(self)
        found.inner = self.inner.refined()
        return found

    @property
    def accuracy(self) -> Accuracy | None:
        return self.inner.accuracy

    def log_det(self) -> float:
        return float(np.log(self.diagonal).sum() + self.inner.log_det())

    def solve(self, right: Floats) -> Floats:
        top, bottom = np.split(right, [self.plan.independent])
        bottom = self.inner.solve(bottom - self.scaled.T @ top)
        return np.vstack([top / self.diagonal[:, None] - self.scaled @ bottom, bottom])

    def draw(self, normal: Floats) -> Floats:
        top, bottom = (
            normal[: self.plan.independent],
            self.inner.draw(normal[self.plan.independent :]),
        )
        return np.vstack([top / np.sqrt(self.diagonal)[:, None] - self.scaled @ bottom, bottom])

    def inverse_entries(self) -> Floats:
        plan, scaled, corner = self.plan, self.scaled.data, self.inner.inverse_entries()
        first, second, pair = plan.first, plan.second, corner[plan.pair_place]
        across = np.bincount(first, pair * scaled[second])  # D⁻¹ E S⁻¹
        across += np.bincount(second, pair * scaled[first] * (first != second))
        out = np.empty(plan.independent + across.size + plan.within.size)
        out[: plan.independent] = 1 / self.diagonal + np.bincount(
            plan.row, across * scaled, plan.independent
        )
        out[plan.across], out[plan.within] = -across, corner[plan.own_place]
        return out
