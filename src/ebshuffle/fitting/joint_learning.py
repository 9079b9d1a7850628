"""Learn the prior of whole rows: each outcome's scale and terms, and then the candidates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats, Ints, weighted_median, weighted_quantile
from ..base.errors import InputError, quote
from ..data.dataset import Dataset
from ..integration.rows import Rows
from ..joint.candidates import quick_normal
from ..joint.mixture import FEWEST_UNITS, NormalMixture, Vectors
from ..joint.prior import RowPrior, Uncertainty, columns_of, marginal_density
from ..joint.sites import SWEEPS, CellSites
from ..joint.stacking import stack
from ..likelihoods.links import IDENTITY
from ..likelihoods.normal import GAUSSIAN
from ..priors.average import Average
from ..priors.flat import Flat
from ..priors.noise import HEAVY_NOISE
from ..priors.smooth import Hints
from ..terms.term import Term
from .cells import OutcomeTable
from .exchangeable import Exchangeable, fit_exchangeable
from .joint import JointFit, JointPrior
from .joint_terms import Apart, Together
from .results import Diagnostics

FEWEST_TO_POOL = 4  # outcomes, for their means to borrow from each other
WILD_SQUARE = 50  # times the upper quartile of the squared distances: about 8 sds, if normal
LEAST_VARIANCE = 0.2  # times the usual noise: the scale of an outcome that shows no spread
MOST_NOISE = 5  # times the outcome's variance; rare counts' sites can have far more


def learn_joint(data: Dataset, units: Ints, given: list[Term], hints: Hints) -> JointFit:
    cells = _checked(OutcomeTable.of(data, units, given), fewest=1)
    centre, scale = _centres_and_scales(cells)
    terms = Apart()
    if cells.structure:
        terms = Apart.fit(cells)
        centre = np.array([bulk.origin for bulk in terms.bulks])
    elif hints.around is not None:
        centre = np.full(centre.size, cells.observed.link(np.float64(hints.around)))
    mean, variance = terms.expected(cells)
    sites, normal = cells.sites(centre + mean, variance, scale), None
    if not sites.are_exact:
        pools = not cells.structure and hints.around is None and centre.size >= FEWEST_TO_POOL
        sites, normal = _propagated(sites, centre, pools_means=pools)
    rest, notes = _row_prior(cells, sites, hints.around)
    prior = JointPrior(centre, scale, terms.learned(), rest, normal)
    return JointFit(
        prior, cells, terms, Diagnostics(notes=terms.notes + notes).with_solvers(*terms.states)
    )


def learn_joint_normal(data: Dataset, units: Ints, given: list[Term]) -> JointFit:
    """The mixed model: yᵢ ~ Normal(Xᵢβ, Σ + Vᵢ), with a free Σ fitted by REML."""
    cells = _checked(OutcomeTable.of(data, units, given), fewest=2)
    centre, scale = _centres_and_scales(cells)
    sites = cells.sites(np.tile(centre, (len(cells.se), 1)), np.zeros(cells.se.shape), scale)
    for _ in range(0 if sites.are_exact else SWEEPS):
        sites = sites.swept(quick_normal(sites.rows, learns_signs=False))
    terms, reml = Together.fit(cells, sites.rows, scale)
    zeros = np.zeros(centre.size)
    normal = NormalMixture.single(zeros, reml.sigma)
    of_intercepts = np.diag(reml.covariance)[:: reml.beta.shape[1]]
    rest = RowPrior(normal, [], Uncertainty(of_intercepts, zeros, zeros))
    intercepts = centre + scale * reml.beta[:, 0]
    for_sites = None if sites.are_exact else normal
    prior = JointPrior(intercepts, scale, terms.learned(), rest, for_sites)
    diagnostics = Diagnostics(converged=reml.converged, notes=terms.notes)
    return JointFit(prior, cells, terms, diagnostics, reml)


def _checked(cells: OutcomeTable, fewest: int) -> OutcomeTable:
    """Each outcome needs data on the ``fewest`` units."""
    names, sizes = cells.layout.columns.names, cells.sizes
    if sizes.min() < fewest or len(cells.se) < FEWEST_UNITS:
        raise InputError(
            f"Joint needs {FEWEST_UNITS} units, and data on every outcome, in each stratum; there "
            f"are {len(cells.se)}, and {quote(names[sizes.argmin()])} has data on {sizes.min()}"
        )
    return cells


def _propagated(
    sites: CellSites, centre: Floats, *, pools_means: bool
) -> tuple[CellSites, NormalMixture]:
    """Fit a normal prior to the counts' sites, and those to it, in turn."""
    for _ in range(SWEEPS):
        normal = quick_normal(sites.rows, learns_signs=True)
        if pools_means:
            means = _prior_of_means(sites.rows, normal, centre, sites.scale)
            sites = replace(sites, rows=replace(sites.rows, mean_prior=means))
        sites = sites.swept(normal)
    return sites, normal


