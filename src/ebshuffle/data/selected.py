"""Rows that are in a table only because they were significant."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats, Mask, fraction
from ..base.errors import plural
from .estimates import NormalDataset
from .published import last_places

SLACK = 1e-4  # in z, as between 1.96 and the quantile that it stands for
THRESHOLDS = np.outer(10.0 ** -np.arange(2, 11), [5, 1]).ravel()  # that people use
FEWEST_ROWS = 10  # that can show one
NEAR = 4.0  # in z: the rows that might have fallen short
SIGNIFICANT = 0.002
LOPSIDED = 0.7  # the distance from the median z to the least, over that to the greatest
ALL_PASS = (
    "Every row has p < {threshold:g}{rounding}, and many only just. If the rows were chosen for "
    "that, the estimates are too large (the winner's curse), and a fit that ignores it is too "
    "sure. Give the threshold, as selected={threshold:g} or --selected {threshold:g}; or better, "
    "fit all the rows."
)
BY_PVALUE = (
    "The standard errors have few degrees of freedom. Under selected, each was replaced by the one "
    "that gives the same p-value with normal errors, which is larger."
)


def critical_score(threshold: Any) -> Any:
    return -special.ndtri(threshold / 2)


@dataclass(frozen=True, eq=False, kw_only=True)
class SelectedDataset(NormalDataset):
    """Each row has |z| > c, where z is its estimate's distance from no effect, over its se."""

    @property
    def critical(self) -> float:
        """c."""
        return float(critical_score(self.selected))

    @property
    def origin(self) -> float:
        """No effect, on the inner scale."""
        return float(self.inward(self.no_effect))

    def _log_sides(self, theta: Floats | float, root: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean of z, and the log chances of passing below and above."""
        mean = (theta - self.origin) * root
        below, above = special.log_ndtr(np.array([-mean, mean]) - self.critical)
        return mean, below, above

    def null_tails(self, null: float) -> tuple[Floats, Floats]:
        """Given that the row was selected."""
        root = np.sqrt(self.rows.weight)
        mean, below, above = self._log_sides(self.inward(null), root)
        score, passing = (self.rows.raw - self.origin) * root, np.logaddexp(below, above)
        outer = np.exp(special.log_ndtr(np.sign(score) * (mean - score)) - passing).clip(0, 1)
        lower, upper = np.where(score > 0, [1 - outer, outer], [outer, 1 - outer])
        exact = super().null_tails(null)
        return np.where(root < np.inf, lower, exact[0]), np.where(root < np.inf, upper, exact[1])

    def simulated(self, theta: Floats, used: Mask, rng: np.random.Generator) -> Floats:
        root = np.sqrt(self.rows.weight[used])
        mean, below, above = self._log_sides(theta, root)
        is_above = rng.random(root.size) < special.expit(above - below)
        tail = np.where(is_above, above, below) - rng.exponential(size=root.size)
        return self.origin + (mean + np.where(is_above, -1, 1) * special.ndtri_exp(tail)) / root


def with_selection(
    data: NormalDataset, selected: Any, columns: Columns, *printed: str
) -> NormalDataset:
    """``printed`` names the columns that the scores came from, whose rounding is allowed for.

    A row that passes only by that gets the score halfway from the threshold to the most that it
    may have had.
    """
    if selected is None:
        return data
    threshold, used, notes = fraction("selected", selected), data.ordinary, []
    critical, gap = critical_score(threshold), np.abs(data.rows.raw - data.inward(data.no_effect))
    with np.errstate(all="ignore"):
        score = gap * np.sqrt(data.rows.weight)
        highest = _highest_scores(score, columns, printed, data.logged)
        if data.repeats is not None:
            score, highest = (_as_normal(t, data.repeats.df) for t in (score, highest))
            notes.append(BY_PVALUE)
        if (failing := used & (highest < critical - SLACK)).any():
            pvalue = 2 * special.ndtr(-score[failing.argmax()])
            problem = (
                f"has p = {pvalue:.3g}, so it did not pass the stated threshold of {threshold:g}"
            )
            others = int(failing.sum()) - 1
            problem += f"; nor did {plural(others, 'other row')}" if others else ""
            columns.refuse("estimate", failing, problem)
        lifted = np.minimum((critical + np.maximum(highest, critical)) / 2, critical + 0.5)
        weight = np.where(
            used, (np.where(score < critical, lifted, score) / gap) ** 2, data.rows.weight
        )
    if count := int(np.sum(used & (score < critical - SLACK))):
        notes.append(
            f"{plural(count, 'row')} passed the threshold only to within rounding, and got a "
            "standard error that passes. Figures with more digits would give a better fit."
        )
    given = {one.name: getattr(data, one.name) for one in fields(data)}
    return replace(
        SelectedDataset(**given),
        selected=threshold,
        units=replace(data.rows, weight=weight),
        repeats=None,
        remarks=(*data.remarks, *notes),
        source=f"{data.source[:-1]}, selected={threshold:g})",
    )


def _as_normal(t: Floats, df: Floats) -> Floats:
    return np.minimum(-special.ndtri(special.stdtr(df, -t)), t)


def _highest_scores(
    score: Floats, columns: Columns, printed: tuple[str, ...], ratio: bool
) -> Floats:
    """That the figures may have had before they were rounded."""
    table = np.array([columns[name] for name in printed])
    half = np.nan_to_num(last_places(table) / 2)
    if printed == ("pvalue",):
        return np.fmax(critical_score(np.maximum(table[0] - half[0], 0)), score)
    if printed == ("t",):
        return score * (1 + half[0] / np.abs(table[0]))
    logged = np.array([[ratio and name != "se"] for name in printed])
    table, half = np.where(logged, np.log(table), table), np.where(logged, half / table, half)
    if printed[1] == "se":  # one number for all is taken as exact
        width, slack = table[1], half[1] * (np.nanmax(table[1]) > np.nanmin(table[1]))
    else:
        width, slack = table[2] - table[1], half[1] + half[2]
    return score * (1 + half[0] / np.abs(table[0])) / np.maximum(1 - slack / width, 0.1)


def selection_notes(estimate: Floats, se: Floats, ratio: bool) -> list[str]:
    """A warning, if the scores |z| end at a usual threshold too abruptly.

    Noise blurs any edge. So the rows near it are shrunk until noise would give them their spread
    again, and each then has a chance of falling short. That none did must be unlikely.
    """
    with np.errstate(all="ignore"):
        score = np.abs(np.log(estimate) if ratio else estimate) / se
    if not np.fmin.reduce(score, initial=np.inf) > 1:
        return []
    used = np.isfinite(score)
    if (score := score[used]).size < FEWEST_ROWS:
        return []
    columns, edge, middle = (
        Columns(None, estimate=estimate[used], se=se[used]),
        score.min(),
        np.median(score),
    )
    with np.errstate(all="ignore"):
        highest = _highest_scores(score, columns, ("estimate", "se"), ratio).min()
    passed = THRESHOLDS[critical_score(THRESHOLDS) - SLACK <= min(highest, edge + 0.5)]
    if not passed.size or edge > critical_score(THRESHOLDS[-1]) + 0.5:
        return []
    near = score[score < edge + NEAR]
    if near.std() < 0.05 or middle - edge > LOPSIDED * (score.max() - middle):
        return []
    noise = min(1, 1.5 * near.std())
    shrunk = near.mean() + (near - near.mean()) * max(1 - noise**2 / near.var(), 0) ** 0.5
    if special.log_ndtr((shrunk - edge) / noise).sum() > np.log(SIGNIFICANT):
        return []
    rounding = ", to within rounding" if edge < critical_score(passed[-1]) - SLACK else ""
    return [ALL_PASS.format(threshold=passed[-1], rounding=rounding)]
