"""The paper's experiment: 50 draws from probabilities that are themselves flat Dirichlet."""

from __future__ import annotations

import functools

import numpy as np
import polars as pl

from ..api.fitting import quiet_fit
from ..base.arrays import Floats
from ..data.multinomial import Multinomial
from ..inference.risk import Risk, bayes_risk
from .shown import Shown

DRAWS = 50
SIZES = [5, 10, 25, 50]
METHODS = ("MLE", "shuffle", "smooth", "Bayes")


def _prior(rng: np.random.Generator) -> Floats:
    """One θ of each size, end to end."""
    return np.concatenate([rng.dirichlet(np.ones(size)) for size in SIZES])


def _parts(values: Floats) -> list[Floats]:
    return np.split(values, np.cumsum(SIZES)[:-1])


def _simulate(theta: Floats, rng: np.random.Generator) -> list[Floats]:
    return [rng.multinomial(DRAWS, part) for part in _parts(theta)]


def _estimates(samples: list[Floats]) -> list[Floats]:
    return [
        np.array([
            counts / DRAWS,
            *(quiet_fit(Multinomial(counts), method=m).estimate for m in ("shuffle", "smooth")),
            (counts + 1) / (DRAWS + counts.size),
        ])
        for counts in samples
    ]  # fmt: skip


def _loss(theta: Floats, estimates: list[Floats]) -> list[Floats]:
    pairs = zip(estimates, _parts(theta), strict=True)
    return [((estimate - part) ** 2).sum(axis=1) for estimate, part in pairs]


def experiment(repeats: int, seed: int, jobs: int, scheduler: str | None) -> Risk:
    """Total squared error, as sizes by methods."""
    return bayes_risk(
        _estimates,
        _prior,
        _simulate,
        loss=_loss,
        n=repeats,
        rng=seed,
        jobs=jobs,
        scheduler=scheduler,
    )


def demo(repeats: int, seed: int, jobs: int, scheduler: str | None) -> Shown:
    risk = experiment(repeats, seed, jobs, scheduler)
    errors = {name: (risk.value[:, m], risk.se[:, m]) for m, name in enumerate(METHODS)}
    rows = [
        [str(size), *(f"{mean[s]:.4f} ({se[s]:.4f})" for mean, se in errors.values())]
        for s, size in enumerate(SIZES)
    ]

    def against_mle(name: str) -> str:
        changes = zip(errors[name][0] / errors["MLE"][0] - 1, SIZES, strict=True)
        return ", ".join(f"{change:+.0%} at {size}" for change, size in changes)

    def figures() -> list[tuple[str, str]]:
        from ..report import canvas, species_plots

        draw = functools.partial(species_plots.experiment, sizes=SIZES, errors=errors)
        return [(canvas.svg(draw), "Lower is better. Bayes knows the prior, so nothing beats it.")]

    return Shown(
        f"Total squared error from {DRAWS} draws, with its standard error",
        pl.DataFrame({"categories": SIZES} | {name: mean for name, (mean, _) in errors.items()}),
        [["categories", *METHODS], *rows],
        [
            f"Error of the paper's shuffle against the MLE: {against_mle('shuffle')} categories.",
            f"Error of the smooth shuffle against the MLE: {against_mle('smooth')} categories.",
        ],
        f"Each of {repeats} repeats draws probabilities from a flat Dirichlet. Bayes is the "
        "posterior mean under that prior, (x + 1)/(n + p), which no method can beat on average.",
        figures,
    )
