import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ebshuffle as eb
from ebshuffle.tables.neighbours import read_neighbours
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


def test_an_areas_neighbours_must_be_a_list():
    with pytest.raises(eb.InputError, match="neighbours of 1 must be a list, not 3"):
        eb.Adjacent({1: 3})


def test_distances_are_no_neighbours():
    with pytest.raises(eb.InputError, match="distances"):
        eb.Adjacent(np.abs(np.subtract.outer(range(8), range(8))))


UNSORTED = pd.read_csv(MAP / "areas_unsorted.csv")
GAL = MAP / "areas_unsorted.gal"
# The same grid of 8 by 8, as pairs of ids.
GRID = [(k, k + 1) for k in range(1, 65) if k % 8] + [(k, k + 8) for k in range(1, 57)]


def fit_of(table, neighbours, labels=None, own=None):
    data = eb.Normal(table.y.to_numpy(), 1, labels=own)
    return eb.fit(data, group=eb.Adjacent(neighbours, labels), method="mixed")


def same_fit(found, wanted):
    np.testing.assert_allclose(found.estimate, wanted.estimate, atol=1e-4)


def graph_text(first=1, separator="\n"):
    lines = ["64"]
    for area in range(1, 65):
        others = [sum(pair) - area for pair in GRID if area in pair]
        words = [area - 1 + first, len(others), *(other - 1 + first for other in others)]
        lines.append(" ".join(map(str, words)))
    return separator.join(lines)


def saved(folder, text):
    (folder / "neighbours").write_text(text)
    return folder / "neighbours"


@pytest.mark.parametrize("inla", [False, True])
def test_the_command_matches_a_graphs_ids_to_an_unsorted_table(command, tmp_path, inla):
    graph = saved(tmp_path, graph_text()) if inla else GAL
    options = "--id", "id", "--estimate", "y", "--se", "se", "--adjacent", str(graph)
    done = command(["fit", str(MAP / "areas_unsorted.csv"), *options])
    error = np.mean((done.frame().estimate - UNSORTED.truth) ** 2)
    assert error == pytest.approx(0.25, abs=0.01)
    assert "row order" not in done.err


@pytest.mark.parametrize("argument", ["labels", "own"])
@pytest.mark.parametrize("spelling", [int, float, str, "{:03}".format])
@pytest.mark.parametrize("first", [0, 1])
def test_ids_are_matched_to_labels_however_they_are_typed(tmp_path, argument, spelling, first):
    labels = [spelling(k - 1 + first) for k in UNSORTED.id]
    found = fit_of(UNSORTED, saved(tmp_path, graph_text(first)), **{argument: labels})
    same_fit(found, fit_of(UNSORTED, GRID, UNSORTED.id))
    assert not warned(found, "row order")


def test_pairs_that_cannot_be_positions_are_the_datas_own_labels():
    same_fit(fit_of(UNSORTED, GRID, own=UNSORTED.id), fit_of(UNSORTED, GRID, UNSORTED.id))


@pytest.mark.parametrize("argument", ["labels", "own"])
@pytest.mark.parametrize(
    ("labels", "doubtful"),
    [
        (list(range(9064, 9000, -1)), True),
        ([f"a{k}" for k in UNSORTED.id], True),
        (list(range(64)), False),
        (list(range(1, 128, 2)), True),
        ((UNSORTED.id - 1).tolist(), True),
    ],
    ids=["codes", "names", "from zero", "partly shared", "from zero and unsorted"],
)
def test_other_labels_go_by_row_order(argument, labels, doubtful):
    found = fit_of(UNSORTED, GAL, **{argument: labels})
    same_fit(found, fit_of(UNSORTED, np.array(GRID) - 1))
    assert warned(found, "by row order") == doubtful


def test_a_matrix_without_names_warns_of_unsorted_numbers():
    assert warned(fit_of(UNSORTED, MATRIX.to_numpy(), UNSORTED.id), "has no names")
    assert not warned(fit_of(UNSORTED, MATRIX.to_numpy(), range(1, 65)), "has no names")


@pytest.mark.parametrize(
    ("table", "partly"),
    [
        (UNSORTED[:40], True),
        (pd.concat([UNSORTED[:32]] * 2), True),
        (pd.concat([UNSORTED, UNSORTED[:1].assign(id=65)]), True),
        (pd.concat([UNSORTED, UNSORTED[::-1]]), False),
    ],
    ids=["subset", "as many rows as areas", "one more area", "panel"],
)
def test_ids_serve_a_table_with_other_rows(table, partly):
    found = fit_of(table, GAL, table.id.to_numpy())
    same_fit(found, fit_of(table, GRID, table.id.to_numpy()))
    assert warned(found, "ids from '1' to '64'") == partly


