"""The linear predictor s = Zu + Xβ, assembled from its parts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, quote
from ..terms.covariance import ONE_VARIANCE, POWER, Covariance, Parameter
from ..terms.regressors import UNIT_MEANS
from ..terms.term import Encoder, Term, TermDesign, encoder_of, extended
from .basis import ChangedFactor, in_basis, summing_basis, widened
from .elimination import EliminatedFactor, Elimination
from .factor import Factor, SchurFactor, SparseFactor, mostly_empty
from .pattern import Pattern, compact, first_rows

DENSE_UP_TO = 350  # coefficients, beside those of the largest set of blocks
MOST_CROSSED = 5000  # levels that cross the largest term's: their factor is dense
SHORT_ROWS = 12  # other coefficients that a block meets, below which it is eliminated first
FILLED = 3.0  # entries a level, past which two crossing terms' factor is taken to be dense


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
        laid = [one.parts(term, known) for one, term in zip(self.encoders, terms, strict=True)]
        self.parts: list[TermDesign] = [part for parts, _ in laid for part in parts]
        said = fitted.notes if fitted else []
        self.notes = [note for _, notes in laid for note in notes if note not in said]
        self.blocks: list[EffectBlock] = []
        self.parameters: list[Parameter] = []
        independent = self._add_random_effects()
        self._plan_factor(independent, fitted)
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

    def _add_random_effects(self) -> list[int]:
        """The largest set of independent effects comes first in Z, as its block of A is diagonal.

        Returns the sizes of those sets, in that order.
        """
        random = [(p, effect) for p, part in enumerate(self.parts) for effect in part.effects]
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
        self.z: Any = first_rows(self.stacked, self.known.size)
        self.z_t = self.z.T  # a sparse transpose costs more than a small product
        return sorted(sizes, reverse=True)

    def _plan_factor(self, independent: list[int], fitted: Layout | None) -> None:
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
        diagonal = max(independent, default=0)
        dense = size - diagonal <= DENSE_UP_TO or self._crossed(diagonal)
        self.factor = factoring(self.pattern, independent, dense)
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
                heavy += [part.role != "fixed" and part.name != UNIT_MEANS] * width
        self.x = np.asfortranarray(np.hstack(matrices))
        self.heavy_tailed = np.array(heavy)  # the regressors whose prior is a t, in the default
        self.has_intercept = all(part.scaling.centred for part in self.parts if part.scaling)

    def _basis(self) -> Any:
        random = [(block, self.parts[block.part]) for block in self.blocks]
        shocks = [block.columns for block, part in random if part.role == "shocks"]
        trends = [block.columns for block, part in random if part.regressors is not None]
        return summing_basis(self.z, shocks[0], trends) if shocks and trends else None

    def _crossed(self, diagonal: int) -> bool:
        """Whether the factor will be dense. Nested terms, a line and a map keep it sparse."""
        owner = np.empty(self.pattern.size, np.int64)
        for block in self.blocks:
            owner[block.columns] = block.part
        widths = np.array(
            [len(part.per_level.names) if part.per_level else 1 for part in self.parts]
        )
        sizes = np.bincount(owner, minlength=len(self.parts)) // widths
        first, second = owner[self.pattern.rows], owner[self.pattern.columns]
        links = np.bincount(first * sizes.size + second, minlength=sizes.size**2)
        dense = False
        for a, b in zip(*np.divmod(np.flatnonzero(links), sizes.size), strict=True):
            terms = len(self.parts[a].effects) * len(self.parts[b].effects) * widths[a] * widths[b]
            spare = links[a * sizes.size + b] / terms - max(sizes[a], sizes[b])
            if a == b or spare < 0.5 * min(sizes[a], sizes[b]):
                continue
            if min(sizes[a], sizes[b]) > MOST_CROSSED:
                names = " and ".join(quote(self.parts[p].name) for p in (a, b))
                raise InputError(
                    f"{names} cross, with {sizes[a]:,} and {sizes[b]:,} levels; "
                    f"the smaller may have up to {MOST_CROSSED:,}"
                )
            dense |= spare > FILLED * min(sizes[a], sizes[b])
        return dense and 0 < self.pattern.size - diagonal <= min(MOST_CROSSED, 2 * diagonal)


def _stacked(designs: list[Any], penalties: list[Any]) -> Any:
    """Z, above the penalty rows."""
    z = sparse.hstack([compact(design.tocsr()) for design in designs], format="csr")
    stacked = sparse.vstack([z, sparse.block_diag(penalties)], format="csr")
    stacked.sum_duplicates()
    return compact(stacked)


def factoring(pattern: Pattern, sizes: list[int], dense: bool) -> Callable[[Floats], Factor]:
    """How to factor a matrix that begins with sets of independent effects of these sizes."""
    independent = sizes[0] if sizes and pattern.begins_diagonal(sizes[0]) else 0
    rows, remaining = pattern.rows[pattern.split(independent)[0]], pattern.size - independent
    dense = dense or remaining <= DENSE_UP_TO
    if (
        mostly_empty(independent, remaining, rows.size)
        and rows.size
        and np.bincount(rows).max() < SHORT_ROWS
    ):
        plan = Elimination(pattern, independent)
        if dense or not plan.fills:
            return partial(EliminatedFactor, plan, factoring(plan.remaining, sizes[1:], dense))
    return partial(SchurFactor, pattern, independent) if dense else partial(SparseFactor, pattern)
