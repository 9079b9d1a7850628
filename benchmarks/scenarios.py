"""Tables with a known truth, for the calibration benchmark. Each function makes one from a
generator, and `ROWS` says which outputs are judged on it."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

import ebshuffle as eb

from . import cases, grid, leagues
from .designs import DESIGNS


@dataclass
class Table:
    data: Any
    theta: np.ndarray
    known: dict = field(default_factory=dict)  # the other arguments of fit
    null: float = 0.0
    noise: np.ndarray | None = None  # each unit's true se, if they differ
    truths: dict = field(default_factory=dict)  # of coefficients and spreads, by name
    new: Any = None  # a function of the fit, giving another fit and its truth
    contrast: Any = None  # likewise
    last: np.ndarray | None = None  # each unit's last estimate, which a forecast should beat
    future: np.ndarray | None = None  # the truth of that forecast

    @cached_property
    def fit(self):
        return self.data() if callable(self.data) else eb.fit(self.data, **self.known)


def plain(family, shape, p, rng):
    to_theta, draw = grid.FAMILIES[family]
    theta, se = to_theta(grid.SHAPES[shape](p, rng)), rng.uniform(0.5, 1.5, p)
    new = to_theta(grid.SHAPES[shape](p, rng))
    data, more = draw(theta, se, rng), draw(new, se, rng)
    return Table(
        data, theta, null=float(to_theta(0.0)), noise=se, new=lambda fit: (fit.predict(more), new)
    )


def spread(sd, p, blocks, rng):
    theta = rng.normal(0, sd, p)
    known = {"group": eb.Nested(np.arange(p) % blocks)} if blocks else {}
    return Table(eb.Normal(rng.normal(theta), 1), theta, known, truths={"intercept": 0, "rest": sd})


def sparse(rng):
    theta = grid.SHAPES["sparse"](200, rng)
    return Table(eb.Normal(rng.normal(theta), 1), theta, {"around": 0})


def ratios(rng):
    theta, se = np.exp(rng.normal(0, 0.5, 200)), rng.uniform(0.2, 0.8, 200)
    data = eb.Normal(theta * np.exp(rng.normal(0, se)), se, ratio=True)
    return Table(data, theta, null=1, noise=se)


NOISES = {
    "unequal": lambda n, rng: rng.normal(size=n),
    "normal": lambda n, rng: rng.normal(size=n),
    "exponential": lambda n, rng: rng.exponential(size=n) - 1,
    "lognormal": lambda n, rng: rng.lognormal(size=n) - np.exp(0.5),
}


def records(noise, each, effects, rng):
    theta = {
        "null": np.zeros(100),
        "sparse": 4 * (np.arange(100) < 15) / each**0.5,
        "spread": rng.normal(size=100),
    }[effects]
    sd, unit = rng.lognormal(0, 0.4 * (noise == "unequal"), 100), np.arange(100 * each) // each
    values = theta[unit] + sd[unit] * NOISES[noise](unit.size, rng)
    return Table(
        eb.Normal.from_samples(values, unit), theta, noise=sd if noise == "unequal" else None
    )


def arms(rate, treated, control, sd, rng):
    theta = np.exp(rng.normal(0, sd, 100))
    x, y = rng.binomial(treated, np.minimum(rate * theta, 1)), rng.binomial(control, rate, 100)
    return Table(eb.Normal.from_arms(x, treated, y, control), theta, null=1)


def case_mix(sd, rng):
    unit, own = np.arange(4000) // 100, rng.normal(0, sd, 40)
    x = rng.normal(size=40)[unit] + rng.normal(0, 0.15, 4000)
    died = rng.random(4000) < expit(own[unit] + 0.7 * x - 1)
    theta = expit(own[:, None] + 0.7 * x - 1).mean(axis=1)
    data = eb.Binomial.from_samples(died, unit, adjust={"x": x})
    return Table(data, theta, null=float(theta[0]), truths={"x": 0.7})


def formula(family, rng):
    """Units with slopes of their own, crossed with raters."""
    unit, rater, x = np.arange(720) // 24, np.arange(720) % 12, rng.normal(size=720)
    own, slope, bias = rng.normal(0, 0.6, 30), rng.normal(0.5, 0.3, 30), rng.normal(0, 0.4, 12)
    inverse = {"normal": lambda eta: eta, "binomial": expit, "poisson": np.exp}[family]
    mean = inverse(own[unit] + slope[unit] * x + bias[rater])
    y = {"normal": rng.normal, "binomial": partial(rng.binomial, 1), "poisson": rng.poisson}[
        family
    ](mean)
    scores = slope[unit] * (x - x.mean()) + bias[rater]
    theta = inverse((own + slope * x.mean())[:, None] + scores - scores.mean() + bias.mean()).mean(
        axis=1
    )
    table = {"y": y, "x": x, "unit": unit, "rater": rater}
    fit = partial(eb.from_formula, "y ~ x + (x | unit) + (1 | rater)", table, family=family)
    return Table(fit, theta, truths={"intercept": 0, "x": 0.5, "unit": 0.6, "rater": 0.4})


def binary(each, sd, rng):
    """Few yes/no records for each of 200 units."""
    unit, own = np.arange(200 * each) // each, rng.normal(0, sd, 200)
    x = rng.normal(size=unit.size)
    table = {"y": rng.random(x.size) < expit(own[unit] + 0.7 * x - 1), "x": x, "unit": unit}
    fit = partial(eb.from_formula, "y ~ x + (1 | unit)", table, family="binomial")
    theta = expit(own[:, None] + 0.7 * x - 1).mean(axis=1)
    return Table(fit, theta, truths={"intercept": -1, "x": 0.7, "unit": sd})


def trial(clusters, method, rng):
    """Half of the clusters get a treatment, which does nothing."""
    unit = np.repeat(np.arange(clusters), rng.integers(10, 30, clusters))
    own = rng.normal(0, 0.5, clusters)
    table = {"y": rng.normal(own[unit]), "treated": unit % 2, "unit": unit}
    fit = partial(eb.from_formula, "y ~ treated + (1 | unit)", table, method=method)
    return Table(fit, own, truths={"treated": 0} | ({"unit": 0.5} if method == "smooth" else {}))


def inner(family, sd, rng):
    """Forty schools, each with three classes of eight."""
    unit, group = np.arange(960) // 24, np.arange(960) // 8
    own, classes, x = rng.normal(0, sd, 40), rng.normal(0, 0.5, 120), rng.normal(size=960)
    inverse = {"normal": lambda eta: eta, "binomial": expit, "poisson": np.exp}[family]
    draw = {"normal": rng.normal, "binomial": partial(rng.binomial, 1), "poisson": rng.poisson}
    y = draw[family](inverse(own[unit] + classes[group] + 0.3 * x))
    theta = inverse(own[:, None] + classes[group] + 0.3 * x).mean(axis=1)
    table = {"y": y, "x": x, "unit": unit, "group": group}
    fit = partial(eb.from_formula, "y ~ x + (1 | unit) + (1 | group)", table, family=family)
    return Table(fit, theta, null=float(theta[0]), truths={"x": 0.3, "unit": sd, "group": 0.5})


def questions(family, size, rng):
    """Thirty models answer the same questions, which differ far more than they do."""
    model, question = np.divmod(np.arange(30 * size), size)
    eta = rng.normal(0, 0.7, (30, 1)) + rng.normal(0, 2, size)
    mean = eta if family == "normal" else expit(eta)
    score = rng.normal(mean) if family == "normal" else rng.binomial(1, mean)
    table = {"score": score.ravel(), "model": model, "question": question}
    formula = "score ~ 1 + (1 | model) + (1 | question)"
    return Table(partial(eb.from_formula, formula, table, family=family), mean.mean(axis=1))


def matches(league, method, rng):
    table, theta = league.draw(rng)
    fit = league.fit(table, method=method)

    def ahead(fit):
        return fit.forecast(league.years), league.truth(theta, fit.labels, ahead=True)

    truth, truths = league.truth(theta, fit.labels), {"intercept": leagues.ADVANTAGE}
    return Table(lambda: fit, truth, truths=truths, new=ahead)


def serial(correlation, rng):
    """Twelve records in a row for each of 60 units."""
    (unit, time), own = np.divmod(np.arange(720), 12), rng.normal(0, 0.7, 60)
    root = np.linalg.cholesky(correlation ** np.abs(time[:12] - time[:12, None]))
    y = own[unit] + (rng.normal(size=(60, 12)) @ root.T).ravel()
    table = {"y": y, "time": time, "unit": unit}
    fit = partial(eb.from_formula, "y ~ time + (1 | unit) + ar1(time | unit)", table)
    return Table(fit, own, truths={"time": 0, "unit": 0.7})


def excess(kind, size, rng):
    """Multipliers whose mean is 1."""
    if kind == "gamma":
        return rng.gamma(2, 0.5, size)
    if kind == "lognormal":
        return rng.lognormal(-0.32, 0.8, size)
    if kind == "slight":
        return rng.gamma(15, 1 / 15, size)
    return (rng.random(size) > 0.3) / 0.7  # extra zeros


def dispersed(family, kind, each, effects, rng):
    """Sixty units with about so many records each. A tenth differ, or all of them do."""
    own = rng.normal(0, 0.4, 60) if effects == "spread" else 0.9 * (np.arange(60) < 6)
    own = own * (effects != "null")
    unit = np.repeat(np.arange(60), rng.integers(each // 2, 2 * each, 60))
    x, trials = rng.normal(size=unit.size), rng.integers(5, 40, unit.size)
    eta, scores, noise = own[unit] + 0.3 * x, 0.3 * x, excess(kind, unit.size, rng)
    table, outcome = {"x": x, "unit": unit, "n": trials}, "y"
    theta = 5 * np.exp(own) * np.exp(scores).mean()
    if family in ("binomial", "beta-binomial"):
        table["y"] = rng.binomial(trials, np.minimum(expit(eta - 2.5) * noise, 1))
        theta = np.average(expit(own[:, None] + scores - 2.5), 1, trials)
        outcome = "cbind(y, n - y)"
    elif family == "gamma":
        table["y"] = 5 * np.exp(eta) * noise
    elif family == "ordinal":
        table["y"] = np.searchsorted(CUTS, 2 * eta + rng.logistic(size=x.size))
        theta = expit(2 * (own[:, None, None] + scores[:, None]) - CUTS).sum(axis=2).mean(axis=1)
    elif family == "survival":
        time, end = rng.exponential(np.exp(-eta)) ** 0.7, rng.uniform(0, 3, x.size)
        table |= {"y": np.minimum(time, end), "n": time < end}
        theta, outcome = np.exp(own - own.mean()), "Surv(y, n)"
    else:
        table["y"] = rng.poisson(5 * np.exp(eta) * noise)
    fit = partial(eb.from_formula, f"{outcome} ~ x + (1 | unit)", table, family=family)
    return Table(
        fit, theta, null=float(theta[-1]), truths={"x": 0.6 if family == "ordinal" else 0.3}
    )


def covariates(rng):
    x = rng.normal(size=(60, 10))
    theta = 0.5 * x[:, 0] + rng.normal(0, 0.5, 60)
    return Table(
        eb.Normal(rng.normal(theta), 1), theta, {"covariates": x}, truths={"x1": 0.5, "x2": 0}
    )


def blocks(number, with_covariate, rng):
    block = np.arange(10 * number) // 10
    theta = rng.normal(0, 1.5, number)[block] + rng.normal(0, 0.7, block.size)
    known, truths = {"group": eb.Nested(block)}, {"intercept": 0, "blocks": 1.5, "rest": 0.7}
    if with_covariate:
        known["covariates"], truths = {"z": rng.normal(size=number)[block]}, {"z": 0}
    new = rng.normal(0, np.hypot(1.5, 0.7), 10)

    def in_new_blocks(fit):
        return fit.predict(
            eb.Normal(np.zeros(10), np.inf), group=eb.Nested(np.arange(100, 110))
        ), new

    return Table(eb.Normal(rng.normal(theta), 1), theta, known, truths=truths, new=in_new_blocks)


def outliers(rng):
    block = np.arange(200) // 10
    rest = np.where(rng.random(200) < 0.05, rng.normal(0, 6, 200), rng.normal(0, 0.2, 200))
    theta = rng.normal(size=20)[block] + rest
    return Table(
        eb.Normal(rng.normal(theta), 1),
        theta,
        {"group": eb.Nested(block)},
        truths={"rest": rest.std()},
    )


def seasons(rng):
    """Better players bat more. The new season has no trials yet."""
    player, skill = np.arange(400) // 4, rng.normal(size=100)
    trials = np.ceil(np.exp(4.8 + skill[player] + rng.normal(0, 0.5, 400))).astype(int)
    theta, new = (
        expit(-1.1 + 0.15 * skill[k] + rng.normal(0, 0.05, k.size))
        for k in (player, np.arange(100))
    )

    def next_season(fit):
        return fit.predict(eb.Binomial(np.zeros(100), 0), group=eb.Nested(np.arange(100))), new

    known = {"group": eb.Nested(player), "by_precision": True}
    return Table(eb.Binomial(rng.binomial(trials, theta), trials), theta, known, new=next_season)


def rare(rng):
    theta = 0.2 * np.exp(rng.normal(0, 0.3, 60))
    return Table(eb.Poisson(rng.poisson(theta)), theta, {"group": eb.Nested(np.arange(60) // 6)})


def outcomes(family, shape, rng):
    """Four outcomes, with a tenth of the cells absent."""
    size = 150
    values = 0.8 * rng.normal(size=(size, 1)) + 0.6 * rng.normal(size=(size, 4))
    if shape == "patterns":
        values = (
            2
            * rng.normal(size=(size, 1))
            * np.array([[0] * 4, [1] * 4, [1, 1, 0, 0]])[rng.integers(3, size=size)]
        )
    to_theta, draw = grid.FAMILIES[family]
    unit, outcome = np.nonzero(rng.random(values.shape) < 0.9)
    theta, se = to_theta(values), rng.uniform(0.5, 1.5, unit.size)
    order = unit[np.sort(np.unique(unit, return_index=True)[1])]
    data, known = draw(theta[unit, outcome], se, rng), {"group": eb.Joint(unit, outcome)}

    def difference(fit):
        return fit.contrast({0: 1, 3: -1}), (theta[:, 0] - theta[:, 3])[order]

    return Table(data, theta[unit, outcome], known, float(to_theta(0.0)), se, contrast=difference)


def absent(rng):
    theta = 0.8 * rng.normal(size=(150, 1)) + 0.6 * rng.normal(size=(150, 4))
    y = np.where(rng.random(theta.shape) < 0.2, np.nan, rng.normal(theta))
    return Table(
        eb.Normal(y, 1), theta, new=lambda fit: (fit, np.where(np.isnan(y), theta, np.nan))
    )


def shared_errors(share, given, rng):
    """Tests of four metrics, whose errors are correlated at 0.8. This share of them has effects."""
    theta = rng.normal(0, 3, (100, 4)) * (rng.random((100, 1)) < share)
    y = theta + 0.8**0.5 * rng.normal(size=(100, 1)) + 0.2**0.5 * rng.normal(size=theta.shape)
    return Table(eb.Normal(y, 1), theta, {"group": eb.Joint(correlation=given), "around": 0})


def panel(family, drift, steps, rng):
    """Sixty units over eight periods, with a trend, shocks, and a drift whose time scale is 3."""
    times = np.arange(11)
    root = np.linalg.cholesky(np.exp(-np.abs(times - times[:, None]) / 3))
    values = 0.7 * rng.normal(size=(60, 1)) + drift * rng.normal(size=(60, 11)) @ root.T
    values += 0.05 * times + rng.normal(0, 0.1, 11) + rng.normal(0, 0.2, values.shape)
    to_theta, draw = grid.FAMILIES[family]
    theta, se = to_theta(values), rng.uniform(0.5, 1.5, 480)
    return Table(
        draw(theta[:, :8].ravel(), se, rng),
        theta[:, :8].ravel(),
        {"group": eb.Panel(*np.divmod(np.arange(480), 8))},
        noise=se,
        new=lambda fit: (fit.forecast(7 + steps), theta[:, 7 + steps]),
        contrast=lambda fit: (fit.contrast({7: 1, 2: -1}), theta[:, 7] - theta[:, 2]),
    )


def series(course, periods, steps, rng):
    """Counts of about 20 for 30 units, whose common course is flat, a trend or a random walk."""
    times = np.arange(periods + steps)
    common = {
        "flat": 0 * times,
        "trend": 0.03 * times,
        "walk": rng.normal(0, 0.05, times.size).cumsum(),
    }[course]
    theta = 20 * np.exp(rng.normal(0, 0.3, (30, 1)) + common)
    counts = rng.poisson(theta[:, :periods])
    return Table(
        eb.Poisson(counts.ravel()),
        theta[:, :periods].ravel(),
        {"group": eb.Panel(*np.divmod(np.arange(counts.size), periods))},
        new=lambda fit: (fit.forecast(times[-1]), theta[:, -1]),
        last=counts[:, -1],
        future=theta[:, -1],
    )


def suppressed(rng):
    theta, exposure = rng.lognormal(0, 0.3, 200), rng.lognormal(2, 0.8, 200)
    counts = rng.poisson(theta * exposure)
    shown = np.where((counts > 0) & (counts < 10), np.nan, counts)
    return Table(eb.Poisson(shown, exposure, suppressed=(1, 9)), theta, null=1, noise=1 / exposure)


EFFECTS = {
    "normal": lambda n, rng: rng.normal(0, 2, n),
    "small": lambda n, rng: rng.normal(0, 1, n),
    "sparse": lambda n, rng: rng.normal(0, 3, n) * (rng.random(n) < 0.05),
    "heavy": lambda n, rng: rng.standard_t(3, n),
    "positive": lambda n, rng: rng.exponential(1.2, n),
    "two-point": lambda n, rng: 3.0 * (rng.random(n) < 0.1),
}


def hits(shape, threshold, size, rng):
    """So many rows that passed, and as many new ones."""
    found = np.zeros((3, 0))
    while found.shape[1] < 2 * size:
        theta, se = EFFECTS[shape](50_000, rng), rng.uniform(0.5, 1.5, 50_000)
        rows = np.array([theta, rng.normal(theta, se), se])
        found = np.hstack([found, rows[:, np.abs(rows[1] / se) > -ndtri(threshold / 2)]])
    (theta, *old), (later, *new) = np.split(found[:, : 2 * size], 2, axis=1)
    data, more = (eb.Normal(*rows, selected=threshold) for rows in (old, new))
    return Table(data, theta, new=lambda fit: (fit.predict(more), later))


def listed(case, rng):
    """A case of the contract's list."""
    rows, new = case.tables(rng)
    if case.kind == "selected":
        rows, new = rows.dropna(), new.dropna()
        if new.empty:  # none of them passed, so there is nothing to predict
            return listed(case, rng)
    return Table(
        partial(case.fit, rows),
        case.truth(rows, rows),
        new=lambda fit: (case.predict(fit, new), case.truth(new, rows)),
    )


