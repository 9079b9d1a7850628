"""The published estimators behind iNEXT (Chao and others, 2014), written out as baselines.

``units`` is the number of sampling units, for incidence data.
"""

import numpy as np
from scipy import optimize, special


class Inext:
    def __init__(self, counts, units=None):
        self.x = x = np.asarray(counts, dtype=float)[np.asarray(counts) > 0]
        self.total = x.sum()
        self.n = n = units or self.total
        self.f1, self.f2 = f1, f2 = np.sum(x == 1), np.sum(x == 2)
        self.unseen = (n - 1) / n * (f1**2 / (2 * f2) if f2 else f1 * (f1 - 1) / 2)
        self.decay = n * self.unseen / (n * self.unseen + f1) if f1 else 0.0

    def richness(self):
        return self.x.size + self.unseen

    def new_species(self, m):
        return self.unseen * (1 - self.decay**m)

    def coverage(self, m=0):
        """After m more draws."""
        return 1 - self.f1 / self.total * self.decay ** (m + 1)

    def hill1(self):
        """Chao, Wang and Jost (2013). The sum over k from n on is geometric in the decay."""
        x, n = self.x, self.n
        seen = np.sum(x / n * (special.digamma(n) - special.digamma(x)))
        k = np.arange(1, 60 / (1 - self.decay) + 2)
        rest = self.f1 / n * np.sum(self.decay**k / (n - 1 + k))
        return np.exp(n / self.total * (seen + rest) + np.log(self.total / n))

    def hill2(self):
        return (1 - 1 / self.n) * self.total**2 / np.sum(self.x * (self.x - 1))

    def richness_at_coverage(self, c):
        """For a coverage beyond the sample's."""
        m = optimize.brentq(lambda m: self.coverage(m) - c, 0, 1e3 * self.n)
        return self.x.size + self.new_species(m)
