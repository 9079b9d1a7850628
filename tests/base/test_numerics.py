import numba
import numpy as np
import pytest

from ebshuffle.base import elementary
from ebshuffle.base.median import SAMPLE, middle_pair
from ebshuffle.base.threads import filled

RNG = np.random.default_rng(0)
SIZE = 300_001
STRIDE = SIZE // SAMPLE | 1
MANY = {
    "normal": RNG.normal(size=SIZE),
    "sorted": np.arange(SIZE - 1.0),
    "constant": np.full(SIZE, 2.5),
    "two halves": RNG.permutation(SIZE - 1) % 2.0,
    "few values": RNG.poisson(3, SIZE).astype(float),
    "a tie ends at the middle": np.maximum(RNG.permutation(SIZE), SIZE // 2 - 1.0),
    "the sample is too high": RNG.normal(size=SIZE) + 9 * (np.arange(SIZE) % STRIDE == 0),
    "the sample is too low": RNG.normal(size=SIZE) - 9 * (np.arange(SIZE) % STRIDE == 0),
    "short": np.array([3.0, 1.0]),
}


@pytest.mark.parametrize("name", MANY)
@pytest.mark.parametrize("share", [1, 0.5, 1e-5])
def test_the_middle_pair_is_that_of_a_full_sort(name, share):
    values = MANY[name]
    used = np.random.default_rng(1).random(values.size) < share
    used[1] = True
    ordered = np.sort(values[used])
    found = middle_pair(lambda part: values[part][used[part]], values.size)
    assert found == (ordered[(ordered.size - 1) // 2], ordered[ordered.size // 2])


def test_chunks_fill_the_whole_array():
    values = MANY["normal"]
    np.testing.assert_array_equal(filled(lambda part: 2 * values[part], SIZE), 2 * values)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", np.append(RNG.uniform(-700, 700, 50_000), [0, 1e-300, -700, 700])),
        ("log", np.exp(RNG.uniform(-1, 1, (20_000, 1)) * [1e-9, 1, 700]).ravel()),
        ("log1p", np.exp(RNG.uniform(-1, 1, (20_000, 1)) * [1, 40, 700]).ravel()),
    ],
)
def test_vectorised_functions_match_numpy_to_the_last_places(name, x):
    function = getattr(elementary, name)
    found = numba.vectorize(lambda value: function(value))(x)
    np.testing.assert_array_max_ulp(found, getattr(np, name)(x), 3)


@pytest.mark.parametrize("x", [0.0, -1.0, np.inf, np.nan, 1e-310])
def test_the_logarithm_makes_up_no_number_outside_its_range(x):
    assert np.isnan(elementary.log(x))
