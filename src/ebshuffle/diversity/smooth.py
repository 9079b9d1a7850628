"""The smooth shuffle of a sample of species, and simulated communities that agree with it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from ..base import progress
from ..base.arrays import Floats, Mask
from ..integration.observations import normalise
from ..likelihoods.binomial import BinomialLikelihood
from ..likelihoods.multinomial import MultinomialLikelihood
from ..likelihoods.rising import log_rising
from ..likelihoods.truncated import (
    ZeroTruncatedBinomial,
    ZeroTruncatedPoisson,
    unseen_mass_if_too_few_zeros,
)
from ..priors.ascent import ascend
from ..priors.candidates import Candidates
from ..priors.smooth import Hints, fit_prior
from ..reduction.block import Block
from .communities import Groups
from .spectrum import Spectrum

MOST_COMMUNITIES, FEWEST_COMMUNITIES = 400, 60
REFITTED_ROWS = 16_000  # communities × distinct counts, between those two: more costs time


class SmoothSpecies:
    def __init__(self, spectrum: Spectrum, seed: int) -> None:
        self.spectrum, self.seed = spectrum, seed
        self.incidence = spectrum.sampling_units is not None
        self.rows = spectrum.rows(
            BinomialLikelihood() if self.incidence else MultinomialLikelihood(), spectrum.unseen
        )
        counts = np.rint(self.rows.raw * self.rows.weight)
        self.turing = (
            None if self.incidence else unseen_mass_if_too_few_zeros(counts, self.rows.count)
        )
        self.known = spectrum.categories is not None and self.turing is None  # are zeros fitted?
        if not self.known:
            family = ZeroTruncatedBinomial() if self.incidence else ZeroTruncatedPoisson()
            self.rows = spectrum.rows(family, 0)
        self.block = Block(self.rows)
        self.fitted = fit_prior(self.block.coarse, Hints())

    def probabilities(self) -> tuple[Floats, float]:
        """The probability of one category with each count from 1 up, and the unseen mass."""
        spectrum = self.spectrum
        means = self.block.expand(self.fitted.prior.posterior(self.block.nodes).moments[0])
        seen = means[-spectrum.counts.size :]
        if self.known:
            unseen = spectrum.unseen * means[0] / (means @ self.rows.count)
        else:
            unseen = self.turing or self.groups.hidden.missed_mass(0).mean()
        factor = 1 if self.incidence else (1 - unseen) / (seen @ spectrum.frequency)
        return seen * factor, float(unseen)

    @property
    def groups(self) -> Groups:
        return self._drawn[0]

    @property
    def vanishing(self) -> Mask:
        """Whether each community's likelihood rose towards ever more, ever rarer species."""
        return self._drawn[1]

    @cached_property
    def _drawn(self) -> tuple[Groups, Mask]:
        """Whole communities drawn from the posterior, and which of them have vanishing species."""
        rng, candidates = np.random.default_rng(self.seed), self.fitted.candidates
        size = int(
            np.clip(REFITTED_ROWS // self.rows.raw.size, FEWEST_COMMUNITIES, MOST_COMMUNITIES)
        )
        # Systematic sampling gives each candidate its share of the communities.
        shares = np.cumsum(np.concatenate([probability for _, probability in candidates]))
        chosen = np.searchsorted(shares, (np.arange(size) + 0.5) / size * shares[-1])
        parts, vanishing, first = [], [], 0
        with np.errstate(all="ignore"):
            for fits, _ in progress.steps(candidates):
                owners = np.flatnonzero((chosen >= first) & (chosen < first + len(fits)))
                if owners.size:
                    *columns, lowest = self._communities(fits[chosen[owners] - first], rng)
                    parts.append([owners[columns[0]], *columns[1:]])
                    vanishing.append(lowest)
                first += len(fits)
        return Groups(size, *map(np.concatenate, zip(*parts, strict=True))), np.concatenate(
            vanishing
        )

    def _communities(self, start: Candidates, rng: np.random.Generator) -> tuple[Floats, ...]:
        """Refit each candidate to reweighted counts, then draw species from its posterior.

        The reweighting (a Bayesian bootstrap) carries the uncertainty of the fitted distribution,
        which for unseen species is most of the uncertainty there is.
        """
        rows, summary, n = self.rows, self.fitted.summary, self.spectrum.draws
        tail, size = summary.tail, len(start)
        counts = rng.standard_gamma(summary.rows.count, (size, summary.rows.count.size)) + 1e-9
        fits = ascend(summary, start, counts)
        values, tails = np.split(np.exp(fits.log_weights), [fits.values], axis=1)
        centres = np.hstack([fits.centres, np.tile(tail.centres, (size, 1))])
        bandwidths = np.hstack(
            [np.tile(fits.bandwidth[:, None], fits.values), np.tile(tail.bandwidths, (size, 1))]
        )
        own = rows.log_marginal(fits.centres[..., None], fits.bandwidth[:, None, None])
        shared = rows.log_marginal(tail.centres[:, None], tail.bandwidths[:, None])
        table = np.hstack([own, np.broadcast_to(shared, (size, *shared.shape))])
        table += np.log(np.hstack([values, tails @ tail.sides]) + 1e-300)[..., None]
        responsibilities = normalise(table, 1)[0].transpose(0, 2, 1)
        members = rng.multinomial(rows.count.astype(np.int64), responsibilities * (1 - 1e-12))
        prior, observed = bandwidths**-2.0, np.rint(rows.raw * n)
        shapes = prior * rows.family.restore(centres)
        if not self.known:
            singletons = counts[:, np.rint(self.block.coarse.raw * n) == 1].sum(axis=1)
            unseen = self._unseen(members.sum(axis=1), shapes, prior, singletons, rng)
            members, observed = np.hstack([unseen[:, None], members]), np.append(0, observed)
        owner, row, component = np.nonzero(members)
        number, x = members[owner, row, component].astype(np.float64), observed[row]
        shape, total = shapes[owner, component] + x, prior[owner, component] + n
        hazard_share: Floats | float = 1.0
        if self.incidence:  # a beta, as the gamma with its mean and variance
            mean, misses = shape / total, np.maximum(total - shape, 1e-3)
            hazard_share = (special.digamma(total) - special.digamma(misses)) / mean
            shape = np.where(x > 0, shape * (total + 1) / misses, shape)
            total = shape / mean
        mass = np.maximum(rng.standard_gamma(number * shape), 1e-300) / total
        share = mass / np.bincount(owner, mass)[owner]
        hazard = mass * hazard_share if self.incidence else share
        low = summary.limits(summary.precision(fits.bandwidth))[0][:, 0]
        vanishing = (fits.centres.min(axis=1) < 3 * low) & (not self.known)
        return owner, number, shape, share, hazard, x == 0, vanishing

    def _unseen(
        self,
        seen: Floats,
        shapes: Floats,
        prior: Floats,
        singletons: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        """Each component's seen members imply a negative binomial number of unseen ones."""
        n = self.spectrum.draws
        if self.incidence:
            rest = np.maximum(prior - shapes, 1e-6)
            odds = 1 / np.expm1(log_rising(rest + n, shapes) - log_rising(rest, shapes))
            once = shapes * n / (rest + n - 1)
        else:
            odds, once = 1 / np.expm1(shapes * np.log1p(n / prior)), shapes * n / (prior + n)
        expected = rng.standard_gamma(seen) * np.clip(odds, 0, 1e17)
        # The fit also answers to the common species. Turing's singletons speak only of the rare
        # ones, so they get half the say in how much is unseen.
        ratio = (singletons + 0.5) / ((expected * once).sum(axis=1) + 0.5)
        return rng.poisson(np.minimum(expected * (1 + ratio[:, None]) / 2, 1e17))


class LazySpecies:
    """Fits on the first call, so that a method which needs no intervals never does."""

    def __init__(self, spectrum: Spectrum, seed: int) -> None:
        self.spectrum, self.seed = spectrum, seed

    @cached_property
    def _fit(self) -> SmoothSpecies:
        with np.errstate(all="ignore"):
            return SmoothSpecies(self.spectrum, self.seed)

    def __call__(self) -> SmoothSpecies:
        return self._fit
