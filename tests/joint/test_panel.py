"""Units over time."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import ebshuffle as eb
from tests.support import covers, error, observe, warned

pytestmark = pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")
TIMES = np.array([0, 1, 2, 4, 5, 8, 9.0])


def drifting(size=60, seed=0):
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky(np.exp(-np.abs(TIMES - TIMES[:, None]) / 4))
    z = 0.7 * rng.normal(size=(size, 1)) + rng.normal(size=(size, TIMES.size)) @ root.T
    return z.ravel(), np.arange(size).repeat(TIMES.size), np.tile(TIMES, size), rng


def test_mixed_is_the_best_linear_predictor_at_the_restricted_maximum():
    """The same model, with dense matrices. Each period's mean is removed, so no trend is left."""
    z, unit, time, rng = drifting(40)
    y = rng.normal(z, 0.5).reshape(40, -1)
    y -= y.mean(axis=0)

    def prior(at):
        level, drift, scale, rest = np.exp(at)
        return level + drift * np.exp(-np.abs(TIMES - TIMES[:, None]) / scale) + rest * np.eye(7)

    def deviance(at):
        total = prior(at) + 0.25 * np.eye(7)
        x, inverse = np.column_stack([np.ones(7), TIMES]), np.linalg.inv(total)
        return (
            40 * np.linalg.slogdet(total)[1]
            + np.sum(y @ inverse * y)
            + np.linalg.slogdet(x.T @ inverse @ x)[1]
        )

    best = prior(
        optimize.minimize(
            deviance, np.zeros(4), method="Nelder-Mead", tol=1e-8, options={"maxiter": 5000}
        ).x
    )
    fit = eb.fit(eb.Normal(y.ravel(), 0.5), group=eb.Panel(unit, time), method="mixed")
    np.testing.assert_allclose(
        fit.estimate, (y @ np.linalg.solve(best + 0.25 * np.eye(7), best)).ravel(), atol=0.01
    )


@pytest.mark.parametrize("family", ["normal", "binomial", "poisson", "gamma"])
def test_drift_beats_a_fixed_level(family):
    z, unit, time, rng = drifting()
    theta, data = observe(family, z, rng)
    fit = eb.fit(data, group=eb.Panel(unit, time))
    assert error(fit, theta) < error(eb.fit(data, group=eb.Nested(unit)), theta)
    assert covers(fit, theta)
    assert (fit.forecast(14).sd / fit.forecast(10).sd).mean() > 1.05


def test_changes_ranks_and_words():
    z, unit, time, rng = drifting()
    fit = eb.fit(eb.Normal(rng.normal(z), 1), group=eb.Panel(unit, time))
    change = fit.contrast({9: 1, 0: -1})
    np.testing.assert_allclose(change.estimate, fit.estimate[6::7] - fit.estimate[::7], atol=1e-9)
    assert covers(change, z[6::7] - z[::7])
    assert fit.ranks().upper.max() == 60
    assert "Half of the drift fades in" in repr(fit.summary())


def test_dates_are_days():
    z, unit, time, rng = drifting(20)
    data, dates = (
        eb.Normal(rng.normal(z), 1),
        pd.Timestamp("2024-01-01") + pd.to_timedelta(time, "D"),
    )
    by_date, by_number = (eb.fit(data, group=eb.Panel(unit, when)) for when in (dates, time))
    np.testing.assert_allclose(
        by_date.forecast("2024-01-12").estimate, by_number.forecast(11).estimate, atol=1e-4
    )


@pytest.mark.parametrize("periods", [1, 2])
def test_few_periods_have_no_drift_and_a_tame_forecast(periods):
    unit, time = np.divmod(np.arange(50 * periods), periods)
    fit = eb.fit(
        eb.Poisson(np.random.default_rng(0).poisson(20 + unit / 2)), group=eb.Panel(unit, time)
    )
    assert warned(fit, "fewer than three periods")
    assert 25 < np.median(fit.forecast(5).estimate) < 45


def test_what_cannot_be_done_is_named():
    z, unit, time, rng = drifting(10)
    fit = eb.fit(eb.Normal(z, 1), group=eb.Panel(unit, time), covariates={"x": rng.normal(size=70)})
    with pytest.raises(eb.InputError, match="not after the last time"):
        fit.forecast(3)
    with pytest.raises(eb.InputError, match="covariates that change over time, 'x'"):
        fit.forecast(10)
    assert fit.forecast(10, covariates={"x": np.zeros(10)}).estimate.shape == (10,)
    with pytest.raises(eb.InputError, match="more than one row for the time"):
        eb.fit(eb.Normal([1, 2, 3], 1), group=eb.Panel(list("aab"), [1, 1, 2]))


def test_records_keep_their_case_mix_in_a_forecast():
    z, unit, time, rng = drifting(15)
    cell, x = np.arange(z.size).repeat(8), rng.normal(size=8 * z.size)
    data = eb.Normal.from_samples(rng.normal(z[cell] + 2 * x), cell, adjust={"x": x})
    fit = eb.fit(data, group=eb.Panel(unit[cell], time[cell]))
    assert np.corrcoef(fit.forecast(10).estimate, z[6::7])[0, 1] > 0.8
