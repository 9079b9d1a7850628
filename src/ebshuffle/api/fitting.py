"""`fit`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import progress as bars
from ..base.arrays import Seed
from ..base.choices import EngineName, MethodName
from ..base.errors import InputError, announce, choose
from ..base.threads import one_blas_thread
from ..data.custom import Family, dataset_of
from ..data.data import Data
from ..data.dataset import Dataset
from ..fitting.methods.registry import METHODS, MIXED, SHUFFLE, SMOOTH
from ..fitting.model import Model
from ..fitting.results import Diagnostics, remark
from ..fitting.separation import separated_categories
from ..fitting.solution import Solution, solve
from ..groups.group import Group
from ..inference.checks import model_notes
from ..inference.off_null import off_null_notes
from ..inference.precision import precision_notes
from ..inference.serial import serial_notes
from .calls import spelled
from .model import model_of
from .origin import Origin, account_of
from .result import Fit

NO_DEFAULT = "The default could not use this family ({}), so the fit is by method 'shuffle'."


def fit(
    data: Data | Family,
    *,
    group: Group | Sequence[Group] | None = None,
    method: MethodName | None = None,
    engine: EngineName = "auto",
    psi: Any = None,
    rng: Seed = None,
    progress: bool | None = None,
    covariates: Any = None,
    by_precision: bool = False,
    around: float | None = None,
) -> Fit:
    """Estimate every unit's true value, borrowing strength across the units.

    :param data: `Normal`, `Binomial`, `Poisson`, `Gamma`, `Multinomial`, or your own `Family`.
    :param group: which units are alike, such as `Strata`, `Nested`, `Crossed`, `Ordered` or
        `Adjacent`; or a list of groups, whose effects add. By default all are: `Symmetric`.
    :param covariates: a frame, dict or matrix with a row for each unit. Text is categories.
    :param by_precision: let the centre and the spread depend on a unit's precision.
    :param around: a value that many true values are at or near, such as 0.
    :param method: "smooth" (the default), "mixed" (the ordinary mixed model), "shuffle" (the
        paper's estimator), "mle", "james-stein", "npmle", and for multinomials "good-turing" or
        "pseudocount".
    :param engine: how to sum over the group: "auto", "exact", "saddle", "mcmc" or "saem".
    :param psi: hold ψ at this vector of length p instead of fitting it. Implies "shuffle".
    :param rng: a seed or a NumPy ``Generator``, for the sampling engines, ranks and `Fit.expect`.
        Without one a fixed seed is used, so that results repeat.
    :param progress: show a bar on standard error for slow fits. By default only on a terminal.

    >>> fit = eb.fit(eb.Binomial([0, 18, 8, 46, 31], [47, 148, 119, 810, 215]))
    >>> fit.raw.round(2), fit.estimate.round(2)
    (array([0.  , 0.12, 0.07, 0.06, 0.14]), array([0.02, 0.12, 0.07, 0.06, 0.14]))
    """
    known = {"covariates": covariates, "by_precision": by_precision, "around": around}
    with bars.showing("Fitting", progress):
        result = quiet_fit(data, group, method, engine, psi, rng, **known)
    announce(result.info.warnings)
    return result


def quiet_fit(
    data: Data | Family | Dataset,
    group: Any = None,
    method: str | None = None,
    engine: str = "auto",
    psi: Any = None,
    rng: Seed = None,
    covariates: Any = None,
    by_precision: bool = False,
    around: float | None = None,
) -> Fit:
    """`fit`, with warnings in ``info`` alone."""
    data = dataset_of(data)
    if not (data.units.weight > 0).any():
        raise InputError("no unit has any data: every row is missing or without information")
    model = model_of(data, group, covariates, by_precision, around, engine, psi, rng)
    options = {"covariates": covariates, "by_precision": by_precision or None, "around": around}
    given = [name for name, value in options.items() if value is not None]
    with np.errstate(all="ignore"), one_blas_thread:
        solution = _solved(model, method, given)
        notes = solution.model.data.notes() + ([] if around is None else data.null_notes(around))
        notes += separated_categories(data, model.terms) + model_notes(solution)
        account = account_of(solution)
        notes += off_null_notes(solution, account.bulk) + serial_notes(solution.model)
        if solution.method.shrinks and psi is None and not by_precision:
            notes += precision_notes(solution)
    options |= {"method": solution.method.name, "engine": engine, "psi": psi, "rng": rng}
    module = "eb." if data.built_in else ""
    leading = f"{module}{data.source}, group={model.group.source}"
    seed = int(model.rng.integers(2**63))
    call = data.source if data.formula or data.matches else spelled("fit", leading, options)
    return Fit(solution, notes, Origin(seed, call, around, account))


def _solved(model: Model, name: str | None, given: list[str]) -> Solution:
    """``given`` names the arguments that only some methods can use."""
    data, group = model.data, model.group
    # A program that names no method under these may still ask for the paper's ψ.
    paper = name is None and not given and not (data.built_in and group.free)
    if name is None:
        sampled = model.engine in ("mcmc", "saem") or model.psi is not None
        asked = paper and (model.engine != "auto" or group.trivial)
        method = SHUFFLE if sampled or asked else SMOOTH
    else:
        method = METHODS[choose("method", name, METHODS)]
    if data.matches is not None and not method.fits_terms:
        raise InputError(f"matches are for the default method and 'mixed', not {method.name!r}")
    if model.psi is not None and "psi" not in method.takes:
        raise InputError(f"psi is for method 'shuffle', not {method.name!r}")
    for argument in given:
        if argument not in method.takes:
            able = (
                "the default method and 'mixed'"
                if argument in MIXED.takes
                else "the default method"
            )
            raise InputError(f"{argument} is for {able}, not {method.name!r}")
    paper = paper and method is SMOOTH
    if paper and not data.built_in:
        try:
            data.observed(np.arange(len(data)))
        except InputError as error:
            found = solve(model, SHUFFLE)
            why = remark(Diagnostics(notes=(NO_DEFAULT.format(error),)))
            return replace(
                found, result=replace(found.result, answers=[why, *found.result.answers])
            )
    return solve(model, method, paper=paper)
