"""All that a fit has learned, which answers for its own units and for new ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Ints
from ..base.errors import listing
from ..base.labels import matched
from ..data.dataset import Dataset
from ..posterior.factored import Factored
from ..posterior.own import own_data
from ..priors.conjugate import BlockPosterior
from ..priors.smooth import Hints
from .exchangeable import everyone, pooled
from .model import Model
from .noise import Noise
from .outcome import Answer, Diagnostics, Learned, Outcome, remark


@dataclass(frozen=True)
class Fitted:
    noise: Noise
    learned: Mapping[Any, Learned]  # by stratum
    hints: Hints
    diagnostics: Diagnostics

    def outcome(self, model: Model, overall: Callable[[], Learned] | None = None) -> Outcome:
        """The posterior stage.

        With ``overall`` the model's units are new, and it serves any stratum that was not fitted.
        """
        is_new = overall is not None
        data = model.data if is_new else self.noise.data
        names = matched(list(self.learned), list(model.strata))[0] if is_new else list(model.strata)
        answers, unseen = [remark(self.diagnostics)], []
        for name, units in zip(names, model.strata.values(), strict=True):
            learned = self.learned.get(name)
            if learned is None and overall is not None:
                learned = overall()
                unseen += [] if name is None else [name]
            if learned is None:
                answers += self._without_peers(data, units)
            else:
                answers += learned.answer(data, units, model.terms_of(units) if is_new else None)
        if unseen:
            note = f"Strata that were not fitted use all the strata together: {listing(unseen)}."
            answers.append(remark(Diagnostics(notes=(note,))))
        return _normalised(Outcome(data, answers, self.learned, self.noise.finding))

    def _without_peers(self, data: Dataset, units: Ints) -> list[Answer]:
        """A lone unit keeps its own estimate, and units without data borrow from the nearest."""
        alone, blank = units[data.ordinary[units]], units[data.units.weight[units] == 0]
        answers = []
        if alone.size:
            answers.append(Answer(alone, data.units.raw[alone], own_data(data, alone)))
        if blank.size:
            [answer] = pooled(data, alone if alone.size else everyone(data), self.hints).answer(
                data, blank, []
            )
            answers.append(replace(answer, estimate=np.full(blank.size, np.nan)))
        return answers


def _normalised(outcome: Outcome) -> Outcome:
    """Shares are fitted as rates, and must then add up to one."""
    if outcome.data.normaliser(np.ones(2)) == 1:
        return outcome
    factor = outcome.data.normaliser(outcome.estimate())
    answers = [
        replace(answer, posterior=answer.posterior.scaled(factor))
        if isinstance(answer.posterior, BlockPosterior | Factored)
        else answer
        for answer in outcome.answers
    ]
    return replace(outcome, answers=answers)
