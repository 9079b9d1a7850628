"""The method "npmle": posterior means under the nonparametric maximum-likelihood prior."""

from __future__ import annotations

import numpy as np

from ...shuffle.npmle import GAP, solve
from ..exchangeable import Exchangeable
from ..model import Model
from ..outcome import Answer, Diagnostics, Outcome


def npmle(model: Model) -> Outcome:
    answers, learned = [], {}
    for units, block in model.blocks("npmle"):
        prior = solve(block.rows)
        means = block.nodes.posterior_mean(prior.values, np.log(prior.weights))
        diagnostics = Diagnostics(binned=block.binned, converged=prior.gap <= GAP, gap=prior.gap)
        answers.append(Answer(units, block.expand(means), diagnostics=diagnostics))
        learned[model.stratum_of(units)] = Exchangeable.of_values(
            block.rows, prior.values, prior.weights
        )
    return Outcome(model.data, answers, learned)