CUTS = np.array([-2.5, -1.2, 0, 1.5])
UNITS = "interval", "noisiest tenth", "extreme twentieth", "ranks", "prob_above"
WHOLE = "mean", "spread", "maximum"
VERDICTS = "flags", "difference", "grades"
ROWS = {}


def row(name, make, *arguments, outputs):
    ROWS[name] = partial(make, *arguments), outputs


for family in "normal", "binomial", "poisson", "gamma":
    for shape, p in (
        ("normal", 12),
        ("normal", 200),
        ("heavy", 40),
        ("two-point", 40),
        ("skewed", 200),
    ):
        row(
            f"{family}, {shape}, {p}",
            plain,
            family,
            shape,
            p,
            outputs=(*UNITS, "mean", "predict", "prior"),
        )
    row(f"{family}, all null", plain, family, "equal", 200, outputs=("test", "lfsr"))
    row(f"{family}, sparse", plain, family, "sparse", 200, outputs=("interval", "test", "lfsr"))
for sd, p, number in (
    (0.15, 300, 0),
    (0.2, 300, 0),
    (0.3, 60, 0),
    (1, 60, 0),
    (1, 300, 0),
    (0.5, 60, 6),
):
    name = f"sd {sd}, {p} units" + (f" in {number} blocks" if number else "")
    row(name, spread, sd, p, number, outputs=("interval", *WHOLE, "summary"))
