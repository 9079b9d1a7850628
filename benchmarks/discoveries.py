"""The false discovery rate, and true discoveries beside Benjamini and Hochberg's."""

import itertools
import zlib

import numpy as np
from scipy import stats
from scipy.special import expit

import ebshuffle as eb

from .tables import show

RATE = 0.1
REPEATS = {20: 1000, 200: 500, 2000: 200, 10_000: 50}


def _some(share, draw):
    return lambda p, rng: draw(p, rng) * (np.arange(p) < round(share * p))


EFFECTS = {
    "all null": lambda p, rng: np.zeros(p),
    "sparse": _some(0.1, lambda p, rng: rng.normal(0, 3, p)),
    "weak": _some(0.1, lambda p, rng: rng.choice([-2, 2], p)),
    "dense": _some(0.6, lambda p, rng: rng.normal(0, 2, p)),
    "one sign": _some(0.1, lambda p, rng: rng.uniform(1.5, 3.5, p)),
}


def _tails(law, x):
    return law.cdf(x), law.sf(x - isinstance(law.dist, stats.rv_discrete))


# Each gives the data, the null value, and one-sided p-values computed by SciPy.
def normal(effect, rng, se=1.0):
    x = rng.normal(effect, se)
    return eb.Normal(x, se), 0.0, _tails(stats.norm(0, se), x)


def unequal(effect, rng):
    return normal(effect, rng, rng.uniform(0.5, 2, effect.size))


def binomial(effect, rng):
    n = rng.integers(10, 80, effect.size)
    x = rng.binomial(n, expit(-1 + 0.35 * effect))
    return eb.Binomial(x, n), expit(-1), _tails(stats.binom(n, expit(-1)), x)


def poisson(effect, rng):
    exposure = rng.uniform(1, 12, effect.size)
    x = rng.poisson(exposure * np.exp(0.35 * effect))
    return eb.Poisson(x, exposure), 1.0, _tails(stats.poisson(exposure), x)


def gamma(effect, rng):
    x = rng.gamma(5, np.exp(0.45 * effect) / 5)
    return eb.Gamma(x, 5), 1.0, _tails(stats.gamma(5, scale=0.2), x)


def measure(family, alternative, effects, p):
    """The false discovery rate, its standard error, and true discoveries relative to BH."""

    def rule(case):
        data, null, (lower, upper) = case
        pvalue = upper if alternative == "greater" else np.minimum(2 * np.minimum(lower, upper), 1)
        # The test uses no fitted quantity, so the quickest method gives the same answer.
        ours = eb.fit(data, method="mle").test(null, RATE, alternative).rejected
        return ours, stats.false_discovery_control(pvalue) <= RATE

    def loss(effect, rejected):
        real = effect > 0 if alternative == "greater" else effect != 0
        ours, theirs = rejected
        return (ours & ~real).sum() / max(ours.sum(), 1), (ours & real).sum(), (theirs & real).sum()

    seed = zlib.crc32(f"{family.__name__} {alternative} {effects} {p}".encode())
    risk = eb.bayes_risk(
        rule,
        lambda rng: EFFECTS[effects](p, rng),
        family,
        loss=loss,
        n=REPEATS[p],
        rng=seed,
        jobs=-1,
    )
    return risk.value[0], risk.se[0], risk.value[1] / risk.value[2] if risk.value[2] else np.nan


def main():
    tests = [(family, "two-sided") for family in (normal, unequal, binomial, poisson, gamma)]
    tests += [(normal, "greater"), (poisson, "greater")]
    rows, excesses, powers = [], [], []
    for (family, alternative), effects in itertools.product(tests, EFFECTS):
        rate, se, power = np.array([measure(family, alternative, effects, p) for p in REPEATS]).T
        rows.append([family.__name__, alternative, effects, *rate, *power])
        excesses += list((rate - RATE) / np.maximum(se, 1e-9))
        powers += list(power[1:])
    header = [f"{what}, p = {p}" for what in ("FDR", "÷ BH") for p in REPEATS]
    show(f"At a stated rate of {RATE}", ["data", "test", "effects", *header], rows)
    print(
        f"\nLargest excess over the rate: {max(excesses):.1f} standard errors, of {len(excesses)}."
    )
    print(f"Lowest share of BH's true discoveries from p = 200: {np.nanmin(powers):.3f}.")


if __name__ == "__main__":
    main()
