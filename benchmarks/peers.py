"""Run a peer in R."""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd


def in_r(code, table, rscript="Rscript"):
    """``code`` turns the data frame d into one named out. Also returns the seconds of what it
    wraps in timed()."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "in.csv"), index=False)
        script = (
            'd <- read.csv("in.csv"); seconds <- 0\n'
            'timed <- function(x) { seconds <<- seconds + system.time(x)[["elapsed"]]; x }\n'
            f'{code}\nwrite.csv(out, "out.csv", row.names = FALSE); cat(seconds)'
        )
        Path(folder, "peer.R").write_text(script)
        done = subprocess.run([rscript, "peer.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return pd.read_csv(Path(folder, "out.csv")), float(done.stdout.split()[-1])


def r_blas():
    command = ["Rscript", "-e", 'cat(extSoftVersion()[["BLAS"]])']
    return "/".join(subprocess.run(command, capture_output=True, text=True).stdout.split("/")[-2:])
