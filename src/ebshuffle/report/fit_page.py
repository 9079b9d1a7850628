"""The report on a fit."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from ..base import progress
from ..families.rows import Rows
from . import words
from .page import Section

if TYPE_CHECKING:
    from ..api.result import Fit

CAPTIONS = {
    "shrinkage": "Each line joins a unit's own estimate to its shrunken one. Extreme results are "
    "partly luck, so they move most, and more so when they rest on little data.",
    "intervals": "Each bar shows where the unit's true value is likely to lie. Where bars overlap "
    "widely, the order means little.",
    "ranks": "Each bar shows the places that the unit could plausibly hold in a league table.",
    "distribution": "Raw estimates include chance, so they spread wider than the true values.",
    "check": "Crosses well outside the band would mean that the model does not describe the data.",
}


def fit_section(
    fit: Fit, columns: dict[str, Any], level: float, *, plots: bool, ascending: bool = False
) -> Section:
    section = Section(words.fit_findings(fit, columns, level), words.method_line(fit))
    if plots:
        from . import canvas, fit_plots

        options = {"intervals": {"level": level}, "ranks": {"level": level, "ascending": ascending}}
        kinds = [k for k in CAPTIONS if k != "check" or isinstance(fit._data._units, Rows)]
        for kind in progress.steps(kinds):
            draw = partial(fit_plots.PLOTS[kind], fit, **options.get(kind, {}))
            section.figures.append((canvas.svg(draw, fit_plots.height(fit, kind)), CAPTIONS[kind]))
    return section
