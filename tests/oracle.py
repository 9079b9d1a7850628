"""The shuffled model by brute force: list the group, and take densities from SciPy."""

import itertools

import numpy as np
from scipy import special, stats


def elements(kind, p, labels=None, rows=None, columns=None):
    """Every permutation of p units that the named group holds, by its definition."""

    def keeps_together(g, names):
        return all(
            (names[i] == names[j]) == (names[g[i]] == names[g[j]])
            for i in range(p)
            for j in range(i)
        )

    def steps(g):
        return {(g[(i + 1) % p] - g[i]) % p for i in range(p)}

    belongs = {
        "symmetric": lambda g: True,
        "trivial": lambda g: g == tuple(range(p)),
        "strata": lambda g: all(labels[i] == labels[g[i]] for i in range(p)),
        "nested": lambda g: keeps_together(g, labels),
        "crossed": lambda g: keeps_together(g, rows) and keeps_together(g, columns),
        "cyclic": lambda g: steps(g) == {1},
        "dihedral": lambda g: steps(g) in ({1}, {p - 1}),
        "alternating": lambda g: sum(a > b for a, b in itertools.combinations(g, 2)) % 2 == 0,
    }[kind]
    return np.array([g for g in itertools.permutations(range(p)) if belongs(g)])


def closure(generators):
    found = {tuple(range(len(generators[0])))}
    while new := {tuple(g[i] for i in h) for g in found for h in generators} - found:
        found |= new
    return np.array(sorted(found))


def log_density(family, data, theta):
    """Of the whole table, for each row of ``theta``."""
    x, size = np.array(data[0]), np.array(data[-1])
    if family == "multinomial":
        ways = special.gammaln(x.sum() + 1) - special.gammaln(x + 1).sum()
        return ways + special.xlogy(x, theta).sum(axis=-1)
    density = {
        "normal": lambda: stats.norm.logpdf(x, theta, size),
        "binomial": lambda: stats.binom.logpmf(x, size, theta),
        "poisson": lambda: stats.poisson.logpmf(x, size * theta),
        "gamma": lambda: stats.gamma.logpdf(x, size, scale=theta / size),
    }
    return density[family]().sum(axis=-1)


def shuffle(family, data, group, psi):
    """The log-likelihood, the estimates, and each element's posterior probability."""
    thetas = np.asarray(psi)[group]
    terms = log_density(family, data, thetas)
    weights = special.softmax(terms)
    return special.logsumexp(terms) - np.log(len(group)), weights @ thetas, weights


def maximise(family, data, group, rng, starts=4, steps=150):
    """The best log-likelihood that plain EM reaches from the raw estimates and random starts."""
    x, size = np.array(data[0], dtype=float), np.array(data[-1], dtype=float)
    weight = {"normal": lambda: size**-2, "multinomial": lambda: np.full(x.size, x.sum())}.get(
        family, lambda: size
    )()
    raw = x if family in ("normal", "gamma") else x / weight
    inverse, best = np.argsort(group, axis=1), -np.inf
    for start in range(starts):
        psi = (
            0.9 * raw + 0.1 * raw.mean()
            if start == 0
            else rng.dirichlet(np.full(x.size, 0.5), x.size) @ raw
        )
        for _ in range(steps):
            chances = shuffle(family, data, group, psi)[2]
            psi = chances @ (weight * raw)[inverse] / (chances @ weight[inverse])
        best = max(best, shuffle(family, data, group, psi)[0])
    return best
