"""What to suggest for a file, and what to warn of in the output of well-known tools."""

from __future__ import annotations

import re
from types import SimpleNamespace

from ...base.errors import InputError, listing
from ...data.selected import selection_notes
from ...tables.header import key
from ...tables.table import Faults, Table
from ..options import as_typed
from .columns import PVALUE, SE, Shape, flag, is_ratio_name
from .published import WITH_LIMITS, pattern_in

IDS = r"^(id|snp|rsid|gene(.?id)?|name|markername|probe|geoid)$"
TELLING = ("TEST",)  # columns that are read even if no option names them
ALREADY_SHRUNK = (
    "This looks like the output of DESeq2's lfcShrink, which has no column 'stat'. Those estimates "
    "are shrunk already, and shrinking them again gives intervals that are far too narrow. Fit the "
    "table from results() instead."
)
SIDES = [("home.?(team)?", "away.?(team)?"), ("model.?a", "model.?b"), ("left", "right")]
SIDES += [("white", "black"), ("player.?1", "player.?2")]


def _has(table: Table, *names: str) -> bool:
    return set(map(key, names)) <= set(map(key, table.names))


def _mixes_tests(table: Table) -> bool:
    """PLINK and REGENIE write a row for each covariate too, and tell them apart by TEST."""
    return (
        table.has("TEST")
        and table.text("TEST").str.starts_with("ADD").any()
        and (table.text("TEST").n_unique() > 1)
    )


def _is_already_shrunk(table: Table) -> bool:
    return _has(table, "baseMean", "log2FoldChange", "lfcSE") and not _has(table, "stat")


def cautions(table: Table, given: SimpleNamespace) -> list[str]:
    """Warnings for a fit that a tool's output does not bear."""
    notes = []
    if given.estimate is not None and _is_already_shrunk(table):
        notes.append(ALREADY_SHRUNK)
    apart = [name for name in (given.by, *given.strata) if name is not None]
    if _mixes_tests(table) and key("TEST") not in map(key, apart):
        notes.append(
            f"The column 'TEST' mixes {listing(table.text('TEST').unique(maintain_order=True))}. "
            "Fitted together, the covariates' effects pass for the variants' and give false "
            "discoveries. Give --by TEST, or --where TEST=ADD."
        )
    if given.pvalue is not None and given.t is None and _has(table, "t"):
        notes.append(
            "The p-values were taken as normal, but the file has a column 't'. If they come from "
            "it, the largest effects are shrunk far too much; give --t t as well."
        )
    return notes


def _in_cells(table: Table, names: list[str]) -> dict[str, str] | None:
    """A column that holds each estimate with its limits."""
    texts = [n for k, n in enumerate(names[:30]) if table.has(n) and not table.is_numeric(k)]
    found = [name for name in texts if pattern_in(table.text(name)) == WITH_LIMITS]
    return {"estimate": found[0]} if found else None


def _matched(shape: Shape, numeric: list[str]) -> dict[str, str] | None:
    options: dict[str, str] = {}
    for name, hint in zip(shape.flags, shape.hints, strict=False):
        free = [column for column in numeric if column not in options.values()]
        patterns = re.split(r" (?![^\[]*\])", hint)  # at spaces outside brackets
        found = [c for pattern in patterns for c in free if re.search(pattern, c, re.I)]
        if name == "estimate":
            found = [c for c in found if not re.search(SE.replace(" ^", "|^"), c, re.I)]
        if not found:
            return None
        options[name] = found[0]
    if "t" in options:  # its p-values give its degrees of freedom
        for name in [name for name in numeric if re.search(PVALUE, name, re.I)][:1]:
            options["pvalue"] = name
    return options or None


def _of_matches(names: list[str], numeric: list[str]) -> list[str]:
    """The options, if two columns look like the sides of a match and others like its result."""

    def named(pattern: str, among: list[str]) -> str | None:
        return next((name for name in among if re.fullmatch(pattern, name, re.I)), None)

    labels = [name for name in names if name not in numeric]
    scores = [named(f"{side}.?(score|goals|points)", numeric) for side in ("home", "away")]
    result = named("winner|result|ftr", names) or (all(scores) and "{}-{}".format(*scores))
    for sides in SIDES:
        first, second = (named(side, labels) for side in sides)
        if first and second and result:
            return ["--pairs", first, second, "--result", result]
    return []


def suggestion(table: Table, command: str, file: str, shapes: tuple[Shape, ...]) -> InputError:
    """The columns, and a call if their names support one."""
    names = table.names[:200]
    numeric = [name for index, name in enumerate(names) if table.is_numeric(index)]
    message = f"say which columns hold the data. The file has {listing(table.names, 40)}. "
    if command == "fit" and (pairs := _of_matches(names, numeric)):
        return InputError(f"{message}Perhaps: {as_typed(['ebshuffle', command, file, *pairs])}")
    options = next(filter(None, (_matched(shape, numeric) for shape in shapes)), None)
    if command != "species" and "se" not in (options or ()):
        options = _in_cells(table, names) or options
    if options is None:
        return InputError(f"{message}The options are in: ebshuffle {command} --help")
    rest = [name for name in names if name not in options.values()]
    ids = [name for name in rest if re.search(IDS, name, re.I)]
    ids = (
        ids
        or [name for name in rest if name not in numeric]
        or [n for n in rest if n == names[0] and "estimate" not in options]
    )
    if ids:
        options = {"id": max(ids[:10], key=lambda n: table.distinct(names.index(n)))} | options
    call = [word for name, column in options.items() for word in (flag(name), column)]
    if is_ratio_name(options.get("estimate", "")):
        call.append("--ratio")
    if _mixes_tests(table):
        call += ["--by", "TEST"] if command == "fit" else ["--where", "TEST=ADD"]
    if _is_already_shrunk(table):
        message += f"{ALREADY_SHRUNK} "
    if {"estimate", "se"} <= set(options) and options["estimate"] in numeric:
        estimate, se = (
            table.numbers(options[name], faults=Faults()) for name in ("estimate", "se")
        )
        message += "".join(f"{note} " for note in selection_notes(estimate, se, "--ratio" in call))
    return InputError(f"{message}Perhaps: {as_typed(['ebshuffle', command, file, *call])}")
