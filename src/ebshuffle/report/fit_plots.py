"""Pictures of a fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Floats, Ints
from ..base.errors import choose
from ..methods.uncertainty import ordinary
from . import canvas
from .canvas import BLUE, GREY, ORANGE
from .words import figure, unit_name

if TYPE_CHECKING:
    from ..api.result import Fit

NAMED_UP_TO = 40  # units that each get a label
DRAWN_UP_TO = 200  # of more, this many are drawn, evenly spaced in order and with both extremes
LABEL_WIDTH = 22
WILD = 2  # widths of the middle nine tenths, beyond which a value is left off the scale
DRAWN_VALUES = 2e6  # draws × units behind the distribution and the check


def _in_order(values: Floats) -> tuple[Ints, Ints]:
    """The units to draw, ascending, and their places among all."""
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    places = np.unique(np.linspace(0, order.size - 1, DRAWN_UP_TO).round().astype(int))
    return order[places], places


def _title(ax: Axes, text: str, drawn: int = 0, among: int = 0) -> None:
    ax.set_title(text + (f"\n({drawn} of {among:,} units, evenly spaced)" if drawn < among else ""))


def _window(values: Floats) -> tuple[float, float]:
    """The range of the values, without wild ones that would flatten all the rest."""
    inner = np.quantile(values, [0.05, 0.95], method="nearest")
    reach = WILD * np.ptp(inner) or np.inf
    tame = values[(values >= inner[0] - reach) & (values <= inner[1] + reach)]
    return tame.min(), tame.max()


def _zoom(ax: Axes, axes: str, values: Floats) -> None:
    """Leave wild values off the scale, and say so."""
    low, high = _window(values)
    if (low, high) != (values.min(), values.max()):
        pad = 0.15 * (high - low)
        ax.set(**{f"{axis}lim": (low - pad, high + pad) for axis in axes})
        extremes = " to ".join(figure(end, 3) for end in (values.min(), values.max()))
        ax.set_title(
            f"{ax.get_title()}\nThe extremes, {extremes}, are off the scale", size="medium"
        )


def _quantity(fit: Fit) -> str:
    model = getattr(fit._data._units, "model", None)
    return "Value" if model is None else model.quantity.capitalize()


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
        spots = np.linspace(table.min(), table.max(), len(names)) if len(names) > 1 else table[0]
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


def shrinkage(fit: Fit, ax: Axes) -> None:
    units, places = _in_order(fit.raw)
    names = [unit_name(fit, u, LABEL_WIDTH) for u in units] if units.size <= NAMED_UP_TO else None
    joined(ax, {"Raw": fit.raw[units], "Estimate": fit.estimate[units]}, names)
    ax.set_ylabel(_quantity(fit))
    _title(ax, "Raw and shrunken estimates", units.size, places[-1] + 1)
    if names is None:
        _zoom(ax, "y", fit.raw[units])


def _ladder(fit: Fit, ax: Axes, key: Floats, title: str, *bars: Floats, raw: bool) -> None:
    """A point and a bar for each unit, with the largest key at the top."""
    units, places = _in_order(key)
    point, lower, upper = (values[units] for values in bars)
    few, y = units.size <= NAMED_UP_TO, places[-1] + 1 - places
    ax.hlines(y, lower, upper, color=BLUE, lw=2 if few else 1, alpha=0.45, label="Interval")
    ax.plot(point, y, "o", color=BLUE, ms=5 if few else 1.5, label="Estimate")
    if raw:
        ax.plot(fit.raw[units], y, "x", color=ORANGE, ms=5 if few else 2.5, label="Raw")
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=3.5,
            ncols=3,
            frameon=False,
            fontsize="small",
        )
    if few:
        ax.set_yticks(
            y, [unit_name(fit, u, LABEL_WIDTH) for u in units], parse_math=False, size="small"
        )
    else:
        ax.set_ylabel("Units in order")
        ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.invert_yaxis()
    _title(ax, title, units.size, places[-1] + 1)
    if raw and not few:
        _zoom(ax, "x", np.concatenate([lower, upper]))


def intervals(fit: Fit, ax: Axes, level: float = 0.95) -> None:
    title = f"Estimates with {100 * level:g}% intervals"
    _ladder(fit, ax, fit.estimate, title, fit.estimate, *fit.interval(level), raw=True)
    ax.set_xlabel(_quantity(fit))
    ax.xaxis.set_major_locator(MaxNLocator(5))


def ranks(fit: Fit, ax: Axes, level: float = 0.95, ascending: bool = False) -> None:
    found = fit.ranks(level, ascending=ascending)
    title = f"Ranks with {100 * level:g}% intervals"
    _ladder(fit, ax, -found.expected, title, found.expected, found.lower, found.upper, raw=False)
    ax.set_xlabel(f"Rank (1 is the {'smallest' if ascending else 'largest'})")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter("{x:,.0f}")


def _draws(fit: Fit, least: int) -> Floats:
    return fit.sample(int(np.clip(DRAWN_VALUES / fit.raw.size, least, 400)))


def distribution(fit: Fit, ax: Axes) -> None:
    seen = ~np.isnan(fit.raw)
    raw = fit.raw[seen]
    fitted = (_draws(fit, 1) if fit.psi is None else fit.psi)[..., seen].ravel()
    low, high = _window(raw)
    low, high = min(low, np.quantile(fitted, 0.05)), max(high, np.quantile(fitted, 0.95))
    pad = max(1e-9 * abs(high), 0.5 * (low == high))
    edges = np.linspace(low - pad, high + pad, int(np.clip(2 * np.sqrt(raw.size), 8, 70)))
    heights = np.histogram(raw, edges)[0]
    ax.stairs(heights, edges, fill=True, color="#CFCFCF", label="Raw estimates")
    if fit.psi is None:
        fine = np.linspace(edges[0], edges[-1], max(edges.size, 50))
        scale = raw.size / fitted.size * (fine.size - 1) / (edges.size - 1)
        curve = np.histogram(fitted, fine)[0] * scale
        ax.plot((fine[1:] + fine[:-1]) / 2, curve, color=BLUE, lw=2, label="True values, as fitted")
    else:
        values, held = np.unique(fitted, return_counts=True)
        ax.vlines(values, 0, held, color=BLUE)
        ax.plot(values, held, "o", color=BLUE, label="Fitted values ψ")
    outside = raw.size - heights.sum()
    ax.set(xlabel=_quantity(fit), ylabel="Units", xlim=(edges[0], edges[-1]))
    ax.set_ylim(0, ax.get_ylim()[1] * 1.2)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    ax.set_title("Fitted values over the data" + f"\n({outside:,} off the scale)" * bool(outside))


def check(fit: Fit, ax: Axes) -> None:
    """Quantiles of the data against those of tables simulated from the fit, reshuffled."""
    data, used = fit._data, ordinary(fit._data)
    rows, rng = data._rows("the model check"), np.random.default_rng(fit._seed)
    used = used if used.any() else ~np.isnan(fit.raw)
    shares = np.linspace(0, 1, min(used.sum(), DRAWN_UP_TO))
    simulated = []
    for theta in _draws(fit, 5):
        theta = np.where(np.isnan(theta), np.nanmean(theta), theta)[fit._problem.design.draw(rng)]
        again = rows.model.simulate(data._inward(theta[used]), rows.weight[used], rng)
        simulated.append(np.quantile(data._outward(again), shares))
    low, middle, high = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    ax.fill_between(
        middle, low, high, color=BLUE, alpha=0.2, lw=0, label="Range of simulated tables"
    )
    ax.plot(middle, middle, color=BLUE, lw=1)
    ax.plot(middle, np.quantile(fit.raw[used], shares), "x", color=ORANGE, ms=5, label="This table")
    ax.set(xlabel="Raw estimates expected from the fit, in order", ylabel="Raw estimates, in order")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    ax.set_title("Does the model reproduce the data?")
    _zoom(ax, "xy", middle)


PLOTS: dict[str, Callable[..., None]] = {
    "shrinkage": shrinkage,
    "intervals": intervals,
    "distribution": distribution,
    "ranks": ranks,
    "check": check,
}


def height(fit: Fit, kind: str) -> float:
    """Inches that leave room for every label."""
    size = np.count_nonzero(~np.isnan(fit.raw))
    labelled = kind in ("shrinkage", "intervals", "ranks") and size <= NAMED_UP_TO
    return max(canvas.SIZE[1], (1.5 + 0.19 * size) * labelled)


def plot(fit: Fit, kind: str, ax: Axes | None) -> Figure:
    return canvas.figure(partial(PLOTS[choose("kind", kind, PLOTS)], fit), ax, height(fit, kind))
