"""Several outcomes for each unit: link(θᵢ) = sᵢ + rᵢ, where r has a prior of whole rows.

Any terms in s are fitted for each outcome apart. Counts are reduced to normal sites by expectation
propagation under one normal distribution, and get their own likelihood back in the posterior.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats, Ints, weighted_quantile
from ..base.errors import InputError, quote
from ..data.dataset import Dataset
from ..effects.design import Design
from ..effects.fitting import Gaussian
from ..effects.reml import site
from ..effects.state import State
from ..effects.table import SPREAD, Effects, effects
from ..integration.observations import Observations
from ..integration.rows import Rows
from ..joint.candidates import Stack, one_normal, stack
from ..joint.mixture import NormalMixture, Vectors
from ..joint.posterior import JointPosterior
from ..joint.reml import Reml, fit_reml
from ..likelihoods.links import Link
from ..likelihoods.normal import GAUSSIAN
from ..posterior.mixture import Mixtures
from ..priors.average import Average
from ..priors.flat import Flat
from ..priors.smooth import Hints
from ..terms.covariates import Covariates
from ..terms.outcomes import Outcomes
from ..terms.term import Term
from .exchangeable import fit_exchangeable
from .outcome import Answer, Diagnostics, Population

FEWEST_UNITS = 3  # with data, for each outcome
FEWEST_TO_POOL = 4  # outcomes, for their means to borrow from each other
SWEEPS = 4  # of expectation propagation
NEARLY_EXACT = 1e-5  # the se of an exact value, in its outcome's spread
JOINT = "outcomes"


@dataclass(frozen=True)
class Cells:
    """A stratum's rows, laid out by units and outcomes. Exact values inform their units too."""

    layout: Outcomes
    structure: list[Term]
    observed: Observations  # of every row
    location: Floats
    se: Floats

    @classmethod
    def of(cls, data: Dataset, units: Ints, terms: list[Term]) -> Cells:
        layout = next(term for term in terms if isinstance(term, Outcomes))
        observed = data.observed(units).linked()
        known = data.units.weight[units] > 0
        noise = np.where(np.isinf(data.units.weight[units]), 0, observed.noise)
        location = layout.table(np.where(known, observed.location, 0), 0.0)
        se = layout.table(np.where(known, np.sqrt(noise), np.inf), np.inf)
        return cls(layout, [term for term in terms if term is not layout], observed, location, se)

    def rows_of(self, outcome: int) -> Ints:
        return np.flatnonzero(self.layout.columns.codes == outcome)

    def known(self, rows: Ints) -> Floats:
        se = self.se[self.layout.units.codes[rows], self.layout.columns.codes[rows]]
        return (se > 0) & (se < np.inf)

    def standardised(self, offset: Floats, extra: Floats, scale: Floats) -> Vectors:
        correlation = (
            np.eye(scale.size)[None] if self.layout.correlation is None else self.layout.correlation
        )
        y, se = (
            np.where(self.se < np.inf, self.location - offset, 0) / scale,
            np.maximum(self.se / scale, NEARLY_EXACT),
        )
        return Vectors(y, se, extra / scale**2, correlation, np.ones(len(y)))

    def with_sites(
        self, rows: Vectors, offset: Floats, scale: Floats, prior: NormalMixture
    ) -> Vectors:
        """One sweep, in which each cell's site is matched at its cavity under this prior."""
        mean, variance = prior.posterior(rows, 0, np.ones(len(rows)))
        left = np.maximum(1 - variance / rows.se**2, 1e-3)
        at = self.layout.units.codes, self.layout.columns.codes
        centre, spread = (
            (offset + scale * (rows.y + (mean - rows.y) / left))[at],
            (scale**2 * variance / left)[at] + 1e-12,
        )
        _, slope, bend = self.observed.slopes(centre, np.sqrt(spread))
        y, noise = site(
            centre,
            spread,
            slope,
            np.clip(-bend, 1e-6 / (spread + self.observed.noise) + 1e-300, 0.9999 / spread),
        )
        seen = rows.se < np.inf
        y, se = (
            (self.layout.table(y, 0.0) - offset) / scale,
            np.sqrt(self.layout.table(noise, np.inf)) / scale,
        )
        return replace(rows, y=np.where(seen, y, 0), se=np.where(seen, se, np.inf))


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
    cells: Cells
    has_atom: bool
    diagnostics: Diagnostics = Diagnostics()
    reml: Reml | None = None
    design: Design | None = None  # of the covariates, under "mixed"

    @property
    def size(self) -> float:
        return float(self.sizes.sum())

    def _expected(self, cells: Cells, is_new: bool) -> tuple[Floats, Floats]:
        """Each cell's s, with its variance."""
        offset, extra = np.tile(self.centre, (len(cells.se), 1)), np.zeros(cells.se.shape)
        if self.reml is not None and self.design is not None:
            design, size = self.design, cells.layout.units.codes.size
            if is_new:
                joined = [
                    old.joined(new) for old, new in zip(design.terms, cells.structure, strict=True)
                ]
                design = Design(joined, np.pad(design.known, (0, size)))
            x = _by_cell(cells, design, design.known.size - size)
            offset += self.scale * np.einsum("ijp,jp->ij", x, self.reml.beta)
        for k, state in enumerate(self.states or ()):
            rows = cells.rows_of(k)
            if is_new and rows.size:
                state = state.extended([term.take(rows) for term in cells.structure], rows.size)
            mean, variance = (x[x.size - rows.size :] for x in state.cavity())
            offset[cells.layout.units.codes[rows], k] += mean
            extra[cells.layout.units.codes[rows], k] = variance
        return offset, extra

    def answer(self, data: Dataset, units: Ints, new_terms: list[Term] | None) -> list[Answer]:
        cells = self.cells if new_terms is None else Cells.of(data, units, new_terms)
        offset, extra = self._expected(cells, new_terms is not None)
        rows, gaussian = (
            cells.standardised(offset, extra, self.scale),
            cells.observed.link.name == "identity",
        )
        for _ in range(0 if gaussian else SWEEPS):
            rows = cells.with_sites(rows, offset, self.scale, self.normal)
        independent, density = None, np.full(len(rows), -np.inf)
        if self.independent is not None and self.stack.weights[-1]:
            density, independent = _apart(
                self.independent, cells, rows, offset, self.scale, posterior=True
            )
        table = self.stack.held_out if new_terms is None else None
        if table is None:
            table = np.array([*(one.shares(rows)[1] for one in self.stack.mixtures), density])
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
            elif self.reml is not None and self.design is not None and self.design.terms:
                own = _coefficients(self.design, self.reml, k, self.centre[k], self.scale[k])
            own.append(Effects(JOINT, [SPREAD], self.scale[[k]] * variance[k] ** 0.5, errors[[k]]))
            found += [one._replace(outcome=name) for one in own]
        return found


