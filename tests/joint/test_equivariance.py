"""How an outcome is written down carries no information, and nor does the order of the table."""

import numpy as np
import pytest
from scipy import special

import ebshuffle as eb

pytestmark = pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")

ERRORS = 0.4 + 0.6 * np.eye(4)


def factor(rng, size=80):
    return 0.8 * rng.normal(size=(size, 1)) + 0.4 * rng.normal(size=(size, 4))


def patterns(rng):
    """Rows that are null, or the same in all outcomes, or in the first alone."""
    kinds = np.array([[0, 0, 0, 0], [1, 1, 1, 1], [1, 0, 0, 0]])
    return 2 * rng.normal(size=(100, 1)) * kinds[rng.integers(3, size=100)]


@pytest.mark.parametrize("times", [[1, -1, -1, 1], [1000, 1, 1, 1], [3, -1, 1, 0.5]])
@pytest.mark.parametrize(("make", "around"), [(factor, None), (patterns, 0)])
@pytest.mark.parametrize("correlated", [False, True])
def test_the_sign_units_and_origin_of_an_outcome(times, make, around, correlated):
    rng, signs = np.random.default_rng(0), np.sign(times)
    y = make(rng)
    y += rng.multivariate_normal(np.zeros(4), ERRORS if correlated else np.eye(4), len(y))
    origin = [0, 50, 0, -7] if around is None else 0
    groups = [
        eb.Joint(correlation=ERRORS * s if correlated else None)
        for s in (1, np.outer(signs, signs))
    ]
    fit = eb.fit(eb.Normal(y, 1), group=groups[0], around=around)
    other = eb.fit(
        eb.Normal(y * times + origin, np.abs(times) + 0 * y), group=groups[1], around=around
    )
    np.testing.assert_allclose((other.estimate - origin) / times, fit.estimate, atol=1e-4)
    np.testing.assert_allclose(other.sd / np.abs(times), fit.sd, atol=1e-4)


def test_swapping_successes_and_failures():
    rng, errors, swapped = np.random.default_rng(1), np.zeros(2), np.array([1, 0, 1, 0], bool)
    for _ in range(3):
        theta = special.expit(0.7 * factor(rng) - 1)
        x = rng.binomial(10, theta)
        other = eb.fit(eb.Binomial(np.where(swapped, 10 - x, x), 10)).estimate
        both = eb.fit(eb.Binomial(x, 10)).estimate, np.where(swapped, 1 - other, other)
        errors += [np.sum((estimate - theta) ** 2) for estimate in both]
    assert errors[1] < 1.05 * errors[0]


@pytest.mark.parametrize("family", [eb.Normal, eb.Poisson])
def test_the_order_and_labels_of_rows_and_outcomes_and_an_empty_row(family):
    """Counts tie, so that folds which went by position would show."""
    rng = np.random.default_rng(2)
    x = rng.poisson(3 * np.exp(patterns(rng) / 3)).ravel()
    unit, outcome = np.divmod(np.arange(x.size + 4), 4)
    fit = eb.fit(family(x, 1), group=eb.Joint(unit[:-4], outcome[:-4]))
    order, empty = rng.permutation(x.size + 4), np.inf if family is eb.Normal else 0
    data = family(np.append(x, [0] * 4)[order], np.append(np.ones(x.size), [empty] * 4)[order])
    other = eb.fit(data, group=eb.Joint(-unit[order], np.array(list("dbca"))[outcome[order]]))
    assert np.abs((other.estimate[order.argsort()][:-4] - fit.estimate) / fit.sd).max() < 1e-3


def test_an_outcome_with_few_data_points_as_most_others_do():
    """By chance, its own three cells run against the other outcomes."""
    rng = np.random.default_rng(3)
    theta = factor(rng)
    y = np.column_stack([rng.normal(theta), np.full(80, np.nan)])
    y[:3, 4] = -0.3 * theta[:3].mean(axis=1)
    assert eb.fit(eb.Normal(y, 1)).summary().correlations["outcomes"].iloc[0, 4] > 0


def test_outcomes_whose_spreads_differ_lose_little_to_the_mixed_model():
    rng, errors = np.random.default_rng(4), np.zeros(2)
    for _ in range(6):
        theta = factor(rng) * [0.4, 1, -1, 2.5]
        data = eb.Normal(rng.normal(theta), 1)
        fits = eb.fit(data), eb.fit(data, method="mixed")
        errors += [np.sum((fit.estimate - theta) ** 2) for fit in fits]
    assert errors[0] < 1.05 * errors[1]
