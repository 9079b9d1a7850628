"""What a column of times shows about how it is to be read."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from benchmarks.fuzz_times import check
from ebshuffle.times.evidence import learn_reading
from ebshuffle.times.following import next_times
from ebshuffle.times.later import read_later, read_time

RNG = np.random.default_rng(0)
PLAIN = {
    "years": np.arange(1890, 2030),
    "years with gaps": [1901, 1911, 1912, 2001, 2002],
    "a count": np.arange(1, 300),
    "ages": [0, 1, 5, 15, 25, 45, 65],
    "Unix seconds": 1_900_000_000 + 86400 * np.sort(RNG.choice(900, 40, replace=False)),
    "Excel days": 45000 + np.sort(RNG.choice(900, 40, replace=False)),
    "Excel days of the 1950s": 20001 + 7 * np.array([0, 1, 2, 4, 9, 10, 30]),
    "quarters as decimal years": [2020.25, 2020.5, 2021, 2021.25, 2021.75, 2022.5],
    "spring and summer": [year + part for year in range(2010, 2020) for part in (0.25, 0.5)],
    "tenths of a year": np.delete(np.arange(20201, 20240), 5) / 10,
    "months as decimal years": (2020 + np.arange(30) / 12).round(2),
    "the middles of years": [2015.5, 2016.5, 2018.5, 2019.5],
    "six digits in a row": np.arange(202290, 202320),
    "round prices": [190000, 195000, 200000, 200025, 205050, 207500, 210000, 215000, 215025],
    "doses": [1.2, 2.2, 2.21, 3.19, 4.2],
}


def positions(times):
    return learn_reading("t", times).positions("t", times)


@pytest.mark.parametrize("name", PLAIN)
def test_plain_numbers_stay_as_they_are(name):
    reading = learn_reading("t", PLAIN[name])
    np.testing.assert_array_equal(reading.positions("t", PLAIN[name]), PLAIN[name])
    assert not reading.notes
    later = max(PLAIN[name]) + 1.25
    assert read_time(reading, later) == ((later, later), [])


@pytest.mark.parametrize(
    ("times", "dates"),
    [
        ([202003, 202011, 202104], ["2020-03", "2020-11", "2021-04"]),
        ([2023.09, 2023.1, 2023.11, 2024.01], ["2023-09", "2023-10", "2023-11", "2024-01"]),
        (["２０２３１１", "٢٠٢٣١٢", "202401"], ["2023-11", "2023-12", "2024-01"]),
        ([20231130, 20231231, 20240229], ["2023-11-30", "2023-12-31", "2024-02-29"]),
        (["Jan-85", "Jan-86"], ["1985-01", "1986-01"]),
        (["Jan '15", "Jan '16"], ["2015-01", "2016-01"]),
        (["H2 2016", "1H17", "2017 S2"], ["2016-07", "2017-01", "2017-07"]),
        (["2019-20"], ["2019-01"]),
        (["2010-11", "2011-12"], ["2010-01", "2011-01"]),
        (["2011-11", "2011-12"], ["2011-11", "2011-12"]),
        (["2021-W52", "2022-W00", "2022-W01"], ["2021-12-27", "2022-01-01", "2022-01-03"]),
    ],
)
def test_the_evidence_decides(times, dates):
    np.testing.assert_array_equal(positions(times), positions(np.array(dates, "datetime64[D]")))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["Jan-15", "Jan-16", "Jan-17"], r"t\[0\]: 'Jan-15' may be a month and a year, or a day"),
        (list(pd.date_range("2023", periods=90).strftime("%d-%b")), "a day without its year"),
        ([*range(202207, 202214), *range(202301, 202306)], r"t\[6\]: 202213 is not a year and a m"),
        (["2012-13", "2013-14", "2014-16"], r"t\[2\]: the times are seasons"),
        (["2016-Q1", "2016-Q5"], "'2016-Q5' is not"),
        (["2016-W01", "2016-W54"], "'2016-W54' is not"),
        (["spring", "summer"], "ordered categorical"),
        ([1, [2]], r"t\[1\]"),
        ([1, float("inf")], "not finite"),
    ],
)
def test_what_cannot_be_read_is_named(times, message):
    with pytest.raises(eb.InputError, match=message):
        positions(times)


@pytest.mark.parametrize(
    ("times", "note"),
    [
        ([2210, 2211, 2212, 2301, 2302, 2303], "read as plain numbers. If they are a year and a"),
        (["2022-1", "2022-2", "2023-1"], "If they are quarters or half-years"),
        (["Dec-22", "Jan-23", "Feb-23"], "read as a month and a year"),
        (["15-Jan-67", "15-Jan-68", "15-Jan-69"], "run from 1969 to 2068"),
        (["2023-01-01 10:00 IST", "2023-01-02 10:00 IST"], "'IST' in 't' is unknown"),
    ],
)
def test_a_doubt_is_stated(times, note):
    assert note in " ".join(learn_reading("t", times).notes)


def test_a_later_year_may_have_a_week_that_the_column_could_not_show():
    reading = learn_reading("t", ["2025-W51", "2025-W52"])
    later = read_later(reading, "t", ["2025-W52", "2025-W53", "2026-W01"])[0]
    assert np.diff(later).tolist() == [7, 7]


def test_times_in_32_bits_keep_their_places_as_new_rows():
    weeks = np.float32(2028 + np.arange(31, 43) / 100)
    later, notes = read_later(learn_reading("t", weeks), "t", weeks)
    np.testing.assert_array_equal(later, weeks)
    assert not notes


def test_a_date_that_can_only_be_in_the_other_order_is_read_with_a_warning():
    reading = learn_reading("t", ["25/12/2023"])
    time, [note] = read_time(reading, "01/13/2024")
    assert time.position == positions(["2024-01-13"])
    assert "with the month first" in note


@pytest.mark.parametrize(
    ("times", "names"),
    [
        ([2020, 2022, 2024], [2026, 2028]),
        ([202211, 202212, 202301], ["2023-02", "2023-03"]),
        ([202310, 202311, 202312], ["2024-01", "2024-02"]),
        (["2020-W51", "2020-W52"], ["2020-W53", "2021-W01"]),
        (["1998-99", "1999-00"], ["2000-01", "2001-02"]),
        (["2016 S1", "2016 S2"], ["2017-H1", "2017-H2"]),
        (["2023-12-31", "2024-01-31"], ["2024-02-29", "2024-03-31"]),
        (["2024-01-01 22:00", "2024-01-01 23:00"], ["2024-01-02", "2024-01-02 01:00:00"]),
    ],
)
def test_the_next_periods(times, names):
    found = next_times(learn_reading("t", times), positions(times), 2)
    assert [time.label for time in found] == names


@pytest.mark.parametrize(
    "times",
    [
        np.array([202301, 202302]),
        pd.date_range("2024", periods=3, tz="Asia/Tokyo"),
        pd.cut([1, 5, 9], 3),
    ],
)
def test_a_reading_survives_json(times):
    reading = learn_reading("t", times)
    fields = json.loads(json.dumps(dataclasses.asdict(reading)))
    fields = {name: tuple(x) if isinstance(x, list) else x for name, x in fields.items()}
    assert type(reading)(**fields) == reading


def test_damaged_columns_are_read_or_refused():
    assert {check(seed) for seed in range(1000)} == {"read", "refused"}
