"""A prior for units that nothing tells apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects.table import Effects
from ..integration.observations import Observations
from ..integration.rows import Rows
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.links import Link
from ..posterior.factored import Factored
from ..priors.average import LARGE, Average, Components
from ..priors.conjugate import BlockPosterior
from ..priors.flat import Flat
from ..priors.smooth import Hints, Smoothed, fit_prior
from ..priors.summary import point_bandwidth
from ..reduction.block import COARSE_ABOVE, Block
from ..reduction.representatives import representatives
from ..terms.term import Term
from .outcome import Answer, Diagnostics


@dataclass(frozen=True)
class Exchangeable:
    prior: Average
    family: Likelihood
    link: Link
    size: float
    smooth: bool = True  # otherwise it sees only each unit's estimate and weight
    block: Block | None = None  # the fitted units, reduced, if they are conjugate
    diagnostics: Diagnostics = Diagnostics()

    @classmethod
    def of_values(cls, rows: Rows, values: Floats, weights: Floats) -> Exchangeable:
        """A discrete prior."""
        point, (low, high) = point_bandwidth(rows), rows.family.stable_bounds()
        centres = np.clip(rows.family.stabilise(values), low + point, high - point)
        return cls.known(rows, Components.known(centres, point, atom=True), weights)

    @classmethod
    def known(cls, rows: Rows, components: Components, weights: Floats) -> Exchangeable:
        prior = Average.single(components, weights)
        return cls(prior, rows.family, rows.link, float(rows.count.sum()), False)

    def answer(self, data: Dataset, units: Ints, new_terms: list[Term] | None) -> list[Answer]:
        """A fitted unit has the prior that has seen its data, and any other the predictive one."""
        weight = data.units.weight[units] if units.size < len(data) else data.units.weight
        if new_terms is not None:
            return self._predicted(data, units[weight < np.inf])
        known = (weight > 0) & (weight < np.inf)
        fitted = self.fitted(data, units if known.all() else units[known])
        mean = float(np.mean(np.concatenate([answer.estimate for answer in fitted])))
        blank = self._predicted(data, units[weight == 0])
        blank = [replace(answer, estimate=np.full(answer.units.size, mean)) for answer in blank]
        unused = units[~(weight < np.inf)]
        rest = Answer(unused, np.full(unused.size, np.nan), expected=mean)
        return [*(replace(answer, expected=mean) for answer in fitted), *blank, rest]

    def fitted(self, data: Dataset, units: Ints) -> list[Answer]:
        piece = posterior(self.prior, data.observed(units), self.block)
        return [Answer(units, piece.mean(), piece, diagnostics=self.diagnostics)]

    def _predicted(self, data: Dataset, units: Ints) -> list[Answer]:
        if not units.size:
            return []
        rows = (
            data.observed(units) if self.smooth else data.complete_rows("this method").take(units)
        )
        piece = posterior(self.prior.for_new(rows), rows)
        return [Answer(units, piece.mean(), piece, self.mean())]

    def mean(self) -> float:
        flat = self.distribution()
        return float(flat.moments()[0] @ flat.weight)

    def distribution(self) -> Flat:
        return Flat.of(self.prior, self.family, self.link)

    def effects(self) -> list[Effects]:
        return []


def reduced(rows: Observations) -> tuple[Observations, Block | None]:
    """The rows that a fit sees, and their block if they are conjugate."""
    if isinstance(rows, Rows):
        block = Block(rows)
        return block.coarse, block
    return representatives(rows), None


def posterior(
    prior: Average, rows: Observations, block: Block | None = None
) -> BlockPosterior | Factored:
    if isinstance(rows, Rows) and (block is not None or rows.weight.all() or not rows.weight.any()):
        return BlockPosterior.of(prior, block or Block(rows))
    mixtures, bulk = prior.posterior(rows), prior.bulk
    if bulk is None:
        return Factored(mixtures, np.zeros(1))
    # The error in the overall mean reaches a unit in proportion to how far the unit is shrunk.
    shrinkage = 1 / (1 + max(bulk.spread**2 - bulk.se**2, 1e-9 * bulk.se**2) / rows.noise)
    error = bulk.spread**2 / prior.units * rows.family.variance(mixtures.centre)
    return Factored(mixtures, shrinkage**2 * error)


def fit_exchangeable(rows: Observations, hints: Hints) -> Exchangeable:
    summary, block = reduced(rows)
    fitted = fit_prior(summary, replace(hints, best_only=block is None and rows.count.size > LARGE))
    size = fitted.summary.units if block else float(rows.count.size)
    diagnostics = diagnosed(fitted, block.distinct_size if block else rows.count.size)
    return Exchangeable(fitted.prior, rows.family, rows.link, size, True, block, diagnostics)


def diagnosed(fitted: Smoothed, distinct_rows: int) -> Diagnostics:
    binned = max(fitted.summary.rows.count.size, COARSE_ABOVE) < distinct_rows
    return Diagnostics(binned=binned, converged=fitted.converged, notes=fitted.notes)


def pooled(data: Dataset, units: Ints, hints: Hints) -> Exchangeable:
    """The smooth prior of these units, for others that have nothing nearer to learn from."""
    rows = data.observed(units)
    if isinstance(rows, Rows) and np.isinf(rows.weight).all():
        rows = replace(rows, weight=np.full(units.size, (np.ptp(rows.raw) / 10 or 1) ** -2))
    return fit_exchangeable(rows, hints)


def everyone(data: Dataset) -> Ints:
    """The ordinary units, or failing those the exact ones."""
    return np.flatnonzero(data.ordinary if data.ordinary.any() else data.units.weight > 0)
