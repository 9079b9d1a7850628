import shlex

import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from tests.support import DEATHS, OPERATIONS

FRAME = pd.DataFrame(
    {
        "name": list("ABCDEFGHIJKL"),
        "deaths": DEATHS,
        "operations": OPERATIONS,
        "region": list("nnnsssnnnsss"),
        "row": np.arange(12) // 3,
        "column": np.arange(12) % 3,
    }
)
TABLE = FRAME.to_csv(index=False)
FIT = "fit in.csv --id name --successes deaths --trials operations"
DATA = eb.Binomial(DEATHS, OPERATIONS)
RESULTS = ["raw", "estimate", "sd", "lower", "upper"]


def assert_same(done, fit):
    assert done.status == 0, done.err
    np.testing.assert_allclose(done.frame()[RESULTS], fit.to_frame()[RESULTS], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "data"),
    [
        ("--successes deaths --trials operations", DATA),
        ("--count deaths --exposure operations", eb.Poisson(DEATHS, OPERATIONS)),
        ("--count deaths", eb.Poisson(DEATHS)),
        ("--estimate deaths --se operations", eb.Normal(DEATHS, OPERATIONS)),
        ("--estimate deaths --se 7", eb.Normal(DEATHS, 7)),
        ("--variance operations --df 9", eb.Gamma.from_variances(OPERATIONS, 9)),
        ("--value deaths --id row", eb.Normal.from_samples(DEATHS, FRAME.row)),
    ],
)
def test_each_kind_of_data_matches_the_library(command, options, data):
    assert_same(command(f"fit in.csv {options}", TABLE), eb.fit(data))


@pytest.mark.parametrize(
    ("options", "group"),
    [
        ("--strata region", eb.Strata(FRAME.region)),
        (
            "--strata region --strata column",
            eb.Strata(list(zip(FRAME.region, FRAME.column, strict=True))),
        ),
        ("--strata-quantiles operations 2", eb.Strata.by_quantiles(OPERATIONS, 2)),
        ("--nested row", eb.Nested(FRAME.row)),
        ("--crossed row column", eb.Crossed(FRAME.row, FRAME.column)),
        ("--cyclic", eb.Cyclic()),
        ("--dihedral", eb.Dihedral()),
    ],
)
def test_each_group_matches_the_library(command, options, group):
    assert_same(command(f"{FIT} {options}", TABLE), eb.fit(DATA, group=group))


def test_columns_come_as_asked(command):
    options = (
        "--strata region --keep row --ranks --top 3 --above 0.1 --null 0.07 --fdr 0.2 --seed 4"
    )
    found, fit = (
        command(f"{FIT} {options}", TABLE).frame(),
        eb.fit(DATA, group=eb.Strata(FRAME.region), rng=4),
    )
    ranks, test = fit.ranks(top=3), fit.test(0.07, 0.2)
    expected = {"rank": ranks.expected, "rank_lower": ranks.lower, "rank_upper": ranks.upper}
    expected |= {"prob_top": ranks.prob_top, "prob_above": fit.prob_above(0.1)}
    expected |= {"qvalue": test.qvalue, "discovery": test.rejected}
    assert list(found) == ["name", "region", "row", *RESULTS, *expected]
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values)


def test_a_kept_column_gives_way_to_a_result_of_its_name(command):
    found = command(
        "fit in.csv --estimate estimate --se 1 --keep estimate", "estimate\n1\n5\n"
    ).frame()
    assert found.estimate_input.tolist() == found.raw.tolist() == [1, 5]


