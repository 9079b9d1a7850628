"""The paper's decision theory: symmetrised priors, risk, Bayes risk and invariance.

A *prior* is a vector θ, or a function from a NumPy ``Generator`` to one. ``simulate(θ, rng)``
returns data, ``rule(data)`` an action, and ``loss(θ, action)`` a number or an array of them.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..base import progress as bars
from ..base.arrays import Columns, Floats, Seed, fraction, generator, whole
from ..base.errors import InputError
from ..base.parallel import run_all
from ..groups.group import Group
from ..groups.grouping import permutations_of

PriorSampler = Callable[[np.random.Generator], Any]
Simulate = Callable[[Floats, np.random.Generator], Any]
Loss = Callable[[Floats, Any], Any]

BATCHES = 50  # tasks that the repeats are shared among


@dataclass(frozen=True)
class Risk:
    """What `risk` and `bayes_risk` found.

    >>> found = eb.risk(lambda x: x, [0, 0], lambda theta, rng: rng.normal(theta))
    >>> bool(abs(found.value - 2) < 3 * found.se)
    True
    """

    value: Any
    """The mean loss."""
    se: Any
    """Its Monte Carlo standard error."""
    losses: Floats
    """The loss in each repeat. Two runs with one seed see the same data, so these pair up."""


@dataclass(frozen=True)
class Invariance:
    """What `check_invariance` found.

    >>> eb.check_invariance(np.sort, [0, 5, 9], lambda t, rng: t, eb.Symmetric(), n=2).invariant
    False
    """

    invariant: bool
    """False if the risk differs between permutations by more than simulation explains."""
    pvalue: float
    thetas: Floats
    """θ itself, and then the permutations of it that were tried."""
    risks: Floats
    se: Floats


def squared_error(theta: Floats, action: Any) -> float:
    return float(np.sum((np.asarray(action) - theta) ** 2))


def _as_prior(prior: Any) -> PriorSampler:
    if callable(prior):
        return prior
    theta = Columns(None, theta=prior).finite("theta")
    return lambda rng: theta.copy()


def symmetrise(prior: Any, group: Group) -> PriorSampler:
    """The prior Λ*: draw θ from ``prior``, then permute it by a uniform element of the group.

    :param prior: a function that draws θ from a NumPy ``Generator``, or one fixed θ.
    :param group: a group of permutations.

    >>> draw = eb.symmetrise([1, 2, 3], eb.Cyclic())
    >>> draw(np.random.default_rng(0)).tolist() in ([1, 2, 3], [2, 3, 1], [3, 1, 2])
    True
    """
    source, permutations = _as_prior(prior), permutations_of(group)
    designs: dict[int, Any] = {}

    def draw(rng: np.random.Generator) -> Floats:
        theta = np.asarray(source(rng), dtype=np.float64)
        if theta.size not in designs:
            designs[theta.size] = permutations(np.full(theta.size, True))
        return theta[designs[theta.size].draw(rng)]

    return draw


def _losses(
    rule: Callable[[Any], Any], prior: PriorSampler, simulate: Simulate, loss: Loss, seeds: Floats
) -> list[Any]:
    losses = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        theta = np.asarray(prior(rng), dtype=np.float64)
        losses.append(loss(theta, rule(simulate(theta, rng))))
    return losses


def bayes_risk(
    rule: Callable[[Any], Any],
    prior: Any,
    simulate: Simulate,
    *,
    loss: Loss = squared_error,
    n: int = 1000,
    rng: Seed = None,
    jobs: int = 1,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Risk:
    """The mean loss over ``n`` draws of θ from the prior and of data given θ.

    :param rule: from data to an action, such as estimates.
    :param prior: a function that draws θ from a NumPy ``Generator``, or one fixed θ.
    :param simulate: from θ and a ``Generator`` to data.
    :param loss: of θ and the action. By default, total squared error.
    :param rng: a seed.
    :param jobs: processes that share out the repeats, which does not change the result.
    :param scheduler: a Dask cluster to use instead, as its address or a ``Client``.
    :param progress: show a bar on standard error. By default only on a terminal.

    >>> found = eb.bayes_risk(lambda x: x / 2, lambda r: r.normal(size=4), lambda t, r: r.normal(t))
    >>> round(found.value)
    2
    """
    for name, function in ("rule", rule), ("simulate", simulate), ("loss", loss):
        if not callable(function):
            raise InputError(f"{name} must be a function, not {function!r:.60}")
    seeds = generator(0 if rng is None else rng).integers(2**63, size=whole("n", n, 2))
    work = functools.partial(_losses, rule, _as_prior(prior), simulate, loss)
    with bars.showing("Simulating", progress):
        batches = run_all(work, np.array_split(seeds, min(BATCHES, seeds.size)), jobs, scheduler)
    losses = np.array([one for batch in batches for one in batch], dtype=np.float64)
    return Risk(losses.mean(axis=0), losses.std(axis=0, ddof=1) / np.sqrt(seeds.size), losses)


def risk(rule: Callable[[Any], Any], theta: Any, simulate: Simulate, **options: Any) -> Risk:
    """The mean loss at one fixed θ.

    :param rule: as for `bayes_risk`, and likewise ``simulate`` and the ``options``.
    :param theta: the true values.

    >>> round(eb.risk(lambda x: x, [5, 7, 9], lambda theta, rng: rng.normal(theta)).value)
    3
    """
    if callable(theta):
        raise InputError("theta must be a vector; bayes_risk takes a prior")
    return bayes_risk(rule, theta, simulate, **options)


def check_invariance(
    rule: Callable[[Any], Any],
    theta: Any,
    simulate: Simulate,
    group: Group,
    *,
    permutations: int = 10,
    alpha: float = 0.001,
    rng: Seed = None,
    **options: Any,
) -> Invariance:
    """Is the rule's risk the same at θ and at random permutations of it in the group?

    :param rule: as for `risk`, and likewise ``theta``, ``simulate``, ``rng`` and the ``options``.
    :param group: a group of permutations.
    :param permutations: how many to try.
    :param alpha: the level of the test, which can refute invariance and never prove it.

    >>> eb.check_invariance(lambda x: x, [0, 5], lambda t, r: r.normal(t), eb.Symmetric()).invariant
    True
    """
    source, alpha = generator(0 if rng is None else rng), fraction("alpha", alpha)
    permuted, count = symmetrise(theta, group), whole("permutations", permutations)
    thetas = np.array([theta, *(permuted(source) for _ in range(count))], dtype=np.float64)
    found = [risk(rule, one, simulate, rng=source, **options) for one in thetas]
    risks, se = np.array([one.value for one in found]), np.array([one.se for one in found])
    if risks.ndim > 1:
        raise InputError("check_invariance needs a loss that is one number")
    # A rule that ignores the data has no simulation error, only rounding.
    precision = 1 / (se**2 + (1e-10 * np.abs(risks).max()) ** 2 + 1e-300)
    gaps = risks - np.average(risks, weights=precision / precision.max())
    pvalue = float(special.chdtrc(count, precision @ gaps**2))
    return Invariance(pvalue > alpha, pvalue, thetas, risks, se)
