import numpy as np

from ebshuffle.base.threads import filled


def test_chunks_fill_the_whole_array():
    values = np.random.default_rng(0).normal(size=300_001)
    np.testing.assert_array_equal(filled(lambda part: 2 * values[part], values.size), 2 * values)
