"""The report on a sample of species."""

from __future__ import annotations

from functools import partial

from ..base.arrays import Floats
from . import words
from .page import Picture, Section
from .view import SpeciesView

CAPTIONS = {
    "probabilities": "The {} seen only once or twice were usually a little lucky. What they "
    "give up goes to those not yet seen.",
    "discovery": "How the number of {} found grows with the sample. A curve that is still "
    "rising means that there are more to find.",
}


def species_section(fit: SpeciesView, *, plots: bool) -> Section:
    method = f"Species probabilities by {words.how(fit.info)}."
    if fit.info.method != "smooth":
        method += (
            " Intervals, and what that method does not estimate, come from the smooth shuffle."
        )
    section = Section(words.species_findings(fit), method)
    if plots:
        from . import canvas, species_plots

        section.figures = [
            Picture(canvas.svg(partial(species_plots.PLOTS[kind], fit)), caption.format(fit.plural))
            for kind, caption in CAPTIONS.items()
        ]
    return section


def curve_pictures(
    curves: dict[str, tuple[float, dict[str, Floats]]], q: int, coverage: float
) -> list[Picture]:
    """``curves`` has each sample's size and curve."""
    from . import canvas, species_plots

    captions = {
        "size": "Each sample's curve: solid up to its own size, and dashed beyond.",
        "coverage": "The same by coverage. Samples are compared fairly at the vertical line, where "
        "each holds the same share of its community.",
    }
    return [
        Picture(canvas.svg(partial(species_plots.together, curves, q, by, coverage), 4.8), caption)
        for by, caption in captions.items()
    ]
