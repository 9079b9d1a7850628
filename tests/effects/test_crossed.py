"""Fits by the iterative solver, beside the same fits by an exact one."""

import pickle
import re

import numpy as np
import pytest

import ebshuffle as eb
from benchmarks.crossed_tables import FORMULA, simulate
from ebshuffle.base import lanes
from ebshuffle.effects import design, krylov, solvers, system
from ebshuffle.terms.regressors import independent
from tests.support import warned


def records(shape="even", family="normal", levels=240, each=12):
    rng = np.random.default_rng(0)
    table = simulate(shape, levels, levels - 40, each * levels, family, rng)[0]
    table["y"] += (family == "normal") * 0.3 * table.x * np.sin(table.a)
    table["c"], table["time"] = rng.integers(5, size=len(table)), table.groupby("a").cumcount()
    table["stars"] = np.searchsorted([-1, 0, 1], table.eta + rng.logistic(size=len(table)))
    return table.assign(school=table.a // 12, topic=table.b // 25, cost=np.exp(table.y / 2))


def both(monkeypatch, fit):
    found = []
    for cost in -np.inf, np.inf:
        monkeypatch.setattr(solvers, "ITERATIVE_START", cost)
        found.append(fit())
    return found


def assert_alike(found, exact, estimates=0.02, sds=0.03):
    assert np.abs((found.estimate - exact.estimate) / exact.sd).max() < estimates
    np.testing.assert_allclose(found.sd, exact.sd, rtol=sds)


MODELS = {
    "even": ("even", "normal", FORMULA),
    "uneven": ("uneven", "normal", FORMULA),
    "chain": ("chain", "binomial", FORMULA),
    "islands": ("islands", "normal", FORMULA),
    "binary": ("uneven", "binomial", FORMULA),
    "slopes": ("even", "normal", "y ~ x + (x | a) + (1 | b)"),
    "five terms": ("even", "normal", FORMULA + " + (1 | school) + (1 | topic) + (1 | c)"),
    "drift": ("even", "normal", FORMULA + " + ar1(time | a)"),
    "ordinal": ("even", "ordinal", "stars ~ x + (1 | a) + (1 | b)"),
    "gamma": ("even", "gamma", "cost ~ x + (1 | a) + (1 | b)"),
}


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, None) for name in MODELS), ("five terms", "mixed"), ("binary", "mixed")],
)
def test_it_agrees_with_the_exact_solver(name, method, monkeypatch):
    shape, family, formula = MODELS[name]
    table = records(shape, family if family == "binomial" else "normal")
    found, exact = both(
        monkeypatch, lambda: eb.from_formula(formula, table, family=family, method=method)
    )
    assert (found.info.converged, found.info.exact, exact.info.solver_error) == (True, False, None)
    assert "iterative" in found.info.approximation
    assert 0 < found.info.solver_error < 0.02
    assert_alike(found, exact)
    if name in ("uneven", "five terms", "binary"):
        ours, theirs = (fit.summary() for fit in (found, exact))
        gaps = (ours.coefficients - theirs.coefficients)[["estimate", "se"]].abs().max(axis=1)
        assert (gaps < 0.05 * theirs.coefficients.se).all()
        ends = ["sd", "lower", "upper"]
        np.testing.assert_allclose(ours.spreads[ends], theirs.spreads[ends], rtol=0.05, atol=0.01)


def test_a_table_of_estimates_with_a_shape_of_its_own(monkeypatch):
    table = records()
    data = eb.Normal(table.y + 6.0 * (table.index % 12 == 0), 1)
    found, exact = both(monkeypatch, lambda: eb.fit(data, group=eb.Crossed(table.a, table.b)))
    assert found.info.solver_error is not None
    assert_alike(found, exact)


def test_draws_share_the_errors_that_the_exact_ones_do(monkeypatch):
    table = records("islands")
    fits = both(monkeypatch, lambda: eb.from_formula(FORMULA, table))
    island = fits[0].labels.astype(int) % 10 == 0
    gaps = [(fit.sample(1500) @ (island - island.mean())).std() for fit in fits]
    assert gaps[0] == pytest.approx(gaps[1], rel=4 / 1500**0.5)


@pytest.mark.parametrize("family", ["normal", "binomial"])
def test_a_saved_model_keeps_no_pair_of_levels_and_predicts_alike(family, monkeypatch, tmp_path):
    table, path, sizes = records("uneven", family, each=30), tmp_path / "model.json", []
    old, new = table[100:], table[:100]
    fits = both(monkeypatch, lambda: eb.from_formula(FORMULA, old, family=family))
    for fit in fits[::-1]:
        fit.save(path)
        sizes.append(path.stat().st_size)
    assert sizes[1] < 0.8 * sizes[0]
    loaded = eb.load(path)
    np.testing.assert_allclose(*(x.predict_records(new) for x in (loaded, fits[1])), atol=0.01)
    for update in False, True:
        found, own, exact = (one.predict(new, update=update) for one in (loaded, *fits))
        np.testing.assert_allclose(found.estimate, own.estimate, atol=1e-9)
        assert found.info.solver_error == fits[0].info.solver_error
        assert_alike(found, exact, 0.1, 0.1)
        # It lacks the covariance between the terms, which matters little but to the largest unit.
        assert (found.sd > 0.98 * exact.sd).all()
        assert np.median(found.sd / exact.sd) < 1.01
    assert pickle.loads(pickle.dumps(fits[0])).ranks().expected.size == old.a.nunique()


