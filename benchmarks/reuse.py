"""`predict` beside refitting, and tables of two to five small units.

python -m benchmarks.reuse [predict] [tiny]
"""

import itertools
import sys

import numpy as np

import ebshuffle as eb

from .grid import FAMILIES, SHAPES
from .tables import in_parallel, show


def predicted(case, rng):
    family, shape = case
    (to_theta, draw), found = FAMILIES[family], []
    for _ in range(12):
        thetas = [to_theta(SHAPES[shape](1000, rng)) for _ in range(2)]
        past, new = (draw(theta, rng.uniform(0.5, 1.5, 1000), rng) for theta in thetas)
        fits, theta = (eb.fit(past).predict(new), eb.fit(new)), thetas[1]
        lower, upper = fits[0].interval()
        errors = [np.mean((one - theta) ** 2) for one in (*(f.estimate for f in fits), new.raw)]
        found.append([*errors, np.mean((lower <= theta) & (theta <= upper))])
    ours, refit, raw, covered = np.mean(found, axis=0)
    return ours / refit, (ours - refit) / raw, covered


def _records(theta, rng):
    units = np.repeat(np.arange(theta.size), 2)
    return eb.Normal.from_samples(rng.normal(theta[units]), units)


def _shares(z):
    return np.exp(z) / np.exp(z).sum()


TINY = {
    "normal": (lambda z: z, lambda t, rng: eb.Normal(rng.normal(t), 1)),
    "two records": (lambda z: z, _records),
    "2 df": (
        lambda z: z,
        lambda t, rng: eb.Normal(rng.normal(t), rng.gamma(1, 1, t.size) ** 0.5, df=2),
    ),
    "3 trials": (lambda z: 1 / (1 + np.exp(-z)), lambda t, rng: eb.Binomial(rng.binomial(3, t), 3)),
    "Poisson": (lambda z: 2 * np.exp(z / 2), lambda t, rng: eb.Poisson(rng.poisson(t))),
    "gamma": (np.exp, lambda t, rng: eb.Gamma(rng.gamma(1.5, t / 1.5), 1.5)),
    "multinomial": (_shares, lambda t, rng: eb.Multinomial(rng.multinomial(2 * t.size, t))),
}


def tiny(case, rng):
    """Coverage, and the share of ends that lie beyond the unit's own 99.99% interval."""
    family, p, spread = case
    found = []
    for _ in range(1500 // p):
        theta = TINY[family][0](rng.normal(0, spread, p))
        data = TINY[family][1](theta, rng)
        (lower, upper), (low, high) = (
            eb.fit(data).interval(),
            eb.fit(data, method="mle").interval(0.9999),
        )
        found.append(
            [np.mean((lower <= theta) & (theta <= upper)), np.mean((lower < low) | (upper > high))]
        )
    return np.mean(found, axis=0)


def show_predicted():
    cases = list(itertools.product(FAMILIES, SHAPES))
    titles = "Error over refitting's", "Added error over the raw estimates'", "Coverage"
    for title, values in zip(titles, in_parallel(predicted, cases).T, strict=True):
        rows = [
            [f, *row] for f, row in zip(FAMILIES, values.reshape(len(FAMILIES), -1), strict=True)
        ]
        show(f"predict at 1,000 units. {title}", ["family", *SHAPES], rows)


def show_tiny():
    columns = list(itertools.product((2, 3, 5), (0.3, 1, 2)))
    cases = [(family, *column) for family in TINY for column in columns]
    for title, values in zip(("Coverage", "Ruled out"), in_parallel(tiny, cases).T, strict=True):
        rows = [[f, *row] for f, row in zip(TINY, values.reshape(len(TINY), -1), strict=True)]
        show(
            f"Tiny tables, by units and spread. {title}",
            ["data", *(f"{p}, {s}" for p, s in columns)],
            rows,
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["predict", "tiny"]:
        {"predict": show_predicted, "tiny": show_tiny}[part]()
