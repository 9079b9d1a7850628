"""The report on a sample of species."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from . import words
from .page import Section

if TYPE_CHECKING:
    from ..api.species_result import SpeciesFit

CAPTIONS = {
    "probabilities": "A category seen only once or twice was usually a little lucky. What it "
    "gives up goes to the categories not yet seen.",
    "discovery": "How the number of categories found grows with the sample. A curve that is still "
    "rising means that there are more to find.",
}


def species_section(fit: SpeciesFit, m: float | None, *, plots: bool) -> Section:
    method = f"Species probabilities by {words.how(fit.info)}."
    if fit.info.method != "smooth":
        method += (
            " Intervals, and what that method does not estimate, come from the smooth shuffle."
        )
    section = Section(words.species_findings(fit, m), method)
    if plots:
        from . import canvas, species_plots

        for kind, caption in CAPTIONS.items():
            section.figures.append((canvas.svg(partial(species_plots.PLOTS[kind], fit)), caption))
    return section
