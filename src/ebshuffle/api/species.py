"""`species`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base import progress as bars
from ..base.arrays import Seed, fraction, generator, number
from ..base.choices import SpeciesMethod
from ..base.errors import InputError, announce, choose
from ..diversity.methods import METHODS
from ..diversity.spectrum import Spectrum
from .calls import spelled
from .species_result import SpeciesFit


def species(
    counts: Any,
    *,
    categories: int | None = None,
    method: SpeciesMethod | None = None,
    frequencies: Any = None,
    labels: Any = None,
    pseudocount: float | None = None,
    level: float = 0.95,
    rng: Seed = None,
    progress: bool | None = None,
    sampling_units: int | str | None = None,
) -> SpeciesFit:
    """Probabilities, unseen mass, richness and Hill numbers from one sample of categories.

    :param counts: one count per category. A ``dict`` or a ``collections.Counter`` of raw tokens
        supplies the labels too.
    :param categories: the number of categories, seen or not. It is known only if given here.
    :param method: "smooth" (the default), "shuffle", "good-turing" (Simple Good–Turing), "turing"
        (Turing's unsmoothed formula), "pseudocount" or "mle".
    :param frequencies: how many categories have each of the ``counts``.
    :param pseudocount: what method "pseudocount" adds to each count. By default it is fitted.
    :param level: of the intervals.
    :param rng: a seed for the intervals. Without one a fixed seed is used.
    :param labels: the categories' names.
    :param progress: show a bar on standard error for slow fits. By default only on a terminal.
    :param sampling_units: for incidence data, their number; each count is then of the units that
        hold a species. Or "rows" or "columns", if ``counts`` is a table of presence and absence.

    >>> fit = eb.species([46, 22, 17, 15, 9, 8, 6, 6, 4, 2, 2, 2, 1, 1, 1, 1, 1, 1])
    >>> fit.observed, round(fit.hill(2).value, 1)
    (18, 6.5)
    """
    options = {"categories": categories, "method": method, "frequencies": frequencies}
    options |= {"pseudocount": pseudocount, "level": level, "rng": rng}
    call = spelled("species", "counts", options | {"sampling_units": sampling_units})
    with bars.showing("Fitting", progress):
        spectrum = Spectrum.read(counts, frequencies, categories, labels, sampling_units)
        result = quiet_species(spectrum, method, pseudocount, level, rng, call)
    announce(result.info.warnings)
    return result


def quiet_species(
    spectrum: Spectrum,
    method: str | None,
    pseudocount: float | None,
    level: float,
    rng: Seed,
    call: str = "",
) -> SpeciesFit:
    """`species`, with warnings in ``info`` alone."""
    default = "smooth" if pseudocount is None else "pseudocount"
    method = choose("method", default if method is None else method, METHODS)
    if pseudocount is not None:
        if method != "pseudocount":
            raise InputError(f"pseudocount is for method 'pseudocount', not {method!r}")
        if number("pseudocount", pseudocount) <= 0:
            raise InputError(f"pseudocount must be positive, not {pseudocount}")
    seed = int(generator(0 if rng is None else rng).integers(2**63))
    with np.errstate(all="ignore"):
        return SpeciesFit(spectrum, method, pseudocount, fraction("level", level), seed, call)
