"""What a file holds, and what becomes of a bad one."""

import datetime
import json
import os
import re
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import special

import ebshuffle as eb
from benchmarks import fuzz_saved
from benchmarks.own_family import Overdispersed
from ebshuffle.data.case_mix import gauss_rule
from ebshuffle.saved import codec, file, labels
from ebshuffle.saved.model import MODEL
from tests.released.models import FOLDER, SAMPLES, table
from tests.support import DEATHS, OPERATIONS, ROOT

TEXT = (FOLDER / "normal.json").read_text()
WHOLE = json.loads(TEXT)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def reloaded(fit, path):
    fit.save(path)
    return eb.load(path)


BAD = {
    "": "is empty",
    TEXT[:-200]: "cut short",
    "id,y\n1,2\n": "no model",
    '{"type": "FeatureCollection"}': "no model",
    "\x80\x04\x95": "no model",
    '{"format": "ebshuffle model", "x": ' + "[" * 10**5: "cut short or damaged",
    json.dumps(WHOLE | {"version": 2}): "version 2 .* upgrade",
    json.dumps(WHOLE | {"version": "1"}): "its version is '1'",
    json.dumps(WHOLE | {"seed": "7"}): "checksum does not match",
}


@pytest.mark.parametrize(("text", "problem"), BAD.items(), ids=BAD.values())
def test_a_bad_file_gets_one_error_that_names_it(text, problem, path):
    path.write_text(text, encoding="latin-1")
    with pytest.raises(eb.InputError, match=rf"model\.json.* {problem}"):
        eb.load(path)


def test_an_oversized_file_and_what_is_no_file_are_refused(path):
    with pytest.raises(eb.InputError, match=r"cannot read .*No such file"):
        eb.load(path)
    with pytest.raises(eb.InputError, match="not an ordinary file"):
        eb.load(path.parent)
    with pytest.raises(eb.InputError, match="must name a file, not 3"):
        eb.load(3)
    path.write_text(TEXT)
    os.truncate(path, 2**30)
    with pytest.raises(eb.InputError, match="1,024 MiB"):
        eb.load(path)


def test_an_edit_behind_a_mended_checksum_is_named_by_its_place(path):
    whole = json.loads(TEXT)
    whole["model"]["data"]["measure"]["family"] = "os.system"
    path.write_text(json.dumps(whole | {"checksum": file.checksum(whole)}))
    with pytest.raises(eb.InputError, match=r"at model/data/measure/family, 'os.system' is unkn"):
        eb.load(path)


@pytest.mark.parametrize("name", ["normal", "counts", "ratings"])
def test_a_file_that_another_tool_wrote_again_still_opens(name, path):
    def as_in_javascript(text):
        return int(float(text)) if float(text) % 1 == 0 else float(text)

    whole = json.loads((FOLDER / f"{name}.json").read_text(), parse_float=as_in_javascript)
    text = json.dumps(whole, indent=2, sort_keys=True, ensure_ascii=False)
    path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    ask = SAMPLES[name][1]
    np.testing.assert_equal(ask(eb.load(path)), ask(eb.load(FOLDER / f"{name}.json")))


def test_arrays_without_their_zeros_share_one_limit():
    kind, empty = codec.ListOf(codec.numbers(2, "cells")), {"at": [], "values": []}
    with pytest.raises(codec.DamageError) as raised:
        kind.read(5 * [empty | {"shape": [2, 2 * 10**6]}], codec.Context())
    assert (raised.value.path, raised.value.problem) == (["2"], "its arrays are too large")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("counts", r'"size":\d[^,}\]]*(?=})', '"size":-1.5'),
        ("counts", r'"inner":\[[^]]*]', '"inner":[99]'),
        ("counts", r'("xy":{"shape":[^]]*],"values":\[)[^,]*', r'\1"nan"'),
        ("ratings", r'"thresholds":\[', '"thresholds":[' + "0," * 7000),
    ],
    ids=range(4),
)
def test_values_that_no_fit_gives_are_refused_on_loading(name, old, new, path):
    text, changes = re.subn(old, new, (FOLDER / f"{name}.json").read_text())
    assert changes
    path.write_text(json.dumps(json.loads(text) | {"checksum": file.checksum(json.loads(text))}))
    with pytest.raises(eb.InputError, match="damaged or was edited: at model/"):
        eb.load(path)


def test_a_seeded_part_of_the_fuzzing(tmp_path):
    assert len({fuzz_saved.check(seed, tmp_path) for seed in range(200)}) >= 3


