"""Do the estimates end more abruptly than normal errors allow?

Means of a few bounded scores do. Near the bound their errors are small and skewed, which a fit of
the distribution's shape mistakes for a cluster well inside it, and so shrinks them too far. A
single value with a spread is linear in the data, and needs only the errors' variance to be right.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ...families.rows import Rows
from .placement import Placement

MISSING_UNITS = 6.0  # expected beyond an extreme, where there are none: by chance once in 400
CHEAP = 0.05  # the most log-likelihood a unit that the single value may lose and still be used
SHARP_EDGE = (
    "The estimates end more abruptly than normal errors allow, as means of a few bounded scores "
    "do. The fit was averaged with a linear one, which does not rely on the errors' shape."
)


def calls_for_linear(rows: Rows, best: Placement, single: Placement) -> bool:
    if not rows.model.gaussian or best.centres.size == 1:
        return False
    if best.loglik - single.loglik > CHEAP * rows.count.sum():
        return False
    sd = np.sqrt(1 / rows.weight + best.spread**2)[:, None]
    beyond = special.ndtr(
        [(rows.raw.min() - best.centres) / sd, (best.centres - rows.raw.max()) / sd]
    )
    return bool((rows.count @ beyond @ np.exp(best.log_weights[:-2])).max() > MISSING_UNITS)
