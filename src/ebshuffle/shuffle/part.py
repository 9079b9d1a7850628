"""The shuffle of one factor of the group."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.arrays import Floats


@dataclass(frozen=True)
class SubgroupFit:
    psi: Floats
    estimate: Floats
    loglik: float  # without the family's constants
    engine: str
    converged: bool = True
    mc_error: float | None = None
    notes: tuple[str, ...] = ()
    binned: bool = False
