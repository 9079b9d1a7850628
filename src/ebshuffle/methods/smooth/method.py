"""Fit the smooth shuffle to each block of a table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError
from ...families.seen import TOO_FEW_ZEROS, SeenModel, unseen_mass_if_too_few_zeros
from ...posterior.own import Jeffreys
from ...reduction.block import Block
from ..outcome import Outcome, Problem
from .edges import SHARP_EDGE
from .ensemble import Ensemble
from .piece import SmoothPiece


def smooth(problem: Problem) -> Outcome:
    if problem.engine not in ("auto", "exact", "saddle"):
        raise InputError(f"engine {problem.engine!r} is for method 'shuffle'")
    outcome = Outcome.blank(problem)
    for units, block in problem.blocks("smooth"):
        if problem.data._sums_to_one:
            units, block = _without_suspect_zeros(units, block, outcome)
        if block.size == 1:
            outcome.pieces.append((units, Jeffreys(block.units)))
            outcome.engines.add("exact")
        else:
            ensemble = Ensemble(block.rows, problem.engine, binned=block.binned)
            outcome.pieces.append((units, SmoothPiece(ensemble, block)))
            outcome.engines.add(ensemble.engine)
            outcome.converged &= ensemble.converged
            outcome.binned |= block.binned
            if ensemble.hedged:
                outcome.notes = [SHARP_EDGE]
        outcome.estimate[units] = outcome.pieces[-1][1].mean()
    if problem.data._sums_to_one:
        factor = 1 / np.nansum(outcome.estimate)
        for _, piece in outcome.pieces:
            if isinstance(piece, SmoothPiece):
                piece.mixtures = piece.mixtures.normalised(factor)
    return outcome


def _without_suspect_zeros(units: Ints, block: Block, outcome: Outcome) -> tuple[Ints, Block]:
    if (mass := unseen_mass_if_too_few_zeros(block.distinct[0])) is None:
        return units, block
    zero = block.units.raw == 0
    each = np.full(zero.sum(), mass / zero.sum())
    outcome.estimate[units[zero]] = each
    outcome.pieces.append((units[zero], Jeffreys(replace(block.units.take(zero), raw=each))))
    outcome.notes = [TOO_FEW_ZEROS]
    return units[~zero], Block(replace(block.units.take(~zero), model=SeenModel()))
