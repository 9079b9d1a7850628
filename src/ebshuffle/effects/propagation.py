"""Sites for records on a log or logit scale, by expectation propagation over cells of them.

Laplace's approximation expands about the joint mode. Where a unit has few binary records that is
far from the mean, and the coefficients come out a fifth too small. Here the records that share a
level of the finest random intercept are a *cell*, and record i has the linear predictor

    ηᵢ = mᵢ + δ + eᵢ.

mᵢ is its posterior mean. δ is common to the cell, and is integrated out by quadrature under the
*tilted* distribution: the posterior, with the records' own likelihoods in place of their sites. eᵢ
is the remainder, and keeps its normal posterior. A site then has the slope E ℓ′(ηᵢ), and a weight
in proportion to −E ℓ″(ηᵢ), scaled so that δ gets its tilted variance.

With one random intercept, the likelihood that this maximises is that of adaptive quadrature.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.threads import in_chunks
from ..integration.observations import normalise
from ..integration.rows import Rows
from .design import Design, EffectBlock
from .fitting import Scales
from .pattern import first_rows
from .records import FARTHEST, LinkedRecords, RecordState, padded_sites, slope_and_information
from .state import State

CHUNK = 16_384  # records
FEW_NODES, MANY_NODES = map(np.polynomial.hermite_e.hermegauss, (7, 13))  # with their weights
WIDE = 0.6  # a variance of δ up to which the few do as well
NARROW = 0.1  # a variance of δ below which it is as good as normal, and counts with e
WIDEST = 3.0  # of e; only a coefficient that the data do not bound gives it more
NEGLIGIBLE = 0.01  # and one that is not worth a node on either side
LEAST_SHARE = 0.01  # of −E ℓ″ that a site's weight keeps, so that it stays proper
NEAR = 2.0  # sds by which the tilted mean may be off, for the nodes to reach it


class Cells(NamedTuple):
    """Some records, with the posterior of their linear predictors."""

    records: Rows
    cell: Ints
    mean: Floats
    own_sd: Floats  # of e

    def take(self, at: Ints | slice) -> Cells:
        return Cells(self.records.take(at), self.cell[at], self.mean[at], self.own_sd[at])

    def points(self, shift: Floats | float) -> Floats:
        """Equally likely values of η, along the first axis, with δ at this shift."""
        sides = np.array([-1, 1] if self.own_sd.any() else [0])
        return self.mean + shift + sides[:, None] * self.own_sd

    def log_density(self, shift: Floats | float) -> Floats:
        return self.records.link_log_density(self.points(shift)).mean(axis=0)

    def parameter_score(self, family: Any, shift: Floats | float, shares: Floats | float) -> Floats:
        outcome, weight = self.records.outcome, self.records.weight * shares
        return np.mean([family.parameter_score(outcome, weight, x) for x in self.points(shift)], 0)

    def slopes(self, shift: Floats | float) -> Floats:
        """E ℓ′ and −E ℓ″."""
        return np.mean(slope_and_information(self.records, self.points(shift)), axis=1)


class Tilted(NamedTuple):
    """For each cell whose δ is wide."""

    sd: Floats  # of δ in the posterior
    nodes: Floats
    shares: Floats  # nodes by cells
    log_gain: Floats  # of their own likelihood over their sites', averaged over the posterior

    @property
    def moments(self) -> tuple[Floats, Floats]:
        """Of δ/sd."""
        mean = self.nodes @ self.shares
        return mean, self.nodes**2 @ self.shares - mean**2


def finest_intercepts(design: Design) -> EffectBlock | None:
    """The term with most levels, of those that add one independent effect to each row."""
    blocks = [block for block in design.blocks if design.parts[block.part].is_intercepts]
    return max(blocks, key=lambda block: block.penalty.nnz, default=None)


@dataclass(frozen=True)
class PropagatedState(RecordState):
    """Once the sites have settled, the slopes of the data's likelihood are those of theirs."""

    cell: Ints | None = None  # of each record; None if each is its own
    at_means = True

    @cached_property
    def common_variance(self) -> Floats:
        """Of each cell's δ, which is the weighted mean of its η.

        Its effect u has the prior variance τ² and the posterior one v, so all the data measure u
        with the variance d = v/(1 − v/τ²). Of that, 1/W is the records' noise. The remainder is the
        doubt in what else they depend on, and adds to τ² in the prior of δ.
        """
        size, system, block = self.offset.size, self.system, finest_intercepts(self.design)
        if block is None or self.cell is None:
            return self.variance[:size]
        prior, posterior = (
            1 / system.row_weights[block.penalty_rows],
            system.row_variances[block.penalty_rows],
        )
        information = np.bincount(self.cell, system.weight[:size], prior.size) + 1e-300
        measured = posterior / np.maximum(1 - posterior / prior, 1e-12)
        return 1 / (information + 1 / (prior + np.maximum(measured - 1 / information, 0)))

    @cached_property
    def _split(self) -> tuple[Cells, Ints, Floats]:
        """All the records, with δ counted in e if it is narrow; then the records whose δ is wide,
        and the sds of all the cells' δ."""
        size, reach = self.offset.size, FARTHEST * self.records.family.scale
        cell = np.arange(size) if self.cell is None else self.cell
        common = np.where(self.common_variance > NARROW, self.common_variance, 0)
        own = np.clip(self.variance[:size] - common[cell], 0, WIDEST)
        mean = self.offset + np.clip(self.mean[:size], -reach, reach)
        wide = np.flatnonzero((common[cell] > 0) & (self.records.weight > 0))
        if wide.size and np.mean(own[wide]) < NEGLIGIBLE:
            own[wide] = 0
        return Cells(self.records, cell, mean, np.sqrt(own)), wide, np.sqrt(common)

    def _site_log_density(self, at: Ints, own_sd: Floats) -> Floats:
        weight, gap = self.system.weight[at], self.y[at] - self.mean[at]
        return (np.log(weight / (2 * np.pi)) - weight * (gap**2 + own_sd**2)) / 2

    @cached_property
    def _tilted(self) -> Tilted:
        cells, wide, sd = self._split
        nodes, weights = MANY_NODES if sd.max() ** 2 > WIDE else FEW_NODES

        def work(part: slice) -> Floats:
            at, table = wide[part], np.empty((nodes.size, sd.size))
            some = cells.take(at)
            of_cell = sd[some.cell]
            for row, node in zip(table, nodes, strict=True):
                row[:] = np.bincount(some.cell, some.log_density(node * of_cell), sd.size)
            # The sites' log-density is a quadratic in δ.
            weight, shifts = self.system.weight[at], nodes[:, None] * sd
            pull = weight * (self.y[at] - self.mean[at])
            terms = self._site_log_density(at, some.own_sd), pull, weight
            height, slope, bend = (np.bincount(some.cell, x, sd.size) for x in terms)
            return table - (height + shifts * (slope - shifts * bend / 2))

        table = np.sum(in_chunks(work, wide.size, max(CHUNK, 4 * sd.size)), axis=0)
        return Tilted(sd, nodes, *normalise(table + np.log(weights / weights.sum())[:, None], 0))

    def next_sites(self) -> tuple[Floats, Floats]:
        """A cell that is still far from its tilted mean takes a step of Newton's towards it."""
        cells, wide, sd = self._split
        size, mean = self.offset.size, cells.mean - self.offset
        slope, information = np.hstack(in_chunks(lambda at: cells.take(at).slopes(0), size, CHUNK))
        if wide.size:
            tilted = self._tilted
            shift, spread = tilted.moments
            wide = wide[((np.abs(shift) < NEAR) & (spread > 0.1))[cells.cell[wide]]]
        if wide.size:
            cell = cells.cell[wide]
            slope[wide], own = _averaged_slopes(cells.take(wide), tilted)
            present, total = (np.bincount(cell, x)[cell] for x in (self.system.weight[wide], own))
            matched = present + (1 / spread[cell] - 1) / sd[cell] ** 2
            information[wide] = own * np.maximum(matched / total, LEAST_SHARE)
            mean[wide] += (shift * sd)[cell]
        return padded_sites(self.records, mean + slope / information, information, self.y.size)

    @property
    def _narrow(self) -> Ints:
        cells, _, sd = self._split
        return np.flatnonzero((sd[cells.cell] == 0) & (self.records.weight > 0))

    def _gain_over_sites(self) -> float:
        """What the records' own likelihoods gain over their sites."""
        (cells, wide, _), narrow = self._split, self._narrow
        some = cells.take(narrow)
        gain = np.sum(some.log_density(0) - self._site_log_density(narrow, some.own_sd))
        return float(gain + (self._tilted.log_gain.sum() if wide.size else 0))

    def _family_score(self, family: Any) -> Floats:
        """By Fisher's identity, the records' mean score under the tilted distribution."""
        cells, wide, sd = self._split

        def work(at: slice) -> Floats:
            some, each = (
                cells.take(wide[at]),
                zip(self._tilted.nodes, self._tilted.shares, strict=True),
            )
            about = ((node * sd[some.cell], shares[some.cell]) for node, shares in each)
            return np.sum([some.parameter_score(family, *pair) for pair in about], axis=0)

        score = cells.take(self._narrow).parameter_score(family, 0, 1)
        if wide.size and self._tilted:  # which is worked out here, and not in each thread
            score += np.sum(in_chunks(work, wide.size, CHUNK), axis=0)
        return score

    def coherent_change(self, pulls: Floats) -> float:
        """The sites approach their limit from one side, so that many small changes add up."""
        on_beta = self.system.pull_on_beta(pulls)
        return float(on_beta @ self.system.covariance @ on_beta)

    def log_likelihood(self) -> float:
        """Less the terms that do not depend on the fit."""
        return super().log_likelihood() + self._gain_over_sites() + self._log_normaliser()


def _averaged_slopes(cells: Cells, tilted: Tilted) -> Floats:
    def work(at: slice) -> Floats:
        some = cells.take(at)
        each = zip(tilted.nodes, tilted.shares, strict=True)
        sd = tilted.sd[some.cell]
        return np.sum([shares[some.cell] * some.slopes(node * sd) for node, shares in each], axis=0)

    return np.hstack(in_chunks(work, cells.mean.size, CHUNK))


@dataclass(frozen=True)
class PropagatedRecords(LinkedRecords):
    kind_of_state = PropagatedState

    @property
    def scales(self) -> Scales:
        """A step with the sites held gains only a part of what is still to be gained."""
        return super().scales._replace(default_tolerance=0.001)

    def first_state(self, design: Design, parameters: Floats) -> State:
        state, block = super().first_state(design, parameters), finest_intercepts(design)
        assert isinstance(state, PropagatedState)
        if block is None:
            return state
        return replace(state, cell=first_rows(design.z, self.offset.size)[:, block.columns].indices)

    def _sweep(self, state: State) -> tuple[Floats, Floats]:
        assert isinstance(state, PropagatedState)
        return state.next_sites()
