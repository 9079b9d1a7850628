"""What must hold for any valid table."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ebshuffle as eb
from tests.support import FAMILIES, METHODS, build, simulate

positive = st.floats(1e-6, 1e6)
count = st.integers(0, 20) | st.integers(0, 10**12)
ROWS = {
    "normal": st.tuples(st.floats(-1e9, 1e9), positive),
    "binomial": st.tuples(count, count).map(lambda pair: (min(pair), max(*pair, 1))),
    "poisson": st.tuples(count, positive),
    "gamma": st.tuples(positive, st.floats(0.1, 1e6)),
    "multinomial": st.tuples(count),
}


@pytest.mark.parametrize("family", FAMILIES)
@given(data=st.data(), method=st.sampled_from(METHODS))
def test_results_are_finite_in_range_and_ordered(family, data, method):
    rows = data.draw(st.lists(ROWS[family], min_size=1, max_size=9).filter(np.any))
    fit = eb.fit(build(family, *zip(*rows, strict=True)), method=method)
    (lower, upper), (inner_lower, inner_upper) = fit.interval(0.99), fit.interval(0.5)
    chain = np.array([lower, inner_lower, fit.estimate, inner_upper, upper])
    assert np.isfinite([*chain, fit.sd, *fit.sample(3), fit.prob_above(0.5)]).all()
    assert (np.diff(chain, axis=0) >= -1e-12 * np.abs(chain[1:])).all()
    assert family == "normal" or lower.min() >= 0
    assert family not in ("binomial", "multinomial") or upper.max() <= 1


@pytest.mark.parametrize("family", ["normal", "poisson", "gamma"])
@given(
    seed=st.integers(0, 999),
    p=st.integers(2, 25),
    power=st.integers(-100, 100),
    method=st.sampled_from(METHODS),
)
def test_other_units_and_row_order_change_nothing_else(family, seed, p, power, method):
    rng = np.random.default_rng(seed)
    x, size = simulate(family, p, rng, 1.5)[1]
    if seed % 2:  # rounded data, full of ties and symmetries
        x, size = np.ceil(x), np.ceil(size)
    scale, order = 1.7 * 10.0**power, rng.permutation(p)
    shift = 31.4 * scale if family == "normal" else 0
    other = {
        "normal": (x * scale + shift, size * scale),
        "poisson": (x, size / scale),
        "gamma": (x * scale, size),
    }
    first = eb.fit(build(family, x, size), method=method)
    second = eb.fit(build(family, *(column[order] for column in other[family])), method=method)
    for a, b in zip(
        [first.estimate, *first.interval()], [second.estimate, *second.interval()], strict=True
    ):
        np.testing.assert_allclose((b - shift) / scale, a[order], atol=1e-4)
