"""Programs written against each release keep working."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.released import models, surface

PINS = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))]
SIGNATURES, FLAGS, COLUMNS, RESULTS = (
    [entry for part in parts for entry in part.items()] for parts in zip(*PINS, strict=True)
)


def each(entries):
    return pytest.mark.parametrize(("name", "old"), entries, ids=[name for name, _ in entries])


@each(SIGNATURES)
def test_names_and_arguments_stay(name, old):
    new = surface.signatures()[name]
    by_position = [parameter[0] for parameter in old if "POSITIONAL" in parameter[1]]
    assert [parameter[0] for parameter in new[: len(by_position)]] == by_position
    assert [parameter for parameter in old if parameter not in new] == []
    added = [parameter for parameter in new if parameter not in old]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == []


@each(FLAGS)
def test_flags_stay(name, old):
    assert set(old) <= set(surface.flags()[name])


@each(COLUMNS)
def test_columns_keep_their_places(name, old, command):
    found = list(command(name.replace(" - ", " in.csv "), surface.TABLE).frame())
    assert found[: len(old)] == old


def test_named_methods_keep_their_results():
    found = surface.named_results()
    for name, values in RESULTS:
        np.testing.assert_allclose(found[name], values, rtol=1e-5, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("name", models.SAMPLES)
def test_saved_models_open_and_answer_as_they_did(name):
    np.testing.assert_allclose(models.answers(name), models.expected()[name], rtol=1e-6)
