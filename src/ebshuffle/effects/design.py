"""The linear predictor s = Zu + Xβ, assembled from its parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Ints, Mask
from ..base.errors import InputError
from ..terms.covariance import ONE_VARIANCE, POWER, Covariance, Parameter
from ..terms.opposed import TIERS
from ..terms.regressors import UNIT_MEANS
from ..terms.term import Encoder, Laid, RandomEffect, Term, TermDesign, encoder_of, extended
from .basis import ChangedFactor, in_basis, summing_basis, widened
from .pattern import Pattern, compact, first_rows
from .solvers import Effect, Equations

MOST_PAIRS = 5e8  # of coefficients that share a row, counted row by row; each takes about 90 bytes


@dataclass(frozen=True)
class EffectBlock:
    """Coefficients with parameters of their own: a random effect, or a term's regressors."""

    part: int
    columns: slice  # of Z, or of X if it has no penalty rows
    penalty_rows: slice | None
    covariance: Covariance
    penalty: Any
    parameters: slice  # their places among all the design's


@dataclass(frozen=True)
class Layout:
    """What a fitted design leaves for the designs of new tables. It holds no rows."""

    encoders: list[Encoder]
    notes: list[str]
    columns: list[slice]  # of each random effect, in Z
    entries: tuple[Ints, Ints]  # the rows and columns of the pattern
    basis: Any


