"""The saved form of a fitted formula. Its text is parsed again, and its parts go by their text."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import InputError, quote
from ..data.formula import FittedFormula
from ..data.record_families import FAMILIES
from ..formulas import bases, factors
from ..formulas.columns import Reading
from ..formulas.design import Basis, FormulaDesign
from ..formulas.frame import Coding
from ..formulas.functions import Statistic
from ..formulas.matrices import Coded
from ..formulas.parse import Formula, parse
from ..formulas.syntax import Node, shown, walk
from ..formulas.values import Categories, Logical
from .codec import (
    FLAG,
    NUMBER,
    NUMBER_TUPLE,
    TEXT,
    TEXT_TUPLE,
    TEXTS,
    WHOLE,
    Array,
    Converted,
    ListOf,
    OneOf,
    Optional,
    Part,
    Row,
    Shared,
    Whole,
    mapping,
    numbers,
    one_word,
    within,
)
from .labels import LABEL, LABEL_TUPLE, LABELS
from .priors import RECORD_FAMILY

DEGREE = Whole(bases.HIGHEST_DEGREE)
CODER = OneOf(
    {
        "scale": Part(bases.Scaling, centre=NUMBER, divisor=NUMBER),
        "powers": Part(bases.Powers, degree=DEGREE),
        "polynomials": Part(bases.Orthonormal, a=NUMBER_TUPLE, b=NUMBER_TUPLE),
        "spline": Part(
            bases.Spline, knots=NUMBER_TUPLE, degree=DEGREE, intercept=FLAG, natural=FLAG
        ),
        "factor": Part(
            factors.Factor, levels=LABEL_TUPLE, labels=LABEL_TUPLE, ordered=FLAG, closed=FLAG
        ),
        "bands": Part(
            factors.Bands,
            breaks=NUMBER_TUPLE,
            labels=Optional(LABEL_TUPLE),
            right=FLAG,
            closed=FLAG,
        ),
        "numbering": Part(factors.Numbering, levels=Optional(LABEL_TUPLE), whole=FLAG),
        "statistic": Part(Statistic, values=NUMBER_TUPLE),
    }
)
CATEGORIES = Part(
    Categories,
    lambda x: within(x.codes, len(x.names)),
    codes=Array(int, "rows"),
    names=LABELS,
    is_factor=FLAG,
    ordered=FLAG,
)
VARIABLE = OneOf(
    {
        "categories": CATEGORIES,
        "truths": Part(Logical, values=numbers("rows")),
        "numbers": (
            np.ndarray,
            Part(
                lambda ndim, real: real[:, 0] if ndim == 1 else real,
                dimensions=("ndim", WHOLE),
                values=(
                    "real",
                    Converted(
                        numbers("rows", "columns"), lambda x: x.reshape(len(x), -1), np.asarray
                    ),
                ),
            ),
        ),
    }
)
CODED = Part(
    Coded, variable=TEXT, columns=("names", TEXT_TUPLE), levels=LABEL_TUPLE, shares=NUMBER_TUPLE
)


def _with(coded: Coded, variable: Any) -> Coded:
    return replace(coded, variable=variable)


def _nodes(formula: Formula) -> dict[str, Node]:
    found: dict[str, Node] = {}
    for whole in *formula.outcome, *formula.regressors, *formula.offsets, *formula.groupings:
        for node in walk(whole):
            if found.setdefault(shown(node), node) != node:
                raise InputError(
                    f"{quote(shown(node))} is both a column and something else in the formula, "
                    "which a saved model cannot tell apart; rename the column"
                )
    return found


@dataclass(frozen=True)
class Written:
    """A `FittedFormula`, with text wherever that has a part of the formula's tree."""

    text: str
    columns: list[str]
    units: int  # the place of their term among the random ones
    family: str
    likelihood: Any
    readings: dict[str, Reading]
    labels: dict[str, Categories]
    coders: dict[str, Any]
    constant: list[str]
    bases: list[list[tuple[tuple[Any, ...], Any]]]  # fixed, then random: each term with its means
    events: dict[Any, float] | None
    weights: str | None
    weighted: bool

    @classmethod
    def of(cls, fitted: FittedFormula) -> Written:
        formula, design, coding = fitted.formula, fitted.design, fitted.coding
        _nodes(formula)

        def terms(basis: Basis) -> list[tuple[tuple[Any, ...], Any]]:
            written = (tuple(_with(x, shown(x.variable)) for x in term) for term in basis.terms)
            return list(zip(written, basis.means, strict=True))

        return cls(
            formula.text,
            formula.columns,
            [term.grouping for term in formula.random].index(formula.units),
            fitted.family,
            fitted.likelihood,
            coding.readings,
            coding.labels,
            {shown(node): coder for node, coder in coding.coders.items()},
            sorted(map(shown, design.fixed.constant)),
            [terms(design.fixed), *(terms(basis) for _, basis in design.random)],
            fitted.events,
            fitted.weights,
            fitted.weighted,
        )

    def fitted(self) -> FittedFormula:
        formula = parse(self.text, self.columns)
        formula, nodes = (
            replace(formula, units=formula.random[self.units].grouping),
            _nodes(formula),
        )
        constant = frozenset(nodes[name] for name in self.constant)

        def basis(terms: list[tuple[tuple[Any, ...], Any]]) -> Basis:
            coded = [tuple(_with(x, nodes[x.variable]) for x in t) for t, _ in terms]
            return Basis(coded, constant, [means for _, means in terms])

        fixed, *random = map(basis, self.bases)
        design = FormulaDesign(formula, fixed, list(zip(formula.random, random, strict=True)))
        coding = Coding(
            self.readings, self.labels, {nodes[name]: x for name, x in self.coders.items()}
        )
        outcome = self.events, self.weights, self.weighted
        return FittedFormula(design, self.family, self.likelihood, coding, *outcome)


KINDS = one_word("numbers", "truths", "dates", "durations", "labels")
MEANS = Converted(NUMBER_TUPLE, tuple, np.array)
FORMULA = Shared(
    Converted(
        Part(
            Written,
            text=TEXT,
            columns=TEXTS,
            units=WHOLE,
            family=one_word(*FAMILIES),
            likelihood=RECORD_FAMILY,
            readings=mapping(TEXT, Part(Reading, kind=KINDS, day_first=Optional(FLAG))),
            labels=mapping(TEXT, CATEGORIES),
            functions=("coders", mapping(TEXT, CODER)),
            constant=TEXTS,
            terms=("bases", ListOf(ListOf(Row(ListOf(CODED, tuple), MEANS)))),
            events=Optional(mapping(LABEL, NUMBER)),
            weights=Optional(TEXT),
            weighted=FLAG,
        ),
        Written.of,
        Written.fitted,
    )
)
