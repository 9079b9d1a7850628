"""A formula with what else is known of its units."""

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from tests.support import warned

RNG = np.random.default_rng(0)
CELL = np.arange(960) // 8
TABLE = pd.DataFrame({"site": CELL // 6, "year": 2010 + CELL % 6, "x": RNG.normal(size=960)})
TABLE = TABLE.assign(region=TABLE.site // 4, staff=RNG.normal(size=120)[CELL])
TABLE["y"] = RNG.normal(RNG.normal(size=20)[TABLE.site] + TABLE.x + TABLE.year - 2010)
BY_YEAR = "y ~ x + (1 | site:year)"


@pytest.mark.parametrize(
    ("flags", "known"),
    [
        ("--nested region", {"group": eb.Nested(TABLE.region)}),
        ("--strata region", {"group": eb.Strata(TABLE.region)}),
        ("--ordered year --by-precision", {"group": eb.Ordered(TABLE.year), "by_precision": True}),
        ("--panel site year", {"group": eb.Panel(TABLE.site, TABLE.year)}),
        ("--joint site year", {"group": eb.Joint(TABLE.site, TABLE.year)}),
    ],
)
def test_the_flags_of_structure_are_the_groups(command, flags, known):
    call = ["fit", "in.csv", "--formula", BY_YEAR, *flags.split()]
    done = command(call, TABLE.to_csv(index=False))
    fit = eb.from_formula(BY_YEAR, TABLE, **known)
    np.testing.assert_allclose(done.frame().estimate, fit.estimate, rtol=1e-5)


def test_a_panel_of_records_is_forecast(command):
    panel = eb.Panel(TABLE.site, TABLE.year)
    fit = eb.from_formula(BY_YEAR, TABLE, group=panel)
    future, last = fit.forecast(2016), fit.estimate[5::6]
    assert np.abs(future.estimate - last - 1).max() < 0.3  # the trend is 1 a year
    assert not warned(future, "holds")
    call = ["fit", "in.csv", "--formula", BY_YEAR, "--panel", "site", "year", "--forecast", "2016"]
    np.testing.assert_allclose(
        command(call, TABLE.to_csv(index=False)).frame().estimate, future.estimate, rtol=1e-5
    )
    assert warned(eb.from_formula(f"{BY_YEAR} + staff", TABLE, group=panel).forecast(2016), "staff")


def test_a_group_must_describe_the_units():
    with pytest.raises(eb.InputError, match="earlier in the same unit"):
        eb.from_formula("y ~ x + (1 | site)", TABLE, group=eb.Ordered(TABLE.year))
