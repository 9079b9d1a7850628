import numpy as np
import pytest

import ebshuffle as eb
from tests.support import FAMILIES, build, simulate, warned


@pytest.mark.parametrize("family", FAMILIES)
def test_shrinking_clearly_helps_on_noisy_data(family):
    data = build(family, *simulate(family, 300, np.random.default_rng(0), 0.5)[1])
    best, raw = eb.compare(data, methods=["mle", "smooth"], splits=4).itertuples()
    assert (best.method, raw.method) == ("smooth", "mle")
    assert best.vs_raw < -3 * best.vs_raw_se < 0


def test_the_raw_error_is_the_known_noise_of_the_two_parts():
    table = eb.compare(eb.Normal(np.zeros(2000), 2), methods=["mle"], splits=5)
    # The error is χ² times 4/0.8 + 4/0.2, over 10,000 independent splits.
    assert table.error[0] == pytest.approx(25, abs=4 * 25 * np.sqrt(2 / 10_000))


def test_real_strata_are_found_and_the_seed_repeats():
    labels = np.arange(400) % 2
    data = eb.Normal(np.random.default_rng(1).normal(1.6 * labels), 1)
    table, again = (
        eb.compare(data, group=eb.Strata(labels), methods=["smooth"], rng=5) for _ in "12"
    )
    assert table.group.tolist() == ["strata", "symmetric"]
    assert table.vs_best[1] > 3 * table.vs_best_se[1]
    assert table.equals(again)


@pytest.mark.parametrize("linked", [True, False])
def test_the_precision_warning_names_a_cure_that_works(linked):
    rng = np.random.default_rng(2)
    trials = rng.integers(10, 400, 400)
    data = eb.Binomial(
        rng.binomial(trials, 0.1 + (trials if linked else trials[::-1]) / 2000), trials
    )
    assert warned(eb.fit(data), "Strata.by_quantiles") == linked
    assert not warned(eb.fit(data, group=eb.Strata.by_quantiles(trials, 4)), "Precision predicts")


def test_rare_events_alone_do_not_raise_the_precision_warning():
    rng = np.random.default_rng(3)
    exposures = rng.lognormal(-1, 1.5, (30, 200))
    fits = [eb.fit(eb.Poisson(rng.poisson(e), e), method="npmle") for e in exposures]
    assert not any(warned(fit, "Precision predicts") for fit in fits)
