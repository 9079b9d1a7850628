"""Pictures of a fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, choose
from . import canvas, effect_plots
from .canvas import BLUE, GREY, ORANGE
from .forest import forest, forest_height
from .funnel import funnel
from .maps import map_height, two_maps
from .two_way_plots import outcomes, trend
from .view import FitView
from .wording import figure

NAMED_UP_TO = 60  # units that each get a label
DRAWN_UP_TO = 200  # of more, this many are drawn, evenly spaced in order and with both extremes
STABLE_UP_TO = 100_000  # units; of more, any of those that tie may be drawn, which sorts faster
LABEL_WIDTH = 22
WILD = 2  # widths of the middle nine tenths, beyond which a value is left off the scale
DRAWN_VALUES = 2e6  # draws × units behind the distribution and the check


def _in_order(values: Floats) -> tuple[Ints, Ints]:
    """The units to draw, ascending, and their places among all."""
    order = np.argsort(values, stable=values.size <= STABLE_UP_TO)[
        : np.count_nonzero(~np.isnan(values))
    ]
    places = np.unique(np.linspace(0, order.size - 1, DRAWN_UP_TO).round().astype(int))
    return order[places], places


def _title(ax: Axes, text: str, drawn: int = 0, among: int = 0) -> None:
    ax.set_title(text + (f"\n({drawn} of {among:,}, evenly spaced)" if drawn < among else ""))


def _plural(fit: FitView) -> str:
    return fit.wording.units.capitalize().replace("$", r"\$")


def _window(values: Floats) -> tuple[float, float]:
    """The range of the values, without wild ones that would flatten all the rest."""
    inner = np.quantile(values, [0.05, 0.95], method="nearest")
    reach = WILD * np.ptp(inner) or np.inf
    inliers = values[(values >= inner[0] - reach) & (values <= inner[1] + reach)]
    return inliers.min(), inliers.max()


def _zoom(fit: FitView, ax: Axes, axes: str, values: Floats) -> None:
    """Leave wild values off the scale, and say so."""
    low, high = _window(values)
    if (low, high) != (values.min(), values.max()):
        pad = 0.15 * (high - low)
        ax.set(**{f"{axis}lim": (low - pad, high + pad) for axis in axes})
        ends = [x for x in (values.min(), values.max()) if not low - pad <= x <= high + pad]
        shown = " and ".join(map(fit.wording.bare, ends))
        note = f"\nSome are off the scale, out to {shown}" if ends else ""
        ax.set_title(ax.get_title() + note, size="medium")


def _value_axis(fit: FitView, ax: Axes, axes: str, values: Floats | None = None) -> None:
    """Ratios go on a log axis, with a line at 1. Wild ``values`` are left off a linear one."""
    if values is not None and not fit.ratio:
        _zoom(fit, ax, axes, values)
    for which in axes:
        if fit.ratio:
            canvas.log_axis(ax, which, with_one=len(axes) == 1)
        elif which == "x":
            ax.xaxis.set_major_locator(MaxNLocator(5))
        canvas.scale_ticks(ax.xaxis if which == "x" else ax.yaxis, fit.wording.factor)
    low, high = ax.get_xlim() if axes == "x" else ax.get_ylim()
    if fit.ratio and len(axes) == 1 and low < 1 < high:
        (ax.axvline if axes == "x" else ax.axhline)(1, color=GREY, lw=0.8, ls=":", zorder=0)


def joined(ax: Axes, columns: dict[str, Floats], names: list[str] | None) -> None:
    """Each unit's values, joined by a line. Units come in order of the first column."""
    table = np.array(list(columns.values()))
    few = names is not None
    ax.plot(table, color=BLUE, lw=1 if few else 0.5, alpha=0.7 if few else 0.35)
    for x, (values, marker) in enumerate(zip(table, "osD^", strict=False)):
        colour = BLUE if x else GREY
        ax.plot(np.full(values.size, x), values, marker, color=colour, ms=4 if few else 2)
    ax.set_xticks(range(len(table)), list(columns))
    margin = 0.0
    if names:
        share = 0.021 * max(map(len, names))  # of the axes' width, for the longest name
        margin = 1.35 / (1 - share) - 1.2
    ax.set_xlim(-0.1 - margin * (len(table) - 1), len(table) - 0.85)
    if names is not None:
        # Evenly spaced labels with leaders never collide, however the values bunch.
        even = np.geomspace if ax.get_yscale() == "log" else np.linspace
        spots = even(table.min(), table.max(), len(names)) if len(names) > 1 else table[0]
        leader = {
            "arrowstyle": "-",
            "color": "#BBBBBB",
            "lw": 0.6,
            "relpos": (1, 0.5),
            "shrinkB": 3,
        }
        for name, value, spot in zip(names, table[0], spots, strict=True):
            place = -0.16 * (len(table) - 1), spot
            style: dict[str, Any] = {"ha": "right", "va": "center", "size": "small"}
            ax.annotate(name, (0, value), place, arrowprops=leader, parse_math=False, **style)


