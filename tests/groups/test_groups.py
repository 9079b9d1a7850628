from collections import Counter

import numpy as np
import pytest
from scipy import stats

import ebshuffle as eb
from tests import oracle
from tests.support import GROUPS, build, simulate, warned

GENERATORS = {
    "alternating": [[1, 2, 0, 3, 4], [1, 2, 3, 4, 0]],
    "symmetric": [[1, 0, 2, 3, 4], [1, 2, 3, 4, 0]],
    "Klein with a fixed unit": [[1, 0, 3, 2, 4], [2, 3, 0, 1, 4]],
    "two linked orbits": [[1, 0, 3, 4, 2]],
    "swaps": [[1, 0, 2, 3, 4], [0, 1, 3, 2, 4], [0, 1, 2, 4, 3]],
    "Frobenius": [[1, 2, 3, 4, 0], [0, 2, 4, 1, 3]],
    "identity": [[0, 1, 2, 3, 4]],
}


@pytest.mark.parametrize("name", GENERATORS)
def test_generated_groups_match_brute_force(name):
    rng = np.random.default_rng(0)
    data, elements = simulate("normal", 5, rng, 2)[1], oracle.closure(GENERATORS[name])
    fit = eb.fit(eb.Normal(*data), group=eb.Generated(GENERATORS[name]))
    loglik, estimate, _ = oracle.shuffle("normal", data, elements, fit.psi)
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)
    named = eb.fit(eb.Normal(*data), group=eb.Generated(GENERATORS[name]), method="shuffle")
    np.testing.assert_allclose(named.estimate, estimate, atol=1e-8)
    assert fit.loglik >= oracle.maximise("normal", data, elements, rng) - 1e-5


@pytest.mark.parametrize("kind", [*list(GROUPS)[1:], "Frobenius"])
def test_draws_are_uniform_over_the_group(kind):
    if kind in GROUPS:
        group, elements = (
            build(kind, *GROUPS[kind].values()),
            oracle.elements(kind, 6, **GROUPS[kind]),
        )
    else:
        group, elements = eb.Generated(GENERATORS[kind]), oracle.closure(GENERATORS[kind])
    prior, rng = eb.symmetrise(elements[0], group), np.random.default_rng(1)
    seen = Counter(tuple(prior(rng)) for _ in range(1500))
    assert set(seen) == set(map(tuple, elements))
    assert stats.chisquare(list(seen.values())).pvalue > 1e-4


def test_unequal_blocks_say_which_can_be_exchanged():
    labels, (psi, data) = list("aabbccc"), simulate("normal", 7, np.random.default_rng(2))
    fit = eb.fit(eb.Normal(*data), group=eb.Nested(labels), psi=psi)
    assert warned(fit, "exchanged: 'a', 'b' (size 2). Exchanged with no other: 'c'")
    assert fit.loglik == pytest.approx(
        oracle.shuffle("normal", data, oracle.elements("nested", 7, labels), psi)[0]
    )


def test_large_nested_blocks_fit_at_least_as_well_as_their_own_multisets():
    rng, labels = np.random.default_rng(3), np.repeat(range(3), 20)
    data = eb.Normal(rng.normal(0.5 * labels, 1.5), 1)
    start = eb.fit(data, group=eb.Strata(labels), method="shuffle").psi
    nested = eb.Nested(labels)
    assert eb.fit(data, group=nested).loglik >= eb.fit(data, group=nested, psi=start).loglik - 1e-6


def test_a_crossed_table_may_come_in_any_order_and_hold_empty_cells():
    rows, columns = np.divmod(np.arange(6), 3)
    x, order = np.array([0.1, np.nan, 3, 0.8, -2, 2.2]), [4, 0, 5, 2, 1, 3]
    fits = [
        eb.fit(eb.Normal(x[o], 1), group=eb.Crossed(rows[o], columns[o]))
        for o in (slice(None), order)
    ]
    np.testing.assert_allclose(fits[0].estimate[order], fits[1].estimate, atol=1e-5)
    assert np.isnan(fits[0].estimate).tolist() == np.isnan(x).tolist()


def test_quantile_strata_are_even_and_keep_ties_together():
    assert np.bincount(eb.Strata.by_quantiles(np.arange(12)[::-1], 3)._codes).tolist() == [4, 4, 4]
    assert eb.Strata.by_quantiles([5, 5, 5, 5, 9, 1], 3)._codes.tolist() == [0, 0, 0, 0, 1, 2]


def shuffled(group, size=3):
    return eb.fit(eb.Normal(np.zeros(size), 1), group=group, method="shuffle")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: shuffled(eb.Crossed(list("aab"), list("xyx"))),
            "missing the cell at row 'b', column 'y'",
        ),
        (lambda: shuffled(eb.Crossed(list("aab"), list("xxy"))), "row 'a', column 'x' has more"),
        (
            lambda: eb.Generated([[0, 1, 1]]),
            r"permutations\[0\] is no permutation.*1 more than once",
        ),
        (lambda: eb.Generated([[1, 2, 3]]), "it holds 3"),
        (lambda: eb.Generated([1, 0]), "list of such lists"),
        (lambda: eb.Generated([[1, 0], [0, 2, 1]]), "has 3 entries"),
        (lambda: eb.Strata(["a", None]), r"strata\[1\]: the label is missing"),
        (lambda: eb.fit(eb.Normal([1, 2, 3], 1), group=eb.Nested(["a", "b"])), "describes 2 units"),
        (lambda: shuffled(eb.Cyclic(), 3000), "up to 2,000"),
    ],
)
def test_a_bad_design_says_what_is_wrong(call, message):
    with pytest.raises(eb.InputError, match=message):
        call()
