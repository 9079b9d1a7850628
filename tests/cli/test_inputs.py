"""Inputs shaped like those that people bring, each with its right answer."""

import io
import shlex
import sys
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import zstandard
from scipy import stats

import ebshuffle as eb
from ebshuffle.cli import main, options
from ebshuffle.tables.reader import Dialect, read_table
from tests.support import ROOT

INPUTS = ROOT / "tests/inputs"
DISTRICTS = "--id name --estimate effect --se se --nested district"


@pytest.fixture
def fit(command):
    return lambda file, flags="", verb="fit": command(
        [verb, str(INPUTS / file), *shlex.split(flags)]
    )


def half_widths(done):
    frame = done.frame()
    return ((frame.upper - frame.lower) / 2 / stats.norm.ppf(0.975)).to_numpy()


def test_percent_holds_for_the_error_too(fit, command):
    done = fit("percent_estimate_plain_se.csv", "--estimate poverty --se se --method mle")
    assert half_widths(done)[0] == pytest.approx(0.011)
    assert "percentage points" in done.err
    for table in "x,s\n11.4,1.1%\n9.2,1.3%\n", "x,s\n11.4%,0.011\n9.2%,0.013\n":
        assert "write them alike" in command("fit in.csv --estimate x --se s", table).err


def test_rounding_noise_is_a_zero_error(fit):
    done = fit("se_zero_or_rounding_noise.csv", "--id county --estimate mean --se se")
    table = pd.read_csv(INPUTS / "se_zero_or_rounding_noise.csv")
    wanted = eb.fit(eb.Normal(table["mean"], table.se.round(6))).estimate
    np.testing.assert_allclose(done.frame().estimate, wanted)
    assert "--successes" in done.err


@pytest.mark.parametrize("file", ["districts_total_row.csv", "districts_units_row.csv"])
def test_rows_that_are_no_units_change_nothing(fit, file):
    found, wanted = (fit(name, DISTRICTS).frame() for name in (file, "districts.csv"))
    np.testing.assert_allclose(found.estimate.dropna(), wanted.estimate)


@pytest.mark.parametrize(
    "flags",
    [
        "--estimate 'Effect Estimate' --lower 'CI Start' --upper 'CI End' --ratio",
        "--successes 'Events 1' --trials 'Total 1' --control-successes 'Events 2' "
        "--control-trials 'Total 2'",
    ],
)
def test_a_pooled_row_is_no_trial(fit, flags):
    frame = fit("revman_pooled_row.csv", f"--id Name {flags}").frame()
    assert frame.estimate.notna().tolist() == [False] * 2 + [True] * 6


@pytest.mark.parametrize("place", [0, 2, 4])
def test_an_unnamed_total_is_found_wherever_it_stands(command, place):
    rows = ["a,5,400", "b,14,600", "c,15,670", "d,27,760"]
    rows.insert(place, ",61,2430")
    done = command("fit in.csv --id h --successes x --trials n", "\n".join(["h,x,n", *rows]))
    assert np.flatnonzero(done.frame().estimate.isna()).tolist() == [place]


def test_rows_can_be_chosen(fit):
    done = fit(
        "districts.csv", "--id name --estimate effect --se se --where district=North --exclude Ash"
    )
    assert done.frame().name.tolist()[:2] == ["Birch", "Cedar"]
    assert len(done.frame()) == 3
    assert "no row has 'Ahs'" in fit("districts.csv", f"{DISTRICTS} --exclude Ahs").err


def test_stata_dates_and_repeated_labels(command):
    frame = pd.DataFrame({"x": [1.0, 4, 2, 9, 3, 5], "region": [1, 1, 2, 2, 3, 3], "q": [1, 2] * 3})
    frame["day"] = pd.date_range("2020-01-01", periods=6)
    labels = {"region": {1: "north", 2: "east", 3: "west"}, "q": {1: "same", 2: "same"}}
    file = io.BytesIO()
    frame.to_stata(file, convert_dates={"day": "td"}, value_labels=labels, write_index=False)
    done = command("fit in.csv --estimate x --se 1 --covariate region --keep day", file.getvalue())
    wanted = eb.fit(eb.Normal(frame.x, 1), covariates={"r": frame.region.map(labels["region"])})
    np.testing.assert_allclose(done.frame().estimate, wanted.estimate)
    assert done.frame().day[0] == "2020-01-01"


def test_sas_text_keeps_its_letters():
    table = read_table(str(INPUTS / "sas_cp1252.xpt"), Dialect())
    assert {"Müller", "Möller"} <= set(table.text(0))


def test_sas_transport_dates(command, tmp_path):
    frame = pd.DataFrame({"X": [1.0, 2.0], "DAY": [0.0, 366.0]})
    pyreadstat.write_xport(
        frame, tmp_path / "t.xpt", file_format_version=5, variable_format={"DAY": "DATE9."}
    )
    done = command("fit t.xpt --estimate X --se 1 --keep DAY")
    assert done.frame().DAY.tolist() == ["1960-01-01", "1961-01-01"]


def test_a_bgzip_file_needs_its_end_marker(fit):
    assert "end marker" in fit("cut_short.bgz", "--estimate beta --se se").err


