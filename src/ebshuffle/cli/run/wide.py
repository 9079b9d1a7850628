"""A table of samples by species, or of species by samples: which of its cells are counts."""

from __future__ import annotations

import re
from types import SimpleNamespace

import numpy as np
import polars as pl

from ...base.arrays import Columns, Floats, Mask
from ...base.errors import InputError, UnitError, listing, quote
from ...tables.header import key
from ...tables.table import Table
from ...tables.totals import find_totals

# Each tool's leading columns, and which of them names the rows.
LAYOUTS = {
    "mothur": (["label", "group", "numotus"], 1),
    "mothur's ASV": (["label", "group", "numasvs"], 1),
    "mothur's count table": (["representativesequence", "total"], 0),
    "featureCounts": (["geneid", "chr", "start", "end", "strand", "length"], 0),
}
# The rows in which HTSeq and STAR sum up the reads that belong to no gene.
SUMMARY = (
    r"^(__)?(no_feature|too_low_aQual|not_aligned|alignment_not_unique)$|^__ambiguous$"
    r"|^N_(unmapped|multimapping|noFeature|ambiguous)$"
)
NOTES = re.compile(
    r"(?i)^(.*[ _.])?(year|month|day|date|time|elev(ation)?|alt(itude)?|lat(itude)?|lon(g|gitude)?"
    r"|depth|area|ph|temp(erature)?|slope|aspect|[xy]|utm|easting|northing|plot|site|transect"
    r"|rep(licate)?|block|id|length|start|end|effort|richness|confidence)([ _.(].*)?$"
)


def summary_rows(label: pl.Series) -> tuple[Mask, list[str]]:
    found = label.str.contains(SUMMARY)
    note = (
        f"Left out, as they count reads that belong to no feature: {listing(label.filter(found))}."
    )
    return found.to_numpy(), ([note] if found.any() else [])


class WideColumns:
    """``matrix`` is columns by rows, for those of each that hold counts."""

    def __init__(self, table: Table, given: SimpleNamespace) -> None:
        self.notes: list[str] = []
        self.label, skipped = self._layout(table, given)
        units = given.sampling_units
        named = [
            *given.drop,
            *filter(None, [given.by]),
            *([units] if units and (not units.isdecimal()) else []),
        ]
        # Lists of counts side by side, as iNEXT has them, come with no column of names.
        self.unnamed = given.id is None and given.samples == "columns" and _is_ranked(table, given)
        skipped |= set(map(table.index, named)) | (set() if self.unnamed else {self.label})
        others = [index for index in range(len(table.names)) if index not in skipped]
        numeric = [index for index in others if table.is_numeric(index)]
        if not numeric:
            raise InputError(f"no column besides {quote(table.name(self.label))} holds counts")
        if text := sorted(set(others) - set(numeric)):
            self.notes.append(
                f"Left out, as they hold text: {listing(table.names[i] for i in text)}."
            )
        matrix = np.array([table.numbers(index, whole=True) for index in numeric])
        keep = self._count_columns([table.names[index] for index in numeric], matrix)
        self.columns = [index for index, kept in zip(numeric, keep, strict=True) if kept]
        matrix = matrix if keep.all() else matrix[keep]
        self._check(table, matrix)
        summaries, notes = summary_rows(table.text(self.label))
        totals, more = find_totals(
            table, [np.nansum(matrix, axis=0)], table.text(self.label), search=False
        )
        summaries = summaries.copy()
        summaries[totals] = True
        # Among counts of species, a row is often the sum of others by chance.
        named_so = table.text(self.label).str.contains("(?i)total|sum|all").any()
        self.notes += notes + (more if named_so else more[: bool(len(totals))])
        self.rows = np.flatnonzero(~summaries)
        self.matrix = matrix[:, self.rows] if summaries.any() else matrix
        blank = int(np.isnan(self.matrix).sum())
        self.blanks = [f"Empty cells, read as no individuals seen: {blank:,}."] if blank else []

    def begins_with_largest(self, samples: str) -> bool:
        matrix = self.matrix.T if samples == "rows" else self.matrix
        return bool((matrix[:, 0] >= np.nanmax(matrix, axis=1)).all())

    def _layout(self, table: Table, given: SimpleNamespace) -> tuple[int, set[int]]:
        """The column of names, and others that a known tool puts before the counts."""
        leading = [key(name) for name in table.names[:6]]
        for tool, (names, label) in LAYOUTS.items():
            if leading[: len(names)] == names:
                self.notes.append(
                    f"Read as {tool} output: {listing(table.names[: len(names)], 6)} are no counts."
                )
                return label if given.id is None else table.index(given.id), set(range(len(names)))
        if given.id is None and _may_be_counts(table) and not _is_ranked(table, given):
            self.notes.append(
                f"The first column, {quote(table.names[0])}, was read as names, not counts."
            )
        return 0 if given.id is None else table.index(given.id), set()

    def _count_columns(self, names: list[str], matrix: Floats) -> Mask:
        keep = np.full(len(names), True)
        for index, name in enumerate(names):
            if re.fullmatch(r"(?i)((grand|row)[ _]?)?(totals?|sum)", name):
                keep[index] = not np.allclose(
                    2 * np.nan_to_num(matrix[index]), np.nansum(matrix, axis=0)
                )
                self.notes.append(
                    f"This looks like a total, and was read as counts: column {quote(name)}; "
                    "--drop leaves it out."
                    if keep[index]
                    else f"Left out, as it is the total of the others: column {quote(name)}."
                )
        # Samples are often named alike, as plot 1 and plot 2 are. Notes are the odd ones out.
        suspects = [n for n in names if NOTES.match(n) and not re.search(r"\d", n)]
        if 0 < len(suspects) < len(names):
            self.notes.append(
                f"These look like notes, but were read as counts: {listing(suspects)}; "
                "--drop leaves one out."
            )
        return keep

    def _check(self, table: Table, matrix: Floats) -> None:
        for at in np.flatnonzero(((matrix < 0) | (matrix % 1 > 0) | (matrix > 2**53)).any(axis=1)):
            try:
                Columns(None, counts=matrix[at]).counts("counts")
            except UnitError as error:
                place = table.place(error.unit, self.columns[at])
                raise InputError(
                    f"{place}: {error.problem}. If the column holds no counts, --drop it"
                ) from None


def _is_ranked(table: Table, given: SimpleNamespace) -> bool:
    """Whether the first column is counts that begin with the largest and repeat, as no names do."""
    if given.samples != "columns" or not _may_be_counts(table):
        return False
    first = table.text(0).cast(pl.Float64, strict=False)
    leads = first[0] is not None and first[0] == first.max()
    return given.incidence_freq or (leads and first.n_unique() < len(first))


def _may_be_counts(table: Table) -> bool:
    """Whether a first column of numbers is neither called an id nor a run of row numbers."""
    named = re.search(r"(?i)id\b|^column 1$", table.names[0])
    numbered = table.text(0).to_list() == [str(row + 1) for row in range(len(table))]
    return table.is_numeric(0) and not named and not numbered
