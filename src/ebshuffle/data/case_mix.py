"""Allow for case mix. Its coefficients are learned within units, so that they are not biased by
good units that take the hard cases."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from ..base import progress
from ..base.arrays import Floats, Mask
from ..base.errors import InputError, listing, quote
from ..terms.covariates import MISSING, Covariates, independent
from ..terms.levels import Levels
from .records import Records

MOST_CELLS = 2e8  # records × coefficients: 1.6 GB
MOST_STEPS = 40
VAGUE = 100.0  # the prior variance of a log odds ratio, which keeps it finite under separation
BINS = 256  # of the risk score, over which a unit's rate is averaged


class LinearMix(NamedTuple):
    values: Floats  # each record at the average case mix
    coefficients: int
    variance: Floats  # that their error adds to each unit's mean, over the records' variance
    columns: dict[str, Floats]
    notes: list[str]


class LogisticMix(NamedTuple):
    rate: Floats
    trials: Floats  # of the binomial that is as informative
    expected: Floats  # events, at the whole table's level
    notes: list[str]


def _regressors(adjust: Any, records: Records, seen: Mask) -> tuple[Floats, list[str], list[str]]:
    """Records by regressors, centred, for the records that are seen; their names; and warnings."""
    table = Covariates.read(adjust, records.codes.size, records.per_record, "adjust").columns
    width = sum(len(c.names) - 1 if isinstance(c, Levels) else 1 for c in table.values())
    if width * seen.sum() > MOST_CELLS or width > 1000:
        raise InputError(
            f"adjust has {width:,} coefficients for {seen.sum():,} records; the limits are 1,000, "
            f"and {MOST_CELLS:.0e} for the product. Is an id among its columns?"
        )
    found: dict[str, Floats] = {}
    incomplete, twins = [], []
    for name, column in table.items():
        if isinstance(column, Levels):
            codes = column.codes[seen]
            for code in np.argsort(-np.bincount(codes), kind="stable")[1 : np.unique(codes).size]:
                found[f"{name}: {column.names[code]}"] = codes == code
            incomplete += [name] * (MISSING in column.names)
            twins += column.near_twins(name)
            continue
        values, missing = column[seen], np.isnan(column[seen])
        present = values[~missing] if not missing.all() else np.zeros(1)
        found[name] = np.where(missing, 0, values - present.mean()) / (2 * present.std() or 1)
        if missing.any():
            found[f"{name}: {MISSING}"] = missing
            incomplete.append(name)
    notes = [
        f"Case mix is missing for some records, which got an effect of their own: "
        f"{listing(incomplete)}."
    ] * bool(incomplete)
    names, matrix = list(found), np.empty((seen.sum(), len(found)), order="F")
    for k, name in enumerate(names):
        matrix[:, k] = found.pop(name)
    matrix -= matrix.mean(axis=0)
    within = _within(matrix, _membership(records, seen), np.ones(len(matrix)))
    varies = np.einsum("ij,ij->j", within, within) > 1e-14 * len(matrix)
    keep = independent(within) & varies
    for dropped, why in (
        (~varies, "constant within every unit, so it cannot be told from the units themselves"),
        (varies & ~keep, "collinear with other case mix"),
    ):
        if dropped.any():
            which = listing(name for name, out in zip(names, dropped, strict=True) if out)
            notes.append(f"Left out of the adjustment, as {why}: {which}.")
    kept = [name for name, used in zip(names, keep, strict=True) if used]
    return matrix if keep.all() else matrix[:, keep], kept, notes + twins


def _membership(records: Records, seen: Mask) -> Any:
    """Sparse: records by units."""
    codes = records.codes[seen]
    entries = np.ones(codes.size), codes, np.arange(codes.size + 1)
    return sparse.csr_array(entries, shape=(codes.size, len(records.names)))


def _within(matrix: Floats, member: Any, weight: Floats) -> Floats:
    """Each column less its weighted mean in each unit."""
    totals, out = weight @ member + 1e-300, np.empty_like(matrix)
    for k, column in enumerate(matrix.T):
        out[:, k] = column - (((weight * column) @ member) / totals)[member.indices]
    return out


def linear_case_mix(y: Floats, records: Records, adjust: Any) -> LinearMix:
    """y = θ(unit) + (x − x̄)β + error, by least squares within units."""
    seen = ~np.isnan(y)
    x, _, notes = _regressors(adjust, records, seen)
    member = _membership(records, seen)
    within, sizes = _within(x, member, np.ones(len(x))), records.total(seen)
    covariance = np.linalg.inv(within.T @ within)
    beta, means = (
        covariance @ (within.T @ (y[seen] - y[seen].mean())),
        member.T @ x / sizes[:, None],
    )
    values = y.copy()
    values[seen] -= x @ beta
    columns = {
        "records": sizes,
        "observed": y[seen] @ member / sizes,
        "expected": y[seen].mean() + means @ beta,
    }
    return LinearMix(values, beta.size, ((means @ covariance) * means).sum(axis=1), columns, notes)


def logistic_case_mix(y: Floats, records: Records, adjust: Any) -> LogisticMix:
    """logit Pr(y) = α(unit) + xβ. A unit's rate is g(α), the mean of that over all the records.

    Its likelihood is passed on as the binomial one with the same peak and information.
    """
    seen = ~np.isnan(y)
    x, names, notes = _regressors(adjust, records, seen)
    member, y = _membership(records, seen), y[seen]
    beta, covariance, converged = _conditional_logistic(x, y, member)
    separated = (np.diag(covariance) > 0.03 * VAGUE) & (np.abs(beta) > 3)
    if separated.any():
        which = ", ".join(quote(name) for name, bad in zip(names, separated, strict=True) if bad)
        notes.append(
            f"Separation: {which} predicts the outcome perfectly, so its coefficient was held "
            "finite by a weak prior."
        )
    notes += ["The case-mix model did not converge."] * (not converged)
    score, sizes, events = x @ beta, records.total(seen), y @ member
    mixed = (events > 0) & (events < sizes)
    targets = np.where(mixed, events, (events + 0.5) * sizes / (sizes + 1))
    alpha, information = _intercepts(score, member, targets, 30)
    bins = np.array_split(np.sort(score), min(BINS, score.size))
    middles, shares = np.array([[b.mean(), b.size / score.size] for b in bins]).T
    rate, slope = np.zeros((2, alpha.size))
    for middle, share in zip(middles, shares, strict=True):
        risk = special.expit(alpha + middle)
        rate, slope = rate + share * risk, slope + share * risk * (1 - risk)
    trials = np.where(sizes > 0, information * rate * (1 - rate) / (slope**2 + 1e-300), np.nan)
    whole = sparse.csr_array(np.ones((y.size, 1)))
    level = _intercepts(score, whole, np.clip([y.sum()], 1e-9, y.size - 1e-9), 30)[0]
    expected = special.expit(level + score) @ member
    return LogisticMix(np.where(mixed, rate, events > 0), trials, expected, notes)


def _intercepts(
    score: Floats, member: Any, events: Floats, steps: int, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """The α at which each unit expects so many events, and the information about it."""
    sizes = np.maximum(np.ones(score.size) @ member, 1e-9)
    if start is None:
        start = special.logit(np.clip(events / sizes, 1e-9, 1 - 1e-9)) - score @ member / sizes
    for _ in range(steps):
        risk = special.expit(start[member.indices] + score)
        information = (risk * (1 - risk)) @ member + 1e-12
        step = np.clip((events - risk @ member) / information, -1.5, 1.5)
        start = start + step
        if np.abs(step).max() < 1e-5:
            break
    return start, information


def _conditional_logistic(x: Floats, y: Floats, member: Any) -> tuple[Floats, Floats, bool]:
    """Maximise the profile log-likelihood plus ½ Σ log I(α), which is close to the conditional
    likelihood (Barndorff-Nielsen, 1983), and so is not biased by small units."""
    events, sizes = y @ member, np.ones(y.size) @ member
    mixed = (events > 0) & (events < sizes)
    if not (used := mixed[member.indices]).all():
        x, y, member = x[used], y[used], member[used]
    events, beta, alpha = events * mixed, np.zeros(x.shape[1]), None
    for _ in progress.steps(range(MOST_STEPS)):
        score = x @ beta
        alpha, information = _intercepts(score, member, events, 3, alpha)
        risk = special.expit(alpha[member.indices] + score)
        weight = risk * (1 - risk)
        within = _within(x, member, weight)
        residual = y - risk + weight * (0.5 - risk) / information[member.indices]
        gradient = residual @ within - beta / VAGUE
        within *= np.sqrt(weight)[:, None]
        covariance = np.linalg.inv(within.T @ within + np.eye(beta.size) / VAGUE)
        step = covariance @ gradient
        beta = beta + step / max(np.abs(step).max(initial=0) / 2, 1)
        if gradient @ step < 1e-4:
            return beta, covariance, True
    return beta, covariance, False
