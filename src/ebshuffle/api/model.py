"""From the arguments of `fit`, `compare` and `Fit.predict` to a checked model."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Columns, Floats, Seed, generator
from ..base.errors import InputError, choose, quote
from ..data.dataset import Dataset
from ..fitting.conventions import Conventions
from ..fitting.methods.registry import ENGINES
from ..fitting.model import Model
from ..groups.grouping import Grouping
from ..groups.panel import with_fitted_periods
from ..terms.blocks import Blocks
from ..terms.covariates import Covariates
from ..terms.precision import ByPrecision
from ..terms.term import Term
from ..terms.two_way import TwoWay


def model_of(
    data: Dataset,
    group: Any = None,
    covariates: Any = None,
    by_precision: bool = False,
    around: Any = None,
    engine: str = "auto",
    psi: Any = None,
    rng: Seed = None,
    *,
    fitted: Conventions | None = None,
) -> Model:
    """With ``fitted``, the units are new ones for that model."""
    group = Grouping.of(group, data, fitted.readings if fitted else None)
    terms = (
        list(group.terms) if fitted is None else with_fitted_periods(group.terms, fitted.periods)
    )
    if covariates is not None:
        terms.append(Covariates.read(covariates, len(data), data.per_unit))
    if by_precision:
        blocks = [term.levels for term in terms if isinstance(term, Blocks)]
        terms.append(ByPrecision(data.precision(), blocks[-1] if blocks else None))
    if around is not None:
        _refuse_beside_around(terms)
    return Model(
        data,
        group,
        terms,
        choose("engine", engine, ENGINES),
        None if psi is None else _checked_psi(data, psi),
        None if around is None else data.checked_value("around", around),
        generator(0 if rng is None else rng),
    )


def _refuse_beside_around(terms: list[Term]) -> None:
    """Any other term moves a unit's odds of having an effect."""
    if any(isinstance(term, ByPrecision) for term in terms):
        raise InputError(
            "by_precision lets the true values' centre and spread follow their precision, while "
            "around holds many at one value. With around, use Strata.by_quantiles of the precision"
        )
    if len(terms) > 1 and any(isinstance(term, TwoWay) for term in terms):
        raise InputError(
            "around does not combine with Panel, or with further structure beside Joint, where a "
            "unit has several values and no one chance of being null. Strata work with both"
        )


def _checked_psi(data: Dataset, psi: Any) -> Floats:
    columns = Columns(None, psi=data.per_unit("psi", psi) if np.ndim(psi) else psi)
    values = columns["psi"] if np.ndim(psi) else np.full(len(data), columns["psi"][0])
    if values.size != len(data):
        raise InputError(f"psi has {values.size:,} values, but the data have {len(data):,} units")
    low, high = data.bounds()
    columns.refuse("psi", ~np.isfinite(columns["psi"]), "is not finite")
    outside = (columns["psi"] < low) | (columns["psi"] > high)
    columns.refuse("psi", outside, f"is outside the range from {low:g} to {high:g}")
    with np.errstate(divide="ignore"):
        factor = data.normaliser(values)
    if abs(factor - 1) > 1e-3:
        raise InputError(f"psi must add up to 1 for {data.kind} data, not {quote(values.sum())}")
    return data.inward(values * factor)
