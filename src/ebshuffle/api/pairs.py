"""`from_pairs`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

from ..base import progress as bars
from ..base.arrays import Seed
from ..base.errors import announce
from ..base.threads import one_blas_thread
from ..data.pairs import pairs_dataset
from .calls import spelled
from .fitting import quiet_fit
from .result import Fit


def from_pairs(
    first: Any,
    second: Any,
    result: Any,
    *,
    margin: bool = False,
    covariates: Any = None,
    clusters: Any = None,
    times: Any = None,
    weights: Any = None,
    method: Literal["smooth", "mixed"] | None = None,
    rng: Seed = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate every competitor's strength from who beat whom.

    θ is centred at 0, in log odds or in the margin's points. The intercept is the advantage of
    coming first.

    :param first: for each match, one competitor, such as the home team.
    :param second: the other.
    :param result: 1, 0.5 or 0 for the first; the winner's name; or words such as left, model_a,
        home, tie and draw. If the first is always the winner, give 1.
    :param margin: the result is the first's score less the second's.
    :param covariates: a frame, dict or matrix with a row for each match. Each adds to the first's
        advantage, as neutral ground or the difference in two answers' lengths does.
    :param clusters: for each match, the prompt or the judge that it shares with others. A
        competitor may suit a cluster, and θ is its mean over all that there could be.
    :param times: for each match, as for `Panel`. Strengths then drift, θ is that at the last time,
        and `Fit.forecast` works.
    :param weights: how many such matches each row stands for. A margin's variance is σ²/weight.
    :param method: "smooth" (the default), which learns the shape of the strengths; or "mixed",
        which takes them as normal.
    :param rng: as for `fit`, and likewise ``progress``.

    >>> fit = eb.from_pairs(list("aabbcc") * 9, list("bcacab") * 9, list("aaabab") * 9)
    >>> fit.ranks().expected.round()
    array([1., 2., 3.])
    """
    more = {"covariates": covariates, "clusters": clusters, "times": times, "weights": weights}
    columns = {"first": first, "second": second, "result": result}
    optional = {"cluster": clusters, "time": times, "weight": weights}
    columns |= {name: values for name, values in optional.items() if values is not None}
    options = {"margin": margin or None, **more, "method": method, "rng": rng}
    with bars.showing("Fitting", progress), one_blas_thread:
        data = pairs_dataset(columns, covariates, margin=bool(margin))
        data = replace(data, source=spelled("from_pairs", "first, second, result", options))
        found = quiet_fit(data, method=method, rng=rng)
    announce(found.info.warnings)
    return found
