"""The designs in the contract's list.

Each draws so many units' columns, among them a standard value z, and turns those columns into the
arguments of `fit`. Labels are text, and times are years. A table that is cut short leaves some of
its later units in the levels of the earlier ones, and others in new levels.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import ebshuffle as eb

REST = 0.7  # the sd of what a design leaves unexplained
PERIODS, FIRST_YEAR, SIDE = 5, 2011, 4


@dataclass(frozen=True)
class Design:
    draw: Callable  # from a size and a generator to the units' columns
    known: Callable = lambda rows: {}  # the arguments that new units need too
    options: Callable = lambda kind: {}  # and those of the fit alone
    labels: tuple = ()  # the columns that hold them
    terms: tuple = ()  # that say the same in a formula
    contrast: dict | None = None  # its weights, by the column `side`
    forecast: int | None = None  # a time


def _named(prefix, codes):
    return np.char.add(prefix, codes.astype(str)).astype(object)


def _effects(codes, rng, sd=0.7):
    return rng.normal(0, sd, codes.max() + 1)[codes]


def _with_rest(columns, structure, rng):
    return columns | {"z": structure + rng.normal(0, REST, structure.size)}


def plain(size, rng):
    return {"z": rng.normal(size=size)}


def sparse(size, rng):
    return {"z": rng.normal(0, 2, size).clip(-4, 4) * (rng.random(size) < 0.3)}


def sparse_by_dose(size, rng):
    """A dose and a block move the odds of having an effect."""
    dose, block = rng.normal(size=size), np.arange(size) // 6
    has_effect = rng.logistic(size=size) < dose + _effects(block, rng, 1) - 1
    z = rng.normal(0, 2, size).clip(-4, 4) * has_effect
    return {"dose": dose, "block": _named("b", block), "z": z}


def strata(size, rng):
    kind = np.arange(size) % 2
    return {"kind": _named("k", kind), "z": rng.normal(kind - 0.5, 0.7 + 0.5 * kind)}


def nested(size, rng):
    block = np.arange(size) // 6
    return _with_rest({"block": _named("b", block)}, _effects(block, rng), rng)


def crossed(size, rng):
    row, column = np.divmod(np.arange(size), 6)
    columns = {"row": _named("r", row), "column": _named("c", column)}
    return _with_rest(columns, _effects(row, rng, 0.5) + _effects(column, rng, 0.5), rng)


def places(size, rng):
    place = np.arange(size) % 12
    return _with_rest({"place": place}, np.sin(np.pi * place / 6 + rng.uniform(0, 7)), rng)


def areas(size, rng):
    area = np.arange(size) % SIDE**2
    slopes = rng.normal(0, 0.4, 2) @ (np.array(np.divmod(area, SIDE)) - (SIDE - 1) / 2)
    return _with_rest({"area": area}, slopes, rng)


NEIGHBOURS = [(a, a + 1) for a in range(SIDE**2) if (a + 1) % SIDE]
NEIGHBOURS += [(a, a + SIDE) for a in range(SIDE**2 - SIDE)]


def covariates(size, rng):
    dose, kind = rng.normal(size=size), np.arange(size) % 3
    return _with_rest({"dose": dose, "kind": _named("k", kind)}, 0.6 * dose + 0.3 * (kind - 1), rng)


def blocks_in_strata(size, rng):
    block = np.arange(size) // 6
    columns = {"block": _named("b", block), "kind": _named("k", block % 2)}
    return _with_rest(columns, _effects(block, rng) + block % 2 - 0.5, rng)


def outcomes(size, rng):
    subject, outcome = np.divmod(np.arange(size), 3)
    columns = {"subject": _named("s", subject), "side": _named("o", outcome)}
    return _with_rest(columns, _effects(subject, rng) + 0.3 * (outcome - 1), rng)


def panel(size, rng):
    subject, period = np.divmod(np.arange(size), PERIODS)
    steps = np.arange(PERIODS)
    root = np.linalg.cholesky(np.exp(-np.abs(steps - steps[:, None]) / 3))
    drift = (rng.normal(0, 0.4, (subject.max() + 1, PERIODS)) @ root.T)[subject, period]
    columns = {"subject": _named("s", subject), "side": FIRST_YEAR + period}
    return _with_rest(columns, _effects(subject, rng, 0.5) + drift + 0.05 * (period - 2), rng)


def _group(make):
    return lambda rows: {"group": make(rows)}


DESIGNS = {
    "plain": Design(plain),
    "around": Design(sparse, options=lambda kind: {"around": kind.null}),
    "around, with terms": Design(
        sparse_by_dose,
        lambda d: {"group": eb.Nested(d.block), "covariates": d[["dose"]]},
        lambda kind: {"around": kind.null},
        labels=("block",),
    ),
    "by precision": Design(plain, options=lambda kind: {"by_precision": True}),
    "strata": Design(strata, _group(lambda d: eb.Strata(d.kind)), labels=("kind",)),
    "nested": Design(
        nested, _group(lambda d: eb.Nested(d.block)), labels=("block",), terms=("(1 | block)",)
    ),
    "crossed": Design(
        crossed,
        _group(lambda d: eb.Crossed(d.row, d.column)),
        labels=("row", "column"),
        terms=("(1 | row)", "(1 | column)"),
    ),
    "ordered": Design(places, _group(lambda d: eb.Ordered(d.place))),
    "cyclic": Design(places, _group(lambda d: eb.Cyclic(d.place, 12))),
    "map": Design(areas, _group(lambda d: eb.Adjacent(NEIGHBOURS, d.area))),
    "covariates": Design(
        covariates, lambda d: {"covariates": d[["dose", "kind"]]}, labels=("kind",)
    ),
    "blocks in strata": Design(
        blocks_in_strata,
        _group(lambda d: [eb.Strata(d.kind), eb.Nested(d.block)]),
        labels=("kind", "block"),
    ),
    "joint": Design(
        outcomes,
        _group(lambda d: eb.Joint(d.subject, d.side)),
        labels=("subject", "side"),
        contrast={"o0": 1, "o2": -1},
    ),
    "panel": Design(
        panel,
        _group(lambda d: eb.Panel(d.subject, d.side)),
        labels=("subject",),
        contrast={FIRST_YEAR + 2: 1, FIRST_YEAR: -1},
        forecast=FIRST_YEAR + PERIODS,
    ),
}
