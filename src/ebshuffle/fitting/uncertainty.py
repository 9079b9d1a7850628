"""Where each unit's sd, interval and rank come from, whatever the method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..base.arrays import Ints
from ..posterior.own import Known, own_data
from ..posterior.table import Posterior
from ..priors.smooth import Hints
from .exchangeable import everyone, pooled
from .outcome import Model, Outcome
from .smooth import OWN_UP_TO, record, smooth


def blanks_and_peers(model: Model, permuted: bool) -> Iterator[tuple[Ints, Ints]]:
    """Units without information, and those of their stratum or factor that they learn from."""
    data = model.data
    blank, usable = data._units.weight == 0, data._ordinary
    if not blank.any():
        return
    sets = [f.units for f in model.group._design(usable | blank).factors] if permuted else []
    for members in sets or model.strata.values():
        if (units := members[blank[members]]).size:
            peers = members[usable[members]]
            yield np.sort(units), np.sort(peers) if peers.size else everyone(data)


def smoothed(model: Model) -> Outcome:
    """The default's outcome, for a method that has no posterior of its own."""
    return smooth(replace(model, engine="auto", psi=None))


def too_few_to_borrow(model: Model) -> bool:
    """Whether the table is so small and noisy that the default may keep the own intervals."""
    data = model.data
    few = 1 < np.count_nonzero(data._ordinary) <= OWN_UP_TO
    return bool(few and data._wider(np.flatnonzero(data._ordinary)) is not None)


def unshrunk(model: Model, permuted: bool) -> Outcome:
    """Each unit's own data, with nothing borrowed unless it has none."""
    data, outcome = model.data, Outcome.blank(model)
    units = np.flatnonzero(data._ordinary & ~np.isnan(data.raw))
    outcome.pieces.append((units, own_data(data, units)))
    for units, peers in blanks_and_peers(model, permuted) if (data._units.weight > 0).any() else ():
        record(outcome, data, units, pooled(data, peers, Hints()).apply(data, units, []))
    return outcome


def posterior(model: Model, outcome: Outcome) -> Posterior:
    data, pieces = model.data, list(outcome.pieces)
    if (exact := np.flatnonzero(np.isinf(data._units.weight))).size:
        pieces.append((exact, Known(data._units.raw[exact])))
    return Posterior(len(data), pieces, data._normaliser)
