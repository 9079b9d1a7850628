"""Learn the prior of whole rows: each outcome's scale and terms, and then the candidates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats, Ints, weighted_quantile
from ..base.errors import InputError, quote
from ..data.dataset import Dataset
from ..effects.design import Design
from ..effects.fitting import fit_gaussian
from ..effects.state import State
from ..effects.units import Bulk, UnitSites
from ..integration.rows import Rows
from ..joint.candidates import Stack, one_normal, stack
from ..joint.mixture import NormalMixture, Vectors
from ..joint.reml import fit_reml
from ..likelihoods.normal import GAUSSIAN
from ..priors.smooth import Hints
from ..terms.covariates import Covariates
from ..terms.term import Term
from .cells import OutcomeTable
from .exchangeable import fit_exchangeable
from .joint import SWEEPS, JointPrior, outcomes_apart, regressors_by_cell
from .outcome import Diagnostics

FEWEST_UNITS = 3  # with data, for each outcome
FEWEST_TO_POOL = 4  # outcomes, for their means to borrow from each other


def learn_joint(
    data: Dataset, units: Ints, terms: list[Term], hints: Hints, *, ordinary: bool = False
) -> JointPrior:
    """``ordinary`` asks for the multivariate normal model, by REML."""
    cells = OutcomeTable.of(data, units, terms)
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
    offset, extra = prior.expected(cells, False)
    rows, normal = cells.standardised(offset, extra, scale), start
    for _ in range(0 if cells.observed.link.is_identity else SWEEPS):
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


def _centres_and_scales(cells: OutcomeTable) -> tuple[Floats, Floats]:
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


def _terms_of_outcome(cells: OutcomeTable, k: int) -> tuple[State, float]:
    rows = cells.rows_of(k)
    known = cells.known(rows)
    if known.sum() < FEWEST_UNITS:
        raise InputError(
            f"with structure, {quote(cells.layout.columns.names[k])} needs {FEWEST_UNITS} "
            "units with data"
        )
    observed = cells.observed.take(rows[known])
    design = Design([term.take(rows) for term in cells.structure], known)
    sites = UnitSites(observed, Bulk.of(observed), robust=True)
    return fit_gaussian(design, sites, ordinary=False)[0], sites.origin


def _smooth(prior: JointPrior, rows: Vectors, offset: Floats) -> JointPrior:
    """Fit and weigh the candidates. Outcome k's mean then has the variance 1/Σᵢ 1/(Σₖₖ + seᵢₖ²)."""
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
        density = outcomes_apart(priors, cells, rows, offset, prior.scale, posterior=False)[0]
        # It has seen these rows, which is worth about one in log-likelihood for each parameter.
        density -= (rows.se < np.inf) @ (tuning.INDEPENDENT_PARAMETERS / prior.sizes)
    found = stack(rows, 1 / prior.scale, density, has_atom=prior.has_atom)
    prior = replace(prior, stack=found, independent=priors)
    error = 1 / (1 / (np.diag(prior.moments()[1]) + rows.se**2)).sum(axis=0)
    usual = np.array([np.quantile(se[se < np.inf] ** 2, 0.25) for se in rows.se.T])
    # The patterns about an atom have the same sizes in all outcomes, which every cell informs.
    informing = prior.sizes.sum() if prior.has_atom else prior.sizes
    unresolved = tuning.UNRESOLVED_VARIANCE * np.minimum(usual, 5) / np.sqrt(informing)
    return replace(prior, error=error, unresolved=unresolved)


def _ordinary(prior: JointPrior, rows: Vectors) -> JointPrior:
    """yᵢ ~ Normal(Xᵢβ, Σ + Vᵢ), with a free Σ fitted by REML."""
    cells, width = prior.cells, len(prior.names)
    if not all(isinstance(term, Covariates) for term in cells.structure):
        raise InputError(
            "with Joint, method 'mixed' takes covariates and strata; the default takes more"
        )
    design = Design(cells.structure, cells.known(np.arange(cells.layout.units.codes.size)))
    reml = fit_reml(rows, regressors_by_cell(cells, design))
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
