"""The method "npmle": posterior means under the nonparametric maximum-likelihood prior."""

from __future__ import annotations

import numpy as np

from ...shuffle.npmle import GAP, solve
from ..exchangeable import Exchangeable
from ..model import Model
from ..results import Answer, Diagnostics, MethodResult


def npmle(model: Model) -> MethodResult:
    answers, learned = [], {}
    for units, block in model.blocks("npmle"):
        prior = solve(block.rows)
        means = block.nodes.posterior_mean(prior.values, np.log(prior.weights))
        diagnostics = Diagnostics(binned=block.binned, converged=prior.gap <= GAP, gap=prior.gap)
        answers.append(Answer(units, block.expand(means), diagnostics=diagnostics))
        learned[model.stratum_of(units)] = Exchangeable.of_values(
            block.rows, prior.values, prior.weights
        )
    return MethodResult(model.data, answers, learned)
