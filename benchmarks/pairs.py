"""Leaderboards: error on real matches, and coverage and speed beside the peers.

DATA=FOLDER ARENA=PYTHON python -m benchmarks.pairs [PART ...]

The parts are votes, football, questions, agreement, coverage, speed and size.
arena-rank pins its own NumPy, so it runs under another Python, which ARENA names.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import ebshuffle as eb

from .leagues import LEAGUES, League
from .peers import in_r
from .tables import show
from .timing import alone, timed
from .wide_tables import DATA

# For each table in a file: the ratings in log odds, and the least seconds of so many runs.
ARENA = """
import sys, time, numpy as np, pandas as pd
from arena_rank.models.bradley_terry import BradleyTerry
from arena_rank.utils.data_utils import PairDataset
found = []
for table, votes in pd.read_parquet("in.parquet").groupby("table"):
    seconds = []
    for _ in range(int(sys.argv[1])):
        start = time.perf_counter()
        data = PairDataset.from_pandas(votes)
        model = BradleyTerry(len(data.competitors), scale=1.0, base=np.e, init_rating=0.0)
        ratings = pd.DataFrame(model.compute_ratings_and_cis(data))
        seconds.append(time.perf_counter() - start)
    found.append(ratings.assign(table=table, first=seconds[0], seconds=min(seconds)))
pd.concat(found).to_parquet("out.parquet")
"""
WINNERS = {1: "model_a", 0.5: "tie", 0: "model_b"}


def as_votes(matches):
    sides = {"model_a": matches["first"].astype(str), "model_b": matches.second.astype(str)}
    return pd.DataFrame(sides | {"winner": matches.result.map(WINNERS)})


def arena_rank(tables, runs=1):
    with tempfile.TemporaryDirectory() as folder:
        numbered = [votes.assign(table=k) for k, votes in enumerate(tables)]
        pd.concat(numbered).to_parquet(Path(folder, "in.parquet"))
        python = os.environ.get("ARENA", sys.executable)
        subprocess.run([python, "-c", ARENA, str(runs)], cwd=folder, check=True)
        return pd.read_parquet(Path(folder, "out.parquet"))


def votes():
    table, rows = pd.read_csv(DATA / "llmfao_battles.csv"), []
    pairs, score = table.pair.unique(), table.winner.map({"left": 1, "tie": 0.5, "right": 0})

    def brier(share, seed, method):
        chosen = np.random.default_rng(seed).choice(pairs, int(share * pairs.size), replace=False)
        seen, held = table[table.pair.isin(chosen)], table[~table.pair.isin(chosen)]
        fit = eb.from_pairs(seen.left, seen.right, seen.winner, method=method)
        return np.mean((fit.predict_records(held) - score[held.index]) ** 2)

    for share in 0.05, 0.15, 0.5:
        each = [[brier(share, seed, x) for x in (None, "mixed")] for seed in range(8)]
        rows.append([f"{share:.0%}", *np.mean(each, axis=0)])
    show("Held-out Brier score", ["pairs of answers seen", "default", "mixed"], rows, 4)


def football():
    table = pd.read_csv(DATA / "football_internationals.csv", parse_dates=["date"])
    table = table.assign(year=table.date.dt.year, side=np.sign(table.home_score - table.away_score))

    def loss(year, times):
        seen, held = table[table.year.between(2006, year - 1)], table[table.year == year]
        sides = seen.home_team, seen.away_team, seen.side
        options = {"covariates": seen[["neutral"]], "times": seen[times] if times else None}
        seconds, fit = timed(lambda: eb.from_pairs(*sides, **options), 1)
        columns = ["home_team", "away_team", "neutral", *filter(None, [times])]
        chances = fit.predict_records(held[columns], chances=True).to_numpy()
        return -np.log(chances[np.arange(len(held)), held.side + 1]).mean(), seconds

    years, rows = (2016, 2019, 2022, 2025), []
    for times in None, "year", "date":
        losses, seconds = np.transpose([loss(year, times) for year in years])
        rows.append([times or "none", *losses, seconds[-1]])
    show("Log loss of loss, tie and win", ["times", *map(str, years), "the last fit, s"], rows)


def questions():
    """Each model's mean on the questions that were left out, from a sample of the others."""
    wide, rows = (
        pd.read_csv(DATA / "livebench_scores.csv", index_col=0)
        .iloc[:, 2:]
        .dropna(axis=1, thresh=900),
        [],
    )

    def errors(size, seed):
        seen = wide.sample(size, random_state=seed)
        truth = wide.drop(seen.index).mean()
        scores = seen.reset_index().melt("question", var_name="model", value_name="score").dropna()
        fit = eb.from_formula("score ~ 1 + (1 | model) + (1 | question)", scores)
        gaps = (x - truth for x in (fit.to_frame().estimate, seen.mean()))
        return [gap.var() for gap in gaps]

    for size in 20, 100:
        ours, raw = np.mean([errors(size, seed) for seed in range(20)], axis=0)
        rows.append([size, ours / raw])
    show("Error in the gaps between models", ["questions", "÷ the raw means'"], rows, 2)


