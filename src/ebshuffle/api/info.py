"""How a result was computed."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Info:
    method: str
    engine: str
    """The least exact engine that ran, or "direct" for a method that sums over no group."""
    exact: bool
    """False if the sum over the group was approximated, or the units were binned."""
    converged: bool
    mc_error: float | None
    """For "mcmc" and "saem": the largest Monte Carlo standard error of any estimate."""
    warnings: tuple[str, ...]
    uncertainty: str
    """The source of sds, intervals and ranks: "smooth", or each unit's "own data"."""
    binned: bool = False
    """Whether the fit ran on weighted cells of units."""
    gap: float | None = None
    """For "npmle": the most log-likelihood per unit that any prior on its grid could add."""
