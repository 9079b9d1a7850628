"""The posterior of a whole table, made of independent pieces."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Floats, Ints


class Piece(Protocol):
    """Some units' posterior. Each result has one entry for each unit, or one column."""

    def mean(self) -> Floats: ...
    def sd(self) -> Floats: ...
    def quantile(self, share: float) -> Floats: ...
    def above(self, x: float) -> Floats: ...
    def draw(self, n: int, rng: np.random.Generator) -> Floats: ...

    def null(self) -> Floats | None:
        """2 by units: the mass that an atom of the prior gives, just below it and just above."""
        return None


@dataclass(frozen=True)
class Posterior:
    """A `Piece` over all units, with NaN for those in no piece."""

    size: int
    pieces: list[tuple[Ints, Piece]]
    normaliser: Callable[[Floats], Any]  # of each joint draw
    atom: float | None = None  # the value at which the prior has one

    def _gather(self, result: Callable[[Piece], Floats], *leading: int) -> Floats:
        if self.pieces and self.pieces[0][0].size == self.size and self._in_order():
            return result(self.pieces[0][1])
        out = np.full((*leading, self.size), np.nan)
        for units, piece in self.pieces:
            out[..., units] = result(piece)
        return out

    def _in_order(self) -> bool:
        units = self.pieces[0][0]
        return bool((units[1:] > units[:-1]).all())

    def mean(self) -> Floats:
        return self._gather(lambda piece: piece.mean())

    def sd(self) -> Floats:
        return self._gather(lambda piece: piece.sd())

    def quantile(self, share: float) -> Floats:
        return self._gather(lambda piece: piece.quantile(share))

    def above(self, x: float) -> Floats:
        """What an atom at x itself gives is not above it."""

        def work(piece: Piece) -> Floats:
            at_atom = piece.null() if x == self.atom else None
            return piece.above(x) - (0 if at_atom is None else at_atom[1])

        return np.clip(self._gather(work), 0, 1)

    def lfsr(self, null: float) -> Floats:
        """1 − max(Pr(θ < null), Pr(θ > null)), where what an atom there gives counts as neither."""

        def work(piece: Piece) -> Floats:
            at = (0.0, 0.0) if (null_mass := piece.null()) is None else null_mass
            below = 1 - piece.above(np.nextafter(null, -np.inf))
            return 1 - np.maximum(below - at[0], piece.above(null) - at[1])

        return np.clip(self._gather(work), 0, 1)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        draws = self._gather(lambda piece: piece.draw(n, rng), n)
        draws *= self.normaliser(draws)
        return draws
