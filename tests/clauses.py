"""The clauses of the contract that any `Fit` can be held to, whatever its rows were."""

import re

import numpy as np
import pytest
from scipy import stats

DRAWS = 4000


def first_two(result):
    return result.to_frame().dropna(subset="estimate").index[:2]


def assert_one_distribution(name, result, scale):
    """The estimate is the draws' mean on this ``scale``, if there is one."""
    seen = ~np.isnan(result.estimate)
    draws, middle = result.sample(DRAWS, rng=1)[:, seen], np.nanmedian(result.estimate)
    middle += 0.3 * np.nanmedian(result.sd)  # off any atom
    error = 5 * np.sqrt(2 * 0.25 / DRAWS)  # a contrast's chances are from draws too
    above = (draws > middle).mean(axis=0)
    assert np.abs(above - result.prob_above(middle)[seen]).max() < error, name

    lower, upper = (end[seen] for end in result.interval(0.8))
    stretched = (lower == result.estimate[seen]) | (upper == result.estimate[seen])
    tails = np.array([(draws < lower).mean(axis=0), (draws > upper).mean(axis=0)])
    assert np.abs(tails - 0.1)[:, ~stretched].max() < 0.6 * error, name

    if scale is not None:
        apart = np.abs(scale(draws).mean(axis=0) - scale(result.estimate[seen]))
        assert (apart < 2 * error * scale(draws).std(axis=0)).all(), name

    loss = np.maximum(middle - draws, 0)
    apart = np.abs(loss.mean(axis=0) - result.expected_loss(middle)[seen])
    assert (apart < 2 * error * np.maximum(loss.std(axis=0), result.sd[seen])).all(), name


def assert_verdicts_follow(name, result, *, graded_together):
    seen, flags = ~np.isnan(result.estimate), result.flags()
    assert ((flags.lower > 0) == (flags.flag == "higher")).all(), name
    assert ((flags.upper < 0) == (flags.flag == "lower")).all(), name
    assert ((flags.lower <= flags.estimate) & (flags.estimate <= flags.upper))[seen].all(), name

    draws, error = result.sample(DRAWS, rng=1)[:, seen], 5 * np.sqrt(2 * 0.09 / DRAWS)
    gap, gaps = result.difference(*first_two(result)), draws[:, 0] - draws[:, 1]
    lower, upper = gap.interval(0.8)
    assert max(np.mean(gaps < lower), np.mean(gaps > upper)) < 0.1 + error, name
    assert np.mean((lower < gaps) & (gaps < upper)) < 0.8 + 2 * error, name

    if graded_together:
        grades = result.grades()[seen]
        better, worse = np.nonzero(grades[:, None] < grades)
        wrong = (draws[:, better] < draws[:, worse]).sum(axis=1) / max(better.size, 1)
        assert wrong.mean() < 0.1 + 6 * stats.sem(wrong) + 1e-9, name


def assert_one_value_each(name, summary):
    table, spreads = summary.coefficients, summary.spreads
    assert ((spreads.lower <= spreads.sd) & (spreads.sd <= spreads.upper)).all(), name
    assert table.index.equals(summary.covariance.index)
    np.testing.assert_allclose(np.diag(summary.covariance), table.se**2, err_msg=name)
    assert all(np.linalg.eigvalsh(summary.covariance / np.outer(table.se, table.se)) > -1e-6)
    scores = table.estimate / table.se
    np.testing.assert_allclose(table.pvalue, 2 * stats.t.sf(scores.abs(), table.df), atol=1e-9)
    np.testing.assert_allclose(
        table.upper, table.estimate + stats.t.isf(0.025, table.df) * table.se
    )
    for term in summary.terms.query("df1 == 1").index.intersection(table.index):
        assert summary.terms.pvalue[term] == pytest.approx(table.pvalue[term], abs=1e-9)
    if share := re.search(r"About (\d+)% of the variation", repr(summary)):
        assert int(share[1]) == round(100 * summary.reliability), name


def has_data_in_view(ax):
    points = [line.get_xydata() for line in ax.lines if line.get_transform() == ax.transData]
    for shapes in ax.collections:
        at_offsets = shapes.get_offset_transform() == ax.transData
        points += [shapes.get_offsets()] if at_offsets else [p.vertices for p in shapes.get_paths()]
    points += [one.get_patch_transform().transform(one.get_path().vertices) for one in ax.patches]
    inside = [ax.viewLim.count_contains(np.ma.filled(some, np.nan)) for some in points if len(some)]
    return any(inside) or bool(ax.images)
