"""The default for a small normal table, written slowly from the formulas in docs/method.md.

It shares no code with the package. It fits each candidate by EM from many starts.
"""

import itertools

import numpy as np
from scipy import stats
from scipy.special import softmax

# Five ranges of a χ² on one degree of freedom: their chances, and their means.
CHANCES = np.array([0.13, 0.25, 0.32, 0.23, 0.07])
EDGES = stats.chi2.isf([1, 0.87, 0.62, 0.3, 0.07, 0], 1)
MULTIPLES = np.diff(stats.chi2.cdf(EDGES, 3)) / CHANCES


def density(x, mean, variance):
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def bulk(x, se):
    """The centre m, the spread d, and the typical standard error s."""
    weight = 1 / (se**2 + np.quantile(se**2, 0.5, method="inverted_cdf"))
    m, s = np.average(x, weights=weight), np.exp(np.average(np.log(se), weights=weight))
    return m, max(np.average((x - m) ** 2, weights=weight) ** 0.5, s), s


def tail(x, se, m, d, sign):
    """Its components' centres, sds and weights."""
    farthest = (sign * (x - m) - 3 * np.maximum(se - d, 0)).max()
    parts, distance, strength = [(m, d, 0.5)], 1.5 * d, 1
    while strength > 0:
        parts.append((m + sign * distance, distance / 2, strength * 0.75 * d / distance))
        distance, strength = 2 * distance, min(4 * farthest / distance - 3, 1)
    centres, sds, weights = np.transpose(parts)
    return centres, sds, weights / weights.sum()


def bandwidths(d, s):
    """The middle and the width of each interval."""
    edges = [2 * d]
    while edges[-1] > 0:
        low = min(0.72 * edges[-1], edges[-1] - 0.2 * s)
        edges.append(low * (low > 0.102 * s))
    return [((high + low) / 2, high - low) for high, low in itertools.pairwise(edges)]


def fitted(x, se, h, values, tails, pseudo):
    """The best of many starts: the centres, weights, responsibilities and log-likelihood."""
    mu = np.array([*itertools.combinations(np.sort(x), values)])
    pi = np.ones((len(mu), values + len(tails)))
    pseudo = np.array([0] * values + [pseudo] * len(tails))
    for _ in range(300):
        fixed = np.broadcast_to(tails, (len(mu), *tails.shape))
        table = np.concatenate([density(x, mu[..., None], se**2 + h**2), fixed], axis=1)
        table *= (pi / pi.sum(axis=1, keepdims=True))[..., None]
        marginal = table.sum(axis=1)
        rho = table / marginal[:, None]
        precision = rho[:, :values] / (se**2 + h**2) + 1e-300
        mu, pi = precision @ x / precision.sum(axis=2), rho.sum(axis=2) + pseudo
    pi /= pi.sum(axis=1, keepdims=True)
    loglik = np.log(marginal).sum(axis=1)
    best = np.argmax(loglik + np.log(pi) @ pseudo)
    return mu[best], pi[best], rho[best], loglik[best]


def posterior(x, se):
    """Each unit's posterior mean and sd."""
    p, (m, d, s) = x.size, bulk(x, se)
    sides, a = [tail(x, se, m, d, sign) for sign in (-1, 1)], 0.3 * (1 + p / 1000) ** 0.5
    tails = np.array([w @ density(x, c[:, None], se**2 + sd[:, None] ** 2) for c, sd, w in sides])

    def bandwidth_prior(h):
        return (s**2 + h**2) ** 2.2 / (d**2 + h**2) ** 4

    total = 2 * d * bandwidth_prior(np.linspace(0, 2 * d, 401)).mean()
    scores, moments = [], []
    for (h, width), tailed in itertools.product(bandwidths(d, s), (False, True)):
        before = -np.inf
        for k in range(1, 5):
            mu, pi, rho, loglik = fitted(x, se, h, k, tails[: 2 * tailed], a)
            if loglik < before + 0.05:
                break
            before, share = loglik, pi[:k] / pi[:k].sum()
            prior = 2 * np.log(share).sum() + 2.2 * (k - 1)
            prior += a * np.log(pi[k:]).sum() if tailed else -p / 600
            mean_se = np.sum(1 / (se**2 + h**2)) ** -0.5
            scores.append(loglik + prior + np.log(width * bandwidth_prior(h) / total * mean_se / d))

            v = 2.3 / np.maximum(rho[:k] @ (1 / (se**2 + h**2)), 0.5 / (se.max() ** 2 + h**2))
            gap = mu - share @ mu
            mu = mu - gap * v / (v + np.maximum(gap**2, share @ gap**2))
            unresolved = 1.2 * s**2 / p**0.5
            notable = unresolved > 0.25 * (h**2 + share @ (mu - share @ mu) ** 2)
            parts = [
                (mu, np.full(k, h), chance * pi[:k], v + multiple * unresolved)
                for chance, multiple in (
                    zip(CHANCES, MULTIPLES, strict=True) if notable else [(1, 1)]
                )
            ]
            parts += [
                (c, sd, w * pi[k + j], 0 * c) for j, (c, sd, w) in enumerate(sides[: 2 * tailed])
            ]
            centre, sd, weight, added = (
                np.hstack(one)[:, None] for one in zip(*parts, strict=True)
            )
            rho = weight * density(x, centre, se**2 + sd**2)
            shrinkage = se**2 / (se**2 + sd**2)
            mean = x + shrinkage * (centre - x)
            second = mean**2 + np.minimum(shrinkage * sd**2 + shrinkage**2 * added, se**2)
            moments.append((rho * [mean, second]).sum(axis=1) / rho.sum(axis=0))
    mean, second = np.tensordot(softmax(scores), moments, 1)
    return mean, np.sqrt(second - mean**2)
