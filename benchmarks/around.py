"""``around=0`` and lfsr beside ashr's model, and two-arm tests.

python -m benchmarks.around [around] [arms]
"""

import itertools
import sys

import numpy as np
from scipy import special

import ebshuffle as eb

from .tables import in_parallel, show

REPEATS = {12: 500, 40: 200, 200: 50, 2000: 8}


def _some(p, share, rng):
    return rng.random(p) < share


SHAPES = {
    "spiky": lambda p, rng: rng.normal(0, rng.choice([0.25, 0.5, 1, 2], p, p=[0.4, 0.2, 0.2, 0.2])),
    "a tenth": lambda p, rng: rng.normal(0, 3, p) * _some(p, 0.1, rng),
    "a fiftieth": lambda p, rng: rng.normal(0, 4, p) * _some(p, 0.02, rng),
    "one-signed": lambda p, rng: rng.normal(3, 1, p) * _some(p, 0.2, rng),
    "half": lambda p, rng: rng.normal(0, 2, p) * _some(p, 0.5, rng),
    "dense": lambda p, rng: rng.normal(0, 1.5, p),
    "hint wrong": lambda p, rng: rng.normal(3, 1, p),
    "hint wrong, two-point": lambda p, rng: rng.choice([-2.0, 2.0], p),
}


def ash(x, se):
    """Stephens (2017): a spike and normals centred at zero, with nine pseudo-units at the spike.

    Returns the posterior means and the local false sign rates.
    """
    most = 2 * np.sqrt(max(np.max(x**2 - se**2), (0.4 * se.min()) ** 2))
    sds = np.append(0, most * 2 ** -np.arange(0, np.log2(10 * most / se.min()) + 0.5, 0.5))
    total = sds**2 + se[:, None] ** 2
    density = special.softmax(-0.5 * (x[:, None] ** 2 / total + np.log(total)), axis=1)
    weights, pseudo = np.full(sds.size, 1 / sds.size), 9.0 * (sds == 0)
    for _ in range(3000):
        new = (weights * (1 / (density @ weights) @ density) + pseudo) / (x.size + 9)
        weights, change = new, np.abs(new - weights).max()
        if change < 1e-6:
            break
    shares = density * weights / (density @ weights)[:, None]
    means, spreads = x[:, None] * sds**2 / total, sds * se[:, None] / np.sqrt(total)
    right = (shares[:, 1:] * special.ndtr(np.abs(means[:, 1:]) / spreads[:, 1:])).sum(axis=1)
    return (shares * means).sum(axis=1), 1 - right


def measure(cell, rng):
    shape, p = cell
    found = []
    for _ in range(REPEATS[p]):
        theta, se = SHAPES[shape](p, rng), rng.uniform(0.5, 1.5, p)
        data = eb.Normal(x := rng.normal(theta, se), se)
        fit, (theirs, their_lfsr) = eb.fit(data, around=0), ash(x, se)
        lower, upper = fit.interval()
        errors = [np.mean((e - theta) ** 2) for e in (fit.estimate, theirs, eb.fit(data).estimate)]
        called, right = fit.lfsr() < 0.05, fit.estimate * theta > 0
        signs = (
            called.sum(),
            np.sum(called & right),
            np.sum((their_lfsr < 0.05) & (theirs * theta > 0)),
        )
        found.append([*errors, np.mean((lower <= theta) & (theta <= upper)), *signs])
    ours, theirs, plain, covered, called, right, their_right = np.mean(found, axis=0)
    return (
        ours - min(theirs, plain),
        ours - theirs,
        covered,
        1 - right / called,
        right / their_right,
    )


def arms(case, rng):
    events, spread, rates = case
    p, found = 100, []
    for _ in range(150):
        size, base = int(events / 0.02), 0.02 * rng.lognormal(-(rates**2) / 2, rates, p)
        ratio = rng.lognormal(0, spread, p)
        data = eb.Normal.from_arms(
            rng.binomial(size, base * ratio), size, rng.binomial(size, base), size
        )
        fit = eb.fit(data)
        (lower, upper), top = fit.interval(), np.nanargmax(data.raw)
        gaps = np.log([fit.estimate[top], data.raw[top]] / ratio[top])
        found.append([np.mean((lower <= ratio) & (ratio <= upper)), *gaps])
    covered, bias, raw_bias = np.mean(found, axis=0)
    return covered, raw_bias, bias, np.std(found, axis=0)[1] / len(found) ** 0.5


def show_around():
    cells = list(itertools.product(SHAPES, REPEATS))
    titles = [
        "Error beyond the better of ashr's model and the default without the hint",
        "Error beyond ashr's model",
        "Coverage",
        "Share wrong or null among those with lfsr below 0.05",
        "True signs found, over ashr's model's",
    ]
    for title, values in zip(titles, in_parallel(measure, cells).T, strict=True):
        rows = [[s, *row] for s, row in zip(SHAPES, values.reshape(len(SHAPES), -1), strict=True)]
        show(f"{title}: mean {values.mean():.3f}", ["shape", *map(str, REPEATS)], rows)


def show_arms():
    cases = list(itertools.product((1, 3, 10, 100), (0.1, 0.3), (0, 0.7)))
    header = ["events an arm", "sd of log ratio", "of log control rate"]
    header += ["coverage", "top raw bias", "top bias", "its se"]
    rows = [[*case, *row] for case, row in zip(cases, in_parallel(arms, cases), strict=True)]
    show("A hundred two-arm tests; biases are on the log scale", header, rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["around", "arms"]:
        {"around": show_around, "arms": show_arms}[part]()
