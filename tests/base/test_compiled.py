import os
import subprocess
import sys

MODULE = "from ebshuffle.base.compiled import jit\n\n@jit\ndef f():\n    return {}\n"
FULL_DISK = """
from numba.core.caching import IndexDataCacheFile
def fail(*_): raise OSError
IndexDataCacheFile._save_data = fail
"""


def test_a_failed_write_never_brings_old_code_back(tmp_path):
    def answer(before=""):
        line = [sys.executable, "-B", "-c", f"{before}\nimport one; print(one.f())"]
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return int(subprocess.run(line, cwd=tmp_path, env=settings, capture_output=True).stdout)

    (tmp_path / "one.py").write_text(MODULE.format(1))
    assert answer() == 1
    (tmp_path / "one.py").write_text(MODULE.format(22))
    assert [answer(FULL_DISK), answer()] == [22, 22]
