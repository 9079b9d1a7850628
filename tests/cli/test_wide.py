"""Each outcome's columns are paired rightly, in the command and in frames."""

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from ebshuffle.base.pairing import paired
from tests.support import ROOT, warned

INPUTS = ROOT / "tests/inputs"
WIDE = pd.read_csv(INPUTS / "wide.csv")
TISSUES = ["liver", "lung", "skin"]
SE = WIDE[[f"{name}_se" for name in TISSUES]]
WANTED = eb.fit(eb.Normal(WIDE[TISSUES].to_numpy(), SE.to_numpy())).estimate


def test_the_command_pairs_columns_by_their_names(command):
    line = "fit in.csv --wide --id gene --estimate liver --estimate lung --estimate skin"
    done = command(f"{line} --se skin_se --se liver_se --se lung_se", WIDE.to_csv(index=False))
    np.testing.assert_allclose(done.frame().estimate, WANTED.ravel(), rtol=1e-6)
    assert "'liver' with 'liver_se'" in done.err
    assert "paired" not in command(f"{line} --se liver_se --se lung_se --se skin_se").err


def test_frames_are_paired_by_their_names():
    se = SE.set_axis([f"se_{name}" for name in TISSUES], axis=1).iloc[:, ::-1]
    fit = eb.fit(eb.Normal(WIDE[TISSUES].add_prefix("beta_"), se))
    np.testing.assert_allclose(fit.estimate, WANTED)
    assert warned(fit, "'beta_liver' with 'se_liver'")
    found = eb.fit(eb.Normal(WIDE[TISSUES], se.mean())).estimate
    np.testing.assert_allclose(
        found, eb.fit(eb.Normal(WIDE[TISSUES], [SE.mean().to_numpy()])).estimate
    )


@pytest.mark.parametrize(
    ("first", "others", "order", "note"),
    [
        ("b1 b2 b10", "se10 se1 se2", [1, 2, 0], "by their names"),
        ("betaLiver betaLung", "SE.lung SE.liver", [1, 0], "by their names"),
        ("liver lung", "lungse liverse", [1, 0], "by their names"),
        ("deaths_m deaths_f", "pop_f pop_m", [1, 0], "by their names"),
        ("y2019 y2020", "pop2018 pop2019", [0, 1], "in their order"),
        ("maths reading", "se1 se2", [0, 1], None),
        ("liver lung", "lung liver", [1, 0], "by their names"),
        ("a b c", "se_c se_c se_a", [0, 1, 2], None),
    ],
)
def test_names_decide_only_where_they_are_plain(first, others, order, note):
    found, notes = paired(first.split(), others.split())
    assert found == order
    assert note in notes[0] if note else notes == []


def test_years_pair_frames_whether_they_are_numbers_or_text():
    deaths = pd.DataFrame({1974: [1, 9, 20], 1979: [0, 15, 31]})
    births = pd.DataFrame({1979: [2e3, 9e3, 9e3], 1974: [1e3, 3e3, 8e3]})
    for exposure in births, births.add_prefix("births_"):
        np.testing.assert_allclose(eb.fit(eb.Poisson(deaths, exposure)).raw, deaths / births)


def test_columns_may_be_named_by_years(command):
    table = pd.read_csv(INPUTS / "wide_years.csv")
    line = "fit in.csv --wide --count 2018 --count 2019"
    found = command(line, table.to_csv(index=False)).frame().estimate
    np.testing.assert_allclose(found, eb.fit(eb.Poisson(table[["2018", "2019"]])).estimate.ravel())
    found = command(f"{line} --exposure 2020 --exposure 2021").frame().raw
    np.testing.assert_allclose(found[:2], [16 / 28, 25 / 17])
