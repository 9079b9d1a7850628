"""Tables of matches as people have them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ebshuffle as eb
from benchmarks.leagues import League
from tests.support import warned

TABLE = League(8, 20, ties=0.5, neutral=True).draw(np.random.default_rng(0))[0]
NAMES = np.array(["Ajax", "Bern", "Celta", "Derby", "Empoli", "Fulham", "Genk", "Hull"])
FIRST, SECOND, SCORE = NAMES[TABLE["first"]], NAMES[TABLE.second], TABLE.result.to_numpy()


@pytest.fixture(scope="module")
def fit():
    return eb.from_pairs(FIRST, SECOND, SCORE)


def worded(loss, tie, win):
    return np.array([loss, tie, win], object)[(2 * SCORE).astype(int)]


@pytest.mark.parametrize(
    "result",
    [
        np.where(SCORE == 0.5, "Draw", np.where(SCORE == 1, FIRST, SECOND)),
        worded("right", "tie", " Left "),
        worded("model_b", "tie (bothbad)", "model_a"),
        worded("A", "D", "H"),
        worded("L", "T", "W"),
        worded("0-1", "1/2-1/2", "1-0"),
        worded(2, "X", 1),
        worded("0.0", "0,5", "1"),
        worded(False, "tie", True),
        2 * SCORE - 1,
        pl.Series(SCORE),
        pd.Series(worded("away", "draw", "home"), dtype="category"),
    ],
)
def test_every_spelling_of_a_result(fit, result):
    np.testing.assert_allclose(eb.from_pairs(FIRST, SECOND, result).estimate, fit.estimate)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (("away_team", "home_team"), ("home", "away")),
        (("player1", "player2"), ("player2", "player1")),
    ],
)
def test_the_columns_names_say_which_side_a_word_is(fit, columns, words):
    sides = (pd.Series(x, name=name) for x, name in zip((FIRST, SECOND), columns, strict=True))
    found = eb.from_pairs(*sides, worded(words[0], "draw", words[1]))
    np.testing.assert_allclose(found.estimate, fit.estimate)


def test_a_weight_counts_as_so_many_matches(fit):
    counts = TABLE.assign(first=FIRST, second=SECOND).value_counts(["first", "second", "result"])
    rows = counts.reset_index()
    found = eb.from_pairs(rows["first"], rows.second, rows.result, weights=rows["count"])
    pd.testing.assert_frame_equal(found.to_frame().loc[fit.labels], fit.to_frame(), rtol=1e-4)
    wins = np.sum((FIRST == "Ajax") & (SCORE == 1)) + np.sum((SECOND == "Ajax") & (SCORE == 0))
    assert fit.to_frame().wins["Ajax"] == wins


def with_rows(*rows, **options):
    columns = zip((FIRST, SECOND, SCORE), zip(*rows, strict=True), strict=True)
    return eb.from_pairs(*([*old, *new] for old, new in columns), **options)


@pytest.mark.parametrize("method", ["smooth", "mixed"])
def test_the_unbeaten_stay_finite_and_one_match_says_little(method):
    rows = [("Star", name, 1) for name in NAMES] + [("Once", "Ajax", 1)]
    table = with_rows(*rows, method=method).to_frame()
    assert table.estimate.idxmax() == "Star"
    assert table.upper["Star"] < 8
    assert table.lower["Once"] < 0 < table.upper["Once"]
    assert table.sd["Once"] > table.sd[NAMES].max()


def test_odd_rows_are_named(fit):
    found = with_rows(("Ajax", "Ajax", 1), ("Ajax", "Later", None))
    assert warned(found, "1 match against oneself left out, of 'Ajax'")
    assert warned(found, "1 match without a result")
    np.testing.assert_allclose(found.estimate[:-1], fit.estimate, atol=1e-3)
    assert (found.to_frame().matches["Later"], np.isnan(found.raw[-1])) == (0, True)
    assert warned(with_rows(("ajax", "Bern", 1)), "'Ajax' and 'ajax'")
    apart = with_rows(("X", "Y", 1), ("Y", "X", 0))
    assert warned(apart, "2 groups that never meet")
    assert apart.difference("X", "Ajax").sd > apart.difference("Bern", "Ajax").sd


def test_winners_and_losers_have_no_advantage():
    won = SCORE != 0.5
    winner, loser = (np.where(side == SCORE, FIRST, SECOND)[won] for side in (1, 0))
    fit = eb.from_pairs(winner, loser, 1)
    assert warned(fit, "never loses")
    assert (len(fit.summary().coefficients), len(fit.summary().parameters)) == (0, 0)
    chances = fit.predict_records({"first": NAMES[:2], "second": NAMES[1::-1]}, chances=True)
    assert (chances.win.sum(), chances.tie.max()) == (pytest.approx(1), 0)
    with pytest.raises(eb.InputError, match="had no ties"):
        fit.predict({"first": ["Ajax"], "second": ["Bern"], "result": ["tie"]})


@pytest.mark.parametrize(
    ("columns", "is_ordered"),
    [
        (("a", "b", [1]), False),
        (("ab", "ba", [1, 1]), False),
        (("aab", "bcc", [1, 1, 1]), True),
        (("abc", "bca", [1, 0.5, 0]), True),
    ],
)
def test_the_smallest_tables(columns, is_ordered):
    if is_ordered:
        with pytest.raises(eb.InputError, match="no upsets"):
            eb.from_pairs(*map(list, columns), method="mixed")
    fit = eb.from_pairs(*map(list, columns), method="smooth" if is_ordered else "mixed")
    assert np.isfinite(fit.to_frame().to_numpy(float)).all()
    assert "nan" not in repr(fit) + repr(fit.summary())


def changed(values, row, value):
    return [*values[:row], value, *values[row + 1 :]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"result": 0.5}, "every match is a tie"),
        ({"result": 0, "margin": True}, "every match is a tie"),
        ({"result": changed(FIRST, 3, "Nobody")}, r"result\[3\]: 'Nobody' is neither of the two"),
        ({"result": changed(worded("right", "tie", "left"), 5, "home")}, r"result\[5\]: 'home'"),
        ({"result": changed(SCORE, 2, 3)}, r"result\[2\]: 3 is none of 1, 0.5 and 0.*margins"),
        ({"result": changed(SCORE, 2, np.inf), "margin": True}, r"result\[2\]: inf is not finite"),
        ({"first": list("ABA"), "second": list("BCC"), "result": list("ABB")}, r"result\[2\]"),
        ({"first": changed(FIRST, 4, None)}, r"first\[4\]: the label is missing"),
        ({"second": FIRST}, "no match is between two competitors"),
        ({"second": SECOND[1:]}, "the lengths differ"),
        ({"first": "home"}, "first must hold an entry for each match"),
        ({"first": [], "second": [], "result": []}, "there are no matches"),
        ({"weights": -np.ones(SCORE.size)}, r"weights\[0\]: -1 is negative"),
        ({"covariates": {"x": [1, 2]}}, "'x' needs an entry for each"),
        ({"times": ["soon"] * SCORE.size}, r"times\[0\]"),
        ({"method": "npmle"}, "for the default method and 'mixed'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(eb.InputError, match=message):
        eb.from_pairs(**{"first": FIRST, "second": SECOND, "result": SCORE} | arguments)


def test_clusters_that_teach_nothing_are_left_out(fit):
    for clusters in np.zeros(SCORE.size), np.arange(SCORE.size):
        found = eb.from_pairs(FIRST, SECOND, SCORE, clusters=clusters)
        assert warned(found, "the clusters were left out")
        np.testing.assert_allclose(found.estimate, fit.estimate)


def test_new_matches(fit, tmp_path):
    with pytest.warns(eb.ShuffleWarning, match="new, so begin as typical ones: 'Zug'"):
        chance = fit.predict_records({"first": ["Zug", "Ajax"], "second": ["Ajax", "Zug"]})
    assert (chance[0] < chance[1]) == (fit.to_frame().estimate["Ajax"] > 0)
    updated = fit.predict({"first": ["Zug"] * 5, "second": NAMES[:5], "result": ["Zug"] * 5})
    assert list(updated.labels) == [*fit.labels, "Zug"]
    assert updated.estimate[-1] > 0.5
    for call, message in [
        (lambda: fit.predict_records({"home": ["Ajax"]}), "no column 'first'"),
        (lambda: fit.predict(eb.Normal([1], 1)), "must be a table"),
        (lambda: fit.forecast(2030), "needs the times"),
        (lambda: updated.save(tmp_path / "model.json"), "would lose the new records"),
    ]:
        with pytest.raises(eb.InputError, match=message):
            call()