def _apart(
    priors: list[Average],
    cells: Cells,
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


def _by_cell(cells: Cells, design: Design, start: int = 0) -> Floats:
    """Units by outcomes by regressors, with a dummy for each category but the first."""
    dummies = [design.z[:, b.columns][:, 1:].toarray() for b in design.blocks if b.penalty_rows]
    x = np.hstack([design.x, *dummies])[start:]
    found = np.zeros((*cells.se.shape, x.shape[1]))
    found[cells.layout.units.codes, cells.layout.columns.codes] = x
    return found


def _coefficients(design: Design, reml: Reml, k: int, centre: float, scale: float) -> list[Effects]:
    depth, numeric = reml.beta.shape[1], design.x.shape[1]
    readout, names = np.eye(depth), list[object]()
    for part in design.parts:
        if part.sds is not None and part.means is not None:
            readout[1:numeric, 1:numeric], readout[0, 1:numeric] = (
                np.diag(1 / part.sds),
                -part.means / part.sds,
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


def learn_joint(
    data: Dataset, units: Ints, terms: list[Term], hints: Hints, *, ordinary: bool = False
) -> JointPrior:
    """``ordinary`` asks for the multivariate normal model, by REML."""
    cells = Cells.of(data, units, terms)
    names, sizes = cells.layout.columns.names, (cells.se < np.inf).sum(axis=0)
    if sizes.min() < (2 if ordinary else 1) or len(cells.se) < FEWEST_UNITS:
        raise InputError(
            f"Joint needs {FEWEST_UNITS} units, and data on every outcome, in each stratum; there "
            f"are {len(cells.se)}, and {quote(names[sizes.argmin()])} has data on {sizes.min()}"
        )
    centre, scale = _centres_and_scales(cells)
    atom = None if hints.around is None else float(cells.observed.link(np.float64(hints.around)))
    centre = centre if atom is None else np.full(centre.size, atom)
    states, notes = None, list[str]()
    if cells.structure and not ordinary:
        fitted = [_terms_of_outcome(cells, k) for k in range(len(names))]
        states, centre = [state for state, _ in fitted], np.array([origin for _, origin in fitted])
        notes = [note for state in states for note in state.design.notes]
    nothing, start = (
        np.zeros(len(names)),
        NormalMixture(np.ones(1), np.zeros((1, len(names))), np.eye(len(names))[None]),
    )
    prior = JointPrior(
        names,
        centre,
        scale,
        states,
        start,
        Stack([], nothing, None),
        None,
        nothing,
        nothing,
        sizes,
        cells,
        atom is not None,
    )
    offset, extra = prior._expected(cells, False)
    rows, normal = cells.standardised(offset, extra, scale), start
    for _ in range(0 if cells.observed.link.name == "identity" else SWEEPS):
        normal = one_normal(rows)
        if states is None and atom is None and not ordinary and len(names) >= FEWEST_TO_POOL:
            rows = replace(rows, mean_prior=_prior_of_means(rows, normal, centre, scale))
        rows = cells.with_sites(rows, offset, scale, normal)
    prior = replace(
        prior, normal=normal, diagnostics=Diagnostics(notes=tuple(dict.fromkeys(notes)))
    )
    return _ordinary(prior, rows) if ordinary else _smooth(prior, rows, offset)


def _prior_of_means(rows: Vectors, normal: NormalMixture, centre: Floats, scale: Floats) -> Floats:
    """Counts share the link's scale, so that their outcomes' means are a sample from Normal(m, s²).

    That steadies an outcome with few data. s² is at its posterior mean, under a flat prior for s.
    """
    weight = 1 / (np.diag(normal.covariances[0]) + rows.se**2)
    means = centre + scale * (weight * rows.y).sum(axis=0) / weight.sum(axis=0)
    variances = np.linspace(0.02, 3, 100)[:, None] ** 2 * (means.var() + 0.01)
    precision = 1 / (variances + scale**2 / weight.sum(axis=0))
    middle = precision @ means / precision.sum(axis=1)
    heights = (np.log(precision) - precision * (means - middle[:, None]) ** 2).sum(axis=1)
    chances = special.softmax((heights - np.log(precision.sum(axis=1))) / 2)
    return np.array([(chances @ middle - centre) / scale, scale**2 / (chances @ variances)])


def _centres_and_scales(cells: Cells) -> tuple[Floats, Floats]:
    """Each outcome's weighted median, and the spread about that, with wild values clipped."""
    found = []
    for y, se in zip(cells.location.T, cells.se.T, strict=True):
        y, noise = y[se < np.inf], se[se < np.inf] ** 2
        usual = np.median(noise) or np.var(y) or 1.0
        mass = 1 / (noise + usual)
        centre = (weighted_quantile(y, mass, 0.5) - weighted_quantile(-y, mass, 0.5)) / 2
        squares = (y - centre) ** 2
        squares = np.minimum(squares, 50 * max(weighted_quantile(squares, mass, 0.75), usual))
        found.append([centre, np.sqrt(max(np.average(squares - noise, weights=mass), 0.2 * usual))])
    centre, scale = np.array(found).T
    return centre, scale


def _terms_of_outcome(cells: Cells, k: int) -> tuple[State, float]:
    rows = cells.rows_of(k)
    known = cells.known(rows)
    if known.sum() < FEWEST_UNITS:
        raise InputError(
            f"with structure, {quote(cells.layout.columns.names[k])} needs {FEWEST_UNITS} "
            "units with data"
        )
    gaussian = Gaussian(
        Design([term.take(rows) for term in cells.structure], known),
        cells.observed.take(rows[known]),
    )
    return gaussian.robust()[0], gaussian.origin


def _smooth(prior: JointPrior, rows: Vectors, offset: Floats) -> JointPrior:
    cells, priors, density = prior.cells, None, None
    if (
        cells.layout.correlation is None
        and prior.states is None
        and prior.sizes.min() >= FEWEST_UNITS
    ):
        hints = Hints(around=0.0 if prior.has_atom else None)
        columns = [
            Rows.single(GAUSSIAN, y[se < np.inf], se[se < np.inf] ** -2)
            for y, se in zip(rows.y.T, rows.se.T, strict=True)
        ]
        priors = [fit_exchangeable(column, hints).prior for column in columns]
        density = _apart(priors, cells, rows, offset, prior.scale, posterior=False)[0]
        # It has seen these rows, which is worth about one in log-likelihood for each parameter.
        density -= (rows.se < np.inf) @ (tuning.INDEPENDENT_PARAMETERS / prior.sizes)
    found = stack(rows, 1 / prior.scale, density, has_atom=prior.has_atom)
    prior = replace(prior, stack=found, independent=priors)
    error = 1 / (1 / (np.diag(prior.moments()[1]) + rows.se**2)).sum(axis=0)
    usual = np.array([np.quantile(se[se < np.inf] ** 2, 0.25) for se in rows.se.T])
    unresolved = tuning.UNRESOLVED_VARIANCE * np.minimum(usual, 5) / np.sqrt(prior.sizes)
    return replace(prior, error=error, unresolved=unresolved)


def _ordinary(prior: JointPrior, rows: Vectors) -> JointPrior:
    cells, width = prior.cells, len(prior.names)
    if not all(isinstance(term, Covariates) for term in cells.structure):
        raise InputError(
            "with Joint, method 'mixed' takes covariates and strata; the default takes more"
        )
    design = Design(cells.structure, cells.known(np.arange(cells.layout.units.codes.size)))
    reml = fit_reml(rows, _by_cell(cells, design))
    normal = NormalMixture(np.ones(1), np.zeros((1, width)), reml.sigma[None])
    return replace(
        prior,
        normal=normal,
        stack=Stack([normal], np.array([1.0, 0.0]), None),
        error=np.diag(reml.covariance)[:: reml.beta.shape[1]].copy(),
        diagnostics=Diagnostics(converged=reml.converged, notes=tuple(design.notes)),
        reml=reml,
        design=design,
    )
