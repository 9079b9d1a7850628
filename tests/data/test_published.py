"""Effects as they are published: ratios, limits, p-values and two arms; and mostly null."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ebshuffle as eb
from tests.support import FAMILIES, covers, error, observe, warned

RNG = np.random.default_rng(0)
SE = RNG.uniform(0.2, 0.5, 30)
LOGS = RNG.normal(RNG.normal(0, 0.5, 30), SE)
TABLE = pd.DataFrame({"rr": np.exp(LOGS), "se": SE, "p": 2 * stats.norm.sf(np.abs(LOGS) / SE)})
TABLE["low"], TABLE["high"] = np.exp(stats.norm.interval(0.9, LOGS, SE))
FORMS = {
    "--se se": eb.Normal(TABLE.rr, SE, ratio=True),
    "--pvalue p": eb.Normal.from_pvalue(TABLE.rr, TABLE.p, ratio=True),
    "--lower low --upper high --given-level 0.9": eb.Normal.from_interval(
        TABLE.rr, TABLE.low, TABLE.high, level=0.9, ratio=True
    ),
}


@pytest.mark.parametrize("options", FORMS)
def test_every_form_of_a_ratio_is_the_fit_of_its_log(command, options):
    fit, logs = eb.fit(FORMS[options]), eb.fit(eb.Normal(LOGS, SE))
    np.testing.assert_allclose(
        np.log([fit.estimate, *fit.interval()]), [logs.estimate, *logs.interval()], atol=1e-6
    )
    np.testing.assert_allclose(fit.prob_above(2), logs.prob_above(np.log(2)), atol=1e-6)
    line = f"fit in.csv --estimate rr {options} --ratio --null 1 --lfsr"
    found = command(line, TABLE.to_csv(index=False)).frame()
    expected = [fit.estimate, logs.test(0).qvalue, logs.lfsr()]
    np.testing.assert_allclose(found[["estimate", "qvalue", "lfsr"]].T, expected, atol=1e-6)
    assert fit.plot("intervals").axes[0].get_xscale() == "log"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: eb.Normal.from_interval([1, 5], 0, 2), r"estimate\[1\]: 5 is outside its limits"),
        (lambda: eb.Normal([1, -2], 1, ratio=True), r"estimate\[1\]: -2 is not positive"),
        (lambda: eb.Normal.from_pvalue([1, 2], [0.1, 3]), r"pvalue\[1\]: 3 is not between"),
        (lambda: eb.fit(FORMS["--se se"]).test(0), "no effect is a ratio of 1"),
        (lambda: eb.Normal.from_arms([1], 5, [9], 5), r"control_successes\[0\]: 9 is more"),
    ],
)
def test_bad_input_names_the_row_and_the_cause(call, message):
    with pytest.raises(eb.InputError, match=message):
        call()


def test_ratios_that_are_not_called_so_are_warned_of():
    assert warned(eb.fit(eb.Normal.from_interval(TABLE.rr, TABLE.low, TABLE.high)), "--ratio")
    rounded = np.round([LOGS, LOGS - 2 * SE, LOGS + 2 * SE], 1)
    assert not warned(eb.fit(eb.Normal.from_interval(*rounded)), "--ratio")
    with pytest.warns(eb.ShuffleWarning, match="--ratio"):
        eb.fit(eb.Normal(TABLE.rr, SE)).test(0)


def test_p_values_that_give_no_standard_error_get_a_stated_one():
    data = eb.Normal.from_pvalue([3.7, 0, 0.01, 1.96], [0, 0.5, 1, 0.05])
    fit = eb.fit(data, method="mle")
    assert fit.sd == pytest.approx([0.1, 0.55, 0.55, 1], abs=0.001)
    assert len(fit.info.warnings) == 2


def test_large_arms_give_the_usual_log_risk_ratio():
    x, n = np.array([[900, 1500, 400, 2600], [1000, 1200, 500, 2500]]), np.array([[8e3], [9e3]])
    usual = eb.Normal((x / n)[0] / (x / n)[1], np.sqrt((1 / x - 1 / n).sum(axis=0)), ratio=True)
    found = eb.fit(eb.Normal.from_arms(x[0], 8000, x[1], 9000))
    np.testing.assert_allclose(found.to_frame(), eb.fit(usual).to_frame(), rtol=0.02)


def test_arms_with_few_events_cover_and_lose_the_winners_curse():
    rng = np.random.default_rng(1)
    ratio, base = rng.lognormal(0, 0.4, 1000), rng.lognormal(np.log(0.003), 0.7, 1000)
    x = rng.binomial(1000, [base * ratio, base])
    fit = eb.fit(eb.Normal.from_arms(x[0], 1000, x[1], 1000))
    top = np.argsort(-fit.raw)[:30]
    assert covers(fit, ratio)
    assert abs(np.log(fit.estimate / ratio)[top].mean()) < 0.2 * np.log(fit.raw / ratio)[top].mean()
    assert np.isnan(fit.raw[x.sum(axis=0) == 0]).all()


@pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")
def test_arms_with_about_one_event_never_get_a_wild_ratio():
    """An empty arm's likelihood is flat out to infinity, so a fitted value can drift there."""
    rng = np.random.default_rng(3)
    for _ in range(150):
        ratio = rng.lognormal(0, 1, 10)
        x = rng.binomial(50, 0.02 * np.array([np.minimum(ratio, 50), np.ones(10)]))
        fit = eb.fit(eb.Normal.from_arms(x[0], 50, x[1], 50))
        assert np.abs(np.log(fit.estimate)).max() < np.nanmax(np.abs(np.log(fit.raw))) + 2


def test_a_right_hint_helps_a_small_table_and_a_wrong_one_costs_little():
    rng, found = np.random.default_rng(2), []
    for _ in range(60):
        theta = np.append(rng.normal(0, 3), np.zeros(11))
        data = eb.Normal(rng.normal(theta), 1)
        found.append([error(eb.fit(data, around=a), theta) for a in (None, 0, -6)])
    plain, right, wrong = np.mean(found, axis=0)
    assert right < 0.8 * plain
    assert wrong < plain + 0.03


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_lfsr_bounds_wrong_signs_and_the_share_bounds_the_nulls(family):
    rng = np.random.default_rng(3)
    z = rng.normal(0, 3, 3000) * (rng.random(3000) < 0.2)
    theta, data = observe(family, z, rng)
    null = np.median(theta)
    fit = eb.fit(data, around=null)
    wrong, lfsr = (fit.estimate - null) * z <= 0, fit.lfsr()
    assert np.sum(lfsr < 0.05) > 100
    for most in 0.05, 0.3:
        expected = lfsr[lfsr < most].sum()
        assert wrong[lfsr < most].sum() < expected + 3 * expected**0.5 + 1
    assert 0.78 < fit.info.share_around < 0.93
    assert covers(fit, theta)
    np.testing.assert_allclose(fit.predict(data).lfsr(), lfsr, atol=0.08)


def test_a_precise_null_unit_keeps_its_precision():
    fit = eb.fit(eb.Normal([0.001, 0.5, -0.7, 0.2, 3], [0.002, 1, 1, 1, 1]), around=0)
    assert fit.sd[0] < 0.0021
