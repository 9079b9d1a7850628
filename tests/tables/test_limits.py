"""Files past a limit are refused under a cap on memory."""

import gzip
import io
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
import xlsxwriter

resource = pytest.importorskip("resource")
CAP = 1536 << 20


def far_cell():
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "x")
        sheet.write("XFD1048576", 1)
    return out.getvalue()


def repeated_cell():
    pd.DataFrame({"x": [1]}).to_excel(plain := io.BytesIO(), engine="odf", index=False)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(out := io.BytesIO(), "w") as target:
        for name in source.namelist():
            data = source.read(name).replace(
                b"<table:table-row", b'<table:table-row table:number-rows-repeated="500000"'
            )
            target.writestr(
                name,
                data.replace(
                    b"<table:table-cell ",
                    b'<table:table-cell table:number-columns-repeated="9000" ',
                ),
            )
    return out.getvalue()


FILES = {
    "bytes when unpacked": lambda: gzip.compress(bytes(1 << 24)) * 70,
    "rows": lambda: gzip.compress(b"x\n") + gzip.compress(b"1\n" * 1_000_000) * 101,
    "columns": lambda: b"x" + b",y" * 250_000 + b"\n1" + b",2" * 250_000,
    "characters": lambda: b"x,y\n1," + b"a" * 200_000 + b"\n",
    "cells within the range": far_cell,
    "cells within the range of one sheet": repeated_cell,
}


@pytest.mark.parametrize("what", FILES)
def test_refused(what, tmp_path):
    (path := tmp_path / "large").write_bytes(FILES[what]())
    done = subprocess.run(
        [sys.executable, "-m", "ebshuffle", "fit", path, "--count", "x"],
        capture_output=True,
        text=True,
        env={"OMP_NUM_THREADS": "1", "POLARS_MAX_THREADS": "2"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert what in done.stderr
    assert "limit" in done.stderr
