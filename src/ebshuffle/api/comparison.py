"""`compare`."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base import progress as bars
from ..base.arrays import Floats, Seed, generator, whole
from ..base.choices import MethodName
from ..base.errors import InputError, announce, choose
from ..base.frames import as_frame
from ..data.custom import dataset_of
from ..data.data import Data
from ..data.dataset import Dataset
from ..data.multinomial import Shares
from ..fitting.joint_model import with_outcomes_ready
from ..fitting.methods.registry import METHODS
from ..fitting.model import Model
from ..fitting.solution import solve
from ..fitting.variances import moderate
from ..groups.combined import members_of
from ..groups.group import Group
from ..groups.grouping import member_names
from ..groups.joint import Joint
from ..inference.thinning import held_out_errors
from .model import model_of

USUAL = ("mle", "james-stein", "npmle", "shuffle", "smooth")
PERMUTED_UP_TO = 200  # units for which the paper's estimator is tried unasked under structure


class Entry(NamedTuple):
    method: str
    structure: str
    model: Model
    without: str = ""


def compare(
    data: Data,
    *,
    group: Group | Sequence[Group] | None = None,
    methods: Sequence[MethodName] | None = None,
    rng: Seed = None,
    splits: int | None = None,
    progress: bool | None = None,
    covariates: Any = None,
    by_precision: bool = False,
    around: float | None = None,
) -> Any:
    """Score methods and structure on your own table. Returns a pandas frame, best first.

    Each observation is split into two independent parts, or records into two sets. Methods are
    fitted to one and scored on the other: with all the structure, with none, and without each
    piece in turn.

    The columns are ``method``; ``group``, the structure used; ``error``, the mean squared error
    against the held-out part, its noise included, and for ratios on the log scale; ``vs_raw`` and
    ``vs_best``, differences in that error, with ``vs_raw_se`` and ``vs_best_se``. With structure,
    ``without`` names the piece that a row leaves out, and ``gain`` and ``gain_se`` say how much
    error that piece saves.

    :param data: as for `fit`, and likewise ``group``, ``covariates``, ``by_precision``,
        ``around``, ``rng`` and ``progress``.
    :param methods: the names of those to score; by default, all that suit.
    :param splits: how many times to split; by default 20, falling to 3 for large tables.

    >>> x = np.random.default_rng(0).normal(size=40)
    >>> eb.compare(eb.Normal(x, 1), methods=["mle", "smooth"], splits=2).method.tolist()
    ['smooth', 'mle']
    """
    known = {"covariates": covariates, "by_precision": by_precision, "around": around}
    with bars.showing("Comparing", progress):
        columns = comparison(data, group, methods, rng, splits, **known)
    announce(dataset_of(data).notes())
    return as_frame(columns, None, "pandas")


def _estimate(entry: Entry, seed: int, data: Dataset) -> Floats:
    model = replace(entry.model, data=data, rng=generator(seed))
    return solve(model, METHODS[entry.method]).estimate


def _entries(
    data: Dataset, group: Any, known: dict[str, Any], names: list[str], asked: bool
) -> list[Entry]:
    group = Joint() if group is None and data.wide is not None else group
    plain, groups = model_of(replace(data, wide=None)), members_of(group)
    entries = [Entry("mle", "none", plain)]
    entries += [Entry(name, "symmetric", plain) for name in names if name != "mle"]
    known = {
        name: value for name, value in known.items() if value is not None and value is not False
    }
    pieces = member_names(group) + list(known)
    if not pieces:
        return entries

    def entry(method: str, left_out: int = -1) -> Entry:
        kept = [k for k in range(len(pieces)) if k != left_out]
        options = {pieces[k]: known[pieces[k]] for k in kept if k >= len(groups)}
        members = [groups[k] for k in kept if k < len(groups)]
        table = data if any(isinstance(one, Joint) for one in members) else replace(data, wide=None)
        model = model_of(table, members, **options)
        without = pieces[left_out] if left_out >= 0 else ""
        return Entry(method, " + ".join(pieces[k] for k in kept), model, without)

    full = entry("smooth")
    able = ["smooth"] + (["mixed"] if "around" not in known else [])
    if not known and full.model.group.free and full.model.two_way is None:
        able += USUAL[1:]
    elif not known and (asked or len(data) <= PERMUTED_UP_TO) and _permutes(full.model):
        able.append("shuffle")
    extra = ["mixed"] if full.model.terms and (not asked) else []
    entries += [full._replace(method=name) for name in [*names, *extra] if name in able]
    if (main := next((m for m in ("smooth", "mixed") if m in names and m in able), None)) is None:
        return entries
    if len(pieces) > 1:
        return entries + [entry(main, k) for k in range(len(pieces))]
    bare = main, "symmetric"
    return [e._replace(without=pieces[0]) if e[:2] == bare else e for e in entries]


def _permutes(model: Model) -> bool:
    try:
        return bool(model.permutations.factors)
    except InputError:
        return False


def comparison(
    given: Data | Dataset,
    group: Any,
    methods: Sequence[str] | None,
    rng: Seed,
    splits: int | None,
    **known: Any,
) -> dict[str, Any]:
    data, source = dataset_of(given), generator(0 if rng is None else rng)
    if data.selected:
        raise InputError("compare splits each estimate in two, and selection biases both parts")
    special = [m.name for m in METHODS.values() if m.for_shares and isinstance(data, Shares)]
    chosen = (*USUAL, *special) if methods is None else methods
    names = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
    if not names:
        raise InputError("methods is empty")
    names = [choose("method", name, METHODS) for name in names]
    entries = _entries(data, group, known, names, methods is not None)
    splits = int(np.clip(6e3 / len(data), 3, 20)) if splits is None else whole("splits", splits)
    rules = [functools.partial(_estimate, entry, int(source.integers(2**63))) for entry in entries]
    with np.errstate(all="ignore"):
        models = [with_outcomes_ready(entry.model, False) for entry in entries]
        layout = next((model.outcomes for model in models if model.outcomes), None)
        errors = held_out_errors(
            moderate(data, entries[0].model.strata), rules, splits, source, layout
        )
    order = np.argsort(errors.mean(axis=1), kind="stable")
    order = order if "mle" in names else order[order != 0]
    columns: dict[str, Any] = {
        "method": [entries[e].method for e in order],
        "group": [entries[e].structure for e in order],
        "error": errors[order].mean(axis=1),
    }

    def difference(name: str, reference: int, shown: Any = True) -> None:
        gaps = errors[order] - errors[reference]
        columns[name] = np.where(shown, gaps.mean(axis=1), np.nan)
        columns[f"{name}_se"] = np.where(
            shown, gaps.std(axis=1, ddof=1) / gaps.shape[1] ** 0.5, np.nan
        )

    difference("vs_raw", 0)
    difference("vs_best", order[0])
    if main := next((entry.method for entry in entries if entry.without), None):
        full = max(
            k for k, entry in enumerate(entries) if entry.method == main and not entry.without
        )
        columns["without"] = [entries[e].without for e in order]
        difference("gain", full, [bool(name) for name in columns["without"]])
    return columns
