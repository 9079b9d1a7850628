"""Every method by its public name, with what it can take and give."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..model import Model
from ..results import MethodResult
from ..smooth import smooth
from .good_turing import good_turing, pseudocount
from .james_stein import james_stein
from .mixed import mixed
from .mle import mle
from .npmle import npmle
from .shuffle import shuffle


@dataclass(frozen=True)
class Method:
    name: str
    run: Callable[[Model], MethodResult]
    takes: tuple[str, ...] = ()  # of the arguments that only some methods can use
    shrinks: bool = True
    fits_terms: bool = False  # otherwise it sees a group as permutations, if at all
    has_posterior: bool = False  # otherwise its intervals are the default's, or each unit's own
    permutes: bool = False  # whether it is the paper's estimator
    for_shares: bool = False  # whether it suits multinomial data alone


STRUCTURE = "covariates", "by_precision"
SMOOTH = Method("smooth", smooth, (*STRUCTURE, "around"), fits_terms=True, has_posterior=True)
MIXED = Method("mixed", mixed, STRUCTURE, fits_terms=True, has_posterior=True)
SHUFFLE = Method("shuffle", shuffle, ("psi",), permutes=True)
MLE = Method("mle", mle, (*STRUCTURE, "around"), shrinks=False)
METHODS = {
    method.name: method
    for method in (
        SMOOTH,
        SHUFFLE,
        MLE,
        Method("james-stein", james_stein),
        Method("npmle", npmle),
        Method("good-turing", good_turing, for_shares=True),
        Method("pseudocount", pseudocount, for_shares=True),
        MIXED,
    )
}
ENGINES = ("auto", "exact", "saddle", "mcmc", "saem")  # after the first, the most exact first
