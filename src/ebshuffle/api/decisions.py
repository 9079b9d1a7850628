"""From a fit to verdicts: flags, grades, and the units that a difference is between."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Floats, Ints, Labels, as_labels, members
from ..base.errors import InputError, listing, quote
from ..base.labels import Known, canonical, matched
from ..fitting.source import Saved
from ..inference.flags import Flags, Marginals, MovingTarget
from ..inference.grades import grades
from ..inference.ranks import JOINT_UP_TO, is_approximate
from ..terms.drift import Drift
from ..terms.levels import Levels
from .overview import pooled_values

if TYPE_CHECKING:
    from .result import Fit

SURELY = 0.999  # the level at which a value must be positive, to be in a ratio
SHARES_NOTHING = 10_000  # exchangeable units, whose mean is then as good as known
BY_ESTIMATES = f"Above {JOINT_UP_TO:,} units, grades cut the order of the estimates."


def flags_of(fit: Fit, target: float | None, level: float, *, ratio: bool) -> Flags:
    data, solution = fit._data, fit._solution
    lower, upper = (end.ravel() for end in fit.interval(level))
    own = Marginals(fit._estimate, lower, upper, level)
    sets, value, is_known = _target(fit) if target is None else (None, np.array(target), True)
    value = np.broadcast_to(value, len(data))
    if ratio:
        refuse_negative(fit, np.arange(len(data)))
        if np.nanmin(value) <= 0:
            raise InputError(f"the target is {quote(np.nanmin(value))}; a ratio needs one above 0")
    is_large = len(data) > SHARES_NOTHING and not (solution.model.has_terms or solution.derived)
    if is_known or (is_large and not solution.model.outcomes):
        return own.against(value, ratio=ratio)
    rng = np.random.default_rng(fit._seed)
    sets = np.zeros(len(data), np.int64) if sets is None else sets
    is_geometric = data.logged or data.is_censored
    moving = MovingTarget(value, sets, is_geometric, lambda n: fit.sample(n, rng).reshape(n, -1))
    return moving.flags(own, ratio=ratio)


def _target(fit: Fit) -> tuple[Ints | None, Floats, bool]:
    """The sets within which units are compared, each unit's target, and whether that is known.

    New units have the fitted table's pooled value. A period has its own mean. Rows that were
    selected have no pooled value, and are compared with no effect, as differences are.
    """
    data, solution = fit._data, fit._solution
    layout, source = solution.model.two_way, solution.source or solution
    sets = None if layout is None else layout.columns.codes
    if source.conventions.data.selected or solution.is_difference:
        return None, np.array(data.no_effect), True
    if solution.model.matches:
        return None, np.zeros(1), True
    is_new = solution.source is not None and not solution.is_forecast
    if data.is_censored:
        return sets, np.ones(1), is_new
    if isinstance(layout, Drift) and not is_new and not solution.is_forecast:
        return sets, _means(fit._estimate, layout.columns.codes, data.logged), False
    pooled = (
        dict(source.pooled) if is_new and isinstance(source, Saved) else pooled_values(solution)
    )
    if None in pooled:
        return sets, np.array(pooled[None]), is_new
    assert layout is not None
    by_outcome = np.array([pooled[name] for name in matched(list(pooled), layout.columns.names)[0]])
    return sets, by_outcome[layout.columns.codes], is_new


def _means(values: Floats, sets: Ints, geometric: bool) -> Floats:
    seen, values = ~np.isnan(values), np.log(values) if geometric else values
    means = np.bincount(sets, np.where(seen, values, 0)) / np.bincount(sets, seen)
    return (np.exp(means) if geometric else means)[sets]


def refuse_negative(fit: Fit, units: Ints) -> None:
    if fit._data.logged or (fit._data.built_in and fit._data.bounds()[0] >= 0):
        return
    lower = fit.interval(SURELY)[0].ravel()[units]
    for at in np.flatnonzero(lower <= 0)[:1]:
        labels, unit = fit._row_labels, int(units[at])
        name = f"unit {unit + 1}" if labels is None else quote(labels[unit])
        raise InputError(
            f"a ratio needs values that are positive, and that of {name} may be as low as "
            f"{lower[at]:.3g}; take the difference instead"
        )


def grades_of(fit: Fit, error: float, most: int, *, ascending: bool) -> tuple[Floats, list[str]]:
    """With any warning. Outcomes and periods are each graded by themselves."""
    sign, seen = 1 if ascending else -1, np.flatnonzero(~np.isnan(fit._estimate))
    layout, is_large = fit._solution.model.two_way, seen.size > JOINT_UP_TO
    key = sign * fit._estimate if is_large else fit._ranks(0.95, None, ascending).expected
    sets = [seen]
    if layout is not None:
        codes = layout.columns.codes[seen]
        sets = [seen[one] for one in members(codes, codes.max() + 1) if one.size]
    rng = np.random.default_rng([fit._seed, 1])  # the order must not know these draws
    found = grades(key, sets, lambda n: sign * fit._posterior.draw(n, rng), error, most)
    return found, [BY_ESTIMATES] if is_large else []


def sets_of(fit: Fit, within: Any) -> Ints | None:
    """Of the rows that are ranked together: those of one outcome or period, and of one block."""
    layout, data = fit._solution.model.two_way, fit._data
    if within is None:
        return None if layout is None else layout.columns.codes
    if isinstance(within, str) or not hasattr(within, "__len__"):
        raise InputError(f"within must hold a label for each unit, not {quote(within)}")
    blocks = Levels.of("within", data.per_unit("within", within))
    if blocks.codes.size != len(data):
        raise InputError(f"within has {blocks.codes.size:,} labels, for {len(data):,} units")
    return blocks.codes if layout is None else blocks.within(layout.columns).codes


def has_approximate_ranks(fit: Fit, within: Any) -> bool:
    sets, seen = sets_of(fit, within), ~np.isnan(fit._estimate)
    return is_approximate(np.zeros(seen.sum(), np.int64) if sets is None else sets[seen])


def pairs_of(fit: Fit, a: Any, b: Any) -> tuple[Ints, Ints, Labels | None]:
    """The rows of each pair, and its label: that of the side that varies, or else both."""
    layout, names = fit._solution.model.two_way, [_listed(side) for side in (a, b)]
    sizes = list(map(len, names))
    if not min(sizes) or (min(sizes) > 1 and sizes[0] != sizes[1]):
        raise InputError(
            f"a has {sizes[0]:,} labels and b has {sizes[1]:,}; give as many, or one for all"
        )
    labels: list[Any]
    if sizes[0] == sizes[1]:
        labels = [f"{first} vs {second}" for first, second in zip(*names, strict=True)]
    else:
        labels = names[sizes[1] > sizes[0]]
    rows = fit._row_labels
    known = list(range(len(fit._data))) if rows is None else rows.tolist()
    if layout is None or not set(matched(layout.units.names, names[0])[0]) <= {*layout.units.names}:
        first, second = np.broadcast_arrays(
            _places("a", names[0], known), _places("b", names[1], known)
        )
    else:  # whole units, which are compared at each time or outcome that both have
        table = layout.table(np.arange(len(known)), -1).astype(np.int64)
        sides = (table[_places(n, x, layout.units.names)] for n, x in zip("ab", names, strict=True))
        first, second = np.broadcast_arrays(*sides)
        pair, column = np.nonzero((first >= 0) & (second >= 0))
        labels = [(labels[k], layout.columns.names[c]) for k, c in zip(pair, column, strict=True)]
        first, second = first[pair, column], second[pair, column]
    if (first == second).all():
        why = (
            "is compared with itself" if first.size else "shares no time or outcome with the other"
        )
        raise InputError(f"{quote(names[0][0])} {why}")
    return first, second, as_labels("labels", labels)


def _listed(side: Any) -> list[Any]:
    is_one = isinstance(side, str | bytes | tuple) or not hasattr(side, "__len__")
    given = (
        [side]
        if is_one
        else as_labels("labels", side if hasattr(side, "dtype") else list(side)).tolist()
    )
    return [x.item() if isinstance(x, np.generic) else x for x in given]


def _places(argument: str, names: list[Any], known: list[Any]) -> Ints:
    labels = Known(known)
    spelled, places = matched(labels, names)[0], labels.by(canonical)
    for name in spelled:
        if canonical(name) not in places:
            raise InputError(f"{argument} names {quote(name)}, but the units are {listing(known)}")
        if places[canonical(name)] < 0:
            raise InputError(f"{argument} names {quote(name)}, which is the label of several units")
    return np.array([places[canonical(name)] for name in spelled])
