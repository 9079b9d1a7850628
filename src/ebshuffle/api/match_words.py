"""What is said of a fit to matches, beside what is said of any fit."""

from __future__ import annotations

import re

import numpy as np

from ..base.errors import plural, visible
from ..data.matches import Matches
from ..fitting.solution import Solution
from ..report.nouns import unit_noun
from ..report.wording import figure
from ..terms.drift import OrnsteinUhlenbeck
from ..terms.opposed import COMPETITOR, TIERS

BY_ODDS = "A lead of 1 in strength multiplies the odds of a win by 2.7"
IN_CLUSTER = " within one {0}. Over many, the odds are nearer to even, as each {0} favours some"
IN_TIERS = (
    "The competitors mostly meet within groups, so each is shrunk towards its own group. "
    "That is the term 'tiers'."
)


def noun(matches: Matches) -> str:
    """From a column such as home_team or player1."""
    words = re.findall("[A-Z]?[a-z]+", matches.rule.columns["first"])
    return next(filter(unit_noun, reversed(words)), COMPETITOR)


def heading(matches: Matches, *, is_new: bool) -> str:
    rule, size = matches.rule, plural(matches.size, COMPETITOR)
    when = f" at {rule.now_name}" if rule.reading else ""
    if not matches.first.size:
        return f"Forecasts of the strengths of {size}{when}"
    count, new = round(matches.counts.sum()), "new " * is_new
    scale = "the margins' points" if rule.margin else "log odds"
    played = plural(count, f"{new}match", f"{new}matches")
    return f"Strengths of {size}{when} in {scale}, {'with' if is_new else 'from'} {played}"


def sentences(solution: Solution) -> list[str]:
    fit, matches, found = solution.model.matches, solution.model.data.matches, list[str]()
    if fit is None or matches is None:
        return found
    rule = matches.rule
    if not rule.margin:
        cluster = rule.columns.get("cluster")
        found.append(f"{BY_ODDS}{IN_CLUSTER.format(visible(cluster, 40)) if cluster else ''}.")
    if rule.has_advantage and solution.source is None:
        size = figure(fit.levels.effects(averaged=False)[0].estimate.item(), 2)
        where = ", where each covariate is 0 or at its commonest level"
        found.append(f"Coming first is worth {size}{where * bool(rule.covariates.columns)}.")
    return found + [IN_TIERS] * any(part.name == TIERS for part in fit.levels.state.design.parts)


def notes(solution: Solution) -> list[str]:
    """For the summary's tables."""
    fit, matches = solution.model.matches, solution.model.data.matches
    if fit is None or matches is None or solution.is_forecast:
        return []
    rule, state = matches.rule, fit.levels.state
    found = ["The intercept is the advantage of coming first."] * rule.has_advantage
    for block in state.design.blocks:
        if isinstance(block.covariance, OrnsteinUhlenbeck) and rule.reading is not None:
            half = figure(np.exp(state.parameters[block.parameters][1]) * np.log(2), 3)
            unit = "days" if rule.reading.in_days else "units of time"
            found.append(f"Half of a competitor's drift fades in {half} {unit}.")
    return found
