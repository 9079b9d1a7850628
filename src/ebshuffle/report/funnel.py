"""The funnel plot: each unit's own estimate against its precision."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Floats, Ints
from . import canvas
from .canvas import BLUE, GREY
from .view import FitView

STRICT = 0.998  # the usual second level, about three standard errors
MOST_POINTS = 3000
MOST_LABELS = 10
LONGEST_LABEL = 18  # characters


def _distance(fit: FitView, raw: Floats, centre: float, limits: Floats) -> Floats:
    """How far out each estimate is, where 1 is at its limit."""
    scale = np.log if fit.ratio else np.asarray
    gap, reach = scale(raw) - scale(centre), scale(limits) - scale(centre)
    return np.nan_to_num(gap / np.where(gap > 0, reach[1], reach[0]), posinf=0)


def funnel(fit: FitView, ax: Axes) -> None:
    assert fit.funnel is not None
    found = fit.funnel()
    has_data = ~np.isnan(found.precision + fit.raw)
    units, which = fit.pictured_rows(has_data)
    units = units[has_data[units]]
    centre = float(found.centres[units[0]])
    x, y = found.precision[units], fit.raw[units]
    grid = np.geomspace(x.min() / 1.3, x.max() * 1.3, 120)
    for level, fitted, colour, style, label in (
        (fit.level, False, GREY, "--", f"Chance alone, {100 * fit.level:g}%"),
        (STRICT, False, GREY, ":", f"Chance alone, {100 * STRICT:g}%"),
        (fit.level, True, BLUE, "-", f"With real spread, {100 * fit.level:g}%"),
    ):
        lower, upper = found.limits(grid, level, fitted, centre)
        ax.plot(grid, lower, style, color=colour, lw=1.2, label=label)
        ax.plot(grid, upper, style, color=colour, lw=1.2)
    ax.axhline(centre, color=GREY, lw=0.8, label=fit.yardstick.capitalize())
    side = fit.flags().side[units]
    distance = _distance(fit, y, centre, found.limits(x, fit.level, True, centre)) * np.abs(side)
    worst = np.flatnonzero((distance >= np.sort(distance)[-MOST_LABELS:][0]) & (side != 0))
    worst = worst[np.argsort(-distance[worst], kind="stable")[:MOST_LABELS]]
    shown = np.union1d(np.arange(0, x.size, 1 + (x.size - 1) // MOST_POINTS), worst)
    size = 5 if x.size <= 100 else 3 if x.size <= 1000 else 1.5
    plain = shown[side[shown] == 0]
    ax.plot(x[plain], y[plain], "o", color="#444444", ms=size, alpha=0.65, mew=0)
    canvas.flagged(ax, x[shown], y[shown], side[shown], 1.3 * size)
    ends = np.append(y[shown], found.limits(np.median(x)[None], fit.level, True, centre))
    ends = np.log(ends) if fit.ratio else ends
    pad = 0.1 * np.ptp(ends)
    span = np.array([ends.min() - pad, ends.max() + pad])
    ax.set(
        xlim=grid[[0, -1]],
        ylim=np.exp(span) if fit.ratio else span,
        ylabel=f"{fit.axis_label}, {'adjusted' if fit.adjusted else 'raw'}",
    )
    ax.set_xlabel(found.precision_name.capitalize())
    for axis in "xy" if fit.ratio else "x":
        canvas.log_axis(ax, axis)
    canvas.scale_ticks(ax.yaxis, fit.wording.factor)
    key = _label(fit, ax, units[worst], found.precision)
    thinned = (
        f"\n({shown.size:,} of {x.size:,}, with the farthest out)" if shown.size < x.size else ""
    )
    ax.set_title(f"Funnel plot{which and ', '}{which}{thinned}", parse_math=False)
    legend = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.5,
        ncols=2,
        columnspacing=0.8,
        handlelength=1.4,
        frameon=False,
        fontsize="small",
    )
    if key:
        ax.annotate(
            key,
            (0, 0),
            (0, -2),
            xycoords=legend,
            textcoords="offset points",
            va="top",
            size="small",
            parse_math=False,
        )


def _label(fit: FitView, ax: Axes, units: Ints, precision: Floats) -> str:
    """Each name goes in the nearest row that is still free, on the side with more room.

    If any is long, the points get numbers instead, and the key to them is returned.
    """
    taken: list[tuple[float, float, float]] = []
    names, key = [fit.name(unit, 70) for unit in units], ""
    if max(map(len, names), default=0) > LONGEST_LABEL:
        entries = [f"{k}\u00a0{name.replace(' ', chr(160))}" for k, name in enumerate(names, 1)]
        key, names = (
            textwrap.fill(";  ".join(entries), 56).replace(chr(160), " "),
            [str(k + 1) for k in range(units.size)],
        )
    for unit, name in zip(units, names, strict=True):
        point = precision[unit], fit.raw[unit]
        x, y = (ax.transScale + ax.transLimits).transform(point)
        side, width = 1 if x < 0.7 else -1, 0.025 * len(name)
        left, right = sorted([x + 0.02 * side, x + (0.02 + width) * side])
        for row in y + 0.056 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5]):
            clash = any(abs(row - at) < 0.055 and left < b and a < right for a, b, at in taken)
            if 0.02 < row < 0.99 and not clash:
                taken.append((left, right, row))
                ax.annotate(
                    name,
                    point,
                    (x + 0.02 * side, row),
                    textcoords="axes fraction",
                    ha="left" if side > 0 else "right",
                    va="center",
                    size="small",
                    parse_math=False,
                    arrowprops=None
                    if row == y
                    else {"arrowstyle": "-", "color": "#999999", "lw": 0.6},
                )
                break
    return key
