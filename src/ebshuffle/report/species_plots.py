"""Pictures of a species fit, and of the paper's experiment."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from ..base.arrays import Floats
from ..base.errors import choose
from . import canvas
from .canvas import BLUE, GREEN, GREY, ORANGE

if TYPE_CHECKING:
    from ..api.species_result import SpeciesFit


def probabilities(fit: SpeciesFit, ax: Axes) -> None:
    counts, draws = fit._spectrum.counts, fit._spectrum.draws
    ax.plot(counts, counts / draws, "x--", color=ORANGE, lw=1, ms=5, label="Share of the sample")
    ax.plot(counts, fit._answer.probability, "o", color=BLUE, ms=4, label="Estimate")
    if fit._spectrum.unseen and fit.unseen_mass.value:
        ax.plot(0, fit.unseen_mass.value / fit._spectrum.unseen, "s", color=BLUE, label="Not seen")
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.xaxis.set_major_formatter("{x:,.0f}" if counts[-1] < 1e5 else "{x:.0e}")
    ax.set(yscale="log", xlabel="Times seen", ylabel="Probability of one category")
    ax.set_xlim(-0.3, max(10, 1.5 * counts[-1]))
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    ax.set_title("Probabilities by count")


def discovery(fit: SpeciesFit, ax: Axes) -> None:
    spectrum = fit._spectrum
    n, counts = spectrum.draws, spectrum.counts
    fewer = np.unique(np.round(np.linspace(0, 1, 60) ** 2 * n))
    # A subsample of m misses a category seen r times with chance C(n − r, m) / C(n, m).
    left = n - fewer[:, None] - counts + 1
    log_missed = special.betaln(n - counts + 1, counts) - special.betaln(
        np.maximum(left, 1), counts
    )
    found = (1 - np.where(left > 0, np.exp(log_missed), 0)) @ spectrum.frequency
    ax.plot(fewer, found, color=GREY, lw=2, label="Part of the sample")
    more = np.linspace(0, 2 * n, 21)
    ahead = spectrum.seen + np.array(
        [[e.value, e.lower, e.upper] for e in map(fit._new_species, more)]
    )
    ax.fill_between(n + more, ahead[:, 1], ahead[:, 2], color=BLUE, alpha=0.2, lw=0)
    ax.plot(n + more, ahead[:, 0], "--", color=BLUE, lw=2, label="More draws, with interval")
    ax.plot(n, spectrum.seen, "o", color=ORANGE, label="The sample")
    ax.set(xlabel="Draws", ylabel="Categories found", xlim=(0, 3 * n), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    ax.set_title("Discovery curve")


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


PLOTS = {"probabilities": probabilities, "discovery": discovery}


def plot(fit: SpeciesFit, kind: str, ax: Axes | None) -> Figure:
    return canvas.figure(partial(PLOTS[choose("kind", kind, PLOTS)], fit), ax)