row("pure noise", spread, 0, 300, 0, outputs=("no spread", "test"))
row("pure noise in blocks", spread, 0, 300, 6, outputs=("no spread",))
row("around zero", sparse, outputs=("interval", "lfsr", "prob_above", "test"))
row("ratios", ratios, outputs=(*UNITS, *WHOLE, "prior", "prior's sd"))
for noise, each in (
    ("normal", 10),
    ("unequal", 50),
    ("unequal", 5),
    ("exponential", 10),
    ("lognormal", 10),
):
    for effects in "null", "sparse", "spread":
        outputs = ("interval", "noisiest tenth") if effects == "spread" else ("test",)
        row(f"{each} {noise} records, {effects}", records, noise, each, effects, outputs=outputs)
for rate, treated, control in (0.9, 50, 500), (0.9, 900, 100), (0.02, 500, 500):
    row(
        f"A/A at {rate}, {treated} and {control}",
        arms,
        rate,
        treated,
        control,
        0,
        outputs=("test", "mean"),
    )
row("A/B", arms, 0.2, 200, 400, 0.2, outputs=UNITS)
row("case mix, all null", case_mix, 0, outputs=("test", "summary"))
row("case mix", case_mix, 0.4, outputs=("interval", "ranks", "summary"))
for family in "normal", "binomial", "poisson":
    row(f"formula, {family}", formula, family, outputs=("interval", "ranks", "mean", "summary"))
