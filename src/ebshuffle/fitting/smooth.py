"""The default method, stage by stage: noise, then structure and prior, and then the posterior.

docs/method.md has the same stages as formulas.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..data.selected import SelectedDataset
from ..effects.design import Design
from ..groups.strata import tiny_strata
from ..priors.smooth import Hints
from .families import learn_exchangeable
from .joint_learning import learn_joint
from .learned import own_posterior
from .model import Model
from .noise import Noise, learn_noise
from .odds import fit_odds
from .results import Diagnostics, MethodResult, Stratum, remark
from .selected import SelectedFit
from .structured import fit_own_effects, fit_smooth

FEWEST_FOR_STRUCTURE = 3
NO_STRUCTURE = f"Structure needs {FEWEST_FOR_STRUCTURE} units with data; it was left out."


def smooth(model: Model) -> MethodResult:
    if model.engine not in ("auto", "exact", "saddle"):
        raise InputError(f"engine {model.engine!r} is for method 'shuffle'")

    def expected_by_structure() -> Floats | None:
        return _fitted(model, Noise(model.data, linear=1.0)).expected()

    return _fitted(model, learn_noise(model, expected_by_structure))


def _fitted(model: Model, noise: Noise) -> MethodResult:
    """The structure and the prior of each stratum, and then the posterior."""
    model = replace(model, data=noise.data)
    hints = Hints(model.engine, model.around, linear=noise.linear)
    strata, notes, sizes = {}, [], {}
    for name, units in progress.steps(model.strata.items()):
        sizes[name] = int(np.count_nonzero(model.data.ordinary[units]))
        found, more = _fit_stratum(model, units, hints)
        notes += more
        if found is not None:
            strata[name] = found
    if len(sizes) > 1:
        notes += tiny_strata(sizes)
    engine = "exact" if model.engine == "auto" else model.engine
    result = replace(own_posterior(model, strata, hints), noise=noise.finding)
    return result.remarking(remark(Diagnostics(frozenset([engine]), notes=tuple(notes))))


def _fit_stratum(model: Model, units: Ints, hints: Hints) -> tuple[Stratum | None, list[str]]:
    """Nothing is learned from a stratum with one estimate or none. Also returns any warnings."""
    data, terms, notes = model.data, model.terms_of(units), []
    if model.outcomes:
        return learn_joint(data, units, terms, hints), []
    if model.by_rows:
        return fit_own_effects(model.by_rows.levels, data, hints), []
    known = data.ordinary[units]
    observed = units if known.all() else units[known]
    if isinstance(data, SelectedDataset) and observed.size:
        return SelectedFit.of(data, observed, hints.around), []
    if terms and observed.size >= FEWEST_FOR_STRUCTURE:
        design = Design(terms, known)
        if design.parts and hints.around is not None:
            return fit_odds(design, data, observed, hints), design.notes
        if design.parts:
            return fit_smooth(design, data.observed(observed).linked(), hints), design.notes
        notes = design.notes
    elif terms and observed.size:
        notes = [NO_STRUCTURE]
    if not observed.size or (observed.size == 1 and not np.isnan(data.raw[observed[0]])):
        return None, notes
    return learn_exchangeable(data, observed, hints), notes