def test_zstd_and_zip_as_other_tools_write_them(command):
    text = b"x,s\n1,1\n2,1\n5,1\n"
    wide = zstandard.ZstdCompressionParameters(window_log=28, write_content_size=False)
    packer = zstandard.ZstdCompressor(compression_params=wide).compressobj()
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("./t.csv", text)
    skippable = b"P*M\x18\x04\0\0\0abcd" + zstandard.compress(text)
    for packed in packer.compress(text) + packer.flush(), skippable, archive.getvalue():
        assert command("fit in.csv --estimate x --se s", packed).frame().raw.tolist() == [1, 2, 5]


def test_variances_and_margins(fit):
    done = fit("metafor_yi_vi.csv", "--estimate yi --variance vi --method mle")
    assert half_widths(done)[0] == pytest.approx(0.3**0.5)
    margins = "--estimate estimate --moe moe --method mle"
    assert half_widths(fit("acs_moe.csv", margins))[[0, -1]] == pytest.approx(
        [1.8 / 1.6449, 0], 1e-4
    )
    assert half_widths(fit("acs_moe.csv", f"{margins} --given-level 0.95"))[0] == pytest.approx(
        1.8 / 1.96, 1e-4
    )


@pytest.mark.parametrize(
    "cell",
    [
        "{} ({} to {})",
        "{} [{}; {}]",
        "{} ({}, {})",
        "{} ({},{})",
        "{} ({}–{})",
        "{} ({}-{})",
        "{} (95% CI {} to {})",
    ],
)
def test_limits_in_the_estimates_cell(command, cell):
    rows = [("-0.50", "-0.90", "-0.10"), ("1.20", "0.20", "2.20"), ("0.10", "-0.30", "0.50")]
    table = "id,e\n" + "".join(f'a,"{cell.format(*row)}"\n' for row in rows)
    frame = command("fit in.csv --estimate e --method mle", table).frame()
    np.testing.assert_allclose(frame[["raw", "lower", "upper"]], np.array(rows, float))


def test_plus_or_minus_needs_its_meaning(command):
    call, table = "fit in.csv --method mle --estimate e", "id,e\na,11.4 ± 1.8\nb,9.0 ± 1.0\n"
    assert "--se or as --moe" in command(call, table).err
    assert half_widths(command(f"{call} --se e")) == pytest.approx([1.8, 1])
    assert half_widths(command(f"{call} --moe e")) == pytest.approx(
        np.array([1.8, 1]) / 1.6449, 1e-4
    )


def test_brackets_and_bounds(command, fit):
    done = command("fit in.csv --estimate e --se s", "e,s\n(0.18),(0.1)\n0.4,(0.2)\n")
    assert done.frame().raw.tolist() == [-0.18, 0.4]
    done = fit("ci_in_one_cell_and_p_below.csv", "--estimate HR --pvalue p --ratio --method mle")
    assert np.log(done.frame().upper[1] / 2.1) == pytest.approx(1.96 * np.log(2.1) / 3.2905, 1e-4)
    assert "its bound" in done.err


def test_a_column_that_is_no_species_is_named(fit):
    done = fit("incidence_treatment_column.csv", "--samples rows --incidence", "species")
    assert all(word in done.err for word in ("'Treatment'", "--by", "--drop"))


def test_a_histogram_keeps_its_first_row(command):
    assert (
        "--no-header" in command("species in.csv --count 1 --frequency 30", "1,30\n2,9\n3,4\n").err
    )


def test_inext_frequencies(fit):
    for flags in "", "--incidence":
        assert (
            "--incidence-freq"
            in fit("inext_incidence_freq.csv", f"--samples columns {flags}", "species").err
        )
    frame = fit("inext_incidence_freq.csv", "--samples columns --incidence-freq", "species").frame()
    assert frame[["draws", "observed"]].to_numpy().tolist() == [[20, 9], [12, 7]]


def test_a_year_without_events_is_named(fit):
    done = fit("separated_year.csv", "--successes positive --trials tows --category year")
    assert "'2015' had no events" in done.err


def test_windows_gets_its_own_quotes_and_no_expansion(monkeypatch):
    seen = {}
    monkeypatch.setattr(main.ebshuffle, "main", lambda *_, **settings: seen.update(settings))
    main.run([])
    assert seen["windows_expand_args"] is False
    monkeypatch.setattr(sys, "platform", "win32")
    assert options.as_typed(["--se", "LOG(OR)_SE", "a b"]) == '--se "LOG(OR)_SE" "a b"'


def test_a_census_download_has_labels_under_its_header(command):
    header, *rows = (INPUTS / "acs_moe.csv").read_text().splitlines()
    labels = "Geography,Geographic Area Name,Variable,Estimate!!Total,Margin of Error!!Total"
    line = "fit in.csv --estimate estimate --moe moe"
    done = command(line, "\n".join([header, labels, *rows]))
    assert done.out == command(line, "\n".join([header, *rows])).out
    assert "describes the columns" in done.err


@pytest.mark.parametrize("sign", ["", "±", "+/-"])
def test_five_stars_are_a_controlled_total(command, sign):
    table = (INPUTS / "acs_moe.csv").read_text()
    line = "fit in.csv --estimate estimate --moe moe"
    wanted = command(line, table).out
    rows = [row.rpartition(",") for row in table.splitlines()[1:-1]]
    lines = [table.splitlines()[0], *(f"{start},{sign}{moe}" for start, _, moe in rows)]
    lines.append(table.splitlines()[-1].replace("-555555555", "*****"))
    assert command(line, "\n".join(lines)).out == wanted
    refusal = command("fit in.csv --estimate moe --se 1", table.replace("-555555555", "*****")).err
    assert "is not a number" in refusal
    assert "--missing" not in refusal
