"""How a result was computed."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Info:
    """How a result was computed, and any warnings: the ``info`` of a `Fit` or a `SpeciesFit`.

    >>> info = eb.fit(eb.Normal([1, 2, 4], 1)).info
    >>> info.method, info.converged, info.warnings
    ('smooth', True, ())
    """

    method: str
    engine: str
    """The least exact engine that ran, or "direct" for a method that sums over no group."""
    exact: bool
    """False if the sum over the group or the posterior was approximated, or the units binned."""
    converged: bool
    mc_error: float | None
    """For "mcmc" and "saem": the largest Monte Carlo standard error of any estimate."""
    warnings: tuple[str, ...]
    uncertainty: str
    """The source of sds, intervals and ranks: "smooth", "mixed", or each unit's "own data"."""
    binned: bool = False
    """Whether the fit ran on weighted cells of units."""
    gap: float | None = None
    """For "npmle": the most log-likelihood per unit that any prior on its grid could add."""
    noise: str | None = None
    """What the records say of the noise or of their dispersion, and what was done about it."""
    share_around: float | None = None
    """With ``around``: the fitted share of true values within a typical standard error of it.
    Data cannot tell near from at, so this is an upper bound on the share exactly there."""
    approximation: str | None = None
    """How the posterior was approximated, if it was."""
    solver_error: float | None = None
    """If crossed terms went by conjugate gradients: the relative Monte Carlo standard error of the
    effects' sds, among the hundredth for which it is largest."""
