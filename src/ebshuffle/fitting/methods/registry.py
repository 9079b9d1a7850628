"""Every method by its public name."""

from __future__ import annotations

from collections.abc import Callable

from ..outcome import Model, Outcome
from ..smooth import smooth
from .good_turing import good_turing, pseudocount
from .james_stein import james_stein
from .mixed import mixed
from .mle import mle
from .npmle import npmle
from .shuffle import shuffle

METHODS: dict[str, Callable[[Model], Outcome]] = {
    "smooth": smooth,
    "shuffle": shuffle,
    "mle": mle,
    "james-stein": james_stein,
    "npmle": npmle,
    "good-turing": good_turing,
    "pseudocount": pseudocount,
    "mixed": mixed,
}
ENGINES = ("auto", "exact", "saddle", "mcmc", "saem")  # after the first, the most exact first
