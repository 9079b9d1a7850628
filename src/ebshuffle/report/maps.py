"""Maps of the raw and the estimated values, side by side on one scale."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, announce, visible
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


def map_height(fit: FitView) -> float:
    return 1.6 + min(2.7 * _aspect(fit), 5)


def _rows(fit: FitView) -> tuple[Ints, Ints, str]:
    """The rows to draw, their shapes, and which time or outcome they are of."""
    assert fit.shapes is not None
    rows, layout, which = np.arange(fit.raw.size), fit.layout, ""
    if layout is not None:
        column = 0 if layout.times is None else layout.latest(~np.isnan(fit.estimate))
        rows, which = rows[layout.columns == column], f", {visible(layout.column_name(column), 20)}"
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


def two_maps(fit: FitView, ax: Axes) -> None:
    """Where several units share an area, it shows their mean."""
    import shapely

    assert fit.shapes is not None
    (rows, places, which), (low, scale) = _rows(fit), _frame(fit)
    outlines = shapely.simplify(
        shapely.transform(fit.shapes.drawn, lambda xy: (xy - low) * scale), 1 / DETAIL
    )
    paths, size, aspect = list(map(_path, outlines)), len(outlines), _aspect(fit)
    middle = np.nanmedian(fit.estimate[rows])
    ends = np.nanquantile(np.append(fit.raw[rows], fit.estimate[rows]), [0.02, 0.98])
    norm = (colors.LogNorm if fit.ratio else colors.Normalize)(*ends)
    for shift, title, values in (0, "Raw", fit.raw[rows]), (1.04, "Estimated", fit.estimate[rows]):
        seen = ~np.isnan(values)
        means = np.bincount(places[seen], values[seen], size) / np.bincount(
            places[seen], None, size
        )
        moved = [Path(path.vertices + np.array([shift, 0]), path.codes) for path in paths]
        areas = PathCollection(
            moved,
            cmap="YlGnBu",
            norm=norm,
            edgecolors="#666666",
            linewidths=0.2 if size < 500 else 0.03,
        )
        areas.set_array(np.ma.masked_invalid(means))
        areas.set_cmap(areas.get_cmap().with_extremes(bad="#DDDDDD"))
        areas.set_rasterized(shapely.get_num_coordinates(outlines).sum() > AS_IMAGE_FROM)
        ax.add_collection(areas, autolim=False)
        ax.annotate(
            title + which,
            (shift + 0.5, aspect),
            (0, 5),
            textcoords="offset points",
            ha="center",
            parse_math=False,
        )
    drawn = ~shapely.is_empty(outlines[places])
    for clear, marker, label in (
        (fit.columns["lower"] > middle, "^", "Clearly high"),
        (fit.columns["upper"] < middle, "v", "Clearly low"),
    ):
        x, y = shapely.get_coordinates(
            shapely.point_on_surface(outlines[places[clear[rows] & drawn]])
        ).T
        ax.plot(
            x + 1.04,
            y,
            marker,
            mfc=canvas.ORANGE if marker == "^" else "white",
            mec="black",
            mew=0.4,
            ms=4.5 if size < 500 else 1.8,
            label=f"{label} ({x.size:,})",
        )
    ax.set(xlim=(-0.01, 2.05), ylim=(-0.42, aspect + 0.1), aspect=1)
    ax.set_axis_off()
    bar = ax.figure.colorbar(
        areas,
        ax.inset_axes((0.1, -0.16, 1.1, 0.05), transform=ax.transData),
        orientation="horizontal",
        extend="both",
    )
    bar.set_label(fit.axis_label, size="small")
    bar.ax.tick_params(labelsize="small")
    if fit.ratio:
        canvas.log_axis(bar.ax, "x")
    canvas.scale_ticks(bar.ax.xaxis, fit.wording.factor)
    ax.legend(
        loc="lower right", frameon=False, fontsize="small", markerscale=1.3 if size < 500 else 3
    )
