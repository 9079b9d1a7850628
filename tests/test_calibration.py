"""A seeded slice of the calibration benchmark, and answers that must not jump."""

import numpy as np
import pytest

import ebshuffle as eb
from benchmarks.calibration import cells

pytestmark = pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")
SLICE = {
    "normal, heavy, 40": 20,
    "sd 0.3, 60 units": 20,
    "10 exponential records, null": 20,
    "A/A at 0.9, 50 and 500": 20,
    "3 blocks": 20,
    "case mix, all null": 10,
    "outcomes, absent cells": 4,
    "times, normal, drift 0.7, 3 ahead": 6,
}


@pytest.mark.parametrize("name", SLICE)
def test_no_cell_misses(name):
    found = cells(name, SLICE[name], np.random.default_rng(0))
    assert found
    assert [cell for cell in found if cell[3]] == []


def outputs(y, se, **known):
    fit = eb.fit(eb.Normal(y, se), **known)
    return np.array([fit.estimate, *fit.interval()])


@pytest.mark.parametrize("size", [12, 200, 10_000])
@pytest.mark.parametrize("blocks", [False, True])
def test_a_small_change_moves_little(size, blocks):
    rng, block = np.random.default_rng(size), np.arange(size + 1) % (size // 4)
    y = rng.normal(rng.standard_t(4, size) + rng.normal(size=size)[block[:-1]])
    known, more = ({"group": eb.Nested(labels)} if blocks else {} for labels in (block[:-1], block))
    before = outputs(y, 1, **known)
    assert np.abs(outputs(y + 0.01 * (y == y.max()), 1, **known) - before).max() < 0.15
    longer = outputs(np.append(y, 0), np.append(np.ones(size), 1e4), **more)
    assert np.abs(longer[:, :-1] - before).max() < 0.15


def test_the_prior_under_structure_has_the_spread_of_the_true_values():
    rng, block = np.random.default_rng(0), np.arange(200) // 10
    rest = np.where(np.arange(200) % 25 == 0, 1.5, rng.normal(0, 0.1, 200))
    theta = 1e-4 * np.exp(rng.normal(0, 0.3, 20)[block] + rest)
    unit = np.arange(400) // 2
    data = eb.Poisson.from_samples(
        rng.poisson(1e6 * theta[unit]),
        unit,
        exposure=np.full(400, 1e6),
        adjust={"x": np.arange(400) % 2},
    )
    assert eb.fit(data, group=eb.Nested(block)).prior.std() == pytest.approx(theta.std(), rel=0.3)


def test_a_far_gamma_unit_under_structure_is_not_moved_further_out():
    block, ratios = np.arange(60) // 6, []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        theta = np.exp(rng.normal(0, 0.4, 10)[block] + rng.normal(0, 0.15, 60))
        theta[0] = 30
        data = eb.Gamma(rng.gamma(8, theta / 8), 8)
        ratios.append(eb.fit(data, group=eb.Nested(block)).estimate[0] / data.raw[0])
    assert 0.9 < np.mean(ratios) < 1
