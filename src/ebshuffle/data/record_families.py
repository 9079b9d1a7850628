"""The families that a formula may name, and its outcomes as rows of each."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Columns, Floats, Mask
from ..base.errors import InputError, quote
from ..formulas.frame import Frame
from ..formulas.parse import Formula
from ..formulas.syntax import shown
from ..integration.rows import Rows
from ..likelihoods.beta_binomial import BetaBinomial
from ..likelihoods.binomial import BinomialLikelihood
from ..likelihoods.gamma_records import GammaRecords
from ..likelihoods.negative_binomial import NegativeBinomial
from ..likelihoods.normal import GAUSSIAN
from ..likelihoods.poisson import PoissonLikelihood
from ..likelihoods.records import RecordFamily
from .event_times import read_event_times
from .ratings import read_ratings
from .response import Response, read_counts, read_numbers, read_positive, read_shares

# Those that are None are made to suit the fitted table's outcomes.
FAMILIES: dict[str, Any] = {
    "normal": GAUSSIAN,
    "binomial": BinomialLikelihood(),
    "poisson": PoissonLikelihood(),
    "negative-binomial": NegativeBinomial(),
    "beta-binomial": BetaBinomial(),
    "gamma": GammaRecords(),
    "ordinal": None,
    "survival": None,
}
CANONICAL = {"identity": GAUSSIAN, "logit": FAMILIES["binomial"], "log": FAMILIES["poisson"]}
OF_COUNTS, OF_SHARES = ("poisson", "negative-binomial"), ("binomial", "beta-binomial")


def read_response(
    formula: Formula,
    name: str,
    family: Any,
    frame: Frame,
    weight: Floats,
    complete: Mask,
    events: dict[Any, float] | None = None,
) -> Response:
    """With the family, and a formula's ``events`` if the table is a new one."""
    outcome, node = formula.outcome, formula.outcome[0]
    if formula.timed != (name == "survival"):
        raise InputError("the outcome Surv(time, event) and the family 'survival' go together")
    if name in ("survival", "ordinal") and not formula.fixed.intercept:
        raise InputError(f"the family {quote(name)} has no intercept to remove; leave out 0 or − 1")
    if name == "survival":
        return read_event_times(outcome, frame, weight, complete, events, family)
    if name in OF_SHARES:
        found = read_shares(outcome, frame, weight, events)
    elif len(outcome) == 2:
        raise InputError("cbind(successes, failures) is for 'binomial' or 'beta-binomial'")
    elif name == "ordinal":
        return read_ratings(node, frame, weight, complete, family)
    elif name in OF_COUNTS:
        found = read_counts(node, frame, weight)
    elif name == "gamma":
        found = read_positive(node, frame, weight)
    else:
        found = read_numbers(node, frame, weight)[0]
    return replace(found, family=family)


def repeats_of(formula: Formula, name: str, weight: Floats) -> Floats | None:
    """How many times each record was seen, if its weight says that. A proportion's is its trials,
    and a measurement's is its precision."""
    is_proportion = name in OF_SHARES and len(formula.outcome) == 1
    return None if is_proportion or name in ("normal", "gamma") else weight


def rows_of(
    formula: Formula, name: str, response: Response, offset: Floats, complete: Mask
) -> tuple[Rows, Floats]:
    """The records with their offsets. A count's offset goes into its weight, as an exposure."""
    outcome, family, offsets = shown(formula.outcome[0]), response.family, {"offset": offset}
    columns, present = Columns(None, **{outcome: response.raw}), complete & ~response.absent
    columns.refuse(outcome, np.isnan(response.raw) & present, "is not a number")
    rows = Rows.single(family, response.raw, response.weight, response.detail)
    if isinstance(family, RecordFamily):
        problem = f"is no possible outcome of the family {name}"
        columns.refuse(outcome, family.impossible(response.raw) & present, problem)
    if name not in OF_COUNTS:
        Columns(None, **offsets).refuse("offset", complete & ~np.isfinite(offset), "is not finite")
        return rows, offset
    with np.errstate(all="ignore"):
        exposure = np.exp(offset)  # which may be 0 where there are no events
        bad = ~np.isfinite(exposure) | ((exposure == 0) & (rows.raw > 0))
        Columns(None, **offsets).refuse("offset", complete & bad, "is no log of an exposure")
        rate = rows.raw / np.where(exposure > 0, exposure, 1)
        return replace(rows, raw=rate, weight=rows.weight * exposure), np.zeros(offset.size)