def test_a_subset_with_other_labels_is_refused():
    with pytest.raises(eb.InputError, match="64 areas, but the data have 40"):
        fit_of(UNSORTED[:40], GAL, range(41, 81))


def test_each_group_of_the_command_is_matched_by_id(command):
    table = UNSORTED.assign(half=UNSORTED.id > 32)
    line = ["fit", "in.csv", "--id", "id", "--estimate", "y", "--se", "se", "--by", "half"]
    done = command([*line, "--method", "mixed", "--adjacent", str(GAL)], table.to_csv(index=False))
    for _, half in table.groupby("half"):
        same_fit(done.frame().loc[half.index], fit_of(half, GRID, half.id.to_numpy()))


def test_the_whole_table_shows_that_a_graphs_ids_are_its_rows(command):
    table = UNSORTED.sort_values("id").assign(code=range(1, 128, 2), half=np.arange(64) >= 32)
    line = ["fit", "in.csv", "--id", "code", "--estimate", "y", "--se", "se", "--by", "half"]
    done = command([*line, "--method", "mixed", "--adjacent", str(GAL)], table.to_csv(index=False))
    first = table[:32]
    same_fit(done.frame()[:32], fit_of(first, GRID, first.id.to_numpy()))


def test_an_archive_is_not_overwritten_when_a_layer_of_it_is_named(command, tmp_path):
    (tmp_path / "areas.zip").write_bytes(b"PK")
    line = "fit in.csv --id id --estimate y --se se --map areas.zip/a.shp --map-id n"
    assert "input" in command(f"{line} --report areas.zip", UNSORTED.to_csv(index=False)).err
    assert (tmp_path / "areas.zip").read_bytes() == b"PK"


def test_a_graph_matched_to_a_whole_table_serves_its_parts():
    codes = list(range(1, 128, 2))
    whole = read_neighbours(GAL).for_table(codes)
    found = fit_of(UNSORTED[:20], whole, codes[:20])
    same_fit(found, fit_of(UNSORTED[:20], 2 * np.array(GRID) - 1, codes[:20]))
    assert warned(found, "by row order")


@pytest.mark.parametrize("argument", ["labels", "own"])
@pytest.mark.parametrize(("offset", "count"), [(0, 64), (0, 10), (9000, 64)])
def test_new_rows_in_another_order_stay_in_their_areas(argument, offset, count):
    labels, y = UNSORTED.id.to_numpy() + offset, UNSORTED.y.to_numpy()
    fit = fit_of(UNSORTED, GAL, **{argument: labels})

    def predicted(rows):
        group = eb.Adjacent(GAL, labels[rows] if argument == "labels" else None)
        return fit.predict(eb.Normal(y[rows], 1, labels=labels[rows]), group=group).estimate

    rows = np.random.default_rng(0).permutation(64)[:count]
    np.testing.assert_allclose(predicted(rows)[rows.argsort()], predicted(np.sort(rows)), atol=1e-6)


def links(source, labels):
    """The pairs of labels that are neighbours in a fit."""
    data = eb.Normal(np.arange(len(labels)), 1, labels=labels)
    (term,) = eb.Adjacent(source, labels)._terms(eb.fit(data, method="mle")._data)
    names = term.areas.names
    return {frozenset((names[a], names[b])) for a, b in term.pairs if a != b}


def chain(labels):
    return set(map(frozenset, itertools.pairwise(labels)))


