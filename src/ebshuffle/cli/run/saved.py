"""--learn-from, where its file is a saved model."""

from __future__ import annotations

from types import SimpleNamespace

from ...api.internal import settings_of
from ...api.predictor import Predictor, load
from ...base.errors import InputError, quote
from ...data.matches import MatchRule
from ...formulas.parse import label, parse
from .columns import flag


def saved_model(given: SimpleNamespace) -> Predictor | None:
    """Options that the model has settled are filled in from it, and must not contradict it."""
    if given.learn_from is None:
        return None
    from ...saved.file import is_model

    if not is_model(given.learn_from):
        return None
    try:
        predictor = load(given.learn_from)
    except InputError as error:
        raise InputError(f"--learn-from: {error}") from None
    fitted, method, around = settings_of(predictor)
    settled = {"method": method, "around": around, "by_precision": fitted.by_precision}
    settled |= dict.fromkeys(["formula", "family", "levels"])
    if (formula := fitted.formula) is not None:
        if given.formula and _same_model(given.formula, formula.formula.text):
            given.formula = None
        settled |= {"formula": formula.formula.text, "family": formula.family}
        settled |= {"weights": formula.weights}
        if formula.family == "ordinal":
            given.levels = None  # the model has them
        units = label(formula.formula.units)
        if given.id and parse(formula.formula.text, None, given.id).units != formula.formula.units:
            raise InputError(
                f"the saved model's units are {quote(units)}, and not {quote(given.id)}"
            )
        given.id = units
    if (rule := fitted.matches) is not None:
        settled["margin"] = rule.margin
        _fill_in_matches(given, rule)
    elif given.pairs:
        raise InputError("the saved model was fitted with no --pairs, so leave that option out")
    for name, value in settled.items():
        if (said := getattr(given, name)) is not None and said is not False and said != value:
            had = (
                f"no {flag(name)}"
                if value is None or value is False
                else f"{flag(name)} {quote(value, 200)}"
            )
            raise InputError(f"the saved model was fitted with {had}, so leave that option out")
        setattr(given, name, value)
    return predictor


def _fill_in_matches(given: SimpleNamespace, rule: MatchRule) -> None:
    """The columns have the names that they had in the fit, unless others are given."""
    given.pairs = given.pairs or (rule.columns["first"], rule.columns["second"])
    given.covariate = given.covariate or tuple(rule.covariates.levels)
    for role, name in {
        "weight": "weights",
        **{x: x for x in ("result", "cluster", "time")},
    }.items():
        if getattr(given, name) and role not in rule.columns:
            raise InputError(f"the saved model was fitted with no {flag(name)}, so leave that out")
        setattr(given, name, getattr(given, name) or rule.columns.get(role))


def _same_model(first: str, second: str) -> bool:
    return "".join(first.split()) == "".join(second.split())
