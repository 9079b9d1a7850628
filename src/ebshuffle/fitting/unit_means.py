"""The units' mean case mix, as the user's model sees it.

The default adds the columns M of the units' means to the model, with the coefficients γ. The user
wrote none of them, so Mγ is reported as part of what they did write. With M = XB + L, where XB is
the regression on the user's columns X as far as they describe units,

    Xβ + Mγ + u = X(β + Bγ) + (Lγ + u).

So the coefficients are β + Bγ, and a unit's effect is Lγ + u. A column that is itself a unit's mean
then keeps the meaning and the standard error that it has in lme4.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..data.regression import Regression
from ..effects.coefficients import Combinations
from ..effects.state import State
from ..effects.table import Effects
from ..terms.regressors import UNIT_MEANS

CONSTANT = 1e-8  # the share of a column's variance within units, below which it describes units


@dataclass(frozen=True)
class UnitMeans:
    columns: slice  # of the design's X
    absorbed: Floats  # B
    left: Floats  # L, for each unit
    spread: Floats  # its covariance over the units with records
    size: int  # their number

    @classmethod
    def of(cls, state: State, regression: Regression, weight: Floats) -> UnitMeans | None:
        """``weight`` is the precision with which each unit measures the mean."""
        design, size = state.design, regression.codes.size
        columns, written = None, np.arange(design.x.shape[1]) < design.has_intercept
        for block in design.blocks:
            if (part := design.parts[block.part]).name == UNIT_MEANS and block.penalty_rows is None:
                columns = block.columns
            elif block.penalty_rows is None:
                written[block.columns] = part.has_coefficients
        if columns is None:
            return None
        x, means = design.x[:size, written], design.x[size:, columns]
        of_units = regression.means(x, np.ones(size))
        x -= of_units[regression.codes]
        within, axes = np.linalg.eigh(x.T @ x / size)
        constant, root = axes[:, within < CONSTANT], np.sqrt(weight)[:, None]
        slopes = np.linalg.lstsq(root * of_units @ constant, root * means)[0]
        absorbed = np.zeros((written.size, means.shape[1]))
        absorbed[written] = constant @ slopes
        left = means - of_units @ absorbed[written]
        seen = left[regression.total(regression.rows.weight) > 0]
        gaps = seen - seen.mean(axis=0)
        return cls(columns, absorbed, left, gaps.T @ gaps / max(len(seen) - 1, 1), len(seen))

    def reported(self, coefficients: Combinations) -> Combinations:
        x = coefficients.x.copy()
        x[:, self.columns] = coefficients.x @ self.absorbed
        return coefficients._replace(x=x)

    def in_coefficients(self, state: State, rows: Effects) -> Effects:
        """Their sds are left as they were, since they are found again with the intervals."""
        if not isinstance(rows.source, Combinations):
            return rows
        source = self.reported(rows.source)
        moved = source.mean(state) - rows.source.mean(state)
        return rows._replace(estimate=rows.estimate + moved, source=source)

    def variance(self, state: State) -> tuple[float, float]:
        """The posterior mean and variance of Var(Lγ), over a population of units like these."""
        gamma = state.coefficients[1][self.columns, 0]
        error = self.spread @ state.system.covariance[self.columns, self.columns]
        mean = float(gamma @ self.spread @ gamma + np.trace(error))
        doubt = 4 * gamma @ error @ self.spread @ gamma + 2 * np.sum(error * error.T)
        return mean, float(doubt + 2 * mean**2 / max(self.size - 1, 1))

    def in_spread(self, state: State, spread: Effects) -> Effects:
        """Of the units' intercepts, with Lγ."""
        (added, doubt), own = self.variance(state), spread.estimate**2
        log_sd = np.sqrt((2 * own * spread.sd) ** 2 + doubt) / (2 * (own + added))
        reach = np.sqrt((own * spread.reach**2 + added) / (own + added)).item()
        return spread._replace(estimate=np.sqrt(own + added), sd=log_sd, reach=reach)

    def pvalue(self, state: State) -> float:
        """Of Wald's test that γ is zero."""
        gamma = state.coefficients[1][self.columns, 0]
        covariance = state.system.covariance[self.columns, self.columns]
        return float(special.chdtrc(gamma.size, gamma @ np.linalg.solve(covariance, gamma)))

    def departures(self, state: State, coefficients: Combinations) -> Floats:
        """How far each is from what it would be if γ were zero, in the sds that it would have."""
        own, covariance = self.reported(coefficients), state.system.covariance
        shared = (own.x - own.z @ state.system.explained) @ covariance[:, self.columns]
        slopes = np.linalg.solve(covariance[self.columns, self.columns], shared.T).T
        variance = np.diag(own.covariance(state)) - (slopes * shared).sum(axis=1)
        return slopes @ state.coefficients[1][self.columns, 0] / np.sqrt(np.abs(variance) + 1e-300)
