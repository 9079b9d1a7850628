"""Pictures of the structure's effects."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..base.errors import visible
from ..effects.table import OF_ODDS, RESIDUAL, REST, SPREAD
from ..terms.drift import DRIFT
from ..terms.regressors import FIXED
from . import canvas
from .canvas import BLUE, GREY
from .view import FitView

NAMED_UP_TO = 24  # levels; of more, half as many from each end
MOST_TERMS = 8
CURVE_POINTS = 600


def panels(fit: FitView, *, levels: bool = True) -> list[tuple[canvas.Draw, float, str]]:
    """Each with its height and caption: the terms' spreads, and then each term's effects. Without
    ``levels``, those are only the curves and the coefficients."""
    assert fit.effects is not None
    table = fit.effects()
    scale = f" on the {fit.link} scale" if fit.link in ("log", "logit") else ""
    sds = fit.spreads()
    between = "records" if RESIDUAL in sds else "true values"
    beyond = ", beyond the fixed terms" if FIXED in table["term"] and FIXED not in sds else ""
    rest = "each period's own" if DRIFT in sds else fit.wording.in_own_words("the units' own")
    found: list[tuple[canvas.Draw, float, str]] = [
        (
            partial(_spreads, sds, rest, scale, beyond),
            1.5 + 0.35 * len(sds),
            f"How much of the variance between {between} each part of the structure "
            f"explains{beyond}.",
        )
    ]
    if fit.by_odds:  # the terms are on a scale of their own
        found, scale = [], " on the log odds"
    terms: dict[tuple[Any, str], list[int]] = {}
    strata = table.get("stratum", [None] * len(table["term"]))
    for row, (stratum, term, level) in enumerate(
        zip(strata, table["term"], table["level"], strict=True)
    ):
        if level not in ("", SPREAD):
            terms.setdefault((stratum, term), []).append(row)
    for (stratum, term), rows in list(terms.items())[:MOST_TERMS]:
        term = term.removesuffix(OF_ODDS)
        title = visible(term, 30) + ("" if stratum is None else f", in {visible(stratum, 20)}")
        names = [table["level"][row] for row in rows]
        bars = np.array([table[name][rows] for name in ("estimate", "lower", "upper")])
        if term in fit.lines:
            caption = f"The effect of each place, with its {100 * fit.level:g}% interval."
            curve = partial(_curve, title, scale, names, bars, term in fit.coded_lines)
            found.append((curve, 3.4, caption))
            continue
        slopes = term in ("covariates", "precision", FIXED)
        if not (slopes or levels):
            continue
        each = "one more of each covariate" if slopes else "each level"
        caption = f"The effect of {each}, with its {100 * fit.level:g}% interval."
        height = 1.6 + 0.19 * min(len(rows), NAMED_UP_TO)
        found.append((partial(_forest, title, scale, names, bars), height, caption))
    return found


def _spreads(sds: dict[str, float], rest: str, scale: str, beyond: str, ax: Axes) -> None:
    """``rest`` is the reader's name for what the structure leaves."""
    values, places = np.array(list(sds.values())), np.arange(len(sds))
    bars = ax.barh(
        places, values, 0.6, color=[GREY if term in (REST, RESIDUAL) else BLUE for term in sds]
    )
    ax.bar_label(bars, [f"{share:.0%}" for share in values**2 / (values @ values)], padding=3)
    names = [visible(rest if term == REST else term, 22) for term in sds]
    ax.set_yticks(places, names, parse_math=False)
    ax.set(xlabel=f"Standard deviation{scale}", xlim=(0, 1.2 * values.max()))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.invert_yaxis()
    ax.set_title(f"Spreads, and shares of variance{beyond}".replace(", b", ",\nb"), size="medium")


def _forest(title: str, scale: str, levels: list[Any], bars: Any, ax: Axes) -> None:
    order, half = np.argsort(bars[0], kind="stable"), NAMED_UP_TO // 2
    places = np.arange(min(order.size, NAMED_UP_TO), dtype=float)
    if order.size > NAMED_UP_TO:
        title += f"\n(the {half} highest and lowest of {order.size:,})"
        order, places[half:] = np.append(order[:half], order[-half:]), places[half:] + 1
    ax.axvline(0, color=GREY, lw=0.8)
    ax.hlines(places, bars[1, order], bars[2, order], color=BLUE, lw=2, alpha=0.45)
    ax.plot(bars[0, order], places, "o", color=BLUE, ms=4)
    ax.set_yticks(places, [visible(levels[k], 24) for k in order], parse_math=False, size="small")
    ax.set(xlabel=f"Effect{scale}", ylim=(-0.7, places[-1] + 0.7))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.set_title(f"Effects of {title}", parse_math=False)


def _numbers(levels: list[Any]) -> Any:
    try:
        return np.array([float(level) for level in levels])
    except (TypeError, ValueError):
        return None


def _curve(title: str, scale: str, levels: list[Any], bars: Any, coded: bool, ax: Axes) -> None:
    shown = np.unique(np.linspace(0, len(levels) - 1, CURVE_POINTS).round().astype(int))
    x = None if coded else _numbers([levels[k] for k in shown])
    if x is not None:
        shown, x = shown[np.argsort(x)], np.sort(x)
    else:  # dates or names, which are in order already
        x, ticks = 1.0 * shown, np.unique(np.linspace(0, len(levels) - 1, 4).round().astype(int))
        ax.set_xticks(
            ticks, [visible(levels[k])[:10] for k in ticks], parse_math=False, size="small"
        )
    ax.axhline(0, color=GREY, lw=0.8)
    ax.fill_between(x, bars[1, shown], bars[2, shown], color=BLUE, alpha=0.2, lw=0)
    ax.plot(x, bars[0, shown], color=BLUE, lw=2)
    ax.set_ylabel(f"Effect{scale}")
    ax.set_title(f"Effect of {title}", parse_math=False)
