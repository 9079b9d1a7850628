"""Strengths against integration, maximum likelihood and closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit, log_expit, softmax

import ebshuffle as eb
from benchmarks.leagues import League
from ebshuffle.effects import solvers
from ebshuffle.likelihoods.match import MatchResult
from tests.support import warned


@pytest.mark.parametrize("tied", [0, 3], ids=["wins", "ties"])
def test_four_competitors_against_brute_force(tied):
    """Winners come first, so there is no intercept. The first competitor is unbeaten."""
    first, second = np.array([[0, 0, 0, 1, 1, 2, 2, 3, 1], [1, 2, 3, 2, 3, 1, 3, 2, 2]])
    count, score = np.array([3, 2, 4, 4, 3, 1, 3, 1, tied]), np.append(np.ones(8), 0.5)
    fit = eb.from_pairs(first, second, score, weights=count, method="mixed")
    summary, axis = fit.summary(), np.linspace(-14, 14, 81)
    cut = 2 * np.arctanh(summary.parameters.estimate.iloc[0]) if tied else 0.0
    basis = np.linalg.svd(np.eye(4) - 0.25)[0][:, :3]
    theta = np.stack(np.meshgrid(axis, axis, axis), -1).reshape(-1, 3) @ basis.T

    def log_posterior(sd):
        eta = theta[:, first] - theta[:, second]
        chances = np.where(score == 1, expit(eta - cut), expit(eta + cut) - expit(eta - cut))
        prior = stats.norm.logpdf(theta @ basis, 0, sd).sum(axis=1)
        return np.log(chances + 1e-300) @ count + prior

    sd = summary.spreads.sd.item()
    shares = softmax(log_posterior(sd))
    mean, covariance = shares @ theta, np.cov(theta.T, aweights=shares, ddof=0)
    sds = np.diag(covariance) ** 0.5
    assert np.abs((fit.estimate - mean) / sds).max() < 0.03
    # Expectation propagation misses part of an unbeaten competitor's long upper tail.
    np.testing.assert_allclose(fit.sd, sds, rtol=0.07)
    assert np.abs(np.corrcoef(fit.sample(20_000).T) - covariance / np.outer(sds, sds)).max() < 0.05
    evidence = [np.logaddexp.reduce(log_posterior(sd * k)) for k in (0.8, 1, 1.25)]
    assert np.argmax(evidence) == 1
    assert summary.loglik == pytest.approx(evidence[1] + 3 * np.log(axis[1] - axis[0]), abs=0.1)


@pytest.mark.parametrize("method", ["smooth", "mixed"])
def test_many_matches_give_bradley_and_terrys_estimates(method):
    league = League(10, 4000, neutral=True)
    matches = league.draw(np.random.default_rng(0))[0]
    x = np.eye(10)[matches["first"]] - np.eye(10)[matches.second]
    x = np.column_stack([x[:, 1:], np.ones(len(x)), matches.neutral])
    x *= 2 * matches.result.to_numpy()[:, None] - 1
    best = optimize.minimize(
        lambda b: (-log_expit(x @ b).sum(), -expit(-x @ b) @ x), np.zeros(11), jac=True
    ).x
    errors = np.diag(np.linalg.inv((x.T * expit(x @ best) * expit(-x @ best)) @ x)) ** 0.5
    fit, strengths = league.fit(matches, method=method), np.append(0, best[:9])
    ours, table = fit.to_frame().sort_index(), fit.summary().coefficients
    assert np.abs((ours.estimate - strengths + strengths.mean()) / ours.sd).max() < 0.2
    assert np.abs((table.estimate - best[9:]) / errors[9:]).max() < 0.1
    np.testing.assert_allclose(table.se, errors[9:], rtol=0.02)


def test_margins_are_a_ridge_regression():
    league = League(15, 10, margin=True)
    matches = league.draw(np.random.default_rng(0))[0]
    fit = league.fit(matches, method="mixed")
    own, residual = fit.summary().spreads.sd
    x = np.eye(15)[matches["first"]] - np.eye(15)[matches.second]
    x = np.column_stack([x, np.ones(len(x))])
    covariance = np.linalg.inv(x.T @ x / residual**2 + np.diag([own**-2] * 15 + [0]))
    mean, centring = covariance @ x.T @ matches.result / residual**2, np.eye(15, 16)
    centring[:, :15] -= 1 / 15
    ours = fit.to_frame().sort_index()
    np.testing.assert_allclose(ours.estimate, centring @ mean, atol=1e-6)
    np.testing.assert_allclose(ours.sd**2, np.diag(centring @ covariance @ centring.T), rtol=1e-6)
    np.testing.assert_allclose(fit.predict_records(matches), x @ mean, atol=1e-6)


def test_chances_are_averages_over_the_posterior():
    league = League(12, 12, ties=0.6)
    fit = league.fit(league.draw(np.random.default_rng(0))[0].assign(), method="mixed")
    summary, (a, b) = fit.summary(), fit.labels[:2]
    cut, home = 2 * np.arctanh(summary.parameters.estimate.item()), summary.coefficients.iloc[0]
    rng, draws = np.random.default_rng(0), fit.sample(100_000)
    eta = draws[:, 0] - draws[:, 1] + rng.normal(home.estimate, home.se, len(draws))
    chances = fit.predict_records({"first": [a], "second": [b]}, chances=True).iloc[0]
    assert chances.win == pytest.approx(expit(eta - cut).mean(), abs=0.005)
    assert chances.loss == pytest.approx(expit(-eta - cut).mean(), abs=0.005)
    assert fit.predict_records({"first": [a], "second": [b]}) == pytest.approx(
        chances.win + chances.tie / 2
    )


def test_shared_prompts_widen_the_intervals_to_their_own_limit():
    """However many votes there are, ten prompts leave the error of a mean of ten."""
    league = League(12, 3000, prompts=10)
    matches = league.draw(np.random.default_rng(0))[0]
    fit = league.fit(matches, method="mixed")
    own, suited = fit.summary().spreads.sd
    limit = ((1 - 1 / 12) / (own**-2 + 10 / suited**2)) ** 0.5
    np.testing.assert_allclose(fit.sd, limit, rtol=0.05)
    assert replace(league, prompts=0).fit(matches).sd.max() < limit / 3


def test_strengths_follow_a_drift_and_forecasts_forget_it():
    league = League(30, 300, years=8)
    matches, theta = league.draw(np.random.default_rng(0))
    fit, still = league.fit(matches), replace(league, years=0).fit(matches)
    errors = [np.mean((x.estimate - league.truth(theta, x.labels)) ** 2) for x in (fit, still)]
    assert errors[0] < 0.6 * errors[1]
    near, far = fit.forecast(7.001), fit.forecast(12)
    assert np.abs((near.estimate - fit.estimate) / fit.sd).max() < 0.02
    assert (far.sd > near.sd).all()
    assert far.estimate.std() < near.estimate.std()
    dated = matches[:20].assign(time=12)
    undated = dated.drop(columns="time")
    np.testing.assert_allclose(fit.predict_records(dated), far.predict_records(undated))


@pytest.mark.parametrize(
    "league",
    [
        League(200, 10, ties=0.4, schedule="uneven"),
        League(40, 40, years=5),
        League(20, 100, prompts=12),
    ],
    ids=["many", "drift", "clusters"],
)
def test_the_solvers_agree(league, monkeypatch):
    matches, fits = league.draw(np.random.default_rng(0))[0], []
    for cheapest in "DENSE_CELL", "SPARSE_STEP", "ITERATIVE_START":
        with monkeypatch.context() as patch:
            patch.setattr(solvers, cheapest, -1.0)
            fits.append(league.fit(matches))
    assert [fit.info.solver_error is None for fit in fits] == [True, True, False]
    for fit in fits[1:]:
        assert np.abs((fit.estimate - fits[0].estimate) / fits[0].sd).max() < 0.05
        np.testing.assert_allclose(fit.sd, fits[0].sd, rtol=0.03)


def test_a_large_field_has_the_same_draws_from_a_pool(monkeypatch):
    league = League(60, 10)
    matches = league.draw(np.random.default_rng(0))[0]
    exact = league.fit(matches)
    monkeypatch.setattr("ebshuffle.fitting.strengths.JOINT_UP_TO", 10)
    pooled = league.fit(matches)
    pd.testing.assert_frame_equal(pooled.to_frame(), exact.to_frame(), rtol=1e-5)
    sds = [x.difference(x.labels[1:], x.labels[:-1]).sd for x in (pooled, exact)]
    np.testing.assert_allclose(*sds, rtol=0.15)


def test_divisions_are_learned_from_the_schedule():
    league = League(80, 60, schedule="tiers", between=0.2)
    matches, theta = league.draw(np.random.default_rng(0))
    fits = league.fit(matches), league.fit(matches, method="mixed")
    errors = [np.mean((fit.estimate - league.truth(theta, fit.labels)) ** 2) for fit in fits]
    assert errors[0] < 0.6 * errors[1]
    assert [warned(fit, "Like mostly meets like") for fit in fits] == [False, True]


@pytest.mark.parametrize(
    ("schedule", "has_tiers"),
    [("even", False), ("uneven", False), ("swiss", False), ("ladder", True)],
)
def test_only_a_schedule_that_was_set_beforehand_has_tiers(schedule, has_tiers, monkeypatch):
    league = League(100, 30, schedule=schedule)
    matches = league.draw(np.random.default_rng(0))[0]
    fits = [league.fit(matches)]
    monkeypatch.setattr("ebshuffle.fitting.tiers.DENSE_UP_TO", 10)
    fits.append(league.fit(matches))
    assert ("tiers" in set(fits[0].effects().term)) == has_tiers
    np.testing.assert_allclose(fits[0].estimate, fits[1].estimate, atol=0.01)


def test_a_newcomer_begins_in_its_opponents_division():
    league = League(80, 60, schedule="tiers")
    fit = league.fit(league.draw(np.random.default_rng(0))[0])
    weakest = fit.labels[np.argsort(fit.estimate)[4:6]]
    new = {"first": [99, weakest[0]], "second": [weakest[1], 99], "result": [1, 1]}
    assert fit.predict(new).estimate[-1] < -0.5
    assert np.abs(fit.predict_records(new) - 0.55).max() < 0.25


@pytest.mark.parametrize("sd", [0.5, 1.4, 1.5, 6, 20])
def test_chances_hold_for_any_doubt(sd):
    family, eta = MatchResult.with_ties(0.4), np.array([0, 3.4, -5.9])
    grid = np.linspace(-8, 8, 4001)
    wins = expit(eta[:, None] + sd * grid - family.cuts[1]) @ softmax(-(grid**2) / 2)
    np.testing.assert_allclose(family.chances(eta, np.full(3, sd**2))[:, 2], wins, atol=1e-3)


def test_the_spreads_add_up_to_that_of_the_strengths():
    league = League(80, 60, schedule="tiers", between=0.2)
    fit = league.fit(league.draw(np.random.default_rng(0))[0])
    assert np.linalg.norm(fit.summary().spreads.sd) == pytest.approx(fit.prior.std(), rel=0.05)


def test_stray_competitors_beside_divisions_stay_near_the_normal_fit():
    league = League(80, 60, schedule="tiers")
    matches = league.draw(np.random.default_rng(0))[0]
    chain = {"first": [0, 80, 81, 82, 90, 91], "second": [80, 81, 82, 83, 91, 92], "result": 1}
    table = league.fit(pd.concat([matches, pd.DataFrame(chain)])).to_frame()
    strays, others = table[table.index >= 80], table[table.index < 80]
    assert strays.estimate.between(others.estimate.min(), others.estimate.max()).all()
    assert strays.raw.abs().max() < 10
