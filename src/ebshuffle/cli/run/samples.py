"""From a file in any of the species layouts to samples of counts."""

from __future__ import annotations

import functools
import re
from collections import Counter
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import polars as pl

from ...base.arrays import Columns, Floats, Ints
from ...base.errors import InputError, UnitError, listing, quote
from ...diversity.spectrum import Spectrum
from ...families.multinomial import Multinomial
from ...tables.reader import Dialect, read_table, read_words
from ...tables.table import Faults, Table
from .columns import Shape, suggestion
from .result import prepare
from .units import batches, located, repeated_ids

COUNTS = (Shape(Multinomial, {"count": "counts"}, (r"count|abundance|freq|^n$",)),)


@dataclass
class Samples:
    names: list[str]  # for messages
    spectra: list[Spectrum | InputError | None]  # None for an empty sample
    keys: list[pl.Series] = field(default_factory=list)  # what leads each summary row
    front: list[pl.Series] = field(default_factory=list)  # what leads each category's row
    rows: list[Ints] = field(default_factory=list)  # each sample's rows among those
    notes: list[str] = field(default_factory=list)


def read_samples(given: SimpleNamespace) -> Samples:
    dialect = prepare(given)
    layouts = [flag for flag in ("count", "samples", "tokens") if getattr(given, flag)]
    if len(layouts) > 1:
        raise InputError(f"--{layouts[0]} and --{layouts[1]} are different layouts; choose one")
    for flag in "frequency", "by":
        if getattr(given, flag) is not None and given.count is None:
            raise InputError(f"--{flag} needs --count")
    if given.tokens:
        return _tokens(given, dialect)
    wanted = [name for name in (given.count, given.frequency, given.id, given.by) if name]
    table = read_table(given.file, dialect, wanted)
    if not layouts:
        hint = suggestion(table, "species", given.file, COUNTS)
        raise InputError(f"{hint} (for a table of several samples: --samples rows, or columns)")
    samples = _wide(table, given) if given.samples else _long(table, given)
    samples.notes = table.notes + samples.notes
    return samples


def _spectrum(
    counts: Floats, frequency: Floats | None, given: SimpleNamespace
) -> Spectrum | InputError | None:
    if not (np.nan_to_num(counts) != 0).any():
        return None
    try:
        return Spectrum.read(counts, frequency, given.categories, None)
    except InputError as error:
        return error


def _tokens(given: SimpleNamespace, dialect: Dialect) -> Samples:
    if given.id is None:
        name, (words, notes) = "token", read_words(given.file, dialect)
    else:
        table = read_table(given.file, dialect, [given.id])
        name, words, notes = table.name(given.id), Counter(table.text(given.id)), table.notes
        if blank := words.pop("", 0):
            notes.append(f"Empty entries, which were not counted: {blank:,}.")
    spectrum = _spectrum(np.array(list(words.values()), dtype=np.float64), None, given)
    front = [pl.Series(name, list(words), pl.String)]
    return Samples([""], [spectrum], [], front, [np.arange(len(words))], notes)


def _long(table: Table, given: SimpleNamespace) -> Samples:
    faults = Faults()
    read = functools.partial(table.numbers, whole=True, faults=None if given.by is None else faults)
    counts, frequency = (
        read(given.count),
        None if given.frequency is None else read(given.frequency),
    )
    parts = batches(table, given.by, np.arange(len(table)))
    samples = Samples([part.name for part in parts], [], rows=[part.rows for part in parts])
    for rows in samples.rows:
        repeats = None if frequency is None else frequency[rows]
        spectrum = faults.among(rows) or _spectrum(counts[rows], repeats, given)
        if isinstance(spectrum, UnitError):
            names = {"counts": given.count, "frequencies": given.frequency}
            spectrum = located(spectrum, table, rows, names)
        samples.spectra.append(spectrum)
    samples.front = [table.text(name) for name in (given.id, given.by) if name is not None]
    if given.by is not None:
        samples.keys = [samples.front[-1].gather([int(rows[0]) for rows in samples.rows])]
    if given.id is not None:
        samples.notes += repeated_ids(samples.front)
    samples.notes += table.total_notes([counts], None if given.id is None else samples.front[0])
    return samples


def _wide(table: Table, given: SimpleNamespace) -> Samples:
    label = 0 if given.id is None else table.index(given.id)
    others = [index for index in range(len(table.names)) if index != label]
    numeric = [index for index in others if table.is_numeric(index)]
    if not numeric:
        raise InputError(f"no column besides {quote(table.name(label))} holds counts")
    notes = table.total_notes([], table.text(label))
    if text := sorted(set(others) - set(numeric)):
        notes.append(f"Left out, as they hold text: {listing(table.names[i] for i in text)}.")
    if totals := [
        table.names[i] for i in numeric if re.fullmatch("totals?|sum", table.names[i], re.I)
    ]:
        notes.append(f"This looks like a total, and was read as counts: column {listing(totals)}.")
    if given.id is None and _may_be_counts(table):
        notes.append(f"The first column, {quote(table.names[0])}, was read as names, not counts.")
    matrix = np.array([table.numbers(index, whole=True) for index in numeric])
    for index, counts in zip(numeric, matrix, strict=True):
        try:
            Columns(None, counts=counts).counts("counts")
        except UnitError as error:
            raise InputError(f"{table.place(error.unit, index)}: {error.problem}") from None
    if blank := int(np.isnan(matrix).sum()):
        notes.append(f"Empty cells, read as no individuals seen: {blank:,}.")
    if given.samples == "rows":
        matrix, keys = matrix.T, table.text(label)
    else:
        keys = pl.Series("sample", [table.names[index] for index in numeric])
    # A species that is absent from a sample is no evidence of how many that sample lacks.
    spectra = [_spectrum(counts[counts > 0], None, given) for counts in matrix]
    names = [f"sample {quote(name)}" for name in keys]
    return Samples(names, spectra, [keys], notes=notes + repeated_ids([keys]))


def _may_be_counts(table: Table) -> bool:
    """Whether a first column of numbers is neither called an id nor a run of row numbers."""
    named = re.search(r"(?i)id\b|^column 1$", table.names[0])
    numbered = table.text(0).to_list() == [str(row + 1) for row in range(len(table))]
    return table.is_numeric(0) and not named and not numbered
