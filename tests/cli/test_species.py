import numpy as np
import pytest

import ebshuffle as eb

COUNTS = [9, 4, 2, 2, 1, 1, 1]
LONG = "name,n\n" + "".join(f"s{i},{n}\n" for i, n in enumerate(COUNTS))
TOKENS = [f"s{i}" for i, n in enumerate(COUNTS) for _ in range(n)]
LAYOUTS = {
    "--count n --id name --summary": LONG,
    "--count r --frequency f --summary": "r,f\n1,3\n2,2\n4,1\n9,1\n",
    "--tokens --summary": " ".join(TOKENS),
    "--tokens --id word --summary": "word\n" + "\n".join(TOKENS),
    "--samples rows": "plot,a,b,c,d,e,f,g,h\n1,9,4,2,2,1,1,1,0\n",
    "--samples columns": "# Constructed from biom file\n#OTU ID\tA\ttaxonomy\n"
    + "".join(f"{100 + i}\t{n}.0\tk__Bacteria; p__x\n" for i, n in enumerate(COUNTS)),
}


@pytest.mark.parametrize("options", LAYOUTS)
def test_every_layout_gives_the_same_summary(command, options):
    done, fit = (
        command(f"species in.csv {options} --extrapolate 20", LAYOUTS[options]),
        eb.species(COUNTS),
    )
    [row] = done.frame().itertuples()
    assert (row.draws, row.observed, row.chao1) == (20, 7, fit.chao1)
    assert (row.unseen_mass, row.entropy_upper) == (fit.unseen_mass.value, fit.entropy.upper)
    assert (row.richness, row.new_species) == (fit.richness.value, fit.new_species(20).value)
    assert "Chao1 with the (n − 1)/n factor" in done.err


def test_one_row_per_category(command):
    found = command(
        "species in.csv --count n --id name --categories 10 --method shuffle", LONG
    ).frame()
    assert list(found) == ["name", "count", "raw", "probability"]
    np.testing.assert_array_equal(
        found.probability, eb.species(COUNTS, categories=10, method="shuffle").probability
    )


def test_an_empty_sample_keeps_its_row(command):
    done = command("species in.csv --samples columns", "name,A,B,C\nx,3,0,1\ny,1,0,7\n")
    assert done.status == 0
    assert done.frame().entropy.isna().tolist() == [False, True, False]
    assert "sample 'B': The sample is empty" in done.err


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ("", "name,A,B\nx,3,0\ny,1,2\n", "--samples rows, or columns"),
        (
            "--count n",
            "n\n0.5\n0.3\n0.2\n",
            "line 2, column 'n': 0.5 is not a whole number; counts are needed",
        ),
        ("--samples rows", "name,A,B\nx,3,-1\n", "line 2, column 'B': -1 is negative"),
        ("--count n --categories 3", LONG, "categories is 3, but 7 were seen"),
        ("--count n --tokens", LONG, "different layouts"),
    ],
)
def test_bad_input(command, options, table, message):
    done = command(f"species in.csv {options}", table)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err


@pytest.mark.parametrize("cell", ["-2", "two"])
def test_one_bad_sample_is_named_and_the_others_are_written(command, cell):
    done = command("species in.csv --count n --by site", f"site,n\na,{cell}\nb,5\nb,1\nb,2\n")
    assert done.status == 2
    assert "Error: site 'a': line 2, column 'n'" in done.err
    np.testing.assert_allclose(
        done.frame()["probability"], [np.nan, *eb.species([5, 1, 2]).probability]
    )
