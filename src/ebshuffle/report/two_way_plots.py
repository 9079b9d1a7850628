"""Pictures of several outcomes, and of units over time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..base.errors import InputError, listing, visible
from ..base.labels import matched
from . import canvas
from .canvas import BLUE, PALETTE
from .view import FitView, Layout

MOST_POINTS = 2000
SHOWN_UNITS = 4
MOST_TICKS = 6


def outcomes(fit: FitView, ax: Axes) -> None:
    """Two outcomes against each other; or for more, the correlations of their true values."""
    layout = fit.layout
    assert layout is not None
    names = [visible(name, 20).replace("$", r"\$") for name in layout.column_names]
    if len(names) == 2:
        raw, estimate = (
            layout.table(x)[:: 1 + len(layout.unit_names) // MOST_POINTS]
            for x in (fit.raw, fit.estimate)
        )
        ax.plot(*np.stack([raw, estimate]).transpose(2, 0, 1), color="#CCCCCC", lw=0.5)
        ax.plot(*raw.T, "x", color=canvas.ORANGE, ms=3, label="Raw")
        ax.plot(*estimate.T, "o", color=BLUE, ms=3, label="Estimate")
        ax.set(
            xlabel=names[0] + fit.wording.suffix.replace("%", " (%)"),
            ylabel=names[1] + fit.wording.suffix.replace("%", " (%)"),
            title="The two outcomes",
        )
        for which, axis in ("x", ax.xaxis), ("y", ax.yaxis):
            if fit.ratio:
                canvas.log_axis(ax, which)
            canvas.scale_ticks(axis, fit.wording.factor)
        ax.legend(frameon=False, fontsize="small")
        return
    assert layout.correlation is not None
    matrix, size = layout.correlation(), "small" if len(names) < 16 else 5
    image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    ax.set_xticks(range(len(names)), names, rotation=45, ha="right", size=size)
    ax.set_yticks(range(len(names)), names, size=size)
    for (row, column), value in np.ndenumerate(matrix if len(names) <= 9 else np.empty((0, 0))):
        ax.text(
            column,
            row,
            f"{value:.2f}",
            ha="center",
            va="center",
            size=8,
            color="white" if abs(value) > 0.6 else "black",
        )
    ax.figure.colorbar(image, ax.inset_axes((1.04, 0, 0.04, 1)))
    ax.set_title("Correlations of the true values")


def _chosen(fit: FitView, layout: Layout) -> list[int]:
    if fit.chosen is None:
        latest = np.flatnonzero(
            (layout.columns == layout.latest(~np.isnan(fit.estimate))) & ~np.isnan(fit.estimate)
        )
        order = layout.units[latest[np.argsort(-fit.estimate[latest])]]
        return list(
            dict.fromkeys(order[np.linspace(0, order.size - 1, SHOWN_UNITS).round().astype(int)])
        )
    names = matched(layout.unit_names, fit.chosen)[0]
    if unknown := [name for name in names if name not in layout.unit_names]:
        raise InputError(
            f"show names {listing(unknown)}, but the units are {listing(layout.unit_names)}"
        )
    return [layout.unit_names.index(name) for name in names]


def trend(fit: FitView, ax: Axes, *, room_for_all: bool = False) -> None:
    """A forecast is drawn after its panel's past, if that is known. The axis may leave room for the
    units that a reader adds."""
    layout, ahead = fit.layout, fit
    assert layout is not None
    assert layout.times is not None
    assert layout.future is not None
    chosen, lines, labels = _chosen(fit, layout), [], []
    if fit.before is None:
        future = layout.future()
    else:
        by_unit = {name: layout.table(x)[:, 0] for name, x in fit.columns.items()}
        future, fit = {float(layout.times[0]): by_unit}, fit.before()
        assert fit.layout is not None
        layout = fit.layout
    times = np.asarray(layout.times)

    def when(days: Any) -> Any:
        return (86400 * np.asarray(days)).astype("datetime64[s]") if layout.dated else days

    for turn, unit in enumerate(chosen):
        rows, colour = (
            np.flatnonzero((layout.units == unit) & ~np.isnan(fit.estimate)),
            PALETTE[turn % len(PALETTE)],
        )
        rows = rows[np.argsort(times[rows])]
        x = when(np.append(times[rows], list(future)))
        middle, lower, upper = (
            np.append(fit.columns[n][rows], [one[n][unit] for one in future.values()])
            for n in ("estimate", "lower", "upper")
        )
        ax.fill_between(x, lower, upper, color=colour, alpha=0.13, lw=0)
        lines += ax.plot(x[: rows.size], middle[: rows.size], color=colour)
        ax.plot(x[rows.size - 1 :], middle[rows.size - 1 :], "--", color=colour)
        ax.plot(x[: rows.size], fit.raw[rows], "x", color=colour, ms=3.5)
        if rows.size == 1 or ahead is not fit:  # a point has no band
            ax.vlines(x[-1:], lower[-1], upper[-1], color=colour, lw=1.2)
            ax.plot(x[-1:], middle[-1:], "o", color=colour, ms=4)
        labels.append(visible(layout.unit_names[unit], 20).replace("$", r"\$"))
    if room_for_all:
        values = np.append(fit.estimate, ahead.estimate)
        ax.update_datalim([(times[0], np.nanmin(values)), (times[0], np.nanmax(values))])
        ax.autoscale_view()
    if np.ptp(times) == 0 and not future:
        ax.set_xlim(times[0] - 1, times[0] + 1)
        ax.set_xticks(times[:1], [visible(layout.column_name(0), 20)], parse_math=False)
    elif layout.ticks is not None:
        ticks = sorted(layout.ticks)[:: math.ceil(len(layout.ticks) / MOST_TICKS)]
        names = [visible(layout.ticks[tick], 12) for tick in ticks]
        ax.set_xticks(when(ticks), names, parse_math=False)
    elif layout.dated:
        locator = dates.AutoDateLocator(layout.zone)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, layout.zone))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    if fit.ratio:
        canvas.log_axis(ax, "y")
    canvas.scale_ticks(ax.yaxis, fit.wording.factor)
    ax.set(
        ylabel=fit.axis_label,
        title=f"Estimates{' and forecasts' if future else ''}, {100 * fit.level:g}% bands",
    )
    ax.legend(
        lines,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=2.5,
        ncols=2,
        frameon=False,
        fontsize="small",
    )