def shrinkage(fit: FitView, ax: Axes) -> None:
    units, places = _in_order(fit.raw)
    names = [fit.name(u, LABEL_WIDTH) for u in units] if units.size <= NAMED_UP_TO else None
    ax.set_yscale("log" if fit.ratio else "linear")
    joined(ax, {"Raw": fit.raw[units], "Estimate": fit.estimate[units]}, names)
    ax.set_ylabel(fit.axis_label)
    _title(ax, "Raw and shrunken estimates", units.size, places[-1] + 1)
    _value_axis(fit, ax, "y", fit.raw[units] if names is None else None)


def _ladder(fit: FitView, ax: Axes, key: Floats, title: str, *bars: Floats, raw: bool) -> None:
    """A point and a bar for each unit, with the largest key at the top."""
    units, places = _in_order(key)
    point, lower, upper = (values[units] for values in bars)
    few, y = units.size <= NAMED_UP_TO, places[-1] + 1 - places
    ax.hlines(y, lower, upper, color=BLUE, lw=2 if few else 1, alpha=0.45, label="Interval")
    ax.plot(point, y, "o", color=BLUE, ms=4 if few else 1.5, label="Estimate")
    if raw:
        if not np.isnan(fit.raw[units]).all():
            ax.plot(fit.raw[units], y, "x", color=GREY, ms=4 if few else 2.5, label="Raw")
        canvas.flagged(
            ax, point, y, fit.flags().side[units], 6.5 if few else 5 if units.size < 300 else 3
        )
        if not np.ptp(targets := fit.flags().target[units]):
            ax.axvline(targets[0], color="black", lw=0.7, zorder=0)
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=3.5,
            ncols=3,
            columnspacing=1,
            handletextpad=0.3,
            frameon=False,
            fontsize="small",
        )
    if few:
        ax.set_yticks(y, [fit.label(u, LABEL_WIDTH) for u in units], parse_math=False, size="small")
        ax.set_ylim(0.3, y.max() + 0.7)
    else:
        ax.set_ylabel(f"{_plural(fit)} in order")
        ax.yaxis.set_major_formatter("{x:,.0f}")
        for at, side in (0, "top"), (-1, "bottom"):
            offset = (0, -3 if side == "top" else 3)
            style: dict[str, Any] = {
                "ha": "center",
                "va": side,
                "size": "small",
                "parse_math": False,
            }
            name = fit.label(units[at], LABEL_WIDTH)
            ax.annotate(name, (point[at], y[at]), offset, textcoords="offset points", **style)
    ax.invert_yaxis()
    _title(ax, title, units.size, places[-1] + 1)
    if raw:
        _value_axis(fit, ax, "x", None if few else np.concatenate([lower, upper]))


def intervals(fit: FitView, ax: Axes) -> None:
    title = f"Estimates with {100 * fit.level:g}% intervals"
    bars = (fit.columns[name] for name in ("estimate", "lower", "upper"))
    _ladder(fit, ax, fit.estimate, title, *bars, raw=True)
    ax.set_xlabel(fit.axis_label)


