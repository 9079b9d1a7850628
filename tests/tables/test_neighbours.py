import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from tests.support import ROOT, warned

MAP = ROOT / "tests/inputs/map"
AREAS = pd.read_csv(MAP / "areas.csv", dtype={"fips": str})
DATA = eb.Poisson(AREAS.cases, AREAS.expected, labels=AREAS.fips)
PAIRS = pd.read_csv(MAP / "pairs.csv", dtype=str)
WANTED = eb.fit(DATA, group=eb.Adjacent(PAIRS)).estimate
MATRIX = pd.read_csv(MAP / "amat.csv", index_col=0)
FILES = ["pairs.csv", "map.gal", "map.graph", "adjlist.csv", "amat.csv", "census_adj.txt"]


@pytest.mark.parametrize("areas", ["areas.csv", "areas_nozero.csv"])
@pytest.mark.parametrize("file", FILES)
def test_every_format_gives_the_same_fit(command, areas, file):
    options = "--id", "fips", "--count", "cases", "--exposure", "expected", "--adjacent"
    done = command(["fit", str(MAP / areas), *options, str(MAP / file)])
    np.testing.assert_allclose(done.frame().estimate, WANTED, rtol=1e-6)
    assert ("leading zeros" in done.err) == (areas != "areas.csv" and file != "map.graph")


@pytest.mark.parametrize(
    "source",
    [
        MAP / "map.gal",
        MATRIX.to_numpy(),
        MATRIX.to_numpy().tolist(),
        MATRIX.set_axis(AREAS.fips).iloc[::-1],
        PAIRS.groupby("a").b.agg(list).to_dict(),
        PAIRS.assign(weight=1.0),
    ],
    ids=range(6),
)
def test_the_library_reads_them_too(source):
    np.testing.assert_allclose(eb.fit(DATA, group=eb.Adjacent(source)).estimate, WANTED, rtol=1e-6)


def test_positions_that_could_be_labels_get_a_warning():
    group = eb.Adjacent([(0, 1), (1, 2), (2, 3)])
    assert warned(eb.fit(eb.Normal([1, 2, 3, 9], 1, labels=[2, 0, 3, 1]), group=group), "labels=")
    assert not warned(eb.fit(eb.Normal([1, 2, 3, 9], 1, labels=range(4)), group=group), "labels=")


def test_distances_are_no_neighbours():
    with pytest.raises(eb.InputError, match="distances"):
        eb.Adjacent(np.abs(np.subtract.outer(range(8), range(8))))
