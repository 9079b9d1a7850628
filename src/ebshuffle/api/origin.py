"""What a result passes on to those that follow from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..fitting.dispersion import dispersion_in_words
from ..fitting.odds import OddsRegression
from ..fitting.solution import Solution
from ..fitting.source import Account, Saved, Source
from ..inference.off_null import bulk_off_null, near_null
from ..terms.covariates import Covariates
from .overview import covariates_of


class Origin(NamedTuple):
    seed: int
    call: str  # that reproduces it, for reports
    around: float | None  # in the user's units
    account: Account

    def then(self, call: str) -> Origin:
        return self._replace(call=f"{self.call}.{call}")

    def derived(self, call: str) -> Origin:
        """For a contrast, which is of no fitted table's units."""
        return Origin(self.seed, f"{self.call}.{call}", None, Account((), False, None, None, None))


def account_of(solution: Source) -> Account:
    if isinstance(solution, Saved):
        return solution.account
    assert isinstance(solution, Solution)
    table, covariates = near_null(solution), solution.model.term_of(Covariates)
    by_odds = any(isinstance(one, OddsRegression) for one in solution.result.fitted.values())
    return Account(
        tuple(covariates.columns) if covariates and by_odds else covariates_of(solution),
        by_odds,
        dispersion_in_words(solution.model),
        None if table is None else float(np.clip(table[1][-1] - table[1][0], 0, 1)),
        bulk_off_null(solution, table),
    )
