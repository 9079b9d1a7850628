"""The saved forms of terms, of what each learned, and of the Gaussian part."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import as_labels
from ..effects.design import Layout
from ..effects.learned import LearnedGaussian
from ..effects.system import Evidence
from ..terms.areas import AreaEncoder, Areas
from ..terms.blocks import BlockEncoder, Blocks, CellEncoder, Cells
from ..terms.covariates import Category, CovariateEncoder, Covariates, Number
from ..terms.drift import Drift, DriftEncoder
from ..terms.levels import Levels
from ..terms.line import KNOTS, Fading, Line, LineEncoder, Scale
from ..terms.opposed import OpposedEncoder
from ..terms.per_unit import PerUnitEncoder
from ..terms.precision import ByPrecision, Guesses, PrecisionEncoder
from ..terms.regressors import Standardiser
from ..terms.serial import SerialEncoder
from ..terms.slopes import SlopeEncoder
from ..terms.term import LeftOut, Scaling
from ..times.reading import TimeReading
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
    require,
    within,
)
from .labels import LABELS, LEVELS, Names

EACH, NAMES, PAIRS = numbers("entries"), Names("entries"), Array(int, "pairs", 2)
ROLE = one_word("random", "shocks", "trend", "covariate", "fixed")
READING = Part(
    TimeReading,
    kind=one_word("numbers", "dates", "durations", "categories"),
    example=TEXT,
    unit=TEXT,
    code=TEXT,
    unlettered=TEXT,
    order=TEXT,
    weeks=TEXT,
    zone=TEXT,
    frequency=TEXT,
    counts=TEXT,
    open_codes=TEXT_TUPLE,
    ends=NUMBER_TUPLE,
    categories=TEXT_TUPLE,
    notes=TEXT_TUPLE,
)
SCALING = Part(
    Scaling, means=EACH, sds=EACH, centred=FLAG, whitening=Optional(numbers("entries", "entries"))
)
COLUMNS = Part(
    Standardiser,
    lambda x: len(x.names) == x.scaling.sds.size,
    name=TEXT,
    names=TEXTS,
    scaling=SCALING,
    role=ROLE,
    notes=TEXT_TUPLE,
)
CODER = OneOf(
    {
        "number": Part(Number, name=TEXT, mean=NUMBER, was_missing=FLAG),
        "category": Part(Category, name=TEXT, names=NAMES, counts=Array(int, "entries")),
    }
)
CELLS = Converted(
    numbers(2, "cells"), lambda x: [x.real, x.imag], lambda parts: parts[0] + 1j * parts[1]
)

ENCODER = OneOf({})
ENCODER.add(
    {
        "left out": Part(LeftOut, notes=TEXT_TUPLE),
        "columns": COLUMNS,
        "covariates": Part(CovariateEncoder, coders=mapping(TEXT, CODER), regressors=COLUMNS),
        "blocks": Part(
            BlockEncoder, name=TEXT, names=NAMES, seen=Array(bool, "entries"), role=ROLE
        ),
        "cells": Part(CellEncoder, rows=LABELS, columns=LABELS, blocks=ENCODER),
        "slopes": Part(
            SlopeEncoder, name=TEXT, names=NAMES, scaling=SCALING, totals=Optional(EACH)
        ),
        "line": Part(
            LineEncoder,
            name=TEXT,
            scale=Part(Scale, origin=NUMBER, span=NUMBER, closed=FLAG),
            places=EACH,
            closest=NUMBER,
            knots=Whole(10 * KNOTS),
            slope=SCALING,
            role=ROLE,
            fading=Optional(Part(Fading, overall=NUMBER, curve=NUMBER)),
        ),
        "map": Part(
            AreaEncoder,
            lambda x: within(x.pairs, len(x.names)),
            name=TEXT,
            names=LABELS,
            pairs=PAIRS,
            graph_labels=Optional(LABELS),
        ),
        "drift": Part(
            DriftEncoder, name=TEXT, units=LABELS, cells=CELLS, typical=NUMBER, span=NUMBER
        ),
        "opposed": Part(
            OpposedEncoder,
            lambda x: (
                within(x.cells.real, len(x.competitors))
                and (x.tiers is None or len(x.tiers) <= len(x.competitors))
            ),
            competitors=LABELS,
            by_cluster=Optional(TEXT),
            clusters=LABELS,
            cells=CELLS,
            drift=ENCODER,
            has_advantage=FLAG,
            tiers=Optional(numbers("competitors", "tiers")),
        ),
        "ar1": Part(SerialEncoder, drift=ENCODER, reading=READING),
        "precision": Part(
            PrecisionEncoder,
            centre=NUMBER,
            ends=Row(NUMBER, NUMBER),
            regressor=COLUMNS,
            blocks=Optional(LABELS),
            guesses=Optional(Part(Guesses, level=EACH, doubt=EACH)),
        ),
        "of units": Part(PerUnitEncoder, term=("of_units", ENCODER)),
    }
)

COLUMN = OneOf(
    {
        "numbers": (np.ndarray, Part(lambda real: real, values=("real", EACH))),
        "levels": (Levels, LEVELS),
    }
)
TERM = OneOf(
    {
        "blocks": Part(Blocks, name=TEXT, levels=LEVELS, shocks=FLAG),
        "cells": Part(Cells, name=TEXT, rows=LEVELS, columns=LEVELS),
        "covariates": Part(Covariates, columns=mapping(TEXT, COLUMN)),
        "line": Part(
            Line,
            name=TEXT,
            position=EACH,
            given=Converted(NAMES, np.ndarray.tolist, lambda names: as_labels("places", names)),
            reading=READING,
            notes=TEXT_TUPLE,
            period=Optional(NUMBER),
            is_trend=FLAG,
            damped=FLAG,
        ),
        "map": Part(
            Areas,
            lambda x: within(x.pairs, len(x.areas.names)),
            name=TEXT,
            areas=LEVELS,
            pairs=PAIRS,
            graph_labels=Optional(LABELS),
        ),
        "drift": Part(Drift, name=TEXT, units=LEVELS, columns=LEVELS, times=EACH, reading=READING),
        "precision": Part(ByPrecision, weight=EACH, blocks=Optional(LEVELS)),
    }
)


def _matrix(parts: tuple[Any, ...]) -> Any:
    size, rows, columns, values = parts
    require(size <= values.size and within(rows, size) and within(columns, size))
    return sparse.csr_array((values, (rows, columns)), (size, size))


def _entries(matrix: Any) -> tuple[Any, ...]:
    entries = sparse.coo_array(matrix)
    return matrix.shape[0], entries.row, entries.col, entries.data


def _is_whole(layout: Layout) -> bool:
    """The effects' columns lie end to end, and each has an entry on the diagonal."""
    ends = sorted((one.start, one.stop) for one in layout.columns)
    size = ends[-1][1] if ends else 0
    return (
        [start for start, _ in ends] == [0, *(stop for _, stop in ends)][:-1]
        and all(within(side, size) for side in layout.entries)
        and size <= layout.entries[0].size
        and (layout.basis is None or layout.basis.shape[0] == size)
    )


