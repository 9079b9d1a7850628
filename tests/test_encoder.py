import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.model_selection import GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import TargetEncoder
from sklearn.utils import estimator_checks

from ebshuffle.sklearn import ShuffleEncoder

RNG = np.random.default_rng(0)
CODES, EFFECTS = RNG.integers(200, size=1000), RNG.normal(0, 0.4, 200)
X = pd.DataFrame({"shop": CODES.astype(str), "kind": RNG.choice(["a", "b", None], 1000)})
X["size"] = RNG.choice([1, 2, np.nan], 1000)
Y = RNG.normal(EFFECTS[CODES])
TARGETS = {
    "continuous": Y,
    "binary": np.where(Y > 0, "up", "down"),
    "multiclass": np.digitize(Y, [-1, 1]),
}


@estimator_checks.parametrize_with_checks([ShuffleEncoder()])
def test_the_estimator_checks(estimator, check):
    assert check(estimator) is None


@pytest.mark.parametrize("kind", TARGETS)
def test_with_a_fixed_smoothing_it_is_target_encoder(kind):
    new = pd.DataFrame({"shop": ["7", "unseen"], "kind": [None, "c"], "size": [np.nan, 9]})
    ours = ShuffleEncoder(smooth=4.0, cv=KFold(3)).set_output(transform="pandas")
    theirs, y = TargetEncoder(smooth=4.0).set_output(transform="pandas"), np.asarray(TARGETS[kind])
    crossed = pd.concat(
        theirs.fit(X.iloc[train], y[train]).transform(X.iloc[held])
        for train, held in KFold(3).split(X)
    )
    pd.testing.assert_frame_equal(ours.fit_transform(X, TARGETS[kind]), crossed)
    theirs.fit(X, TARGETS[kind])
    pd.testing.assert_frame_equal(ours.transform(new), theirs.transform(new))
    assert ours.target_type_ == kind


def test_its_values_are_nearer_the_truth():
    found = [e().fit(X, Y).transform(X)[:, 0] for e in (ShuffleEncoder, TargetEncoder)]
    ours, theirs = np.mean((found - EFFECTS[CODES]) ** 2, axis=1)
    assert ours < 0.7 * theirs


def test_cross_fitting_does_not_leak_a_rows_own_target():
    noise, encoder = RNG.normal(size=1000), ShuffleEncoder(random_state=0)
    crossed, leaked = encoder.fit_transform(X[["shop"]], noise), encoder.transform(X[["shop"]])
    assert (
        np.corrcoef(crossed[:, 0], noise)[0, 1]
        < 3 / 1000**0.5
        < np.corrcoef(leaked[:, 0], noise)[0, 1]
    )
    held = ShuffleEncoder(cv=GroupKFold(2)).fit_transform(X[["shop"]], Y, groups=CODES)
    assert np.unique(held).size == 2


def test_groups_are_routed_to_the_splitter():
    X, y, groups = np.arange(60)[:, None] % 4, np.cos(np.arange(60)), np.arange(60) // 10
    wanted = ShuffleEncoder(cv=GroupKFold(3)).fit_transform(X, y, groups)
    with sklearn.config_context(enable_metadata_routing=True):
        found = make_pipeline(ShuffleEncoder(cv=GroupKFold(3))).fit_transform(X, y, groups=groups)
    np.testing.assert_array_equal(found, wanted)


def test_pandas_na_is_a_category():
    X, y = pd.DataFrame({"c": pd.array(["a", None, "b"] * 20, dtype="string")}), [0.5, 9, 1] * 20
    assert ShuffleEncoder().fit(X, y).transform(X)[:3, 0].tolist() == [0.5, 9, 1]
