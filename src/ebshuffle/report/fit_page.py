"""The report on a fit."""

from __future__ import annotations

import contextvars
import json
from concurrent.futures import ThreadPoolExecutor

from ..base import progress
from . import finder, words
from .findings import fit_findings, headline
from .page import Picture, Section
from .view import FitView

CAPTIONS = {
    "map": (
        "On the left, each area's own figure, in which small areas swing widely by chance. On "
        "the right, the best estimates. Triangles mark areas that are clearly above or "
        "below the middle."
    ),
    "trend": (
        "Crosses are each period's own figure. The line is the best estimate, and the band "
        "shows where the true value is likely to lie. Dashes are forecasts."
    ),
    "outcomes": "How each unit's standing in one outcome goes with its standing in another.",
    "forest": (
        "Each square is one unit's own figure, with its interval, and any weight that it has. The "
        "diamond is the pooled value, and the bar below it shows where one more would likely fall."
    ),
    "shrinkage": "Each line joins one unit's own estimate to its shrunken one. Extreme results are "
    "partly luck, so they move most, and more so when they rest on little data.",
    "intervals": "Each bar shows where the unit's true value is likely to lie. Where bars overlap "
    "widely, the order means little.",
    "ranks": "Each bar shows the places that the unit could plausibly hold in a league table.",
    "funnel": "If all units were truly alike, nearly all would lie inside the limits for chance. "
    "The outer limits add the true spread, so any unit beyond them is unusual among its peers.",
    "distribution": "Raw estimates include chance, so they spread wider than the true values.",
    "check": "Crosses well outside the band would mean that the model does not describe the data.",
}
OF_RESIDUALS = (
    "Each cross is how far a record lies from what the model expects of it. If the crosses rise "
    "more steeply than the band, the records vary more than the model allows. A bend shows that "
    "they are skewed or have outliers."
)
TWO_WAY = "map", "trend", "outcomes", "shrinkage", "check"  # the rest would mix times or outcomes
# The points that mark a unit: a line from the first to the last, and a dot at the middle one. A
# coordinate is a number, a column, or the unit's place in the order of one, from the top or bottom.
MARKS = {
    "shrinkage": [[0, "raw"], [1, "estimate"], [1, "estimate"]],
    "intervals": [[x, ">estimate"] for x in ("lower", "estimate", "upper")],
    "ranks": [[x, "<rank"] for x in ("rank_lower", "rank", "rank_upper")],
    "funnel": [["precision", "raw"]] * 3,
}


def fit_section(fit: FitView, *, plots: bool, ranked: bool = False, brief: bool = False) -> Section:
    found = [] if brief else headline(fit) + fit_findings(fit, ranked)
    noise = "" if brief or fit.info.noise in (None, *found) else f"{fit.info.noise} "
    section = Section(found, noise + words.method_line(fit), wording=fit.wording)
    if not plots:
        return section
    ranks = fit.ranks()
    columns = {name: fit.columns[name] for name in ("raw", "estimate", "lower", "upper")}
    columns |= {"rank": ranks.expected, "rank_lower": ranks.lower, "rank_upper": ranks.upper}
    columns |= {} if fit.funnel is None else {"precision": fit.funnel().precision}
    with ThreadPoolExecutor(1) as pool:  # a large table is compressed while its plots are drawn
        units = pool.submit(
            contextvars.copy_context().run, finder.packed, fit.labels, columns, fit.wording
        )
        section.figures, section.units = _pictures(fit), units.result()
    return section


def _pictures(fit: FitView) -> list[Picture]:
    from . import canvas, effect_plots, fit_plots

    pictures = []
    kinds = [
        kind
        for kind in CAPTIONS
        if fit_plots.can_draw(fit, kind)
        and (kind != "forest" or fit.raw.size <= fit_plots.NAMED_UP_TO)
    ]
    for kind in progress.steps(kinds if fit.layout is None else [k for k in kinds if k in TWO_WAY]):
        markup, axes = canvas.svg_and_axes(*fit_plots.panels(fit, kind)[0])
        marks = json.dumps({"axes": axes, "points": MARKS[kind]}) if kind in MARKS else ""
        caption = OF_RESIDUALS if kind == "check" and fit.residuals else CAPTIONS[kind]
        pictures.append(Picture(markup, fit.wording.in_own_words(caption), marks, kind == "map"))
    if fit.effects is not None:
        panels = effect_plots.panels(fit)
        pictures += [Picture(canvas.svg(draw, height), caption) for draw, height, caption in panels]
    return pictures
