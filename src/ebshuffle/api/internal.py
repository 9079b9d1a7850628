"""What the command and the demos need of a result, beyond its public face."""

from __future__ import annotations

from typing import Any

from ..base.arrays import Floats
from ..data.dataset import Dataset
from ..diversity.hill import Diversity
from ..fitting.conventions import Conventions
from ..report.view import SpeciesView
from ..terms.two_way import TwoWay
from .predictor import Predictor
from .result import Fit
from .species_result import SpeciesFit
from .working import working


def predictor_of(fit: Fit) -> Predictor:
    return fit._predictor


def model_text_of(predictor: Predictor) -> str:
    """What `Fit.save` writes."""
    from .saving import saved_text

    with working("Saving"):
        return saved_text(predictor._source, predictor._origin)


def settings_of(predictor: Predictor) -> tuple[Conventions, str, float | None]:
    """With its method, and its ``around``."""
    return predictor._source.conventions, predictor._source.method.name, predictor._origin.around


def quiet_predict(
    predictor: Predictor, data: Dataset, update: bool, group: Any, covariates: Any
) -> Fit:
    """`Predictor.predict`, with warnings in ``info`` alone."""
    with working("Predicting"):
        return predictor._predict(data, group, covariates, update)


def quiet_lfsr(fit: Fit, null: float | None) -> tuple[Floats, list[str]]:
    """`Fit.lfsr`, with its warnings."""
    return fit._lfsr(null)


def later_columns(fit: Fit) -> dict[str, Any]:
    return fit._later_columns()


def diversity_of(fit: SpeciesFit) -> Diversity:
    return fit._diversity


def range_notes(fit: SpeciesFit, more: float) -> list[str]:
    return fit._range_notes(more)


def species_view(fit: SpeciesFit, more: float | None) -> SpeciesView:
    return fit._view(more)


def species_columns(fit: SpeciesFit) -> dict[str, Any]:
    return fit._columns()


def species_curve(fit: SpeciesFit, order: int) -> dict[str, Floats]:
    return fit._curve(None, order)


def two_way_of(fit: Fit) -> TwoWay:
    layout = fit._solution.model.two_way
    assert layout is not None
    return layout
