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
    found = with_rows(("Ajax", "Ajax", 1), ("Ajax", "Later", None), (None, " ", None))
    assert warned(found, "1 match against oneself left out, of 'Ajax'")
    assert warned(found, "2 matches without a result")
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
        (
            {"result": 1, "covariates": TABLE[["neutral"]]},
            "'neutral' must be a number that changes",
        ),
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


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (("AwayTeam", "HomeTeam"), "HDA"),
        (("visitor", "team"), "1X2"),
        (("BLACK", "WHITE"), ("1-0", "½-½", "0-1")),
    ],
)
def test_the_away_side_may_come_first(fit, columns, words):
    table = pd.DataFrame(dict(zip(columns, (FIRST, SECOND), strict=True))).assign(
        result=worded(*words)
    )
    found = eb.from_pairs(*(table[name] for name in table))
    np.testing.assert_allclose(found.estimate, fit.estimate)
    later = {"first": ["Ajax"], "second": ["Bern"], "result": [words[0]]}
    np.testing.assert_allclose(
        found.predict(later).estimate, fit.predict(later | {"result": [0]}).estimate
    )


def test_later_results_are_read_as_the_fitted_ones_were():
    first, second = TABLE["first"], TABLE.second
    signs = eb.from_pairs(first, second, 2 * SCORE - 1)
    assert signs.predict({"first": [5], "second": [1], "result": [0]}).to_frame().ties[5] == 1
    won = SCORE != 0.5
    names = eb.from_pairs(first[won], second[won], np.where(SCORE, first, second)[won])
    assert names.predict({"first": [5], "second": [1], "result": [1]}).to_frame().wins[1] == 1


def test_batches_of_new_matches_add_up(fit, tmp_path):
    fit.save(tmp_path / "model.json")
    batches = [{"first": [x] * 9, "second": ["Hull"] * 9, "result": [1] * 9} for x in NAMES[:2]]
    both = fit.predict({name: batches[0][name] + batches[1][name] for name in batches[0]})
    for model in fit, eb.load(tmp_path / "model.json"):
        chained = model.predict(batches[0]).predict(batches[1])
        assert np.abs((chained.estimate - both.estimate) / both.sd).max() < 0.1
        assert "with 9 new matches" in repr(chained)
        assert chained.flags().flag["Ajax"] == both.flags().flag["Ajax"]


def test_every_model_against_one_baseline():
    won = np.random.default_rng(0).random(800) < 0.8
    fit = eb.from_pairs(list("abcd") * 200, ["base"] * 800, won)
    assert warned(fit, "on both sides")
    gaps = fit.difference(list("abcd"), "base").estimate
    assert gaps.mean() == pytest.approx(np.log(won.mean() / (1 - won.mean())), abs=0.05)


def test_the_unit_of_a_margins_weights_changes_nothing():
    fits = [eb.from_pairs(FIRST, SECOND, SCORE - 0.5, margin=True, weights=w) for w in (1, 1e6)]
    np.testing.assert_allclose(fits[0].sd, fits[1].sd, rtol=1e-3)


def test_a_match_that_is_left_out_needs_no_time_or_cluster():
    days, judges = (np.arange(SCORE.size) % k for k in (4, 3))
    more = {"times": [*days, None], "clusters": [*judges, None]}
    expected = eb.from_pairs(FIRST, SECOND, SCORE, times=days, clusters=judges)
    np.testing.assert_allclose(
        with_rows(("Ajax", "Bern", None), **more).estimate, expected.estimate
    )
    with pytest.raises(eb.InputError, match=rf"times\[{SCORE.size + 1}\]"):
        with_rows(("Ajax", "Bern", None), ("Ajax", "Bern", 1), times=[*days, 1, None])


def test_a_covariate_may_have_any_name_and_be_missing_later():
    table = TABLE.assign(weight=TABLE.neutral * 70.0, n=2)
    sides = table["first"], table.second, table.result
    fit = eb.from_pairs(*sides, covariates=table[["weight"]], weights=table.n)
    assert fit.predict(table[:1]).to_frame().matches.sum() == 4
    assert 0 < fit.predict_records({"first": [0], "second": [1], "weight": [None]})[0] < 1


def test_ids_may_be_numbers_or_their_text():
    fit = eb.from_pairs(TABLE["first"], TABLE.second, SCORE)
    tables = ({"first": [kind(1), kind(2)], "second": [kind(2), kind(1)]} for kind in (int, str))
    np.testing.assert_allclose(*map(fit.predict_records, tables))


def test_seasons_with_one_digit():
    season = np.arange(SCORE.size) % 3
    spelled = np.array(["2008-9", "2009-10", "2010-11"])[season]
    fits = [eb.from_pairs(FIRST, SECOND, SCORE, times=times) for times in (season, spelled)]
    np.testing.assert_allclose(fits[0].estimate, fits[1].estimate, atol=0.005)
