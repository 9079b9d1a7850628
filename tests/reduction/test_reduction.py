import numpy as np
import pytest

import ebshuffle as eb
from ebshuffle.reduction import block
from ebshuffle.reduction.cells import cells
from ebshuffle.reduction.ties import distinct_keys
from tests.support import FAMILIES, build, observe, simulate


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_binning_and_interpolation_stay_close_to_the_unbinned_fit(family, monkeypatch):
    rng = np.random.default_rng(0)
    x, size = simulate(family, 12_000, rng, 1.5)[1]
    if family == "binomial":
        size = rng.integers(20, 3000, size.size)
        x = rng.binomial(size, rng.beta(60, 140, size.size))
    x[0] = size[0] if family == "binomial" else 1e5
    data = build(family, x, size)
    binned = eb.fit(data)
    assert binned.info.binned
    assert not binned.info.exact
    for name in "BIN_ABOVE", "COARSE_ABOVE", "INTERPOLATE_ABOVE":
        monkeypatch.setattr(block, name, 10**9)
    plain = eb.fit(data)
    assert not plain.info.binned
    se = np.maximum(eb.fit(data, method="mle").sd, plain.sd)
    for name, limit in ("estimate", 0.01), ("sd", 0.01), ("lower", 0.03), ("upper", 0.03):
        moved = (binned.to_frame()[name] - plain.to_frame()[name]) / se
        assert np.sqrt(np.mean(moved**2)) < limit
        assert abs(moved[0]) < 0.1


SHAPES = {
    "sparse": lambda p, rng: rng.normal(0, 5, p) * (rng.random(p) < 0.03),
    "two-point": lambda p, rng: rng.choice([-1.5, 1.5], p),
    "skewed": lambda p, rng: rng.exponential(1.5, p),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", ["normal", "poisson", "gamma"])
def test_interpolated_intervals_are_each_unit_s_own_where_they_leap(family, shape, monkeypatch):
    rng = np.random.default_rng(5)
    data = observe(family, np.clip(SHAPES[shape](12_000, rng), -9, 9), rng)[1]
    interpolated = eb.fit(data).interval()
    monkeypatch.setattr(block, "INTERPOLATE_ABOVE", 10**9)
    fit, rows = eb.fit(data), data._dataset.units
    se = np.sqrt(rows.family.variance(data._dataset.inward(fit.estimate)) / rows.weight)
    moved = np.abs(np.subtract(interpolated, fit.interval())) / (se * data._dataset.scale)
    assert 0 < moved.max() < 0.15


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [1500, 10_000, 40_000])
@pytest.mark.parametrize("shape", ["sparse", "skewed"])
def test_one_more_noisy_row_moves_no_interval(shape, size, seed):
    rng = np.random.default_rng(seed)
    se = np.append(rng.uniform(0.5, 1.5, size), 3)
    x = rng.normal(np.append(SHAPES[shape](size, rng), 0), se)
    before, after = eb.fit(eb.Normal(x[:-1], se[:-1])), eb.fit(eb.Normal(x, se))
    moved = np.array(after.interval())[:, :-1] - before.interval()
    assert np.abs(moved / se[:-1]).max() < 0.15


def test_pairs_numbered_in_chunks_match_numpy():
    first, second = np.random.default_rng(3).poisson(5, (2, 200_000)).astype(float)
    first[-1] = 99
    pairs, examples, codes = np.unique(first + 1j * second, return_index=True, return_inverse=True)

    def keys(part):
        return first[part], second[part]

    found = distinct_keys(keys, first.size, pairs.size)
    for one, other in zip(found, (codes, examples, pairs.real, pairs.imag), strict=True):
        np.testing.assert_array_equal(one, other)
    assert distinct_keys(keys, first.size, pairs.size - 1) is None
    assert distinct_keys(keys, first.size, 10) is None


def test_a_table_of_several_chunks_gets_the_closed_form_answer():
    rng = np.random.default_rng(4)
    se = rng.uniform(0.5, 2, 200_000)
    x = rng.normal(50, np.hypot(1, se))
    x[70_000], se[140_000] = np.nan, 0
    fit = eb.fit(eb.Normal(x, se))
    mean, sd = 50 + (x - 50) / (1 + se**2), se / np.hypot(1, se)
    for found, expected in (fit.estimate, mean), (fit.interval()[1], mean + 1.96 * sd):
        assert np.flatnonzero(np.isnan(found)).tolist() == [70_000]
        assert found[140_000] == x[140_000]
        assert np.sqrt(np.nanmean((found - expected) ** 2)) < 0.03


def test_cells_keep_the_count_mean_variance_and_extremes():
    x = np.random.default_rng(1).standard_cauchy(50_000)
    units = eb.Normal(x, 1)._dataset.units
    rows = cells(units)
    assert rows.raw.size < 2500
    for power in range(3):
        assert rows.count @ rows.raw**power == pytest.approx(np.sum(units.raw**power), rel=1e-4)
    assert rows.raw.max() == pytest.approx(units.raw.max())


@pytest.mark.parametrize("method", ["smooth", "npmle", "james-stein", "shuffle"])
def test_a_large_fit_ignores_row_order_and_leaves_its_input_alone(method):
    rng = np.random.default_rng(2)
    (theta, (x, se)), order = simulate("normal", 15_000, rng), rng.permutation(15_000)
    data = eb.Normal(x, se)
    first, second = (
        eb.fit(data, method=method),
        eb.fit(eb.Normal(x[order], se[order]), method=method),
    )
    np.testing.assert_allclose(
        first.estimate[order], second.estimate, atol=0.02 if method == "shuffle" else 1e-5
    )
    np.testing.assert_array_equal(eb.fit(data, method=method).estimate, first.estimate)
    assert np.mean((first.estimate - theta) ** 2) < 1.01 * np.mean((x / (1 + se**2) - theta) ** 2)
