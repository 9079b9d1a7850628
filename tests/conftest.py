import io
import os
import sys
from types import SimpleNamespace

import hypothesis
import matplotlib
import pandas as pd
import pytest

from ebshuffle.cli.main import run

# The workers inherit this. Their BLAS threads would spin against each other on small matrices.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
matplotlib.use("Agg")
hypothesis.settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 40)),
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("quick")


@pytest.fixture(autouse=True)
def closed_figures():
    """pyplot keeps every figure until it is closed, and warns past twenty."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Run ``ebshuffle`` in an empty folder, with ``table`` saved there as in.csv."""
    monkeypatch.chdir(tmp_path)

    def call(line, table=None):
        if table is not None:
            (tmp_path / "in.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        status = run(line.split() if isinstance(line, str) else line)
        out, err = capfd.readouterr()

        def frame(**options):
            return pd.read_csv(io.StringIO(out), float_precision="round_trip", **options)

        return SimpleNamespace(status=status, out=out, err=err, frame=frame)

    return call
