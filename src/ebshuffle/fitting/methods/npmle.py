"""The method "npmle": posterior means under the nonparametric maximum-likelihood prior."""

from __future__ import annotations

import numpy as np

from ...shuffle.npmle import GAP, solve
from ..exchangeable import Exchangeable
from ..outcome import Model, Outcome


def npmle(model: Model) -> Outcome:
    outcome = Outcome.blank(model)
    outcome.gap = 0.0
    for units, block in model.blocks("npmle"):
        prior = solve(block.rows)
        means = block.nodes.posterior_mean(prior.values, np.log(prior.weights))
        outcome.estimate[units] = block.expand(means)
        learned = Exchangeable.of_values(block.rows, prior.values, prior.weights)
        outcome.learned[model.stratum_of(units)] = learned
        outcome.gap = max(outcome.gap, prior.gap)
        outcome.binned |= block.binned
    outcome.converged = outcome.gap <= GAP
    return outcome
