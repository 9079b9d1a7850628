import numpy as np
import pandas as pd
import pytest

import ebshuffle as eb
from tests.released.models import table

FORMULA = "y ~ x + (1 | id)"


@pytest.fixture(scope="module")
def ratings():
    rng = np.random.default_rng(0)
    film = np.repeat(np.arange(200), 30)
    return pd.DataFrame({"id": film, "y": rng.normal(rng.normal(3.5, 0.5, 200)[film], 1)})


def test_an_update_is_the_conjugate_step_from_the_posterior(ratings):
    fit = eb.from_formula("y ~ (1 | id)", ratings, method="mixed")
    effects = fit.effects()
    noise = effects.estimate[effects.term == "residual"].item() ** 2
    found = fit.predict({"id": [7], "y": [1.0]}, update=True)
    precision = 1 / fit.sd[7] ** 2 + 1 / noise
    mean = (fit.estimate[7] / fit.sd[7] ** 2 + 1 / noise) / precision
    assert (found.estimate[0], found.sd[0]) == pytest.approx((mean, precision**-0.5), rel=3e-3)


def test_a_new_unit_is_a_stranger_either_way(ratings):
    fit, new = eb.from_formula("y ~ (1 | id)", ratings), {"id": [7, 999], "y": [1.0, 1.0]}
    updated, strangers = fit.predict(new, update=True), fit.predict(new)
    assert updated.estimate[1] == pytest.approx(strangers.estimate[1], abs=0.01)
    assert updated.sd[0] < 0.5 * strangers.sd[0]


def test_an_update_needs_a_formula():
    with pytest.raises(eb.InputError, match="update needs from_formula"):
        eb.fit(eb.Normal([1, 2, 3], 1)).predict(eb.Normal([1], 1), update=True)


@pytest.mark.parametrize("update", [[], ["--update"]])
def test_the_command_judges_by_a_saved_model_as_by_its_table(update, command, tmp_path):
    table(24, 6).to_csv(tmp_path / "past.csv", index=False)
    new = table(4, 6, 22).to_csv(index=False)
    assert command(["fit", "past.csv", "--formula", FORMULA, "--save", "m.json"]).status == 0
    saved = command(["fit", "in.csv", "--learn-from", "m.json", *update], new).frame()
    again = command(["fit", "in.csv", "--formula", FORMULA, "--learn-from", "past.csv", *update])
    pd.testing.assert_frame_equal(saved, again.frame())
    library = eb.load("m.json").predict(table(4, 6, 22), update=bool(update))
    np.testing.assert_allclose(saved.estimate, library.estimate)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ("--learn-from m.json --method mixed", "fitted with --method 'smooth'"),
        ("--learn-from cut.json", "--learn-from: .*cut short"),
        ("--update", "--update needs"),
        ("--save in.csv", "in.csv"),
        ("--save other.json --by kind", "--by"),
    ],
)
def test_the_command_refuses_what_contradicts_the_model(options, problem, command, tmp_path):
    text, line = table(24, 1).to_csv(index=False), "fit in.csv --estimate y --se se"
    assert command(f"{line} --save m.json", text).status == 0
    (tmp_path / "cut.json").write_text((tmp_path / "m.json").read_text()[:500])
    done = command(f"{line} {options}")
    assert done.status == 2
    assert pd.Series(done.err).str.contains(problem).item()
    assert (tmp_path / "in.csv").read_text() == text


def test_an_update_names_the_units_that_have_no_past(ratings):
    fit = eb.from_formula("y ~ (1 | id)", ratings)
    assert not fit.predict({"id": [7], "y": [1.0]}, update=True).info.warnings
    [note] = fit.predict({"id": [7, "S8"], "y": [1.0, 2]}, update=True).info.warnings
    assert "1 unit of these 2, so they have no past: 'S8'" in note


def test_a_renamed_outcome_is_named(ratings):
    fit, new = eb.from_formula("y ~ (1 | id)", ratings), {"id": [7], "score": [1.0]}
    assert "lacks 'y'" in fit.predict(new).info.warnings[0]
    with pytest.raises(eb.InputError, match="none in 'y'"):
        fit.predict(new, update=True)


def test_saving_does_not_lose_new_records_in_silence(ratings, tmp_path):
    fit, new = eb.from_formula("y ~ (1 | id)", ratings), {"id": [7], "y": [1.0]}
    with pytest.raises(eb.InputError, match="would lose the new records"):
        fit.predict(new, update=True).save(tmp_path / "model.json")
    with pytest.warns(eb.ShuffleWarning, match="nothing of its rows"):
        fit.predict(new).save(tmp_path / "model.json")


def test_a_covariate_in_other_units_is_named():
    fit, new = eb.from_formula(FORMULA, table(24, 6)), table(2, 6)
    assert not fit.predict(new).info.warnings
    assert "'x' are over 10 sds" in fit.predict(new.assign(x=100 * new.x)).info.warnings[0]
    with pytest.warns(eb.ShuffleWarning, match="same units"):
        fit.predict_records(new.assign(x=100 * new.x))
