"""What the structure says of the units as a population: their mean, and a new one's spread."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..terms.regressors import UNIT_MEANS
from .coefficients import Combinations, Inference
from .design import EffectBlock
from .state import State
from .wald import Wald

MOST_CELLS = 1e7  # units × dummies of one category, that are made dense


@dataclass(frozen=True)
class Structure:
    """Of the units at these ``rows`` of the design.

    A new unit has the mean covariates, new levels of the terms that are drawn from a population,
    and any of these units' places on a line or a map.
    """

    inference: Inference
    rows: Ints
    common: Floats | None = None  # a row of Z that they all have too
    adjustment: Callable[[State], float] | None = None  # to the variance between them

    @property
    def _drawn(self) -> list[EffectBlock]:
        design = self.inference.state.design
        parts = [(block, design.parts[block.part]) for block in design.blocks if block.penalty_rows]
        return [b for b, part in parts if not part.has_coefficients and part.baseline is None]

    @cached_property
    def _placed(self) -> tuple[Mask, Mask]:
        """The columns of Z and of X that belong to lines and maps."""
        design = self.inference.state.design
        of_z, of_x = np.zeros(design.z.shape[1], bool), np.zeros(design.x.shape[1], bool)
        for block in design.blocks:
            part = design.parts[block.part]
            is_placed = part.baseline is not None and not part.has_coefficients
            (of_z if block.penalty_rows else of_x)[block.columns] = is_placed
        return of_z, of_x

    def _mean_over(self, shares: Floats) -> Combinations:
        design = self.inference.state.design
        z = design.z_t @ shares
        for block in self._drawn:
            z[block.columns] = 0
        return Combinations.single(z, shares @ design.x)

    @cached_property
    def _shares(self) -> Floats:
        return np.bincount(self.rows, minlength=self.inference.state.y.size) / self.rows.size

    @cached_property
    def _centre(self) -> Combinations:
        z, x = self._mean_over(self._shares)
        return Combinations.single(
            z.toarray()[0] + (0 if self.common is None else self.common), x[0]
        )

    @property
    def centre(self) -> Wald:
        """The mean of s, in a typical block."""
        return self.inference.wald(self._centre)

    @property
    def imbalance(self) -> float:
        """That mean less these units' own, which leans towards the blocks that have most units."""
        state = self.inference.state
        return float(self._mean_over(self._shares).mean(state)[0] - self._shares @ state.mean)

    @property
    def overall_level(self) -> Wald:
        """s where the rows' weight lies, with the variances held. On a log or logit scale, its
        error is that of the mean outcome."""
        weight = self.inference.state.system.weight
        return self.inference.given_variances(self._mean_over(weight / weight.sum()))

    def between(self, state: State) -> float:
        """The variance that new levels, and other places, add to a unit's s."""
        design, (of_z, of_x), (u, beta) = state.design, self._placed, state.coefficients
        found = float(
            np.var((design.z @ (of_z * u[:, 0]) + design.x @ (of_x * beta[:, 0]))[self.rows])
        )
        typical = design.z[[self.rows[self.rows.size // 2]]].toarray()[0]
        for block in self._drawn:
            row, phi = typical[block.columns], state.parameters[block.parameters]
            found += float(row @ block.covariance.times(block.penalty, phi, row[:, None])[:, 0])
        return found if self.adjustment is None else max(found + self.adjustment(state), 0)

    def new_unit(self) -> tuple[Floats, Floats]:
        """The mean and variance of its s, at each of the equally likely values of the variances."""
        each = [
            (self._centre.mean(one)[0], self._centre.covariance(one)[0, 0] + self.between(one))
            for one in self.inference.states
        ]
        mean, variance = np.array(each).T
        return mean, variance

    def covariates(self) -> Floats | None:
        """These units' intercept, and the columns that are held fixed for a new one. None if a
        category has too many levels."""
        design = self.inference.state.design
        found = [design.x[self.rows, :1]]
        for block in design.blocks:
            part = design.parts[block.part]
            if not part.has_coefficients or part.name == UNIT_MEANS:
                continue
            if block.penalty_rows is None:
                found.append(design.x[self.rows, block.columns])
            elif self.rows.size * block.penalty.shape[1] < MOST_CELLS:
                found.append(design.z[self.rows][:, block.columns].toarray())
            else:
                return None
        return np.hstack(found)


@dataclass(frozen=True)
class Centred(Structure):
    """Of competitors, who are measured from their own mean."""

    of_tiers: float = 0.0  # the variance between them

    @property
    def centre(self) -> Wald:
        return Wald.single(0, 0)

    def between(self, state: State) -> float:
        return self.of_tiers

    def new_unit(self) -> tuple[Floats, Floats]:
        return np.zeros(1), np.full(1, self.of_tiers)

    def covariates(self) -> Floats:
        return np.ones((self.rows.size, 1))
