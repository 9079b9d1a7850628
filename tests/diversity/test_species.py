from collections import Counter

import numpy as np
import pytest
from scipy.special import entr

import ebshuffle as eb
from ebshuffle.demos.species import experiment
from tests.support import warned, within_error

METHODS = ["smooth", "shuffle", "good-turing"]
PATTERNS = {
    (2, 1): [1 / 2] * 2,
    (3, 1): [1 / 2] * 2,
    (4, 2): [1 / 2] * 2,
    (4, 1): [0.78868, 0.21132],
    (5, 2): [2 / 3, 1 / 3],
    (2, 2, 1): [1 / 3] * 3,
    (3, 2, 1): [1 / 3] * 3,
    (2, 1, 1): [1 / 5] * 5,
    (2, 1, 1, 1): [1 / 8] * 8,
    (3, 1, 1): [3 / 5],
}


@pytest.mark.parametrize("counts", PATTERNS)
def test_pattern_maximum_likelihood(counts):
    fit = eb.species(counts, method="shuffle")
    assert fit.info.exact
    np.testing.assert_allclose(fit.psi, PATTERNS[counts], atol=5e-4)
    assert fit.probability.sum() + fit.unseen_mass.value == pytest.approx(1)


def test_vanishing_categories_make_richness_a_lower_bound_with_a_reason():
    fit = eb.species([3, 1, 1], method="shuffle")
    assert fit.unseen_mass.value == pytest.approx(0.4, abs=5e-4)
    assert 3 <= fit.richness.value < fit.richness.upper == np.inf
    assert warned(fit, "lower bound")


def test_simple_good_turing_matches_gale_and_sampsons_figures():
    fit = eb.species(range(1, 11), frequencies=[2, 1, 1, 3, 2, 3, 2, 1, 1, 1], method="good-turing")
    published = [
        0.01765,
        0.02728,
        0.03682,
        0.04634,
        0.05584,
        0.06534,
        0.07484,
        0.08433,
        0.09382,
        0.1033,
    ]
    assert [float(f"{p:.4g}") for p in fit.probability] == published
    assert fit.unseen_mass.value == pytest.approx(0.02273, abs=5e-6)


def test_turings_formula_and_pseudocounts():
    counts = np.array([1, 1, 1, 2, 2, 3, 0])
    turing = eb.species(counts, categories=8, method="turing").probability
    np.testing.assert_allclose(turing * 10, [4 / 3] * 3 + [1.5, 1.5, 0, 1.5])
    laplace = eb.species(counts, categories=10, pseudocount=1)
    np.testing.assert_allclose(laplace.probability, (counts + 1) / 20)
    assert laplace.unseen_mass.value == pytest.approx(4 / 20)


def test_a_fitted_pseudocount_recovers_the_dirichlet():
    rng = np.random.default_rng(0)
    x = rng.multinomial(40_000, rng.dirichlet(np.full(10_000, 0.7)))
    probability = eb.species(x, categories=x.size, method="pseudocount").probability
    np.testing.assert_allclose(probability, (x + 0.7) / 47_000, rtol=0.06)


def test_chao1_is_inexts():
    # 26 species, 12 singletons and 4 doubletons among 168 spiders.
    assert eb.species([1, 2, 14, 22], frequencies=[12, 4, 9, 1]).chao1 == pytest.approx(
        43.893, abs=5e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_forms_of_input_agree(method):
    tokens = list("abracadabra alakazam")
    counts = np.array(list(Counter(tokens).values()))
    by_token = eb.species(Counter(tokens), method=method)
    by_frequency = eb.species(
        np.unique(counts), frequencies=np.unique(counts, return_counts=True)[1], method=method
    )
    assert by_token.labels[0] == "a"
    assert (
        by_token.entropy == by_frequency.entropy == eb.species(counts[::-1], method=method).entropy
    )
    known = eb.species(counts, categories=15, method=method)
    padded = eb.fit(eb.Multinomial(np.pad(counts, (0, 15 - counts.size))), method=method).estimate
    np.testing.assert_allclose(known.probability, padded[: counts.size], atol=1e-7)
    assert known.unseen_mass.value == pytest.approx(padded[counts.size :].sum(), abs=1e-7)


def test_frequencies_are_not_expanded():
    fit = eb.species(range(1, 37), frequencies=2.0 ** np.arange(35, -1, -1))
    assert fit.unseen_mass.value == pytest.approx(1 / 4, abs=0.002)  # geometric counts


@pytest.mark.parametrize("categories", [400, None])
def test_intervals_cover(categories):
    rng, covered = np.random.default_rng(1), []
    for _ in range(20):
        theta = rng.dirichlet(np.ones(400))
        x = rng.multinomial(1000, theta)
        fit, unseen = eb.species(x, categories=categories), theta[x == 0]
        truths = unseen.sum(), entr(theta).sum(), 400, np.sum(1 - (1 - unseen) ** 1000)
        found = fit.unseen_mass, fit.entropy, fit.richness, fit.new_species(1000)
        covered.append(
            [e.lower <= truth <= e.upper for e, truth in zip(found, truths, strict=True)]
        )
    assert np.mean(covered, axis=0).min() >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 20)


