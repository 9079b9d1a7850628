"""The default with what is known about the units."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ebshuffle as eb
from tests.support import FAMILIES, covers, error, observe, warned

P = 300
PLACE = np.random.default_rng(0).permutation(P)
ROW, COLUMN = np.divmod(PLACE, 15)
EFFECT = np.random.default_rng(1).normal(size=(2, P))
PAIRS = [(a, a + 1) for a in range(P) if (a + 1) % 15] + [(a, a + 15) for a in range(P - 15)]
WAVE = 2 * np.sin(PLACE * 4 * np.pi / P)
# The part of the true values that each explains, and its arguments for some of the units.
DESIGNS = {
    "covariates": (1.5 * EFFECT[0], lambda at: {"covariates": EFFECT.T[at]}),
    "nested": (
        EFFECT[0, ROW] + EFFECT[1, PLACE // 5],
        lambda at: {"group": eb.Nested(ROW[at], COLUMN[at] // 5)},
    ),
    "crossed": (
        EFFECT[0, ROW] + EFFECT[1, COLUMN],
        lambda at: {"group": eb.Crossed(ROW[at], COLUMN[at])},
    ),
    "circle": (WAVE, lambda at: {"group": eb.Cyclic(PLACE[at], P)}),
    "line": (WAVE, lambda at: {"group": eb.Ordered(PLACE[at])}),
    "map": (
        1.5 * (np.sin(ROW / 3) + np.sin(COLUMN / 3)),
        lambda at: {"group": eb.Adjacent(PAIRS, PLACE[at])},
    ),
    "several": (
        WAVE + EFFECT[0] + EFFECT[1, COLUMN],
        lambda at: {
            "group": [eb.Ordered(PLACE[at]), eb.Nested(COLUMN[at])],
            "covariates": {"x": EFFECT[0, at]},
        },
    ),
}
ALL = slice(None)


@pytest.mark.parametrize("family", FAMILIES[:4])
@pytest.mark.parametrize("name", DESIGNS)
def test_structure_cuts_the_error_and_predicts_units_without_data(name, family):
    (part, known), rng, blank = DESIGNS[name], np.random.default_rng(2), np.arange(P) < 40
    theta, data = observe(family, part + rng.normal(0, 0.4, P), rng, ~blank)
    fit, plain = eb.fit(data, **known(ALL)), eb.fit(data)
    assert fit.info.converged
    misses = [(one.estimate - theta) ** 2 for one in (fit, plain)]
    for units in blank, ~blank:
        assert misses[0][units].mean() < 0.8 * misses[1][units].mean()
    assert covers(fit, theta)
    np.testing.assert_allclose(fit.expected[blank], fit.estimate[blank], rtol=0.03, atol=0.01)
    ranks, true = fit.ranks(), np.argsort(np.argsort(-theta)) + 1
    assert np.mean((ranks.lower <= true) & (true <= ranks.upper)) > 0.88


@pytest.mark.parametrize("name", DESIGNS)
def test_useless_structure_costs_little_and_the_shape_is_still_used(name):
    rng = np.random.default_rng(3)
    theta, data = observe("normal", 5.0 * (rng.random(P) < 0.1), rng)
    fit, mixed = (eb.fit(data, method=m, **DESIGNS[name][1](ALL)) for m in ("smooth", "mixed"))
    assert error(fit, theta) < min(error(eb.fit(data), theta) + 0.05, 0.5 * error(mixed, theta))


@pytest.mark.parametrize("name", DESIGNS)
def test_predict_takes_in_the_structure(name):
    (part, known), rng = DESIGNS[name], np.random.default_rng(4)
    theta = part + rng.normal(0, 0.4, P)
    x, old, new = rng.normal(theta), slice(200), slice(200, None)
    found = eb.fit(eb.Normal(x[old], 1), **known(old)).predict(eb.Normal(x[new], 1), **known(new))
    assert error(found, theta[new]) < 0.8 * error(eb.fit(eb.Normal(x[new], 1)), theta[new])
    assert covers(found, theta[new])


def test_expected_does_not_use_a_units_own_data():
    x = np.random.default_rng(5).normal(EFFECT[0, ROW], 1.5)
    fits = [eb.fit(eb.Normal(x + 2 * k * (PLACE == 0), 1), group=eb.Nested(ROW)) for k in (0, 1)]
    moved = fits[1].expected - fits[0].expected
    assert abs(moved[PLACE == 0]) < 0.02 < 0.08 < moved[PLACE == 1]


def test_compare_says_which_piece_helped():
    data = observe("normal", 2 * EFFECT[0], np.random.default_rng(6))[1]
    found = eb.compare(data, group=eb.Nested(ROW), covariates=EFFECT.T, methods="smooth", splits=3)
    gains = found[found.without != ""].set_index("without")
    assert (gains.gain > 3 * gains.gain_se).to_dict() == {"covariates": True, "nested": False}


def test_a_spread_that_depends_on_precision_is_warned_of_and_then_allowed_for():
    rng = np.random.default_rng(7)
    theta = rng.normal(0, se := rng.lognormal(0, 0.8, 1000))
    data = eb.Normal(rng.normal(theta, se), se)
    assert warned(eb.fit(data), "by_precision")
    assert not covers(eb.fit(data), theta)
    assert covers(eb.fit(data, by_precision=True), theta)


def test_a_map_may_be_pairs_names_or_a_matrix():
    data, names = (
        eb.Normal(EFFECT[0] + np.arange(P) / 90, 1),
        np.char.add("a", np.arange(P).astype(str)),
    )
    matrix = sparse.coo_array((np.ones(len(PAIRS)), np.transpose(PAIRS)), shape=(P, P))
    maps = eb.Adjacent(PAIRS), eb.Adjacent(names[PAIRS], names), eb.Adjacent(matrix)
    first, *others = (eb.fit(data, group=one).estimate for one in maps)
    np.testing.assert_allclose(others, [first] * 2, atol=1e-6)


X = np.arange(12.0)
AWKWARD = {
    "collinear": ({"covariates": {"a": X, "b": 2 * X + 1}}, "'b'"),
    "constant": ({"covariates": {"a": X, "b": np.ones(12)}}, "constant"),
    "too many": ({"covariates": EFFECT.reshape(12, -1)}, None),
    "missing": ({"covariates": {"a": np.where(X == 3, np.nan, X)}}, "missing"),
    "one block": ({"group": eb.Nested(["a"] * 12)}, "only one level"),
    "blocks of one": ({"group": eb.Nested(X)}, "one unit at each level"),
    "disconnected": ({"group": eb.Crossed(X // 3, X % 3 + 3 * (X > 5))}, None),
    "repeated cells": ({"group": eb.Crossed(X // 6, X % 3)}, None),
    "islands": ({"group": eb.Adjacent([(0, 1), (1, 2), (5, 6)])}, "no neighbour"),
    "unknown names": ({"group": eb.Adjacent([*zip(X, X + 1, strict=True)], X)}, "have no unit"),
    "tied and uneven": ({"group": eb.Ordered((X // 2) ** 4)}, None),
    "dates": ({"group": eb.Ordered(pd.date_range("2024", periods=12, freq="MS"))}, None),
    "a level with no events": ({"covariates": {"kind": list("aaabbbbccccc")}}, None),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_designs_give_a_sensible_answer(name):
    known, note = AWKWARD[name]
    data = eb.Binomial([0, 0, 0, 4, 9, 5, 12, 8, 15, 11, 19, 14], 50)
    fit, (low, high) = eb.fit(data, **known), eb.fit(data, method="mle").interval(0.995)
    assert fit.info.converged
    assert ((low <= fit.estimate) & (fit.estimate <= high)).all()
    assert note is None or warned(fit, note)


def test_an_id_as_a_covariate_and_an_unseen_level_are_named():
    data = eb.Normal(X, 1)
    with pytest.raises(eb.InputError, match="as an id does"):
        eb.fit(data, covariates={"name": list("abcdefghijkl")})
    new = eb.fit(data, group=eb.Nested(X // 4)).predict(
        eb.Normal([0], np.inf), group=eb.Nested([9])
    )
    assert warned(new, "count as typical")
    assert new.estimate[0] == pytest.approx(X.mean(), abs=0.1)


@pytest.mark.parametrize(
    ("options", "known"),
    [
        ("--nested row --nested part", {"group": eb.Nested(ROW, COLUMN // 5)}),
        ("--crossed row column", {"group": eb.Crossed(ROW, COLUMN)}),
        ("--ordered place --by-precision", {"group": eb.Ordered(PLACE), "by_precision": True}),
        ("--ordered column --period 15", {"group": eb.Cyclic(COLUMN, 15)}),
        (
            "--adjacent map.csv --covariate x --method mixed",
            {"group": eb.Adjacent(PAIRS, PLACE), "covariates": EFFECT[:1].T, "method": "mixed"},
        ),
    ],
)
def test_the_command_gives_the_librarys_answer(command, options, known):
    rng = np.random.default_rng(8)
    table = pd.DataFrame({"place": PLACE, "row": ROW, "column": COLUMN, "part": COLUMN // 5})
    table = table.assign(x=EFFECT[0], y=rng.normal(WAVE), se=rng.uniform(0.5, 1, P))
    pd.DataFrame(PAIRS, columns=["from", "to"]).to_csv("map.csv", index=False)
    line = f"fit in.csv --id place --estimate y --se se --effects effects.csv {options}"
    found, fit = (
        command(line, table.to_csv(index=False)).frame(),
        eb.fit(eb.Normal(table.y, table.se), **known),
    )
    np.testing.assert_allclose(found[list(fit.to_frame())], fit.to_frame(), atol=1e-5)
    assert len(pd.read_csv("effects.csv")) == len(fit.effects())