@pytest.mark.parametrize("size", [2, 3, 4, 5])
@pytest.mark.parametrize("kind", ["binary", "float", "logical", "standardised", "with diagonal"])
def test_a_small_matrix_is_a_matrix(tmp_path, size, kind):
    matrix = np.eye(size, k=1, dtype=int) + np.eye(size, k=-1, dtype=int)
    matrix = {
        "binary": matrix,
        "float": matrix * 1.0,
        "logical": matrix > 0,
        "standardised": matrix / matrix.sum(axis=1, keepdims=True),
        "with diagonal": matrix + np.eye(size, dtype=int),
    }[kind]
    for names in list("NEWSC")[:size], [7, 3, 9, 5, 8][:size], list(range(1, size + 1)):
        frame, mixed = pd.DataFrame(matrix, names, names), names[1:] + names[:1]
        for source in matrix, matrix.tolist(), pd.DataFrame(matrix):
            assert links(source, names) == chain(names)
        for separator in ", \t":
            text = frame.to_csv(sep=separator, index=False, header=False)
            assert links(saved(tmp_path, text), names) == chain(names)
        for options in {}, {"index": False}, {"header": False}, {"index_label": "area"}:
            assert links(saved(tmp_path, frame.to_csv(**options)), mixed) == chain(names), options
        for source in frame, frame.iloc[::-1], frame.reset_index(drop=True), frame.reset_index():
            assert links(source, mixed) == chain(names)
        assert links(pl.from_pandas(frame.rename(columns=str)), mixed) == chain(names)


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n2,3\n",
        "0,1\n1,2\n",
        "a,b\n0,1\n1,2\n",
        "1,2,1\n2,3,1\n",
        "0,1,1\n1,2,1\n",
        "1,2,1\n2,3,0.5\n3,1,0\n",
        "1 2 1\n2 1 1\n2 3 1\n3 2 1\n",
        "0,1,1\n1,0,1\n1,2,1\n2,1,1\n",
        "from,to,weight\n0,1,1\n2,1,1\n",
        "from,to,km\n1,2,8\n2,3,9\n3,2,9\n",
        '"","from","to"\n"1",1,2\n"2",2,3\n',
        '"","from","to","weights"\n"1",1,2,1\n"2",2,3,1\n"3",3,2,1\n',
        '"","from","to","weights"\n"1",1,2,1\n"2",2,1,1\n"3",2,3,1\n"4",3,2,1\n',
    ],
)
def test_a_few_pairs_are_no_matrix(tmp_path, text):
    labels = [1, 2, 3] if "3" in text else [0, 1, 2]
    assert links(saved(tmp_path, text), labels) == chain(labels)


R_FILES = sorted(path.name for path in (MAP / "r").iterdir() if path.suffix != ".R")
R_LABELS = {
    "named": pd.read_csv(MAP / "r/named_B.csv").iloc[:, 0].tolist(),
    "codes": [f"{6001 + 2 * k:05}" for k in range(12)],
}
R_GRID = [(k, k + 1) for k in range(10) if k % 4 < 3] + [(k, k + 4) for k in range(7)]


def r_grid(labels):
    return {frozenset((labels[a], labels[b])) for a, b in R_GRID}


@pytest.mark.parametrize("file", sorted({*R_FILES} - {"named_new.gal"}))
def test_what_r_writes_is_read(file):
    labels = R_LABELS.get(file.split("_")[0], list(range(1, 13)))
    nameless = file in ("nb_B_norow.csv", "plain_bare.txt")
    assert links(MAP / "r" / file, labels if nameless else labels[::-1]) == r_grid(labels)
    assert read_neighbours(MAP / "r" / file).notes == ()


@pytest.mark.parametrize("file", [f for f in R_FILES if f[:2] in ("nb", "pl") and "sn" not in f])
def test_rs_row_numbers_serve_a_table_of_names(file):
    assert links(MAP / "r" / file, R_LABELS["named"]) == r_grid(R_LABELS["named"])


@pytest.mark.parametrize(
    "text",
    [
        graph_text(separator=" "),
        graph_text(separator=" ").replace(" ", "\n"),
        graph_text().replace("\n", " ", 1),
        "# made by hand\n\n" + graph_text(separator=" # an area\r\n") + "\n# the end",
        "64\n" + "".join(f"{a} {b} 2.5\n" for a, b in GRID),
        "0 64\n" + graph_text()[3:],
    ],
    ids=["one line", "one word a line", "count beside", "comments", "GWT", "short header"],
)
def test_a_graph_may_be_laid_out_freely(tmp_path, text):
    assert links(saved(tmp_path, text), UNSORTED.id.tolist()) == set(map(frozenset, GRID))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graph_text()[:-20], "graph of 64 areas, but does not list them"),
        ((MAP / "r/named_new.gal").read_text(), "cannot have spaces.*'Ash Vale 2'"),
        ("999999999\n1 2 1\n", "is the limit"),
        ("a,b,c\nd,e,f\n", "2 by 3 cells"),
    ],
    ids=["cut short", "spaces", "too large", "words"],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    with pytest.raises(eb.InputError, match=message):
        eb.Adjacent(saved(tmp_path, text))