def ranks(fit: FitView, ax: Axes) -> None:
    found, ascending = fit.ranks(), fit.ascending
    title = f"Ranks with {100 * fit.level:g}% intervals"
    _ladder(fit, ax, -found.expected, title, found.expected, found.lower, found.upper, raw=False)
    ax.set_xlabel(f"Rank (1 is the {'smallest' if ascending else 'largest'})")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter("{x:,.0f}")


def _repeats(fit: FitView, least: int) -> int:
    return int(np.clip(DRAWN_VALUES / fit.raw.size, least, 400))


def _true_values(fit: FitView, seen: Mask) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The ends of their middle nine tenths, and their distribution function: the prior's, or where
    no prior was fitted that of draws."""
    if fit.prior is not None:
        prior = fit.prior()
        return prior.ppf([0.05, 0.95]), prior.cdf
    draws = np.sort(fit.sample(_repeats(fit, 1))[:, seen], axis=None)
    return np.quantile(draws, [0.05, 0.95]), lambda x: np.searchsorted(draws, x) / draws.size


def distribution(fit: FitView, ax: Axes) -> None:
    """The curve is the number of true values that a bar would hold, if it were centred there."""
    seen = ~np.isnan(fit.raw)
    inward, outward = (np.log, np.exp) if fit.ratio else (np.asarray, np.asarray)
    raw = inward(fit.raw[seen])
    if fit.psi is None:
        ends, cdf = _true_values(fit, seen)
    else:
        ends = np.quantile(fit.psi[seen], [0.05, 0.95])
    low, high = _window(raw)
    low, high = min(low, float(inward(ends[0]))), max(high, float(inward(ends[1])))
    pad = max(1e-9 * abs(high), 0.5 * (low == high))
    edges = np.linspace(low - pad, high + pad, int(np.clip(2 * np.sqrt(raw.size), 8, 70)))
    heights = np.histogram(raw, edges)[0]
    ax.stairs(heights, outward(edges), fill=True, color="#CFCFCF", label="Raw estimates")
    if fit.psi is None:
        fine, half = np.linspace(edges[0], edges[-1], 600), (edges[1] - edges[0]) / 2
        curve = raw.size * (cdf(outward(fine + half)) - cdf(outward(fine - half)))
        ax.plot(outward(fine), curve, color=BLUE, lw=2, label="True values, as fitted")
        if fit.around is not None:
            ax.axvline(fit.around, color=BLUE, lw=0.8, ls=":", label=f"Around {figure(fit.around)}")
    else:
        values, copies = np.unique(fit.psi[seen], return_counts=True)
        ax.vlines(values, 0, copies, color=BLUE)
        ax.plot(values, copies, "o", color=BLUE, label="Fitted values ψ")
    outside = raw.size - heights.sum()
    ax.set(xlabel=fit.axis_label, ylabel=_plural(fit), xlim=outward(edges[[0, -1]]))
    ax.set_ylim(0, ax.get_ylim()[1] * 1.2)
    _value_axis(fit, ax, "x")
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    ax.set_title(
        "Fitted values over the data" + (f"\n({outside:,} off the scale)" if outside else "")
    )


def check(fit: FitView, ax: Axes) -> None:
    (residuals if fit.residuals else replicated)(fit, ax)


def residuals(fit: FitView, ax: Axes) -> None:
    """The records' against normal quantiles. The kth of n has a beta distribution's band."""
    assert fit.residuals is not None
    found = np.sort(fit.residuals())
    size, reach = found.size, -special.ndtri(0.5 / found.size)
    ranks = np.unique(
        (size * special.ndtr(np.linspace(-reach, reach, 2 * DRAWN_UP_TO))).astype(int)
    )
    shares = special.betaincinv(ranks + 1, size - ranks, np.array([[0.005], [0.5], [0.995]]))
    low, middle, high = special.ndtri(shares)
    ax.fill_between(middle, low, high, color=BLUE, alpha=0.2, lw=0, label="99% range of each")
    ax.plot(middle, middle, color=BLUE, lw=1)
    ax.plot(middle, found[ranks], "x", color=ORANGE, ms=4, label="These records")
    ax.set(xlabel="Residuals expected, in order", ylabel="Residuals, in order")
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    ax.set_title("Does the model fit the records?")


def replicated(fit: FitView, ax: Axes) -> None:
    """Quantiles of the data against those of tables simulated from the fit."""
    assert fit.replicate is not None
    raw, tables = fit.replicate(_repeats(fit, 5))
    shares = np.linspace(0, 1, min(raw.size, DRAWN_UP_TO))
    ordered = [np.interp(shares, np.linspace(0, 1, x.size), np.sort(x)) for x in [raw, *tables]]
    low, middle, high = np.quantile(ordered[1:], [0.025, 0.5, 0.975], axis=0)
    ax.fill_between(
        middle, low, high, color=BLUE, alpha=0.2, lw=0, label="Range of simulated tables"
    )
    ax.plot(middle, middle, color=BLUE, lw=1)
    ax.plot(middle, ordered[0], "x", color=ORANGE, ms=5, label="This table")
    ax.set(xlabel="Raw estimates expected, in order", ylabel="Raw estimates, in order")
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    ax.set_title("Does the model fit the data?")
    _value_axis(fit, ax, "xy", middle)


PLOTS: dict[str, Callable[[FitView, Axes], None]] = {
    "shrinkage": shrinkage,
    "intervals": intervals,
    "distribution": distribution,
    "ranks": ranks,
    "check": check,
    "funnel": funnel,
    "forest": forest,
    "map": two_maps,
    "outcomes": outcomes,
    "trend": trend,
}
NEEDS = {
    "check": "one of the built-in families, with no count suppressed, and is not for matches",
    "funnel": "one of the built-in families, and units with errors that were not selected",
    "forest": "one of the built-in families, and one row for each unit; it is not for matches",
    "map": "shapes: give shapes= and id=, or fit with Adjacent.from_shapes",
    "outcomes": "several outcomes: Joint, or a wide table",
    "trend": "units over time: Panel. Matches give the strengths at one time only",
    "effects": "a fit with structure: a group such as Nested, or covariates",
}


def can_draw(fit: FitView, kind: str) -> bool:
    if (
        kind in ("shrinkage", "distribution", "funnel", "check", "forest")
        and np.isnan(fit.raw).all()
    ):
        return False
    if kind in ("outcomes", "trend"):
        layout = fit.layout
        return layout is not None and (
            layout.times is not None
            if kind == "trend"
            else layout.times is None and len(layout.column_names) > 1
        )
    needs = {"check": fit.residuals or fit.replicate, "funnel": fit.funnel, "effects": fit.effects}
    return (needs | {"forest": fit.studies, "map": fit.shapes}).get(kind, 1) is not None


def panels(fit: FitView, kind: str) -> list[tuple[canvas.Draw, float]]:
    """Each with the inches that leave room for every label."""
    if not can_draw(fit, choose("kind", kind, [*PLOTS, "effects"])):
        raise InputError(
            f"the {kind} plot needs {NEEDS.get(kind, 'units with estimates of their own')}"
        )
    if kind == "effects":
        return [(draw, height) for draw, height, _ in effect_plots.panels(fit)]
    if kind == "check" and fit.residuals and fit.replicate:
        return [(partial(draw, fit), canvas.SIZE[1]) for draw in (residuals, replicated)]
    if kind in ("forest", "map"):
        height = forest_height(fit) if kind == "forest" else map_height(fit, 2)
        return [(partial(PLOTS[kind], fit), height)]
    size = np.count_nonzero(~np.isnan(fit.raw if kind == "shrinkage" else fit.estimate))
    labelled = kind in ("shrinkage", "intervals", "ranks") and size <= NAMED_UP_TO
    least = canvas.SIZE[1] + (1.6 if kind == "funnel" else 0)
    return [(partial(PLOTS[kind], fit), max(least, (1.8 + 0.17 * size) * labelled))]


def plot(fit: FitView, kind: str, ax: Axes | None) -> Figure:
    return canvas.figure(panels(fit, kind), ax)
