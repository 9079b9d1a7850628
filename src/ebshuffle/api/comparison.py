"""`compare`."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import progress as bars
from ..base.arrays import Floats, Seed, generator, whole
from ..base.errors import InputError, announce, choose
from ..families.custom import as_data
from ..families.data import Data
from ..groups.group import Group, as_group
from ..groups.symmetric import Symmetric
from ..inference.thinning import held_out_errors
from ..methods.registry import METHODS
from .fitting import quiet_fit
from .frames import as_frame

USUAL = ("mle", "james-stein", "npmle", "shuffle", "smooth")
FOR_COUNTS = ("good-turing", "pseudocount")


def compare(
    data: Data,
    *,
    group: Group | None = None,
    methods: Sequence[str] | None = None,
    rng: Seed = None,
    splits: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Score methods on your own table. Returns a pandas frame, best first.

    Each observation is split into two independent parts. Methods are fitted to one and scored on
    the other, with the ``group`` and, to show whether it helps, without it.

    The columns are ``method``, ``group``, ``error`` (mean squared error against the held-out
    part, its noise included), ``vs_raw`` and ``vs_best`` (differences in that error), and
    ``vs_raw_se`` and ``vs_best_se``. ``splits`` is by default 20, falling to 3 for large tables.
    """
    with bars.showing("Comparing", progress):
        columns = comparison(data, group, methods, rng, splits)
    announce(data._notes())
    return as_frame(columns, None, "pandas")


def _estimate(method: str, group: Group, seed: int, data: Data) -> Floats:
    return quiet_fit(data, group, method, rng=seed).estimate


def comparison(
    data: Data, group: Group | None, methods: Sequence[str] | None, rng: Seed, splits: int | None
) -> dict[str, Any]:
    data, source = as_data(data), generator(0 if rng is None else rng)
    if methods is None:
        methods = USUAL + FOR_COUNTS * data._sums_to_one
    names = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if not names:
        raise InputError("methods is empty")
    everyone = Symmetric()
    entries: list[tuple[str, Group]] = [("mle", everyone)]
    entries += [(name, everyone) for name in names if choose("method", name, METHODS) != "mle"]
    if group is not None and not isinstance(as_group(group), Symmetric):
        suited = [n for n in names if n == "shuffle" or (group._free and n in USUAL[1:])]
        entries += [(name, group) for name in suited]
    splits = int(np.clip(6e3 / len(data), 3, 20)) if splits is None else whole("splits", splits)
    rules = [functools.partial(_estimate, *entry, int(source.integers(2**63))) for entry in entries]
    with np.errstate(all="ignore"):
        errors = held_out_errors(data, rules, splits, source)
    order = np.argsort(errors.mean(axis=1), kind="stable")
    order = order if "mle" in names else order[order != 0]
    columns: dict[str, Any] = {
        "method": [entries[e][0] for e in order],
        "group": [type(entries[e][1]).__name__.lower() if e else "none" for e in order],
        "error": errors[order].mean(axis=1),
    }
    for name, reference in ("vs_raw", 0), ("vs_best", order[0]):
        gaps = errors[order] - errors[reference]
        columns[name] = gaps.mean(axis=1)
        columns[f"{name}_se"] = gaps.std(axis=1, ddof=1) / np.sqrt(gaps.shape[1])
    return columns
