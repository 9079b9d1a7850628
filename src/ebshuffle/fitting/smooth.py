"""The default: the smooth shuffle of each stratum, around its structure if it has any."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base import progress, tuning
from ..base.arrays import Ints
from ..base.errors import InputError
from ..data.data import Data
from ..effects.design import Design
from ..groups.strata import tiny_strata
from ..posterior.factored import Factored
from ..posterior.own import Jeffreys, own_data
from ..posterior.table import Piece
from ..priors.conjugate import BlockPosterior
from ..priors.smooth import Hints, Smoothed
from ..reduction.block import COARSE_ABOVE
from .exchangeable import everyone, fit_exchangeable, pooled, posterior
from .outcome import Applied, Model, Outcome
from .records import learn_noise
from .structured import fit_smooth

FEWEST_FOR_STRUCTURE = 3
OWN_UP_TO = 4  # units with a small shape, which cannot show how far the true values spread
TOO_FEW = "With so few and such noisy units, the intervals are each unit's own."


def smooth(model: Model) -> Outcome:
    if model.engine not in ("auto", "exact", "saddle"):
        raise InputError(f"engine {model.engine!r} is for method 'shuffle'")
    vague = model.data._vague_tails and model.around is None
    hints = Hints(model.engine, model.around, tuning.NORMAL_ODDS * vague)

    def expected() -> Any:
        return gathered(_fit(model, model.data, replace(hints, linear=1.0)), len(model.data))

    structured = bool(model.terms) or len(model.strata) > 1
    data, linear, noise = learn_noise(model, expected if structured else None)
    return replace(_fit(model, data, replace(hints, linear=linear)), data=data, noise=noise)


def gathered(outcome: Outcome, size: int) -> Any:
    """What each unit is expected to be, without its own data."""
    expected = np.full(size, np.nan)
    for units, values in outcome.expected:
        expected[units] = values
    return expected


def _fit(model: Model, data: Data, hints: Hints) -> Outcome:
    outcome, ordinary, blank = Outcome.blank(model), data._ordinary, data._units.weight == 0
    outcome.engines.add(hints.engine if hints.engine != "auto" else "exact")
    alone, orphans, sizes = [], [], {}
    for name, units in progress.steps(model.strata.items()):
        known = ordinary if units.size == ordinary.size else ordinary[units]
        sizes[name] = size = int(np.count_nonzero(known))
        if model.terms and size >= FEWEST_FOR_STRUCTURE:
            design = Design(model.terms_of(units), known)
            outcome.warn(design.notes)
            if design.parts:
                learned, fitted = fit_smooth(design, data._observed(units[known]).linked(), hints)
                outcome.learned[name] = learned
                _note(outcome, fitted, size)
                record(outcome, data, units, learned.answer(data, units))
                continue
        elif model.terms and size:
            outcome.warn(
                [f"Structure needs {FEWEST_FOR_STRUCTURE} units with data; it was left out."]
            )
        fitted_units = units if size == units.size else units[known]
        if size == 1 and not np.isnan(data.raw[fitted_units[0]]):
            alone.append(fitted_units)
        elif size:
            _exchangeable(outcome, name, data, fitted_units, hints)
            outcome.expected.append((units, float(np.nanmean(outcome.estimate[units]))))
        if size < units.size and (empty := units[blank[units]]).size:
            orphans.append((name, empty, fitted_units))
    if alone:
        units = np.sort(np.concatenate(alone))
        outcome.pieces.append((units, own_data(data, units)))
        outcome.estimate[units] = data._units.raw[units]
    for name, empty, peers in orphans:
        peers = peers if peers.size else everyone(data)
        prior = outcome.learned.get(name) or pooled(data, peers, hints)
        record(outcome, data, empty, prior.apply(data, empty, []))
        outcome.estimate[empty] = np.where(
            ordinary[peers], outcome.estimate[peers], data._units.raw[peers]
        ).mean()
    if len(sizes) > 1:
        outcome.warn(tiny_strata(sizes))
    if (factor := data._normaliser(outcome.estimate)) != 1:
        outcome.pieces = [
            (units, piece.scaled(factor) if isinstance(piece, BlockPosterior | Factored) else piece)
            for units, piece in outcome.pieces
        ]
    return outcome


def _exchangeable(outcome: Outcome, name: Any, data: Data, units: Ints, hints: Hints) -> None:
    rows = data._observed(units)
    if (aside := data._set_aside(units)) is not None:
        rows, out, values, why = aside
        outcome.estimate[units[out]] = values
        stand_ins = replace(data._rows("this").take(units[out]), raw=values)
        outcome.pieces.append((units[out], Jeffreys(stand_ins)))
        outcome.warn([why])
        units = units[~out]
    outcome.learned[name], fitted, block = fit_exchangeable(rows, hints)
    piece: Piece = posterior(fitted.prior, rows, block)
    outcome.estimate[units] = piece.mean()
    if (wider := data._wider(units)) is not None and units.size <= OWN_UP_TO:
        piece = own_data(data, units)
        outcome.warn([TOO_FEW])
    elif wider is not None:
        prior = fit_exchangeable(wider, hints)[0].prior.for_new(wider)
        piece, outcome.quadrature = posterior(prior, wider), True
    outcome.pieces.append((units, piece))
    if block is not None:
        outcome.summaries.append(block.rows)
    _note(outcome, fitted, units.size if block is None else block.distinct_size)


def _note(outcome: Outcome, fitted: Smoothed, rows: int) -> None:
    outcome.converged &= fitted.converged
    outcome.binned |= fitted.summary.rows.count.size < rows and rows > COARSE_ABOVE
    outcome.warn(fitted.notes)


def record(outcome: Outcome, data: Data, units: Ints, applied: Applied) -> None:
    outcome.expected.append((units, applied.expected))
    outcome.warn(applied.notes)
    if applied.piece is not None:
        used = units[data._units.weight[units] < np.inf]
        outcome.pieces.append((used, applied.piece))
        outcome.estimate[used] = applied.piece.mean()
