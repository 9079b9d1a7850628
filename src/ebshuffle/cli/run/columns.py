"""Which columns hold the data, and what to suggest when the user has not said."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

from ...base.errors import InputError, listing, quote
from ...families.binomial import Binomial
from ...families.data import Data
from ...families.gamma import Gamma
from ...families.normal import Normal
from ...families.poisson import Poisson
from ...tables.table import Table


class Shape(NamedTuple):
    build: Callable[..., Data]
    flags: dict[str, str]  # each option, and the argument of ``build`` that it supplies
    hints: tuple[str, ...]  # for those that are needed: patterns for their names, likeliest first
    settings: tuple[str, ...] = ()  # other options that it takes


RATIO = r"^(or|hr|rr|irr)$|(odds|hazard|risk|rate).?ratio|^ratio$|^relative.?risk$|^exp.coef"
ESTIMATE = (
    rf"^log2?_?(fold.?change|fc)$|^(lfc|beta)$ {RATIO} ^est|[_ .]est|^effect$|^coef "
    r"mean|effect(?!.?allele)|beta|woba"
)
SE = r"^(lfc|log.or._|beta_?)?se$|^sebeta$|std.?err|standard.?err ^se[_ .]|[_ .]se$"
SIZE = r"trials|total|operations|at_?bats|attempts|^n$|size|visits|rats"
EVENTS = r"success|deaths|hits|events|cases|conver|tumou?rs|count(?!r|y)|observed|crime ^n$"
ARMS = "successes", "trials", "control_successes", "control_trials"
SHAPES = (
    Shape(Normal, {"estimate": "estimate", "se": "se", "df": "df"}, (ESTIMATE, SE), ("ratio",)),
    Shape(
        Normal.from_interval,
        {"estimate": "estimate", "lower": "lower", "upper": "upper"},
        (ESTIMATE, r"^l9\d$|lower|^lcl$|conf.low|ci.?l", r"^u9\d$|upper|^ucl$|conf.high|ci.?[uhr]"),
        ("ratio", "given_level"),
    ),
    Shape(
        Normal.from_pvalue,
        {"estimate": "estimate", "pvalue": "pvalue"},
        (ESTIMATE, r"^p([_.-]?val(ue)?)?$"),
        ("ratio",),
    ),
    Shape(
        Gamma.from_variances,
        {"variance": "variances", "df": "df"},
        (r"^var(iance)?s?$|s2", r"^df$|freedom"),
    ),
    Shape(
        Poisson,
        {"count": "counts", "exposure": "exposure"},
        (EVENTS, r"expos|pop|expected|births|years|^d$"),
        ("suppressed",),
    ),
    Shape(
        Binomial, {"successes": "successes", "trials": "trials"}, (EVENTS, SIZE), ("suppressed",)
    ),
    Shape(Normal.from_arms, dict(zip(ARMS, ARMS, strict=True)), (), ("ratio",)),
    Shape(Normal.from_samples, {"value": "values"}, (r"^value$|score|yield",), ("adjust",)),
    Shape(
        Binomial.from_samples,
        {"outcome": "outcomes"},
        (r"^(outcome|died|dead)$",),
        ("adjust", "event"),
    ),
)
COUNTS = ("count", *ARMS)
CONSTANT = ("se", "trials", "control_trials", "exposure", "df")  # may be one number for all
IDS = r"^(id|snp|rsid|gene(.?id)?|name|markername|probe)$"


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _needed(shape: Shape) -> list[str]:
    optional = "df" if shape.build is Normal else "exposure"
    return [name for name in shape.flags if name != optional]


def chosen_shape(given: SimpleNamespace) -> Shape | None:
    if given.value is not None and given.se is not None and given.estimate is None:
        given.estimate, given.value = given.value, None
    flags = dict.fromkeys(name for shape in SHAPES for name in shape.flags)
    if not (said := [name for name in flags if getattr(given, name) is not None]):
        return None
    shapes = [shape for shape in SHAPES if set(said) <= set(shape.flags)]
    if not shapes:
        first, second = next(
            (a, b) for a in said for b in said if not any({a, b} <= set(s.flags) for s in SHAPES)
        )
        raise InputError(
            f"{flag(first)} and {flag(second)} describe different kinds of data; choose one"
        )
    lacking = [[name for name in _needed(shape) if name not in said] for shape in shapes]
    if all(lacking):
        options = dict.fromkeys(flag(names[0]) for names in lacking)
        raise InputError(f"{flag(said[0])} needs {', or '.join(options)}")
    shape = shapes[lacking.index([])]
    for name in dict.fromkeys(name for other in SHAPES for name in other.settings):
        if getattr(given, name) and name not in shape.settings:
            suited = dict.fromkeys(
                flag(_needed(s)[0]) for s in SHAPES if name in s.settings and s.hints
            )
            which = "--lower and --upper" if name == "given_level" else " or ".join(suited)
            raise InputError(f"{flag(name)} is for {which}")
    return shape


def settings(given: SimpleNamespace, shape: Shape) -> dict[str, Any]:
    """The arguments of ``build`` that are the same for every row."""
    found = {
        "ratio": given.ratio and shape.hints != (),
        "level": given.given_level,
        "event": given.event,
    }
    return {name: value for name, value in found.items() if value}


def suppressed_range(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    found = re.fullmatch(r"\s*(\d{1,9})\s*(?:-|–|,|to|\.\.)\s*(\d{1,9})\s*", text)
    if not found or int(found[1]) > int(found[2]):
        raise InputError(f"--suppressed must be a range of counts such as 1-9, not {quote(text)}")
    return int(found[1]), int(found[2])


def constant(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) else None


def is_ratio_name(name: str) -> bool:
    return bool(re.search(RATIO, name, re.I)) and not re.search("log|ln", name, re.I)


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
    return options or None


def suggestion(table: Table, command: str, file: str, shapes: tuple[Shape, ...]) -> InputError:
    """The columns, and a call if their names support one."""
    names = table.names[:200]
    numeric = [name for index, name in enumerate(names) if table.is_numeric(index)]
    message = f"say which columns hold the data. The file has {listing(table.names, 40)}. "
    options = next(filter(None, (_matched(shape, numeric) for shape in shapes)), None)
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
    call += ["--ratio"] * is_ratio_name(options.get("estimate", ""))
    return InputError(f"{message}Perhaps: {shlex.join(['ebshuffle', command, file, *call])}")
