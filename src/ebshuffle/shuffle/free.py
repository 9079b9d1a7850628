"""The shuffle under all permutations."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..integration.rows import Rows, UnitDensities
from ..reduction.block import BIN_ABOVE, Block
from .em import Effort
from .engines import exact
from .engines.scaling import balance
from .multiset import Multiset
from .part import SubgroupFit
from .search import Search, free_e_step, use_exact

UNBINNED_UP_TO = 200_000  # units that get a last few E-steps on their own data
LARGEST_TABLE = 1e10  # rows × values², the most work that one saddle-point pass can be
OUT_OF_BUDGET = (
    "The search over multiplicities stopped at its budget; ψ may be short of the maximum."
)


def fit_rows(rows: UnitDensities, engine: str) -> tuple[Multiset, bool, bool]:
    """The fitted multiset, whether it is exact, and whether the search ran to its end."""
    search = Search(rows, engine)
    return *search.run(), search.spent <= 1


def fit_free(
    units: UnitDensities, engine: str, psi: Floats | None, block: Block | None = None
) -> SubgroupFit:
    """``block`` is these units reduced, if that has been done."""
    if block is None and isinstance(units, Rows):
        block = Block(units)
    if psi is None and block is not None and block.binned:
        return _fit_binned(block, engine)
    rows, codes = (units, slice(None)) if block is None else block.distinct
    if psi is None:
        fit, exactly, finished = fit_rows(rows, engine)
    else:
        values, copies = np.unique(psi, return_counts=True)
        held, finished = copies.astype(np.float64), True
        exactly = use_exact(engine, exact.cost(rows.count, held))
        if not exactly and rows.raw.size * held.size**2 > LARGEST_TABLE:
            raise InputError(
                f"psi has {held.size:,} distinct values, too many for {psi.size:,} units; "
                "round it to fewer"
            )
        fit = Multiset(values, held, *free_e_step(rows, values, held, exactly=exactly))
    estimate = (fit.shares @ fit.values)[codes]
    name = "exact" if exactly else "saddle"
    notes = () if finished else (OUT_OF_BUDGET,)
    return SubgroupFit(
        _laid_out(fit, estimate), estimate, fit.loglik, name, fit.converged, notes=notes
    )


def _fit_binned(block: Block, engine: str) -> SubgroupFit:
    """Search on the binned rows. Then each unit gets its estimate at its own raw value."""
    if engine == "exact":
        raise InputError(
            f"engine 'exact' takes up to {BIN_ABOVE * block.units.family.rows_before_binning:,.0f} "
            "distinct rows, since more are binned; use engine 'saddle'"
        )
    fit, _, finished = fit_rows(block.rows, "saddle")
    converged, name = fit.converged, "saddle"
    if block.size <= UNBINNED_UP_TO:
        rows, codes = block.distinct
        exactly = use_exact(engine, exact.cost(rows.count, fit.held))
        fit = Search(rows, engine).climb((fit.values, fit.held), Effort(1e-9, 2), exactly=exactly)
        estimate, name = (fit.shares @ fit.values)[codes], "exact" if exactly else "saddle"
    else:
        offsets = balance(block.rows.log_density(fit.values), block.rows.count, fit.held)[2]
        estimate = block.expand(block.nodes.posterior_mean(fit.values, offsets))
    notes = () if finished else (OUT_OF_BUDGET,)
    psi = _laid_out(fit, estimate)
    return SubgroupFit(psi, estimate, fit.loglik, name, converged, notes=notes, binned=True)


def _laid_out(fit: Multiset, estimate: Floats) -> Floats:
    """ψ in the order of the estimates, which is the likeliest assignment or near it."""
    psi = np.empty(estimate.size)
    psi[np.argsort(estimate, kind="stable")] = np.repeat(fit.values, fit.held.astype(np.int64))
    return psi
