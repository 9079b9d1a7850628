"""What all plots share: colours, a figure to draw on, and inline SVG."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.errors import ignoring

# Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes differ as well.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#767676"
PALETTE = BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000", GREY
SIZE = 5.6, 4.2  # inches
NARROW = 4.8  # the width in a report, where a phone must show the text at about its own size
SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ebshuffle",
    "font.size": 11,
    "text.usetex": False,
}

Draw = Callable[[Axes], None]


def _draw_on(ax: Axes, draw: Draw) -> Figure:
    draw(ax)
    ax.spines[["top", "right"]].set_visible(False)
    return cast(Figure, ax.get_figure(root=True))


def figure(panels: list[tuple[Draw, float]], ax: Axes | None) -> Figure:
    """Panels with their heights, one above another. A given axes gets only the first."""
    if ax is not None:
        return _draw_on(ax, panels[0][0])
    from matplotlib import pyplot

    heights = [height for _, height in panels]
    made = pyplot.figure(figsize=(SIZE[0], sum(heights)), layout="constrained")
    axes = made.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for one, (draw, _) in zip(axes, panels, strict=True):
        _draw_on(one, draw)
    return made


def log_axis(ax: Axes, which: str, *, with_one: bool = False) -> None:
    """With plain numbers at the ticks. Call it once the limits are settled."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = sorted(axis.get_view_interval())
    if with_one and not low < 1 < high:
        pad = (max(high, 1) / min(low, 1)) ** 0.04
        low, high = min(low, 1 / pad), max(high, pad)
        ax.set(**{f"{which}lim": (low, high)})
    decades = np.log10(high / low)
    if decades < 0.6:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        subs = (1, 1.5, 2, 3, 5, 7) if decades < 1.1 else (1, 2, 5) if decades < 2.4 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=7))
    axis.set_major_formatter(lambda x, _: _short(x))
    axis.set_minor_locator(ticker.NullLocator())


def _short(tick: float) -> str:
    for size, letter in (1e9, "B"), (1e6, "M"), (1e3, "k"):
        if max(size, 1e4) <= tick < 1e12:
            return f"{tick / size:.4g}{letter}"
    return f"{tick:,.0f}" if 1e3 <= tick < 1e4 else f"{tick:.4g}"


def flagged(ax: Axes, x: Any, y: Any, side: Any, size: float) -> None:
    """The marks of the units that are clearly higher or lower, which are the same in every plot."""
    for sign, marker, colour, label in (1, "^", ORANGE, "higher"), (-1, "v", "white", "lower"):
        if (chosen := side == sign).any():
            style: dict[str, Any] = {"mfc": colour, "mec": "black", "mew": min(size / 10, 0.6)}
            ax.plot(x[chosen], y[chosen], marker, ms=size, label=f"Clearly {label}", **style)


def scale_ticks(axis: Any, factor: float) -> None:
    """Show the ticks as percentages, or per a round number."""
    if factor != 1:
        axis.set_major_formatter(lambda x, _: f"{x * factor:,.10g}")


@contextmanager
def _settings() -> Iterator[None]:
    """Matplotlib's settings are global, so one thread at a time changes them, and only these."""
    with ignoring("Glyph .* missing|Matplotlib currently does not support"):
        before = {name: matplotlib.rcParams[name] for name in SETTINGS}
        matplotlib.rcParams.update(SETTINGS)
        try:
            yield
        finally:
            matplotlib.rcParams.update(before)


def svg_and_axes(
    draw: Draw, height: float = SIZE[1], width: float = NARROW
) -> tuple[str, list[list[float]]]:
    """The plot as markup to put inside a page, where the browser sets the text in any script.

    For x and y it also gives the axis's limits, where those are drawn, and whether it is a log.
    """
    out = io.StringIO()
    with _settings():
        ax = Figure(figsize=(width, height), layout="constrained").subplots()
        metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        _draw_on(ax, draw).savefig(out, format="svg", dpi=220, metadata=metadata)
    box = ax.get_position()
    axes = [
        [*ax.get_xlim(), 72 * width * box.x0, 72 * width * box.x1, ax.get_xscale() == "log"],
        [
            *ax.get_ylim(),
            72 * height * (1 - box.y0),
            72 * height * (1 - box.y1),
            ax.get_yscale() == "log",
        ],
    ]
    opening, rest = out.getvalue()[out.getvalue().index("<svg") :].split(">", 1)
    markup = re.sub(r'\s(xmlns\S*|width|height)="[^"]*"', "", opening) + ">" + rest
    return markup, [[float(number) for number in axis] for axis in axes]


def svg(draw: Draw, height: float = SIZE[1]) -> str:
    return svg_and_axes(draw, height)[0]
