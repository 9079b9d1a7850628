"""What new units are judged by: a fit's solution, or a model that was saved from one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..base.errors import InputError, listing
from .conventions import Conventions
from .forecast import NO_PANEL, Outlook
from .learned import Learned
from .methods.registry import SMOOTH, Method
from .model import Model
from .rest import Spread

if TYPE_CHECKING:
    from .matches import MatchOdds
    from .past import KnownUnits
    from .record_prediction import UnitEffects

NOT_BY_FORMULA = "{} needs from_formula, by the default method or 'mixed'"
NO_UPDATE = "update does not combine with Joint, where a unit's outcomes are judged together"


class Source(Protocol):
    """A part that the model cannot have raises `InputError`."""

    @property
    def method(self) -> Method: ...

    @property
    def conventions(self) -> Conventions: ...

    def learned_for(self, new: Model) -> Learned: ...

    def for_intervals(self, new: Model) -> Learned:
        """What the default learned, for a method that has no posterior of its own."""

    def with_atom(self, null: float) -> Source: ...

    @property
    def for_forecasts(self) -> Source | None:
        """The fit without by_precision, if a forecast cannot know the precision."""

    @property
    def prior(self) -> list[Spread]: ...

    @property
    def outlook(self) -> Outlook: ...

    @property
    def known_units(self) -> KnownUnits: ...

    @property
    def unit_effects(self) -> UnitEffects | MatchOdds: ...


class Account(NamedTuple):
    """What a prediction says of the fit that it rests on."""

    covariates: tuple[str, ...]  # that units borrow by
    by_odds: bool  # whether they move only the odds of an effect
    dispersion: str | None  # in words
    share_around: float | None
    bulk: float | None  # where it lies, if that is just off the null


class AtNull(NamedTuple):
    """The fit with an atom at this value, for lfsr."""

    value: float
    learned: Learned
    bulk: float | None  # as in `Account`


@dataclass(frozen=True)
class Saved:
    """A `Source` that has no rows."""

    method: Method
    conventions: Conventions
    learned: Learned
    by_default: Learned | None  # if the method has no posterior
    at_nulls: list[AtNull]
    for_forecasts: Saved | None
    spreads: list[Spread]
    panel: Outlook | None
    known: KnownUnits | None
    effects: UnitEffects | MatchOdds | None
    account: Account
    pooled: dict[Any, float]  # by outcome, or under None

    def learned_for(self, new: Model) -> Learned:
        if self.method.shrinks and not self.learned.overall and self.learned.lacks(new):
            self.learned.prepared(new)  # which names a group of the wrong kind
            raise InputError(f"the model has no stratum {listing(self.learned.lacks(new))}")
        return self.learned

    def for_intervals(self, new: Model) -> Learned:
        return self.by_default or self.learned

    def with_atom(self, null: float) -> Source:
        for value, learned, bulk in self.at_nulls:
            if value == null:
                refit = replace(self, method=SMOOTH, learned=learned, by_default=None)
                return replace(refit, account=self.account._replace(bulk=bulk))
        raise InputError(
            "lfsr at this null needs a refit, and a saved model has no rows. Save a fit that has "
            "around at the null, or use prob_above"
        )

    @property
    def prior(self) -> list[Spread]:
        if not self.spreads:
            raise InputError(f"method {self.method.name!r} fits no prior here; use the default")
        return self.spreads

    @property
    def outlook(self) -> Outlook:
        if self.panel is None:
            raise InputError(NO_PANEL)
        return self.panel

    @property
    def known_units(self) -> KnownUnits:
        if self.known is None:
            raise InputError(NO_UPDATE if self.effects else NOT_BY_FORMULA.format("update"))
        return self.known

    @property
    def unit_effects(self) -> UnitEffects | MatchOdds:
        if self.effects is None:
            raise InputError(NOT_BY_FORMULA.format("predict_records"))
        return self.effects