@pytest.mark.parametrize(
    ("line", "table", "message"),
    [
        (
            FIT,
            TABLE.replace("C,8,", "C,800,"),
            "line 4, column 'deaths': 800 is more than the 119 trials",
        ),
        (
            FIT,
            TABLE.replace("C,8,", "C,8.5,"),
            "line 4, column 'deaths': 8.5 is not a whole number",
        ),
        ("fit in.csv --estimate x --se s", "x,s\n1,1\n2,-1", "line 3, column 's': -1 is negative"),
        (
            "fit in.csv --count x --exposure s",
            "x,s\n1,1\n2,0",
            "line 3, column 's': 0 is impossible",
        ),
        ("fit in.csv --estimate deaths --se -1", TABLE, "--se: -1 is negative"),
        ("fit in.csv --value deaths --id name", TABLE, "--se"),
        (
            "fit in.csv --value deaths --id row --strata column",
            TABLE,
            "line 3, column 'column': '1' differs",
        ),
        (
            f"{FIT} --strata region",
            TABLE.replace(",n,", ",,", 1),
            "line 2, column 'region': the label is empty",
        ),
        (f"{FIT} --crossed name row --method shuffle", TABLE, "missing the cell"),
        (f"{FIT} --count deaths", TABLE, "different kinds of data"),
        (f"{FIT} --cyclic --dihedral", TABLE, "different groups"),
        (f"{FIT} --method best", TABLE, "--method is 'best'"),
        (f"{FIT} --fdr 0.1", TABLE, "need --null"),
        (f"{FIT} --level 95", TABLE, "--level"),
        (f"{FIT} -o out.doc", TABLE, "cannot tell the format"),
        (f"{FIT} -o no/out.csv", TABLE, "existing folder"),
        ("fit in.csv --estimate deaths", TABLE, "--estimate needs --se"),
        ("fit in.csv --count death", TABLE, "nearest names: 'deaths'"),
        ("fit absent.csv --count x", TABLE, "cannot read 'absent.csv'"),
        ("fit in.csv --count x", "x\n\x1b[2J\n", "'\\x1b[2J' is not a number"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, line, table, message):
    done = command(line, table)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def test_with_no_columns_it_suggests_a_call_that_works(command):
    done = command("fit in.csv", TABLE)
    assert "'name', 'deaths', 'operations'" in done.err
    assert_same(command(shlex.split(done.err.split("Perhaps: ebshuffle ")[1])), eb.fit(DATA))


def test_odd_rows_stay_and_are_warned_of(command):
    done = command(FIT, TABLE + "A,3,30\nM,NA,5\nN,0,0\nTotal,211,2849\n")
    assert done.frame().estimate.isna().tolist() == [False] * 13 + [True, False, True]
    for text in "Repeated ids", "1 row with a missing value", "no information", "is a total":
        assert text in done.err


@pytest.mark.parametrize("cell", ["-8", "eight"])
def test_one_bad_group_is_named_and_the_others_are_written(command, cell):
    done = command(f"{FIT} --by region", TABLE.replace("C,8,", f"C,{cell},"))
    south = FRAME.region == "s"
    assert done.status == 2
    assert "Error: region 'n': line 4, column 'deaths'" in done.err
    assert done.frame().estimate[~south].isna().all()
    alone = eb.fit(eb.Binomial(FRAME.deaths[south], FRAME.operations[south]))
    np.testing.assert_allclose(done.frame().estimate[south], alone.estimate)


@pytest.mark.parametrize(
    ("row", "options", "complaint"),
    [
        ("x,,4,s,2", "", "column 'id': the label is empty"),
        ("x,b,4,t,2", "--strata kind", "column 'kind': 't' differs from 's'"),
        ("x,c,4,s,big", "--strata-quantiles size 2", "column 'size': 'big' is not a number"),
    ],
)
def test_a_fault_in_any_column_stops_only_its_group(command, row, options, complaint):
    head, rows = "lab,id,y,kind,size\n", "{0},a,1,s,1\n{0},a,2,s,1\n{0},b,5,s,2\n{0},b,7,s,2\n"
    line = f"fit in.csv --by lab --id id --value y {options}"
    alone = command(line, head + rows.format("z")).frame()
    done = command(line, f"{head}{rows.format('x')}{row}\n{rows.format('z')}")
    assert done.status == 2
    assert f"Error: lab 'x': line 6, {complaint}" in done.err
    assert done.frame().query("lab == 'x'").estimate.isna().all()
    assert done.frame().query("lab == 'z'").estimate.tolist() == alone.estimate.tolist()


def test_compare_matches_the_library(command):
    done = command(
        FIT.replace("fit", "compare") + " --method mle --method james-stein --seed 3", TABLE
    )
    pd.testing.assert_frame_equal(
        done.frame(), eb.compare(DATA, methods=["mle", "james-stein"], rng=3)
    )
