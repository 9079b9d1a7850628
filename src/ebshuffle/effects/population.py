"""What the structure says of the units as a population: their mean, and a new one's spread."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from .state import State


class Moments(NamedTuple):
    """Each has an entry for each state."""

    mean: Floats  # at the units' mean covariates, and in a typical block
    error: Floats  # its variance
    between: Floats  # the variance that new blocks, and other places, add


def population(states: list[State], rows: Ints, common: Floats | None = None) -> Moments:
    """``rows`` are those of the units, and ``common`` is a row of Z that they all have too."""
    design = states[0].design
    z, x = design.z[rows], design.x[rows].mean(axis=0)
    mean_z, typical = np.asarray(z.mean(axis=0)).ravel(), z[[rows.size // 2]].toarray()[0]
    drawn, placed = [], np.zeros(mean_z.size)
    for block in design.blocks:
        part = design.parts[block.part]
        if block.penalty_rows is None or part.has_coefficients:
            continue
        if part.baseline is None:  # its levels are drawn afresh
            mean_z[block.columns] = 0
            drawn.append(block)
        else:
            placed[block.columns] = 1
    mean_z += 0 if common is None else common
    nothing, found = (sparse.csr_array((1, mean_z.size)), np.zeros((1, x.size))), []
    for state in states:
        u, beta = (one[:, 0] for one in state.coefficients)
        between = float(np.var(z @ (placed * u)))
        for block in drawn:
            row, phi = typical[block.columns], state.parameters[block.parameters]
            between += float(row @ block.covariance.times(block.penalty, phi, row[:, None])[:, 0])
        found.append(
            [mean_z @ u + x @ beta, state.system.contrasts(*nothing, (mean_z, x))[0], between]
        )
    return Moments(*np.array(found).T)
