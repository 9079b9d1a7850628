"""What all plots share: colours, a figure to draw on, and inline SVG."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from typing import Any, cast

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes differ as well.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#767676"
SIZE = 5.6, 4.2  # inches: narrow enough to read on a phone

Draw = Callable[[Axes], None]


def _draw_on(ax: Axes, draw: Draw) -> Figure:
    draw(ax)
    ax.spines[["top", "right"]].set_visible(False)
    return cast(Figure, ax.get_figure(root=True))


def figure(draw: Draw, ax: Axes | None, height: float = SIZE[1]) -> Figure:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(SIZE[0], height), layout="constrained")
    return _draw_on(ax, draw)


def svg(draw: Draw, height: float = SIZE[1]) -> str:
    """The plot as markup to put inside a page. The browser sets the text, in any script."""
    settings: dict[Any, Any] = {
        "svg.fonttype": "none",
        "svg.hashsalt": "ebshuffle",
        "font.size": 11,
    }
    out = io.StringIO()
    with matplotlib.rc_context(settings | {"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        ax = Figure(figsize=(SIZE[0], height), layout="constrained").subplots()
        metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        _draw_on(ax, draw).savefig(out, format="svg", metadata=metadata)
    opening, rest = out.getvalue()[out.getvalue().index("<svg") :].split(">", 1)
    return re.sub(r'\s(xmlns\S*|width|height)="[^"]*"', "", opening) + ">" + rest
