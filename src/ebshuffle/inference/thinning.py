"""Score estimators on one table by splitting each observation into two independent parts."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..base import progress
from ..base.arrays import Floats
from ..base.errors import InputError
from ..families.data import Data
from ..methods.uncertainty import ordinary

TRAINING_SHARE = 0.8  # nearer 1 is more like the real fit, but leaves a noisier part to score on


def held_out_errors(
    data: Data, rules: Sequence[Callable[[Data], Floats]], splits: int, rng: np.random.Generator
) -> Floats:
    """Rules by units: the squared error against the held-out part, averaged over the splits.

    Units are weighted by 1/(se² + median se²), scaled to a mean of one, so that neither the
    noisiest nor the most precise decide alone.
    """
    rows = data._rows("compare")
    units = np.flatnonzero(ordinary(data))
    if units.size < 3:
        raise InputError(f"compare needs at least 3 units with data, not {units.size}")
    units = units[np.lexsort((rows.weight[units], rows.raw[units]))]  # whatever the row order
    raw, weight = rows.raw[units], rows.weight[units]
    errors, done = np.zeros((len(rules), units.size)), 0
    for _ in progress.steps(range(splits)):
        part_raw, part_weight = rows.model.thin(raw, weight, TRAINING_SHARE, rng)
        rest = weight - part_weight
        if not (part_weight.any() and rest.any()):
            continue
        held_out = (weight * raw - part_weight * part_raw) / np.where(rest > 0, rest, 1)
        importance = rest / (rest + np.median(rest[rest > 0]))
        training = np.full((2, len(data)), np.nan)
        training[:, units] = part_raw, part_weight
        part = data._with(*training)
        for error, rule in zip(errors, rules, strict=True):
            misses = rule(part)[units] - data._outward(held_out)
            error += importance / importance.mean() * misses**2
        done += 1
    if not done:
        raise InputError("the data are too few to split in two")
    return errors / done
