"""Throw made-up and damaged columns of times at the reader, which must answer or raise InputError.

python -m benchmarks.fuzz_times SECONDS [SEED]

Each case has its own seed, so `check(seed)` repeats a failure.
"""

import dataclasses
import datetime
import decimal
import fractions
import itertools
import json
import random
import sys
import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl

import ebshuffle as eb
from ebshuffle.base.dates import as_days, holds_dates
from ebshuffle.data.custom import dataset_of
from ebshuffle.groups.grouping import Grouping
from ebshuffle.groups.panel import distance_notes
from ebshuffle.times.following import next_times
from ebshuffle.times.later import read_time

SLOWEST = 5  # seconds for one case

FORMATS = """%Y %Y%m %Y.%m %m.%Y %Y%m%d %Y%j %y%m %y%m%d %Y%m%d%H %Y%m%d%H%M %G%V %G.%V %Y%U %Y%W
%Y-%m %m/%Y %G-W%V %Y-W%U %G-%V %Y-%m-%d %d/%m/%Y %m/%d/%y %d.%m.%y %b-%y %d-%b %d-%b-%y %b~%d,~%y
%B~%Y FY%Y FY%y %Y{q} %Y0{q} %Y.{q} %Y~Q{q} {q}Q%y %Y-S{h} %YH{h} %Y{h} %Y-{next} %y/{next}
%Y-%m-%dT%H:%M{zone} %d~%b~%Y~%I:%M~%p~{zone} %j~days P%jD""".split()  # noqa: SIM905
ZONES = ["", "Z", "+03:00", "UTC+3", "GMT-0330", "EST", "IST", "Europe/Paris", "No/Where", "+99"]
STEPS = [1 / 24, 1, 7, 14, 30.44, 91.3, 182.6, 365.25]  # days
PIECES = [*"0123456789-/.:,_' TWQHSe+−–\n\x00\u200b\ud800²½٣３५ſİ", "53", "00", "13", "Jan", "FY"]
PIECES += ["9" * 30, " " * 300, "1" * 5000, "nan", "inf", "UTC", "am", "days"]
WILD = [None, np.nan, np.inf, -np.inf, pd.NA, pd.NaT, True, 0, -1, 1e-320, 1e18, 1e299, 1e308]
WILD += [-1e308, 2**63, 10**400, 10**5000, 1j, np.complex64(1), "", " ", b"2023", b"\xff", (1, 2)]
WILD += [[1], {}, object(), pd.Series([1]), decimal.Decimal("202301"), decimal.Decimal("sNaN")]
WILD += [decimal.Decimal("NaN"), fractions.Fraction(1, 3), np.float16(2023), np.str_("2023-01")]
WILD += [datetime.date.min, datetime.datetime.max, datetime.time(10), datetime.timedelta.max]
WILD += [np.datetime64("NaT", "D"), np.datetime64(10**15, "D"), np.datetime64(1, "as")]
WILD += [np.timedelta64(3, "M"), np.timedelta64("NaT", "s"), np.timedelta64(2**62, "W")]
WILD += [pd.Timestamp.max, pd.Timedelta.min, pd.Period("9999", "Y"), pd.Interval(0, 1)]
WILD += [datetime.datetime.min.replace(tzinfo=datetime.timezone(datetime.timedelta(hours=9)))]


def moments(rng):
    """Mostly regular, with some left out."""
    year = rng.choice([rng.randint(2010, 2030), rng.randint(1790, 2210), 1968, 30, 9950])
    start = datetime.datetime(year, rng.randint(1, 12), rng.choice([1, 15, 28]))
    step, kept = datetime.timedelta(rng.choice(STEPS)), rng.choice([1, 1, 0.8, 0.3])
    size = rng.choice([1, 2, 3, 5, 12, 30])
    return [start + k * step for k in range(size + 1) if k in (0, size) or rng.random() < kept]


