"""Every public name explains its parameters and has an example, which runs."""

import doctest
import inspect

import numpy as np
import pytest

import ebshuffle as eb
from ebshuffle.sklearn import ShuffleEncoder

PUBLIC = {name: getattr(eb, name) for name in eb.__all__} | {"ShuffleEncoder": ShuffleEncoder}
NOT_CALLED = [
    "Fit",
    "SpeciesFit",
    "Prior",
    "Info",
    "Ranks",
    "Discoveries",
    "Estimate",
    "Risk",
    "Predictor",
]
NOT_CALLED += ["Summary", "Invariance", "Family", "InputError", "ShuffleWarning"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ">>>" in PUBLIC[name].__doc__
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"eb": eb, "np": np}):
        assert runner.run(test).failed == 0


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in NOT_CALLED])
def test_the_parameters_are_explained(name):
    text, parameters = PUBLIC[name].__doc__, inspect.signature(PUBLIC[name]).parameters
    assert [p for p in parameters if f":param {p}:" not in text and f"``{p}``" not in text] == []