PLACES = Array(int, "entries")
LAYOUT = Part(
    Layout,
    _is_whole,
    terms=("encoders", ListOf(ENCODER)),
    notes=TEXTS,
    columns=ListOf(Converted(Row(WHOLE, WHOLE), lambda x: (x.start, x.stop), lambda x: slice(*x))),
    entries=Row(PLACES, PLACES),
    basis=Optional(
        Converted(
            Row(WHOLE, Array(int, "moves"), Array(int, "moves"), numbers("moves")),
            _entries,
            _matrix,
        )
    ),
)
EVIDENCE = Part(
    Evidence,
    lambda x: x.parameters.size > 1 and all(np.isfinite(part).all() for part in vars(x).values()),
    parameters=numbers("parameters"),
    ridge=numbers("fixed"),
    zz=EACH,
    zx=numbers("random", "fixed"),
    xx=numbers("fixed", "fixed"),
    zy=numbers("random", 1),
    xy=numbers("fixed", 1),
)
GAUSSIAN_PART = Shared(
    Part(
        LearnedGaussian,
        lambda x: (
            x.evidence.zz.size == x.layout.entries[0].size
            and len(x.evidence.zy) == max((one.stop for one in x.layout.columns), default=0)
        ),
        layout=LAYOUT,
        sums=("evidence", EVIDENCE),
        covariance=Optional(numbers("parameters", "parameters")),
        vague=NUMBER,
    )
)
