"""A table read from a file: columns by name, as text or as numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..base.arrays import Floats, Ints, Labels, Mask, factorise
from ..base.dates import as_dates, as_days, holds_dates, zone_notes
from ..base.errors import InputError, UnitError, quote
from ..base.labels import canonical
from ..base.zones import shared_unknown_zone
from . import numbers
from .clutter import drop_clutter
from .decimals import decimal_mark
from .grid import NATIVE, SAMPLE_ROWS, Grid
from .header import NUMERIC, locate

EVIDENCE_COLUMNS = 200
CODES = [-99.0, -999.0, -9999.0, -99999.0, 9999.0, 99999.0, 999999.0]  # that often mean missing
CENSUS_CODES = [-111111111.0 * digit for digit in (2, 3, 6, 8, 9)]
BELOW, BETWEEN = r"^(<=|≤|<) *(\d+)$", r"^(\d{1,3}) *(?:-|–|to) *(\d{1,3})$"


BOUND = r"^([pP] *)?([<>]=?|[≤≥＜]) *"


class Faults(dict[int, str]):
    """Complaints by row, held back so that they stop only the fit that uses that row."""

    def among(self, rows: Ints) -> InputError | None:
        first = next((row for row in rows.tolist() if row in self), None) if self else None
        return None if first is None else InputError(self[first])


class Table:
    def __init__(self, grid: Grid, decimal: str | None, missing: Sequence[str] = ()) -> None:
        self._own_types = grid.delimiter is None
        if not grid.tidy:
            grid.check_cell_lengths()
            drop_clutter(grid)
        self.names, self.notes, self.headed = grid.names, grid.notes, grid.headed
        self._unit, self._delimiter, self._decimal = grid.unit, grid.delimiter, decimal
        self._cells, self._lines, self._value_labels = grid.cells, grid.lines, grid.value_labels
        self._sample = grid.cells.head(SAMPLE_ROWS) if grid.sample is None else grid.sample
        self._missing = numbers.cleaned(pl.Series(list(missing), dtype=pl.String)).drop_nulls()
        self._texts: dict[int, pl.Series] = {}
        self._said: set[str] = set()
        if not len(self):
            raise InputError("the table has a header but no rows")

    def __len__(self) -> int:
        return self._lines.size

    def place(self, row: int, column: str | int | None = None) -> str:
        where = f"{self._unit} {self._lines[row]}"
        return where if column is None else f"{where}, column {quote(self.name(column))}"

    def name(self, column: str | int) -> str:
        return self.names[self.index(column)]

    def index(self, column: str | int) -> int:
        return column if isinstance(column, int) else locate(column, self.names, self.headed)

    def has(self, column: str) -> bool:
        try:
            return str(self.index(column)) in self._cells.columns
        except InputError:
            return False

    def is_text(self, column: str | int) -> bool:
        """Whether its cells came as text, and not with a type of their own."""
        return self._cells[str(self.index(column))].dtype == pl.String

    def has_leading_zeros(self, column: str | int) -> bool:
        return self.is_text(column) and bool(self.text(column).str.contains(r"^0\d+$").any())

    def text(self, column: str | int) -> pl.Series:
        """As typed, without the spaces around it."""
        index = self.index(column)
        if index not in self._texts:
            cells = self._value_labels.get(index, self._cells[str(index)])
            if cells.dtype == pl.Duration:
                cells = cells.dt.to_string("polars")
            try:
                text = cells.cast(pl.String).fill_null("")
            except pl.exceptions.PolarsError:
                raise InputError(
                    f"column {quote(self.names[index])} holds {cells.dtype}, which is not read; "
                    "save it as text, numbers or dates"
                ) from None
            if text.str.contains(rf"^[\s{NATIVE}]|\s$").any():
                text = text.str.strip_prefix(NATIVE).str.strip_chars()
            self._texts[index] = text.alias(self.names[index])
        return self._texts[index]

    def reject(self, row: int, column: str | int, problem: str, faults: Faults | None) -> None:
        """Raise an error about a cell, or enter it in ``faults`` if that is given."""
        message = f"{self.place(row, column)}: {problem}"
        if faults is None:
            raise InputError(message)
        faults.setdefault(row, message)

    def labels(
        self, column: str, rows: Ints | None = None, faults: Faults | None = None
    ) -> pl.Series:
        """Text that must be there in every row, or in each of these. One label has one spelling."""
        text = self.text(column) if rows is None else self.text(column).gather(rows)
        if text.str.contains(r"[^ -~]|  ").any():
            distinct, first = text.unique(maintain_order=True), dict[str, str]()
            text = text.replace(distinct, [first.setdefault(canonical(x), x) for x in distinct])
        for at in (text == "").arg_true():
            self.reject(at if rows is None else rows[at], column, "the label is empty", faults)
        return text

    def typed(self, column: str | int) -> pl.Series:
        """With the type that it had in the file, or that its text plainly has. 007 is text."""
        index = self.index(column)
        cells, text = self._cells[str(index)], self.text(index)
        if index in self._value_labels:
            return text
        if cells.dtype != pl.String:
            return cells.alias(text.name)
        given = text.replace("", None)
        native = (cells.str.starts_with(NATIVE) | given.is_null()).all()
        options = [given.str.to_date("%Y-%m-%d", strict=False)] if self._unit != "record" else []
        if self._own_types and self._unit != "record":
            options.append(given.str.to_datetime("%Y-%m-%dT%H:%M:%S", strict=False))
        if (native or not self._own_types) and not given.str.contains(
            r"^[-+]?0\d|^\+|^[-\d]{19,}$|[^-+.\d]$"
        ).any():
            options = [given.cast(kind, strict=False) for kind in (pl.Int64, pl.Float64)] + options
        for option in options:
            if (
                option.null_count() == given.null_count() < len(self)
                and option.n_unique() == given.n_unique()
            ):
                return option
        return text

    def categories(self, column: str | int) -> list[str | None]:
        """The text, with None where it is missing."""
        codes, levels = self.coded(column)
        return np.array([*levels, None], object)[codes].tolist()

    def coded(self, column: str | int) -> tuple[Ints, list[str]]:
        """The same, as places among the distinct texts; −1 is missing."""
        index = self.index(column)
        cells = self._cells[str(index)]
        if cells.dtype.is_signed_integer() and not (cells.has_nulls() or self._value_labels):
            codes, distinct = factorise(self.names[index], cells.to_numpy())
            levels = pl.Series(distinct).cast(pl.String)
        else:
            levels = self.text(index).unique(maintain_order=True)
            codes = self.text(index).cast(pl.Enum(levels)).to_physical().to_numpy()
        absent = levels.is_in(["", "NA", "N/A", "NaN", "#N/A", "<NA>", "."]) | self._is_missing(
            levels
        )
        kept = ~absent.to_numpy()
        renumbered = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
        return renumbered[codes], levels.filter(kept).to_list()

    def dates(self, column: str | int, day_first: bool | None) -> Labels | None:
        """The column as NumPy dates, if most of it is dates."""
        index = self.index(column)
        cells = self._cells[str(index)]
        if cells.dtype.is_temporal() and cells.dtype != pl.Time:
            return cells.to_numpy()
        if index in self._value_labels or self.is_numeric(index):
            return None
        entries = np.array(self.categories(index), dtype=object)
        if not holds_dates(entries):
            return None
        unknown_zone = shared_unknown_zone([entry for entry in entries if entry is not None])
        self.notes += zone_notes(self.names[index], unknown_zone)
        try:
            return as_dates(as_days("dates", entries, day_first))
        except UnitError as error:
            raise InputError(f"{self.place(error.unit, index)}: {error.problem}") from None

    def times(self, column: str | int, faults: Faults | None) -> Labels | pl.Series:
        """Times or places: as the file types them, or else as numbers or as text."""
        index = self.index(column)
        cells = self._cells[str(index)]
        if (cells.dtype.is_temporal() and cells.dtype != pl.Time) or cells.dtype == pl.Enum:
            return cells
        if self.is_numeric(index):
            return self.numbers(index, faults=faults)
        return np.array(self.categories(index), dtype=object)

    def leading_texts(self) -> list[pl.Series]:
        """The first few columns that hold words."""
        first = [int(name) for name in self._cells.columns[:4]]
        texts = [i for i in first if self._cells[str(i)].dtype == pl.String]
        return [self.text(index) for index in texts if not self.is_numeric(index)]

    def plain_numbers(self) -> list[Floats]:
        """The first few columns of numbers that differ, with NaN for any other cell."""
        found: dict[bytes, Floats] = {}
        for cells in self._cells[:, :30]:
            if cells.dtype == pl.String:
                cells = cells.str.strip_prefix(NATIVE).str.strip_chars()
            elif not cells.dtype.is_numeric():
                continue
            values = cells.cast(pl.Float64, strict=False).to_numpy()
            found[values.tobytes()] = values
        return list(found.values())

    def keep(self, rows: Mask) -> None:
        """Drop the other rows. Those that stay keep their line numbers."""
        self._cells, self._lines = self._cells.filter(rows), self._lines[rows]
        self._value_labels = {k: text.filter(rows) for k, text in self._value_labels.items()}
        self._texts.clear()

    def release(self, column: str | int) -> None:
        """Free a column that will not be asked for again."""
        self._cells = self._cells.drop(str(self.index(column)), strict=False)

    def release_all(self) -> None:
        self._cells, self._sample = self._cells.clear(), self._sample.clear()
        self._texts.clear()

    def _say(self, kind: str, note: str) -> None:
        """One note of each kind, however many columns it applies to."""
        if kind not in self._said:
            self._said.add(kind)
            self.notes.append(note)

    def _is_missing(self, text: pl.Series) -> pl.Series:
        return (
            text.str.strip_prefix(NATIVE)
            .str.to_lowercase()
            .is_in(self._missing.str.to_lowercase().to_list())
            .fill_null(False)
        )

    def numbers(
        self, column: str | int, *, whole: bool = False, faults: Faults | None = None
    ) -> Floats:
        """NaN where missing. ``whole`` says that these are counts, so 1,234 is no fraction."""
        index = self.index(column)
        return self._numbers(index, self._cells[str(index)], whole, faults)

    def part(self, column: str | int, cells: pl.Series, faults: Faults | None) -> Floats:
        """The numbers in text that was taken from a column's cells."""
        return self._numbers(self.index(column), cells, False, faults)

    def bounds(self, column: str | int, faults: Faults | None) -> Floats:
        """Numbers, where a cell such as <0.001 stands for its bound."""
        text = self.text(column)
        bounded = text.str.contains(BOUND)
        if not bounded.any():
            return self.numbers(column, faults=faults)
        row = bounded.arg_true()[0]
        self.notes.append(
            f"{quote(text[row])} at {self.place(row, column)} was read as its bound, and others "
            "like it likewise. That misstates their precision: give standard errors or limits if "
            "you have them."
        )
        return self.part(column, text.str.replace(BOUND, ""), faults)

    def counts(
        self, column: str | int, suppressed: tuple[int, int] | None, faults: Faults | None = None
    ) -> tuple[Floats, Floats | None]:
        """The counts; and the range of each that is suppressed, as 2 by rows, if any is.

        A cell such as <5 or 1-4 gives its own range, and any other missing one has ``suppressed``.
        """
        index = self.index(column)
        cells, ranges = self._cells[str(index)], None
        if suppressed is not None:
            ranges = np.array(suppressed, dtype=np.float64)[:, None].repeat(len(self), axis=1)
        if (
            cells.dtype != pl.String
            or not cells.str.contains(r"[<≤＜]|\d *(-|–|to) *\d|(?i)suppr").any()
        ):
            return self._numbers(index, cells, True, faults), ranges
        text = numbers.cleaned(cells)
        text = text.set(self._is_missing(text), None)
        below = text.str.extract(BELOW, 2).cast(pl.Float64) - (
            text.str.extract(BELOW, 1) == "<"
        ).cast(pl.Float64)
        low, high = (text.str.extract(BETWEEN, k).cast(pl.Float64).to_numpy() for k in (1, 2))
        own = below.is_not_null().to_numpy() | (low <= high)
        word = (text.str.to_lowercase() == "suppressed").fill_null(False) & (suppressed is not None)
        values = self._numbers(index, text.set(word | pl.Series(own), None), True, faults)
        if not own.any():
            return values, ranges
        least = suppressed[0] if suppressed else int((values == 0).any())
        if suppressed is None and below.is_not_null().any():
            row = below.is_not_null().arg_true()[0]
            self.notes.append(
                f"{quote(text[row])} at {self.place(row, index)} was read as {least} to "
                f"{below[row]:g}, as the column {'shows its' if least else 'has no'} zeros; "
                "--suppressed sets the lowest."
            )
        tops = below.to_numpy()
        stated = np.where(np.isnan(tops), [low, high], [np.minimum(least, tops), tops])
        return values, np.where(own, stated, np.nan if ranges is None else ranges)

    def _numbers(self, index: int, cells: pl.Series, whole: bool, faults: Faults | None) -> Floats:
        if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
            found = cells.cast(pl.Float64)
        else:
            cells = cells if cells.dtype == pl.String else self.text(index)
            plain = self._plain(cells)
            found = self._spelled(index, cells, whole, faults) if plain is None else plain
        values = found.to_numpy()
        codes = self._missing.cast(pl.Float64, strict=False).drop_nulls().to_numpy()
        if codes.size:
            values = np.where(np.isin(values, codes), np.nan, values)
        if not whole and (absent := np.isin(values, CENSUS_CODES)).any():
            self._say(
                "census",
                f"{values[absent][0]:.0f} at {self.place(int(absent.argmax()), index)} is a US "
                "Census code for no value, and was read as missing, as were others like it.",
            )
            values = np.where(absent, np.nan, values)
        ends = () if whole else (found.min(), found.max())
        for code in (code for code in CODES if code in ends and code not in codes):
            if np.nanmedian(np.abs(values)) < abs(code) / 30:
                self._say(
                    "code",
                    f"{code:g} at {self.place(int(np.argmax(values == code)), index)} was read as "
                    f"a number; if it is a code for a missing value, give --missing={code:g}.",
                )
        return values

    def _plain(self, cells: pl.Series) -> pl.Series | None:
        """The numbers, if they are all as a program would write them and cannot be misread."""
        if (
            self._missing.cast(pl.Float64, strict=False).has_nulls()
            and self._is_missing(cells).any()
        ):
            return None
        bare = cells.str.strip_prefix(NATIVE) if self._own_types else cells
        found = bare.cast(pl.Float64, strict=False)
        if found.null_count() > cells.null_count():
            unread = bare.filter(found.is_null()).drop_nulls()
            if not unread.is_in(["", "NA", "."]).all():
                return None
        if self._decimal == "." or not cells.str.contains(rf"^[^{NATIVE}]*\.").any():
            return found
        proof = cells.head(SAMPLE_ROWS).str.contains(
            r"^[-+]?(0?\.\d+|\d+\.(\d{1,2}|\d{4,}))([eE].*)?$"
        )
        return found if self._decimal is None and proof.any() else None

    def _spelled(
        self, index: int, cells: pl.Series, whole: bool, faults: Faults | None
    ) -> pl.Series:
        text = numbers.cleaned(cells)
        text = text.set(self._is_missing(text), None)
        if not whole and text.str.contains(numbers.BRACKETED).any():
            row = text.str.contains(numbers.BRACKETED).arg_true()[0]
            if text.drop_nulls().str.contains(numbers.BRACKETED).all():
                text = text.str.replace(numbers.BRACKETED, "$1")  # as standard errors are printed
                sign = "without its brackets"
            else:
                text, sign = text.str.replace(numbers.BRACKETED, "-$1"), "as negative"
            self._say(
                sign,
                (
                    f"{quote(cells[row])} at {self.place(row, index)} was read {sign}, and "
                    "others like it likewise."
                ),
            )
        if len(flags := numbers.flagged(text).arg_true()):
            marked, text = text, numbers.without_flags(text)
            text = text.set(self._is_missing(text), None)
            self._say(
                "flag",
                f"Flags beside numbers were ignored, as in {quote(marked[flags[0]])} at "
                f"{self.place(flags[0], index)}.",
            )
        found = numbers.parse(
            text, decimal := self._decimal or self._decimal_mark(index, text, whole)
        )
        bad = (found.is_null() & text.is_not_null()).arg_true()
        otherwise = numbers.parse(text.gather(bad), numbers.OTHER[decimal]).is_not_null()
        for row, other in zip(bad, otherwise, strict=True):
            hint = f"; if it marks a missing value, give --missing {quote(text[row])}"
            if other:
                hint = f" when the decimal mark is {decimal!r}; see --decimal"
            elif text[row].lower() == "suppressed":
                hint += ", or --suppressed with its range"
            elif len(bad) > 0.5 * len(text) or not numbers.may_mean_missing(text[row]):
                hint = ""
            if not hint and row == 0 and len(bad) == 1:
                hint = ". If the row holds units, remove it"
            self.reject(row, index, f"{quote(text[row])} is not a number{hint}", faults)
        percent = text.str.ends_with("%").fill_null(False)
        if percent.any() and len(bare := (~percent & (found != 0)).arg_true()):
            self._say(
                "percent",
                f"Column {quote(self.names[index])} mixes percentages with plain numbers, such as "
                f"at {self.place(bare[0])}; only those with % were divided by 100.",
            )
        return found

    def _decimal_mark(self, index: int, text: pl.Series, whole: bool) -> str:
        def elsewhere() -> set[str]:
            others = self._sample[:, :EVIDENCE_COLUMNS].drop(str(index), strict=False)
            return numbers.evidence(map(numbers.cleaned, others.select(pl.col(pl.String))), 0.9)

        mark, guessed, row = decimal_mark(text, elsewhere, self._delimiter, whole)
        if mark is None:
            raise InputError(
                f"{self.place(row, index)}: {quote(text[row])} is ambiguous, as its mark may be "
                "for decimals or for thousands; give --decimal . or --decimal ,"
            )
        if guessed:
            value = numbers.parse(text[row : row + 1], mark)[0]
            self._say(
                f"decimal {mark} {mark in text[row]}",
                f"{quote(text[row])} at {self.place(row, index)} was read as {quote(value)}, and "
                f"others like it likewise; --decimal {numbers.OTHER[mark]} reads them the other "
                "way.",
            )
        return mark

    def is_numeric(self, index: int) -> bool:
        """Whether most of what the top of the column holds reads as numbers."""
        if str(index) not in self._sample.columns or index in self._value_labels:
            return False
        cells = self._sample[str(index)].head(1000)
        if cells.dtype != pl.String:
            return cells.dtype.is_numeric()
        if not cells.str.strip_prefix(NATIVE).cast(pl.Float64, strict=False).has_nulls():
            return True
        text = numbers.without_flags(numbers.cleaned(cells))
        text = text.filter(~self._is_missing(text)).drop_nulls().str.strip_prefix(NATIVE)
        if holds_dates(text.to_numpy()):  # 05.01.2023 is digits and points, as a number is
            return False
        numeric = text.str.contains(f"^(< *)?{NUMERIC.pattern}$").sum()
        return numeric >= 0.5 * text.len() and (numeric > 0 or index > 0)

    def distinct(self, index: int) -> int:
        """How many different values the top of the column holds."""
        return self._sample[str(index)].n_unique() if str(index) in self._sample.columns else 0
