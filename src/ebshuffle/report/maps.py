"""Maps of the raw and the estimated values, on one scale."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, announce
from . import canvas
from .view import FitView

DETAIL = 2000  # an outline is drawn to within this part of the map's width
AS_IMAGE_FROM = 20_000  # points in all the outlines


def _frame(fit: FitView) -> tuple[Floats, Floats]:
    """The corner and the size. Degrees of longitude narrow with the cosine of the latitude."""
    import shapely

    assert fit.shapes is not None
    low, high = shapely.total_bounds(fit.shapes.drawn).reshape(2, 2)
    degrees = fit.shapes.in_degrees
    if degrees is None:
        on_globe = np.abs([low[1], high[1]]).max() < 90 and np.abs([low[0], high[0]]).max() <= 360
        degrees = fit.shapes.wraps or on_globe
    stretch = np.array([np.cos(np.radians((low[1] + high[1]) / 2)) if degrees else 1, 1])
    return low, stretch / (stretch * (high - low))[0]


def _aspect(fit: FitView) -> float:
    import shapely

    assert fit.shapes is not None
    low, scale = _frame(fit)
    return float((shapely.total_bounds(fit.shapes.drawn)[3] - low[1]) * scale[1])


def map_height(fit: FitView, maps: int) -> float:
    """For so many side by side."""
    return 1.6 + min((2.7 if maps > 1 else 4.5) * _aspect(fit), 5)


def _rows(fit: FitView) -> tuple[Ints, Ints, str]:
    """The rows to draw, their shapes, and which time or outcome they are of."""
    assert fit.shapes is not None
    (rows, which), layout = fit.pictured_rows(~np.isnan(fit.estimate)), fit.layout
    which = which and f", {which}"
    if fit.areas is not None:
        names = [fit.areas[row] for row in rows]
    elif layout is not None:
        names = [layout.unit_names[unit] for unit in layout.units[rows]]
    elif fit.labels is None:
        raise InputError("shapes are matched to the units by their labels; give labels=")
    else:
        names = list(fit.labels)
    places, notes = fit.shapes.places(names)
    announce([note for note in notes if note not in fit.info.warnings])
    return rows[places >= 0], places[places >= 0], which


def _path(outline: Any) -> Path:
    import shapely
    from shapely.geometry.polygon import orient

    parts = [
        orient(p)
        for p in shapely.get_parts(shapely.get_parts(outline))
        if p.geom_type == "Polygon" and not p.is_empty
    ]
    rings = [
        Path(np.asarray(ring.coords)[:, :2], closed=True)
        for p in parts
        for ring in (p.exterior, *p.interiors)
    ]
    return Path.make_compound_path(*rings)


def _outlines(fit: FitView) -> Any:
    """In a frame whose width is 1."""
    import shapely

    assert fit.shapes is not None
    low, scale = _frame(fit)
    moved = shapely.transform(fit.shapes.drawn, lambda xy: (xy - low) * scale)
    return shapely.simplify(moved, 1 / DETAIL)


def places_on_map(fit: FitView, outlines: Any = None) -> Floats:
    """2 by rows: a point inside each one's area, or NaN if it is not drawn."""
    import shapely

    rows, places, _ = _rows(fit)
    own = (_outlines(fit) if outlines is None else outlines)[places]
    found, drawn = np.full((2, fit.raw.size), np.nan), ~shapely.is_empty(own)
    found[:, rows[drawn]] = shapely.get_coordinates(shapely.point_on_surface(own[drawn])).T
    return found


def two_maps(fit: FitView, ax: Axes) -> None:
    _maps(fit, ax, ["raw", "estimate"])


def one_map(fit: FitView, column: str, ax: Axes) -> None:
    _maps(fit, ax, [column])


def _maps(fit: FitView, ax: Axes, columns: list[str]) -> None:
    """Where several units share an area, it shows their mean."""
    import shapely

    (rows, places, which), outlines = _rows(fit), _outlines(fit)
    paths, size, aspect = list(map(_path, outlines)), len(outlines), _aspect(fit)
    ends = np.nanquantile(np.append(fit.raw[rows], fit.estimate[rows]), [0.02, 0.98])
    norm = (colors.LogNorm if fit.ratio else colors.Normalize)(*ends)
    for k, column in enumerate(columns):
        values, shift = fit.columns[column][rows], 1.04 * k
        seen = ~np.isnan(values)
        counts = np.bincount(places[seen], None, size)
        areas = PathCollection(
            [Path(path.vertices + np.array([shift, 0]), path.codes) for path in paths],
            cmap="YlGnBu",
            norm=norm,
            edgecolors="#666666",
            linewidths=0.2 if size < 500 else 0.03,
        )
        areas.set_array(
            np.ma.masked_invalid(np.bincount(places[seen], values[seen], size) / counts)
        )
        areas.set_cmap(areas.get_cmap().with_extremes(bad="#DDDDDD"))
        areas.set_rasterized(shapely.get_num_coordinates(outlines).sum() > AS_IMAGE_FROM)
        ax.add_collection(areas, autolim=False)
        title = ("Estimated" if column == "estimate" else "Raw") + which
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "parse_math": False}
        ax.annotate(title, (shift + 0.5, aspect), (0, 5), **style)
        if column == "estimate":
            x, y = places_on_map(fit, outlines)[:, rows]
            canvas.flagged(ax, x + shift, y, fit.flags().side[rows], 5 if size < 500 else 1.8)
    # The key's room is in proportion to the width, or to the height of a tall map.
    width = 1.04 * len(columns) - 0.04
    room = max(width * (0.2 if len(columns) > 1 else 0.26), 0.26 * aspect)
    ax.set(xlim=(-0.01, width + 0.01), ylim=(-room, aspect + 0.3 * room), aspect=1)
    ax.set_axis_off()
    place = 0.04 * width, -0.35 * room, 0.52 * width, 0.12 * room
    bar = ax.figure.colorbar(
        areas, ax.inset_axes(place, transform=ax.transData), orientation="horizontal", extend="both"
    )
    bar.set_label(fit.axis_label, size="small")
    bar.ax.tick_params(labelsize="small")
    if fit.ratio:
        canvas.log_axis(bar.ax, "x")
    canvas.scale_ticks(bar.ax.xaxis, fit.wording.factor)
    if ax.lines:
        scale = 1.3 if size < 500 else 3
        ax.legend(
            loc="lower right", frameon=False, fontsize="small", markerscale=scale, handletextpad=0
        )
