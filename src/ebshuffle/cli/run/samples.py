"""From a file in any of the species layouts to samples of counts."""

from __future__ import annotations

import functools
from collections import Counter
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, UnitError, listing, quote
from ...data.multinomial import Multinomial
from ...diversity.spectrum import Spectrum
from ...tables.reader import Dialect, read_table, read_words
from ...tables.table import Faults, Table
from ...tables.totals import find_totals
from .advice import suggestion
from .batches import batches, located, repeated_ids
from .columns import Shape
from .result import prepare, typed_output
from .wide import WideColumns, summary_rows

COUNTS = (Shape(Multinomial, {"count": "counts"}, (r"count|abundance|freq|^n$",)),)


@dataclass
class Samples:
    names: list[str]  # for messages
    spectra: list[Spectrum | InputError | None]  # None for an empty sample
    keys: list[pl.Series] = field(default_factory=list)  # what leads each summary row
    front: list[pl.Series] = field(default_factory=list)  # what leads each category's row
    rows: list[Ints] = field(default_factory=list)  # each sample's rows among those
    notes: list[str] = field(default_factory=list)
    typed: list[pl.Series] = field(default_factory=list)  # what leads the output's rows, with types


def summarised(given: SimpleNamespace) -> bool:
    """Whether the output has a row for each sample, not for each category."""
    return bool(given.summary or given.samples or given.at_size or given.at_coverage)


def read_samples(given: SimpleNamespace) -> Samples:
    dialect = prepare(given)
    layouts = [flag for flag in ("count", "samples", "tokens") if getattr(given, flag)]
    if len(layouts) > 1:
        raise InputError(f"--{layouts[0]} and --{layouts[1]} are different layouts; choose one")
    for flag in ["frequency"] + (["by"] if not given.samples else []):
        if getattr(given, flag) is not None and given.count is None:
            raise InputError(f"--{flag} needs --count")
    if (given.drop or given.incidence_freq) and not given.samples:
        raise InputError(f"{'--drop' if given.drop else '--incidence-freq'} needs --samples")
    if given.tokens and (given.incidence or given.sampling_units):
        raise InputError(
            "--tokens counts individuals, so it takes no --incidence or --sampling-units"
        )
    if given.incidence and given.count and not given.sampling_units:
        raise InputError("--incidence with --count needs --sampling-units, their number")
    if given.tokens:
        return _tokens(given, dialect)
    wanted = [
        name for name in (given.count, given.frequency, given.id, given.by, *given.drop) if name
    ]
    table = read_table(given.file, dialect, wanted)
    if not layouts:
        hint = suggestion(table, "species", given.file, COUNTS)
        raise InputError(f"{hint} (for a table of several samples: --samples rows, or columns)")
    samples = _wide(table, given) if given.samples else _long(table, given)
    samples.notes = table.notes + samples.notes
    return samples


def _spectrum(
    counts: Floats, frequency: Floats | None, given: SimpleNamespace, units: Any = None
) -> Spectrum | InputError | None:
    if not (np.nan_to_num(counts) != 0).any():
        return None
    try:
        return Spectrum.read(counts, frequency, given.categories, None, units)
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
    label = None if given.id is None else table.text(given.id)
    summaries, notes = summary_rows(table.text(0) if label is None else label)
    totals, more = find_totals(table, [counts] if frequency is None else [], label, search=False)
    counts, units = np.where(summaries, np.nan, counts), _sampling_units(table, given)
    counts[totals] = np.nan
    parts = batches(table, given.by, np.arange(len(table)))
    samples = Samples(
        [part.name for part in parts], [], rows=[p.rows for p in parts], notes=notes + more
    )
    for rows in samples.rows:
        repeats = None if frequency is None else frequency[rows]
        if units is not None and (other := rows[units[rows] != units[rows[0]]]).size:
            table.reject(other[0], given.sampling_units, "it differs within one sample", faults)
        own = None if units is None else units[rows[0]]
        spectrum = faults.among(rows) or _spectrum(counts[rows], repeats, given, own)
        if isinstance(spectrum, UnitError):
            names = {"counts": given.count, "frequencies": given.frequency}
            spectrum = located(spectrum, table, rows, names)
        samples.spectra.append(spectrum)
    samples.front = [table.text(name) for name in (given.id, given.by) if name is not None]
    if given.by is not None:
        samples.keys = [samples.front[-1].gather([int(rows[0]) for rows in samples.rows])]
    if given.id is not None:
        samples.notes += repeated_ids(samples.front)
    if typed_output(given) and not summarised(given):
        samples.typed = [table.typed(name) for name in (given.id, given.by) if name is not None]
    elif typed_output(given) and given.by is not None:
        samples.typed = [table.typed(given.by).gather([int(rows[0]) for rows in samples.rows])]
    return samples


