"""The report on a fit: the verdicts first, and the model's own terms under Method."""

from __future__ import annotations

import contextvars
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..base import progress
from ..base.arrays import Floats
from . import finder, words
from .findings import of_model, of_table
from .page import Picture, Section
from .verdicts import discoveries, leaders, verdicts
from .view import FitView

FLAGGED = "Triangles mark those that are clearly higher or lower."
CAPTIONS = {
    "map": f"The best estimate for each area. {FLAGGED}",
    "trend": (
        "Crosses are each period's own figure. The line is the best estimate, and the band "
        "shows where the true value is likely to lie. Dashes are forecasts."
    ),
    "outcomes": "How each unit's standing in one outcome goes with its standing in another.",
    "forest": "Each square is one unit's own figure, with its interval. The dot is its estimate.",
    "intervals": f"Each bar shows where the unit's true value is likely to lie. {FLAGGED}",
    "ranks": "Each bar shows the places that the unit could plausibly hold in a league table.",
    "funnel": (
        "If all units were truly alike, nearly all would lie inside the limits for chance. "
        f"{FLAGGED} That verdict weighs each unit's own figure against what the others show."
    ),
}
POOLED = " The diamond is the pooled value, and the bar shows where one more would likely fall."
OWN_MAP = "Each area's own figure, in which small areas swing widely by chance."
CHECK = "Crosses well outside the band would mean that the model does not describe the data."
OF_RESIDUALS = (
    "Each cross is how far a record lies from what the model expects of it. If the crosses rise "
    "more steeply than the band, the records vary more than the model allows. A bend shows that "
    "they are skewed or have outliers."
)
STUDIES_UP_TO = 40  # units of a table of estimates, that get a forest plot
# The points that mark a unit: a line from the first to the last, and a dot at the middle one. A
# coordinate is a column, or the unit's place in the order of one, from the top or bottom.
MARKS = {
    "intervals": [[x, ">estimate"] for x in ("lower", "estimate", "upper")],
    "ranks": [[x, "<rank"] for x in ("rank_lower", "rank", "rank_upper")],
    "funnel": [["precision", "raw"]] * 3,
    "forest": [["raw", "row"]] * 3,
    "map": [["x", "y"]] * 3,
    "trend": [["time", y] for y in ("lower", "estimate", "upper")],
    "outcomes": [["first", "second"]] * 3,
}


def fit_section(
    fit: FitView, *, plots: bool, ranked: bool = False, brief: bool = False, tested: bool = False
) -> Section:
    """If the units were ``tested``, the caller says what came of that."""
    if brief:
        return Section([], words.method_line(fit), wording=fit.wording)
    found = discoveries(fit) if plots and not tested else []
    model = of_model(fit)
    model += [] if fit.info.noise in (None, *model) else [fit.info.noise]
    parts = [verdicts(fit, ranked), of_table(fit)]
    found += leaders(fit) if fit.is_leaderboard else []
    first, second = parts[::-1] if _is_studies(fit) and not ranked else parts
    section = Section(
        found + first + second,
        words.method_line(fit),
        wording=fit.wording,
        model=model,
        is_adjusted=bool(fit.adjusted),
        is_leaderboard=fit.is_leaderboard,
    )
    if plots:
        kinds = _kinds(fit)
        with ThreadPoolExecutor(1) as pool:  # a large table is compressed while its plots are drawn
            units = pool.submit(contextvars.copy_context().run, _for_finder(fit, kinds))
            section.figures, section.of_method = _pictures(fit, kinds), _of_method(fit)
            section.units = units.result()
    return section


def report_columns(fit: FitView) -> dict[str, Any]:
    """Those that a report's table has beside the estimates."""
    found: dict[str, Any] = {"flag": fit.flags().words}
    found |= {} if np.isnan(fit.raw).all() else fit.inputs()
    if fit.is_leaderboard:
        ranks = fit.ranks()
        found |= {"rank_lower": ranks.lower, "rank_upper": ranks.upper, "prob_top": ranks.prob_top}
    if fit.unadjusted is not None and not np.isnan(plain := fit.unadjusted()).all():
        found["unadjusted"] = plain
    if fit.before is not None:
        assert fit.layout is not None
        past, last = fit.before(), _last_rows(fit.before())[fit.layout.units]
        assert past.layout is not None
        periods = np.array(list(map(past.layout.column_name, range(len(past.layout.column_names)))))
        found["forecast_for"] = np.full(last.size, fit.layout.column_name(0), object)
        found["last_period"] = periods[past.layout.columns[last]].astype(object)
        found |= {"last_raw": past.raw[last], "last_estimate": past.estimate[last]}
    return found


def _last_rows(panel: FitView) -> Any:
    """Each unit's latest that has data of its own, if any has."""
    layout = panel.layout
    assert layout is not None
    assert layout.times is not None
    order, found = (
        np.lexsort((layout.times, ~np.isnan(panel.raw))),
        np.zeros(len(layout.unit_names), int),
    )
    found[layout.units[order]] = order
    return found


