"""Where each unit's sd, interval and rank come from, whatever the method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..base.arrays import Ints, Mask
from ..families.data import Data
from ..groups.group import Group
from ..posterior.own import Known, own_data
from ..posterior.table import Piece, Posterior
from ..reduction.block import Block
from .outcome import Outcome, Problem
from .smooth.ensemble import Ensemble
from .smooth.method import smooth
from .smooth.piece import SmoothPiece


def ordinary(data: Data) -> Mask:
    """Units that are not missing, not exact, and not without information."""
    return (data._units.weight > 0) & np.isfinite(data._units.weight)


def blanks_and_peers(data: Data, group: Group) -> Iterator[tuple[Ints, Ints]]:
    """Units without information, and those that they take their answer from."""
    blank = data._units.weight == 0
    if not blank.any():
        return
    usable = ordinary(data)
    everyone = np.flatnonzero(usable if usable.any() else data._units.weight > 0)
    for factor in group._design(usable | blank).factors:
        if (units := factor.units[blank[factor.units]]).size:
            peers = factor.units[usable[factor.units]]
            yield units, peers if peers.size else everyone


def posterior(problem: Problem, outcome: Outcome, group: Group, source: str) -> Posterior:
    """``source`` is "smooth" or "own data"."""
    data = problem.data
    if source == "smooth":
        if problem.psi is not None:  # that design holds the units without ordinary data too
            problem = replace(problem, design=group._design(ordinary(data)), _blocks={})
        pieces = list(outcome.pieces or smooth(replace(problem, engine="auto")).pieces)
    else:
        units = np.flatnonzero(ordinary(data))
        pieces = [(units, own_data(data._units.take(units)))]
    fitted = {int(u[0]): piece for u, piece in pieces if isinstance(piece, SmoothPiece)}
    for units, peers in blanks_and_peers(data, group):
        pieces.append((units, _predictive(data, units, peers, fitted.get(int(peers[0])))))
    if (exact := np.flatnonzero(np.isinf(data._units.weight))).size:
        pieces.append((exact, Known(data._units.raw[exact])))
    return Posterior(len(data), pieces, data._sums_to_one)


def _predictive(data: Data, units: Ints, peers: Ints, fitted: SmoothPiece | None) -> Piece:
    rows = data._rows("a unit without information")
    if fitted is not None and fitted.block.size == peers.size:
        ensemble = fitted.ensemble
    else:
        known = rows.take(peers)
        if np.isinf(known.weight).all():
            known = replace(known, weight=np.full(peers.size, (np.ptp(known.raw) / 10 or 1) ** -2))
        block = Block(known)
        ensemble = Ensemble(block.rows, "auto", binned=block.binned)
    return SmoothPiece(ensemble, Block(rows.take(units)))
