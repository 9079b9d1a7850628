import csv
import gzip
import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from ebshuffle import InputError
from ebshuffle.tables import text
from ebshuffle.tables.reader import Dialect, parse_table, read_table

IDS, RATES, SIZES = ["007", "Zürich", "St. Mary's"], [0.125, np.nan, -2.5], [1200, 87, 1234567]
CLEAN = "id,rate,size\n007,0.125,1200\nZürich,,87\nSt. Mary's,-2.5,1234567\n"
NAMES = ["id", "rate", "size"]
ROWS = [NAMES, ["007", 0.125, 1200], ["Zürich", None, 87], ["St. Mary's", -2.5, 1234567]]


def xlsx(rows, first_row=0):
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        book.add_worksheet("empty")
        sheet = book.add_worksheet("Data")
        for index, row in enumerate(rows):
            sheet.write_row(first_row + index, 0, row)
        book.add_worksheet("Other").write_column(0, 0, ["id", "x"])
    return out.getvalue()


def xls():
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for r, row in enumerate(ROWS):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    book.save(out := io.BytesIO())
    return out.getvalue()


def written(write):
    write(out := io.BytesIO())
    return out.getvalue()


FRAME = pd.DataFrame(ROWS[1:], columns=NAMES)
VARIANTS = {
    "clean": CLEAN,
    "BOM and CRLF": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "semicolons": "id;rate;size\n007;0,125;1.200\nZürich;NA;87\nSt. Mary's;-2,5;1.234.567\n",
    "Excel's hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "thousands and percent": 'id,rate,size\n007,12.5%,"1,200"\nZürich,N/A,87\n'
    'St. Mary\'s,−250 %,"1,234,567"',
    "spaced thousands": "id;rate;size\n007;0,125;1 200\nZürich;-;87\n"
    "St. Mary's;-2,5;1\u00a0234\u00a0567",
    "titles and notes": 'Table 1,,\n"Rates, 2020",,\n\n# a "comment, with commas, too, many\n'
    + CLEAN.replace("\nZ", "\n,,\n\n# another\nZ")
    + ",,\nSource: a survey,,\n1 Figures were rounded before they were published.\n",
    "untidy header": CLEAN.replace("id,rate,size", ' ID ,"Ra\nte", SIZE'),
    "R's write.csv": '"","id","rate","size"\n"1","007",0.125,1200\n"2","Zürich",NA,87\n'
    '"3","St. Mary\'s",-2.5,1234567\n',
    "R's write.table": '"id" "rate" "size"\n"1" "007" 0.125 1200\n"2" "Zürich" NA 87\n'
    '"3" "St. Mary\'s" -2.5 1234567\n',
    "aligned": "id      rate    size\n007     0.125   1200\nZürich  .       87\n"
    '"St. Mary\'s"  -2.5  1234567\n',
    "trailing delimiters": CLEAN.replace("\n", ",\n").replace("size,", "size"),
    "header behind #": "# made by a tool\n#" + CLEAN.replace(",", "\t"),
    "xlsx": xlsx([["A title"], [], *ROWS], 2),
    "xls": xls(),
    "ods": written(lambda out: FRAME.to_excel(out, engine="odf", index=False)),
    "Parquet": written(pl.DataFrame(ROWS[1:], NAMES, orient="row").write_parquet),
    "JSON lines": FRAME.to_json(orient="records", lines=True),
    "JSON lists": json.dumps(dict(zip(NAMES, zip(*ROWS[1:], strict=True), strict=True))),
    **{
        f"JSON {orient}": FRAME.to_json(orient=orient) for orient in ("records", "columns", "split")
    },
}


def parse(content, wanted=(), **dialect):
    data = content.encode() if isinstance(content, str) else content
    return parse_table(data, Dialect(**dialect), wanted)


@pytest.mark.parametrize("wanted", [NAMES, ()])
@pytest.mark.parametrize("quickly", [False, True])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_way_of_saving_reads_the_same(variant, quickly, wanted, monkeypatch):
    monkeypatch.setattr(text, "QUICK_FROM", 0 if quickly else 10**9)
    table = parse(VARIANTS[variant], wanted)
    assert table.text("id").to_list() == IDS
    np.testing.assert_array_equal(table.numbers("rate"), RATES)
    np.testing.assert_array_equal(table.numbers("size"), SIZES)


def test_gzip(tmp_path):
    (path := tmp_path / "any name").write_bytes(gzip.compress(CLEAN.encode()))
    assert read_table(str(path), Dialect()).text("id").to_list() == IDS
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="cut short"):
        read_table(str(path), Dialect())


