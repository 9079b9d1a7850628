"""However numbers are written, the reader gives their values, or says what it took, or refuses."""

import csv
import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ebshuffle import InputError
from ebshuffle.tables.reader import Dialect, parse_table

MARKS = [(".", t) for t in ("", ",", " ", "'", "\u00a0")] + [
    (",", t) for t in ("", ".", " ", "\u202f")
]
WHOLE = st.integers(-999, 999) | st.integers(-3_000_000, 3_000_000)
VALUES = (
    WHOLE.map(float)
    | WHOLE.map(lambda n: n / 1000)
    | st.integers(-9999, 9999).map(lambda n: n / 1000)
)
STYLES = {
    "short": lambda x: f"{x:,.3f}".rstrip("0").rstrip("."),
    "three places": lambda x: f"{x:,.3f}",
    "three places unless whole": lambda x: f"{x:,.3f}".removesuffix(".000"),
    "scientific": lambda x: f"{x:.9E}",
    "a real minus": lambda x: f"{x:+,.3f}".replace("-", "−"),
    "percent": lambda x: f"{100 * x:,.1f}%",
}


@settings(max_examples=300)
@given(
    st.lists(VALUES, min_size=1, max_size=6),
    st.sampled_from(MARKS),
    st.sampled_from(list(STYLES)),
    st.sampled_from(",;\t|"),
    st.booleans(),
)
def test_no_value_changes_unannounced(values, marks, style, delimiter, as_counts):
    spelling = str.maketrans({".": marks[0], ",": marks[1]})
    rows = [[f"unit {k}", STYLES[style](x).translate(spelling)] for k, x in enumerate(values)]
    csv.writer(out := io.StringIO(), delimiter=delimiter).writerows([["id", "x"], *rows])

    def read(decimal):
        table = parse_table(out.getvalue().encode(), Dialect(decimal=decimal), ["id", "x"])
        return table.numbers("x", whole=as_counts), " ".join(table.notes)

    np.testing.assert_allclose(read(marks[0])[0], values, rtol=1e-12)
    try:
        found, said = read(None)
    except InputError as error:
        found, said = np.nan, str(error)
    assert np.allclose(found, values, rtol=1e-12, atol=0) or "--decimal" in said
