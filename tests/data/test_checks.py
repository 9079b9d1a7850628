import numpy as np
import pandas as pd
import polars as pl
import pytest

import ebshuffle as eb
from tests.support import FAMILIES, build, within_error

DATA = eb.Normal([1, 2, 4], 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: eb.Normal([1, 2], [1, -3], labels=["a", "b"]),
            r"se\[1\] \(unit 'b'\): -3 is negative",
        ),
        (lambda: eb.Normal([1, np.inf], 1), r"estimate\[1\]: inf is not finite"),
        (lambda: eb.Normal([1, "x"], 1), r"estimate\[1\]: 'x' is not a number"),
        (lambda: eb.Normal([1, 2, 3], [1, 2]), "estimate has 3, se has 2"),
        (lambda: eb.Normal([], []), "no units"),
        (lambda: eb.Normal(np.ones((2, 2, 2)), 1), "one column"),
        (lambda: eb.Normal([None, np.nan], 1), "no unit has any data"),
        (lambda: eb.fit(eb.Binomial([0, 0], 0)), "no unit has any data"),
        (
            lambda: eb.Normal(pd.Series({"a": 1, "b": 2}), pd.Series({"b": 1, "a": 2})),
            "different orders",
        ),
        (lambda: eb.Normal.from_samples([1, 2], ["a", "b"]), "variance cannot be estimated.*--se"),
        (lambda: eb.Binomial([3, 12], 10), r"successes\[1\]: 12 is more than the 10 trials"),
        (lambda: eb.Binomial([0.5], [10]), "0.5 is not a whole number"),
        (lambda: eb.Poisson([1, -1]), r"counts\[1\]: -1 is negative"),
        (lambda: eb.Poisson([1, 2], [1, 0]), r"exposure\[1\]: 0 is impossible with 2 events"),
        (lambda: eb.Gamma([1, 0], 2), r"values\[1\]: 0 is not positive"),
        (lambda: eb.Gamma.from_variances([1], -2), r"df\[0\]: -2 is negative"),
        (lambda: eb.Multinomial([0, 0]), "all zero"),
        (lambda: eb.fit([1, 2, 3]), "data must be Normal"),
        (lambda: eb.fit(DATA, method="smoth"), "Did you mean 'smooth'"),
        (lambda: eb.fit(DATA, engine="fast"), "engine is 'fast'"),
        (lambda: eb.fit(DATA, group="region"), "group must be"),
        (lambda: eb.fit(DATA, psi=[1, 2]), "psi has 2 values"),
        (lambda: eb.fit(DATA, psi=[1, 2, 3], method="smooth"), "psi is for method 'shuffle'"),
        (lambda: eb.fit(eb.Binomial([1], [2]), psi=[1.5]), r"psi\[0\]: 1.5 is outside"),
        (lambda: eb.fit(DATA, method="good-turing"), "for Multinomial"),
        (lambda: eb.fit(DATA, method="npmle", group=eb.Cyclic()), "Symmetric and Strata"),
        (lambda: eb.fit(DATA, rng=-1), "rng must be"),
        (lambda: eb.fit(DATA).interval(95), "level must lie strictly between 0 and 1"),
        (lambda: eb.fit(DATA).sample(2, conditional=True), "need 'shuffle'"),
    ],
)
def test_bad_input_names_the_place_and_the_value(call, message):
    with pytest.raises(eb.InputError, match=message):
        call()


def test_lists_arrays_and_frames_give_the_same_result():
    x, names = [1.0, None, 4.0, 2.5], list("wxyz")
    expected = eb.fit(eb.Normal(x, 1, labels=names)).to_frame()
    assert list(expected) == ["raw", "estimate", "sd", "lower", "upper"]
    for column in (
        pd.Series(x, names),
        pd.Series(x, names, dtype="Float64"),
        dict(zip(names, x, strict=True)),
    ):
        pd.testing.assert_frame_equal(eb.fit(eb.Normal(column, 1)).to_frame(), expected)
    frame = eb.fit(eb.Normal(pl.Series(x), np.ones(4), labels=pl.Series(names))).to_frame(
        backend="polars"
    )
    assert frame["id"].to_list() == names
    np.testing.assert_array_equal(frame["estimate"].to_numpy(), expected.estimate)


def test_from_samples_pools_the_variance():
    data = eb.Normal.from_samples([1, 10, 3, 14, 12, 7], list("babaac"))
    assert list(data.labels) == list("bac")
    np.testing.assert_allclose(data.raw, [2, 12, 7])
    np.testing.assert_allclose(eb.fit(data, method="mle").sd, np.sqrt(10 / 3 / np.array([2, 3, 1])))


def test_variances_are_gamma_with_half_the_degrees_of_freedom():
    fits = eb.fit(eb.Gamma.from_variances([1, 2, 9], 8)), eb.fit(eb.Gamma([1, 2, 9], 4))
    np.testing.assert_array_equal(*(fit.estimate for fit in fits))


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_thinning_gives_unbiased_and_uncorrelated_parts(family):
    rng, weight = np.random.default_rng(1), np.full(20_000, 60.0)
    model = build(family, [1], [2])._dataset.units.family
    raw = model.simulate(np.full(weight.size, 0.3), weight, rng)
    part, share = model.thin(raw, weight, 0.7, rng)
    rest = (raw * weight - part * share) / (weight - share)
    assert within_error(np.transpose([part, rest, (part - 0.3) * (rest - 0.3)]), [0.3, 0.3, 0])
