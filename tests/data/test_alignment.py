"""Columns are paired by their index or refused, and missing units keep their places."""

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb

TABLE = pd.DataFrame(
    {"x": [1.0, 2, 7, 9], "g": list("aabb"), "k": [0, 1, 0, 1]}, index=list("pqrs")
)
CALLS = {
    "records": lambda other: eb.Normal.from_samples(TABLE.x, other.g),
    "se": lambda other: eb.Normal(TABLE.x, other.x),
    "labels": lambda other: eb.Normal(TABLE.x, 1, labels=other.g),
    "case mix": lambda other: eb.Normal.from_samples(TABLE.x, TABLE.g, adjust=other[["k"]]),
    "two sides": lambda other: eb.Crossed(TABLE.g, other.k),
    "strata": lambda other: eb.fit(eb.Normal(TABLE.x, 1), group=eb.Strata(other.g)),
    "nested": lambda other: eb.fit(eb.Normal(TABLE.x, 1), group=eb.Nested(other.g)),
    "line": lambda other: eb.fit(eb.Normal(TABLE.x, 1), group=eb.Ordered(other.x)),
    "covariates": lambda other: eb.fit(eb.Normal(TABLE.x, 1), covariates=other[["k"]]),
}


@pytest.mark.parametrize("other", [TABLE[::-1], TABLE.set_axis(list("qpyz"))])
@pytest.mark.parametrize("name", CALLS)
def test_series_in_another_order_are_not_paired_by_position(name, other):
    CALLS[name](TABLE)
    with pytest.raises(eb.InputError, match=r"index|labelled|order"):
        CALLS[name](other)


@pytest.mark.parametrize(
    ("function", "value"),
    [
        (np.median, 20),
        (lambda t: np.quantile(t, 0.25), 10),
        (lambda t: t @ t, 3000),
        (np.linalg.norm, 3000**0.5),
        (lambda t: t[4] - t[0], 30),
        (np.argmax, 5),
        (lambda t: np.sort(t)[-1], 40),
        (lambda t: np.mean(t > 15), 0.6),
    ],
)
def test_expect_leaves_a_missing_unit_out(function, value):
    fit = eb.fit(eb.Normal([0, 10, None, 20, 30, 40], 0.01))
    assert fit.expect(function).value == pytest.approx(value, rel=1e-3)


def test_the_size_error_says_how_to_get_fresh_batches():
    fit, rng = eb.fit(eb.Normal([1, 2, 3], 1)), np.random.default_rng(0)
    with pytest.raises(eb.InputError, match="default_rng"):
        fit.sample(10**9)
    assert (fit.sample(5, rng) != fit.sample(5, rng)).all()


def test_impossible_requests_are_refused():
    with pytest.raises(eb.InputError, match="outside the range"):
        eb.fit(eb.Multinomial([3, 5, 1])).test(5)
    many = eb.Normal(np.random.default_rng(0).normal(0, 3, 3001), 1)
    for method in "smooth", "shuffle":
        with pytest.raises(eb.InputError, match="saddle"):
            eb.fit(many, method=method, engine="exact")
