"""The table of effects, with intervals that allow for the error in the variances."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ..base.arrays import Floats
from .averaging import mixture_interval, mixture_quantile
from .coefficients import Combinations, Inference
from .profile import NEARLY_QUADRATIC
from .state import State
from .table import MOST_DRAWS, SPREAD, Effects, Variance

MOST_JOINT = 1000  # levels of one category, past which they get no joint covariance
QUARTILES = np.array(
    [0.05, 0.25, 0.5, 0.75]
)  # between which a posterior's highest density is found

# The effects at one state, with so many draws at most for the spreads that need them.
Listing = Callable[[State, int], list[Effects]]


def with_intervals(
    inference: Inference, listing: Listing, *, penalised: bool = True
) -> list[Effects]:
    """A spread keeps its fitted value. If not ``penalised``, covariates have a flat prior."""
    fitted = found = listing(inference.state, MOST_DRAWS)
    if inference.plug_in:
        found = [_profiled(inference, one) for one in fitted]
    elif len(inference.states) > 1:
        # The states spread the variances, so each needs only enough width to fill its gaps.
        narrow = (replace(s, covariance=np.asarray(s.covariance) / 100) for s in inference.states)
        each = zip(*(listing(state, 30) for state in narrow), strict=True)
        found = list(map(partial(_averaged, inference.stretch), fitted, each))
    else:
        stretch = inference.stretch
        found = [one._replace(sd=one.sd * _stretch_of(one, stretch)) for one in fitted]

    sources = {
        k: one.source
        for k, one in enumerate(fitted)
        if isinstance(one.source, Combinations) and len(one.levels) <= MOST_JOINT
    }
    if not sources:
        return found
    combinations = Combinations.stack(list(sources.values()))
    # The intercept has an origin besides.
    origins = np.concatenate([fitted[k].estimate for k in sources])
    origins -= combinations.mean(inference.state)
    whole, first = inference.wald(combinations, penalised=penalised).shifted(origins), 0
    for k in sources:
        found[k], first = fitted[k].as_part_of(whole, first), first + len(fitted[k].levels)
    return found


def _profiled(inference: Inference, one: Effects) -> Effects:
    if not isinstance(one.source, Variance) or one.sd[0] < NEARLY_QUADRATIC:
        return one
    return one._replace(limits=partial(inference.profile.interval, one.source.of))


def _stretch_of(one: Effects, stretch: Floats) -> float:
    return float(stretch[one.source.place]) if isinstance(one.source, Variance) else 1.0


def _averaged(stretch: Floats, fitted: Effects, each: tuple[Effects, ...]) -> Effects:
    means, sds = np.array([one.estimate for one in each]), np.array([one.sd for one in each])
    if fitted.is_spread:
        logs = np.log(means + 1e-300)
        logs = np.median(logs) + (logs - np.median(logs)) * _stretch_of(fitted, stretch)
        return with_posterior(fitted, logs, sds)
    sd = np.sqrt(means.var(axis=0) + (sds**2).mean(axis=0))
    limits = partial(mixture_interval, means, sds)
    return fitted._replace(estimate=means.mean(axis=0), sd=sd, limits=limits)


def spread_with_draws(term: str, fitted: float, draws: Floats) -> Effects:
    logs = np.log(draws[:, None] + 1e-300)
    return with_posterior(Effects(term, [SPREAD], np.array([fitted]), np.zeros(1)), logs, 0 * logs)


def reaching_zero_with(spread: Effects, other: Effects) -> Effects:
    """Drawn true values always scatter a little, so whether a spread may be zero is left to the
    ``other`` estimate of it, under a normal distribution."""
    return spread._replace(limits=partial(_from_zero_if, spread.interval, other.interval))


def _from_zero_if(
    own: Callable[[float], Floats], other: Callable[[float], Floats], level: float
) -> Floats:
    lower, upper = own(level)
    return np.array([lower * (other(level)[0] > 0), upper])


def with_variance_added(spread: Effects, added: float) -> Effects:
    """Its interval holds both the old one, and that one in proportion to the new estimate."""
    sd = np.sqrt(spread.estimate**2 + added)
    reach = np.sqrt(np.maximum((spread.estimate * spread.reach) ** 2 + added, 0)) / sd
    limits = partial(_widened_by, spread.interval, (sd / spread.estimate).item())
    return spread._replace(estimate=sd, reach=reach.item(), limits=limits)


def _widened_by(interval: Callable[[float], Floats], ratio: float, level: float) -> Floats:
    return interval(level) * np.sort([[1], [ratio]], axis=0)


def with_posterior(spread: Effects, logs: Floats, sds: Floats) -> Effects:
    """Its logarithm is a mixture of equally likely normal distributions."""
    values = np.exp(logs)
    sd = np.sqrt(values.var(axis=0) + np.mean((values * sds) ** 2, axis=0))
    limits = partial(_spread_interval, logs, sds)
    return spread._replace(sd=sd / (spread.estimate + 1e-300), limits=limits)


def _spread_interval(logs: Floats, sds: Floats, level: float) -> Floats:
    """Equal-tailed, which could never hold zero. So it begins there if zero is plausible: if the
    density below its lower end is over exp(−χ²₁/2) of the highest, as for a likelihood interval."""
    lower, upper = np.exp(mixture_interval(logs, sds, level))
    steps = np.diff([np.exp(mixture_quantile(logs, sds, share))[0] for share in QUARTILES])
    highest = np.max(np.diff(QUARTILES) / (steps + 1e-300))
    plausible = (1 - level) / 2 > lower * highest * np.exp(-special.chdtri(1, 1 - level) / 2)
    return np.array([np.where(plausible, 0, lower), upper])
