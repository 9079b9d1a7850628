"""A fitted prior: an average of mixtures, which gives the posterior of any observations."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..base import tuning
from ..base.arrays import Floats, Mask
from ..base.threads import in_chunks
from ..integration.observations import Observations, normalise
from ..integration.rows import Rows
from ..posterior.mixture import Mixtures
from .tail import Bulk, Ends, OccupiedTails, Tail

CELLS = 60_000  # components × rows at once: few enough to stay in the cache
LARGE = 10_000  # rows without a lattice, past which most are spared the tails' components
NEGLIGIBLE = 2e-3  # a bound on the tails' posterior probability in those rows
# The unresolved variance is itself unknown: it is its mean times a χ² on one degree of freedom.
# That is taken in five ranges, which have these chances and these means.
_ABOVE = np.array([1, 0.87, 0.62, 0.3, 0.07, 0])
CHANCES = -np.diff(_ABOVE)
MULTIPLES = np.diff(special.chdtr(3, special.chdtri(1, _ABOVE))) / CHANCES
NOTABLE = 0.25  # of a candidate's variance: the size of a smaller unresolved one hardly matters


@dataclass(frozen=True)
class Components:
    """On the scale of the centres, as in `Observations`."""

    centre: Floats
    bandwidth: Floats
    shared_variance: Floats  # the centre's error, which all its units share
    own_variance: Floats  # a spread too small for the table to resolve
    atom: Mask
    varied: Mask  # whether its unresolved variance takes each of the MULTIPLES

    @classmethod
    def known(cls, centre: Floats, bandwidth: Any, *, atom: bool = False) -> Components:
        zero = np.zeros(centre.size)
        return cls(centre, zero + bandwidth, zero, zero, np.full(centre.size, atom), zero > 0)

    @classmethod
    def joined(cls, parts: list[Components]) -> Components:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __getitem__(self, index: Any) -> Components:
        return Components(*(getattr(self, f.name)[index] for f in fields(self)))

    def __len__(self) -> int:
        return self.centre.size

    def spread(self, weights: Floats) -> tuple[Floats, Floats]:
        """The variance of each mixture of these, and its unresolved variance besides."""
        shares = weights / weights.sum(axis=1, keepdims=True)
        second = shares @ (self.bandwidth**2 + self.centre**2)
        return second - (shares @ self.centre) ** 2, shares @ self.own_variance

    def varied_in(self, weights: Floats) -> Components:
        """Mark those of any mixture in which the unresolved variance is notable."""
        spread, unresolved = self.spread(weights)
        notable = weights[unresolved > NOTABLE * spread].any(axis=0)
        return replace(self, varied=notable & (self.own_variance > 0))

    def at_each_multiple(self, weights: Floats) -> tuple[Components, Floats]:
        """The same mixtures, with each varied component replaced by one for each multiple."""
        if not self.varied.any():
            return self, weights
        index = np.arange(len(self)).repeat(np.where(self.varied, MULTIPLES.size, 1))
        parts, weights = self[index], weights[:, index]
        parts.own_variance[parts.varied] *= np.tile(MULTIPLES, self.varied.sum())
        weights[:, parts.varied] *= np.tile(CHANCES, self.varied.sum())
        return parts, weights


class Effect(NamedTuple):
    """What it is to have an effect, beside an atom at this centre and noise of this typical sd."""

    centre: float
    se: float

    def share_of(self, parts: Components) -> Floats:
        """1 − exp(−d²/2se²) of a component whose values lie at a root mean square distance d."""
        squares = (parts.centre - self.centre) ** 2 + parts.bandwidth**2
        return -np.expm1(-squares / (2 * self.se**2)) * ~parts.atom


class Odds(NamedTuple):
    effect: Effect
    ratio: Floats  # each row's prior odds of an effect, over the table's


@dataclass(frozen=True)
class Average:
    """Candidate c has the probability P(c), and is the mixture Σⱼ π(c, j) Kⱼ with its two tails.
    It keeps none of the rows that it was fitted to.

    A unit of the fitted table has the posterior Σ P(c) p(θ | x, c), since P(c) has already seen x.
    A new unit has the posterior under `for_new`.
    """

    components: Components
    weights: Floats  # candidates by components
    tail_weights: Floats  # candidates by the two tails
    probability: Floats
    bulk: Bulk | None = None
    tail: Tail | None = None
    units: float = 0.0
    atom: float | None = None  # the value of θ at the atom, if there is just one
    occupied: OccupiedTails = field(default_factory=OccupiedTails.none)
    ends: Ends | None = None

    @classmethod
    def single(cls, components: Components, weights: Floats) -> Average:
        """One mixture that is taken as known."""
        return cls(components, weights[None] / weights.sum(), np.zeros((1, 2)), np.ones(1))

    def flat(self) -> tuple[Components, Floats]:
        """The components with those of the tails, and each candidate's weights for them."""
        if self.tail is None or not self.tail_weights.max() > 1e-280:
            return self.components, self.weights
        tails = Components.known(self.tail.centres, self.tail.bandwidths)
        weights = np.hstack([self.weights, self.tail_weights @ self.tail.sides])
        return Components.joined([self.components, tails]), weights

    def for_new(self, rows: Observations | None = None) -> Average:
        """The predictive prior Σ P(c) G(c), with tails that reach as far as these rows."""
        parts, tails = self.components, self.probability @ self.tail_weights
        variance = parts.bandwidth**2 + parts.shared_variance + parts.own_variance
        wider = Components.known(parts.centre, np.sqrt(variance))
        if self.atom is not None:  # which keeps its meaning
            bandwidth = np.where(parts.atom, parts.bandwidth, wider.bandwidth)
            own = parts.own_variance * parts.atom
            wider = replace(wider, bandwidth=bandwidth, own_variance=own, atom=parts.atom)
        tail = self.tail
        if self.bulk is not None and rows is not None:
            tail, tails = (
                Tail.around(self.bulk, rows),
                np.fmax(tails, tuning.TAIL_FLOOR / (self.units + 1)),
            )
            tail = tail if self.ends is None else tail.ended(self.bulk, self.ends)
        weights = self.probability @ self.weights
        weights = weights * (1 - tails.sum()) / weights.sum()
        about = self.bulk, tail, self.units, self.atom
        return Average(wider, weights[None], tails[None], np.ones(1), *about, ends=self.ends)

    def alternatives(self, size: int) -> list[Average]:
        """So many equally likely single candidates, from the narrowest to the widest.

        Each has a known multiple of the unresolved variance.
        """
        parts = replace(self.components, varied=np.zeros(len(self.components), bool))
        spread, unresolved = parts.spread(self.weights)
        multiples = special.chdtri(1, (np.arange(size) + 0.5) / size)
        total = spread[:, None] + unresolved[:, None] * multiples
        order = np.argsort(total, axis=None, kind="stable")
        below = np.cumsum(self.probability.repeat(size)[order]) / size
        chosen = order[np.searchsorted(below, (np.arange(size) + 0.5) / size * below[-1])]
        found = []
        for candidate, k in zip(*np.divmod(chosen, size), strict=True):
            used = self.weights[candidate] > 0
            own = replace(parts[used], own_variance=parts.own_variance[used] * multiples[k])
            weights, tails = self.weights[[candidate]][:, used], self.tail_weights[[candidate]]
            found.append(
                replace(
                    self,
                    components=own,
                    weights=weights,
                    tail_weights=tails,
                    probability=np.ones(1),
                    atom=None,
                )
            )
        return found

    def posterior(self, rows: Observations, odds: Odds | None = None) -> Mixtures:
        small = rows.count.size <= LARGE or isinstance(rows, Rows)
        if small or self.bulk is None or odds is not None:
            return self._posterior(rows, odds)
        near = self._clear_of_tails(rows, self.bulk)
        if not near.any():
            return self._posterior(rows)
        sets = np.flatnonzero(near), np.flatnonzero(~near)
        pairs = zip((replace(self, tail=None), self), sets, strict=True)
        stacked = Mixtures.stack(
            [prior._posterior(rows.take(index)) for prior, index in pairs if index.size]
        )
        return stacked.take(np.argsort(np.concatenate(sets), kind="stable"))

    def _clear_of_tails(self, rows: Observations, bulk: Bulk) -> Mask:
        """Rows whose chance of being from a tail is negligible, by a normal approximation."""
        parts, density = self.components, np.zeros(rows.count.size)
        weights = self.probability @ self.weights
        for weight, centre, h in zip(weights, parts.centre, parts.bandwidth, strict=True):
            variance = rows.noise + h * h
            density += (
                weight * np.exp(-((rows.location - centre) ** 2) / (2 * variance)) / variance**0.5
            )
        tails = (self.probability @ self.tail_weights).sum() / (rows.noise + bulk.spread**2) ** 0.5
        return tails < NEGLIGIBLE * density

    def _posterior(self, rows: Observations, odds: Odds | None = None) -> Mixtures:
        """Σₘ Pr(m) Σₖ wₘₖ fₖ(x) p(θ | x, k) / Σₖ wₘₖ fₖ(x), over candidates m and components k."""
        parts, weights = Components.at_each_multiple(*self.flat())
        joint = (self.probability[:, None] * weights).T
        error = (parts.shared_variance + parts.own_variance)[:, None]
        by_class = self.bulk is None and not rows.link.is_identity  # as in the mixed model

        def work(at: slice) -> Mixtures:
            table, mean, variance = rows.take(at).update(
                parts.centre[:, None], parts.bandwidth[:, None], error
            )
            if odds is not None:
                table = table + np.log1p(
                    odds.effect.share_of(parts)[:, None] * (odds.ratio[at] - 1)
                )
            density = normalise(table, (0, 1))[0]
            marginal = weights @ density.sum(axis=0) + 1e-305
            share = density * (joint @ (1 / marginal))
            mixtures = Mixtures.condense(
                rows.family, rows.link, share, mean, variance, by_class=by_class
            )
            if self.atom is None:
                return mixtures
            total = share.sum(axis=(0, 1))
            share, *moments = (x[:, parts.atom] for x in np.broadcast_arrays(share, mean, variance))
            a, b = rows.family.posterior(*moments)
            below = rows.family.distribution.cdf(a, b, np.full(a.shape, rows.link(self.atom)))
            sides = (share * [below, 1 - below]).sum(axis=(1, 2))
            return replace(mixtures, null=sides / total)

        return Mixtures.stack(in_chunks(work, rows.count.size, max(CELLS // len(parts), 16)))

    def log_density(self, rows: Observations) -> Floats:
        """Each row's log marginal density, under the average of the candidates."""
        parts, weights = self.flat()
        log_weights = np.log(self.probability @ weights + 1e-300)[:, None]

        def work(at: slice) -> Floats:
            table = rows.take(at).log_marginal(parts.centre[:, None], parts.bandwidth[:, None])
            return normalise(table + log_weights, 0)[1]

        return np.concatenate(in_chunks(work, rows.count.size, max(CELLS // len(parts), 16)))

    def slopes(self, rows: Observations) -> tuple[Floats, Floats]:
        """The first two derivatives of each row's log marginal density, as the prior is shifted."""
        parts, weights = self.for_new().flat()

        def work(at: slice) -> Floats:
            table, slope, bend = rows.take(at).slopes(
                parts.centre[:, None], parts.bandwidth[:, None]
            )
            share = normalise(table + np.log(weights.T + 1e-300), 0)[0]
            first = (share * slope).sum(axis=0)
            return np.array([first, (share * (slope * slope + bend)).sum(axis=0) - first**2])

        first, second = np.hstack(in_chunks(work, rows.count.size, max(CELLS // len(parts), 16)))
        return first, second
