"""The classical smoothers of multinomial counts: Good–Turing and pseudocounts."""

from __future__ import annotations

import numpy as np
from scipy import special

from ...base.arrays import Floats
from ...base.errors import InputError
from ...data.multinomial import Shares
from ...shuffle.permutations import Free
from ..model import Model
from ..results import Answer, Diagnostics, MethodResult

SWITCH = 1.96  # standard errors within which Turing's estimate gives way to the smoothed line


def turing(counts: Floats, frequency: Floats) -> Floats:
    """Turing's adjusted counts (r + 1) N[r + 1] / N[r], for distinct sorted counts r ≥ 1."""
    following = np.append(np.where(np.diff(counts) == 1, frequency[1:], 0), 0)
    return (counts + 1) * following / frequency


def simple_good_turing(counts: Floats, frequency: Floats) -> tuple[Floats, float]:
    """Gale and Sampson's (1995) adjusted counts, before normalising, and their line's slope."""
    if counts.size < 2:
        return counts, -np.inf
    before = np.append(0, counts[:-1])
    after = np.append(counts[1:], 2 * counts[-1] - before[-1])
    slope = np.polyfit(np.log(counts), np.log(2 * frequency / (after - before)), 1)[0]
    line = counts * np.exp((slope + 1) * np.log1p(1 / counts))
    direct = turing(counts, frequency)
    following = direct * frequency / (counts + 1)
    error = (counts + 1) / frequency * np.sqrt(following * (1 + following / frequency))
    switched = np.logical_or.accumulate(
        (following == 0) | (np.abs(direct - line) <= SWITCH * error)
    )
    return np.where(switched, line, direct), float(slope)


def good_turing_probabilities(
    counts: Floats, frequency: Floats, *, smoothed: bool
) -> tuple[Floats, float, list[str]]:
    """The probability of one category with each count r ≥ 1, the unseen mass, and warnings."""
    draws = counts @ frequency
    unseen = float(frequency[counts == 1].sum() / draws)
    if not smoothed:
        note = "Turing's unsmoothed probabilities do not add up to one, and may be 0 when seen."
        return turing(counts, frequency) / draws, unseen, [note]
    adjusted, slope = simple_good_turing(counts, frequency)
    note = f"Simple Good–Turing needs a log-log slope below −1; here it is {slope:.2f}."
    return (1 - unseen) * adjusted / (adjusted @ frequency), unseen, [note] if slope > -1 else []


def fitted_pseudocount(counts: Floats, frequency: Floats) -> float:
    """The symmetric Dirichlet parameter of greatest marginal likelihood."""
    from scipy.optimize import minimize_scalar

    draws, size = counts @ frequency, frequency.sum()
    counts, frequency = counts[counts > 0], frequency[counts > 0]

    def loss(log_alpha: float) -> float:
        alpha = np.exp(log_alpha)
        return frequency @ special.betaln(alpha, counts) - special.betaln(size * alpha, draws)

    bounds = np.log(1e-3 / size), np.log(1e3 * (1 + draws / size))
    return float(np.exp(minimize_scalar(loss, bounds=bounds).x))


def tabulated(
    method: str, counts: Floats, frequency: Floats, pseudocount: float | None = None
) -> tuple[Floats, list[str]]:
    """The probability of one category with each distinct count, zero included, and warnings."""
    if method == "pseudocount":
        alpha = fitted_pseudocount(counts, frequency) if pseudocount is None else pseudocount
        return (counts + alpha) / ((counts + alpha) @ frequency), []
    seen = counts > 0
    probability, unseen, notes = good_turing_probabilities(
        counts[seen], frequency[seen], smoothed=method == "good-turing"
    )
    if not seen.all():
        return np.append(unseen / frequency[0], probability), notes
    if method == "good-turing":  # there is no unseen category to hold the unseen mass
        probability = probability / (1 - unseen) if unseen < 1 else counts / frequency.sum()
    return probability, notes


def _by_counts(model: Model, method: str) -> MethodResult:
    if not isinstance(model.data, Shares):
        raise InputError(f"method {method!r} is for Multinomial data")
    factors = model.permutations.factors
    if len(factors) > 1 or not isinstance(factors[0], Free):
        raise InputError(f"method {method!r} works with Symmetric only")
    answers = []
    for units, block in model.blocks(method):
        rows, codes = block.distinct
        probability, notes = tabulated(method, np.rint(rows.raw * rows.weight), rows.count)
        answers.append(
            Answer(units, probability[codes], diagnostics=Diagnostics(notes=tuple(notes)))
        )
    return MethodResult(model.data, answers)


def good_turing(model: Model) -> MethodResult:
    return _by_counts(model, "good-turing")


def pseudocount(model: Model) -> MethodResult:
    return _by_counts(model, "pseudocount")
