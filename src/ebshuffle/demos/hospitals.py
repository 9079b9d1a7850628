"""Twelve hospitals: how little a league table can say."""

from __future__ import annotations

import numpy as np
import polars as pl

from ..api.fitting import quiet_fit
from ..api.view import view_of
from ..data.binomial import Binomial
from ..report.fit_page import fit_section
from ..report.words import method_line
from .shown import Shown

NAMES = list("ABCDEFGHIJKL")
DEATHS = [0, 18, 8, 46, 8, 13, 9, 31, 14, 8, 29, 24]
OPERATIONS = [47, 148, 119, 810, 211, 196, 148, 215, 207, 97, 256, 360]


def demo(seed: int) -> Shown:
    fit = quiet_fit(Binomial(DEATHS, OPERATIONS, labels=NAMES), rng=seed)
    view = view_of(fit, 0.95, False, None)
    ranks, columns = view.ranks(), dict(view.columns)
    columns |= {"rank": ranks.expected, "rank_lower": ranks.lower, "rank_upper": ranks.upper}
    rows = [["hospital", "deaths", "raw", "estimate", "95% interval", "ranks", "1 (worst)..12"]]
    for i in np.argsort(ranks.expected):
        places = range(int(ranks.lower[i]), int(ranks.upper[i]) + 1)
        rows.append([
            NAMES[i],
            f"{DEATHS[i]}/{OPERATIONS[i]}",
            f"{fit.raw[i]:.1%}",
            f"{fit.estimate[i]:.1%}",
            f"{columns['lower'][i]:.1%} to {columns['upper'][i]:.1%}",
            f"{places[0]} to {places[-1]}",
            "".join("#" if place in places else "." for place in range(1, len(NAMES) + 1)),
        ])  # fmt: skip
    wide = int((ranks.upper - ranks.lower + 1 > len(NAMES) / 2).sum())
    worst, lowest = ranks.prob_top.argmax(), fit.raw.argmin()
    findings = [
        f"The ranks can hardly be told apart: {wide} of the {len(NAMES)} hospitals could lie "
        "anywhere across more than half of the table.",
        f"Hospital {NAMES[worst]} looks worst, yet the chance that it really is comes to "
        f"{ranks.prob_top[worst]:.0%}. Hospital {NAMES[lowest]} had no deaths, but in only "
        f"{OPERATIONS[lowest]} operations; its true rate is probably near "
        f"{fit.estimate[lowest]:.0%}.",
    ]
    return Shown(
        "Deaths after infant cardiac surgery in twelve hospitals",
        pl.DataFrame({"hospital": NAMES, "deaths": DEATHS, "operations": OPERATIONS} | columns),
        rows,
        findings,
        f"{method_line(view)} Data: the BUGS examples of Spiegelhalter and others.",
        lambda: fit_section(view, plots=True).figures,
    )