class Design:
    """The first column of X is the intercept. Z's penalty rows D stand below its rows for data.

    The parameters are each block's, then at ``per_row`` the log variance of an effect that each row
    has to itself, and at ``power`` the power of precision that its spread follows. That effect is a
    unit's own if a unit is one row, and a normal record's residual.

    A new table's design is made with the ``fitted`` layout. It has all the fitted coefficients, at
    the places ``self.fitted``, and any that its own rows add.
    """

    def __init__(self, terms: Sequence[Term], known: Mask, fitted: Layout | None = None) -> None:
        self.known = known
        self.encoders = fitted.encoders if fitted else [encoder_of(term, known) for term in terms]
        self._new_terms = terms if fitted else []
        self.parts, notes = _laid(self.encoders, terms, known)
        self.notes = [note for note in notes if not fitted or note not in fitted.notes]
        self.blocks: list[EffectBlock] = []
        self.parameters: list[Parameter] = []
        self._plan_factor(self._add_random_effects(), fitted)
        self._add_regressors()
        precisions = [p.log_precision for p in self.parts if p.log_precision is not None]
        self.log_precision = precisions[0] if precisions else None
        self.per_row, self.power = len(self.parameters), len(self.parameters) + 1
        power = POWER if precisions else replace(POWER, low=0.0, high=0.0)
        self.parameters += [Parameter("variance"), power]
        self.is_variance = np.array([parameter.is_variance for parameter in self.parameters])

    @property
    def layout(self) -> Layout:
        columns = [block.columns for block in self.blocks if block.penalty_rows]
        entries = self.pattern.rows, self.pattern.columns
        encoders = list(self.encoders)
        for k, term in enumerate(self._new_terms):
            encoders[k] = extended(encoders[k], term, self.known)
        return Layout(encoders, self.notes, columns, entries, self.basis)

    @property
    def of_common_series(self) -> Mask:
        """The parameters of a panel's trend and shocks, which only its periods inform."""
        found = np.zeros(len(self.parameters), bool)
        for block in self.blocks:
            found[block.parameters] = self.parts[block.part].role in ("shocks", "trend")
        return found

    def _add_random_effects(self) -> list[Effect]:
        """The largest set of independent effects comes first in Z, as its block of A is diagonal.

        Returns the effects in that order.
        """
        random = [(p, effect) for p, part in enumerate(self.parts) for effect in part.effects]
        described = [_described(self.parts[p], effect) for p, effect in random]
        _refuse_too_large(described, self.known.size)
        sizes = [(effect.penalty is None) * effect.design.shape[1] for _, effect in random]
        order = sorted(range(len(random)), key=lambda t: -sizes[t])
        self.parameters += [p for _, effect in random for p in effect.covariance.parameters]
        starts = np.cumsum([0, *(len(effect.covariance.parameters) for _, effect in random)])
        blocks, column, row = {}, 0, self.known.size
        for t in order:
            part, effect = random[t]
            size = effect.design.shape[1]
            penalty = sparse.eye_array(size) if effect.penalty is None else effect.penalty
            columns, rows = slice(column, column + size), slice(row, row + penalty.shape[0])
            parameters = slice(starts[t], starts[t + 1])
            blocks[t] = EffectBlock(part, columns, rows, effect.covariance, penalty, parameters)
            column, row = columns.stop, rows.stop
        self.blocks += [blocks[t] for t in range(len(random))]
        self.stacked: Any = sparse.csr_array((self.known.size, 0))
        if random:
            designs = [random[t][1].design for t in order]
            self.stacked = _stacked(designs, [blocks[t].penalty for t in order])
        self.parts = [part.without_rows() for part in self.parts]
        self.z: Any = first_rows(self.stacked, self.known.size)
        self.z_t = self.z.T  # a sparse transpose costs more than a small product
        return [described[t] for t in order]

    def _plan_factor(self, effects: list[Effect], fitted: Layout | None) -> None:
        size = self.z.shape[1]
        if fitted is None:
            self.basis = self._basis()
            self.pattern = Pattern.of(in_basis(self.stacked, self.basis))
        else:
            self.fitted = self._places_of(fitted)
            self.basis = None if fitted.basis is None else widened(fitted.basis, self.fitted, size)
            rows, columns = (self.fitted[side] for side in fitted.entries)
            own = Pattern.of(in_basis(self.stacked, self.basis))
            self.pattern, self.fitted_entries = own.with_entries(rows, columns)
        self.effects = effects
        self.factor, self.is_iterative = Equations(self.pattern, effects).solver()
        if self.basis is not None:
            self.factor = partial(ChangedFactor, self.basis, self.factor)

    def _places_of(self, fitted: Layout) -> Ints:
        places = np.empty(max((columns.stop for columns in fitted.columns), default=0), np.int64)
        effects = [effect for part in self.parts for effect in part.effects]
        for old, block, effect in zip(fitted.columns, self.blocks, effects, strict=True):
            within = np.arange(old.stop - old.start) if effect.fitted is None else effect.fitted
            places[old] = block.columns.start + within
        return places

    def _add_regressors(self) -> None:
        matrices, heavy = [np.ones((self.known.size, 1))], [False]
        for p, part in enumerate(self.parts):
            if part.regressors is not None:
                width, at = part.regressors.shape[1], len(self.parameters)
                columns, identity = slice(len(heavy), len(heavy) + width), sparse.eye_array(width)
                block = EffectBlock(p, columns, None, ONE_VARIANCE, identity, slice(at, at + 1))
                self.blocks.append(block)
                self.parameters += ONE_VARIANCE.parameters
                matrices.append(part.regressors)
                heavy += [part.role != "fixed" and part.name not in (UNIT_MEANS, TIERS)] * width
        self.x = np.asfortranarray(np.hstack(matrices))
        self.heavy_tailed = np.array(heavy)  # the regressors whose prior is a t, in the default
        self.has_intercept = all(part.scaling.centred for part in self.parts if part.scaling)

    def _basis(self) -> Any:
        random = [(block, self.parts[block.part]) for block in self.blocks]
        shocks = [block.columns for block, part in random if part.role == "shocks"]
        trends = [block.columns for block, part in random if part.regressors is not None]
        return summing_basis(self.z, shocks[0], trends) if shocks and trends else None


def _laid(encoders: list[Encoder], terms: Sequence[Term], known: Mask) -> Laid:
    laid = [one.parts(term, known) for one, term in zip(encoders, terms, strict=True)]
    return [part for parts, _ in laid for part in parts], [x for _, notes in laid for x in notes]


def _described(part: TermDesign, effect: RandomEffect) -> Effect:
    (rows, size), names = effect.design.shape, part.per_level.names if part.per_level else [""]
    width = -(-effect.design.nnz // max(rows, 1))
    return Effect(size, effect.penalty is None, max(width, 1), len(names), effect.holders)


def _refuse_too_large(effects: list[Effect], rows: int) -> None:
    width = sum(effect.width for effect in effects)
    if rows > (most := int(MOST_PAIRS / max(width * (width + 1) / 2, 1))):
        raise InputError(
            f"the table has {rows:,} rows, and a model in which each has {width} random effects "
            f"may have up to {most:,}; fit a sample, or fewer terms"
        )


def _stacked(designs: list[Any], penalties: list[Any]) -> Any:
    """Z, above the penalty rows."""
    z = sparse.hstack([compact(design.tocsr()) for design in designs], format="csr")
    stacked = sparse.vstack([z, compact(sparse.block_diag(penalties, "csr"))], format="csr")
    stacked.sum_duplicates()
    return compact(stacked)
