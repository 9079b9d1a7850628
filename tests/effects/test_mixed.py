"""The mixed model's sparse algebra against dense formulas."""

import numpy as np
import pytest
from scipy.optimize import minimize

import ebshuffle as eb
from ebshuffle.effects import solvers
from tests.support import covers, error, observe

P = 60
RNG = np.random.default_rng(0)
ROW, COLUMN = np.divmod(RNG.permutation(80)[:P], 8)
X, SE = RNG.normal(size=(P, 2)), RNG.uniform(0.4, 1, P)
Y = (
    RNG.normal(size=10)[ROW]
    + RNG.normal(size=8)[COLUMN]
    + RNG.normal(X @ [1, -2], np.hypot(SE, 0.8))
)


def reml(factors, x):
    """The sds, the coefficients with their errors, and the best linear unbiased predictions."""
    kernels = np.array([*(f[:, None] == f for f in factors), np.eye(P)])

    def parts(logs):
        g = np.tensordot(np.exp(logs), kernels, 1)
        inverse = np.linalg.inv(g + np.diag(SE**2))
        gram = x.T @ inverse @ x
        return inverse, gram, inverse - inverse @ x @ np.linalg.solve(gram, x.T @ inverse)

    def loss(logs):
        inverse, gram, projection = parts(logs)
        return np.linalg.slogdet(gram)[1] - np.linalg.slogdet(inverse)[1] + Y @ projection @ Y

    logs = minimize(loss, np.zeros(len(kernels)), tol=1e-9).x
    inverse, gram, projection = parts(logs)
    beta = np.linalg.solve(gram, x.T @ inverse @ Y)
    errors = np.diag(np.linalg.inv(gram)) ** 0.5
    return np.exp(logs / 2), np.column_stack([beta, errors]), Y - SE**2 * (projection @ Y)


@pytest.mark.parametrize("dense_up_to", [0, 1000])
@pytest.mark.parametrize(
    ("group", "factors"),
    [
        (None, []),
        (eb.Nested(ROW), [ROW]),
        (eb.Nested(ROW, COLUMN // 4), [ROW, 2 * ROW + COLUMN // 4]),
        (eb.Crossed(ROW, COLUMN), [ROW, COLUMN]),
    ],
)
def test_it_is_reml_with_best_linear_unbiased_predictions(group, factors, dense_up_to, monkeypatch):
    monkeypatch.setattr(solvers, "DENSE_UP_TO", dense_up_to)
    monkeypatch.setattr(solvers, "DENSE_CELL", np.inf)
    sds, beta, mean = reml(factors, np.column_stack([np.ones(P), X]))
    covariates = {"a": X[:, 0], "b": X[:, 1]}
    fit = eb.fit(eb.Normal(Y, SE), group=group, covariates=covariates, method="mixed")
    np.testing.assert_allclose(fit.estimate, mean, atol=1e-4)
    effects = fit.effects()
    fixed = effects[effects.level.isin(["", "a", "b"])]
    np.testing.assert_allclose(fixed[["estimate", "sd"]], beta, atol=1e-3)
    spreads = effects[(effects.level == "(sd)") & (effects.term != "covariates")]
    np.testing.assert_allclose(spreads.estimate, sds, atol=5e-3)


def test_joint_draws_share_the_errors_of_the_effects():
    """A mean over all units is known about as well as the raw estimates know it, and no better."""
    fit = eb.fit(eb.Normal(Y, 3), group=eb.Nested(ROW), covariates=X)
    assert fit.sample(4000, 0).mean(axis=1).std() == pytest.approx(3 / P**0.5, rel=0.15)


def test_a_large_table_of_counts_with_normal_effects_is_not_given_a_shape():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(30_000, 1))
    theta, data = observe("binomial", x[:, 0] + rng.normal(0, 0.75, len(x)), rng)
    fit, mixed = (eb.fit(data, covariates=x, method=m) for m in ("smooth", "mixed"))
    assert error(fit, theta) < 1.002 * error(mixed, theta)
    assert covers(fit, theta, 0.94)
