"""What each family takes as an outcome, what it refuses, and what it predicts."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import ebshuffle as eb
from ebshuffle.inference.residuals import record_residuals

WORDS = ["poor", "fair", "good", "superb"]


@pytest.fixture(scope="module")
def table():
    rng, unit = np.random.default_rng(0), np.arange(600) // 20
    x = rng.normal(size=600)
    eta = rng.normal(0, 0.7, 30)[unit] + 0.5 * x
    stars = 1 + np.searchsorted([-1, 0.5, 2], eta + rng.logistic(size=600))
    time = rng.exponential(np.exp(-eta))
    return pd.DataFrame(
        {"unit": unit, "x": x, "stars": stars, "word": np.array(WORDS)[stars - 1]}
        | {"time": np.minimum(time, 2), "event": 1 * (time < 2), "count": rng.poisson(np.exp(eta))}
    )


def fitted(outcome, table, family, **options):
    return eb.from_formula(f"{outcome} ~ x + (1 | unit)", table, family=family, **options)


@pytest.mark.parametrize(
    ("outcome", "family", "changes", "message"),
    [
        ("Surv(time, event)", "survival", {"time": {7: -2.5}}, r"time\[7\]: -2\.5 is negative"),
        ("Surv(time, event)", "survival", {"event": {7: 2}}, r"event\[7\]: 2 is not 0 or 1"),
        ("Surv(time, 0 * event)", "survival", {}, "no record has an event"),
        ("Surv(x, time, event)", "survival", {}, "Late entry"),
        ("Surv(time, event)", "normal", {}, "go together"),
        ("time", "survival", {}, "go together"),
        ("I(0 * stars + 3)", "ordinal", {}, "only one level, 3"),
        ("word", "ordinal", {}, "word has levels with no order: 'fair', 'good'"),
        ("time", "ordinal", {}, "may have 30"),
        ("time", "gamma", {"time": {7: 0}}, r"time\[7\]: 0 is not positive"),
        ("I(0 * time + 3)", "gamma", {}, "same in every record"),
        ("time", "negative-binomial", {}, "not a whole number"),
        ("event", "beta-binomial", {}, "one trial"),
    ],
)
def test_a_bad_outcome_is_named(table, outcome, family, changes, message):
    table = table.copy()
    table.update(pd.DataFrame(changes))
    with pytest.raises(eb.InputError, match=message):
        fitted(outcome, table, family)


def test_ratings_are_the_same_however_they_are_written(table):
    expected = fitted("stars", table, "ordinal").to_frame()
    in_pandas = table.assign(word=pd.Categorical(table.word, WORDS, ordered=True))
    in_polars = pl.from_pandas(table).with_columns(pl.col("word").cast(pl.Enum(WORDS)))
    for written in in_pandas, in_polars:
        pd.testing.assert_frame_equal(fitted("word", written, "ordinal").to_frame(), expected)
    np.testing.assert_allclose(expected.observed, table.groupby("unit").stars.mean())


def test_weights_count_ratings(table):
    counted = table.groupby(["unit", "stars"], as_index=False).size()
    long, short = (
        eb.from_formula("stars ~ (1 | unit)", one, family="ordinal", weights=weights)
        for one, weights in ((table, None), (counted, "size"))
    )
    np.testing.assert_allclose(short.raw, table.groupby("unit").stars.mean(), atol=1e-4)
    np.testing.assert_allclose(short.interval(), long.interval(), atol=2e-3)


def test_a_level_that_nobody_chose_has_a_score_and_no_chance(table):
    levels = ["awful", *WORDS[:2], "decent", *WORDS[2:]]
    table = table.assign(word=pd.Categorical(table.word, levels, ordered=True))
    fit = fitted("word", table, "ordinal")
    assert list(fit.summary().parameters.index) == ["poor|fair", "fair|good", "good|superb"]
    chances = fit.predict_records(table[5:], chances=True)
    assert list(chances) == levels
    assert chances.index.equals(table.index[5:])
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    np.testing.assert_allclose(chances.mean(), table.word.value_counts(True, False), atol=0.02)
    np.testing.assert_allclose(chances @ np.arange(1, 7), fit.predict_records(table[5:]))
    with pytest.warns(eb.ShuffleWarning, match="nearest.*awful"):
        assert fit.predict(table[:3].assign(word="awful")).estimate < fit.estimate.mean()
    with pytest.raises(eb.InputError, match="'dire' is none of the fit's levels"):
        fit.predict(table[:3].assign(word="dire"))
    with pytest.raises(eb.InputError, match="chances is for"):
        fitted("count", table, "poisson").predict_records(table, chances=True)


def test_events_are_the_same_however_they_are_written(table):
    expected = fitted("Surv(time, event)", table, "survival", method="mixed")
    assert np.log(expected.estimate).mean() == pytest.approx(0, abs=1e-9)
    assert np.log(expected.predict_records(table)).mean() == pytest.approx(0, abs=1e-9)
    table = table.assign(status=table.event + 1, died=np.where(table.event, "yes", "no"))
    for outcome in "time, status", "365 * time, died", "event = status == 2, time = time":
        found = fitted(f"Surv({outcome})", table, "survival", method="mixed")
        np.testing.assert_allclose(found.estimate, expected.estimate, rtol=1e-6)


@pytest.mark.parametrize(
    ("outcome", "family"),
    [
        ("stars", "ordinal"),
        ("Surv(time, event)", "survival"),
        ("time", "gamma"),
        ("count", "negative-binomial"),
        ("cbind(stars - 1, 4 - stars)", "beta-binomial"),
    ],
)
def test_slopes_are_fitted_and_a_unit_without_outcomes_gets_the_prior(table, outcome, family):
    fit = eb.from_formula(f"{outcome} ~ x + (x | unit)", table, family=family)
    assert fit.info.converged
    assert fit.summary().spreads.effect.tolist() == ["intercept", "x"]
    new = fit.predict(table[["unit", "x"]][:20])
    assert abs(new.estimate[0] - fit.estimate.mean()) < new.sd[0] > np.median(fit.sd)


@pytest.mark.parametrize(
    ("outcome", "family"),
    [("stars", "ordinal"), ("Surv(time, event)", "survival"), ("count", "poisson")],
)
def test_residuals_are_standard_normal_where_the_family_is_right(table, outcome, family):
    residuals = record_residuals(fitted(outcome, table, family)._solution, 0)
    assert residuals.size == len(table)
    assert stats.kstest(residuals, "norm").pvalue > 0.01


def test_the_command_takes_the_families_and_their_levels(command, table):
    text, line = table.to_csv(index=False), ["fit", "in.csv", "--formula"]
    rated = [*line, "word ~ x + (1 | unit)", "--family", "ordinal"]
    assert "--levels" in command(rated, text).err
    found = command([*rated, "--levels", "Poor, fair,good,superb", "--learn-from", "in.csv"])
    expected = fitted("stars", table, "ordinal").predict(table).estimate
    np.testing.assert_allclose(found.frame().estimate, expected)
    assert "'superb' is none of --levels" in command([*rated, "--levels", "poor,fair,good"]).err
    found = command([*line, "Surv(time, event) ~ x + (1 | unit)", "--family", "survival"])
    expected = fitted("Surv(time, event)", table, "survival").estimate
    np.testing.assert_allclose(found.frame().estimate, expected)


def test_counts_without_any_excess_set_only_a_lower_limit_to_the_size(table):
    size = fitted("count", table, "negative-binomial", method="mixed").summary().parameters
    assert 3 < size.lower["size"] < 100
    assert size.upper["size"] == np.inf


def test_times_to_an_event_get_no_figure_that_takes_their_exposure_as_fixed(table):
    fit = fitted("Surv(time, event)", table, "survival")
    summary = fit.summary()
    assert np.isnan([summary.q, summary.q_pvalue]).all()
    assert 0.5 < summary.reliability < 1
    assert "A hazard ratio of 1 is that of a typical one" in repr(summary)
    assert "pooled" not in repr(summary)
    assert len(fit.plot("check").axes) == 1


def test_an_order_that_may_be_a_slip_is_named(table):
    [note] = fitted("ordered(word)", table, "ordinal").info.warnings
    assert "alphabetical order: 'fair', 'good', 'poor', 'superb'" in note
    mistyped = "ordered(word, levels = c('poor', 'fair', 'good', 'suberb'))"
    assert "count as missing: 'superb'" in fitted(mistyped, table, "ordinal").info.warnings[0]


def test_the_words_of_other_packages_are_translated(table):
    with pytest.raises(eb.InputError, match="called 'negative-binomial'"):
        fitted("count", table, "nbinom2")
    with pytest.raises(eb.InputError, match="Write a random term"):
        eb.from_formula("Surv(time, event) ~ frailty(unit)", table, family="survival")
