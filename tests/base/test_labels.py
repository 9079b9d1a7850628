import numpy as np
import pytest

import ebshuffle as eb
from ebshuffle.base.labels import matched, near_twins
from tests.support import warned

DATA = eb.Normal(np.arange(9.0), 1)
BLOCKS = ["Côte 1"] * 3 + ["Hill"] * 3 + ["Vale"] * 3
CLASSES = "school,class,y\n" + "".join(
    f"S{k // 6},{k // 3 % 2 + 1},{k * k % 7 + 9 * (k > 14)}\n" for k in range(18)
)


@pytest.mark.parametrize("twin", ["Co\u0302te 1", "Ｃôte １", " Côte\u00a01", "Côte 1\u200b"])
@pytest.mark.parametrize("group", [eb.Nested, eb.Strata])
def test_the_same_text_is_one_label(group, twin):
    found, wanted = (eb.fit(DATA, group=group(x)) for x in ([twin, *BLOCKS[1:]], BLOCKS))
    np.testing.assert_allclose(found.estimate, wanted.estimate)


@pytest.mark.parametrize("twin", ["CÔTE 1", "Côte 1.", "Cote 1", "Côte-1"])
def test_near_twins_get_a_warning(twin):
    labels = [twin, *BLOCKS[1:]]
    for known in {"group": eb.Nested(labels)}, {"group": eb.Strata(labels)}, {"covariates": labels}:
        assert warned(eb.fit(DATA, **known), "nearly the same")
    assert warned(eb.fit(eb.Normal.from_samples(DATA.raw, labels)), "nearly the same")


def test_labels_that_differ_are_no_twins():
    assert near_twins("x", ["A+", "A-", "A", "1.1", "11", "-1", "1"]) == []


def test_codes_match_without_zeros_only_where_that_is_clear():
    assert matched(["06001", "06003"], [6001, 7])[0] == ["06001", 7]
    assert matched(["01", "001"], ["1"])[0] == ["1"]


def test_the_command_takes_one_text_for_one_unit(command):
    table = "id,y\nCôte,1\nCo\u0302te,3\nHill,4\nHill,8\n"
    assert command("fit in.csv --id id --value y", table).frame().raw.tolist() == [2, 6]


def test_reused_ids_are_named_with_their_block(command):
    assert "S2 / 2" in command("fit in.csv --id class --value y --nested school", CLASSES).err
    with pytest.raises(eb.InputError, match="combine them"):
        eb.fit(eb.Normal.from_samples(range(6), [1, 1, 2, 2, 1, 2]), group=eb.Nested([*"aaaabb"]))
