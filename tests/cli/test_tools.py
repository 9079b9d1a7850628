"""The suggested call is safe to follow, on what the real tools wrote: see tests/tools/make.R."""

import shlex

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT

TOOLS = ROOT / "tests/tools"


def suggested(command, path):
    return shlex.split(command(["fit", str(path)]).err.partition("Perhaps: ")[2])[1:]


@pytest.mark.parametrize("file", ["limma.csv", "deseq2.csv", "plink2.tsv"])
def test_the_suggested_call_improves_on_the_tool(command, file):
    genes = file.endswith("csv")
    done = command([*suggested(command, TOOLS / file), "--null", "0" if genes else "1"])
    truth = pd.read_csv(TOOLS / ("gene_truth.csv" if genes else "variant_truth.csv")).effect
    frame = done.frame() if genes else done.frame().query("TEST == 'ADD'").reset_index()
    raw, estimate = (x if genes else np.log(x) for x in (frame.raw, frame.estimate))
    for rows in frame.index, raw.abs().nlargest(len(raw) // 10).index:
        assert ((estimate - truth)[rows] ** 2).mean() <= ((raw - truth)[rows] ** 2).mean()
    found, false = frame.discovery.sum(), (frame.discovery & (truth == 0)).sum()
    assert found > 3
    assert false <= 0.05 * found + 2 * (0.05 * found) ** 0.5


def test_limmas_degrees_of_freedom_are_recovered(command):
    table = pd.read_csv(TOOLS / "limma.csv")
    frame = command(
        [*suggested(command, TOOLS / "limma.csv"), "--method", "mle", "--above", "0"]
    ).frame()
    np.testing.assert_allclose(
        2 * np.minimum(frame.prob_above, 1 - frame.prob_above), table["P.Value"], 0.03
    )


def test_other_calls_say_what_is_wrong(command):
    plink = ["fit", str(TOOLS / "plink2.tsv"), "--estimate", "OR", "--se", "LOG(OR)_SE", "--ratio"]
    assert "--by TEST" in command(plink).err
    assert "--by TEST" not in command([*plink, "--where", "TEST=ADD"]).err
    limma = ["fit", str(TOOLS / "limma.csv"), "--estimate", "logFC", "--pvalue", "P.Value"]
    assert "--t t" in command(limma).err
    shrunk = pd.read_csv(TOOLS / "deseq2.csv").drop(columns="stat").to_csv(index=False)
    for flags in "", "--estimate log2FoldChange --se lfcSE":
        assert "shrunk already" in command(f"fit in.csv {flags}", shrunk).err
