"""Standard errors that are themselves estimates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints, Mask, of_rows
from ..base.errors import InputError
from ..integration.observations import Summed
from ..integration.rows import Rows

PROBITS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
SHARES, CHANCES = special.ndtr(PROBITS), _WEIGHTS[:, None] / _WEIGHTS.sum()
ROUNDING = 1e-18  # of a large variance in the table: below this a variance is rounding error
AS_KNOWN = 300  # degrees of freedom past which a pooled variance is as good as known


@dataclass(frozen=True)
class Repeats:
    """Unit i has se² = sᵢ²/sizeᵢ, where sᵢ² is a variance on dfᵢ degrees of freedom.

    Its likelihood is normal given the true variance, so it is a sum over that variance's
    posterior, at the Gauss–Hermite ``nodes``: a t distribution, or a mixture of them.
    """

    df: Floats
    size: Floats
    pooled: bool  # whether all units have the same s²
    nodes: Floats | None = None  # nodes by units: the true se² over the one that the rows have
    moderated: Any = None  # the variances' fitted priors, with a method for the tails of t
    share: float = 1.0  # of the units' own variances, against a pooled one

    @classmethod
    def of_pooled(cls, df: float, size: Floats) -> Repeats:
        ratios = df / special.chdtri(df, SHARES[:, None])
        nodes = None if df > AS_KNOWN else np.broadcast_to(ratios, (SHARES.size, size.size))
        return cls(np.full(size.size, float(df)), size, True, nodes)

    def padded(self, count: int) -> Repeats:
        df, size = (np.pad(x, (0, count), "edge") for x in (self.df, self.size))
        nodes = None if self.nodes is None else np.pad(self.nodes, [(0, 0), (0, count)], "edge")
        return replace(self, df=df, size=size, nodes=nodes)

    def summed(self, rows: Rows, units: Ints) -> Summed:
        assert self.nodes is not None
        ratios = of_rows(self.nodes, units)
        terms = Rows(rows.family, rows.raw[None], rows.weight / ratios, rows.count)
        typical = (CHANCES * np.sqrt(ratios)).sum(axis=0) ** 2  # from the mean of the true se
        return Summed(terms, np.log(CHANCES) - np.log(ratios) / 2, rows.raw, rows.noise * typical)


def without_zeros(variances: Floats, used: Mask, name: str) -> tuple[Floats, int]:
    """A zero comes from rounded data, so it counts as half of the smallest variance that is not."""
    positive = variances[used & (variances > 0)]
    if not positive.size:
        if used.any():
            raise InputError(f"every {name} is zero, so the size of the noise is unknown")
        return variances, 0
    zero = used & (variances <= ROUNDING * np.quantile(positive, 0.9))
    return np.where(zero, variances[used & ~zero].min() / 2, variances), int(zero.sum())
