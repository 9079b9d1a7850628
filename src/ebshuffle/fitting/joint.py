"""Several outcomes for each unit: link(θᵢ) = sᵢ + rᵢ, where r has a prior of whole rows.

Any terms in s are fitted for each outcome apart. Counts are reduced to normal sites by expectation
propagation under one normal distribution, and get their own likelihood back in the posterior.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..effects.design import Design
from ..effects.fitting import without_data
from ..effects.state import State
from ..effects.table import SPREAD, Effects, effects
from ..integration.rows import Rows
from ..joint.candidates import Stack
from ..joint.mixture import NormalMixture, Vectors
from ..joint.posterior import JointPosterior
from ..joint.reml import Reml
from ..likelihoods.links import Link
from ..likelihoods.normal import GAUSSIAN
from ..posterior.mixture import Mixtures
from ..priors.average import Average
from ..priors.flat import Flat
from ..terms.term import Term
from .cells import OutcomeTable
from .model import Model
from .outcome import Answer, Diagnostics, Population

SWEEPS = 4  # of expectation propagation
JOINT = "outcomes"


@dataclass(frozen=True)
class JointPrior:
    names: list[object]
    centre: Floats  # of each outcome, on the link's scale
    scale: Floats
    states: list[State] | None  # of each outcome's terms, about its centre
    normal: NormalMixture  # under which the sites are found
    stack: Stack
    independent: list[Average] | None  # each outcome's own prior
    error: Floats  # the variance of each outcome's mean
    unresolved: Floats
    sizes: Floats  # of each outcome: its units with data
    cells: OutcomeTable
    has_atom: bool
    diagnostics: Diagnostics = Diagnostics()
    reml: Reml | None = None
    design: Design | None = None  # of the covariates, under "mixed"

    @property
    def size(self) -> float:
        return float(self.sizes.sum())

    def expected(self, cells: OutcomeTable, is_new: bool) -> tuple[Floats, Floats]:
        """Each cell's s, with its variance."""
        offset, extra = np.tile(self.centre, (len(cells.se), 1)), np.zeros(cells.se.shape)
        if self.reml is not None and self.design is not None:
            design, size = self.design, cells.layout.units.codes.size
            if is_new:
                design = Design(cells.structure, np.full(size, False), design.layout)
            x = regressors_by_cell(cells, design, design.known.size - size)
            offset += self.scale * np.einsum("ijp,jp->ij", x, self.reml.beta)
        for k, state in enumerate(self.states or ()):
            rows = cells.rows_of(k)
            if is_new and rows.size:
                state = without_data(
                    state, [term.take(rows) for term in cells.structure], rows.size
                )
            mean, variance = (x[x.size - rows.size :] for x in state.cavity())
            offset[cells.layout.units.codes[rows], k] += mean
            extra[cells.layout.units.codes[rows], k] = variance
        return offset, extra

    def answers(self, data: Dataset, units: Ints) -> list[Answer]:
        return self.answer(data, units, None)

    def learned(self) -> JointPrior:
        return self

    def predict(self, model: Model, units: Ints) -> list[Answer]:
        return self.answer(model.data, units, model.terms_of(units))

    def answer(self, data: Dataset, units: Ints, new_terms: list[Term] | None) -> list[Answer]:
        """Each row's posterior is a mixture over the candidates, with chances in proportion to
        weight × marginal density. Held-out densities are used for the rows that have them."""
        cells = self.cells if new_terms is None else OutcomeTable.of(data, units, new_terms)
        offset, extra = self.expected(cells, new_terms is not None)
        rows, gaussian = (
            cells.standardised(offset, extra, self.scale),
            cells.observed.link.is_identity,
        )
        for _ in range(0 if gaussian else SWEEPS):
            rows = cells.with_sites(rows, offset, self.scale, self.normal)
        independent, density = None, np.full(len(rows), -np.inf)
        if self.independent is not None and self.stack.weights[-1]:
            density, independent = outcomes_apart(
                self.independent, cells, rows, offset, self.scale, posterior=True
            )
        table = self.stack.held_out if new_terms is None else None
        if table is None:
            table = np.array([*(one.log_density(rows) for one in self.stack.mixtures), density])
        chances = special.softmax(table + np.log(self.stack.weights + 1e-300)[:, None], axis=0)
        places = cells.layout.table(np.arange(units.size), -1).astype(np.int64)
        piece = JointPosterior(
            rows,
            places,
            cells.observed,
            offset,
            self.scale,
            self.stack.mixtures,
            chances,
            independent,
            self.error,
            self.unresolved,
            gaussian,
            self.has_atom,
        )
        at, (mean, covariance) = (
            (cells.layout.units.codes, cells.layout.columns.codes),
            self.moments(),
        )
        expected = cells.observed.link.moments(
            (offset + self.scale * mean)[at], (extra + self.scale**2 * np.diag(covariance))[at]
        )[0]
        return [Answer(units, piece.mean(), piece, expected, self.diagnostics)]

    def _whole(self) -> NormalMixture:
        """All the candidates together, with independent outcomes as one normal distribution."""
        mixtures, weights = list(self.stack.mixtures), self.stack.weights
        if self.independent is not None:
            moments = np.array(
                [
                    Flat.of(one, GAUSSIAN, Link(), predictive=False).overall()
                    for one in self.independent
                ]
            ).T
            mixtures.append(NormalMixture(np.ones(1), moments[:1], np.diag(moments[1])[None]))
        return NormalMixture(
            np.concatenate([w * one.weights for w, one in zip(weights, mixtures, strict=False)]),
            np.concatenate([one.means for one in mixtures]),
            np.concatenate([one.covariances for one in mixtures]),
        )

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of r, standardised."""
        return self._whole().overall()

    def _means(self) -> Floats:
        return self.centre + self.scale * (
            self.moments()[0] + (0 if self.reml is None else self.reml.beta[:, 0])
        )

    def populations(self) -> dict[object, Population]:
        """By outcome, at the means of any covariates."""
        whole, (mean, covariance), observed = self._whole(), self.moments(), self.cells.observed
        centres, found = self._means(), {}
        for k, name in enumerate(self.names):
            centre = centres[k] + (0 if self.states is None else self.states[k].mean.mean())
            scale, error = self.scale[k], self.scale[k] * self.error[k] ** 0.5
            variances = scale**2 * (whole.covariances[:, k, k] + self.error[k] + self.unresolved[k])
            new = Flat(
                observed.family,
                observed.link,
                np.full(len(whole), "value"),
                whole.weights,
                centre + scale * (whole.means[:, k] - mean[k]),
                variances,
            )

            def quantile(share: float, centre: float = centre, error: float = error) -> float:
                return float(observed.link.inverse(centre + error * special.ndtri(share)))

            variance = scale**2 * covariance[k, k]
            found[name] = Population(quantile(0.5), quantile, new, variance, variance)
        return found

    def population(self) -> Population:
        return next(iter(self.populations().values()))

    def distribution(self) -> Flat:
        """Over all the cells."""
        parts = [one.new_unit for one in self.populations().values()]
        joined = {
            n: np.concatenate([getattr(p, n) for p in parts])
            for n in ("kind", "weight", "mean", "variance")
        }
        return replace(parts[0], **joined | {"weight": joined["weight"] / len(parts)})  # type: ignore[arg-type]

    def effects(self, *, averaged: bool = False) -> list[Effects]:
        """Each outcome's. A spread's log has the variance 1/(2 Σ reliability²)."""
        variance, means, found = np.diag(self.moments()[1]), self._means(), []
        reliability = variance / (variance + (self.cells.se / self.scale) ** 2)
        errors = np.minimum((2 * (reliability**2).sum(axis=0)) ** -0.5, 1)
        for k, name in enumerate(self.names):
            own = [
                Effects(
                    "intercept",
                    [""],
                    means[[k]],
                    self.scale[[k]] * self.error[k] ** 0.5,
                    fixed=True,
                )
            ]
            if self.states is not None:
                own = effects(
                    self.states[k].unpenalised()
                    if averaged and self.sizes[k] > 2 * self.states[k].design.x.shape[1]
                    else self.states[k],
                    means[k],
                )[:-1]
            elif self.reml is not None and self.design is not None and self.design.encoders:
                own = _coefficients(self.design, self.reml, k, self.centre[k], self.scale[k])
            own.append(Effects(JOINT, [SPREAD], self.scale[[k]] * variance[k] ** 0.5, errors[[k]]))
            found += [one._replace(outcome=name) for one in own]
        return found


def outcomes_apart(
    priors: list[Average],
    cells: OutcomeTable,
    rows: Vectors,
    offset: Floats,
    scale: Floats,
    *,
    posterior: bool,
) -> tuple[Floats, Mixtures | None]:
    """Each row's log density under independent outcomes, and if asked for the cells' posterior."""
    density, parts, places = np.zeros(len(rows)), [], []
    for k, prior in enumerate(priors):
        listed = cells.rows_of(k)
        units = cells.layout.units.codes[listed]
        if not units.size:
            continue
        own = Rows.single(
            GAUSSIAN, rows.y[units, k], 1 / (rows.se[units, k] ** 2 + rows.extra[units, k])
        )
        density[units] += np.where(
            own.weight > 0,
            prior.log_density(own) + own.family.peak(own.raw, own.weight + 1e-300),
            0,
        )
        if posterior:
            found = prior.posterior(own).moved(
                np.zeros(units.size), np.full(units.size, scale[k]), np.zeros(units.size)
            )
            parts.append(replace(found.shifted(offset[units, k]), link=cells.observed.link))
            places.append(listed)
    return density, Mixtures.stack(parts).take(
        np.argsort(np.concatenate(places))
    ) if posterior else None


def regressors_by_cell(cells: OutcomeTable, design: Design, start: int = 0) -> Floats:
    """Units by outcomes by regressors, with a dummy for each category but the first."""
    dummies = [design.z[:, b.columns][:, 1:].toarray() for b in design.blocks if b.penalty_rows]
    x = np.hstack([design.x, *dummies])[start:]
    found = np.zeros((*cells.se.shape, x.shape[1]))
    found[cells.layout.units.codes, cells.layout.columns.codes] = x
    return found


def _coefficients(design: Design, reml: Reml, k: int, centre: float, scale: float) -> list[Effects]:
    """Outcome k's intercept and coefficients, in the user's units and not centred."""
    depth, numeric = reml.beta.shape[1], design.x.shape[1]
    readout, names = np.eye(depth), list[object]()
    for part in design.parts:
        if part.scaling:
            readout[1:numeric, 1:numeric], readout[0, 1:numeric] = (
                np.diag(1 / part.scaling.sds),
                -part.scaling.means / part.scaling.sds,
            )
            names = [*part.levels, *names]
        else:
            names += [f"{part.name}: {level}" for level in part.levels[1:]]
    block = slice(k * depth, (k + 1) * depth)
    estimate, sd = (
        scale * readout @ reml.beta[k],
        scale * np.sqrt(np.diag(readout @ reml.covariance[block, block] @ readout.T)),
    )
    return [
        Effects("intercept", [""], centre + estimate[:1], sd[:1], fixed=True),
        Effects("covariates", names, estimate[1:], sd[1:], fixed=True),
    ]
