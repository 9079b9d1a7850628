"""Formats that carry their own names and types: Parquet, Feather, Stata, SPSS and SAS."""

from __future__ import annotations

import io
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from ..base.arrays import is_missing
from ..base.errors import InputError, ignoring, quote
from . import limits
from .encodings import as_utf8
from .grid import Grid, Wanted
from .header import column_names

IN_R = "in R, load it and write.csv the table"
OTHER_FORMATS = (
    (rb"[XAB]\n(\0\0\0[\x02\x03]|[23]\n\d{6}\n)", "an RDS file", IN_R),
    (rb"RD[XA][23]\n", "an RData file", IN_R),
    (rb"\x89HDF\r\n", "HDF5", "export the table as text; for BIOM, run biom convert --to-tsv"),
    (rb"SQLite format 3\0", "an SQLite database", "export the table as CSV"),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", "load it yourself, and save it by to_csv"),
    (rb"\x93NUMPY", "a NumPy array", "save it by numpy.savetxt, and give --no-header"),
    (rb"MATLAB \d.\d MAT", "a MATLAB file", "export the table by writetable"),
    (rb"%PDF-", "a PDF", "copy the table into a spreadsheet"),
    (rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]", "a 7z, rar or tar archive", "unpack it first"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table|\?xml)", "HTML or XML",
     "open it in a spreadsheet, and save it as CSV"),
    (rb"FEA1", "Feather version 1", "save it again with a current version of arrow"),
)  # fmt: skip


SAS_DATES = rb"(DATETIME|[EB]8601DT|IS8601DT)|DATE|[DMY]{6}|MONYY|YYQ|[EB]8601DA|IS8601DA|W\w+DAT"


def refuse_other_formats(data: bytes) -> None:
    for magic, name, advice in OTHER_FORMATS:
        if re.match(magic, data[:300]):
            raise InputError(f"the file is {name}, which is not read; {advice}")