def test_what_is_skipped_or_guessed_is_said():
    assert parse(VARIANTS["titles and notes"]).notes == [
        "Skipped 3 comments or footnotes, at line 9, 13, 14."
    ]
    assert "--encoding" in parse(VARIANTS["cp1252"]).notes[0]
    assert "--sheet" in parse(VARIANTS["xlsx"]).notes[0]
    assert parse(VARIANTS["xlsx"], sheet="other").text("id").to_list() == ["x"]


@pytest.mark.parametrize(
    "last", ["#12,3", "#12,", "Notes Hospital,4", "University of North Carolina Hospital,", "NA,NA"]
)
def test_a_unit_that_resembles_a_note_is_kept(last):
    assert len(parse(f"id,x\na,1\n{last}\n")) == 2


def test_other_code_pages():
    names = ["Москва", "Санкт-Петербург", "Новосибирск", "Екатеринбург", "Нижний Новгород"]
    content = "город;x\n" + "".join(f"{name};1\n" for name in names)
    for dialect in {}, {"encoding": "cp1251"}:
        assert parse(content.encode("cp1251"), **dialect).text("город").to_list() == names


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ('x\n"1,234"\n"5,678"', {"decimal": ","}, [1.234, 5.678]),
        ('x\n"1,234"\n"5,678"', {"decimal": "."}, [1234, 5678]),
        ('x,y\n"1,234",0.5\n"5,678",1', {}, [1234, 5678]),
        ("x;y\n1,234;0,5\n5,678;1", {}, [1.234, 5.678]),
        ('x,y\n"4,090",1\n829,1', {}, [4090, 829]),
        ("x,y\n1.234,1\n2,1", {}, [1.234, 2]),
        ("x;y\n1,5e-3;1\nInf;1", {}, [0.0015, np.inf]),
    ],
)
def test_what_settles_the_decimal_mark(content, options, expected):
    assert parse(content, ["x"], **options).numbers("x").tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('x,y\n"1,234",1\n"5,678",2', "line 2, column 'x': '1,234' is ambiguous.*--decimal"),
        ("x;y\n1.234;1\n2;1", "'1.234' is ambiguous"),
        ('x,y\n1.5,1\n2.5,1\n"2,5",1', "line 4, column 'x': '2,5' is not a number when"),
        ("x,y\n1,1\n\n<5,1", "line 4, column 'x': '<5' is not a number"),
        ("x,y\n1,1\n2,5,1\n3,1", "line 3 has 3 cells, but the header has 2"),
        ('x,y\n1,1\n"2,1\n3,1\n', "line 3 opens a quote"),
        ("xx,y\n1,2", "no column 'x'. The nearest names: 'xx'"),
        ("x,x\n1,2", "columns 1 and 2 are each named 'x'"),
        ("x,y\n", "no rows"),
        ("", "no table"),
        ("x,y\n1,Zürich\n2,Genève\n".encode() + b"3,\xe9", "line 4 is not UTF-8"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_faults_are_named(content, message):
    with pytest.raises(InputError, match=message):
        parse(content, ["x"]).numbers("x")


labels = st.text(
    st.characters(exclude_categories=["C", "Z"]) | st.sampled_from(' ,;"\n\t'), max_size=8
)


@given(
    rows=st.lists(st.tuples(labels, st.floats(allow_nan=False)), min_size=1, max_size=12),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_table_in_any_dialect_reads_back_equal(
    rows, delimiter, decimal, encoding, ending, quoting
):
    rows = [*rows, ("settles the decimal mark", 0.5)]
    writer = csv.writer(
        out := io.StringIO(), delimiter=delimiter, lineterminator=ending, quoting=quoting
    )
    writer.writerows([("id", "x"), *((name, repr(x).replace(".", decimal)) for name, x in rows)])
    table = parse(out.getvalue().encode(encoding), ["id", "x"])
    assert table.text("id").to_list() == [name.strip() for name, _ in rows]
    assert table.numbers("x").tolist() == [x for _, x in rows]


@st.composite
def damaged(draw):
    content = VARIANTS[draw(st.sampled_from(sorted(VARIANTS)))]
    data = content.encode() if isinstance(content, str) else content
    at = draw(st.integers(0, len(data)))
    return (
        data[:at]
        + draw(st.binary(max_size=4))
        + data[at + draw(st.sampled_from([0, 1, 4, 10**6])) :]
    )


@given(
    st.lists(
        st.binary() | st.text('0,;."\n\r#[{:x ').map(str.encode) | damaged(),
        min_size=10,
        max_size=10,
    )
)
def test_arbitrary_bytes_give_a_table_or_an_input_error(files):
    for data in files:
        try:
            table = parse(data, ["rate"])
            columns = table.text(0), table.numbers(len(table.names) - 1)
        except InputError:
            continue
        assert [len(column) for column in columns] == [len(table)] * 2
