"""One row for each patient, with case mix."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ebshuffle as eb
from tests.support import covers, warned

RNG = np.random.default_rng(0)
QUALITY, UNIT = RNG.normal(0, 0.4, 80), np.repeat(np.arange(80), 150)
RISK = RNG.normal(-2 * QUALITY[UNIT])  # good units take the sickest
DIED = RNG.random(UNIT.size) < expit(QUALITY[UNIT] + RISK - 1)


def test_means_are_those_of_least_squares_with_a_dummy_for_each_unit():
    y, kind = RNG.normal(QUALITY[UNIT] + RISK), RNG.choice(list("abc"), UNIT.size)
    x = np.column_stack([RISK, kind == "b", kind == "c"])
    expected = np.linalg.lstsq(np.column_stack([np.eye(80)[UNIT], x - x.mean(axis=0)]), y)[0][:80]
    data = eb.Normal.from_samples(y, UNIT, adjust={"risk": RISK, "kind": kind})
    np.testing.assert_allclose(data.raw, expected, atol=1e-9)


def test_good_units_that_take_the_sickest_are_not_blamed():
    theta = expit(QUALITY[:, None] + RISK - 1).mean(axis=1)
    fit = eb.fit(eb.Binomial.from_samples(DIED, UNIT, adjust={"risk": RISK}))
    crude = eb.Binomial.from_samples(DIED, UNIT).raw
    assert np.corrcoef(crude, theta)[0, 1] < 0 < 0.8 < np.corrcoef(fit.estimate, theta)[0, 1]
    assert covers(fit, theta)
    totals = fit.to_frame()[["records", "observed", "expected"]].sum()
    assert totals.tolist() == pytest.approx([UNIT.size, DIED.sum(), DIED.sum()])


@pytest.mark.parametrize(
    ("pair", "options"),
    [
        (("0", "1"), ""),
        (("FALSE", "TRUE"), ""),
        (("No", "yes"), ""),
        (("alive", "dead"), "--event dead"),
    ],
)
def test_the_command_reads_outcomes_however_they_are_spelled(command, pair, options):
    table = pd.DataFrame({"unit": UNIT, "y": np.take(pair, 1 * DIED), "risk": RISK})[:1500]
    line = f"fit in.csv --id unit --outcome y --adjust risk {options}"
    data = eb.Binomial.from_samples(DIED[:1500], table.unit, adjust=table[["risk"]])
    expected = eb.fit(data).to_frame()
    np.testing.assert_allclose(
        command(line, table.to_csv(index=False)).frame()[list(expected)], expected
    )


def test_other_outcomes_need_the_event_named():
    with pytest.raises(eb.InputError, match="say which is the event"):
        eb.Binomial.from_samples([1, 2, 2], list("aab"))
    with pytest.raises(eb.InputError, match=r"outcomes\[4\]: 'maybe' is a third"):
        eb.Binomial.from_samples(["yes", "no", "no", "yes", "maybe"], list("aabbb"))


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (DIED & (RISK > 1.5), "Separation"),
        (np.where(RISK > 2, np.nan, RISK**2), "missing"),
        (UNIT % 2, "constant within every unit"),
    ],
)
def test_trouble_with_a_covariate_is_named(column, cause):
    fit = eb.fit(eb.Binomial.from_samples(DIED, UNIT, adjust={"risk": RISK, "odd": column}))
    assert any(cause in note and "odd" in note for note in fit.info.warnings)
    assert not warned(fit, "converge")
    assert np.corrcoef(fit.estimate, QUALITY)[0, 1] > 0.7
