"""Sample files of the saved model's format, and what is asked of each.

A release's files and answers are never written again. `python -m tests.released.models` writes
those that are missing, so a sample joins by one entry in `SAMPLES`.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ebshuffle as eb

FOLDER = Path(__file__).parent / "models-1"
ROAD = [(k, k + 1) for k in range(5)]


def table(units, each, start=0):
    """Columns of every kind. They come from sines, as a generator's stream may change."""
    row = np.arange(start * each, (start + units) * each)
    unit = row // each
    x, noise = np.sin(1.7 * row), np.sin(0.37 * row**2)
    z = np.sin(2.3 * unit**2) + 0.4 * np.sin(unit // 4) + 0.5 * x + noise
    columns = {"id": [f"u{k}" for k in unit], "x": x, "y": 10 + 2 * z, "se": 1.5 + x}
    columns |= {"count": np.round(4 * np.exp(z)), "trials": 90.0, "cost": np.exp(z)}
    columns |= {"block": unit // 4, "side": unit % 4, "area": unit % 6, "dose": np.cos(unit)}
    columns |= {"kind": np.array(["a", "b"])[unit % 2], "rater": row % 5, "visit": row % each}
    columns |= {"stars": np.clip(np.round(3 + z), 1, 5), "event": 1 * (row % 5 > 0)}
    columns |= {"day": pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * (unit % 4), "D")}
    return pd.DataFrame(columns | {"flag": row % 3 == 0})


def of_units(data, known=lambda d: {}, each=1, forecast=None, **options):
    def ask(model):
        new = table(4, each, 24)
        found = model.predict(data(new), **known(new))
        later = [model.forecast(forecast).estimate] if forecast else []
        return [found.estimate, *found.interval(), *later]

    return lambda: eb.fit(data(table(24, each)), **known(table(24, each)), **options), ask


def of_records(formula, group=lambda d: None, forecast=None, **options):
    def ask(model):
        new = table(4, 6, 22)
        found = [model.predict(new, group=group(new), update=update) for update in (False, True)]
        later = [model.forecast(forecast).estimate] if forecast else []
        ends = [end for one in found for end in one.interval()]
        return [*(one.estimate for one in found), *ends, model.predict_records(new[:12]), *later]

    return lambda: eb.from_formula(formula, table(24, 6), group=group(table(24, 6)), **options), ask


def of_matches(result, forecast=None, **options):
    def matches(d):
        d = d.assign(first=d.id, second=[f"u{k}" for k in d.index * 7 % 24], cluster=d.rater)
        return d.assign(result=result(d), time=d.visit)

    def fit():
        d = matches(table(24, 6))
        more = {"covariates": d[["dose", "kind"]], "clusters": d.rater, "times": d.visit}
        return eb.from_pairs(d["first"], d.second, d.result, **more if forecast else {}, **options)

    def ask(model):
        new = matches(table(4, 6, 22))
        found = [model.predict(new), *([model.forecast(forecast)] if forecast else [])]
        ends = [end for one in found for end in one.interval()]
        return [*(one.estimate for one in found), *ends, model.predict_records(new[:12])]

    return fit, ask


def normal(d):
    return eb.Normal(d.y, d.se)


SAMPLES = {
    "normal": of_units(normal, by_precision=True),
    "errors": of_units(
        lambda d: eb.Normal(d.y, d.se, df=5), lambda d: {"group": eb.Strata(d.kind)}
    ),
    "selected": of_units(lambda d: eb.Normal(d.y, d.se, selected=0.05)),
    "shuffle": of_units(lambda d: eb.Binomial(d["count"], d.trials), method="shuffle"),
    "small-shapes": of_units(lambda d: eb.Gamma(d.cost**3, 0.6)),
    "odds": of_units(
        lambda d: eb.Normal(d.cost**2, 0.3, ratio=True),
        lambda d: {"covariates": d[["x"]]},
        around=1,
    ),
    "structure": of_units(
        lambda d: eb.Poisson(d["count"], 2),
        lambda d: {
            "group": [eb.Nested(d.block), eb.Adjacent(ROAD, d.area)],
            "covariates": d[["dose", "kind"]].assign(same=1),
        },
    ),
    "panel": of_units(
        normal, lambda d: {"group": eb.Panel(d.block, d.day)}, forecast="2020-02-03", method="mixed"
    ),
    "joint": of_units(normal, lambda d: {"group": eb.Joint(d.block, d.side)}),
    "joint-mixed": of_units(normal, lambda d: {"group": eb.Joint(d.block, d.side)}, method="mixed"),
    "adjusted": of_units(lambda d: eb.Normal.from_samples(d.y, d.id, adjust=d[["x"]]), each=6),
    "within": of_units(
        lambda d: eb.Normal.from_samples(d.y, d.id, adjust=d[["x", "flag"]]),
        each=6,
        method="james-stein",
    ),
    "pooled": of_records("y ~ dose + (1 | id)"),
    "functions": of_records(
        "y ~ poly(x, 2) + bs(dose, 4) + factor(rater) + cut(se, c(0, 1, 3)) "
        "+ scale(visit) + (x | id)",
        method="mixed",
    ),
    "serial": of_records("y ~ x + (1 | id) + ar1(visit + 0 | id)"),
    "counts": of_records(
        "count ~ x + kind + flag + (1 | id)",
        lambda d: eb.Panel(d.block, d.side),
        forecast=4,
        family="negative-binomial",
    ),
    "shares": of_records("cbind(count, trials - count) ~ x + (1 | id)", family="beta-binomial"),
    "costs": of_records("cost ~ x + (1 | id) + (1 | rater)", family="gamma"),
    "ratings": of_records("stars ~ x + (1 | id)", family="ordinal"),
    "survival": of_records("Surv(cost, event) ~ x + (1 | id)", family="survival"),
    "matches": of_matches(lambda d: np.sign(d.stars - 3), forecast=7),
    "margins": of_matches(lambda d: d.y - 10, margin=True, method="mixed"),
}


def answers(name):
    with warnings.catch_warnings(action="ignore", category=eb.ShuffleWarning):
        return np.concatenate(SAMPLES[name][1](eb.load(FOLDER / f"{name}.json")))


def expected():
    return json.loads((FOLDER / "answers.txt").read_text())


if __name__ == "__main__":
    pinned = expected() if (FOLDER / "answers.txt").exists() else {}
    for name in [name for name in SAMPLES if name not in pinned]:
        SAMPLES[name][0]().save(FOLDER / f"{name}.json")
        pinned[name] = [float(f"{x:.9g}") for x in answers(name)]
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(x)}" for name, x in pinned.items())
    (FOLDER / "answers.txt").write_text(f"{{\n{lines}\n}}\n")
