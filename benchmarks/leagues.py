"""Simulated matches between competitors of known strength."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

import ebshuffle as eb

ADVANTAGE, NEUTRAL = 0.3, -0.3
SHAPES = {
    "normal": lambda size, rng: rng.normal(size=size),
    "heavy": lambda size, rng: 0.6 * rng.standard_t(3, size),
    "wide": lambda size, rng: rng.normal(0, 3, size),
    "skewed": lambda size, rng: -rng.exponential(size=size),
}


@dataclass(frozen=True)
class League:
    size: int = 40
    each: float = 20  # matches of an average competitor
    shape: str = "normal"
    schedule: str = "even"  # "uneven" in matches played; or "tiers", "ladder" or "swiss"
    between: float = 0.1  # in tiers or on a ladder, the share of matches against anyone at all
    ties: float = 0.0  # the threshold c
    margin: bool = False
    neutral: bool = False  # whether half of the matches are on neutral ground
    prompts: int = 0
    years: int = 0

    def _sides(self, lasting, rng):
        count = round(self.size * self.each / 2)
        shares = rng.lognormal(0, 1.2 * (self.schedule == "uneven"), self.size)
        first, second = rng.choice(self.size, (2, 2 * count), p=shares / shares.sum())
        if self.schedule in ("tiers", "ladder"):
            order = np.argsort(lasting + rng.normal(0, 0.5, self.size))
            place = np.argsort(order)[first] / self.size
            if self.schedule == "tiers":  # in the same quarter of the field
                place = (np.floor(4 * place) + rng.random(first.size)) / 4
            else:
                place = 1 - np.abs(1 - np.abs(place + rng.normal(0, 0.1, first.size)))
            like = order[(place * self.size).astype(int)]
            second = np.where(rng.random(first.size) < self.between, second, like)
        kept = np.flatnonzero(first != second)[:count]
        return first[kept], second[kept]

    def _swiss(self, theta, rng):
        """In each round, those with like scores meet."""
        wins, rounds = np.zeros(self.size), []
        for _ in range(round(self.each)):
            order = np.argsort(wins + 0.9 * rng.random(self.size))
            first, second = rng.permuted(order.reshape(-1, 2), axis=1).T
            won = 1.0 * (rng.random(first.size) < expit(ADVANTAGE + theta[first] - theta[second]))
            wins[first], wins[second] = wins[first] + won, wins[second] + 1 - won
            rounds.append(pd.DataFrame({"first": first, "second": second, "result": won}))
        return pd.concat(rounds, ignore_index=True), theta[None]

    def draw(self, rng):
        """The matches; and the strengths by year and competitor, with one more year at the end."""
        lasting = SHAPES[self.shape](self.size, rng)
        if self.schedule == "swiss":
            return self._swiss(lasting, rng)
        (first, second), drift = self._sides(lasting, rng), np.zeros((self.years + 1, self.size))
        for year in range(len(drift) if self.years else 0):
            new = rng.normal(0, 0.7, self.size)
            drift[year] = 0.8 * drift[year - 1] + 0.6 * new if year else new
        columns = {"neutral": self.neutral * rng.integers(2, size=first.size)}
        columns["cluster"] = rng.integers(self.prompts or 1, size=first.size)
        columns["time"] = rng.integers(self.years or 1, size=first.size)
        suited = rng.normal(0, 0.8 * bool(self.prompts), (self.prompts or 1, self.size))
        theta, eta = lasting + drift, ADVANTAGE + NEUTRAL * columns["neutral"]
        for sign, side in (1, first), (-1, second):
            eta = eta + sign * (theta[columns["time"], side] + suited[columns["cluster"], side])
        chance = rng.random(eta.size)
        result = 0.5 * (chance < expit(eta - self.ties)) + 0.5 * (chance < expit(eta + self.ties))
        columns["result"] = rng.normal(eta, 2) if self.margin else result
        return pd.DataFrame({"first": first, "second": second} | columns), theta

    def fit(self, matches, **options):
        options |= {"covariates": matches[["neutral"]]} if self.neutral else {}
        options |= {"clusters": matches.cluster} if self.prompts else {}
        options |= {"times": matches.time} if self.years else {}
        sides = matches["first"], matches.second, matches.result
        return eb.from_pairs(*sides, margin=self.margin, progress=False, **options)

    def truth(self, theta, labels, *, ahead=False):
        """Of these competitors, centred on them."""
        found = theta[self.years if ahead else max(self.years - 1, 0), np.asarray(labels, int)]
        return found - found.mean()


LEAGUES = {
    "four matches each": League(60, 4),
    "ten matches each, with ties": League(40, 10, ties=0.6),
    "six competitors": League(6, 10),
    "heavy tails": League(100, 12, "heavy"),
    "wide spread": League(50, 20, "wide"),
    "skewed": League(100, 12, "skewed", ties=0.4),
    "uneven schedule": League(80, 20, schedule="uneven", ties=0.4, neutral=True),
    "tiers": League(80, 30, schedule="tiers"),
    "tiers that often meet": League(80, 30, schedule="tiers", between=0.5, ties=0.4),
    "a ladder": League(150, 30, schedule="ladder", between=0),
    "five Swiss rounds": League(100, 5, schedule="swiss"),
    "nine Swiss rounds": League(100, 9, schedule="swiss"),
    "thirty Swiss rounds": League(100, 30, schedule="swiss"),
    "ten prompts": League(20, 400, prompts=10, ties=0.6),
    "a hundred prompts": League(10, 200, prompts=100),
    "margins": League(30, 8, margin=True, neutral=True),
    "drift": League(30, 80, years=8, ties=0.4),
}
