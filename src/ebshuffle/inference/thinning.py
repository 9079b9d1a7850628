"""Score estimators on one table by splitting each observation into two independent parts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..data.custom import dataset_of
from ..data.dataset import Dataset
from ..data.normal import Normal
from ..data.repeats import CHANCES
from ..terms.outcomes import Outcomes

TRAINING_SHARE = 0.8  # nearer 1 is more like the real fit, but leaves a noisier part to score on


def held_out_errors(
    data: Dataset,
    rules: Sequence[Callable[[Dataset], Floats]],
    splits: int,
    rng: np.random.Generator,
    layout: Outcomes | None = None,
) -> Floats:
    """Rules by units: the squared error against the held-out part, averaged over the splits.

    Rules give estimates on the inner scale. Units are weighted by 1/(se² + median se²), scaled to
    a mean of one, so that neither the noisiest nor the most precise decide alone.
    """
    rows = data.complete_rows("compare")
    units = np.flatnonzero(data.ordinary)
    if units.size < 3:
        raise InputError(f"compare needs at least 3 units with data, not {units.size}")
    units = units[np.lexsort((rows.weight[units], rows.raw[units]))]  # whatever the row order
    split: Callable[..., tuple[Dataset, Floats, Floats]]
    split = _by_records if data.records and data.records.values is not None else _by_thinning
    if layout is not None and layout.correlation is not None:
        split = partial(_by_whole_rows, layout)
    errors, done = np.zeros((len(rules), units.size)), 0
    for _ in progress.steps(range(splits)):
        part, held_out, rest = split(data, units, rng)
        if not (part.ordinary.any() and rest.any()):
            continue
        importance = rest / (rest + np.median(rest[rest > 0]))
        for error, rule in zip(errors, rules, strict=True):
            misses = (rule(part)[units] - held_out) * data.scale
            error += importance / importance.mean() * misses**2
        done += 1
    if not done:
        raise InputError("the data are too few to split in two")
    return errors / done


def _by_thinning(
    data: Dataset, units: Ints, rng: np.random.Generator
) -> tuple[Dataset, Floats, Floats]:
    """The part to fit; and the other part's estimates and weights.

    An uncertain standard error is first drawn from its posterior, or the parts would be correlated.
    """
    rows, repeats = data.rows_for("compare"), data.repeats
    raw, weight = rows.raw[units], rows.weight[units]
    drawn = weight
    if repeats is not None and repeats.nodes is not None:
        drawn = weight / repeats.nodes[rng.choice(CHANCES.size, units.size, p=CHANCES[:, 0]), units]
    part_raw, part_weight = rows.family.thin(raw, drawn, TRAINING_SHARE, rng)
    part_weight = part_weight * (weight / drawn)
    rest = weight - part_weight
    rest[rest < 1e-9 * weight] = 0
    held_out = (weight * raw - part_weight * part_raw) / np.where(rest > 0, rest, 1)
    training = np.full((2, len(data)), np.nan)
    training[:, units] = part_raw, part_weight
    part = data.with_observations(*training)
    if repeats is not None:
        part = replace(part, repeats=repeats)
    return part, held_out, rest


def _by_whole_rows(
    layout: Outcomes, data: Dataset, units: Ints, rng: np.random.Generator
) -> tuple[Dataset, Floats, Floats]:
    """The same for correlated errors. If e is a fresh error, y + ce and y − e/c are independent."""
    assert layout.correlation is not None
    normal = rng.standard_normal((len(layout.units.names), len(layout.columns.names), 1))
    z = (np.linalg.cholesky(layout.correlation) @ normal)[
        layout.units.codes, layout.columns.codes, 0
    ]
    raw, weight = data.rows.raw[units], data.rows.weight[units]
    error, c = z[units] / np.sqrt(weight), np.sqrt(1 / TRAINING_SHARE - 1)
    training = np.full((2, len(data)), np.nan)
    training[:, units] = raw + c * error, TRAINING_SHARE * weight
    return data.with_observations(*training), raw - error / c, (1 - TRAINING_SHARE) * weight


def _by_records(
    data: Dataset, units: Ints, rng: np.random.Generator
) -> tuple[Dataset, Floats, Floats]:
    """The same, by holding out whole records: that asks nothing of the noise's shape."""
    records = data.records
    assert records is not None
    assert records.values is not None
    place = np.zeros(len(data), np.int64)
    place[units] = np.arange(units.size)
    values, codes = records.values, records.codes
    order = np.lexsort((values, place[codes]))
    order = order[~np.isnan(values[order])]
    order = order[np.lexsort((rng.random(order.size), place[codes[order]]))]
    sizes = np.bincount(place[codes[order]], minlength=units.size)
    wanted = np.minimum(np.floor((1 - TRAINING_SHARE) * sizes + rng.random(sizes.size)), sizes - 1)
    turn = np.arange(order.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    out = order[turn < np.repeat(wanted, sizes)]
    kept = values.copy()
    kept[out] = np.nan
    totals = np.bincount(place[codes[out]], data.inward(values[out]), units.size)
    part = dataset_of(Normal.from_samples(kept, codes)).on_scale_of(data)
    return part, totals / np.maximum(wanted, 1), wanted
