"""`Predictor`, and `load`."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..base.arrays import Floats
from ..base.errors import InputError, announce, listing, quote, visible
from ..data.custom import dataset_of
from ..data.data import Data
from ..data.dataset import Dataset
from ..data.later_pairs import fixtures, later_dataset
from ..fitting.conventions import Conventions
from ..fitting.matches import MatchOdds
from ..fitting.record_prediction import UnitEffects
from ..fitting.solution import forecast, predicted
from ..fitting.source import Source
from ..likelihoods.match import RESULTS
from ..likelihoods.ordinal import Ordinal
from .model import model_of
from .origin import Origin
from .prior import Prior
from .working import working

if TYPE_CHECKING:
    from .result import Fit


class Predictor:
    """What a fit learned, without its rows: the result of `load`. It may be shared by threads.

    Its methods take the same arguments as those of `Fit`, and give the same answers.

    >>> eb.fit(eb.Normal(np.linspace(-2, 2, 50), 1)).save("model.json")
    >>> eb.load("model.json").predict(eb.Normal([1.5, 100], 1)).estimate.round()
    array([  1., 100.])
    """

    def __init__(self, source: Source, origin: Origin) -> None:
        self._source, self._origin = source, origin

    @cached_property
    def prior(self) -> Prior:
        """The fitted distribution of true values."""
        return Prior._of(self._source.prior, self._source.conventions.data)

    def predict(
        self, data: Any, *, group: Any = None, covariates: Any = None, update: bool = False
    ) -> Fit:
        """A `Fit` for new units, as from `Fit.predict`."""
        with working("Predicting"):
            result = self._predict(data, group, covariates, update)
        announce(result.info.warnings)
        return result

    def _predict(self, given: Any, group: Any, covariates: Any, update: bool) -> Fit:
        from .result import Fit

        source, fitted = self._source, self._source.conventions
        if fitted.matches and (group is not None or covariates is not None):
            raise InputError("new matches take no group, and have any covariates in their table")
        known = source.known_units if update and not fitted.matches else None
        data = self._read(given).on_scale_of(fitted.data)
        new = model_of(data, group, covariates, fitted.by_precision, fitted=fitted)
        solution = predicted(source, known.recalled(new) if known else new)
        origin = self._origin.then(f"predict(new_data{', update=True' * update})")
        return Fit(solution, solution.model.data.notes(), origin)

    def _read(self, given: Any) -> Dataset:
        fitted = self._source.conventions
        if isinstance(given, Dataset):
            return given
        if fitted.matches is not None:
            return later_dataset(fitted.matches, given, fitted.data.scale)
        if (formula := fitted.formula) is None:
            if hasattr(given, "columns") or isinstance(given, dict):
                raise InputError(
                    f"the fit is of {fitted.data.kind} data, so predict takes such data, as fit "
                    "does, and not a table"
                )
            return dataset_of(given)
        if isinstance(given, Data):
            raise InputError(
                f"the fit is of the formula {quote(formula.formula.text, 200)}, so predict takes a "
                f"table with the columns {listing(formula.formula.columns, 20)}"
            )
        from ..data.formula import new_dataset

        return new_dataset(formula, given)

    def forecast(self, time: Any, *, covariates: Any = None) -> Fit:
        """After `Panel`: a `Fit` with a row for each unit, as from `Fit.forecast`."""
        from .result import Fit

        with working("Forecasting"):
            solution, notes = forecast(self._source, time, covariates)
        announce(notes)
        return Fit(solution, notes, self._origin.then(f"forecast({time!r})")._replace(around=None))

    def predict_records(self, table: Any, *, chances: bool = False) -> Any:
        """Each record's or match's expected outcome, as from `Fit.predict_records`."""
        with working("Predicting"):
            effects, fitted = self._source.unit_effects, self._source.conventions
            if isinstance(effects, MatchOdds):
                assert fitted.matches is not None
                (matches, notes), names = fixtures(fitted.matches, table), RESULTS
                found = effects.chances(matches) if chances else effects.expected(matches)
            else:
                found, names, notes = _of_records(effects, fitted, table, chances=chances)
        announce(notes)
        if not chances:
            return found
        import pandas as pd

        return pd.DataFrame(found, table.index if isinstance(table, pd.DataFrame) else None, names)

    def __repr__(self) -> str:
        fitted, method = self._source.conventions, self._source.method.name
        model = "" if fitted.formula is None else f", {quote(fitted.formula.formula.text, 200)}"
        return f"<Predictor: {visible(fitted.data.kind)} data{model}, by method {method!r}>"


def _of_records(
    effects: UnitEffects, fitted: Conventions, table: Any, *, chances: bool
) -> tuple[Floats, list[Any], list[str]]:
    """With the names of any columns, and any warnings."""
    from ..data.formula import new_records

    assert fitted.formula is not None
    if chances and not isinstance(effects.family, Ordinal):
        raise InputError(f"chances is for the family 'ordinal', not {fitted.formula.family!r}")
    records = new_records(fitted.formula, table)
    if chances:
        return effects.chances(records), effects.family.rating.names, records.notes
    return effects.expected(records), [], records.notes


def load(path: str | os.PathLike[str]) -> Predictor:
    """Read a model that `Fit.save` wrote. Nothing in the file is run as code.

    :param path: of the file. A damaged, foreign or newer one raises `InputError`.

    >>> eb.fit(eb.Binomial([0, 18, 8], [47, 148, 119])).save("model.json")
    >>> eb.load("model.json")
    <Predictor: Binomial data, by method 'smooth'>
    """
    from ..saved.file import read_model

    saved, seed, around = read_model(path)
    return Predictor(
        saved, Origin(seed, f"eb.load({os.path.basename(path)!r})", around, saved.account)
    )
