"""The contract's list: every kind of data, under every design, by every method.

`tests/test_contract.py` holds each case to the contract, and `calibration` to its known truth. A
new kind or design joins both by one entry in `kinds` or `designs`. What is left out is here.
"""

import contextlib
import os
import random
import warnings
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

import ebshuffle as eb

from .designs import DESIGNS
from .kinds import KINDS

METHODS = "smooth", "mixed", "shuffle", "james-stein", "npmle", "mle"
SIGNED = "normal", "ratios", "two arms", "selected", "survival"  # whose lfsr needs no null
EVERYTHING = os.environ.get("CONTRACT") == "all"
SMALL, NEW = 63, 12  # units that are fitted, and that are predicted


class Case(NamedTuple):
    kind: str
    design: str
    method: str

    def __str__(self):
        return "; ".join(self)

    def tables(self, rng, size=SMALL, new=NEW):
        """The rows to fit, and those of further units. Each row has its unit's columns too."""
        units = pd.DataFrame(DESIGNS[self.design].draw(size + new, rng))
        units["id"] = [f"u{k}" for k in units.index]
        rows = KINDS[self.kind].rows(units.z.to_numpy(), rng).join(units, on="unit")
        return rows[rows.unit < size], rows[rows.unit >= size]

    def arguments(self, rows):
        design = DESIGNS[self.design]
        return design.known(rows) | design.options(KINDS[self.kind]) | {"method": self.method}

    def fit(self, rows, **changed):
        if (data := KINDS[self.kind].data) is None:
            return self.fit_by_formula(rows, **changed)
        return eb.fit(data(rows), **self.arguments(rows) | changed)

    def fit_by_formula(self, rows, *terms, **changed):
        kind, arguments = KINDS[self.kind], self.arguments(rows) | changed
        formula = " + ".join([kind.formula, *arguments.pop("covariates", []), *terms])
        return eb.from_formula(formula, rows, family=kind.family, **arguments)

    def predict(self, fit, rows):
        data, known = KINDS[self.kind].data, DESIGNS[self.design].known(rows)
        if data is None:
            return fit.predict(rows, group=known.get("group"))
        return fit.predict(data(rows), **known)

    def group(self, rows):
        return DESIGNS[self.design].known(rows).get("group")

    def answers(self, model):
        """All that a fit to the first tables, or a model that was saved from it, says of others."""
        (rows, new), design = self.tables(np.random.default_rng(0)), DESIGNS[self.design]
        null, known = design.options(KINDS[self.kind]).get("around"), rows[rows.unit < NEW]
        predicted = self.predict(model, new)
        outputs = {
            "prediction": predicted.to_frame,
            "draws": lambda: predicted.sample(3),
            "lfsr": lambda: predicted.lfsr(null) if null or self.kind in SIGNED else 0,
            "words": lambda: [*(repr(predicted) + repr(predicted.info)).encode()],
            "flags": lambda: predicted.flags().drop(columns="flag"),
            "grades": predicted.grades,
            "prior": lambda: model.prior.ppf([0.1, 0.5, 0.9]),
            "forecast": lambda: model.forecast(design.forecast).to_frame(),
            "later forecast": lambda: predicted.forecast(design.forecast).to_frame(),
            "contrast": lambda: predicted.contrast(design.contrast).to_frame(),
            "records": lambda: model.predict_records(known),
            "update": lambda: model.predict(known, group=self.group(known), update=True).to_frame(),
        }
        found = {}
        for name, output in outputs.items():
            with contextlib.suppress(eb.InputError):
                found[name] = np.array(output(), float)
        return found

    def truth(self, rows, fitted_rows):
        return KINDS[self.kind].truth(rows.drop_duplicates("id").z.to_numpy(), fitted_rows)


def loaded_answers(case, path):
    with warnings.catch_warnings(action="ignore", category=eb.ShuffleWarning):
        return case.answers(eb.load(path))


def left_out(case):
    """Why the case is not in the list, if it is not. The contract's tests check that each such
    case is refused, unless its reason is one of `NOT_REFUSED`."""
    kind, design, method = case
    by_formula = KINDS[kind].data is None
    exchangeable = method in ("shuffle", "james-stein", "npmle")
    if kind == "selected" and (method != "smooth" or design not in ("plain", "around", "strata")):
        return (
            "the default alone allows for selection, and cannot learn terms from the rows it left"
        )
    if design.startswith("around") and by_formula:
        return NO_ARGUMENT
    if design.startswith("around") and method not in ("smooth", "mle"):
        return "only the default's prior has an atom"
    if method == "shuffle" and design in ("nested", "crossed", "cyclic", "joint"):
        return SUMMED
    if exchangeable and design not in ("plain", "strata"):
        return IN_FORMULA if design == "covariates" and by_formula else "it fits no terms"
    if exchangeable and kind in ("suppressed", "own likelihood"):
        return "it needs each unit's estimate and weight, of a built-in family"
    if design == "joint" and kind == "shares":
        return "shares of one sample have no outcomes"
    if design == "joint" and kind == "own likelihood":
        return "the joint prior is for the built-in families"
    return None


