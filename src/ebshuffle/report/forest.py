"""The forest plot of a meta-analysis."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..base.errors import InputError
from . import canvas
from .canvas import BLUE, GREY, ORANGE
from .view import FitView
from .wording import figure
from .words import digits_for

MOST_ROWS = 150


def forest_height(fit: FitView) -> float:
    if (size := np.count_nonzero(~np.isnan(fit.raw))) > MOST_ROWS:
        raise InputError(f"a forest plot has up to {MOST_ROWS} rows, not {size:,}; try 'intervals'")
    return 1.7 + 0.2 * size


def forest(fit: FitView, ax: Axes) -> None:
    assert fit.studies is not None
    units, overview = np.flatnonzero(~np.isnan(fit.raw)), fit.overview()
    raw, (lower, upper, weight), y = (
        fit.raw[units],
        fit.studies()[:, units],
        np.arange(units.size, dtype=float),
    )
    weighted = not np.isnan(weight).all()
    ax.hlines(y, lower, upper, color="#222222", lw=1)
    ax.scatter(
        raw, y, 10 + 60 * np.nan_to_num(weight / np.nanmax([*weight, 1e-9])), "#222222", marker="s"
    )
    ax.plot(fit.estimate[units], y + 0.3, "o", color=BLUE, ms=2.5, label="Shrunken estimate")
    rows = [
        (at, fit.name(u, 32), x, a, b, w)
        for at, u, x, a, b, w in zip(y, units, raw, lower, upper, weight, strict=True)
    ]
    if overview is not None:
        mean, new, at = overview.mean, overview.new_unit, units.size + 0.5
        ax.fill(
            [mean.lower, mean.value, mean.upper, mean.value],
            at + np.array([0, 0.4, 0, -0.4]),
            color=BLUE,
            lw=0,
        )
        ax.hlines(at + 1, new.lower, new.upper, color=ORANGE, lw=3)
        ax.axvline(mean.value, color=BLUE, lw=0.7, ls="--", zorder=0)
        rows += [
            (at, "Pooled", mean.value, mean.lower, mean.upper, 1 if weighted else np.nan),
            (at + 1, "Prediction interval", np.nan, new.lower, new.upper, np.nan),
        ]
    digits, factor = digits_for(fit.estimate, fit.columns["sd"]) - 1, fit.wording.factor
    largest = np.nanmedian(np.abs(np.append(lower, upper))) * factor
    places = (
        max(digits - 1 - int(np.floor(np.log10(largest))) - (largest < 1), 0)
        if largest > 0
        else digits
    )

    def shown(x: float) -> str:
        return (
            ""
            if np.isnan(x)
            else f"{x * factor:.{places}f}"
            if places < 7 and abs(x * factor) < 1e6
            else figure(x * factor, digits)
        )

    table = [(-1.2, f"Raw [{100 * fit.level:g}% interval]", "Weight" if weighted else "")]
    table += [
        (at, f"{shown(x)} [{shown(a)}, {shown(b)}]", "" if np.isnan(w) else f"{w:.1%}")
        for at, _, x, a, b, w in rows
    ]
    width = 10 + 4.6 * max(len(row[1]) for row in table)
    style: dict[str, Any] = {
        "xycoords": ("axes fraction", "data"),
        "textcoords": "offset points",
        "ha": "right",
        "va": "center",
        "size": 8,
    }
    for at, interval, share in table:
        ax.annotate(interval, (1, at), (width, 0), **style)
        ax.annotate(share, (1, at), (width + 38, 0), **style)
    ax.set_yticks([row[0] for row in rows], [row[1] for row in rows], parse_math=False, size=8)
    ax.tick_params(axis="y", length=0)
    ax.tick_params(axis="x", labelsize=8)
    ax.spines["left"].set_visible(False)
    ax.set(ylim=(rows[-1][0] + 0.8, -1.8), xlabel=fit.axis_label)
    if fit.ratio:
        canvas.log_axis(ax, "x", with_one=True)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    canvas.scale_ticks(ax.xaxis, factor)
    if ax.get_xlim()[0] < (null := float(fit.ratio)) < ax.get_xlim()[1] and fit.link not in (
        "logit",
    ):
        ax.axvline(null, color=GREY, lw=0.8, zorder=0)
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        frameon=False,
        fontsize=8,
        borderaxespad=0,
        handletextpad=0,
    )
