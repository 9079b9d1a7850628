"""Target encoding for scikit-learn. It needs the extra ``ebshuffle[sklearn]``."""

from __future__ import annotations

import numbers
from typing import Any, Self

import numpy as np

from .api.fitting import quiet_fit
from .base.arrays import Floats, Ints
from .base.errors import InputError, choose, quote
from .data.binomial import Binomial
from .data.normal import Normal

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.model_selection import KFold, StratifiedKFold, check_cv
    from sklearn.preprocessing import OrdinalEncoder
    from sklearn.utils import check_array, check_consistent_length, column_or_1d
    from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
    from sklearn.utils.multiclass import type_of_target
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("ShuffleEncoder needs: pip install 'ebshuffle[sklearn]'") from error

__all__ = ["ShuffleEncoder"]

TARGETS = ("continuous", "binary", "multiclass")
REPEATS = 4  # exact ones, of unusual values, which chance would hardly give


class ShuffleEncoder(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Replace each category by the posterior mean of the target in it.

    It stands in for scikit-learn's ``TargetEncoder``, and has the same fitted attributes. Each
    column is one `fit`, of `Normal.from_samples` or of `Binomial`, by precision: common categories
    may differ from rare ones. A missing value is a category, and an unseen one gets the target's
    mean. A multiclass target gives a column for each class.

    :param categories: "auto", or a list of the categories of each column.
    :param target_type: "auto", "continuous", "binary" or "multiclass". With "auto", whole numbers
        count as classes.
    :param smooth: "auto", or a fixed number of records' worth of the target's mean to mix in.
    :param cv: the folds of `fit_transform`: their number, a splitter, or (train, test) pairs.
    :param shuffle: whether to shuffle the rows before cutting a number of folds.
    :param random_state: a seed for that.

    >>> from ebshuffle.sklearn import ShuffleEncoder
    >>> X, y = [["cat"]] * 40 + [["dog"]] * 40, [0] * 36 + [1] * 40 + [0] * 4
    >>> ShuffleEncoder().fit(X, y).transform([["cat"], ["dog"], ["emu"]]).round(1).ravel()
    array([0.1, 0.9, 0.5])
    """

    def __init__(
        self,
        categories: Any = "auto",
        target_type: str = "auto",
        smooth: float | str = "auto",
        cv: Any = 5,
        shuffle: bool = True,
        random_state: Any = None,
    ) -> None:
        self.categories, self.target_type, self.smooth = categories, target_type, smooth
        self.cv, self.shuffle, self.random_state = cv, shuffle, random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the encodings from all the rows. For training data, use `fit_transform`."""
        self._learn(X, y)
        return self

    def fit_transform(self, X: Any, y: Any, groups: Any = None, **params: Any) -> Floats:
        """Fit, and encode each row from the other folds, so that its own target does not leak.

        ``groups`` and any routed ``params`` go to the splitter.
        """
        codes, targets = self._learn(X, y)
        out = np.empty((len(codes), len(self.encodings_)))
        turns = np.zeros(len(codes), np.int64)
        for train, test in self._splitter().split(codes, y, groups, **params):
            encodings = self._encodings(codes[train], targets[train])
            out[test] = _looked_up(codes[test], encodings, targets[train].mean(axis=0))
            np.add.at(turns, test, 1)
        if (turns != 1).any():
            raise InputError("cv must hold out each row exactly once")
        return out

    def transform(self, X: Any) -> Floats:
        """Encode new rows."""
        check_is_fitted(self)
        return _looked_up(self._codes(X), self.encodings_, np.atleast_1d(self.target_mean_))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The columns' own names, each followed by every class if there are more than two."""
        names = super().get_feature_names_out(input_features)
        if self.classes_ is None or self.target_type_ == "binary":
            return names
        return np.array([f"{name}_{label}" for name in names for label in self.classes_], object)

    def get_metadata_routing(self) -> Any:
        """Route to the splitter what it asks for, such as ``groups``."""
        mapping = MethodMapping().add(caller="fit_transform", callee="split")
        return (
            MetadataRouter(type(self).__name__)
            .add(splitter=self.cv, method_mapping=mapping)
            .add_self_request(self)
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.categorical = tags.input_tags.allow_nan = True
        return tags

    def _learn(self, X: Any, y: Any) -> tuple[Ints, Floats]:
        fixed = isinstance(self.smooth, numbers.Real) and 0 <= float(self.smooth) < np.inf
        if not fixed and self.smooth != "auto":
            raise InputError(f"smooth must be 'auto' or a number from 0, not {quote(self.smooth)}")
        validate_data(self, X, y, skip_check_array=True)
        check_consistent_length(X, y)
        self._numbering = OrdinalEncoder(
            categories=self.categories, handle_unknown="use_encoded_value", unknown_value=-1
        )
        self._numbering.set_output(transform="default").fit(_with_nan(X))
        self.categories_ = self._numbering.categories_
        codes, targets = self._codes(X), self._targets(y)
        means = targets.mean(axis=0)
        self.target_mean_ = means if self.target_type_ == "multiclass" else float(means[0])
        self.encodings_ = self._encodings(codes, targets)
        return codes, targets

    def _codes(self, X: Any) -> Ints:
        """Rows by columns: each one's place among its categories, or −1. NaN is the last."""
        if len(X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape) == 2:
            validate_data(self, X, reset=False, skip_check_array=True)
        codes = self._numbering.transform(_with_nan(X))
        last = [len(categories) - 1 for categories in self.categories_]
        return np.where(np.isnan(codes), last, codes).astype(np.int64)

    def _targets(self, y: Any) -> Floats:
        """Rows by the quantities to encode: the target, or whether it is each class."""
        kind = choose("target_type", self.target_type, ("auto", *TARGETS))
        kind = type_of_target(y, input_name="y") if kind == "auto" else kind
        if kind not in TARGETS:
            raise InputError(
                f"Unknown label type: the target looks {kind}; it must be one column of numbers "
                "or of classes. If it is, give target_type"
            )
        self.target_type_, self.classes_ = kind, None
        wanted = np.float64 if kind == "continuous" else None
        y = column_or_1d(check_array(y, dtype=wanted, ensure_2d=False, input_name="y"), warn=True)
        if kind == "continuous":
            return y[:, None]
        self.classes_, codes = np.unique(y, return_inverse=True)
        if kind == "binary" and self.classes_.size > 2:
            raise InputError(f"target_type is 'binary', but there are {self.classes_.size} classes")
        return 1.0 * (codes[:, None] == ([1] if kind == "binary" else range(self.classes_.size)))

    def _splitter(self) -> Any:
        if self.cv is not None and not isinstance(self.cv, numbers.Integral):
            return check_cv(self.cv)
        folds = KFold if self.target_type_ == "continuous" else StratifiedKFold
        seed = self.random_state if self.shuffle else None
        return folds(5 if self.cv is None else self.cv, shuffle=self.shuffle, random_state=seed)

    def _encodings(self, codes: Ints, targets: Floats) -> list[Floats]:
        found = []
        for column, categories in zip(codes.T, self.categories_, strict=True):
            listed = column >= 0
            seen, units = np.unique(column[listed], return_inverse=True)
            table = np.repeat(targets.mean(axis=0)[:, None], len(categories), axis=1)
            for row, y in zip(table, targets[listed].T, strict=True):
                row[seen] = self._shrunk(units, y, row[0]) if seen.size else []
            found += list(table / table.sum(axis=0) if len(table) > 1 else table)
        return found

    def _shrunk(self, units: Ints, y: Floats, mean: float) -> Floats:
        """For units numbered from zero, each of which has records."""
        sizes, totals = np.bincount(units), np.bincount(units, y)
        if not isinstance(self.smooth, str):
            return (totals + self.smooth * mean) / (sizes + self.smooth)
        means = totals / sizes
        pure = np.abs(y - means[units]).max() <= 1e-12 * np.abs(y).max()
        if pure and (sizes - 1) @ ~np.isclose(means, np.median(y), 1e-12, 0) >= REPEATS:
            return means  # the category settles the target
        if sizes.size == 1 or sizes.max() == 1 or np.ptp(y) == 0:
            return np.full(sizes.size, mean)  # nothing tells the categories' spread from the noise
        if self.target_type_ != "continuous":
            return quiet_fit(Binomial(totals, sizes), by_precision=True).estimate
        if pure:
            return np.full(sizes.size, mean)
        order = np.argsort(units, kind="stable")
        return quiet_fit(Normal.from_samples(y[order], units[order]), by_precision=True).estimate


def _with_nan(X: Any) -> Any:
    """pandas's NA cannot be sorted among the categories, as NaN can."""
    if hasattr(X, "iloc"):
        holes = X.isna().to_numpy().any()
        return X.astype(object).where(X.notna(), np.nan) if holes else X
    if isinstance(X, np.ndarray) and X.dtype == object:
        return np.frompyfunc(lambda x: np.nan if type(x).__name__ == "NAType" else x, 1, 1)(X)
    return X


def _looked_up(codes: Ints, encodings: list[Floats], means: Floats) -> Floats:
    """An unseen category has the code −1, and so gets the mean that is put last."""
    columns = [
        np.append(values, means[k % means.size])[codes[:, k // means.size]]
        for k, values in enumerate(encodings)
    ]
    return np.column_stack(columns)
