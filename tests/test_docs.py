import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = {
    str(page.relative_to(ROOT)): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
for release in sorted((ROOT / "tests/released").glob("examples-*.md")):
    for text in release.read_text(encoding="utf-8").split("\n## ")[1:]:
        PAGES[f"{release.stem} {text.split()[0]}"] = text


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.S | re.M)


def pages_with(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if examples(page, language)])


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples(page, "python")), {})
    assert capsys.readouterr().out or list(tmp_path.iterdir())


@pages_with("sh")
def test_shell_examples_run(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script, settings = "\n".join(examples(page, "sh")), os.environ | {"PATH": path}
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=settings, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_the_manual_builds_without_warnings(tmp_path):
    command = [sys.executable, "-m", "sphinx", "-W", "-q", ROOT / "docs", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_ci_runs_the_readmes_test_command():
    [line] = [line for line in examples("README.md", "bash")[1].splitlines() if "pytest" in line]
    assert line in (ROOT / ".ci/run").read_text()