def test_a_save_that_fails_leaves_the_old_file(path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    path.write_text(TEXT)
    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(eb.InputError, match="No space left"):
        eb.fit(eb.Binomial(DEATHS, OPERATIONS)).save(path)
    assert (path.read_text(), list(path.parent.iterdir())) == (TEXT, [path])


def test_a_family_of_ones_own_is_refused_by_name(path):
    fit = eb.from_formula("count ~ x + (1 | id)", table(12, 4), family=Overdispersed())
    with pytest.raises(eb.InputError, match="family 'Overdispersed' is your own code"):
        fit.save(path)


def test_a_loaded_model_saves_the_same_file(path):
    eb.load(FOLDER / "normal.json").predict(eb.Normal([12], 1)).save(path)
    assert json.loads(path.read_text())["checksum"] == WHOLE["checksum"]


@pytest.mark.parametrize("method", ["smooth", "mixed"])
def test_the_file_holds_no_record_and_does_not_grow_with_them(method, path):
    sizes = []
    for each in 20, 400:
        rows = table(15, each)
        eb.from_formula("y ~ x + (1 | id) + (1 | rater)", rows, method=method).save(path)
        held = set(re.findall(r"\d\.\d{8}", path.read_text()))
        given = {f"{abs(value):.12f}"[-14:-4] for value in [*rows.x[1:], *rows.y[1:]]}
        assert not held & given
        sizes.append(path.stat().st_size)
    assert sizes[1] < 1.3 * sizes[0]


def test_a_logistic_model_keeps_a_few_nodes_and_not_each_records_score(path):
    rows = table(25, 8).assign(yes=lambda d: d.y > 10)
    eb.from_formula("yes ~ x + (1 | id)", rows, family="binomial", method="mixed").save(path)
    lists = re.findall(r'"scores":\[([^]]*)]', path.read_text())
    assert 0 < max(one.count(",") for one in lists) < 15


@pytest.mark.parametrize("sd", [0.01, 1, 8])
def test_those_nodes_average_a_logistic_curve_as_the_records_do(sd):
    rng = np.random.default_rng(0)
    scores, shares, levels = (
        sd * rng.gumbel(size=200),
        rng.dirichlet(np.ones(200)),
        np.arange(-9, 9),
    )
    nodes, weights = gauss_rule(scores, shares)
    found, exact = (special.expit(levels[:, None] + x) for x in (nodes, scores))
    np.testing.assert_allclose(found @ weights, exact @ shares, atol=1e-8)


def test_a_panels_file_does_not_keep_the_signs_of_its_last_records():
    assert not re.search(r"-0\.0[],]", (FOLDER / "counts.json").read_text())


LABELS = {
    "numbers": lambda k: k / 2,
    "large": lambda k: 2**62 + k,
    "text": lambda k: f"{k:03}\u202e é",
    "dates": lambda k: datetime.date(2020, 1, 1 + k),
    "moments": lambda k: pd.Timestamp("2020-10-25", tz="Europe/Paris") + pd.Timedelta(k, "h"),
    "durations": lambda k: pd.Timedelta(k, "h"),
    "periods": lambda k: pd.Period("2020Q1") + k,
    "intervals": lambda k: pd.Interval(k, k + 1),
    "decimals": lambda k: Decimal(k) / 10,
    "uuids": lambda k: uuid.UUID(int=k),
    "tuples": lambda k: ("a", k),
}


@pytest.mark.parametrize("label", LABELS.values(), ids=LABELS)
def test_labels_of_each_type_match_after_loading(label, path):
    rows = table(24, 1)
    blocks = pd.Series([label(k) for k in rows.block.tolist()])
    fit = eb.fit(eb.Normal(rows.y + 3 * rows.block, 1), group=eb.Nested(blocks), method="mixed")
    unseen, group = eb.Normal(np.zeros(24), np.inf), eb.Nested(blocks)
    found = reloaded(fit, path).predict(unseen, group=group).estimate
    assert np.ptp(found) > 10
    np.testing.assert_allclose(found, fit.predict(unseen, group=group).estimate)


def test_data_that_do_not_match_are_told_what_is_expected():
    plain, formula = eb.load(FOLDER / "normal.json"), eb.load(FOLDER / "costs.json")
    for model, given, expected in [
        (plain, eb.Binomial([1], [4]), "Normal"),
        (plain, table(2, 3), "Normal data"),
        (formula, eb.Normal([1], 1), "columns .*'cost'"),
        (formula, table(2, 3).drop(columns="x"), "'x'"),
        (eb.load(FOLDER / "structure.json"), eb.Poisson([1], 1), "group"),
    ]:
        with pytest.raises(eb.InputError, match=expected):
            model.predict(given)


def test_threads_get_the_answers_of_one():
    model, rows = eb.load(FOLDER / "costs.json"), table(24, 6)

    def answer(k):
        return model.predict(rows[6 * k : 6 * k + 3], update=True).to_frame()

    with ThreadPoolExecutor(4) as pool:
        for k, found in enumerate(pool.map(answer, range(12))):
            pd.testing.assert_frame_equal(found, answer(k), check_exact=True)


def test_a_fit_and_a_load_import_no_heavy_library(tmp_path):
    code = f"""
import sys, ebshuffle as eb
eb.fit(eb.Binomial({DEATHS}, {OPERATIONS})).save("model.json")
eb.load("model.json").predict(eb.Binomial([3], [40])).interval()
model = eb.load({str(FOLDER / "costs.json")!r})
model.predict(dict(cost=[1], x=[0], id=["a"], rater=[1])).interval()
print(*{{"polars", "shapely", "matplotlib", "sympy"}} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout.strip()) == (0, b""), done.stderr


def words_of(kind, seen):
    """The keys and the parts' names that a file can have."""
    if id(kind) in seen:
        return set()
    seen.add(id(kind))
    named = getattr(kind, "keys", {}) | getattr(kind, "parts", {})
    inner = [one for _, one in named.values()] + list(getattr(kind, "kinds", ()))
    inner += [kind.kind] if isinstance(getattr(kind, "kind", None), codec.Kind) else []
    return set(named).union(*(words_of(one, seen) for one in inner))


def test_the_page_describes_every_key():
    page = (ROOT / "docs/saved-format.md").read_text(encoding="utf-8")
    words = words_of(MODEL, set()) | set(WHOLE) | set(labels.TAGGED)
    assert len(words) > 200
    assert sorted(words - set(re.findall(r"`([^`]+)`", page))) == []
