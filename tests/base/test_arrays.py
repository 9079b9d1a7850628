import numpy as np
import pandas as pd
import pytest

from ebshuffle.base.arrays import factorise


@pytest.mark.parametrize(
    "labels",
    [
        np.array([3, 0, 3, 1, 0]),
        np.array([2, -1, 2, -7, 0]),
        np.array([10**18, 5, 10**18, -(10**18)]),
        np.array([2**64 - 1, 0, 2**64 - 1], np.uint64),
        np.array([4, 0, 4, 2], np.uint64),
        np.arange(127, -1, -1).astype(np.int8).repeat(3),
        np.array([], np.int64),
    ],
    ids=["small", "negative", "large", "large unsigned", "small unsigned", "one byte", "none"],
)
def test_whole_labels_are_numbered_as_pandas_numbers_them(labels):
    codes, names = factorise("labels", labels)
    expected, distinct = pd.factorize(labels)
    assert codes.tolist() == expected.tolist()
    assert names == distinct.tolist()
