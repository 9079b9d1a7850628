"""The linear predictor s = Zu + Xβ, assembled from its parts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..base import tuning
from ..base.arrays import Floats, Mask
from ..base.errors import InputError, quote
from ..terms.covariance import ONE_VARIANCE, Covariance, Parameter
from ..terms.term import Term, TermDesign
from .basis import ChangedFactor, in_basis, summing_basis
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


class Design:
    """The first column of X is the intercept. Z's penalty rows D stand below its rows for units.

    The parameters are each block's, then at ``rest`` the log variance of the units' own effects,
    and at ``power`` the power of precision that their spread follows.
    """

    def __init__(self, terms: Sequence[Term], known: Mask) -> None:
        self.terms, self.known = list(terms), known
        found = [term.parts(known) for term in terms]
        self.parts: list[TermDesign] = [part for parts, _ in found for part in parts]
        self.notes = [note for _, notes in found for note in notes]
        random = [(p, effect) for p, part in enumerate(self.parts) for effect in part.effects]
        # The largest set of independent effects goes first, since its block is diagonal.
        sizes = [(effect.penalty is None) * effect.design.shape[1] for _, effect in random]
        order = sorted(range(len(random)), key=lambda t: -sizes[t])
        self.parameters = [p for _, effect in random for p in effect.covariance.parameters]
        starts = np.cumsum([0, *(len(effect.covariance.parameters) for _, effect in random)])
        self.lead, blocks, penalties, column, row = max(sizes, default=0), {}, [], 0, known.size
        for t in order:
            part, effect = random[t]
            size = effect.design.shape[1]
            penalties.append(sparse.eye_array(size) if effect.penalty is None else effect.penalty)
            rows = slice(row, row + penalties[-1].shape[0])
            blocks[t] = EffectBlock(
                part,
                slice(column, column + size),
                rows,
                effect.covariance,
                penalties[-1],
                slice(starts[t], starts[t + 1]),
            )
            column, row = column + size, rows.stop
        self.blocks = [blocks[t] for t in range(len(random))]
        self.z: Any = sparse.csr_array((known.size, 0))
        self.stacked: Any = self.z
        if random:
            self.stacked = _stacked([random[t][1].design for t in order], penalties)
            self.z = first_rows(self.stacked, known.size)
        self.z_t = self.z.T  # a sparse transpose costs more than a small product
        self.basis = self._basis()
        self.pattern = Pattern.of(in_basis(self.stacked, self.basis))
        dense = column - self.lead <= DENSE_UP_TO or self._crossed()
        self.factor = factoring(self.pattern, sorted(sizes, reverse=True), dense)
        if self.basis is not None:
            self.factor = partial(ChangedFactor, self.basis, self.factor)
        regressors, column = [np.ones((known.size, 1))], 1
        for p, one in enumerate(self.parts):
            if one.regressors is not None:
                regressors.append(one.regressors)
                width, at = one.regressors.shape[1], len(self.parameters)
                columns, identity = slice(column, column + width), sparse.eye_array(width)
                self.blocks.append(
                    EffectBlock(p, columns, None, ONE_VARIANCE, identity, slice(at, at + 1))
                )
                self.parameters += ONE_VARIANCE.parameters
                column = self.blocks[-1].columns.stop
        self.x = np.asfortranarray(np.hstack(regressors))
        self.has_intercept = all(part.intercept for part in self.parts)
        self.flat = np.zeros(column, bool)  # the regressors that have no penalty
        self.flat[0] = True
        for block in self.blocks:
            if self.parts[block.part].flat:
                self.flat[block.columns] = True
        levels = [part.log_precision for part in self.parts if part.log_precision is not None]
        self.log_precision = levels[0] if levels else None
        self.rest, self.power = len(self.parameters), len(self.parameters) + 1
        reach = 1.0 if levels else 0.0
        self.parameters += [
            Parameter("rest"),
            Parameter("power", False, 0.0, -reach, reach, tuning.POWER_SD),
        ]
        self.is_variance = np.array([parameter.is_variance for parameter in self.parameters])

    def _basis(self) -> Any:
        shocks = [block for block in self.blocks if self.parts[block.part].shocks]
        trends = [b.columns for b in self.blocks if self.parts[b.part].regressors is not None]
        return summing_basis(self.z, shocks[0].columns, trends) if shocks and trends else None

    def _crossed(self) -> bool:
        """Whether the factor will be dense. Nested terms, a line and a map keep it sparse."""
        owner = np.empty(self.pattern.size, np.int64)
        for block in self.blocks:
            owner[block.columns] = block.part
        widths = np.array([len(part.per_level) or 1 for part in self.parts])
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
        return dense and 0 < self.pattern.size - self.lead <= min(MOST_CROSSED, 2 * self.lead)


def _stacked(designs: list[Any], penalties: list[Any]) -> Any:
    """Z, above the penalty rows."""
    z = sparse.hstack([compact(design.tocsr()) for design in designs], format="csr")
    stacked = sparse.vstack([z, sparse.block_diag(penalties)], format="csr")
    stacked.sum_duplicates()
    return compact(stacked)


def factoring(pattern: Pattern, leads: list[int], dense: bool) -> Callable[[Floats], Factor]:
    """How to factor a matrix that begins with sets of independent effects of these sizes."""
    lead = leads[0] if leads and pattern.begins_diagonal(leads[0]) else 0
    rows, rest = pattern.rows[pattern.split(lead)[0]], pattern.size - lead
    dense = dense or rest <= DENSE_UP_TO
    if mostly_empty(lead, rest, rows.size) and rows.size and np.bincount(rows).max() < SHORT_ROWS:
        plan = Elimination(pattern, lead)
        if dense or not plan.fills:
            return partial(EliminatedFactor, plan, factoring(plan.rest, leads[1:], dense))
    return partial(SchurFactor, pattern, lead) if dense else partial(SparseFactor, pattern)
