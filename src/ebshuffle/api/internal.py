"""What the command and the demos need of a result, beyond its public face."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.dataset import Dataset
from ..diversity.hill import Diversity
from ..fitting.conventions import Conventions
from ..inference.flags import Flags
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


def ratio_flags(fit: Fit, target: float | None, level: float) -> Flags:
    return fit._flags(target, level, True)


def quiet_grades(fit: Fit, ascending: bool) -> tuple[Floats, list[str]]:
    return fit._grades(0.1, 5, ascending)


def is_logged(fit: Fit) -> bool:
    return fit._data.logged


def compared_with(fit: Fit, partners: Ints, *, ratio: bool) -> Fit:
    """Each row against its partner. Ratios are always divided."""
    rows = np.arange(partners.size)
    return fit._difference(rows, partners, fit._row_labels, ratio or fit._data.logged)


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
