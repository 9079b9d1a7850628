"""Sparse matrices times a few columns at once, in the processor's vector registers.

numba does not vectorise so short a loop by itself, so three small steps are written out for LLVM.
The number of columns must be known when they are compiled. It is the length of the tuple ``lanes``.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from .arrays import Floats, Ints
from .compiled import jit
from .threads import in_chunks

WIDTHS = 1, 4, 16  # that are compiled
WIDEST = WIDTHS[-1]
CHUNK = 2_000_000  # entries × columns, that are worth a thread
MOST_PIECES = 32
Lanes = tuple[int, ...]


def add_rows(
    out: Floats, i: int, x: Floats, places: Ints, weights: Floats, run: Any, lanes: Lanes
) -> None:
    """Add to row i of ``out`` a weighted sum of the rows of x at a ``run`` of places."""
    out[i] += weights[run[0] : run[1]] @ x[places[run[0] : run[1]]]


def add_product(out: Floats, i: int, x: Floats, j: int, y: Floats, k: int, lanes: Lanes) -> None:
    out[i] += x[j] * y[k]


def dot_rows(x: Floats, i: int, y: Floats, j: int, lanes: Lanes) -> float:
    return float(x[i] @ y[j])


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int = 1) -> Any:
    """Of an entry, or of a row of this width."""
    data = context.make_array(kind)(context, builder, array).data
    index = builder.sext(index, cgutils.intp_t) if index.type != cgutils.intp_t else index
    found = builder.gep(data, [builder.mul(index, cgutils.intp_t(width))])
    vector = ir.VectorType(ir.DoubleType(), width).as_pointer()
    return builder.bitcast(found, vector) if kind.ndim == 2 else found


def _shuffled(builder: Any, vector: Any, places: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(vector, vector, mask)


@intrinsic
def _add_rows(
    _: Any, out: Any, i: Any, x: Any, places: Any, weights: Any, run: Any, lanes: Any
) -> Any:
    def written(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def address(argument: int, index: Any, width: int = 1) -> Any:
            return _address(
                context, builder, signature.args[argument], values[argument], index, width
            )

        width, row = len(lanes), address(0, values[1], len(lanes))
        total = cgutils.alloca_once_value(builder, builder.load(row, align=8))
        start, stop = cgutils.unpack_tuple(builder, values[5])
        with cgutils.for_range_slice(builder, start, stop, start.type(1), start.type) as (k, _):
            other = builder.load(address(2, builder.load(address(3, k)), width), align=8)
            weight = builder.load(address(4, k))
            single = builder.insert_element(other, weight, ir.IntType(32)(0))
            term = builder.fmul(_shuffled(builder, single, [0] * width), other)
            builder.store(builder.fadd(builder.load(total), term), total)
        builder.store(builder.load(total), row, align=8)

    return types.void(out, i, x, places, weights, run, lanes), written


@intrinsic
def _add_product(_: Any, out: Any, i: Any, x: Any, j: Any, y: Any, k: Any, lanes: Any) -> Any:
    def written(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = [
            _address(context, builder, signature.args[at], values[at], values[at + 1], len(lanes))
            for at in (0, 2, 4)
        ]
        total, *factors = (builder.load(row, align=8) for row in rows)
        builder.store(builder.fadd(total, builder.fmul(*factors)), rows[0], align=8)

    return types.void(out, i, x, j, y, k, lanes), written


@intrinsic
def _dot_rows(_: Any, x: Any, i: Any, y: Any, j: Any, lanes: Any) -> Any:
    def written(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = len(lanes)
        rows = (
            _address(context, builder, signature.args[k], values[k], values[k + 1], width)
            for k in (0, 2)
        )
        terms = builder.fmul(*(builder.load(row, align=8) for row in rows))
        while (width := width // 2) > 0:
            halves = (_shuffled(builder, terms, range(k, k + width)) for k in (0, width))
            terms = builder.fadd(*halves)
        return builder.extract_element(terms, ir.IntType(32)(0))

    return types.float64(x, i, y, j, lanes), written


overload(add_rows, strict=False)(lambda *_: lambda *given: _add_rows(*given))
overload(add_product, strict=False)(lambda *_: lambda *given: _add_product(*given))
overload(dot_rows, strict=False)(lambda *_: lambda *given: _dot_rows(*given))


def lanes_of(*arrays: Floats) -> Lanes:
    """The compiled steps check nothing, so this does."""
    width = arrays[0].shape[1]
    for x in arrays:
        assert x.flags.c_contiguous
        assert x.shape[1] == width in WIDTHS
    return (0,) * width


def padded(columns: Floats) -> Floats:
    """With columns of zeros, up to a width that is compiled."""
    found = np.zeros((len(columns), min(x for x in WIDTHS if x >= columns.shape[1])))
    found[:, : columns.shape[1]] = columns
    return found


class Rows(NamedTuple):
    """A sparse matrix, row by row."""

    starts: Ints
    columns: Ints
    values: Floats

    def take(self, rows: slice) -> Rows:
        return Rows(self.starts[rows.start : rows.stop + 1], self.columns, self.values)

    def times(self, x: Floats) -> Floats:
        """Each row is summed in its own order, so the threads change no digit."""
        out = np.zeros((self.starts.size - 1, x.shape[1]))
        lanes, entries = lanes_of(x), int(self.starts[-1] - self.starts[0])
        pieces = min(entries * max(len(lanes), 4) // CHUNK, MOST_PIECES)

        def work(rows: slice) -> None:
            _multiply(*self.take(rows), x, out[rows], lanes)

        if pieces > 1:
            in_chunks(work, len(out), len(out) // pieces + 1)
        else:
            _multiply(*self, x, out, lanes)
        return out


@jit
def _multiply(
    starts: Ints, columns: Ints, values: Floats, x: Floats, out: Floats, lanes: Lanes
) -> None:
    for i in range(len(out)):
        add_rows(out, i, x, columns, values, (starts[i], starts[i + 1]), lanes)


def add_outer_products(out: Floats, rows: Ints, columns: Ints, x: Floats, y: Floats) -> None:
    """Add the entries of xyᵀ at these rows and columns."""
    lanes = lanes_of(x, y)

    def work(at: slice) -> None:
        _add_dots(out[at], rows[at], columns[at], x, y, lanes)

    in_chunks(work, out.size, max(CHUNK // len(lanes), out.size // MOST_PIECES))


@jit
def _add_dots(out: Floats, rows: Ints, columns: Ints, x: Floats, y: Floats, lanes: Lanes) -> None:
    for k in range(out.size):
        out[k] += dot_rows(x, rows[k], y, columns[k], lanes)
