from typing import get_args

import pytest

from ebshuffle.base import choices
from ebshuffle.data.record_families import FAMILIES
from ebshuffle.fitting.methods.registry import ENGINES, METHODS


@pytest.mark.parametrize(
    ("words", "taken"),
    [(choices.MethodName, METHODS), (choices.FamilyName, FAMILIES), (choices.EngineName, ENGINES)],
)
def test_an_editor_offers_the_words_that_are_taken(words, taken):
    assert set(get_args(words)) == set(taken)