def spelled(rng, dates):
    """One way to give these dates."""
    way = rng.randrange(12)
    if way == 0:
        zone = rng.choice([None, datetime.UTC, datetime.timezone(datetime.timedelta(hours=-5))])
        return [date.replace(tzinfo=zone) for date in dates]
    if way == 1:
        return [date - dates[0] for date in dates]
    if way == 2:
        frequency = rng.choice(["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "D", "2M"])
        return [pd.Period(date, frequency) for date in dates]
    if way == 3:
        start, step = 10 ** rng.uniform(-2, 15), rng.choice([0.01, 0.1, 0.25, 1, 100])
        return [round(start) + step * k for k in range(len(dates))]
    form, zone = rng.choice(FORMATS).replace("~", " "), rng.choice(ZONES)
    texts = [
        date.strftime(form).format(
            q=(date.month + 2) // 3,
            h=(date.month + 5) // 6,
            next=f"{(date.year + 1) % 100:02}",
            zone=zone,
        )
        for date in dates
    ]
    kind = rng.choice([str, int, float, np.float32])
    try:
        return [kind(text) for text in texts]
    except ValueError:
        return texts


def damaged(rng, value):
    if rng.random() < 0.4:
        return rng.choice(WILD)
    if isinstance(value, int | float) and abs(value) < 1e20 and rng.random() < 0.7:
        return value + rng.choice([-1, 1, 0.01, 40, 88, 1e4])
    text = str(value)
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(text))
        text = text[:at] + rng.choice([*PIECES, ""]) + text[at + rng.randint(0, 2) :]
    return text


def contained(rng, values):
    """In one of the containers that can hold them."""
    containers = [np.array, pd.Series, pd.Index, lambda x: pd.Categorical(x, ordered=True)]
    if set(map(type, values)) in ({str}, {float}, {datetime.datetime}, {datetime.timedelta}):
        containers.append(pl.Series)
    if rng.random() < 0.4:
        return values
    with warnings.catch_warnings(action="ignore"):
        try:
            column = rng.choice(containers)(values)
            np.asarray(column)
        except Exception:  # the container's own refusal is not under test
            return values
    return column


def case(rng):
    """A column, and later times."""
    dates = moments(rng)
    *column, following = spelled(rng, dates)
    for _ in range(rng.choice([0, 0, 0, 1, 1, 4])):
        column[rng.randrange(len(column))] = damaged(rng, following)
    if rng.random() < 0.1:
        column += spelled(rng, dates)
    if rng.random() < 0.2:
        rng.shuffle(column)
    later = [following, damaged(rng, following), spelled(rng, dates)[-1], rng.choice(WILD)]
    return column, later


def grouping(kind, period, times, fitted=None):
    """All that a fit does with the times, without the fitting."""
    size = len(times)
    groups = {
        "panel": lambda: eb.Panel(np.arange(size), times),
        "line": lambda: eb.Ordered(times),
        "circle": lambda: eb.Cyclic(times, period),
    }
    found = Grouping.of(
        groups[kind](), dataset_of(eb.Normal(np.zeros(size), 1)), fitted and fitted.readings
    )
    term = found.terms[-1]
    positions = term.times if kind == "panel" else term.position
    assert positions.shape == (size,)
    assert np.isfinite(positions).all()
    return found, positions


def attempt(function, *arguments):
    try:
        return function(*arguments)
    except eb.InputError:
        return None


def check(seed):
    """Whether the column was "read" or "refused". Anything else raises."""
    rng = random.Random(seed)
    column, later = case(rng)
    times, new = contained(rng, column), contained(rng, later[: rng.randint(1, 3)])
    kind = rng.choice(["panel", "panel", "line", "circle"])
    period = rng.choice([None, 1, 4, 7, 12, 52, 100, 365.25])
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", eb.ShuffleWarning)
        if isinstance(times, list) and all(isinstance(entry, str) for entry in times):
            as_covariate = np.array(times, dtype=object)
            if holds_dates(as_covariate):
                attempt(as_days, "x", as_covariate)
        if (found := attempt(grouping, kind, period, times)) is None:
            return "refused"
        fitted, positions = found
        [reading] = fitted.readings
        json.dumps(dataclasses.asdict(reading), allow_nan=False)

        again = grouping(kind, period, times, fitted)[1]
        assert np.array_equal(again, positions), "a column reads differently as new rows"
        attempt(grouping, kind, period, new, fitted)
        for one in later:
            if answer := attempt(read_time, reading, one):
                assert np.isfinite(answer[0].position)
                attempt(distance_notes, reading, positions, answer[0])
        if kind == "panel":
            assert all(x.position > positions.max() for x in next_times(reading, positions, 3))
    return "read"


def main(seconds, first_seed=0):
    outcomes, slowest, end = Counter(), 0.0, time.monotonic() + seconds
    for seed in itertools.count(first_seed):
        if (start := time.monotonic()) > end:
            break
        try:
            outcomes[check(seed)] += 1
        except Exception as error:
            outcomes["failed"] += 1
            print(f"seed {seed}: {error!r:.200}", flush=True)
        slowest = max(slowest, time.monotonic() - start)
    print(f"{outcomes.total():,} cases: {dict(outcomes)}. The slowest took {slowest:.2f} s.")
    return int(outcomes["failed"] > 0 or slowest > SLOWEST)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), *map(int, sys.argv[2:3])))
