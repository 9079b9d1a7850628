import zipfile
from pathlib import Path

import numpy as np
import pytest

from ebshuffle.cli.run import result
from ebshuffle.tables.reader import Dialect, read_table
from ebshuffle.tables.writer import FORMATS

TABLE = "id,x\n=1+1,3\n007,\n@cmd,9\n-5,4\n"
FIT = "fit in.csv --id id --count x"


@pytest.mark.parametrize("ending", FORMATS)
def test_every_format_reads_back(command, ending):
    expected = command(FIT, TABLE).frame().estimate
    assert command(f"{FIT} --raw-labels -o out{ending}").out == ""
    table = read_table(f"out{ending}", Dialect())
    assert table.text("id").to_list() == ["=1+1", "007", "@cmd", "-5"]
    np.testing.assert_allclose(table.numbers("estimate"), expected, rtol=1e-15)


def test_labels_never_become_formulas(command):
    assert command(FIT, TABLE).frame(dtype={"id": str}).id.tolist() == [
        "'=1+1",
        "007",
        "'@cmd",
        "-5",
    ]
    command(f"{FIT} -o out.xlsx")
    sheet = zipfile.ZipFile("out.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"<t>=1+1</t>" in sheet
    assert b"<f>" not in sheet


@pytest.mark.parametrize(
    "option", ["-o in.csv", "-o ./link.csv", "--report in.csv", "-o a.csv --report a.csv"]
)
def test_nothing_is_written_over_the_input(command, option):
    Path("link.csv").symlink_to("in.csv")
    done = command(f"{FIT} {option}", TABLE)
    assert done.status == 2
    assert "would overwrite" in done.err
    assert Path("in.csv").read_text() == TABLE


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(28, "No space left"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_failed_write_leaves_everything_as_it_was(command, monkeypatch, fault, status):
    def fail(frame, path, *args, **options):
        path.write_text("half")
        raise fault

    Path("out.csv").write_text("before")
    monkeypatch.setattr(result, "write_table", fail)
    assert command(f"{FIT} -o out.csv --report out.html", TABLE).status == status
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "out.csv"]
    assert Path("out.csv").read_text() == "before"