NO_ARGUMENT = "from_formula has no around: a formula says how its units differ"
SUMMED = "the paper's groups need complete designs; tests/shuffle sums over them"
IN_FORMULA = "in a formula the covariates only adjust the units' own estimates for this method"
NOT_REFUSED = NO_ARGUMENT, SUMMED, IN_FORMULA

EVERY = [Case(*names) for names in product(KINDS, DESIGNS, METHODS)]
CASES = [case for case in EVERY if not left_out(case)]


def exempt(case, clause):
    """Why a clause of the contract does not apply to a case that is in the list, if it does not."""
    kind, design, method = case
    if clause == "new data" and kind == "shares":
        return "new categories would change every share, so predict refuses them"
    if clause == "saved" and kind in ("shares", "own likelihood", "formula, own family"):
        return "shares predict nothing, and a file holds no code of the user's own"
    if clause == "update" and (not KINDS[kind].formula or kind in ("binomial", "poisson")):
        return "it adds a unit's new records to its old ones, after a formula"
    if clause == "update" and design.startswith(("around", "joint", "by precision")):
        return "a formula has no atom; Joint refuses it; and a unit keeps its fitted precision"
    if clause == "derived" and kind == "own likelihood":
        return "forecasts and contrasts make rows without data, which it has no way to say"
    if clause == "one model" and not (KINDS[kind].data and KINDS[kind].formula):
        return "it has one way to be written"
    if clause == "one model" and method != "smooth":
        return "the named methods keep their released estimates"
    if clause == "one model" and design.startswith(("around", "covariates")):
        return "a formula has no atom, and its fixed effects are not shrunk as covariates are"
    if clause == "empty row" and not KINDS[kind].empty:
        return "a user's likelihood has no way to say that a row is empty"
    if clause == "posterior mean" and (method != "smooth" or kind == "small shapes"):
        return "its estimates come from one prior, and its uncertainty from another"
    if clause == "population" and kind == "selected":
        return "its prior is of all the true values, and its posterior of those that passed"
    if clause == "population" and method not in ("smooth", "mixed"):
        return "its summary is the default's"
    if clause == "population" and design.startswith("around"):
        return "the prior's atom is exact, and the posterior's has the unresolved spread"
    if clause == "one distribution" and kind == "shares" and method == "mle":
        return "each share has its own Jeffreys interval, and no draws that add up to 1 have those"
    return None


LEAPS = "an interval's end moves by 0.3 to 0.6 sd, as it lies between the atom and the remainder"
NEW_TAILS = "a new unit gets the prior's tails even where the fitted ones had none: 0.4 to 0.7 sd"
# The cases whose prediction is known to be further from a refit than the contract allows.
MISSES = {
    Case("estimated errors", "around", "smooth"): LEAPS,
    Case("ratios", "around, with terms", "smooth"): LEAPS,
    Case("gamma", "around, with terms", "smooth"): LEAPS,
    Case("own likelihood", "around, with terms", "smooth"): LEAPS,
    Case("two arms", "by precision", "smooth"): NEW_TAILS,
    Case("own likelihood", "by precision", "smooth"): NEW_TAILS,
    Case("small shapes", "around", "smooth"): "the posterior's sd rests on its far tail",
    Case("small shapes", "joint", "smooth"): "the posterior's mean rests on its far tail",
}
# Likewise for an update, which holds the variances.
UPDATE_MISSES = {
    Case(
        "survival", "map", "smooth"
    ): "the refit learns a wider spread: 0.32 sd at an interval's end",
    Case("overdispersed counts", "covariates", "mixed"): (
        "old records count by their normal approximation, and the new ones lie far from it: 0.18 sd"
    ),
}


def may_refuse(case, result, output):
    """Whether the case's fit, prediction, forecast or contrast may answer with an `InputError`."""
    kind, design, method = case
    by_formula = KINDS[kind].data is None
    if output == "records":
        return not (by_formula and result == "fit" and method in ("smooth", "mixed"))
    if output in ("forecast", "contrast"):
        has_times = getattr(DESIGNS[design], output) and not exempt(case, "derived")
        return not (has_times and result in ("fit", "prediction") and kind != "shares")
    if output == "test":
        return result == "forecast" or kind == "own likelihood"
    if output in ("effects", "expected", "prior"):
        return method not in ("smooth", "mixed") or result == "contrast"
    return False


def covering(cases, turns):
    """Some of these cases, in which each kind, design and method comes at least so many times."""
    chosen, counts = [], Counter()
    shuffled = random.Random(0).sample(cases, len(cases))
    while shuffled:
        best = max(shuffled, key=lambda case: sum(counts[x] < turns for x in enumerate(case)))
        if all(counts[x] >= turns for x in enumerate(best)):
            break
        chosen.append(best)
        counts.update(enumerate(best))
        shuffled.remove(best)
    return sorted(chosen, key=EVERY.index)


def chosen(among, methods, turns=1):
    """For each of these sets of methods, a cover of its cases; with CONTRACT=all, every one."""
    groups = [[case for case in among if case.method in some] for some in methods]
    return [case for some in groups for case in (some if EVERYTHING else covering(some, turns))]
