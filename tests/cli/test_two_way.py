"""The flags for outcomes, times, maps and means give what the library does."""

import json

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from tests.support import squares

pytestmark = pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")
RNG = np.random.default_rng(0)
Y = (RNG.normal(size=(25, 1)) + RNG.normal(size=(25, 2))).round(3)
WIDE = pd.DataFrame(Y, columns=["maths", "reading"]).assign(
    school=[f"s{k}" for k in range(25)], se=0.8
)
LONG = WIDE.melt(["school", "se"], var_name="subject").sort_values(
    "school", key=lambda s: s.str[1:].astype(int), kind="stable"
)
AREAS = pd.DataFrame(
    {"area": [f"a{k // 4}" for k in range(100)], "year": 2020 + np.arange(100) % 4, "people": 1000}
)
AREAS["deaths"] = RNG.poisson(6 + np.arange(100) // 10)


def test_long_and_wide_files_agree_with_the_library(command, tmp_path):
    (tmp_path / "r.csv").write_text(",reading,maths\nreading,1,0.3\nmaths,0.3,1\n")
    wanted = eb.fit(eb.Normal(Y, 0.8), group=eb.Joint(correlation=0.3))
    long = "fit in.csv --estimate value --se se --joint school subject --correlation r.csv"
    wide = (
        "fit in.csv --id school --wide --estimate maths --estimate reading --se se "
        "--correlation 0.3"
    )
    for line, table in (long, LONG), (wide, WIDE):
        np.testing.assert_allclose(
            command(line, table.to_csv(index=False)).frame().estimate,
            wanted.estimate.ravel(),
            atol=1e-6,
        )
        found = command(f"{line} --contrast maths=1,reading=-1", table.to_csv(index=False)).frame()
        assert found.school.tolist() == WIDE.school.tolist()
        np.testing.assert_allclose(found.estimate, wanted.estimate @ [1, -1], atol=1e-6)


def test_suppressed_counts_by_year_on_a_map(command, tmp_path):
    (tmp_path / "map.json").write_text(json.dumps(squares(5)))
    hidden = AREAS.deaths.between(1, 4)
    table = AREAS.assign(deaths=AREAS.deaths.astype(str).mask(hidden, "1-4")).to_csv(index=False)
    line = (
        "fit in.csv --count deaths --exposure people --panel area year --map map.json --map-id name"
    )
    groups = [
        eb.Panel(AREAS.area, AREAS.year),
        eb.Adjacent.from_shapes(squares(5), "name", AREAS.area),
    ]
    wanted = eb.fit(eb.Poisson(AREAS.deaths.mask(hidden), 1000, suppressed=(1, 4)), group=groups)
    done = command(f"{line} --report r.html", table)
    np.testing.assert_allclose(done.frame().estimate, wanted.estimate, rtol=1e-6)
    assert "per 1,000" in done.err
    assert "Clearly high" in (tmp_path / "r.html").read_text()
    ahead = command(f"{line} --forecast 2025", table).frame()
    assert list(ahead.columns[:2]) == ["area", "raw"]
    np.testing.assert_allclose(ahead.estimate, wanted.forecast(2025).estimate, rtol=1e-6)


def test_forecasts_by_group_take_covariates_from_rows_without_data(command):
    table = AREAS.assign(
        half=np.arange(100) // 52,
        x=np.cos(np.arange(100)),
        deaths=AREAS.deaths.mask(AREAS.year == 2023),
    )
    line = (
        "fit in.csv --count deaths --exposure people --panel area year --covariate x --by half "
        "--forecast 2023"
    )
    found = command(line, table.to_csv(index=False)).frame()
    assert found.area.tolist() == AREAS.area.unique().tolist()
    assert found.estimate.between(0.003, 0.03).all()


def test_means_and_losses(command):
    table = "m,s,n,m0,s0,n0\n10.5,3,400,10,4,400\n"
    flags = "--mean m --sd s --n n --control-mean m0 --control-sd s0 --control-n n0"
    found = command(f"fit in.csv {flags} --method mle --loss 0.5", table).frame()
    np.testing.assert_allclose(
        found[["estimate", "sd", "expected_loss"]], [[0.5, 0.25, 0.25 * 0.3989]], rtol=0.01
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--forecast 2030", "needs units over time"),
        ("--panel area year --contrast 2021", "--contrast is like"),
        ("--panel area year --joint area year", "choose one"),
        ("--correlation 0.5", "needs --joint or --wide"),
        ("--id area --map in.csv", "--map and --map-id go together"),
        ("--id area --map in.csv --map-id name", "not GeoJSON"),
        ("--wide", "once for each outcome"),
    ],
)
def test_flags_that_cannot_work_say_why(command, flags, message):
    assert message in command(f"fit in.csv --count deaths {flags}", AREAS.to_csv(index=False)).err
