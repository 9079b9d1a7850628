"""The Gaussian part at given variances: each unit's cavity, and the slopes of the REML criterion.

Each row has a normal *site*, yᵢ ~ Normal(sᵢ, noiseᵢ + σ²cᵢ²). The second variance is that of an
effect which the row has to itself, and cᵢ = exp(−γ × log precision). `Design` lists the parameters.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..terms.covariance import central_differences
from .design import Design
from .system import Coefficients, Evidence, System, ridge_of

if TYPE_CHECKING:
    from .fitting import Sites

# Rows, past which one right-hand side at a time is quicker or smaller: if the solver is exact, and
# if it iterates.
SOLVED_TOGETHER = 20_000, 2_000_000


class FamilyCurvature(NamedTuple):
    """Of the criterion in a family's own parameters. The last two are parameters by rows."""

    matrix: Floats
    pulls: Floats  # the change in each row's slope ℓ′
    moves: Floats  # and so in its linear predictor


@dataclass(frozen=True)
class State:
    design: Design
    parameters: Floats
    y: Floats
    noise: Floats  # infinite for a unit without data
    vague: float  # the variance that stands for a flat prior
    with_row_effects: bool = True  # False if the sites already allow for them
    covariance: Floats | None = None  # of the parameters
    local: Floats | None = None  # each regressor's variance over its block's, if they differ
    prior_scale: float = np.inf  # of the sds' prior; infinite if they had none
    record_scale: Floats | None = None  # cᵢ, if it is known
    earlier: Evidence | None = None  # of the fitted rows, if these are new ones
    family: Floats = field(default_factory=lambda: np.zeros(0))  # its own parameters
    restricted: bool = True  # whether β is integrated out of the likelihood, and not maximised
    sites: Sites | None = None  # that it was fitted to, unless they have been reweighted since
    at_means: ClassVar[bool] = False  # whether it has the posterior's mean, where that is no mode

    @cached_property
    def scale(self) -> Floats:
        if self.record_scale is not None:
            return self.record_scale
        level = self.design.log_precision
        return (
            np.ones(self.y.size)
            if level is None
            else np.exp(-self.parameters[self.design.power] * level)
        )

    @property
    def sigma_squared(self) -> float:
        return float(np.exp(self.parameters[self.design.per_row]))

    @property
    def row_effect_variances(self) -> Floats:
        return self.with_row_effects * self.sigma_squared * self.scale**2

    @property
    def _weight(self) -> Floats:
        return 1 / (self.noise + self.row_effect_variances)

    @property
    def ridge(self) -> Floats:
        """The prior precision of β."""
        if self.earlier is not None:
            return self.earlier.ridge
        ridge = ridge_of(self.design, self.parameters, self.vague, self._weight.sum())
        return ridge if self.local is None else ridge / self.local

    @cached_property
    def system(self) -> System:
        return System(self.design, self.parameters, self.ridge, self._weight, self.earlier)

    @property
    def has_flat_prior(self) -> Mask:
        """For each coefficient in β."""
        return self.system.ridge <= 1.001 / self.vague

    @cached_property
    def coefficients(self) -> Coefficients:
        return self.system.coefficients(self.y[:, None], self.earlier)

    @cached_property
    def mean(self) -> Floats:
        return self.system.predictor(self.coefficients)[:, 0]

    @property
    def variance(self) -> Floats:
        return np.maximum(self.system.row_variances[: self.y.size], 1e-300)

    def evidence(self) -> Evidence:
        own = self.system.evidence(self.y)
        return own if self.earlier is None else own.plus(self.earlier)

    def coherent_change(self, pulls: Floats) -> float:
        """How far new sites that add these pulls move β, as a χ². It is left out where the sites'
        mean change is enough to tell that they have settled."""
        return 0.0

    def family_gradient(self) -> Floats:
        """In the family's own parameters, which normal sites lack."""
        return np.zeros(0)

    def family_curvature(self) -> FamilyCurvature:
        return FamilyCurvature(np.zeros((0, 0)), *np.zeros((2, 0, self.y.size)))

    def cavity(self) -> tuple[Floats, Floats]:
        """The mean and variance of sᵢ given all the other units."""
        others = np.maximum(1 - self.variance * self.system.weight, 1e-10)
        return self.y + (self.mean - self.y) / others, self.variance / others

    def _variates(self, free: Ints) -> Floats:
        """(∂V/∂φ) V⁻¹(y − ŷ), for these parameters φ."""
        design, (u, beta) = self.design, self.coefficients
        variates = np.empty((self.y.size, free.size), order="F")
        for block in design.blocks:
            matrix, values = (design.x, beta) if block.penalty_rows is None else (design.z, u)
            first, phi = block.parameters.start, self.parameters[block.parameters]
            if (wanted := np.flatnonzero((first <= free) & (free < block.parameters.stop))).size:
                found = block.covariance.variates(block.penalty, phi, values[block.columns, 0])
                own = np.zeros(len(values))
                for k in wanted:
                    own[block.columns] = found[:, free[k] - first]
                    variates[:, k] = matrix @ own
        for k in np.flatnonzero(free >= design.per_row):
            variates[:, k] = self._row_variate(free[k])
        return variates

    def _row_variate(self, parameter: int) -> Floats:
        """The same for the variance of each row's own effect, or for its power of precision."""
        variate = self.row_effect_variances * self.system.weight * (self.y - self.mean)
        if parameter == self.design.per_row:
            return variate
        return variate * (
            0 if self.design.log_precision is None else -2 * self.design.log_precision
        )

    @property
    def _squares(self) -> Floats:
        return self.coefficients[1][:, 0] ** 2 + np.diag(self.system.covariance)

    def next_local(self, df: float) -> Floats | None:
        """An EM step for a t prior on the regressors, which spares a few strong ones."""
        if self.local is None:
            return None
        local = (df + self._squares * self.system.ridge * self.local) / (df + 1)
        local[~self.design.heavy_tailed] = 1
        return local

    @property
    def _score_variances(self) -> Floats:
        return self.system.row_variances if self.restricted else self.system.given_beta

    @property
    def covariance_of_beta(self) -> Floats:
        """At the present parameters."""
        return self.system.covariance

    def log_prior_and_volume(self) -> float:
        """What Laplace's formula adds to the data's log-density at the mode:

            (log det Q − ûᵀQû − log det A)/2,

        and if ``restricted`` the like for β, with a flat prior on the scale of its own columns.
        """
        design, system, (u, beta) = self.design, self.system, self.coefficients
        rows = slice(self.y.size, None)
        total = -system.row_weights[rows] @ (design.stacked[rows] @ u[:, 0]) ** 2
        total -= system.factor.log_det()
        flat = self.has_flat_prior
        for block in design.blocks:
            part = design.parts[block.part]
            if block.penalty_rows is not None:
                total += block.covariance.log_det(block.penalty, self.parameters[block.parameters])
            elif self.restricted and flat[block.columns].all() and part.scaling:
                total -= 2 * np.log(part.scaling.sds).sum()
        if self.restricted:
            total += np.linalg.slogdet(system.covariance)[1] + flat.sum() * np.log(2 * np.pi)
            total += (np.log(system.ridge) - system.ridge * beta[:, 0] ** 2)[~flat].sum()
        return float(total / 2)

    def log_likelihood(self) -> float:
        """Of the sites."""
        weight, gap = (x[self.design.known] for x in (self.system.weight, self.y - self.mean))
        sites = np.log(weight / (2 * np.pi)).sum() - weight @ gap**2
        return float(sites / 2 + self.log_prior_and_volume())

    def log_density_of_sites(self) -> float:
        """The sum of each one's, given all the others."""
        known, (mean, variance) = self.design.known, self.cavity()
        total, gap = variance[known] + 1 / self.system.weight[known], (self.y - mean)[known]
        return -float(np.sum(np.log(2 * np.pi * total) + gap**2 / total)) / 2

    def derivatives(self, free: Ints) -> tuple[Floats, Floats]:
        """In these parameters: the slopes of the log-likelihood, and the average
        information of Gilmour, Thompson and Cullis. They are zero for the others."""
        score, information = np.zeros(self.parameters.size), np.zeros(2 * [self.parameters.size])
        score[free] = self._score()[free]
        variates, most = self._variates(free), SOLVED_TOGETHER[self.design.is_iterative]
        step = max(free.size, 1) if self.y.size <= most else 1
        for some in (slice(start, start + step) for start in range(0, free.size, step)):
            left = self.system.predictor(self.system.coefficients(variates[:, some]))
            np.subtract(variates[:, some], left, out=left)
            score[free[some]] += self._score_through_mode(variates[:, some], left)
            left *= self.system.weight[:, None]
            information[np.ix_(free[some], free)] = left.T @ variates
        return score, (information + information.T) / 4

    def expected_information(self) -> Floats:
        """On each log variance of regressors, ‖I − Λ^½ Cov(β) Λ^½‖²/2; and zero for the others."""
        found, root = np.zeros(self.parameters.size), np.sqrt(self.system.ridge)
        learned = np.eye(root.size) - self.system.covariance * np.outer(root, root)
        for block in self.design.blocks:
            if block.penalty_rows is None:
                found[block.parameters] = np.sum(learned[block.columns, block.columns] ** 2) / 2
        return found

    def _score_through_mode(self, variates: Floats, left: Floats) -> Floats:
        """Nothing, since normal sites' weights do not depend on the mode. ``left`` is what the
        structure leaves of the variates."""
        return np.zeros(variates.shape[1])

    def _score(self) -> Floats:
        """By Fisher's identity."""
        design, system = self.design, self.system
        squares = (design.stacked @ self.coefficients[0][:, 0]) ** 2 + self._score_variances
        dense = self._squares / (1 if self.local is None else self.local)
        score = np.zeros(self.parameters.size)
        for block in design.blocks:
            own = (
                dense[block.columns] if block.penalty_rows is None else squares[block.penalty_rows]
            )
            phi = self.parameters[block.parameters]
            score[block.parameters] = block.covariance.score(block.penalty, phi, own)
        weight, variance = system.weight, np.maximum(self._score_variances[: self.y.size], 1e-300)
        squares = (self.y - self.mean) ** 2 + variance
        each = self.row_effect_variances * weight * (weight * squares - 1)
        score[design.per_row] = each.sum() / 2
        if design.log_precision is not None:
            score[design.power] = -design.log_precision @ each
        return score

    @cached_property
    def added_variance(self) -> Floats:
        return self.added_variance_given([])

    def added_variance_given(self, held: list[int]) -> Floats:
        """J Σ Jᵀ with J = ∂ŝ/∂φ: what not knowing the parameters adds (Kass and Steffey).

        Those at the places ``held`` count as known.
        """
        if self.covariance is None:
            return np.zeros(self.y.size)
        free = np.flatnonzero(np.diag(self.covariance))
        free = free[~np.isin(free, held)]
        if self.earlier is not None:  # the fitted rows' weights stay as they were
            free = free[free < self.design.per_row]
        slopes = np.empty((self.y.size, free.size), order="F")
        for k, pull in enumerate(self._pulls(free)):
            slopes[:, k] = self.system.predictor(self.system.solve(*pull))[:, 0]
        return np.einsum("ij,ij->i", slopes @ self.covariance[np.ix_(free, free)], slopes)

    def _pulls(self, free: Ints) -> Iterator[Coefficients]:
        """How each parameter moves the normal equations: by −(∂Q/∂φ)û, or through the weights."""
        design, system, (u, beta) = self.design, self.system, self.coefficients
        for k in free:
            on_u, on_beta = np.zeros(u.shape), np.zeros(beta.shape)
            block = next(
                (b for b in design.blocks if b.parameters.start <= k < b.parameters.stop), None
            )
            if block is None:
                change = -(system.weight * self._row_variate(k))[:, None]
                on_u, on_beta = design.z_t @ change, design.x.T @ change
            elif block.penalty_rows is None:
                on_beta[block.columns] = (system.ridge[:, None] * beta)[block.columns]
            else:
                phi = self.parameters[block.parameters]
                slope = central_differences(block.covariance.weights, phi)[
                    k - block.parameters.start
                ]
                steps = block.penalty @ u[block.columns]
                on_u[block.columns] = -(block.penalty.T @ (slope[:, None] * steps))
            yield on_u, on_beta

    def imputation_variance(self) -> Floats:
        """What regressors that are only guessed for a row add to the variance of its s."""
        found = np.zeros(self.y.size)
        for block in self.design.blocks:
            doubt = self.design.parts[block.part].doubt
            if doubt is not None and block.penalty_rows is None:
                found += doubt * self._squares[block.columns.start]
        return found

    def with_uncertainty(self, covariance: Floats | None, prior_scale: float) -> State:
        """The equations do not depend on these, so they are not solved again."""
        found = replace(self, covariance=covariance, prior_scale=prior_scale)
        vars(found)["system"] = self.system
        return found

    def refined(self) -> State:
        """With variances that are accurate enough to report. Any state that is made from it has
        rough ones again, if its solver is iterative."""
        if not self.design.is_iterative:
            return self
        found = replace(self)
        vars(found).update(system=self.system.refined())
        return found

    def unpenalised(self) -> State:
        """With a flat prior on the covariates' coefficients."""
        parameters = self.parameters.copy()
        for block in self.design.blocks:
            if self.design.parts[block.part].has_coefficients:
                parameters[block.parameters] = np.log(self.vague)
        return replace(self, parameters=parameters, local=None)