def test_the_threads_change_no_digit(monkeypatch):
    monkeypatch.setattr(lanes, "CHUNK", 2000)
    table, found = records(levels=900), []
    for threads in "1", "3":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        fit = eb.from_formula(FORMULA, table)
        found.append([fit.estimate, fit.sd, fit.sample(1)[0]])
    assert fit.info.solver_error is not None
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize(
    ("shape", "levels", "is_iterative"),
    [("even", 200, False), ("even", 6000, True), ("chain", 6000, False)],
)
def test_the_cheaper_solver_is_chosen(shape, levels, is_iterative):
    fit = eb.from_formula(FORMULA, records(shape, levels=levels, each=6), method="mixed")
    assert (fit.info.solver_error is not None) == is_iterative


def test_a_solve_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(krylov, "MOST_STEPS", 3)
    fit = eb.from_formula(FORMULA, records(levels=900))
    assert not fit.info.converged
    assert warned(fit, "iterative solver did not converge")


def test_a_table_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(design, "MOST_PAIRS", 3000)
    with pytest.raises(eb.InputError, match="each has 2 random effects may have up to 1,000"):
        eb.from_formula(FORMULA, records())


def test_more_categories_than_units_are_fitted_as_the_mixed_model_fits_them():
    rng = np.random.default_rng(0)
    unit, kind = rng.integers([40, 220], size=(2000, 2)).T
    y = rng.normal(rng.normal(size=40)[unit] + rng.normal(size=220)[kind])
    table, formula = {"y": y, "unit": unit, "kind": kind}, "y ~ factor(kind) + (1 | unit)"
    found, mixed = (eb.from_formula(formula, table, method=m).summary() for m in (None, "mixed"))
    gaps = (found.coefficients.estimate - mixed.coefficients.estimate) / mixed.coefficients.se
    assert np.abs(gaps).max() < 0.2
    np.testing.assert_allclose(found.coefficients.se, mixed.coefficients.se, rtol=0.05)
    ends = ["sd", "lower", "upper"]
    np.testing.assert_allclose(found.spreads[ends], mixed.spreads[ends], rtol=0.1)


def test_many_dependent_columns_do_not_hide_that_a_later_one_is():
    columns = np.random.default_rng(0).dirichlet(np.full(500, 0.1), 200)
    assert independent(columns - columns.mean(axis=0)).sum() == 199


def test_the_log_likelihood_is_exact_or_says_how_far_it_may_be_off(monkeypatch):
    table = records(levels=900)
    exact = eb.from_formula(FORMULA, table, method="mixed").summary()
    monkeypatch.setattr(system, "PATIENCE", 0)
    rough = eb.from_formula(FORMULA, table, method="mixed").summary()
    [se] = re.findall(r"standard error of ([\d.]*\d)", repr(exact) + repr(rough))
    assert 0 < abs(rough.loglik - exact.loglik) < 4 * float(se)


@pytest.mark.parametrize("sd", [30, 1000])
def test_records_that_are_all_but_exact(sd, monkeypatch):
    rng, a = np.random.default_rng(0), np.arange(1800) // 3
    b = rng.integers(200, size=a.size)
    y = rng.normal(rng.normal(0, sd, 600)[a] + rng.normal(0, sd, 200)[b])
    table, formula = {"y": y, "a": a, "b": b}, "y ~ 1 + (1 | b) + (1 | a)"
    found, exact = both(monkeypatch, lambda: eb.from_formula(formula, table, method="mixed"))
    np.testing.assert_allclose(found.summary().spreads.sd, exact.summary().spreads.sd, rtol=0.01)
    assert np.sqrt(np.mean((found.sd / exact.sd - 1) ** 2)) < 1.5 * found.info.solver_error < 0.03


def test_laplaces_likelihood_is_taken_at_the_mode():
    table = records("uneven", "binomial")
    summary = eb.from_formula(FORMULA, table, family="binomial", method="mixed").summary()
    sides = [np.unique(table[name], return_inverse=True)[1] for name in "ab"]
    z = np.hstack(
        [sd * np.eye(x.max() + 1)[x] for sd, x in zip(summary.spreads.sd, sides, strict=True)]
    )
    fixed, u = np.polyval(summary.coefficients.estimate[::-1], table.x), np.zeros(z.shape[1])
    for _ in range(8):
        chance = 1 / (1 + np.exp(-fixed - z @ u))
        curvature = (z.T * chance * (1 - chance)) @ z + np.eye(u.size)
        u += np.linalg.solve(curvature, z.T @ (table.y - chance) - u)
    density = np.log(np.where(table.y, chance, 1 - chance)).sum()
    expected = density - (u @ u + np.linalg.slogdet(curvature)[1]) / 2
    assert summary.loglik == pytest.approx(expected, abs=2e-3)
