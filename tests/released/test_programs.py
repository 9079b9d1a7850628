"""Programs written against release 0.1 keep working."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.released import surface

SIGNATURES, FLAGS, COLUMNS, RESULTS = json.loads(Path(__file__).with_name("0.1.json").read_text())


@pytest.mark.parametrize("name", SIGNATURES)
def test_names_and_arguments_stay(name):
    old, new = SIGNATURES[name], surface.signatures()[name]
    by_position = [parameter[0] for parameter in old if "POSITIONAL" in parameter[1]]
    assert [parameter[0] for parameter in new[: len(by_position)]] == by_position
    assert [parameter for parameter in old if parameter not in new] == []
    added = [parameter for parameter in new if parameter not in old]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == []


def test_flags_stay():
    flags = surface.flags()
    assert [(name, f) for name in FLAGS for f in FLAGS[name] if f not in flags[name]] == []


@pytest.mark.parametrize("call", COLUMNS)
def test_columns_keep_their_places(call, command):
    found = list(command(call.replace(" - ", " in.csv "), surface.TABLE).frame())
    assert found[: len(COLUMNS[call])] == COLUMNS[call]


def test_named_methods_keep_their_results():
    found = surface.named_results()
    for name, values in RESULTS.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-5, atol=1e-8, err_msg=name)
