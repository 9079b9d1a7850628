"""The smooth shuffle of a sample of species, and simulated communities that agree with it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..base import progress
from ..base.arrays import Floats
from ..families.multinomial import MultinomialModel
from ..families.seen import SeenModel, unseen_mass_if_too_few_zeros
from ..inference.functionals import Estimate
from ..methods.smooth.ensemble import Candidate, Ensemble
from ..reduction.block import Block
from .spectrum import Spectrum

MOST_COMMUNITIES, FEWEST_COMMUNITIES = 300, 50
REFITTED_ROWS = 60_000  # communities × distinct counts, between those two: more costs time
# The draws all come from models near the fitted one, so they understate the error where the truth
# is sharper than any of them, as a uniform distribution is. This restores 90% coverage there.
CAUTION = 1.55


@dataclass(frozen=True)
class Community:
    """One draw of the whole population, reduced to what the summaries need."""

    unseen_mass: float
    entropy: float
    vanishing: bool  # whether its likelihood rose towards infinitely many, infinitely rare ones
    unseen: Floats  # groups of unseen categories: how many in each,
    shapes: Floats  # the gamma shape of their probabilities,
    masses: Floats  # and each group's total probability

    def new_species(self, m: float) -> float:
        exposure = m * self.masses / (self.unseen * self.shapes)
        return float(self.unseen @ -np.expm1(-self.shapes * np.log1p(exposure)))

    def least_unseen(self) -> float:
        """(Σθ)²/Σθ² over the unseen, which cannot exceed their number and survives vanishing."""
        squares = self.masses**2 * (self.shapes + 1) / (self.unseen * self.shapes + 1)
        return float(self.masses.sum() ** 2 / squares.sum()) if squares.any() else 0.0


class SmoothSpecies:
    def __init__(self, spectrum: Spectrum, seed: int) -> None:
        self.spectrum, self.seed = spectrum, seed
        self.rows = spectrum.rows(MultinomialModel(), spectrum.unseen)
        self.turing = unseen_mass_if_too_few_zeros(self.rows)
        self.known = spectrum.categories is not None and self.turing is None  # are zeros fitted?
        if not self.known:
            self.rows = spectrum.rows(SeenModel(), 0)
        self.block = Block(self.rows)
        self.ensemble = Ensemble(self.block.rows, "auto", binned=self.block.binned)

    def probabilities(self) -> tuple[Floats, float]:
        """The probability of one category with each count from 1 up, and the unseen mass."""
        means = self.block.expand(self.ensemble.posterior(self.block.nodes).mean)
        seen = means[-self.spectrum.counts.size :]
        if self.known:
            unseen = self.spectrum.unseen * means[0] / (means @ self.rows.count)
        else:
            unseen = self.turing or np.mean([one.unseen_mass for one in self.communities])
        return seen * (1 - unseen) / (seen @ self.spectrum.frequency), float(unseen)

    @cached_property
    def communities(self) -> list[Community]:
        rng, ensemble = np.random.default_rng(self.seed), self.ensemble
        with np.errstate(all="ignore"):
            size = np.clip(
                REFITTED_ROWS // self.rows.raw.size, FEWEST_COMMUNITIES, MOST_COMMUNITIES
            )
            chosen = rng.choice(ensemble.weights.size, size, p=ensemble.weights)
            return [self._community(ensemble.candidates[c], rng) for c in progress.steps(chosen)]

    @cached_property
    def _tail(self) -> tuple[Floats, Floats]:
        return self.ensemble.tail.table(self.rows)

    def _community(self, candidate: Candidate, rng: np.random.Generator) -> Community:
        """Refit a candidate to reweighted counts, then draw categories from its posterior.

        The reweighting (a Bayesian bootstrap) carries the doubt about the fitted distribution,
        which for unseen categories is most of the doubt there is.
        """
        rows, tail, rung = self.rows, self.ensemble.tail, candidate.rung
        counts = rng.standard_gamma(self.block.rows.count) + 1e-9
        fit = rung.place(
            candidate.fit.centres, candidate.fit.log_weights, counts, plain=candidate.fit.plain
        )
        top, relative = self._tail
        strays = np.log(relative * (tail.sides @ np.exp(fit.log_weights[-2:]))) + top[:, None]
        table = np.hstack([rows.scatter(fit.centres, fit.spread) + fit.log_weights[:-2], strays])
        members = rng.multinomial(rows.count.astype(np.int64), special.softmax(table, axis=1))
        priors = np.append(np.full(fit.centres.size, fit.spread**-2), tail.spreads**-2)
        shapes = priors * rows.model.restore(np.append(fit.centres, tail.centres))
        draws = self.spectrum.draws
        observed = rows.raw * draws
        if not self.known:
            # Each component's seen members imply a negative binomial number of unseen ones.
            odds = 1 / np.expm1(shapes * np.log1p(draws / priors))
            expected = rng.standard_gamma(members.sum(axis=0)) * odds
            # The fit also answers to the common categories. Turing's singletons speak only of the
            # rare ones, so they get half the say in how much is unseen.
            singletons = counts[np.rint(self.block.rows.raw * draws) == 1].sum()
            implied = expected @ (shapes * draws / (priors + draws))
            expected = np.minimum(expected * (1 + (singletons + 0.5) / (implied + 0.5)) / 2, 1e17)
            members, observed = np.vstack([rng.poisson(expected), members]), np.append(0, observed)
        row, component = np.nonzero(members)
        size, shape = members[row, component].astype(np.float64), shapes[component] + observed[row]
        mass = np.maximum(rng.standard_gamma(size * shape), 1e-300) / (priors[component] + draws)
        mass /= mass.sum()
        entropy = special.entr(mass).sum() + mass @ _dirichlet_entropy(size, shape, rng)
        out = observed[row] == 0
        vanishing = not self.known and fit.centres[0] < 3 * rung.limits[0]
        return Community(mass[out].sum(), entropy, vanishing, size[out], shape[out], mass[out])


def summarise(
    value: float | None, draws: Floats, level: float, least: float, most: float
) -> Estimate:
    """The value, by default the draws' mean, with an interval that lies within the limits."""
    draws = np.clip(draws, least, most)
    shares = np.array([1 - level, 1 + level]) / 2
    value = float(np.clip(draws.mean() if value is None else value, least, most))
    ends = np.quantile(draws, shares)
    # Widen evenly on the square-root scale, where small counts and masses are near symmetric.
    reach = np.array([-0.5, 0.5]) * CAUTION * np.ptp(np.sqrt(ends - least))
    even = least + np.maximum(np.sqrt(np.median(draws) - least) + reach, 0) ** 2
    lower, upper = np.clip(
        [min(ends[0], even[0], value), max(ends[1], even[1], value)], least, most
    )
    return Estimate(value, float(lower), float(upper))


def _dirichlet_entropy(size: Floats, shape: Floats, rng: np.random.Generator) -> Floats:
    """The entropy of symmetric Dirichlet vectors, drawn from its exact mean and variance."""
    total = size * shape + 1
    mean = special.digamma(total) - special.digamma(shape + 1)
    variance = (shape + 1) / total * special.zeta(2, shape + 1) - special.zeta(2, total)
    noise = np.sqrt(np.maximum(variance, 0)) * rng.standard_normal(size.size)
    return np.clip(mean + noise, 0, np.log(size))