def test_zipf_is_fitted_as_well_as_by_good_turing():
    theta = 1 / np.arange(1, 5001)
    x = np.random.default_rng(2).multinomial(20_000, theta := theta / theta.sum())
    ours, theirs = (
        theta @ np.log(theta / eb.species(x, categories=5000, method=m).probability)
        for m in METHODS[::2]
    )
    assert ours < 1.03 * theirs


def test_a_vocabulary_taken_from_a_larger_sample_is_noticed():
    rng, theta = np.random.default_rng(3), 1 / np.arange(1, 30_001)
    first, second = rng.multinomial(30_000, theta / theta.sum(), 2)
    listed = first[first + second > 0]
    fit, plain = eb.species(listed, categories=listed.size), eb.fit(eb.Multinomial(listed))
    assert warned(fit, "Fewer categories are unseen")
    assert fit.unseen_mass.value == pytest.approx(np.mean(second @ (first == 0) / 30_000), rel=0.05)
    np.testing.assert_allclose(plain.estimate, fit.probability, rtol=0.02)


def test_the_papers_experiment():
    reference = [
        [0.0134, 0.0157, 0.0122],
        [0.0164, 0.0202, 0.0143],
        [0.0192, 0.0183, 0.0123],
        [0.0191, 0.0125, 0.0096],
    ]
    assert within_error(experiment(40, 0, 1, None).losses[:, :, [0, 1, 3]], reference)


@pytest.mark.parametrize("method", METHODS)
class TestHardInputs:
    def test_only_singletons(self, method):
        fit = eb.species([1] * 40, method=method)
        assert fit.unseen_mass.value > 0.9
        assert 40 <= fit.richness.value < fit.richness.upper == np.inf
        assert warned(fit, "cannot bound richness")

    def test_no_singletons_among_many_rare_categories(self, method):
        assert warned(eb.species([2] * 20 + [3] * 10 + [9, 30], method=method), "filtered")

    @pytest.mark.parametrize("categories", [None, 1])
    def test_a_single_category(self, method, categories):
        fit = eb.species([50], categories=categories, method=method)
        assert fit.probability[0] == pytest.approx(1, abs=0.02)
        assert fit.entropy.value < 0.1

    def test_a_count_above_two_to_the_31(self, method):
        fit = eb.species([3 * 2**40, 2**40, 5, 1, 1.0], method=method)
        np.testing.assert_allclose(fit.probability[:2], [0.75, 0.25], rtol=1e-4)

    def test_far_extrapolation_is_monotone_with_a_warning(self, method):
        fit = eb.species([1] * 9 + [2] * 4 + [3, 5, 25], method=method)
        with pytest.warns(eb.ShuffleWarning, match="100 times the sample"):
            curve = [fit.new_species(m) for m in (0, 1, 50, 500, 5000)]
        curve = np.array([[point.lower, point.value, point.upper] for point in curve])
        assert (curve[0] == 0).all()
        assert (np.diff(curve, axis=0) >= 0).all()

    def test_proportions_and_too_few_categories_are_errors(self, method):
        with pytest.raises(eb.InputError, match="counts are needed"):
            eb.species([0.5, 0.3, 0.2], method=method)
        with pytest.raises(eb.InputError, match="categories is 2, but 3 were seen"):
            eb.species([5, 3, 2], categories=2, method=method)
