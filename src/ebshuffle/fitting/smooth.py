"""The default method, stage by stage: noise, then structure and prior, and then the posterior.

docs/method.md has the same stages as formulas.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base import progress
from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..effects.design import Design
from ..groups.strata import tiny_strata
from ..priors.smooth import Hints
from ..terms.outcomes import Outcomes
from .families import learn_exchangeable
from .fitted import Fitted
from .joint_learning import learn_joint
from .model import Model
from .noise import Noise, learn_noise
from .outcome import Diagnostics, Learned, Outcome
from .record_structure import learn_from_records
from .structured import fit_smooth

FEWEST_FOR_STRUCTURE = 3
NO_STRUCTURE = f"Structure needs {FEWEST_FOR_STRUCTURE} units with data; it was left out."


def smooth(model: Model) -> Outcome:
    if model.engine not in ("auto", "exact", "saddle"):
        raise InputError(f"engine {model.engine!r} is for method 'shuffle'")

    def expected_by_structure() -> Floats | None:
        return learn(model, Noise(model.data, linear=1.0)).outcome(model).expected()

    noise = learn_noise(model, expected_by_structure)
    return learn(model, noise).outcome(model)


def learn(model: Model, noise: Noise) -> Fitted:
    """The structure and the prior of each stratum."""
    model, hints = (
        replace(model, data=noise.data),
        Hints(model.engine, model.around, linear=noise.linear),
    )
    learned, notes, sizes = {}, [], {}
    for name, units in progress.steps(model.strata.items()):
        sizes[name] = int(np.count_nonzero(model.data.ordinary[units]))
        found, more = _learn_stratum(model, units, hints)
        notes += more
        if found is not None:
            learned[name] = found
    if len(sizes) > 1:
        notes += tiny_strata(sizes)
    engine = "exact" if model.engine == "auto" else model.engine
    return Fitted(noise, learned, hints, Diagnostics(frozenset([engine]), notes=tuple(notes)))


def _learn_stratum(model: Model, units: Ints, hints: Hints) -> tuple[Learned | None, list[str]]:
    """Nothing is learned from a stratum with one estimate or none. Also returns any warnings."""
    data, notes = model.data, []
    if isinstance(model.two_way, Outcomes):
        return learn_joint(data, units, model.terms_of(units), hints), []
    if model.adjusted is not None and model.adjusted.whole:
        return learn_from_records(model.adjusted.fit, model.adjusted.cavities, data, hints), []
    known = data.ordinary[units]
    observed = units if known.all() else units[known]
    if model.terms and observed.size >= FEWEST_FOR_STRUCTURE:
        design = Design(model.terms_of(units), known)
        if design.parts:
            return fit_smooth(design, data.observed(observed).linked(), hints), design.notes
        notes = design.notes
    elif model.terms and observed.size:
        notes = [NO_STRUCTURE]
    if not observed.size or (observed.size == 1 and not np.isnan(data.raw[observed[0]])):
        return None, notes
    return learn_exchangeable(data, observed, hints), notes
