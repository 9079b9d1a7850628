"""From a fit to the model that is saved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..base.errors import InputError, quote
from ..fitting.learned import KINDS, Learned
from ..fitting.solution import Solution
from ..fitting.source import Account, AtNull, Saved, Source
from ..likelihoods.records import RecordFamily
from ..saved.file import model_text
from .origin import Origin, account_of
from .overview import pooled_values

T = TypeVar("T")
OWN = "{what} {name} is your own code, which a saved model cannot hold. Use pickle for such a fit"
OF_PREDICTION = "The file holds the model that this prediction came from, and nothing of its rows."
OF_UPDATE = (
    "an update does not change the model, so saving it would lose the new records. Keep the old "
    "file and give it all the records since the fit, or fit them all again"
)


def saved_text(source: Source, origin: Origin) -> str:
    saved = _saved(source, origin.account) if isinstance(source, Solution) else source
    assert isinstance(saved, Saved)
    return model_text(saved, origin.seed, origin.around)


def _saved(solution: Solution, account: Account) -> Saved:
    """Whatever a later call would have had to fit is fitted now."""
    _refuse_own_code(solution)
    method, data = solution.method, solution.model.data
    data.on_scale_of(data)  # which refuses shares, as they predict nothing
    simpler = solution.for_forecasts
    needs_default = method.shrinks and not method.has_posterior
    return Saved(
        method,
        solution.conventions,
        _for_any_stratum(solution),
        _for_any_stratum(solution.by_default) if needs_default else None,
        _at_nulls(solution, account),
        _saved(simpler, account_of(simpler)) if simpler else None,
        solution.prior if solution.borrows else [],
        None if simpler else _if_possible(lambda: solution.outlook),
        _if_possible(lambda: solution.known_units),
        _if_possible(lambda: solution.unit_effects),
        account,
        pooled_values(solution),
    )


def _refuse_own_code(solution: Solution) -> None:
    data = solution.model.data
    if not data.built_in or (data.formula and isinstance(data.formula.likelihood, RecordFamily)):
        raise InputError(OWN.format(what="the family", name=quote(data.kind)))
    for term in solution.model.terms:
        if type(term) not in KINDS:
            raise InputError(OWN.format(what="the term", name=quote(type(term).__name__)))


def _if_possible(part: Callable[[], T]) -> T | None:
    """The loaded model then refuses what the fit refuses."""
    try:
        return part()
    except InputError:
        return None


def _for_any_stratum(solution: Solution) -> Learned:
    learned = solution.learned
    if not solution.method.shrinks or None in learned.strata:
        return learned
    return replace(learned, overall=_if_possible(lambda: solution.overall.learned()))


def _at_nulls(solution: Solution, account: Account) -> list[AtNull]:
    """At no effect, where that means something, and at any bulk that lies just beside the atom."""
    data, found, bulk = solution.model.data, [], account.bulk
    if solution.model.around is None and (data.rows.family.gaussian or data.no_effect):
        null = float(data.inward(data.no_effect))
        if (refit := _if_possible(lambda: solution.with_atom(null))) and refit is not solution:
            bulk = account_of(refit).bulk
            found.append(AtNull(null, _for_any_stratum(refit), bulk))
    if bulk is not None:
        found.append(AtNull(bulk, _for_any_stratum(solution.with_atom(bulk)), None))
    return found
