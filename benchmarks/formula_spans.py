"""Whether generated formulas give the design matrices of R's model.matrix and lme4's mkReTrms.

python -m benchmarks.formula_spans [COUNT [SEED]]
python -m benchmarks.formula_spans record      writes the sample that the tests replay without R

A matrix is summed up by its rank, and by the squared lengths of three arbitrary vectors'
projections on it. Two different spans almost surely differ in those.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ebshuffle import InputError
from ebshuffle.data.formula import formula_dataset

from . import formula_cases

RECORDED = Path(__file__).parent.parent / "tests/formulas/recorded"
R_SCRIPT = """
suppressMessages({library(lme4); library(splines)})
options(contrasts = c("contr.treatment", "contr.treatment"))
d <- read.csv("table.csv", na.strings = "")
d$b <- as.logical(d$b); d$bm <- as.logical(d$bm)
d$o <- factor(d$o, c("lo", "mid", "hi"), ordered = TRUE)
lax <- lmerControl(check.nobs.vs.nlev = "ignore", check.nobs.vs.nRE = "ignore",
                   check.nobs.vs.rankZ = "ignore", check.rankX = "ignore", check.scaleX = "ignore")
dump <- function(x) list(dim = dim(x), values = as.vector(as.matrix(x)))
for (text in readLines("formulas.txt")) {
  found <- tryCatch(suppressWarnings({
    m <- lFormula(as.formula(text), d, control = lax)
    offset <- model.offset(m$fr)
    y <- model.response(m$fr) - if (is.null(offset)) 0 else offset
    list(rows = as.integer(rownames(m$fr)) - 1, y = as.vector(y), fixed = dump(m$X),
         random = unname(lapply(m$reTrms$Ztlist, function(z) dump(t(z)))))
  }), error = function(e) list(error = conditionMessage(e)))
  cat(jsonlite::toJSON(found, digits = NA), "\\n")
}
"""


def probes(size):
    """Fixed by a formula, so that a recorded sample does not depend on NumPy's generator."""
    return np.sin(np.arange(1, size + 1)[:, None] ** 2 * np.sqrt([2.0, 3.0, 5.0]))


def span(matrix):
    lengths = np.linalg.norm(matrix, axis=0)
    used = lengths > 1e-9
    basis, values, _ = np.linalg.svd(matrix[:, used] / lengths[used], full_matrices=False)
    basis = basis[:, values > 1e-9]
    return [basis.shape[1], *((basis.T @ probes(len(matrix))) ** 2).sum(axis=0)]


def digest(rows, y, fixed, random):
    """Of the records that are kept, their outcomes less any offset, and each matrix.

    A random term that is written twice counts once, as only the sum of its variances is identified.
    """
    kept = [len(rows), *(np.asarray(rows) @ probes(len(rows)))]
    spans = sorted({tuple(round(float(x), 6) for x in span(one)) for one in random})
    parts = [kept, np.asarray(y) @ probes(len(rows)), span(fixed), *spans]
    return [[round(float(x), 6) for x in part] for part in parts]


def ours(text, table):
    regression = formula_dataset(text, table, "normal").records.regression
    fixed, slopes = regression.formula.design.terms(regression.described, np.zeros(0, int))
    size = regression.used.size
    x = np.column_stack([np.ones((size, int(fixed.intercept))), fixed.columns])
    z = [
        (np.eye(len(one.levels.names))[one.levels.codes][:, :, None] * one.columns[:, None, :])
        for one in slopes
    ]
    y = regression.rows.raw - regression.offset
    return digest(regression.used, y, x, [one.reshape(size, -1) for one in z])


def theirs(texts, table):
    """A digest for each formula, or R's error."""

    def matrix(dumped):
        return np.array(dumped["values"], float).reshape(dumped["dim"], order="F")

    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "table.csv"), index=False)
        Path(folder, "formulas.txt").write_text("\n".join(texts) + "\n")
        Path(folder, "peer.R").write_text(R_SCRIPT)
        with subprocess.Popen(["Rscript", "peer.R"], cwd=folder, stdout=subprocess.PIPE) as r:
            for found in map(json.loads, r.stdout):
                if "error" in found:
                    yield found["error"][0]
                else:
                    random = map(matrix, found["random"])
                    yield digest(found["rows"], found["y"], matrix(found["fixed"]), random)


def agree(one, other):
    return len(one) == len(other) and all(
        np.allclose(a, b, rtol=1e-5, atol=1e-4) for a, b in zip(one, other, strict=True)
    )


def compare(count=1500, seed=0):
    table, texts = formula_cases.table(seed=seed), formula_cases.formulas(count, seed)
    verdicts = []
    for text, wanted in zip(texts, theirs(texts, table), strict=True):
        try:
            found = ours(text, table)
        except InputError as error:
            found = str(error)
        if isinstance(found, str):
            verdict = "both refuse" if isinstance(wanted, str) else "we refuse by name"
        elif isinstance(wanted, str):
            verdict = "R refuses"
        else:
            verdict = "the same" if agree(found, wanted) else "DIFFERENT"
        if verdict != "the same":
            why = [one for one in (found, wanted) if isinstance(one, str)] or [found, wanted]
            print(f"{verdict}: {text}\n    {why}")
        verdicts.append(verdict)
    print(pd.Series(verdicts).value_counts().to_string())
    return "DIFFERENT" not in verdicts


def record(count=200):
    table, texts = formula_cases.table(seed=1), formula_cases.formulas(count, 1)
    RECORDED.mkdir(exist_ok=True)
    table.to_csv(RECORDED / "table.csv", index=False)
    found = zip(texts, theirs(texts, table), strict=True)
    lines = [json.dumps([text, one]) for text, one in found if not isinstance(one, str)]
    (RECORDED / "spans.jsonl").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    if sys.argv[1:] == ["record"]:
        record()
    else:
        sys.exit(0 if compare(*map(int, sys.argv[1:])) else 1)
