"""A⁻¹ on the pattern of A = M + C, from draws e with that covariance.

Draws alone would need thousands. But with g = M⁻¹Ce, exactly

    A⁻¹ = M⁻¹ − M⁻¹CM⁻¹ + E ggᵀ,

and the last term is small if each level meets many others. With B = 1/diag A, two control variates
of known mean take out most of the noise that is left:

    on the diagonal,     E (BCe)(BCBAe)ᵀ = BCBCB;
    between the groups,  E (BCp)(BMp)ᵀ = BCB, where p has the covariance M⁻¹.

The second stands beside E (M⁻¹Cp)pᵀ = M⁻¹CM⁻¹. If M is diagonal, they are the same.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import jit
from ..base.lanes import Rows, add_outer_products, padded
from .factor import root
from .split import Split, Within

WORST = 0.01  # the share of the coefficients whose error is reported


class SampledInverse:
    """Vectors are in the order of the groups."""

    def __init__(
        self, split: Split, entries: Floats, between: Rows, within: tuple[Within, ...]
    ) -> None:
        self.split, self.between, self.within, pattern = split, between, within, split.pattern
        self.diagonal = pattern.diagonal[split.order]
        self.scale = 1 / entries[self.diagonal, None]  # B
        self.exact, self.sums = np.empty(entries.size), np.zeros(entries.size)
        _leading_terms(
            pattern.rows, pattern.columns, entries, 1 / entries[pattern.diagonal], self.exact
        )
        self.exact[split.within] = 0
        self.exact[self.diagonal] = self.scale[:, 0] ** 2 * _squares(*between, self.scale[:, 0])
        for one in within:
            one.add_inverse(self.exact)
        self.draws, self.squares = 0, np.zeros(pattern.size)  # of each draw's part of the diagonal
        self.known: tuple[Floats, Floats] | None = None

    def _solve(self, right: Floats) -> Floats:
        return np.vstack([one.solve(right[one.run]) for one in self.within])

    def _times(self, columns: Floats) -> Floats:
        return np.vstack([one.times(columns[one.run]) for one in self.within])

    def _add_products(self, out: Floats, x: Floats, y: Floats) -> None:
        pattern, place = self.split.pattern, self.split.place
        placed = x.take(place, 0)
        other = placed if x is y else y.take(place, 0)
        add_outer_products(out, pattern.rows, pattern.columns, placed, other)

    def _add_last_term(self, out: Floats, draws: Floats) -> Floats:
        """Returns each draw's part of the diagonal."""
        pull = self.between.times(draws)
        moved, whole = self._solve(pull), self.scale * (self._times(draws) + pull)
        control = self.scale**2 * pull * self.between.times(whole)
        self._add_products(out, moved, moved)
        out[self.diagonal] -= control.sum(axis=1)
        return moved**2 - control

    def take_as_known(self, functionals: Floats, solved: Floats) -> None:
        """For V and A⁻¹V: the draws are conditioned on Vᵀe, whose own part is then exact.

        An effect's mean is confounded with every other's, and with few levels that is most of their
        variance. It cancels in a contrast, where noise in it would not.
        """
        whitening = np.linalg.inv(root(functionals.T @ solved))
        self.known = functionals @ whitening, solved @ whitening
        self._add_last_term(self.exact, padded(self.known[1]))

    def add(self, draws: Floats, apart: Floats) -> None:
        """``apart`` are draws with the covariance M⁻¹."""
        if self.known is not None:
            draws = draws - self.known[1] @ (self.known[0].T @ draws)
        each = self._add_last_term(self.sums, draws)
        self.squares += np.einsum("ij,ij->i", each, each)
        self.draws += draws.shape[1]
        if not self.split.is_diagonal:
            pull, kept = self.between.times(apart) / 2, self.sums[self.split.within]
            control = self.scale * pull, self.scale * self._times(apart)
            for x, y in (-self._solve(pull), apart), control:
                self._add_products(self.sums, x, y)
                self._add_products(self.sums, y, x)
            self.sums[self.split.within] = kept

    def entries(self) -> Floats:
        found = self.sums / self.draws
        found += self.exact
        return found

    def sd_error(self) -> float:
        """The relative standard error of the sds: its root mean square, among the worst.

        They are the sds given the effects' means, which cancel in any unit's value.
        """
        mean = self.sums[self.diagonal] / self.draws
        noise = np.maximum(self.squares / self.draws - mean**2, 0) / (self.draws - 1)
        variance = self.exact[self.diagonal] + mean
        if self.known is not None:
            variance = np.maximum(variance - (self.known[1] ** 2).sum(axis=1), self.scale[:, 0])
        errors = noise / (2 * variance) ** 2
        count = int(np.ceil(WORST * errors.size))
        return float(np.sqrt(np.partition(errors, -count)[-count:].mean()))


@jit
def _leading_terms(rows: Ints, columns: Ints, entries: Floats, scale: Floats, out: Floats) -> None:
    for k in range(out.size):
        out[k] = -scale[rows[k]] * entries[k] * scale[columns[k]]


@jit
def _squares(starts: Ints, columns: Ints, values: Floats, scale: Floats) -> Floats:
    """The diagonal of CBC."""
    found = np.empty(starts.size - 1)
    for i in range(found.size):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += values[k] ** 2 * scale[columns[k]]
        found[i] = total
    return found
