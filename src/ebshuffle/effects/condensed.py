"""The evidence of a large crossed table, in a size that grows with its levels and not its records.

The full sums have an entry for each pair of levels that meet. Here each group of nested terms
stands alone, and takes what is unknown of the others as noise. A row of weight w, whose other terms
have the variance v, then weighs w(1 − wv). The other sums are those that give back the
coefficients' means, and the covariance of β, exactly.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from .basis import coordinates
from .design import Layout
from .solvers import Equations
from .state import State
from .system import Evidence

LEAST_SHARE = 0.01  # of its weight, that a row keeps


def condensed(state: State) -> tuple[Layout, Evidence]:
    design, system, pattern = state.design, state.system, state.design.pattern
    zz, is_data = _within_groups(state), np.arange(system.row_weights.size) < state.y.size
    zz += 0 if state.earlier is None else state.earlier.zz
    entries = zz + pattern.entries(np.where(is_data, 0, system.row_weights))

    def times(columns: Floats) -> Floats:
        found = pattern.times(entries, coordinates(columns, design.basis))
        return found if design.basis is None else coordinates(found, design.basis.T)

    (u, beta), zx = state.coefficients, times(system.explained)
    xx = system.gram + system.explained.T @ zx
    zy, xy = times(u) + zx @ beta, zx.T @ u + xx @ beta + system.ridge[:, None] * beta
    kept = np.flatnonzero(entries)
    layout = replace(design.layout, entries=(pattern.rows[kept], pattern.columns[kept]))
    return layout, Evidence(state.parameters, system.ridge, zz[kept], zx, xx, zy, xy)


def _within_groups(state: State) -> Floats:
    """ZᵀWZ, without its entries between the groups."""
    system, pattern, size = state.system, state.design.pattern, state.y.size
    equations = Equations(pattern, state.design.effects)
    groups, found = equations.groups[equations.owner].astype(np.int16), np.zeros(pattern.rows.size)
    sides = groups[pattern.rows], groups[pattern.columns]
    for group in range(groups.max() + 1):
        first, second = (side == group for side in sides)
        weight = pattern.quadratic_forms(np.where(first | second, 0, system.inverse_entries))
        weight[:size] = system.weight * np.clip(1 - system.weight * weight[:size], LEAST_SHARE, 1)
        weight[size:] = 0
        found[first & second] = pattern.entries(weight)[first & second]
    return found