def _wide(table: Table, given: SimpleNamespace) -> Samples:
    wide = WideColumns(table, given)
    by_rows, units = given.samples == "rows", _sampling_units(table, given)
    matrix = wide.matrix.T if by_rows else wide.matrix
    if given.incidence_freq:
        return _incidence_frequencies(table, given, wide)
    if given.incidence and units is None:
        return _presences(table, given, wide)
    if given.by is not None:
        raise InputError("with --samples, --by is for --incidence: it groups the sampling units")
    if not by_rows and units is not None and not given.sampling_units.isdecimal():
        raise InputError("with --samples columns, --sampling-units must be one number")
    keys = pl.Series("sample", [table.names[index] for index in wide.columns])
    typed = [table.typed(wide.label).gather(wide.rows)] if by_rows and typed_output(given) else []
    keys = table.text(wide.label).gather(wide.rows) if by_rows else keys
    spectra = []
    for index, counts in enumerate(matrix):
        # A species that is absent from a sample is no evidence of how many that sample lacks.
        seen = np.flatnonzero(counts > 0)
        own = None if units is None else units[wide.rows[index] if by_rows else 0]
        spectrum = _spectrum(counts[seen], None, given, own)
        if isinstance(spectrum, UnitError):
            row, column = (index, seen[spectrum.unit]) if by_rows else (seen[spectrum.unit], index)
            spectrum = InputError(
                f"{table.place(wide.rows[row], wide.columns[column])}: {spectrum.problem}"
            )
        spectra.append(spectrum)
    names = [f"sample {quote(name)}" for name in keys]
    if units is None and wide.unnamed:
        wide.notes.append(
            "The first row was read as counts of individuals. If it is each sample's number of "
            "sampling units, as in iNEXT, give --incidence-freq."
        )
    notes = wide.notes + wide.blanks + repeated_ids([keys])
    return Samples(names, spectra, [keys], notes=notes, typed=typed)


def _incidence_frequencies(table: Table, given: SimpleNamespace, wide: WideColumns) -> Samples:
    """Each sample is its number of sampling units, and then how many of those hold each species."""
    if given.samples == "rows":
        matrix, keys = wide.matrix.T, table.text(wide.label).gather(wide.rows)
    else:
        matrix, keys = wide.matrix, pl.Series("sample", [table.names[k] for k in wide.columns])
    spectra = [_spectrum(x[1:][x[1:] > 0], None, given, x[0]) for x in matrix]
    return Samples([f"sample {quote(name)}" for name in keys], spectra, [keys], notes=wide.notes)


def _presences(table: Table, given: SimpleNamespace, wide: WideColumns) -> Samples:
    """The table's rows or columns are the sampling units of one sample, or of one for each --by."""
    present = (wide.matrix.T if given.samples == "rows" else wide.matrix) > 0
    notes, above = wide.notes + wide.blanks, (wide.matrix > 1).any(axis=1)
    if wide.begins_with_largest(given.samples) and above.all():
        raise InputError(
            "these look like counts of sampling units, not presences. If each sample begins with "
            "its number of sampling units, as in iNEXT, give --incidence-freq"
        )
    if above.any():
        names = listing(table.names[wide.columns[k]] for k in np.flatnonzero(above))
        notes.append(
            f"Counts above 1 were read as presence, in {names}. If such a column is no species, "
            "give it to --by to group the rows, or to --drop."
        )
    if given.by is None:
        counts = present.sum(axis=0)
        return Samples(
            [""], [_spectrum(counts[counts > 0], None, given, len(present))], notes=notes
        )
    if given.samples != "rows":
        raise InputError("--by groups rows, so it needs the sampling units in rows: --samples rows")
    parts = batches(table, given.by, np.arange(len(table)))
    members = [present[np.isin(wide.rows, part.rows)] for part in parts]
    spectra = [_spectrum(m.sum(axis=0)[m.any(axis=0)], None, given, len(m)) for m in members]
    keys = table.text(given.by).gather([int(part.rows[0]) for part in parts])
    return Samples([part.name for part in parts], spectra, [keys], notes=notes)


def _sampling_units(table: Table, given: SimpleNamespace) -> Floats | None:
    """For each row."""
    if (name := given.sampling_units) is None:
        return None
    return np.full(len(table), float(name)) if name.isdecimal() else table.numbers(name, whole=True)
