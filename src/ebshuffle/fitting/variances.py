"""Shrink variances that were estimated on few degrees of freedom, before anything else.

Under an inverse-gamma prior this is the moderated t of Smyth (2004). The smooth shuffle's prior is
a mixture of those, so the error has a mixture of t distributions.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..data.repeats import CHANCES, SHARES, Repeats
from ..integration.rows import Rows
from ..likelihoods.gamma import GammaLikelihood
from ..priors.average import Average
from ..priors.smooth import Hints
from .exchangeable import fit_exchangeable, posterior

FEWEST = 5  # variances in a stratum; with fewer, it uses the whole table's prior


@dataclass(frozen=True)
class Moderated:
    priors: dict[Any, Average]  # by stratum
    parts: list[tuple[Ints, Average, Rows]]

    def tails(self, gap: Floats, tails: Floats) -> Floats:
        """Pr(T ≤ gap) and Pr(T ≥ gap), where T is normal with each unit's uncertain variance."""
        for units, prior, rows in self.parts:
            mixtures = prior.posterior(rows)
            shape, scale = rows.family.posterior(*mixtures.components[1:])
            score = np.repeat(np.abs(gap[units]), np.diff(mixtures.starts)) * np.sqrt(shape / scale)
            each = mixtures.components[0] * special.stdtr(2 * shape, -score)
            beyond = np.add.reduceat(each, mixtures.starts[:-1])
            tails[:, units] = np.where(gap[units] < 0, [beyond, 1 - beyond], [1 - beyond, beyond])
        return tails


def moderate(
    data: Dataset, strata: dict[Any, Ints], learned: dict[Any, Average] | None = None
) -> Dataset:
    """The data with moderated standard errors. Any ``learned`` priors are used as they are."""
    repeats = data.repeats
    if repeats is None or repeats.pooled or repeats.moderated is not None:
        return data
    rows = data.rows
    variances = Rows.single(GammaLikelihood(), repeats.size / rows.weight, repeats.df / 2)
    used = data.ordinary & np.isfinite(repeats.df)
    priors = dict(learned or {})
    weight, nodes, parts = rows.weight.copy(), np.ones((SHARES.size, len(data))), []

    def prior_of(name: Any, units: Ints) -> Average:
        if name not in priors:
            own = variances.take(units[variances.weight[units] > 0])
            priors[name] = fit_exchangeable(own, Hints()).prior
        return priors[name]

    for name, units in strata.items():
        if not (units := units[used[units]]).size:
            continue
        enough = name in priors or (learned is None and (repeats.df[units] > 0).sum() >= FEWEST)
        prior = prior_of(name, units) if enough else prior_of(None, np.flatnonzero(used))
        for some in units[repeats.df[units] > 0], units[repeats.df[units] == 0]:
            if some.size:
                own = variances.take(some)
                applied = prior if learned is None else prior.for_new(own)
                piece = posterior(applied, own)
                errors = np.array([piece.quantile(share) for share in SHARES]) / repeats.size[some]
                weight[some] = (CHANCES / errors).sum(axis=0)
                nodes[:, some] = errors * weight[some]
                parts.append((some, applied, own))
    repeats = replace(repeats, nodes=nodes, moderated=Moderated(priors, parts))
    return replace(data, units=replace(rows, weight=weight), repeats=repeats)


def with_own_variances(data: Dataset, variances: Floats, df: Floats, size: Floats) -> Dataset:
    """Each unit with its own variance on the inner scale, yet to be moderated."""
    rows = data.rows
    weight = np.where(data.ordinary, size / variances, rows.weight)
    return replace(data, units=replace(rows, weight=weight), repeats=Repeats(df, size, False))