for each, sd in (2, 1), (2, 2.5), (4, 2), (10, 0.5), (10, 2.5):
    row(f"{each} binary records, sd {sd}", binary, each, sd, outputs=("interval", "summary"))
for number in 4, 6, 10:
    row(
        f"trial of {number} clusters",
        trial,
        number,
        "smooth",
        outputs=("interval", "summary", "term"),
    )
    row(f"trial of {number} clusters, mixed", trial, number, "mixed", outputs=("summary", "term"))
for family in "normal", "binomial", "poisson":
    row(f"inner term, {family}", inner, family, 0.5, outputs=("interval", "ranks", "summary"))
    row(f"inner term, {family}, all null", inner, family, 0, outputs=("test",))
row("records correlated in time", serial, 0.7, outputs=("interval", "summary"))
for family, kind, each in (
    *(("poisson", kind, 10) for kind in ("gamma", "lognormal", "zeros", "slight")),
    ("poisson", "lognormal", 3),
    *(("binomial", kind, 6) for kind in ("gamma", "lognormal", "zeros")),
    ("negative-binomial", "gamma", 3),
    ("beta-binomial", "gamma", 3),
    ("gamma", "gamma", 4),
    ("gamma", "lognormal", 10),
    ("ordinal", "", 8),
    ("survival", "", 12),
):
    for effects, outputs in (
        ("spread", ("interval", "ranks", "summary")),
        ("null", ("test",)),
        ("sparse", ("interval", "test")),
    ):
        name = ", ".join(filter(None, [f"records, {family}", kind, f"{each} each", effects]))
        row(name, dispersed, family, kind, each, effects, outputs=outputs)