def _kinds(fit: FitView) -> list[str]:
    """A table with several rows to a unit gets no plot that would mix its times or outcomes."""
    from .fit_plots import can_draw

    kinds = [kind for kind in CAPTIONS if can_draw(fit, kind)]
    if fit.is_leaderboard:
        return ["intervals", "ranks"]
    if fit.layout is not None:
        is_single = len(fit.layout.column_names) == 1
        return [k for k in kinds if k in ("map", "trend", "outcomes", *["intervals"] * is_single)]
    return [kind for kind in kinds if kind != "forest" or _is_studies(fit)]


def _is_studies(fit: FitView) -> bool:
    """Whether it may be a meta-analysis, whose reader comes for the pooled value."""
    is_plain = (
        not fit.is_leaderboard and fit.layout is None and not fit.inputs() and not fit.residuals
    )
    return is_plain and fit.raw.size <= STUDIES_UP_TO and fit.grades is None


def _for_finder(fit: FitView, kinds: list[str]) -> partial[str]:
    """What is left to do is only to pack it."""
    columns, labels, layout = _figures(fit), fit.labels, fit.layout
    if "ranks" in kinds or layout is not None:
        ranks = fit.ranks()
        columns |= {"rank": ranks.expected, "rank_lower": ranks.lower, "rank_upper": ranks.upper}
    if "funnel" in kinds and fit.funnel is not None:
        columns["precision"] = fit.funnel().precision
    if "forest" in kinds:
        columns["row"] = np.cumsum(~np.isnan(fit.raw)) - 1.0
    if "map" in kinds:
        from .maps import places_on_map

        columns["x"], columns["y"] = places_on_map(fit)
    about: dict[str, Any] = {"yardstick": fit.yardstick}
    if layout is not None:
        about["periods"] = list(map(layout.column_name, range(len(layout.column_names))))
        columns |= {"unit": 1.0 * layout.units, "period": 1.0 * layout.columns}
        labels = np.array([str(name) for name in layout.unit_names], object)
        if layout.times is not None:
            columns["time"] = layout.times
        elif len(layout.column_names) == 2:
            columns["first"], columns["second"] = layout.table(fit.estimate)[layout.units].T
        if fit.before is not None:
            columns = _with_past(columns, fit.before(), about["periods"])
    return partial(finder.packed, labels, columns, fit.wording, about)


def _figures(fit: FitView) -> dict[str, Floats]:
    own = {name: fit.columns[name] for name in ("raw", "estimate", "lower", "upper")}
    return own | {"flag": fit.flags().side} | ({} if fit.grades is None else {"grade": fit.grades})


def _with_past(columns: dict[str, Floats], past: FitView, periods: list[str]) -> dict[str, Floats]:
    """A forecast's rows, and then the panel's. Those get no verdict."""
    layout = past.layout
    assert layout is not None
    earlier: dict[str, Any] = past.columns | {"unit": layout.units, "time": layout.times}
    earlier["period"] = len(periods) + layout.columns
    periods += map(layout.column_name, range(len(layout.column_names)))
    blank = np.full(past.raw.size, np.nan)
    return {name: np.append(x, earlier.get(name, blank)) for name, x in columns.items()}


def _pictures(fit: FitView, kinds: list[str]) -> list[Picture]:
    from . import canvas, fit_plots, maps, two_way_plots

    pictures = []
    for kind in progress.steps(kinds):
        (draw, height), caption, width = (
            fit_plots.panels(fit, kind)[0],
            CAPTIONS[kind],
            canvas.NARROW,
        )
        if kind == "map":
            draw, height = partial(maps.one_map, fit, "estimate"), maps.map_height(fit, 1)
        elif kind == "trend":
            draw = partial(two_way_plots.trend, fit, room_for_all=True)
        elif kind == "forest":
            caption, width = caption + POOLED * (fit.overview() is not None), canvas.SIZE[0]
        markup, axes = canvas.svg_and_axes(draw, height, width)
        has_points = kind != "outcomes" or (fit.layout and len(fit.layout.column_names) == 2)
        marks = json.dumps({"axes": axes, "points": MARKS[kind]}) if has_points else ""
        pictures.append(Picture(markup, fit.wording.in_own_words(caption), marks, kind == "forest"))
        if kind == "map" and not np.isnan(fit.raw).all():
            markup, axes = canvas.svg_and_axes(partial(maps.one_map, fit, "raw"), height)
            pictures.append(
                Picture(markup, OWN_MAP, json.dumps({"axes": axes, "points": MARKS[kind]}))
            )
    return pictures


def _of_method(fit: FitView) -> list[Picture]:
    from . import canvas, effect_plots, fit_plots

    panels = (
        [] if fit.effects is None or fit.is_leaderboard else effect_plots.panels(fit, levels=False)
    )
    if fit_plots.can_draw(fit, "check"):
        panels.append(
            (*fit_plots.panels(fit, "check")[0], OF_RESIDUALS if fit.residuals else CHECK)
        )
    return [Picture(canvas.svg(draw, height), caption) for draw, height, caption in panels]
