"""Which columns hold the data, and what to suggest when the user has not said."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...base.arrays import Columns
from ...base.errors import InputError, quote
from ...data.binomial import Binomial
from ...data.data import Data
from ...data.gamma import Gamma
from ...data.normal import Normal
from ...data.poisson import Poisson


class Shape(NamedTuple):
    build: Callable[..., Data]
    flags: dict[str, str]  # each option, and the argument of ``build`` that it supplies
    hints: tuple[str, ...]  # for those that are needed: patterns for their names, likeliest first
    settings: tuple[str, ...] = ()  # other options that it takes
    optional: tuple[str, ...] = ()  # among the flags


CONTROLLED = -555555555  # the US Census Bureau's margin for an estimate with no sampling error


def _from_margins(estimate: Any, moe: Any, level: float = 0.9, selected: Any = None) -> Normal:
    columns = Columns(None, moe=np.where(moe == CONTROLLED, 0, moe))
    se = columns.non_negative("moe") / special.ndtri((1 + level) / 2)
    return Normal(estimate, se, selected=selected)


def _from_variances(
    estimate: Any, variance: Any, ratio: bool = False, selected: Any = None
) -> Normal:
    columns = Columns(None, variance=variance)
    columns.refuse("variance", columns["variance"] < 0, "is negative")
    return Normal(estimate, np.sqrt(variance), ratio=ratio, selected=selected)


RATIO = (
    r"^a?(or|hr|rr|irr)($|\s*[(\[])|(odds|hazard|risk|rate).?ratio|^ratio$|^relative.?risk$|"
    r"^exp.coef"
)
ESTIMATE = (
    rf"^log2?_?(fold.?change|fc)$|^(lfc|beta|yi)$ {RATIO} ^est|[_ .]est|^effect$|^coef "
    r"mean|effect(?!.?allele)|beta|woba"
)
SE = r"^(lfc|log.or._|beta_?)?se$|^sebeta$|std.?err|standard.?err ^se[_ .]|[_ .]se$"
PVALUE = r"^p([_. -]?val(ue)?)?$"
SIZE = r"trials|total|operations|at_?bats|attempts|^n$|size|visits|rats"
EVENTS = r"success|deaths|hits|events|cases|conver|tumou?rs|count(?!r|y)|observed|crime ^n$"
MEANS = "mean", "sd", "n", "control_mean", "control_sd", "control_n"
ARMS = "successes", "trials", "control_successes", "control_trials"
SHAPES = (
    Shape(
        Normal,
        {"estimate": "estimate", "se": "se", "df": "df"},
        (ESTIMATE, SE),
        ("ratio", "selected"),
        optional=("df",),
    ),
    Shape(
        Normal.from_interval,
        {"estimate": "estimate", "lower": "lower", "upper": "upper"},
        (ESTIMATE, r"^l9\d$|lower|^lcl$|conf.low|ci.?l", r"^u9\d$|upper|^ucl$|conf.high|ci.?[uhr]"),
        ("ratio", "given_level", "selected"),
    ),
    Shape(
        _from_margins,
        {"estimate": "estimate", "moe": "moe"},
        (ESTIMATE, r"moe$|margin.of"),
        ("given_level", "selected"),
    ),
    Shape(
        _from_variances,
        {"estimate": "estimate", "variance": "variance"},
        (ESTIMATE, r"^vi$"),
        ("ratio", "selected"),
    ),
    Shape(
        Normal.from_t,
        {"estimate": "estimate", "t": "t", "pvalue": "pvalue"},
        (ESTIMATE, r"^[tz]([_. -]?(stat|value|score|ratio))?$|^stat(istic)?$"),
        ("ratio", "selected"),
        optional=("pvalue",),
    ),
    Shape(
        Normal.from_pvalue,
        {"estimate": "estimate", "pvalue": "pvalue"},
        (ESTIMATE, PVALUE),
        ("ratio", "selected"),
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
        optional=("exposure",),
    ),
    Shape(
        Binomial, {"successes": "successes", "trials": "trials"}, (EVENTS, SIZE), ("suppressed",)
    ),
    Shape(Normal.from_arms, dict(zip(ARMS, ARMS, strict=True)), (), ("ratio",)),
    Shape(Normal.from_means, dict(zip(MEANS, MEANS, strict=True)), (), ("ratio",)),
    Shape(
        Normal.from_samples,
        {"value": "values", "weights": "weights"},
        (r"^value$|score|yield",),
        ("adjust",),
        optional=("weights",),
    ),
    Shape(
        Poisson.from_samples,
        {"count": "counts", "exposure": "exposure"},
        (),
        ("adjust",),
        optional=("exposure",),
    ),
    Shape(
        Binomial.from_samples,
        {"outcome": "outcomes"},
        (r"^(outcome|died|dead)$",),
        ("adjust", "event"),
    ),
)
COUNTS = ("count", *ARMS)
CONSTANT = (
    "se",
    "trials",
    "control_trials",
    "exposure",
    "df",
    "n",
    "control_n",
)  # may be one number for all


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _needed(shape: Shape) -> list[str]:
    return [name for name in shape.flags if name not in shape.optional]


def shape_of(said: Collection[str]) -> Shape:
    return next(s for s in SHAPES if set(_needed(s)) <= set(said) <= set(s.flags))


def chosen_shape(given: SimpleNamespace) -> Shape | None:
    if given.value is not None and given.se is not None and given.estimate is None:
        given.estimate, given.value = given.value, None
    flags = dict.fromkeys(name for shape in SHAPES for name in shape.flags)
    if not (said := [name for name in flags if getattr(given, name) is not None]):
        return None
    shapes = [shape for shape in SHAPES if set(said) <= set(shape.flags)]
    if not shapes:
        pairs = [(a, b) for a in said for b in said]
        clashes = (p for p in pairs if not any(set(p) <= set(s.flags) for s in SHAPES))
        first, second = next(clashes, said[-2:])
        raise InputError(
            f"{flag(first)} and {flag(second)} describe different kinds of data; choose one"
        )
    if said == ["estimate"]:  # whose cells may hold their limits too
        said += ["lower", "upper"]
        shapes = [shape_of(said)]
    if given.adjust and given.count is not None:  # whose rows are then records
        shapes = [shape for shape in shapes if "adjust" in shape.settings]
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
            which = (
                "--lower and --upper, or --moe" if name == "given_level" else " or ".join(suited)
            )
            which = {
                "adjust": "--value, --outcome or --count",
                "suppressed": "--count or --successes, without --adjust",
            }.get(name, which)
            raise InputError(f"{flag(name)} is for {which}")
    return shape


def settings(given: SimpleNamespace, shape: Shape) -> dict[str, Any]:
    """The arguments of ``build`` that are the same for every row."""
    found = {
        "ratio": given.ratio and "control_trials" not in shape.flags,
        "level": given.given_level,
        "event": given.event,
        "selected": given.selected,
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
