"""scale, poly, bs and ns, as R defines them.

Each function learns from the fitted column, and returns a plain value that codes any column.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from .values import (
    NO,
    YES,
    Logical,
    Refusal,
    Value,
    count,
    listed_numbers,
    per_record,
    setting,
    switch,
)

MOST_COLUMNS, HIGHEST_DEGREE = 100, 25
ONE, THREE = np.array(1.0), np.array(3.0)


def observed(x: Value) -> Floats:
    """All the values that the column has, also in records that lack something else."""
    values = per_record(x)
    if not np.isfinite(values).any():
        raise Refusal("it has no finite value in any record")
    return values[np.isfinite(values)]


@dataclass(frozen=True)
class Scaling:
    centre: float
    divisor: float

    def __call__(self, x: Value) -> Floats:
        return (per_record(x) - self.centre) / self.divisor


def scale(x: Value, center: Value = YES, scale: Value = YES) -> Scaling:
    """(x − c)/s. Unless they are given, c is the mean, and s² = Σ(x − c)²/(n − 1)."""
    values = observed(x)
    if isinstance(center, Logical):
        centre = float(values.mean()) if switch("center", center) else 0.0
    else:
        centre = setting("center", center)
    if isinstance(scale, Logical):
        variance = np.sum((values - centre) ** 2) / max(values.size - 1, 1)
        divisor = float(np.sqrt(variance)) if switch("scale", scale) else 1.0
    else:
        divisor = setting("scale", scale)
    if not divisor:
        raise Refusal("it would divide by a spread of zero")
    return Scaling(centre, divisor)


@dataclass(frozen=True)
class Powers:
    degree: int

    def __call__(self, x: Value) -> Floats:
        return per_record(x)[:, None] ** np.arange(1, self.degree + 1)


@dataclass(frozen=True)
class Orthonormal:
    """Polynomials by their recurrence: bₖ₊₁ pₖ₊₁ = (x − aₖ) pₖ − bₖ pₖ₋₁, from p₀ = 1/b₀."""

    a: tuple[float, ...]
    b: tuple[float, ...]

    def __call__(self, x: Value) -> Floats:
        values = per_record(x)
        found = [np.zeros(values.size), np.full(values.size, 1 / self.b[0])]
        for k, a in enumerate(self.a):
            found.append(((values - a) * found[-1] - self.b[k] * found[-2]) / self.b[k + 1])
        return np.column_stack(found[2:])


def poly(x: Value, degree: Value = ONE, *, raw: Value = NO) -> Powers | Orthonormal:
    """Orthonormal over the fitted values, by Stieltjes's procedure, unless they are ``raw``."""
    values, order = observed(x), count("the degree", degree, 1, HIGHEST_DEGREE)
    if switch("raw", raw):
        return Powers(order)
    if order >= (distinct := np.unique(values).size):
        raise Refusal(f"the degree must be less than the number of distinct values, {distinct}")
    a, b = list[float](), [values.size**0.5]
    earlier, latest = np.zeros(values.size), np.full(values.size, 1 / b[0])
    for _ in range(order):
        a.append(float(values @ latest**2))
        following = (values - a[-1]) * latest - b[-1] * earlier
        b.append(float(np.linalg.norm(following)))
        earlier, latest = latest, following / b[-1]
    return Orthonormal(tuple(a), tuple(b))


@dataclass(frozen=True)
class Spline:
    """B-splines. Past the boundary the last polynomial goes on, or a line if they are natural."""

    knots: tuple[float, ...]  # with the two boundaries
    degree: int
    intercept: bool
    natural: bool

    def __call__(self, x: Value) -> Floats:
        from scipy.interpolate import BSpline

        values, ends = per_record(x), [self.knots[0], self.knots[-1]]
        knots = np.pad(self.knots, self.degree, mode="edge")
        weights = np.eye(knots.size - self.degree - 1)[:, 0 if self.intercept else 1 :]
        if not self.natural:
            return BSpline(knots, weights, self.degree)(values)
        # Keep the combinations that have no curvature at either boundary.
        curvature = BSpline(knots, weights, self.degree)(ends, 2)
        weights = weights @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
        basis, inside = BSpline(knots, weights, self.degree), np.clip(values, ends[0], ends[1])
        return basis(inside) + (values - inside)[:, None] * basis(inside, 1)


def bs(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    degree: Value = THREE,
    intercept: Value = NO,
    Boundary_knots: Value | None = None,
) -> Spline:
    order, constant = count("the degree", degree, 1, HIGHEST_DEGREE), switch("intercept", intercept)
    return Spline(_knots(x, df, knots, Boundary_knots, order + constant), order, constant, False)


def ns(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    intercept: Value = NO,
    Boundary_knots: Value | None = None,
) -> Spline:
    constant = switch("intercept", intercept)
    return Spline(_knots(x, df, knots, Boundary_knots, 1 + constant), 3, constant, True)


def _knots(
    x: Value, df: Value | None, knots: Value | None, boundary: Value | None, fewest: int
) -> tuple[float, ...]:
    """Each inner knot adds a column to the ``fewest``. Unless given, they lie at even quantiles."""
    values = observed(x)
    ends = np.array([values.min(), values.max()])
    if boundary is not None:
        ends = np.sort(listed_numbers("Boundary.knots", boundary))
    if ends.size != 2 or not np.isfinite(ends[1] - ends[0]) or ends[0] == ends[1]:
        raise Refusal("a spline needs two different, finite boundaries")
    within, inner = values[(ends[0] <= values) & (values <= ends[1])], np.zeros(0)
    if not within.size:
        raise Refusal("no value lies between the boundaries")
    if knots is not None:
        inner = np.sort(listed_numbers("the knots", knots))
        if inner[0] < ends[0] or inner[-1] > ends[1] or inner.size > MOST_COLUMNS:
            limits = f"{ends[0]:g} to {ends[1]:g}, and number at most {MOST_COLUMNS}"
            raise Refusal(f"the knots must lie from {limits}")
    elif df is not None:
        size = count("df", df, fewest, MOST_COLUMNS) - fewest
        inner = np.quantile(within, np.linspace(0, 1, size + 2)[1:-1])
    # Tied values can put a knot on a boundary, where it adds nothing.
    inner = inner[(ends[0] < inner) & (inner < ends[1])]
    return float(ends[0]), *inner.tolist(), float(ends[1])
