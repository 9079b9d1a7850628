"""Pictures of a species fit, and of the paper's experiment."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Floats
from ..base.errors import choose, visible
from . import canvas
from .canvas import BLUE, GREEN, GREY, ORANGE, PALETTE
from .nouns import singular
from .view import SpeciesView

MOST_CURVES = 200


def probabilities(fit: SpeciesView, ax: Axes) -> None:
    counts = fit.counts
    ax.plot(
        counts, counts / fit.draws, "x--", color=ORANGE, lw=1, ms=5, label="Share of the sample"
    )
    ax.plot(counts, fit.probability, "o", color=BLUE, ms=4, label="Estimate")
    if fit.known_unseen and fit.unseen_mass.value and not fit.incidence:
        ax.plot(0, fit.unseen_mass.value / fit.known_unseen, "s", color=BLUE, label="Not seen")
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.xaxis.set_major_formatter("{x:,.0f}" if counts[-1] < 1e5 else "{x:.0e}")
    ax.set(yscale="log", xlabel="Times seen", ylabel=f"Probability of one {singular(fit.plural)}")
    ax.set_xlim(-0.3, max(10, 1.5 * counts[-1]))
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    ax.set_title("Probabilities by count")


def _curve(ax: Axes, n: float, curve: dict[str, Floats], by: str, band: bool, **style: Any) -> None:
    """Solid up to the sample, which is a dot, and dashed beyond it."""
    x, y, size = curve[by], curve["value"], curve["size"]
    ax.plot(x[size <= n], y[size <= n], **style)
    style |= {"label": None}
    ax.plot(x[size >= n], y[size >= n], "--", **style)
    ax.plot(x[size == n], y[size == n], "o", ms=5 if band else 2, **style)
    if band:
        ax.fill_between(x, curve["lower"], curve["upper"], color=style["color"], alpha=0.18, lw=0)


def _frame(ax: Axes, by: str, q: int, draws: str, kinds: str = "species") -> None:
    ax.set_xlabel(draws if by == "size" else "Coverage: the share that was found")
    ax.set_ylabel(f"{kinds.capitalize()} found" if q == 0 else f"Hill number of order {q}")
    ax.autoscale()
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(5))


def discovery(fit: SpeciesView, ax: Axes, by: str = "size") -> None:
    """A curve added to an axes that has one takes the next colour."""
    colour = PALETTE[len(ax.lines) // 3 % len(PALETTE)]
    _curve(ax, fit.draws, fit.curve(), by, True, color=colour, lw=2)
    _frame(ax, by, 0, fit.observations.capitalize(), fit.plural)
    ax.set_title("Discovery curve\n(dashed beyond the sample)")


def together(
    curves: dict[str, tuple[float, dict[str, Floats]]], q: int, by: str, coverage: float, ax: Axes
) -> None:
    few, names = len(curves) <= len(PALETTE), list(curves)[:: 1 + (len(curves) - 1) // MOST_CURVES]
    for index, name in enumerate(names):
        style: dict[str, Any] = (
            {"color": PALETTE[index], "lw": 2} if few else {"color": BLUE, "lw": 0.6, "alpha": 0.4}
        )
        _curve(ax, *curves[name], by, few, **style)
    if few:
        legend = ax.legend(
            ax.lines[::3], [visible(name, 20) for name in names], frameon=False, fontsize="small"
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    if by == "coverage":
        ax.axvline(coverage, color=GREY, lw=0.8)
    _frame(ax, by, q, "Sample size")
    thinned = f"\n({len(names)} of {len(curves):,} samples)" if len(names) < len(curves) else ""
    ax.set_title(f"Each sample's curve, by {by}{thinned}")


def experiment(ax: Axes, sizes: list[int], errors: dict[str, tuple[Floats, Floats]]) -> None:
    """Each method's mean error and its standard error, by number of categories."""
    styles = zip(errors.items(), (ORANGE, GREEN, BLUE, GREY), ("x", "s", "o", "^"), strict=True)
    for shift, ((name, (mean, se)), colour, marker) in enumerate(styles):
        x = np.arange(len(sizes)) + 0.08 * (shift - 1.5)
        ax.errorbar(x, mean, 2 * se, color=colour, marker=marker, lw=1, capsize=2, label=name)
    ax.set_xticks(range(len(sizes)), map(str, sizes))
    ax.set(xlabel="Categories", ylabel="Total squared error (± 2 se)", ylim=(0, None))
    ax.legend(frameon=False, fontsize="small", loc="lower left", ncols=2)
    ax.set_title("Estimating a multinomial from 50 draws")


PLOTS: dict[str, Any] = {
    "probabilities": probabilities,
    "discovery": discovery,
    "coverage": partial(discovery, by="coverage"),
}


def plot(fit: SpeciesView, kind: str, ax: Axes | None) -> Figure:
    return canvas.figure([(partial(PLOTS[choose("kind", kind, PLOTS)], fit), canvas.SIZE[1])], ax)
