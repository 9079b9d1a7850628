"""The command as a real process: pipes, a terminal, Ctrl-C and a read-only installation."""

import os
import re
import select
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from ebshuffle.cli import main

pty = pytest.importorskip("pty")
COMMAND = [sys.executable, "-m", "ebshuffle"]


@contextmanager
def on_a_terminal(arguments, folder):
    """The process, and a function that reads its screen until some text or the end."""
    ours, theirs = pty.openpty()
    settings = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    process = subprocess.Popen(
        [*COMMAND, *arguments], stdout=theirs, stderr=theirs, cwd=folder, env=settings
    )
    os.close(theirs)

    def read(until=None):
        shown = b""
        with suppress(OSError):
            while not (until and until in shown) and select.select([ours], [], [], 200)[0]:
                if not (chunk := os.read(ours, 4096)):
                    break
                shown += chunk
        return shown.decode(errors="replace")

    try:
        yield process, read
    finally:
        process.kill()
        process.wait()
        os.close(ours)


def test_standard_input_to_standard_output():
    done = subprocess.run(
        [*COMMAND, "fit", "-", "--count", "x"], input=b"x\n3\n", capture_output=True
    )
    assert done.stdout.startswith(b"raw,estimate,sd,lower,upper\n3.0,3.0,")


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "fit", "--help"], capture_output=True
    )
    assert b"--strata-quantiles" in done.stdout
    assert [name for name in (b"numpy", b"polars", b"numba") if name in done.stderr] == []


def test_a_terminal_gets_a_table_in_which_labels_are_only_text(tmp_path):
    (tmp_path / "in.csv").write_text("id,x\n[bold]a[/bold],3\n\x1b]0;b\x07,9\n")
    with on_a_terminal(["fit", "in.csv", "--id", "id", "--count", "x", "--ranks"], tmp_path) as (
        _,
        read,
    ):
        screen = read()
    for text in "[bold]a[/bold]", "\\x1b]0;b\\x07", "rank_upper", "───":
        assert text in screen
    assert "\x1b]0;" not in screen


def test_slow_work_shows_a_bar_and_stops_at_ctrl_c(tmp_path):
    with on_a_terminal(
        ["demo", "species", "--repeats", "5000", "--report", "r.html"], tmp_path
    ) as (process, read):
        assert "━" in read("━".encode())
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in read()
        assert process.wait(60) == 130
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("reaction", ["pass", "raise", "raise ImportError"])
def test_ctrl_c_is_obeyed_whatever_a_library_does_with_it(tmp_path, reaction):
    script = f"""
import signal
from ebshuffle.cli import main
from ebshuffle.tables.atomic import replacing

@main.ebshuffle.command()
def work():
    with replacing("out.csv"):
        try:
            signal.raise_signal(signal.SIGINT)
        except BaseException:
            {reaction}

main.main()
"""
    done = subprocess.run([sys.executable, "-c", script, "work"], capture_output=True, cwd=tmp_path)
    assert done.returncode == 130
    assert b"Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_compiled_code_runs_where_no_cache_can_be_written():
    # Code typed at the prompt has no folder for its cache, just as when all are read-only.
    script = "from ebshuffle.base.compiled import jit; print(jit(lambda x: x + 1)(2))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True).stdout.strip() == b"3"
    )


def test_a_plain_fit_does_not_wait_for_pandas_or_matplotlib(tmp_path):
    (tmp_path / "in.csv").write_text("x,n\n0,47\n18,148\n8,119\n46,810\n")
    words = "fit", tmp_path / "in.csv", "--successes", "x", "--trials", "n"
    line = [sys.executable, "-X", "importtime", *COMMAND[1:], *words]
    imported = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    assert "numba" in imported
    assert "pandas.core" not in imported
    assert "matplotlib" not in imported


@pytest.mark.parametrize("name", ["fit", "compare"])
def test_help_has_every_option_in_a_section_and_starts_with_few(command, name):
    text = command(f"{name} --help").out
    options = [one.opts[-1] for one in main.ebshuffle.commands[name].params[1:]]
    assert [one for one in options if not re.search(rf"^  (-o, )?{one}\s", text, re.M)] == []
    assert "Other options" not in text
    first = text.split("Start here")[1].split("\n\n")[0]
    assert 6 <= len(re.findall("^  -", first, re.M)) <= 10
