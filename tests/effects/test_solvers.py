"""Each way of solving with a precision matrix, against its dense inverse."""

import numpy as np
import pytest
from scipy import sparse

from ebshuffle.base import lanes
from ebshuffle.effects import solvers
from ebshuffle.effects.pattern import Pattern
from ebshuffle.effects.solvers import Effect, Equations


def equations(codes, sizes, more=None):
    """Of independent effects. With ``more``, the first has those penalty rows too."""
    rng, size = np.random.default_rng(0), sum(sizes)
    rows = np.eye(size)[codes + np.cumsum([0, *sizes[:-1]])].sum(axis=1)
    extra = [] if more is None else [np.pad(more, [(0, 0), (0, size - sizes[0])])]
    rows = np.vstack([rows, np.eye(size), *extra])
    pattern, weight = Pattern.of(sparse.csr_array(rows)), rng.uniform(0.5, 2, len(rows))
    effects = [Effect(one, more is None or k > 0) for k, one in enumerate(sizes)]
    return Equations(pattern, effects), pattern.entries(weight), rows.T * weight @ rows


def crossing(rng):
    return equations(rng.integers([500, 40, 30], size=(900, 3)), [500, 40, 30])


def cells(rng):
    cell = rng.integers(500, size=900)
    sides = rng.integers([40, 30], size=(500, 2))[cell]
    return equations(np.column_stack([cell, sides]), [500, 40, 30])


def panel(rng):
    cell = np.flatnonzero(rng.random(15 * 37) < 0.9)
    unit, period = np.divmod(cell, 37)
    steps = np.diff(np.eye(cell.size), axis=0)[np.diff(unit) == 0]
    codes = np.column_stack([np.arange(cell.size), period, unit])
    return equations(codes, [cell.size, 37, 15], 5 * steps)


def many(rng):
    return equations(rng.integers([300, 200], size=(4000, 2)), [300, 200])


def nested_beside(rng):
    a, b, c = rng.integers([300, 200, 6], size=(4000, 3)).T
    return equations(np.column_stack([a, b, a // 30, b // 40, c]), [300, 200, 10, 5, 6])


def solved_by(way, design, monkeypatch, short_rows=solvers.SHORT_ROWS):
    monkeypatch.setattr(solvers, "SHORT_ROWS", short_rows)
    monkeypatch.setattr(solvers, "DENSE_UP_TO", 0)
    monkeypatch.setattr(solvers, "mostly_empty", lambda rows, *_: rows == 500)
    monkeypatch.setattr(Equations, "costs", lambda _: {way: 0})
    found, entries, matrix = design(np.random.default_rng(1))
    return found.solver().factoring(entries), found.pattern, matrix


@pytest.mark.parametrize(
    ("design", "way", "short_rows", "kind"),
    [
        (crossing, "dense", 0, "SchurFactor"),
        (crossing, "dense", 20, "EliminatedFactor"),
        (crossing, "sparse", 20, "SparseFactor"),
        (cells, "dense", 20, "EliminatedFactor"),
        (cells, "sparse", 20, "EliminatedFactor"),
        (panel, "bordered", 20, "BorderedFactor"),
    ],
)
def test_each_exact_factor_agrees_with_the_dense_one(design, way, short_rows, kind, monkeypatch):
    factor, pattern, matrix = solved_by(way, design, monkeypatch, short_rows)
    expected, identity = np.linalg.inv(matrix), np.eye(len(matrix))
    assert (type(factor).__name__, factor.accuracy) == (kind, None)
    np.testing.assert_allclose(factor.solve(identity), expected, atol=1e-12)
    np.testing.assert_allclose(
        factor.draw(identity) @ factor.draw(identity).T, expected, atol=1e-12
    )
    assert factor.log_det() == pytest.approx(np.linalg.slogdet(matrix)[1])
    expected = expected[pattern.rows, pattern.columns]
    np.testing.assert_allclose(factor.inverse_entries(), expected, atol=1e-12)


@pytest.mark.parametrize("design", [many, nested_beside, cells, panel])
def test_the_iterative_factor_is_as_close_as_it_says(design, monkeypatch):
    factor, pattern, matrix = solved_by("iterative", design, monkeypatch, 20)
    factor, expected = factor.refined(), np.linalg.inv(matrix)
    sds, (error, converged, se) = np.sqrt(np.diag(expected)), factor.accuracy
    assert converged
    np.testing.assert_allclose(factor.solve(np.eye(sds.size)[:, :21]), expected[:, :21], atol=1e-6)
    found = np.sqrt(factor.inverse_entries()[pattern.diagonal])
    assert np.abs(found / sds - 1).max() < 4 * error < 0.1
    rows = pattern.quadratic_forms(expected[pattern.rows, pattern.columns])
    np.testing.assert_allclose(pattern.quadratic_forms(factor.inverse_entries()), rows, rtol=0.1)
    assert abs(factor.log_det() - np.linalg.slogdet(matrix)[1]) < 4 * se < 10

    draws = factor.draw(np.random.default_rng(2).standard_normal((sds.size, 2000)))
    gaps = (draws @ draws.T / 2000 - expected) / np.outer(sds, sds)
    assert np.abs(gaps).max() < 6 * (2 / 2000) ** 0.5


@pytest.mark.parametrize("width", lanes.WIDTHS)
def test_the_compiled_products_are_scipys(width, monkeypatch):
    monkeypatch.setattr(lanes, "CHUNK", 100)
    rng = np.random.default_rng(0)
    matrix, x = (
        sparse.csr_array(np.round(rng.normal(0, 0.4, (50, 50)))),
        rng.normal(size=(50, width)),
    )
    rows = lanes.Rows(matrix.indptr.astype(np.int64), matrix.indices, matrix.data)
    np.testing.assert_allclose(rows.times(x), matrix @ x, atol=1e-13)
    found, places = np.ones(matrix.nnz), [side.astype(np.int32) for side in matrix.nonzero()]
    lanes.add_outer_products(found, *places, x, 2 * x)
    np.testing.assert_allclose(found, 1 + 2 * (x @ x.T)[*places], atol=1e-13)