for sd, more in (0, ()), (0.5, ()), (1.5, ("separated",)), (3, ("separated",)):
    row(f"verdicts, sd {sd}", spread, sd, 100, 0, outputs=(*VERDICTS, *more))
for family, shape, p in (
    ("normal", "normal", 12),
    ("normal", "heavy", 40),
    ("binomial", "two-point", 40),
    ("poisson", "skewed", 200),
):
    row(f"verdicts, {family}, {shape}, {p}", plain, family, shape, p, outputs=VERDICTS)
row("verdicts, 5 blocks", blocks, 5, False, outputs=VERDICTS)
row("verdicts, case mix", case_mix, 0.4, outputs=VERDICTS)
for family, size in ("normal", 10), ("binomial", 20), ("binomial", 100):
    row(f"verdicts, {size} {family} questions", questions, family, size, outputs=VERDICTS)
for name, league in leagues.LEAGUES.items():
    outputs = "interval", "ranks", *VERDICTS, "summary", *["predict"] * bool(league.years)
    row(f"pairs, {name}", matches, league, None, outputs=outputs)
row("one of ten covariates", covariates, outputs=("interval", "summary"))
for number in 3, 5:
    row(
        f"{number} blocks",
        blocks,
        number,
        False,
        outputs=("interval", "ranks", "summary", "predict"),
    )
