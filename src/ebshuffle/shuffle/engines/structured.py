"""The sum over each kind of factor, using its structure.

A plan is built for one pattern of ties in ψ: ``slots[j]`` is the column of the table that place j
of ψ holds. It then turns any table into an E-step.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.compiled import jit
from ..permutations import Chain, Product, Subgroup, Wreath
from . import exact, saddle
from .exact import permanent
from .step import EStep

LARGEST_LISTING = 2e7  # entries in the list of a group's elements
NEGLIGIBLE = 36.0  # a term this far below the largest, in logs, is below double precision


@dataclass(frozen=True)
class Plan:
    cost: float
    exact: Callable[[Floats], EStep]
    saddle: Callable[[Floats], EStep] | None = None  # where the structure has an approximation


@singledispatch
def plan(factor: Subgroup, slots: Ints) -> Plan:
    """All permutations, for columns in order of their values."""
    counts, held = np.ones(slots.size), np.bincount(slots).astype(np.float64)
    return Plan(
        exact.cost(counts, held),
        lambda table: exact.e_step(table, counts, held),
        lambda table: saddle.e_step(table, counts, held),
    )


@plan.register
def _listed(factor: Chain, slots: Ints) -> Plan:
    entries = math.exp(min(factor.log_order(), 600)) * slots.size
    listing: list[Ints] = []

    def step(table: Floats) -> EStep:
        if not listing:
            listing.append(slots.astype(np.int32)[factor.elements()])
        return EStep(*_sum_listed(table, listing[0]))

    return Plan(entries if entries <= LARGEST_LISTING else 100 * entries, step)


@jit
def _sum_listed(table: Floats, columns: Ints) -> tuple[float, Floats]:
    """log mean over g of exp Σᵢ table[i, g(i)], and each entry's share of that sum."""
    order, size = columns.shape
    terms, top = np.zeros(order), -math.inf
    for g in range(order):
        for i in range(size):
            terms[g] += table[i, columns[g, i]]
        top = max(top, terms[g])
    total, shares = 0.0, np.zeros(table.shape)
    if not top > -math.inf:
        return top, shares
    for g in range(order):
        terms[g] = math.exp(terms[g] - top)
        total += terms[g]
    for g in range(order):
        if terms[g] > 1e-20:
            for i in range(size):
                shares[i, columns[g, i]] += terms[g] / total
    return top + math.log(total / order), shares


@plan.register
def _nested(factor: Wreath, slots: Ints) -> Plan:
    """A permanent for each pair of a block and a set of values, then one over the blocks."""
    blocks, size = factor.shape
    kinds, copies = np.unique(np.sort(slots.reshape(factor.shape)), axis=0, return_counts=True)
    sets = [np.unique(kind, return_counts=True) for kind in kinds]
    ones, each = np.ones(size), np.ones(blocks)
    inner_cost = blocks * sum(exact.cost(ones, held) for _, held in sets)
    outer_cost = exact.cost(each, copies)

    def step(table: Floats, *, approximate: bool) -> EStep:
        inner = saddle if approximate and inner_cost > 2e5 else exact
        outer = saddle if approximate and outer_cost > 2e5 else exact
        stacked = table.reshape(blocks, size, -1)
        between, within = np.empty((blocks, len(sets))), []
        for k, (columns, held) in enumerate(sets):
            tables, held = np.ascontiguousarray(stacked[:, :, columns]), held.astype(np.float64)
            steps = [inner.e_step(one, ones, held) for one in tables]
            between[:, k] = [one.loglik for one in steps]
            within.append(np.array([one.shares for one in steps]))
        loglik, pairing = outer.e_step(between, each, copies.astype(np.float64))
        shares = np.zeros(stacked.shape)
        for k, (columns, _) in enumerate(sets):
            shares[:, :, columns] += pairing[:, k, None, None] * np.nan_to_num(within[k])
        return EStep(loglik, shares.reshape(table.shape))

    return Plan(
        inner_cost + outer_cost,
        lambda table: step(table, approximate=False),
        lambda table: step(table, approximate=True),
    )


@plan.register
def _crossed(factor: Product, slots: Ints) -> Plan:
    """List the permutations of the shorter side; each leaves a permanent over the longer."""
    layout = factor.layout if factor.shape[0] >= factor.shape[1] else factor.layout.T.copy()
    long, short = layout.shape
    log_cost = math.lgamma(short + 1) + math.log(long) + np.logaddexp(long * math.log(2), 5)

    def step(table: Floats) -> EStep:
        orders = np.array(list(itertools.permutations(range(short))))
        return EStep(*_sum_crossed(table, layout, slots[layout], orders))

    return Plan(math.exp(min(log_cost, 600)), step)


@jit
def _row_table(table: Floats, layout: Ints, slots: Ints, order: Ints, out: Floats) -> float:
    """The table of rows against rows of ψ. Returns a bound on the log of its mean term."""
    long, short = layout.shape
    bound = -math.lgamma(long + 1)
    for r in range(long):
        top = -math.inf
        for s in range(long):
            out[r, s] = 0.0
            for c in range(short):
                out[r, s] += table[layout[r, c], slots[s, order[c]]]
            top = max(top, out[r, s])
        mass = 0.0
        for s in range(long):
            mass += math.exp(out[r, s] - top) if out[r, s] > top - 40 else 0.0
        bound += top + math.log(mass)
    return bound


@jit
def _sum_crossed(table: Floats, layout: Ints, slots: Ints, orders: Ints) -> tuple[float, Floats]:
    """The same for a two-way table: a permanent over its rows, for each order of its columns."""
    long, short = layout.shape
    rows, ones, shares = np.empty((long, long)), np.ones(long), np.zeros(table.shape)
    top, total = -math.inf, 0.0
    for order in orders:  # the identity comes first, and is usually near the top
        if not _row_table(table, layout, slots, order, rows) > top - NEGLIGIBLE:
            continue
        term, pairing = permanent(rows, ones, ones)
        if not term > -math.inf:
            continue
        if term > top:
            shares *= math.exp(top - term)
            top, total = term, total * math.exp(top - term)
        weight = math.exp(term - top)
        total += weight
        for r in range(long):
            for s in range(long):
                for c in range(short):
                    shares[layout[r, c], slots[s, order[c]]] += weight * pairing[r, s]
    shares /= total
    return top + math.log(total / len(orders)), shares