def _prior_of_means(rows: Vectors, normal: NormalMixture, centre: Floats, scale: Floats) -> Floats:
    """Counts share the link's scale, so that their outcomes' means are a sample from Normal(m, s²).

    That steadies an outcome with few data. m and s² are at their posterior means, under flat priors
    for m and s.
    """
    weight = 1 / (np.diag(normal.covariances[0]) + rows.se**2)
    means = centre + scale * (weight * rows.y).sum(axis=0) / weight.sum(axis=0)
    # s runs up to three times the means' own sd, and has some room even if they are all equal.
    variances = np.linspace(0.02, 3, 100)[:, None] ** 2 * (means.var() + 0.01)
    precision = 1 / (variances + scale**2 / weight.sum(axis=0))
    middle = precision @ means / precision.sum(axis=1)
    deviance = (precision * (means - middle[:, None]) ** 2 - np.log(precision)).sum(axis=1)
    chances = special.softmax(-(deviance + np.log(precision.sum(axis=1))) / 2)
    return np.array([(chances @ middle - centre) / scale, scale**2 / (chances @ variances)])


def _centres_and_scales(cells: OutcomeTable) -> tuple[Floats, Floats]:
    """Each outcome's weighted median, and the spread of its true values about that."""
    found = []
    for y, se in zip(cells.location.T, cells.se.T, strict=True):
        y, noise = y[se < np.inf], se[se < np.inf] ** 2
        usual = np.median(noise) or np.var(y) or 1.0  # exact values have no noise
        mass = 1 / (noise + usual)
        centre = weighted_median(y, mass)
        squares = (y - centre) ** 2
        fence = WILD_SQUARE * max(weighted_quantile(squares, mass, 0.75), usual)
        variance = np.average(np.minimum(squares, fence) - noise, weights=mass)
        found.append([centre, np.sqrt(max(variance, LEAST_VARIANCE * usual))])
    centre, scale = np.array(found).T
    return centre, scale


def _row_prior(
    cells: OutcomeTable, sites: CellSites, atom: float | None
) -> tuple[RowPrior, tuple[str, ...]]:
    """Fit the candidates, and join them by their weights. Also returns any warnings.

    If an outcome's errors are not normal, its outliers would be taken for a shape. Then only the
    candidates with one normal component are used, whose estimates are linear in the data.
    """
    rows, sample, has_atom = sites.rows, sites.rows.sample(), atom is not None
    priors, density, alone = list[Average](), np.full(len(sample), -np.inf), list[Exchangeable]()
    errors_apart = cells.layout.correlation is None and not cells.structure
    if (errors_apart or (sites.are_exact and not has_atom)) and cells.sizes.min() >= FEWEST_UNITS:
        alone = [_fitted_alone(column, has_atom) for column in columns_of(rows)]
    linear = (
        sites.are_exact
        and not has_atom
        and any(HEAVY_NOISE in one.diagnostics.notes for one in alone)
    )
    if errors_apart and alone and not linear:
        priors = [one.prior for one in alone]
        density = np.sum(list(map(marginal_density, priors, columns_of(sample))), axis=0)
        # They have seen these rows, which is worth about one in log-likelihood for each parameter.
        density -= sample.seen @ (tuning.INDEPENDENT_PARAMETERS / cells.sizes)
    # Counts share the link's scale. Normal outcomes may be in one unit, or else equally reliable.
    measures = [rows.typical_se(), 1 / sites.scale] if sites.are_exact else [1 / sites.scale]
    mixtures, weights = stack(sample, measures, density, has_atom=has_atom, linear=linear)
    if weights[-1]:
        mixtures.append(_as_normal(priors))
    mixture = NormalMixture.joined(mixtures, weights[weights > 0])
    independent = priors if weights[-1] else []
    prior = RowPrior(mixture, independent, _uncertainty(rows, mixture, has_atom), atom)
    return prior, (HEAVY_NOISE,) if linear else ()


def _fitted_alone(column: Rows, has_atom: bool) -> Exchangeable:
    known = column.take(np.flatnonzero(column.weight))
    return fit_exchangeable(known, Hints(around=0.0 if has_atom else None))


def _as_normal(priors: list[Average]) -> NormalMixture:
    """With the means and variances of independent outcomes."""
    moments = [Flat.of(prior, GAUSSIAN, IDENTITY, predictive=False).overall() for prior in priors]
    means, variances = np.array(moments).T
    return NormalMixture.single(means, np.diag(variances))


def _uncertainty(rows: Vectors, mixture: NormalMixture, has_atom: bool) -> Uncertainty:
    """Outcome k's mean has the variance 1/Σᵢ 1/(Σₖₖ + seᵢₖ²)."""
    mean = 1 / (1 / (np.diag(mixture.overall()[1]) + rows.se**2)).sum(axis=0)
    noise = np.array([np.quantile(se[se < np.inf] ** 2, 0.25) for se in rows.se.T])
    # The patterns about an atom have the same sizes in all outcomes, which every cell informs.
    cells = rows.seen.sum(axis=None if has_atom else 0)
    noise = np.minimum(noise, MOST_NOISE)
    unresolved = tuning.UNRESOLVED_VARIANCE * noise / np.sqrt(cells)
    # An effect larger than the noise would not pass for null.
    return Uncertainty(mean, unresolved, np.minimum(unresolved / tuning.NEAR_NULL_SHARE, noise))
