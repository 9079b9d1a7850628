"""Efron and Morris's (1975) batters of 1970, as the paper compares the estimators on them."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from ..api.fitting import quiet_fit
from ..data.normal import Normal
from .shown import Shown

AT_BATS = 45
# Hits in the first 45 at-bats, then hits and at-bats in the rest of the season.
BATTERS = {
    "Clemente": (18, 127, 367), "Robinson": (17, 127, 426), "Howard": (16, 144, 521),
    "Johnstone": (15, 61, 275), "Berry": (14, 114, 418), "Spencer": (14, 126, 466),
    "Kessinger": (13, 155, 586), "Alvarado": (12, 29, 138), "Santo": (11, 137, 510),
    "Swoboda": (11, 46, 200), "Petrocelli": (10, 142, 538), "Rodriguez": (10, 42, 186),
    "Scott": (10, 132, 435), "Unser": (10, 73, 277), "Williams": (10, 195, 591),
    "Campaneris": (9, 159, 558), "Munson": (8, 129, 408), "Alvis": (7, 14, 70),
}  # fmt: skip
BETTER_CLEMENTE = {"Clemente": (20, 143, 367)}
METHODS = {"raw": "mle", "James-Stein": "james-stein", "shuffle": "shuffle", "smooth": "smooth"}
LATER = "rest of season"


def demo(better_clemente: bool) -> Shown:
    batters = BATTERS | BETTER_CLEMENTE if better_clemente else BATTERS
    hits, later_hits, later_at_bats = np.array(list(batters.values())).T
    root = np.sqrt(AT_BATS)
    data = Normal(root * np.arcsin(2 * hits / AT_BATS - 1), 1)
    columns = {
        name: (np.sin(quiet_fit(data, method=method).estimate / root) + 1) / 2
        for name, method in METHODS.items()
    }
    columns[LATER] = later_hits / later_at_bats
    errors = {name: ((columns[name] - columns[LATER]) ** 2).sum() for name in METHODS}
    rows = [[name, *(f"{c[i]:.3f}" for c in columns.values())] for i, name in enumerate(batters)]
    rows.append(["total squared error", *(f"{error:.5f}" for error in errors.values()), ""])
    findings = [
        "Total squared error against the rest of the season: "
        + ", ".join(f"{name} {error:.5f}" for name, error in errors.items())
        + ".",
        f"Clemente hit {columns['raw'][0]:.3f} at first and {columns[LATER][0]:.3f} later. "
        f"James-Stein predicts {columns['James-Stein'][0]:.3f}, and the shuffle "
        f"{columns['shuffle'][0]:.3f}.",
    ]

    def figures() -> list[tuple[str, str]]:
        from ..report import canvas, fit_plots

        def picture(method: str) -> tuple[str, str]:
            def draw(ax: Any) -> None:
                shown = {"raw": columns["raw"], method: columns[method], "later": columns[LATER]}
                fit_plots.joined(ax, {k: v[::-1] for k, v in shown.items()}, list(batters)[::-1])
                ax.set(ylabel="Batting average", title=f"Predictions by {method}")

            return canvas.svg(
                draw, 4.8
            ), f"From the first 45 at-bats, by {method}, to what followed."

        return [picture("James-Stein"), picture("shuffle")]

    return Shown(
        "Batting averages in 1970"
        + (", with Clemente given two more early hits" if better_clemente else ""),
        pl.DataFrame({"player": list(batters)} | columns),
        [["player", *columns], *rows],
        findings,
        "Averages over 45 at-bats were fitted on the arcsine scale and transformed back. 'shuffle' "
        "is van Zwet's estimator, summed exactly; 'smooth' is this package's default. Data: Efron "
        "and Morris (1975).",
        figures,
    )
