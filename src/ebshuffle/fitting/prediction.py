"""Apply what a method has learned to new units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..base.errors import InputError, listing
from ..base.labels import matched
from ..data.data import Data
from .outcome import Learned, Model, Outcome
from .records import own_variances
from .smooth import record
from .variances import moderate


def with_learned_noise(new: Model, fitted: Data) -> Data:
    data = new.data
    own = fitted._repeats is not None and fitted._repeats.moderated is not None
    alike = (data._records is None) == (fitted._records is None)
    if own and alike and data._records is not None and data._repeats and data._repeats.pooled:
        data = own_variances(data)
    return moderate(data, new.strata, fitted if alike else None)


def predicted(new: Model, old: Model, fitted: Outcome, overall: Callable[[], Learned]) -> Outcome:
    """``overall`` is what all the strata say together, for a stratum that was not fitted."""
    names, wanted = ([type(x).__name__ for x in p.terms] for p in (new, old))
    if names != wanted or (None in new.strata) != (None in old.strata):
        covariates = ", and the same covariates" * ("Covariates" in wanted)
        raise InputError(
            f"the fit used {old.group!r}, so the new units need a group of that kind{covariates}"
            + " and no covariates" * ("Covariates" in names and not covariates)
        )
    data = with_learned_noise(new, fitted.data or old.data)
    outcome = Outcome.blank(new)
    fitted_names = matched(list(fitted.learned), list(new.strata))[0]
    for name, units in zip(fitted_names, new.strata.values(), strict=True):
        learned = fitted.learned.get(name) or overall()
        record(outcome, data, units, learned.apply(data, units, new.terms_of(units)))
    if unseen := [name for name in fitted_names if name not in fitted.learned and name is not None]:
        outcome.warn(
            [f"Strata that were not fitted use all the strata together: {listing(unseen)}."]
        )
    kept = {name: getattr(fitted, name) for name in ("engines", "binned", "converged", "learned")}
    return replace(outcome, data=data, noise=fitted.noise, **kept)