row("4 blocks and a null covariate", blocks, 4, True, outputs=("summary",))
row("a rest with outliers", outliers, outputs=("interval", "summary", "spread"))
row("seasons by precision", seasons, outputs=("interval", "predict"))
row("rare counts in blocks", rare, outputs=("interval", "mean"))


for shape in EFFECTS:
    for threshold, size in (0.05, 30), (0.05, 300), (1e-4, 100), (5e-8, 100):
        name, outputs = (
            f"hits, {shape}, {size} at {threshold:g}",
            ("hits", "new hits", "lfsr", "test"),
        )
        row(name, hits, shape, threshold, size, outputs=outputs)
row("suppressed counts", suppressed, outputs=("interval", "noisiest tenth", "ranks", "mean"))
for family, shape in (
    ("normal", "shared"),
    ("normal", "patterns"),
    ("binomial", "shared"),
    ("poisson", "patterns"),
):
    row(
        f"outcomes, {family}, {shape}",
        outcomes,
        family,
        shape,
        outputs=(*UNITS[:3], "mean", "contrast"),
    )
row("outcomes, absent cells", absent, outputs=("interval", "predict"))
for given in 0.8, "auto":
    row(f"outcomes, A/A, correlation {given}", shared_errors, 0, given, outputs=("test", "lfsr"))
    row(
        f"outcomes, A/B, correlation {given}",
        shared_errors,
        0.2,
        given,
        outputs=("interval", "test", "lfsr"),
    )
for family, drift, steps in (
    ("normal", 0.7, 1),
    ("normal", 0.7, 3),
    ("normal", 0, 1),
    ("binomial", 0.7, 1),
    ("poisson", 0.7, 3),
    ("gamma", 0.7, 1),
):
    row(
        f"times, {family}, drift {drift}, {steps} ahead",
        panel,
        family,
        drift,
        steps,
        outputs=(*UNITS[:2], "predict", "contrast"),
    )
for course in "flat", "trend", "walk":
    for periods, steps in (3, 1), (3, 5), (12, 10):
        name = f"forecast, {course}, {periods} periods, {steps} ahead"
        row(name, series, course, periods, steps, outputs=("predict", "bias", "error"))
for case in cases.chosen(cases.CASES, [("smooth",)], turns=2):
    outputs = ["interval"]
    outputs += [] if DESIGNS[case.design].contrast else ["ranks"]  # theirs are within a time
    outputs += [] if cases.exempt(case, "new data") else ["predict"]
    row(f"listed: {case.kind}, {case.design}", listed, case, outputs=outputs)
