"""Hill numbers, rarefaction and incidence."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import entr

import ebshuffle as eb
from tests.support import warned

COUNTS = [46, 22, 17, 15, 9, 8, 6, 6, 4, 2, 2, 2, 1, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("m", [1, 3, 6, 9])
def test_rarefaction_is_the_mean_over_all_subsamples(m):
    fit, individuals = eb.species([4, 2, 1, 1, 1]), [0, 0, 0, 0, 1, 1, 2, 3, 4]
    shares = (
        np.array([np.bincount(s, minlength=5) for s in itertools.combinations(individuals, m)]) / m
    )
    means = np.mean([(shares > 0).sum(1), entr(shares).sum(1), (shares**2).sum(1)], axis=1)
    expected = means[0], np.exp(means[1]), 1 / means[2]
    assert [fit.at_size(m, q).value for q in range(3)] == pytest.approx(expected)


def test_incidence_rarefaction_is_the_mean_over_all_sets_of_units():
    present = np.random.default_rng(0).random((7, 30)) < 0.2
    expected = np.mean(
        [present[[*s]].any(axis=0).sum() for s in itertools.combinations(range(7), 3)]
    )
    for fit in (
        eb.species(present.sum(axis=0), sampling_units=7),
        eb.species(present, sampling_units="rows"),
    ):
        assert fit.at_size(3).value == pytest.approx(expected)
    with pytest.raises(eb.InputError, match=r"counts\[1\]"):
        eb.species([2, 8], sampling_units=7)


@pytest.mark.parametrize("units", [None, 50])
@pytest.mark.parametrize("q", [0, 1, 2])
def test_the_curve_rises_and_is_continuous_at_the_sample(q, units):
    fit, n = eb.species(COUNTS, sampling_units=units), units or sum(COUNTS)
    curve = fit.curve(q=q)
    assert (curve[["coverage", "value"]].diff()[1:] > 0).all(axis=None)
    assert (curve.lower <= curve.value).all() & (curve.value <= curve.upper).all()
    below, above = np.diff(fit.curve([n - 1, n, n + 1], q).value)
    assert 0.3 * below < above < 2 * below
    row = curve.iloc[12]
    assert fit.at_coverage(row.coverage, q).value == pytest.approx(row.value, rel=0.01)


def test_hill_numbers_cover_and_richness_does_not_jump():
    rng = np.random.default_rng(1)
    theta = rng.lognormal(0, 1.5, 500)
    theta /= theta.sum()
    truths = 500, np.exp(entr(theta).sum()), 1 / (theta @ theta)
    fits = [eb.species(x[x > 0]) for x in rng.multinomial(1500, theta, 30)]
    for q, truth in enumerate(truths):
        found = [fit.hill(q) for fit in fits]
        assert np.mean([one.lower <= truth <= one.upper for one in found]) > 0.95 - 3 * 0.04
        assert all(0.7 < one.value / truth < 1.4 for one in found)


def test_a_richness_without_an_upper_limit_says_that_it_is_a_lower_bound():
    fit = eb.species([30, 9, *[1] * 40])
    assert np.isinf(fit.richness.upper)
    assert warned(fit, "lower bound")


def test_the_command_compares_samples_at_one_coverage(command):
    table = pd.DataFrame(
        {"kind": list("abcdefghijklmnopqr"), "wood": COUNTS, "moor": [3] * 12 + [1] * 6}
    )
    line = "species in.csv --samples columns --at-coverage 0.85 --at-size 30 --curve curve.csv"
    found, curves = command(line, table.to_csv(index=False)).frame(), pd.read_csv("curve.csv")
    for k, name in enumerate(["wood", "moor"]):
        fit = eb.species(table[name])
        expected = fit.hill(1), fit.hill(2), fit.at_size(30), fit.at_coverage(0.85)
        shown = found.loc[k, ["hill1", "hill2", "at_size", "at_coverage"]]
        assert shown.tolist() == pytest.approx([one.value for one in expected])
        np.testing.assert_allclose(curves[curves["sample"] == name].iloc[:, 1:], fit.curve())


def test_the_command_reads_incidence_as_counts_or_as_a_table(command):
    table = "kind,a,b,c,d\nash,1,1,1,0\nelm,0,1,0,0\noak,1,0,0,1\nyew,0,0,0,1\n"
    wide = command("species in.csv --samples columns --incidence", table).frame()
    long = command(
        "species in.csv --count n --sampling-units 4 --summary", "n\n3\n1\n2\n1\n"
    ).frame()
    pd.testing.assert_frame_equal(wide, long)
    assert wide.chao1[0] == 4 + 3 / 4 * 2**2 / (2 * 1)
