"""Files that invite a wrong reading: each gives the right value, or a message that says why not."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter
import zstandard

NORMAL = "fit in.csv --id id --estimate est --se se"
COUNTS = "fit in.csv --id id --count deaths --exposure pop"
FRAME = pd.DataFrame({"id": list("abcd"), "est": [1.5, 2.5, -1, 4], "se": [1, 1, 2, 1.5]})
CLEAN = FRAME.to_csv(index=False)


def refused(done, *texts):
    return done.status == 2 and done.err.count("\n") == 1 and all(t in done.err for t in texts)


def workbook(fill):
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        fill(book, book.add_worksheet("data"))
    return out.getvalue()


def write_rows(sheet, rows, top=0):
    for index, row in enumerate(rows, top):
        sheet.write_row(index, 0, row)


ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]


def test_three_decimals_beside_a_whole_number_are_decimals(command):
    done = command(NORMAL, "id\test\tse\nA\t-2\t0.21\nB\t1.250\t0.18\nC\t-2.104\t0.33\n")
    assert done.frame().raw.tolist() == [-2, 1.25, -2.104]


def test_a_count_with_three_decimals_is_refused(command):
    done = command(COUNTS, "id,deaths,pop\nA,12,900\nB,3.250,400\nC,7,650\n")
    assert refused(done, "line 3", "3.25 is not a whole number")


@pytest.mark.parametrize("short", ["4  0.11 0.36 9", "4     0.11 0.36 9"])
def test_an_empty_cell_between_spaces_is_placed_or_refused(command, short):
    done = command(NORMAL, f"chr id est se z\n4 rs1 -0.25 0.20 1\n{short}\n4 rs4 0.20 0.50 2\n")
    if short.count(" ") == 4:
        assert done.frame().raw.tolist() == [-0.25, 0.11, 0.2]
    else:
        assert refused(done, "line 3")


def test_a_lost_comma_does_not_shift_a_row(command):
    assert refused(command(NORMAL, "id,est,se,z\na,1,2,3\nb,2,3\nc,1,2,3\nd,1,1,1\n"), "line 3")


def test_a_first_row_of_data_is_not_taken_for_a_header(command):
    table, line = "g1\t40\t31\ng2\t1\t0\ng3\t2\t1\ng4\t1\t5\ng5\t6\t1\n", "species in.csv"
    assert refused(command(f"{line} --samples columns", table), "--no-header")
    assert command(f"{line} --samples columns --no-header").frame().draws.tolist() == [50, 38]
    years = command(f"{line} --samples columns", "kind\t2019\t2020\n" + table)
    assert years.frame().draws.tolist() == [50, 38]


@pytest.mark.parametrize(
    ("table", "options", "draws"),
    [
        ("label\tGroup\tnumOtus\tOtu1\tOtu2\n0.03\tmarsh\t2\t9\t8\n", "--samples rows", 17),
        ("plot,year,oak,ash\nnorth,2019,12,5\n", "--samples rows --drop year", 17),
        ("#id\tn\ng1\t40.00\ng2\t10.00\n__no_feature\t900\n", "--count n --summary", 50),
        (
            "# Program:featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength\ta.bam\n"
            "g1\t1\t10\t90\t+\t81\t7\ng2\t1\t200\t900\t-\t701\t3\n",
            "--samples columns",
            10,
        ),
        ("otu,s1,taxonomy\no1,9,Bacteria;Aa\no2,4,Bacteria;Ab\n", "--samples columns", 13),
        ('otu,s1,taxonomy\no1,9,"Bacteria;Aa"\no2,4,"Bacteria;Ab"\n', "--samples columns", 13),
        (
            '{"rows": [{"id": "o0"}, {"id": "o1"}], "columns": [{"id": "s0"}], "shape": [2, 1], '
            '"matrix_type": "sparse", "data": [[0, 0, 4], [1, 0, 1]]}',
            "--samples columns",
            5,
        ),
    ],
)
def test_only_counts_are_counted(command, table, options, draws):
    assert command(f"species in.csv {options}", table).frame().draws.tolist() == [draws]


def test_columns_that_look_like_notes_are_warned_of(command):
    done = command("species in.csv --samples rows", "plot,year,elevation,oak\nnorth,2019,340,12\n")
    assert "'year', 'elevation'; --drop" in done.err


def test_a_total_marked_elsewhere_and_a_footer_are_not_units(command):
    table = "Notes\tid\tdeaths\tpop\n\tA\t14\t9000\n\tB\t31\t15000\n\tC\t22\t12000\n"
    done = command(COUNTS, table + 'Total\t\t67\t36000\n"---"\n"Dataset: Made-up"\n"---"\n')
    assert "is a total" in done.err
    assert (
        done.frame().estimate.dropna().tolist() == command(COUNTS, table).frame().estimate.tolist()
    )


def test_a_doubtful_total_is_kept_with_a_warning(command):
    done = command(COUNTS, "id,deaths,pop\nA,14,900\nB,31,1500\nAll,9,700\n")
    assert done.frame().estimate.notna().all()
    assert "looks like a total" in done.err


@pytest.mark.parametrize("mark", ["Suppressed", "*", "[c]", "x", "#DIV/0!", ":", "-999"])
def test_a_mark_for_missing_is_named_and_then_read(command, mark):
    table = f"id,deaths,pop\nA,14,9000\nB,{mark},2000\nC,31,15000\nD,22,12000\n"
    assert refused(command(COUNTS, table), "line 3", "--missing")
    assert command(f"{COUNTS} --missing={mark}").frame().raw.isna().tolist() == [0, 1, 0, 0]


def test_a_flag_beside_a_number_is_read_with_a_warning(command):
    done = command(COUNTS, "id\tdeaths \tpop\nA\t44 p\t1\nB\t17 \t1\nC\t31 bu\t1\n")
    assert done.frame().raw.tolist() == [44, 17, 31]
    assert "'44 p' at line 2" in done.err


@pytest.mark.parametrize("row", ["0,4", "1e-31,4", "0,0"])
def test_a_variance_of_zero_does_not_stop_the_fit(command, row):
    done = command("fit in.csv --variance s2 --df df", f"s2,df\n0.41,4\n{row}\n0.22,4\n0.95,4\n")
    assert done.frame().estimate.between(0.1, 1).all()
    assert "Warning" in done.err


def test_uncalculated_formulas_are_warned_of(command):
    rows = [ROWS[0], *([name, f"=C{k}*2", se] for k, (name, _, se) in enumerate(ROWS[1:], 2))]
    assert "formula" in command(NORMAL, workbook(lambda _, sheet: write_rows(sheet, rows))).err


def test_a_hidden_sheet_is_passed_over(command):
    def fill(book, sheet):
        write_rows(sheet, [ROWS[0], ["x", 99, 1], ["y", 100, 1]])
        write_rows(shown := book.add_worksheet("results"), ROWS)
        shown.activate()
        sheet.hide()

    assert command(NORMAL, workbook(fill)).frame().raw.tolist() == FRAME.est.tolist()


def test_padded_ids_are_as_shown(command):
    def fill(book, sheet):
        write_rows(sheet, ROWS)
        sheet.write_column(1, 0, [7, 8, 9, 10], book.add_format({"num_format": "00000"}))

    assert command(NORMAL, workbook(fill)).frame(dtype=str).id[0] == "00007"


def test_merged_cells_and_two_header_rows_are_read_as_they_look(command):
    def fill(_, sheet):
        write_rows(sheet, [["", *row] for row in ROWS], 1)
        for cells, text in {
            "A1:A2": "region",
            "C1:D1": "Result",
            "A3:A4": "E",
            "A5:A6": "W",
        }.items():
            sheet.merge_range(cells, text)

    found = command(f"{NORMAL} --keep region", workbook(fill)).frame()
    assert (found.region.tolist(), found.raw.tolist()) == (list("EEWW"), FRAME.est.tolist())


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", CLEAN)


def odd_parquet(path):
    readable = pa.decimal128(38, 2) if pl.__version__.startswith("1.") else pa.decimal256(50, 2)
    wide = pa.array([1, 2, 3, 4]).cast(readable)
    pq.write_table(
        pa.table(FRAME).append_column("wide", wide).append_column("^x$", [[1] * 4]), path
    )


WRITERS = {
    "zip": zipped,
    "bz2": lambda path: path.write_bytes(bz2.compress(CLEAN.encode())),
    "xz": lambda path: path.write_bytes(lzma.compress(CLEAN.encode())),
    "zstd": lambda path: path.write_bytes(zstandard.compress(CLEAN.encode())),
    "Feather": FRAME.to_feather,
    "Stata": FRAME.to_stata,
    "SPSS": lambda path: pyreadstat.write_sav(FRAME, str(path)),
    "SAS transport": lambda path: pyreadstat.write_xport(FRAME, str(path)),
    "Parquet with odd columns": odd_parquet,
    "JSON split": lambda path: FRAME.to_json(path, orient="split"),
    "JSON index": lambda path: FRAME.to_json(path, orient="index"),
    "full-width digits": lambda path: path.write_bytes(CLEAN.replace("1.5", "１．５").encode()),
    "a Markdown fence": lambda path: path.write_text(f"```csv\n{CLEAN}```\n"),
    "a row of units": lambda path: path.write_text(CLEAN.replace("se\n", "se\n,mg/l,mg/l\n")),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_other_formats_give_the_clean_result(command, tmp_path, kind):
    clean = command(NORMAL, CLEAN).out
    WRITERS[kind](tmp_path / "in.csv")
    assert command(NORMAL).out == clean


@pytest.mark.parametrize(
    ("start", "name"),
    [(b"\x89HDF\r\n\x1a\n", "HDF5"), (gzip.compress(b"X\n\0\0\0\3\0\4", mtime=0), "RDS")],
)
def test_a_format_that_cannot_be_read_is_named(command, start, name):
    assert refused(command(NORMAL, start + b"\0" * 64), name)


def test_chinese_is_not_taken_for_korean(command):
    names = ["北京", "上海", "广州", "深圳"]
    done = command(NORMAL, FRAME.assign(id=names).to_csv(index=False).encode("gbk"))
    assert done.frame().id.tolist() == names or "--encoding" in done.err
    assert command(f"{NORMAL} --encoding gbk").frame().id.tolist() == names


@pytest.mark.parametrize(
    ("header", "call"),
    [
        (",baseMean,log2FoldChange,lfcSE,stat,pvalue,padj", "--estimate log2FoldChange --se lfcSE"),
        ("gene,logFC,AveExpr,t,P.Value,adj.P.Val,B", "--estimate logFC --t t --pvalue P.Value"),
        ("SNP,CHR,BP,NMISS,OR,SE,P", "--id SNP --estimate OR --se SE --ratio"),
        ("ID,POS,OBS_CT,OR,LOG(OR)_SE,Z_STAT,P", "--estimate OR --se 'LOG(OR)_SE' --ratio"),
        ("ID,GENPOS,A1FREQ,N,BETA,SE,LOG10P", "--id ID --estimate BETA --se SE"),
        ("name,a,b,c,d,e,f", "The options are in: ebshuffle fit --help"),
    ],
)
def test_a_call_is_suggested_only_as_the_names_support_it(command, header, call):
    rows = "".join(f"g{k},1,2,0.3,0.4,0.5,0.6\n" for k in range(3))
    assert command("fit in.csv", f"{header}\n{rows}").err.strip().endswith(call)


@pytest.mark.parametrize("ending", ["parquet", "xlsx", "json"])
def test_the_output_joins_to_the_input(command, ending):
    days = pd.date_range("2024-01-01", periods=4)
    table = FRAME.assign(id=[7, 8, 9, 10], code="007", day=days, size=[0.5, 1, 2, 3])
    command(
        f"{NORMAL} --keep code --keep day --keep size -o out.{ending}", table.to_csv(index=False)
    )
    read = {"parquet": pd.read_parquet, "xlsx": pd.read_excel, "json": pd.read_json}[ending]
    options = {"xlsx": {"dtype": object, "engine": "calamine"}, "json": {"dtype": False}}.get(
        ending, {}
    )
    found = read(f"out.{ending}", **options)
    for name in "id", "code", "size":
        assert found[name].tolist() == table[name].tolist()
    np.testing.assert_array_equal(pd.to_datetime(found.day), days)
    assert isinstance(found.day[0], str) == (ending == "json")


def test_an_infinite_covariate_is_placed(command):
    done = command(f"{NORMAL} --covariate z", FRAME.assign(z=[1, np.inf, 2, 3]).to_csv(index=False))
    assert refused(done, "line 3, column 'z': inf is not finite")
