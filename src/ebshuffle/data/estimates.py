"""Estimates with normal errors, whose standard errors may be estimates too."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Columns, Floats, Ints
from ..base.errors import plural
from ..base.threads import filled, in_chunks
from ..integration.observations import Observations
from ..likelihoods.normal import GAUSSIAN
from . import published
from .dataset import WIDEST_RATIO, Dataset, typical
from .repeats import Repeats, without_zeros


@dataclass(frozen=True, eq=False, kw_only=True)
class NormalDataset(Dataset):
    def observed(self, units: Ints) -> Observations:
        if self.repeats is None or self.repeats.nodes is None:
            return super().observed(units)
        return self.repeats.summed(self.rows.take(units), units)

    def null_notes(self, null: float) -> list[str]:
        suspect = null == 0 and not self.logged and published.look_like_ratios(self.raw)
        return [published.LIKE_RATIOS] if suspect else []

    def null_tails(self, null: float) -> tuple[Floats, Floats]:
        if self.repeats is None:
            return super().null_tails(null)
        gap = (self.units.raw - self.inward(null)) / np.sqrt(self.design_effect)
        score = gap * np.sqrt(self.units.weight)
        tails = special.stdtr(self.repeats.df, [score, -score])
        if self.repeats.moderated is not None:
            tails = self.repeats.moderated.tails(gap * np.sqrt(self.repeats.size), tails)
        return tails[0], tails[1]


def estimated_errors(columns: Columns) -> tuple[Floats, list[str], Repeats | None]:
    """Standard errors on so many degrees of freedom, where a zero is chance."""
    df, error = columns["df"], np.where(np.isnan(columns["df"]), np.nan, columns["se"])
    columns.refuse("df", df <= 0, "is not positive")
    columns.refuse("df", df < 0.01, "is below 0.01")
    used = np.isfinite(df + error) & ~np.isnan(columns["estimate"])
    unit = typical(error, used & (error > 0), 1.0)
    with np.errstate(over="ignore"):
        variances, zeros = without_zeros((error / unit) ** 2, used, "standard error")
    repeats = Repeats(df, np.ones(df.size), False) if used.any() else None
    if not zeros:
        return error, [], repeats
    note = (
        f"{plural(zeros, 'standard error')} of zero taken as chance, not as an exact value. "
        f"{published.POOL_VARIANCES}"
    )
    return np.sqrt(variances) * unit, [note], repeats


def normal_dataset(
    columns: Columns, error: Floats, ratio: bool, call: str, notes: list[str]
) -> NormalDataset:
    """Centred on the median, in units of the median se. ``call`` lacks its last bracket."""
    raw = published.estimates(columns, ratio)
    x = np.log(raw) if ratio else raw
    used = ~np.isnan(x) & (error > 0) & np.isfinite(error)
    shift, scale = typical(x, used, 0.0), typical(error, used, 1.0)
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        weight = filled(lambda part: (scale / error[part]) ** 2, x.size)
        apart = (weight > WIDEST_RATIO**2) | (weight < WIDEST_RATIO**-2)
        far = in_chunks(lambda part: np.abs(x[part] - shift) / scale > WIDEST_RATIO, x.size)
    if "se" in columns:
        columns.refuse("se", used & apart, "differs from the median se by a factor above 1e60")
    columns.refuse("estimate", used & apart, "has an se over 1e60 times off the median se")
    columns.refuse("estimate", np.concatenate(far), "is over 1e60 standard errors from the median")
    weight[np.isnan(x)] = np.nan
    return NormalDataset.of(
        GAUSSIAN,
        raw,
        weight,
        columns,
        kind="Normal ratio" if ratio else "Normal",
        source=f"{call}, ratio=True)" if ratio else f"{call})",
        shift=shift,
        scale=scale,
        logged=bool(ratio),
        weight_power=2,
        log_jacobian=-math.log(scale),
        remarks=tuple(notes),
    )
