"""An ordinal outcome, read from a table."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, UnitError, listing, quote
from ..formulas.frame import Frame
from ..formulas.spellings import respelled
from ..formulas.syntax import Call, Node, shown
from ..formulas.values import Categories
from ..likelihoods.ordinal import Ordinal, Scale
from .response import Response, read_numbers

MOST_LEVELS = 30
GIVE = "For another order, write ordered(x, levels = c(...))."
NO_ORDER = (
    "{name} has levels with no order: {levels}. Give their order, as ordered({name}, levels = "
    "c(...)) in the formula, as an ordered categorical, or by --levels"
)


def read_ratings(
    node: Node, frame: Frame, weight: Floats, complete: Mask, fitted: Ordinal | None
) -> Response:
    """A level that no fitted record had gets no threshold, and so has no chance."""
    name, notes = shown(node), list[str]()
    names, scores, codes, absent = _levels(node, frame, weight, fitted)
    if fitted is None and _is_alphabetical(node, names):
        notes.append(
            f"The levels of {quote(name)} are in alphabetical order: {listing(names)}. {GIVE}"
        )
    seen = complete & (codes >= 0) & (weight > 0)
    family = fitted or _family(name, names, scores, codes[seen], weight[seen])
    scale = family.rating
    nearest = np.abs(scores[:, None] - scale.scores[scale.used]).argmin(axis=1)
    present = np.bincount(codes[seen], minlength=scores.size) > 0
    if (unseen := np.flatnonzero(present & (scores != scale.scores[scale.used[nearest]]))).size:
        notes.append(
            f"No fitted record had these levels of {quote(name)}, so each counts as the nearest "
            f"that some had: {listing(names[k] for k in unseen)}."
        )
    level = np.append(nearest, 0)[codes]
    raw = np.where(codes >= 0, scale.shares[level], np.nan)
    return Response(raw, weight, absent, None, tuple(notes), level, family)


def _levels(
    node: Node, frame: Frame, weight: Floats, fitted: Ordinal | None
) -> tuple[list, Floats, Ints, Mask]:
    """Their names and scores; each record's, or −1; and which records lack one."""
    name, labels = shown(node), frame.variable(node)
    if not isinstance(labels, Categories):
        found = read_numbers(node, frame, weight)[0]
        scores = np.unique(found.raw[~np.isnan(found.raw)])
        codes = np.where(np.isnan(found.raw), -1, np.searchsorted(scores, found.raw))
        return [int(x) if x.is_integer() else float(x) for x in scores], scores, codes, found.absent
    if fitted is not None:
        return (
            fitted.rating.names,
            fitted.rating.scores,
            _among(name, labels, fitted),
            labels.codes < 0,
        )
    scores = _as_numbers(labels.names)
    if not (np.diff(scores) > 0).all() or np.isnan(scores).any():
        if not labels.ordered and labels.present().size > 1:
            raise InputError(NO_ORDER.format(name=name, levels=listing(labels.names)))
        scores = 1.0 + np.arange(scores.size)
    return labels.names, scores, labels.codes, labels.codes < 0


def _is_alphabetical(node: Node, names: list) -> bool:
    """As R does, ordered(x) sorts text that has no order of its own."""
    bare = isinstance(node, Call) and node.function == "ordered" and len(node.operands) == 1
    texts = [str(name).casefold() for name in names]
    return bare and texts == sorted(texts) and bool(np.isnan(_as_numbers(names)).any())


def _as_numbers(names: list) -> Floats:
    try:
        return np.array([float(name) for name in names])
    except (TypeError, ValueError):
        return np.full(len(names), np.nan)


def _among(name: str, labels: Categories, fitted: Ordinal) -> Ints:
    known = fitted.rating.names
    found = labels.among(known, respelled(name, known, labels.names)[0])
    for row in np.flatnonzero(found.codes >= len(known))[:1].tolist():
        problem = f"{quote(found.names[found.codes[row]])} is none of the fit's levels"
        raise UnitError(name, row, f"{problem}, {listing(known, MOST_LEVELS)}")
    return found.codes


def _family(name: str, names: list, scores: Floats, codes: Ints, weight: Floats) -> Ordinal:
    totals = np.bincount(codes, weight, scores.size)
    used = np.flatnonzero(totals)
    if not used.size:
        raise InputError("no record has all the values that the formula needs")
    if used.size == 1:
        raise InputError(
            f"{quote(name)} has only one level, {quote(names[used[0]])}, so there is nothing to fit"
        )
    if used.size > MOST_LEVELS:
        raise InputError(
            f"{quote(name)} has {used.size:,} levels, and an ordinal outcome may have "
            f"{MOST_LEVELS}; fit it as 'normal', or put it in bands with cut"
        )
    return Ordinal.of(Scale(list(names), scores, used), totals[used])
