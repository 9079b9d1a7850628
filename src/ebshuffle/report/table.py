"""A report's table: its columns in a reader's order and words, and its rows if they are many."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Ints
from ..base.errors import visible
from . import finder, words
from .wording import Wording

LEADING = "estimate", "lower", "upper", "flag", "grade"  # first, where a phone shows them
# The columns that are in the units of the estimates.
VALUES = ["estimate", "lower", "upper", "raw", "sd", "expected_loss", "unadjusted"]
VALUES += ["last_raw", "last_estimate", "funnel_lower", "funnel_upper"]
VALUES += ["gap", "gap_lower", "gap_upper"]
PLACE = "place"
TABLE_ROWS = 2000  # more make the page slow to open and to sort
HEADINGS = {
    "rank_lower": "best rank",
    "rank_upper": "worst rank",
    "prob_top": "chance of the top",
    "prob_above": "chance above",
    "qvalue": "q-value",
    "draws": "sample size",
}
MEANINGS = {
    "flag": "Flag says whether it is clearly higher or lower.",
    "grade": "Grade 1 comes first, and units in different grades are seldom the wrong way round.",
    "gap": "The gap is how far it lies from what it is compared with.",
    "sd": "The sd is the estimate's likely error.",
    "rank_lower": "It could plausibly hold any place from its best rank to its worst.",
    "qvalue": "The q-value is the least false discovery rate at which it is a discovery.",
    "lfsr": "The lfsr is the chance that its sign is wrong.",
}
RAW = "Raw is its own figure."
ADJUSTED_RAW = (
    "Raw is its own figure after adjustment, which may lie beyond the range of the records. "
    "Unadjusted is what was observed."
)


def table_digits(table: Mapping[str, Any]) -> int:
    known = {"estimate", "sd"} <= set(table)
    return words.digits_for(table["estimate"], table["sd"]) if known else 4


def _listed(column: Any) -> list[Any]:
    values = column.tolist() if isinstance(column, np.ndarray) else column.to_list()
    return [None if value != value else value for value in values]


def name_columns(table: Mapping[str, Any]) -> list[str]:
    """Those that a search looks in: all before the figures, or else the first."""
    names = list(table)
    first = next((k for k, name in enumerate(names) if name in ("raw", "count", "draws")), 1)
    return names[: max(first, 1)]


def in_order(table: Mapping[str, Any]) -> dict[str, Any]:
    """A fit's, without the columns that are empty."""
    front = [*name_columns(table)[:2], *(name for name in LEADING if name in table)]
    is_empty = {"raw": bool(np.isnan(np.asarray(table["raw"], np.float64)).all())}
    is_empty["expected"] = is_empty["raw"]  # which then repeats the estimate
    if "unadjusted" in table and "observed" in table:
        means = (np.asarray(table[name], np.float64) for name in ("unadjusted", "observed"))
        is_empty["observed"] = np.allclose(next(means), next(means), equal_nan=True)
    return {name: table[name] for name in dict.fromkeys([*front, *table]) if not is_empty.get(name)}


def with_places(table: Mapping[str, Any]) -> dict[str, Any]:
    """As a leaderboard: each row's place by its estimate, beside the ranks that it could hold."""
    order = np.argsort(-np.asarray(table["estimate"], np.float64), kind="stable")
    front = [next(iter(table)), "estimate", "lower", "upper", "rank_lower", "rank_upper"]
    others = [name for name in table if name not in ("rank", "raw", "sd", "matches")]
    return {PLACE: np.argsort(order) + 1} | {name: table[name] for name in [*front, *others]}


def laid_out(
    table: Mapping[str, Any], rows: Any, digits: int, names: list[str], say: Wording | None = None
) -> dict[str, Any]:
    """The columns are arrays or polars series. Those with ``names`` are searched."""
    values = [_listed(column[rows]) for column in table.values()]
    numeric = [all(type(v) in (int, float, type(None)) for v in column) for column in values]
    # Records' expected counts share a name with the structure's expected values.
    has_values = "expected_by_case_mix" in table or "observed" not in table
    scaled = (*VALUES, *["expected"] * has_values)

    def text(name: str, value: Any) -> str:
        if name in names:
            return "" if value is None else visible(value)
        if say is not None and name in scaled and value is not None:
            return say.bare(value, digits)
        return words.cell(value, digits=digits)

    cells = [[text(name, v) for v in column] for name, column in zip(table, values, strict=True)]
    headings = [visible(n if n in names else HEADINGS.get(n, n.replace("_", " "))) for n in table]
    # A printed page shrinks the text until so many characters fit. Only words wrap.
    longest = [
        max(len(word) for entry in (heading, *column) for word in entry.split() or [""])
        for heading, column in zip(headings, cells, strict=True)
    ]
    return {
        "header": [
            {"key": name, "text": heading, "is_number": is_number, "is_name": name in names}
            for name, heading, is_number in zip(table, headings, numeric, strict=True)
        ],
        "rows": [
            list(zip(texts, row, strict=True))
            for texts, row in zip(zip(*cells, strict=True), zip(*values, strict=True), strict=True)
        ],
        "characters": sum(min(length, 24) + 1.5 for length in longest),
    }


def shown_rows(table: Mapping[str, Any]) -> tuple[Ints, str]:
    """With a note, if they are not all."""
    size = len(next(iter(table.values())))
    if size <= TABLE_ROWS:
        return np.arange(size), ""
    rows, which = np.arange(TABLE_ROWS), f"first {TABLE_ROWS:,} rows"
    if key := next((name for name in ("estimate", "probability") if name in table), None):
        values = -np.asarray(table[key], dtype=np.float64)
        top = TABLE_ROWS // 2 if key == "estimate" else TABLE_ROWS
        seen = max(int(np.sum(~np.isnan(values))), TABLE_ROWS)
        order = np.argpartition(values, [top - 1, seen - 1 - (TABLE_ROWS - top), seen - 1])
        rows = np.sort(np.append(order[:top], order[seen - (TABLE_ROWS - top) : seen]))
        rows = rows[np.argsort(values[rows], kind="stable")]
        which = f"top {top:,} rows by {key}" if top == TABLE_ROWS else f"{top:,} highest and lowest"
    return rows, f"Only the {which} are shown, of {size:,}. A search finds any of the others."


def index_of(table: Mapping[str, Any], names: list[str], say: Wording | None) -> str:
    """Every row's name and leading figures, packed for the search."""
    parts = [map(str, _listed(table[name])) for name in names]
    labels = np.array(list(map(", ".join, zip(*parts, strict=True))), object)
    wanted = "estimate", "lower", "upper", "raw", "count", "probability"
    columns = {n: np.asarray(table[n], np.float64) for n in wanted if n in table and n not in names}
    if "flag" in table:
        flags = np.array(_listed(table["flag"]), object)
        columns["flag"] = 1.0 * (flags == "higher") - (flags == "lower")
    return finder.packed(labels, columns, say or Wording(), {}) if columns else ""


def glossary(table: Mapping[str, Any], say: Wording, is_adjusted: bool) -> str:
    found = [
        "The estimate is the best guess at the true value, which likely lies between lower and "
        "upper."
    ]
    found += [ADJUSTED_RAW if is_adjusted else RAW] if "raw" in table else []
    found += [f"These are{say.suffix}."] if say.per else []
    return say.in_own_words(" ".join(found + [x for name, x in MEANINGS.items() if name in table]))
