"""The command's verdicts are the library's."""

import re

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from tests.support import DEATHS, OPERATIONS

FRAME = pd.DataFrame({"name": list("ABCDEFGHIJKL"), "deaths": DEATHS, "operations": OPERATIONS})
FRAME = FRAME.assign(test=np.arange(12) // 3, arm=["control", "b", "c"] * 4)
TABLE, FIT = FRAME.to_csv(index=False), "fit in.csv --successes deaths --trials operations"
ENDS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def fit():
    return eb.fit(eb.Binomial(DEATHS, OPERATIONS, labels=FRAME.name))


@pytest.mark.parametrize(
    ("flags", "name", "options"),
    [
        ("--flags", "gap", {}),
        ("--target 0.1", "gap", {"target": 0.1}),
        ("--flags --as-ratio --level 0.8", "ratio", {"ratio": True, "level": 0.8}),
    ],
)
def test_flags(command, fit, flags, name, options):
    found, expected = command(f"{FIT} --id name {flags}", TABLE).frame(), fit.flags(**options)
    np.testing.assert_allclose(found[[name, f"{name}_lower", f"{name}_upper"]], expected[ENDS])
    assert list(found.flag.fillna("")) == list(expected.flag)


def test_grades_and_the_funnel(command, fit):
    done = command(f"{FIT} --id name --grades --funnel --ascending", TABLE)
    assert list(done.frame().grade) == list(fit.grades(ascending=True))
    np.testing.assert_allclose(done.frame().funnel_upper, fit.funnel_limits().upper)
    assert f"Grades 1 to {done.frame().grade.max()} have" in done.err


def test_each_unit_against_one(command, fit):
    found = command(f"{FIT} --id name --versus D --as-ratio", TABLE).frame()
    expected = fit.difference(FRAME.name, "D", ratio=True).to_frame()
    np.testing.assert_allclose(found[ENDS], expected[ENDS])


def test_each_arm_against_its_own_control(command, fit):
    found = command(f"{FIT} --id arm --versus control --within test --top 1", TABLE).frame()
    np.testing.assert_allclose(
        found.estimate, fit.estimate - fit.estimate[::3].repeat(3), atol=1e-12
    )
    np.testing.assert_allclose(found.prob_top, fit.ranks(within=FRAME.test).prob_top, atol=0.04)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--id name --versus Z", "--versus names 'Z', but the units are"),
        ("--id arm --versus control", "if each block has its own, give --within"),
        ("--id name --versus A --within test", "no unit has that name where"),
        ("--versus A", "--versus needs --id"),
        ("--as-ratio", "--as-ratio needs --flags or --versus"),
        ("--target 2", "target"),
    ],
)
def test_what_cannot_be_meant_is_named(command, flags, message):
    done = command(f"{FIT} {flags}", TABLE)
    assert (done.status, message in done.err) == (2, True), done.err


def test_jobs_give_the_same_verdicts(command):
    line = f"{FIT} --id name --by arm --flags --grades"
    assert command(f"{line} --jobs 2", TABLE).out == command(line).out != ""


def test_the_reference_gets_no_verdict(command):
    err = command(f"{FIT} --id arm --versus control --within test --as-ratio", TABLE).err
    counts = re.findall(r"(\d+) arms? (?:is|are) clearly|The other (\d+)", err)
    assert sum(int(a or b) for a, b in counts) == 8
    assert "Compared with control, " in err


def test_very_many_records_get_flags_only_on_request(command, monkeypatch):
    monkeypatch.setattr("ebshuffle.cli.run.fit_job.FLAGGED_UP_TO", 11)
    line = "fit in.csv --id test --value deaths"
    said = ["clearly" in command(f"{line} {flag}", TABLE).err for flag in ("", "--flags")]
    assert said == [False, True]