def agreement():
    league = League(20, 4000)
    matches = league.draw(np.random.default_rng(0))[0]
    code = """
    library(BradleyTerry2); side <- function(x, h) data.frame(team = factor(x, 0:19), home = h)
    fit <- BTm(d$result, side(d$first, 1), side(d$second, 0), ~ team + home, id = "team")
    out <- data.frame(strength = BTabilities(fit)[, 1], home = coef(fit)[["home"]])"""
    theirs, rows = in_r(code, matches)[0], []
    for method in "smooth", "mixed":
        fit = league.fit(matches, method=method)
        ours = fit.to_frame().sort_index()
        gaps = (ours.estimate - theirs.strength + theirs.strength.mean()) / ours.sd
        home = fit.summary().coefficients.loc["intercept"]
        rows.append([method, gaps.abs().max(), abs(home.estimate - theirs.home[0]) / home.se])
    show("Largest gap from BradleyTerry2, in sds", ["method", "strengths", "advantage"], rows)


def _covered(league, rng):
    tables, found = [], []
    drawn = [league.draw(rng) for _ in range(int(os.environ.get("REPEATS", 30)))]
    for matches, theta in drawn:
        fit = league.fit(matches)
        truth, (lower, upper) = league.truth(theta, fit.labels), fit.interval()
        found.append(np.mean((lower <= truth) & (truth <= upper)))
        tables.append(as_votes(matches))
    theirs = []
    for k, ratings in arena_rank(tables).groupby("table"):
        truth = league.truth(drawn[k][1], ratings.competitors)
        truth += np.median(ratings.ratings - truth)  # the unbeaten would move a mean
        theirs.append(np.mean((ratings.rating_lower <= truth) & (truth <= ratings.rating_upper)))
    return np.mean(found), np.mean(theirs)


def coverage():
    """Without ties, since arena-rank's half wins put its ratings on another scale."""
    names = "four matches each", "uneven schedule", "ten prompts"
    leagues = {name: replace(LEAGUES[name], ties=0, neutral=False) for name in names}
    rows = [[name, *_covered(one, np.random.default_rng(0))] for name, one in leagues.items()]
    show("Coverage of 95% intervals", ["league", "ours", "arena-rank"], rows)


def with_ranks(*sides):
    fit = eb.from_pairs(*sides, progress=False)
    return fit.interval(), fit.ranks()


def speed():
    league = League(300, 2 * 2_000_000 / 300, schedule="uneven", ties=0.6)
    table = as_votes(league.draw(np.random.default_rng(0))[0])
    ours = timed(lambda: with_ranks(table.model_a, table.model_b, table.winner))[0]
    first, best = arena_rank([table], 3).loc[0, ["first", "seconds"]]
    header = ["ours, s", "arena-rank, s", "its first run", "times as fast"]
    show("Two million votes on 300 models", header, [[ours, best, first, best / ours]], 2)


def _players(schedule):
    league = League(50_000, 40, schedule=schedule, ties=0.4)
    matches, theta = league.draw(np.random.default_rng(0))

    def work():
        fit = league.fit(matches)
        return fit, fit.interval(), fit.ranks()

    seconds, (fit, (lower, upper), _) = timed(work, 1)
    truth = league.truth(theta, fit.labels)
    return seconds, np.mean((lower <= truth) & (truth <= upper))


def size():
    found = {schedule: alone(_players, schedule) for schedule in ("even", "uneven", "tiers")}
    rows = [[schedule, *figures, peak] for schedule, (figures, peak) in found.items()]
    show("A million matches of 50,000 players", ["schedule", "s", "coverage", "GiB"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    parts = [votes, football, questions, agreement, coverage, speed, size]
    for part in (one for one in parts if one.__name__ in sys.argv[1:] or not sys.argv[1:]):
        part()