def typed_reader(data: bytes) -> Callable[[bytes, Wanted], Grid] | None:
    if data.startswith(b"PAR1") and b"\0" in data:
        return _parquet
    if data.startswith((b"ARROW1\0\0", b"\xff\xff\xff\xff")):
        return _feather
    if re.match(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0", data):
        return _stata
    if data.startswith((b"$FL2@(#)", b"$FL3@(#)")):
        return _spss
    if data.startswith((b"HEADER RECORD*******LIB", bytes(12) + b"\xc2\xea\x81\x60")):
        return _sas
    return None


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with ignoring(module=r"(pandas|polars|pyreadstat|ebshuffle\.tables)\b"):
            yield
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # each library has its own, and a Rust panic is no Exception
        reason = quote(str(error).partition("\n")[0] or type(error).__name__, 120)
        raise InputError(
            f"the {name} file could not be read, and may be damaged or cut short: {reason}"
        ) from None


def _scanned(scan: pl.LazyFrame, wanted: Wanted) -> Grid:
    """Columns go by position, since polars takes a name such as ^x$ for a pattern."""
    schema, rows = scan.collect_schema(), scan.select(pl.len()).collect().item()
    limits.check(len(schema), limits.COLUMNS, "columns")
    if not schema:
        raise InputError("the file holds no table")
    names, kinds = column_names(list(schema), len(schema)), list(schema.values())
    wide = [isinstance(kind, pl.Decimal) and (kind.precision or 0) > 38 for kind in kinds]
    kept = wanted.kept(names)
    if wanted.also is not None and any(wide[k] for k in kept):
        raise InputError(
            "a column that is asked for has decimals of over 38 digits; save it as floats"
        )
    kept = [k for k in kept if not wide[k]]
    limits.check(rows, limits.ROWS, "rows")
    limits.check(rows * len(kept), limits.CELLS, "cells")
    for k in kept:  # a dictionary can repeat one long text in every row, so measure first
        if kinds[k] == pl.String:
            size = scan.select(pl.nth(k).str.len_bytes().cast(pl.Int64).sum().alias("size"))
            limits.check(
                size.collect(engine="streaming").item(), 4 * limits.BYTES, "bytes when unpacked"
            )
    grid = Grid.of_frame(scan.select([pl.nth(k).alias(str(k)) for k in kept]).collect())
    grid.names, grid.cells.columns = names, list(map(str, kept))
    return grid


def _parquet(data: bytes, wanted: Wanted) -> Grid:
    with _reading("Parquet"):
        return _scanned(pl.scan_parquet(io.BytesIO(data)), wanted)


def _feather(data: bytes, wanted: Wanted) -> Grid:
    with _reading("Feather"):
        file = io.BytesIO(data)
        whole = data.startswith(b"ARROW1")
        return _scanned(pl.scan_ipc(file) if whole else pl.read_ipc_stream(file).lazy(), wanted)


def _decoded(values: Any, notes: list[str]) -> list[Any]:
    """SAS does not say how its text is encoded, so that is found as it is for a text file."""
    packed = [x.replace(b"\0", b"") for x in dict.fromkeys(values) if isinstance(x, bytes)]
    texts = as_utf8(b"\x1f\n".join(packed), None, notes).decode().split("\x1f\n")
    known = dict(zip(packed, texts, strict=False))
    return [known[x.replace(b"\0", b"")] if isinstance(x, bytes) else x for x in values]


def _of_pandas(frame: Any, labels: dict[str, dict[Any, str]]) -> Grid:
    """A column with a label for every value shows the labels as text, and the codes as numbers."""
    columns, notes = [], list[str]()
    for name, values in frame.items():
        if values.dtype.kind == "M":
            column = pl.Series(name, values.to_numpy().astype("datetime64[us]"))
            column = column.dt.date() if (column.dt.truncate("1d") == column).all() else column
        elif values.dtype.kind in "biuf":
            column = pl.Series(name, values.to_numpy(), nan_to_null=True)
        else:
            entries = [None if is_missing(x) else x for x in _decoded(values, notes)]
            column = pl.Series(name, entries, strict=False)
        whole = column.dtype.is_float() and ((column % 1 == 0) & (column.abs() < 2**53)).all()
        columns.append(column.cast(pl.Int64) if whole else column)
    grid = Grid.of_frame(pl.DataFrame(columns))
    grid.notes += [note.partition(";")[0] + "." for note in dict.fromkeys(notes)]
    for index, (name, column) in enumerate(zip(frame, grid.cells, strict=True)):
        if name in labels and set(column.drop_nulls().unique()) <= set(labels[name]):
            grid.value_labels[index] = pl.Series(
                [labels[name].get(x) for x in column], dtype=pl.String
            )
    return grid


def _stata(data: bytes, wanted: Wanted) -> Grid:
    import pandas as pd

    with (
        _reading("Stata"),
        pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader,
    ):
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to learn which set of labels a column uses.
        used = zip(frame, reader._lbllist, strict=True)
        return _of_pandas(frame, {name: _distinct(sets[one]) for name, one in used if one in sets})


def _distinct(labels: dict[Any, str]) -> dict[Any, str]:
    """Codes that share a label stay apart, each with its number."""
    uses = Counter(labels.values())
    return {code: text if uses[text] == 1 else f"{text} ({code})" for code, text in labels.items()}


def _sas(data: bytes, wanted: Wanted) -> Grid:
    import pandas as pd

    with _reading("SAS"):
        if data.startswith(b"HEADER RECORD*******LIBV8"):
            return _by_readstat(data, "read_xport", "SAS transport version 8")
        if not data.startswith(b"HEADER"):
            return _of_pandas(pd.read_sas(io.BytesIO(data), format="sas7bdat"), {})
        with pd.read_sas(io.BytesIO(data), format="xport", iterator=True) as reader:
            # pandas reads a transport file's zero as the least number that the format has.
            frame = reader.read().replace(2.0**-260, 0.0)
            for name, field in zip(frame, reader.fields, strict=True):
                kind = re.match(SAS_DATES, field["nform"].upper())
                if kind and frame[name].dtype.kind == "f":
                    unit = "s" if kind[1] else "D"
                    frame[name] = pd.to_datetime(frame[name], unit=unit, origin="1960-01-01")
        return _of_pandas(frame, {})


def _spss(data: bytes, wanted: Wanted) -> Grid:
    with _reading("SPSS"):
        return _by_readstat(data, "read_sav", "SPSS")


def _by_readstat(data: bytes, function: str, name: str) -> Grid:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(f"{name} files need the extra: install ebshuffle[spss]") from None
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(data)
        frame, about = getattr(pyreadstat, function)(str(path))
    return _of_pandas(frame, {k: _distinct(v) for k, v in about.variable_value_labels.items()})
