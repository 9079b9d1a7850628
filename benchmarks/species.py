"""Species: the paper's experiment, loss beside Simple Good–Turing, coverage and speed.

    python -m benchmarks.species [FOLDER]

With a folder that holds book_words.csv, it also scores the second half of that book.
"""

import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import entr

import ebshuffle as eb
from ebshuffle.demos import species as paper

from .tables import show
from .timing import timed

CATEGORIES, DRAWS, REPEATS = 5000, 20_000, 100
SHAPES = {
    "uniform": lambda p, rng: np.ones(p),
    "two-level": lambda p, rng: np.tile([1.0, 3.0], p // 2),
    "Zipf": lambda p, rng: 1 / np.arange(1, p + 1),
    "Dirichlet": lambda p, rng: rng.exponential(size=p),
    "lognormal": lambda p, rng: rng.lognormal(0, 1, p),
    "lognormal, sd 2": lambda p, rng: rng.lognormal(0, 2, p),
}


def probabilities(shape, p, rng):
    weights = SHAPES[shape](p, rng)
    return weights / weights.sum()


def fits(counts):
    with warnings.catch_warnings(action="ignore", category=eb.ShuffleWarning):
        known = eb.species(counts, categories=counts.size)
        return (
            known,
            eb.species(counts, categories=counts.size, method="good-turing"),
            eb.species(counts),
        )


def losses(theta, action):
    known, good_turing, unknown = action
    truths = {"unseen_mass": theta[known.counts == 0].sum(), "entropy": entr(theta).sum()}
    pairs = [
        (getattr(fit, name), truth) for fit in (known, unknown) for name, truth in truths.items()
    ]
    pairs.append((unknown.richness, theta.size))
    return [
        *(theta @ np.log(theta / fit.probability) for fit in (known, good_turing)),
        *(found.lower <= truth <= found.upper for found, truth in pairs),
        np.isinf(unknown.richness.upper),
        unknown.richness.value / theta.size,
    ]


def simulated(shape):
    risk = eb.bayes_risk(
        fits,
        lambda rng: probabilities(shape, CATEGORIES, rng),
        lambda theta, rng: rng.multinomial(DRAWS, theta),
        loss=losses,
        n=REPEATS,
        jobs=-1,
    )
    return [shape, *risk.value]


def beside_nltk(shape):
    """Both go from an array of counts to every category's probability."""
    from nltk import FreqDist, SimpleGoodTuringProbDist

    rng = np.random.default_rng(0)
    counts = rng.multinomial(10**7, probabilities(shape, 10**6, rng))

    def theirs():
        seen = FreqDist({word: n for word, n in enumerate(counts.tolist()) if n})
        model = SimpleGoodTuringProbDist(seen, bins=counts.size + 1)
        # NLTK's prob() rescans the table, so it is asked once for each distinct count.
        _, examples, codes = np.unique(counts, return_index=True, return_inverse=True)
        return np.array([model.prob(word) for word in examples.tolist()])[codes]

    def ours():
        fit = eb.species(counts, categories=counts.size, progress=False)
        return fit.probability, fit.unseen_mass, fit.entropy

    seconds = timed(ours)[0], timed(theirs)[0]
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1] / 2**30
    tracemalloc.stop()
    return shape, *seconds, seconds[0] / seconds[1], peak


def book(folder):
    words = pd.read_csv(folder / "book_words.csv", keep_default_na=False)
    for method in "smooth", "good-turing", "shuffle", "pseudocount":
        fit = eb.species(words.count_first, categories=len(words), method=method)
        yield method, -np.average(np.log(fit.probability), weights=words.count_second)


def main():
    warnings.simplefilter("ignore")
    risk = paper.experiment(500, 0, -1, None)
    rows = [
        [size, *mean, se.max()]
        for size, mean, se in zip(paper.SIZES, risk.value, risk.se, strict=True)
    ]
    show("The paper's experiment", ["categories", *paper.METHODS, "largest se"], rows, 4)
    rows = [simulated(shape) for shape in SHAPES]
    header = ["shape", "smooth", "Good–Turing", "ratio"]
    show("Kullback–Leibler loss", header, [[*row[:3], row[1] / row[2]] for row in rows], 4)
    header = ["shape", "unseen mass", "entropy", "unseen mass (?)", "entropy (?)", "richness (?)"]
    header += ["no upper limit", "richness ÷ truth"]
    show(
        "Coverage; (?) with the number of categories unknown",
        header,
        [r[:1] + r[3:] for r in rows],
        2,
    )
    header = ["shape", "ours, s", "NLTK, s", "ratio", "our arrays, GiB"]
    show("A million categories", header, map(beside_nltk, ["Zipf", "Dirichlet"]), 2)
    for folder in sys.argv[1:]:
        show("Log loss on the second half of the book", ["method", "nats"], book(Path(folder)), 4)


if __name__ == "__main__":
    main()
