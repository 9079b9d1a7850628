"""Each species method's answer, in one shape."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..base.errors import InputError
from ..fitting.methods.good_turing import good_turing_probabilities, tabulated
from ..likelihoods.multinomial import MultinomialLikelihood
from ..likelihoods.truncated import TOO_FEW_ZEROS
from ..shuffle.free import OUT_OF_BUDGET
from ..shuffle.search import Search
from .pattern import PatternSearch
from .smooth import SmoothSpecies
from .spectrum import Spectrum

METHODS = ("smooth", "shuffle", "good-turing", "turing", "pseudocount", "mle")


@dataclass
class SpeciesAnswer:
    """What a method leaves as None comes from the smooth shuffle."""

    probability: Floats  # of one category with each count from 1 up
    unseen_mass: float
    notes: list[str] = field(default_factory=list)
    engine: str = "direct"
    converged: bool = True
    psi: tuple[Floats, Floats] | None = None  # values and multiplicities, without vanishing ones
    vanishing: bool = False
    richness: float | None = None
    entropy: float | None = None
    new_species: Callable[[float], float] | None = None


def answer(
    method: str, smooth: Callable[[], SmoothSpecies], spectrum: Spectrum, alpha: float | None
) -> SpeciesAnswer:
    if method == "smooth":
        notes = [TOO_FEW_ZEROS] if smooth().turing else []
        return SpeciesAnswer(*smooth().probabilities(), notes, "exact", smooth().fitted.converged)
    if spectrum.sampling_units is not None:
        raise InputError(
            f"method {method!r} is for counts of individuals; incidence takes the default"
        )
    if method == "shuffle":
        return _shuffle(spectrum)
    if method == "mle":
        probability = spectrum.counts / spectrum.draws
        return SpeciesAnswer(
            probability, 0.0, entropy=special.entr(probability) @ spectrum.frequency
        )
    if spectrum.categories is None and method != "pseudocount":
        smoothed = method == "good-turing"
        return SpeciesAnswer(*good_turing_probabilities(*spectrum.padded(0), smoothed=smoothed))
    zeros = spectrum.listed_zeros if spectrum.categories is None else spectrum.unseen
    probability, notes = tabulated(method, *spectrum.padded(zeros), alpha)
    if spectrum.categories is None:
        notes.append("Pseudocounts need the number of categories, so the listed ones were used.")
    return SpeciesAnswer(probability[-spectrum.counts.size :], zeros * probability[0], notes)


def _shuffle(spectrum: Spectrum) -> SpeciesAnswer:
    """The paper's estimator: pattern maximum likelihood, or with known categories the multiset
    of probabilities. A count's probability is its mean over the assignments."""
    if spectrum.categories is None:
        search: Search = PatternSearch(spectrum)
    else:
        search = Search(spectrum.rows(MultinomialLikelihood(), spectrum.unseen), "auto")
    fit, exactly = search.run()
    values = fit.values / (fit.values @ fit.held)
    finite = ~search.vanishing(fit.held) if isinstance(search, PatternSearch) else fit.held > 0
    unseen = (fit.held.sum() - spectrum.seen) * fit.shares[0]  # by value; the zeros come first
    probability = (fit.shares @ values)[-spectrum.counts.size :]
    total = probability @ spectrum.frequency + unseen @ values
    return SpeciesAnswer(
        probability / total,
        float(unseen @ values / total),
        [] if search.spent <= 1 else [OUT_OF_BUDGET],
        "exact" if exactly else "saddle",
        fit.converged,
        (values[finite], fit.held[finite]),
        not finite.all(),
        fit.held.sum() if finite.all() else None,
        special.entr(values) @ fit.held if finite.all() else None,
        lambda m: float(unseen @ -np.expm1(special.xlog1py(m, -values))),
    )
