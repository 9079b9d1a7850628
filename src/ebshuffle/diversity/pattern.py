"""Pattern maximum likelihood: the shuffle, with the number of categories fitted too.

With k categories the pattern's probability is k!/(k − seen)! times the shuffled likelihood of the
counts padded with zeros. So the search over multisets only gains moves that change k.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..base.arrays import Floats
from ..integration.rows import Rows
from ..likelihoods.multinomial import MultinomialLikelihood
from ..shuffle.multiset import Multiset, Start
from ..shuffle.search import Search
from .spectrum import Spectrum

VANISHING = 1e5  # categories for each one seen that stand for infinitely many, to one part in 1e5


class PatternSearch(Search):
    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        self.endless = min(VANISHING * spectrum.seen, 1e14)
        super().__init__(self._padded(0), "auto")

    def _padded(self, zeros: float) -> Rows:
        return self.spectrum.rows(MultinomialLikelihood(), zeros)

    def rows_for(self, held: Floats) -> Rows:
        return self._padded(held.sum() - self.spectrum.seen)

    def bonus(self, held: Floats) -> float:
        return math.lgamma(held.sum() + 1) - math.lgamma(held.sum() - self.spectrum.seen + 1)

    def vanishing(self, held: Floats) -> Floats:
        return held > self.endless / 20

    def starts(self) -> Iterator[Start]:
        extra = round(self.spectrum.chao1 - self.spectrum.seen)
        for zeros in sorted({extra, 0, 2 * extra + 1}, key=lambda zeros: zeros != extra):
            yield from Search(self._padded(zeros), self.engine).starts()

    def neighbours(self, fit: Multiset) -> Iterator[Iterable[Start]]:
        for factor in (math.inf, 2, 1.2, 1.03, 1):
            yield self._resized(fit, factor)
        yield from super().neighbours(fit)
        if self.spectrum.times(1) and not self.vanishing(fit.held).any():
            mass = 0.5 * self.spectrum.times(1) / self.spectrum.draws
            values = np.append(mass / self.endless, fit.values * (1 - mass))
            for spare in range(min(3, int(fit.held[0]) + 1)):
                held = np.append(self.endless, fit.held - spare * np.eye(fit.held.size)[0])
                yield [(values[held > 0], held[held > 0])]

    def _resized(self, fit: Multiset, factor: float) -> Iterator[Start]:
        """Share a value's mass among more categories or fewer."""
        seen = self.spectrum.seen
        for k in range(1 if math.isinf(factor) else min(fit.held.size, 4)):
            now = fit.held[k]
            if self.vanishing(now):
                sizes = {seen, 4 * seen, 20 * seen} if math.isinf(factor) else set()
            elif math.isinf(factor):
                sizes = {self.endless}
            else:
                step = max(1.0, (factor - 1) * now)
                sizes = {round(now + step), round(now - max(1.0, step / factor))}
            for size in sorted(sizes):
                values, held = fit.values.copy(), fit.held.copy()
                values[k], held[k] = values[k] * now / max(size, 1), min(size, self.endless)
                if held.sum() >= seen:
                    yield values[held > 0], held[held > 0]
