"""Full disks, closed streams, damaged caches, forks and threads."""

import gzip
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import threadpoolctl

import ebshuffle as eb

FIT, TABLE = "fit in.csv --estimate x --se 1", "x\n1\n2\n5\n"
COMMAND = f"{sys.executable} -m ebshuffle"
# Compiles one small kernel, which gives the mean of 1 and 3.
KERNEL = """
import numpy as np
from ebshuffle.integration.rows import _weighted_means as kernel
print(kernel(np.array([1.0, 3]), np.ones(2), np.ones((2, 1)), np.zeros(1))[0])
"""


def python(code, folder, **environment):
    line, settings = [sys.executable, "-c", code], os.environ | environment
    done = subprocess.run(line, cwd=folder, env=settings, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(errors="replace")


def shell(line, folder):
    (folder / "in.csv").write_text(TABLE)
    return subprocess.run(line, shell=True, cwd=folder, capture_output=True, text=True)


def test_a_damaged_or_unwritable_cache_is_done_without(tmp_path):
    assert python(KERNEL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == "2.0\n"
    [index], [compiled] = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    compiled.write_bytes(compiled.read_bytes()[:40])
    assert python(KERNEL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == "2.0\n"
    index.unlink()
    index.mkdir()
    assert python(KERNEL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == "2.0\n"


def test_an_upgrade_recompiles_a_kernel_that_calls_a_changed_one(tmp_path):
    package = tmp_path / "ebshuffle"
    shutil.copytree(Path(eb.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    head = "from .base.compiled import jit\n"
    outer = "from .inner import inner\n@jit\ndef outer():\n    return inner()\n"
    (package / "outer.py").write_text(head + outer)
    for value in "7.7", "3.73":
        (package / "inner.py").write_text(f"{head}@jit\ndef inner():\n    return {value}\n")
        found = python("from ebshuffle.outer import outer; print(outer())", tmp_path)
        assert found.strip() == value


def test_the_answer_is_the_same_without_compiling(tmp_path):
    code = "import ebshuffle as eb; print(*eb.fit(eb.Poisson([0, 3, 9, 40], 2)).interval()[1])"
    found = np.array(python(code, tmp_path, NUMBA_DISABLE_JIT="1").split(), float)
    np.testing.assert_allclose(found, eb.fit(eb.Poisson([0, 3, 9, 40], 2)).interval()[1])


def test_a_read_only_file_is_not_replaced(command):
    Path("out.csv").write_text("mine")
    Path("out.csv").chmod(0o444)
    assert "read-only" in command(f"{FIT} -o out.csv", TABLE).err
    assert Path("out.csv").read_text() == "mine"


def test_a_report_to_standard_output_adds_to_a_log(tmp_path):
    shell(f"echo before > log; {COMMAND} {FIT} -o out.csv --report /dev/stdout >> log", tmp_path)
    assert (tmp_path / "log").read_text().lower().startswith("before\n<!doctype html>")


@pytest.mark.parametrize("output", ["-o out.xlsx", "-o out.parquet", ">&-", "> /dev/full"])
def test_a_failed_write_takes_one_line(tmp_path, output):
    done = shell(f"trap '' XFSZ; ulimit -f 1; {COMMAND} {FIT} {output}", tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_a_gzipped_output_does_not_record_a_scratch_name(command):
    command(f"{FIT} -o out.csv.gz", TABLE)
    assert b".part" not in Path("out.csv.gz").read_bytes()
    assert gzip.decompress(Path("out.csv.gz").read_bytes()).startswith(b"raw,")


def test_a_large_report_finishes_in_a_forked_worker(tmp_path):
    code = """
import multiprocessing, numpy as np, ebshuffle as eb
fit = eb.fit(eb.Normal(np.linspace(0, 9, 2500), 1))
fit.save_report("parent.html")
worker = multiprocessing.get_context("fork").Process(target=fit.save_report, args=["child.html"])
worker.daemon = True
worker.start()
worker.join(60)
"""
    python(code, tmp_path)
    assert (tmp_path / "child.html").read_text(encoding="utf-8").count("<svg") > 3


def test_threads_leave_no_global_state_changed(tmp_path):
    def state():
        return dict(matplotlib.rcParams), threadpoolctl.threadpool_info()

    def work(k):
        eb.risk(lambda x: x, np.zeros(3), lambda theta, rng: rng.normal(theta), n=200)
        eb.fit(eb.Normal({"alpha": 1, "beta": 2, "gamma": 5}, 1)).save_report(
            tmp_path / f"{k}.html"
        )
        return (tmp_path / f"{k}.html").read_text(encoding="utf-8").count("<text")

    alone = work(9)
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = state()
        assert list(pool.map(work, range(3))) == [alone] * 3
        assert state() == before


def test_results_print_where_the_output_is_cp1252(tmp_path):
    code = "import ebshuffle as eb; print(eb.species([5, 1, 1, 1]), eb.fit(eb.Normal([-1, 2], 1)))"
    assert "richness" in python(code, tmp_path, PYTHONIOENCODING="cp1252").lower()
