"""The functions of a formula, one by one. The figures are those of R 4.2."""

import numpy as np
import pytest

from ebshuffle.formulas import bases, factors, operators
from ebshuffle.formulas.functions import PLAIN
from ebshuffle.formulas.values import NO, YES, Logical

X, NEW, TWO = np.array([1.0, 2, 4, 7, 11]), np.array([-2.0, 3, 15]), np.array(2.0)


@pytest.mark.parametrize(
    ("coder", "wanted"),
    [
        (bases.ns(X, TWO), [[-0.549511, 0.323242], [0.342223, -0.185621], [-0.058439, 1.740258]]),
        (
            bases.bs(X, np.array(3.0), degree=TWO),
            [[-3.3, 0.3, 0], [0.755556, 0.133333, 0], [0.228571, -1.697959, 2.469388]],
        ),
        (bases.poly(X, TWO), [[-0.86164, 2.194876], [-0.246183, -0.229184], [1.230915, 2.944131]]),
    ],
    ids=["ns", "bs", "poly"],
)
def test_a_basis_at_new_values(coder, wanted):
    np.testing.assert_allclose(coder(NEW), wanted, atol=1e-6)


def test_bands_and_their_names():
    assert factors.cut(X, TWO)(X).names == ["(0.99,6]", "(6,11]"]
    bands = factors.cut(X, (1.0, 4.0, 11.0), right=NO, include_lowest=YES)
    assert bands(X).names == ["[1,4)", "[4,11]"]
    assert bands(np.append(X, NEW)).codes.tolist() == [0, 0, 1, 1, 1, -1, 0, -1]


def test_rounding_at_a_half():
    found = PLAIN["round"](np.array([0.15, 0.25, 0.35, -2.5, 1.15, 0.45]), np.array(1.0))
    assert found.tolist() == [0.1, 0.2, 0.3, -2.5, 1.1, 0.4]


def test_a_missing_truth_matters_only_if_it_could_decide():
    known, missing = Logical(np.array([0.0, 1])), Logical(np.full(2, np.nan))
    np.testing.assert_equal(operators.binary("&", known, missing).values, [0, np.nan])
    np.testing.assert_equal(operators.binary("|", known, missing).values, [np.nan, 1])
