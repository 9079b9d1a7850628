"""Fit the smooth shuffle to each block of a table."""

from __future__ import annotations

import numpy as np

from ...base.errors import InputError
from ...posterior.own import Jeffreys
from ..outcome import Outcome, Problem
from .ensemble import Ensemble
from .piece import SmoothPiece


def smooth(problem: Problem) -> Outcome:
    if problem.engine not in ("auto", "exact", "saddle"):
        raise InputError(f"engine {problem.engine!r} is for method 'shuffle'")
    outcome = Outcome.blank(problem)
    for units, block in problem.blocks("smooth"):
        if block.size == 1:
            outcome.pieces.append((units, Jeffreys(block.units)))
            outcome.engines.add("exact")
        else:
            ensemble = Ensemble(block.rows, problem.engine, binned=block.binned)
            outcome.pieces.append((units, SmoothPiece(ensemble, block)))
            outcome.engines.add(ensemble.engine)
            outcome.converged &= ensemble.converged
            outcome.binned |= block.binned
        outcome.estimate[units] = outcome.pieces[-1][1].mean()
    if problem.data._sums_to_one:
        factor = 1 / np.nansum(outcome.estimate)
        outcome.estimate *= factor
        for _, piece in outcome.pieces:
            if isinstance(piece, SmoothPiece):
                piece.mixtures = piece.mixtures.scaled(factor)
    return outcome
