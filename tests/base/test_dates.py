import datetime

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from ebshuffle.base.dates import as_days, day_comes_first, holds_dates

DAYS = pd.to_datetime(["2023-01-05", "2023-01-22", "2023-04-01", "2023-07-13", "2023-11-30"])
FORMATS = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y"]
FORMATS += ["%d%b%Y", "%d-%b-%y", "%d/%m/%Y 00:00", "%Y-%m-%dT01:00:00+01:00"]
SPELLINGS = [list(DAYS.strftime(one)) for one in FORMATS]
SPELLINGS += [list(DAYS.date), pd.Series(DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo"))]


def days(*texts, **options):
    return as_days("date", np.array(texts, dtype=object), **options)


@pytest.mark.parametrize("dates", SPELLINGS, ids=range(len(SPELLINGS)))
def test_every_option_reads_dates_alike(dates):
    data = eb.Normal([0.1, 0.9, 2.2, 3.1, 5.5], 1)
    for options in lambda x: {"covariates": {"d": x}}, lambda x: {"group": eb.Ordered(x)}:
        found, wanted = (eb.fit(data, **options(x)).estimate for x in (dates, pd.Series(DAYS)))
        np.testing.assert_allclose(found, wanted)
    y, unit = np.cos(np.arange(10)), np.arange(10) % 2
    found, wanted = (
        eb.Normal.from_samples(y, unit, adjust={"d": list(x) * 2}).raw for x in (dates, DAYS)
    )
    np.testing.assert_allclose(found, wanted)


@pytest.mark.parametrize("text", ["Apr 2023", "2023-04", "2023-Q2", "2023Q2", "Q2 2023", "2023M04"])
def test_a_period_is_its_first_day(text):
    assert days(text) == (datetime.date(2023, 4, 1) - datetime.date(1970, 1, 1)).days


def test_day_and_month_are_never_guessed():
    with pytest.raises(eb.InputError, match="--day-first"):
        days("05/01/2023", "06/01/2023")
    with pytest.raises(eb.InputError, match="one way"):
        days("25/01/2023", "01/26/2023")
    assert np.diff(days("05/01/2023", "06/01/2023", day_first=True)) == 1
    assert np.diff(days("05/01/2023", "06/01/2023", day_first=False)) == 31


def test_a_column_gives_its_order_to_other_dates():
    assert day_comes_first("date", ["05/01/2023", None, "25/01/2023"])
    assert not day_comes_first("date", ["05/01/2023", "01/25/2023"])


@pytest.mark.parametrize("labels", [["1-4", "5-9"], ["May", "June"], ["2010-11", "2011-12"]])
def test_other_text_is_no_date(labels):
    assert not holds_dates(np.array(labels))


@pytest.mark.parametrize("option", ["--ordered", "--covariate"])
def test_the_command_reads_dates(command, option):
    def table(dates):
        return "d,x\n" + "".join(f"{d},{k * k}\n" for k, d in enumerate(dates))

    call = f"fit in.csv --estimate x --se 1 {option} d"
    wanted = command(call, table(DAYS.date)).frame().estimate
    assert command(call, table(DAYS.strftime("%d.%m.%Y"))).frame().estimate.equals(wanted)
    unclear = table(["01/02/2023", "01/03/2023", "01/04/2023", "01/06/2023"])
    assert "line 2, column 'd'" in command(call, unclear).err
    assert command(f"{call} --day-first").status == 0


@pytest.mark.parametrize("value", ["Under.40", "2023-01-05", "<0.001x"])
def test_a_value_is_never_called_missing(command, value):
    done = command("fit in.csv --estimate x --se 1", f"id,x\na,1\nb,{value}\nc,3\n")
    assert done.status == 2
    assert "--missing" not in done.err
