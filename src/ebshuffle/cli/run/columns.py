"""Which columns hold the data, and what to suggest when the user has not said."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

from ...base.errors import InputError, listing
from ...families.binomial import Binomial
from ...families.data import Data
from ...families.gamma import Gamma
from ...families.normal import Normal
from ...families.poisson import Poisson
from ...tables.table import Table


class Shape(NamedTuple):
    build: Callable[..., Data]
    flags: dict[str, str]  # each option, and the argument of ``build`` that it supplies
    hints: tuple[str, ...]  # patterns for the names that such columns tend to have


SIZE = r"trials|total|operations|at_?bats|attempts|^n$|size|visits|rats"
EVENTS = r"success|deaths|hits|events|cases|conver|tumou?rs|count|observed|crime|^n$"
SHAPES = (
    Shape(
        Normal,
        {"estimate": "estimate", "se": "se"},
        (r"est|effect|beta|mean|coef|woba", r"^se$|^se[_ .]|[_ .]se$|std.?err|standard.?err"),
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
    ),
    Shape(Binomial, {"successes": "successes", "trials": "trials"}, (EVENTS, SIZE)),
    Shape(Normal.from_samples, {"value": "values"}, (r"value|score|yield",)),
)
COUNTS = ("count", "successes", "trials")
OPTIONAL = ("exposure",)
CONSTANT = ("se", "trials", "exposure", "df")  # may be one number instead of a column


def chosen_shape(given: SimpleNamespace) -> Shape | None:
    if given.value is not None and given.se is not None and given.estimate is None:
        given.estimate, given.value = given.value, None
    said = {flag for shape in SHAPES for flag in shape.flags if getattr(given, flag) is not None}
    shapes = [shape for shape in SHAPES if said & set(shape.flags)]
    if len(shapes) > 1:
        first, second = (min(said & set(shape.flags)) for shape in shapes[:2])
        raise InputError(f"--{first} and --{second} describe different kinds of data; choose one")
    for shape in shapes:
        if lacking := [flag for flag in shape.flags if flag not in said and flag not in OPTIONAL]:
            raise InputError(f"--{min(said)} needs --{lacking[0]}")
    return shapes[0] if shapes else None


def constant(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) else None


def suggestion(table: Table, command: str, file: str, shapes: tuple[Shape, ...]) -> InputError:
    """The columns, and a call that their names suggest."""
    names = table.names[:200]
    numeric = [name for index, name in enumerate(names) if table.is_numeric(index)]
    options: dict[str, str] = {}
    for shape in shapes:
        options = {}
        for flag, hint in zip(shape.flags, shape.hints, strict=True):
            free = [n for n in numeric if n not in options.values() and re.search(hint, n, re.I)]
            options |= {flag: free[0]} if free else {}
        if len(options) == len(shape.flags):
            break
    else:
        flags = list(shapes[0].flags)
        options = dict(zip(flags, [*numeric[-len(flags) :], "1", "1"], strict=False))
    rest = [name for name in names if name not in options.values()]
    if ids := [name for name in rest if name not in numeric] or rest[:1]:
        options = {
            "id": max(ids[:10], key=lambda n: table.text(names.index(n)).n_unique())
        } | options
    call = [word for flag, name in options.items() for word in (f"--{flag}", name)]
    return InputError(
        f"say which columns hold the data. The file has {listing(table.names, 40)}. "
        f"Perhaps: {shlex.join(['ebshuffle', command, file, *call])}"
    )
