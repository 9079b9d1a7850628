"""The command's leaderboard is the library's."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from benchmarks.leagues import League

ENDS, FIT = ["estimate", "lower", "upper"], "fit in.csv --pairs home away"
DRAWN = League(10, 40, margin=True, neutral=True, prompts=4, years=4).draw(
    np.random.default_rng(0)
)[0]
MARGIN = DRAWN.result.round()
FRAME = pd.DataFrame(
    {"home": "t" + DRAWN["first"].astype(str), "away": "t" + DRAWN.second.astype(str)}
)
FRAME = FRAME.assign(
    scored=20 + MARGIN,
    conceded=20,
    winner=np.array(["A", "D", "H"])[np.sign(MARGIN).astype(int) + 1],
)
FRAME = FRAME.assign(
    neutral=DRAWN.neutral, judge=DRAWN.cluster, day=[f"2{k}/03/2024" for k in DRAWN.time]
)
TABLE = FRAME.to_csv(index=False)


def library(table=FRAME, **options):
    return eb.from_pairs(table.home, table.away, table.winner, **options)


def assert_same(found, fit):
    assert list(found.competitor) == list(fit.labels)
    np.testing.assert_allclose(found[ENDS], fit.to_frame()[ENDS], atol=1e-9)


@pytest.mark.parametrize("result", ["winner", "scored-conceded"])
def test_results(command, result):
    done = command(f"{FIT} --result {result} --ranks --grades", TABLE)
    assert_same(done.frame(), fit := library())
    assert list(done.frame().wins) == list(fit.to_frame().wins)
    assert done.err.startswith(f"The strongest is {fit.labels[fit.estimate.argmax()]},")


def test_margins_with_everything_and_a_forecast(command):
    flags = "--margin --covariate neutral --cluster judge --time day --forecast 30/03/2024"
    options = {"covariates": FRAME[["neutral"]], "clusters": FRAME.judge, "times": FRAME.day}
    fit = eb.from_pairs(FRAME.home, FRAME.away, MARGIN, margin=True, **options)
    found = command(f"{FIT} --result scored-conceded {flags}", TABLE).frame()
    assert_same(found, fit.forecast("30/03/2024"))


def test_groups_exclusions_and_differences(command):
    flags = "--by neutral --jobs 2 --exclude t3 --versus t0"
    found = command(f"{FIT} --result winner {flags}", TABLE).frame()
    kept = FRAME.query("home != 't3' and away != 't3'")
    for neutral, rows in kept.groupby("neutral"):
        fit = library(rows)
        own, expected = found[found.neutral == neutral], fit.difference(fit.labels, "t0")
        assert list(own.competitor) == list(fit.labels)
        np.testing.assert_allclose(own[ENDS], expected.to_frame()[ENDS], atol=1e-9)


def test_a_saved_model_takes_new_matches(command):
    past, new = FRAME[:-9], FRAME[-9:].replace("t1", "newcomer")
    flags = "--result winner --covariate neutral --time day --save model.json"
    assert command(f"{FIT} {flags}", past.to_csv(index=False)).status == 0
    found = command("fit in.csv --learn-from model.json", new.to_csv(index=False)).frame()
    assert_same(found, library(past, covariates=past[["neutral"]], times=past.day).predict(new))


def test_the_report_is_a_leaderboard(command):
    assert command(f"{FIT} --result winner --report out.html", TABLE).status == 0
    page, fit = Path("out.html").read_text(encoding="utf-8"), library()
    rows = re.findall(r"<tr><td[^>]*>(\d+)</td><td>(t\d)</td>", page)
    assert rows == [(str(k), x) for k, x in enumerate(fit.labels[np.argsort(-fit.estimate)], 1)]
    assert "Coming first is worth" in page
    assert page.index("<h2>Table") < page.index("<h2>Pictures")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit in.csv", f"Perhaps: ebshuffle {FIT} --result winner"),
        (FIT, "--pairs needs --result"),
        ("fit in.csv --count scored --margin", "--margin needs --pairs"),
        (f"{FIT} --result winner --nested judge", "--pairs takes no --nested"),
        (f"{FIT} --result winner --id home", "--pairs takes no --id"),
        (f"{FIT} --result day", "line 2, column 'day': '2"),
        (f"{FIT} --result scored", "say that they are margins"),
        (f"{FIT} --result winner --margin", "line 2, column 'winner'"),
        (f"{FIT} --result winner --forecast 2030", "needs the times"),
        (f"{FIT} --result winner --learn-from in.csv", "takes a model that --save wrote"),
        (f"{FIT} --result winner --exclude zz", "no match has 'zz'"),
    ],
)
def test_bad_input(command, line, message):
    done = command(line, TABLE)
    assert (done.status, message in done.err) == (2, True), done.err


def test_numbered_competitors_keep_their_type(command):
    DRAWN.to_parquet("in.parquet")
    assert (
        command(
            "fit in.parquet --pairs first second --result result --margin -o out.parquet"
        ).status
        == 0
    )
    assert sorted(pd.read_parquet("out.parquet").competitor) == list(range(10))
