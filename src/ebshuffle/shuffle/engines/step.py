"""What an engine returns."""

from __future__ import annotations

from typing import NamedTuple

from ...base.arrays import Floats

# Costs count inner steps of an exact pass, each a few nanoseconds.
EXACT_LIMIT = 4e8  # refuse past this: about a second and a gibibyte for one E-step
EXACT_AUTO = 4e7  # what "auto" will pay for each of the last few E-steps of a fit


class EStep(NamedTuple):
    loglik: float
    """Log of the mean over the group, in the units of the table."""

    shares: Floats
    """shares[i, k] is the probability that a unit of row i holds value k."""
