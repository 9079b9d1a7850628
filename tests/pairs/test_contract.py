"""The contract, for paired comparisons."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from benchmarks.leagues import League
from ebshuffle.report.fit_plots import PLOTS
from tests import clauses

COLUMNS = ["estimate", "sd", "lower", "upper"]
CASES = {
    "wins": (League(30, 8), "smooth"),
    "divisions": (League(24, 30, schedule="tiers", years=3), "smooth"),
    "everything": (League(16, 60, ties=0.5, neutral=True, prompts=5, years=4), "smooth"),
    "ties and drift, mixed": (League(20, 30, ties=0.5, years=4), "mixed"),
    "margins": (League(20, 20, "skewed", margin=True, neutral=True, years=3), "smooth"),
    "margins in clusters, mixed": (League(12, 30, margin=True, prompts=4), "mixed"),
}


@pytest.fixture(scope="module", params=CASES)
def shared(request):
    league, method = CASES[request.param]
    matches = league.draw(np.random.default_rng(0))[0]
    fit = league.fit(matches[:-10], method=method)
    found = {"fit": fit, "prediction": fit.predict(matches[-10:])}
    found |= {"forecast": fit.forecast(league.years)} if league.years else {}
    return league, method, matches, found


def gap(first, second, factor=1):
    first, second = first.to_frame()[COLUMNS], second.to_frame()[COLUMNS] / factor
    return (first - second.loc[first.index]).abs().div(first.sd, axis=0).to_numpy().max()


@pytest.mark.parametrize("case", CASES)
def test_new_matches_agree_with_a_refit(case):
    league, method = CASES[case]
    league = replace(league, size=100, prompts=min(league.prompts, 3))
    matches = league.draw(np.random.default_rng(0))[0]
    updated = league.fit(matches[:-5], method=method).predict(matches[-5:])
    together = league.fit(matches, method=method)
    assert (
        np.abs(
            (updated.to_frame().estimate - together.to_frame().estimate) / together.to_frame().sd
        ).max()
        < 0.15
    )
    assert gap(updated, together) < 0.3


def test_a_loaded_model_answers_as_the_fit_does(shared, tmp_path):
    league, _, matches, found = shared
    found["fit"].save(tmp_path / "model.json")

    def answers(model):
        updated = model.predict(matches[-10:])
        yield from (model.predict_records(matches), model.prior.ppf([0.1, 0.9]))
        yield from (updated.to_frame(), updated.sample(2), updated.predict_records(matches))
        if league.years:
            yield from (one.forecast(9).to_frame() for one in (model, updated))

    loaded = eb.load(tmp_path / "model.json")
    for ours, theirs in zip(answers(found["fit"]), answers(loaded), strict=True):
        np.testing.assert_allclose(np.array(ours, float), theirs, rtol=1e-6, atol=1e-8)


def test_order_labels_sides_and_units_change_nothing(shared):
    league, method, matches, found = shared
    matches, fit = matches[:-10], found["fit"]

    def refit(table):
        return league.fit(table, method=method)

    assert gap(fit, refit(matches.sample(frac=1, random_state=0))) < 0.02
    assert gap(fit, refit(matches.assign(cluster=[f"{9 - k}%" for k in matches.cluster]))) < 0.02
    assert gap(fit, refit(matches.assign(time=[f"FY{2000 + k}" for k in matches.time]))) < 0.02
    turned = matches.assign(first=matches.second, second=matches["first"])
    assert gap(fit, refit(turned.assign(result=(not league.margin) - matches.result))) < 0.02
    unplayed = matches[:1].assign(result=np.nan, time=99)
    assert gap(fit, refit(pd.concat([matches, unplayed]))) < 0.02
    if league.margin:
        assert gap(fit, refit(matches.assign(result=1000 * matches.result)), 1000) < 0.02


def test_draws_intervals_and_verdicts_are_one_distribution(shared):
    for name, result in shared[-1].items():
        clauses.assert_one_distribution(name, result, np.array)
        clauses.assert_verdicts_follow(name, result, graded_together=True)
        assert abs(result.estimate.mean()) < 1e-9


def test_a_summary_describes_the_competitors(shared):
    for name, result in shared[-1].items():
        clauses.assert_one_value_each(name, summary := result.summary())
        assert summary.mean.value == pytest.approx(0, abs=1e-3)
        draws, (lower, upper) = result.sample(400, rng=0), result.prior.interval(0.8)
        assert np.mean((lower <= draws) & (draws <= upper)) == pytest.approx(0.8, abs=0.13), name


def test_every_output_answers(shared, tmp_path):
    matches, found = shared[2:]
    for name, result in found.items():
        words = repr(result) + result._repr_html_() + repr(result.summary()) + repr(result.prior)
        assert "nan" not in words, name
        numbers = [result.expected, result.lfsr(), result.ranks().to_frame(), result.grades()]
        numbers += [result.effects().estimate, result.predict_records(matches)]
        numbers += [] if name == "forecast" else [result.test(0).qvalue]
        assert all(np.isfinite(np.array(x, float)).all() for x in numbers), name
        again = pickle.loads(pickle.dumps(result))
        pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())
    drawn = set()
    for kind in [*PLOTS, "effects"]:
        try:
            assert clauses.has_data_in_view(result.plot(kind).axes[0]), kind
            drawn.add(kind)
        except eb.InputError:
            pass
    plt.close("all")
    assert drawn >= {"intervals", "ranks"}
    result.save_report(tmp_path / "report.html")
    assert "<h1>Leaderboard" in (tmp_path / "report.html").read_text()
