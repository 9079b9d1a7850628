"""The summary's figures, the reader's words, and the forest plot and the map."""

import numpy as np
import pandas as pd
import pytest
import shapefile
from matplotlib import pyplot
from scipy import stats

import ebshuffle as eb
from tests.support import BCG, DEATHS, OPERATIONS, squares, warned

pytestmark = pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")
LOG_RATIO, SE = BCG.y, BCG.se
NAMES = [f"a{k}" for k in range(16)]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def near(found, wanted):
    np.testing.assert_allclose(found, wanted, atol=1e-3)


def test_mixed_gives_metafors_figures():
    found = eb.fit(eb.Normal(LOG_RATIO, SE), method="mixed").summary()
    near(
        [found.mean.value, found.coefficients.se.iloc[0], found.spreads.sd.iloc[0]],
        [-0.7145, 0.1798, 0.5597],
    )
    near(
        [found.i2, found.q, found.new_unit.lower, found.new_unit.upper],
        [0.9222, 152.233, -1.8667, 0.4376],
    )
    fit = eb.fit(eb.Normal(LOG_RATIO, SE), covariates={"ablat": BCG.Latitude}, method="mixed")
    near(fit.summary().coefficients[["estimate", "se"]], [[0.2515, 0.2491], [-0.0291, 0.0072]])
    near(fit.summary().spreads.sd, [0.2763])
    near(
        fit.predict(eb.Normal([0], np.inf), covariates={"ablat": [40]}).interval(),
        [[-1.5059], [-0.3193]],
    )


def test_the_forest_has_metafors_weights():
    ax = eb.fit(eb.Normal(LOG_RATIO, SE), method="mixed").plot("forest").axes[0]
    texts, weights = [text.get_text() for text in ax.texts], 1 / (SE**2 + 0.5597**2)
    assert texts[3:29:2] == [f"{share:.1%}" for share in weights / weights.sum()]
    assert {"-0.71 [-1.07, -0.36]", " [-1.87, 0.44]"} <= set(texts)


def test_the_words_come_from_the_columns(tmp_path):
    table = pd.DataFrame({"deaths": DEATHS, "n": OPERATIONS, "hospital_id": range(1, 13)})
    fit = eb.fit(eb.Binomial(table.deaths, table.n, labels=table.hospital_id))
    first, *_, last = repr(fit).splitlines()
    assert first.startswith(
        f"Over 12 hospitals, the pooled rate of deaths is {100 * fit.summary().mean.value:.3g}%"
    )
    assert "smooth shuffle" in last
    assert "12 wards, the pooled rate of falls" in repr(
        fit.summary(per=1000, measure="falls", units="wards")
    )
    fit.save_report(tmp_path / "r.html", measure="<b>deaths")
    page = (tmp_path / "r.html").read_text()
    assert "The highest is hospital 8" in page
    assert 'data-value="810.0"' in page
    assert "<b>deaths" not in page


def test_findings_count_suppressed_units(tmp_path):
    data = eb.Poisson(
        [None, 30, 25, 40, None, 22],
        [9000, 1000, 1000, 1000, 300, 1000],
        suppressed=(1, 9),
        labels=list("uvwxyz"),
    )
    eb.fit(data).save_report(tmp_path / "r.html")
    assert "The lowest is u," in (tmp_path / "r.html").read_text()


def test_the_expected_loss_has_its_closed_form():
    z = np.array([-1, 0.3, 2])
    near(
        eb.fit(eb.Normal(2 * z, 2), method="mle").expected_loss(0),
        2 * (stats.norm.pdf(z) - z * stats.norm.sf(z)),
    )


def test_ranks_and_discoveries_are_labelled():
    fit = eb.fit(eb.Normal({"a": 0.1, "b": 9, "c": -0.2}, 1))
    assert fit.ranks().to_frame().loc["b", "rank"] == pytest.approx(1, abs=0.01)
    assert fit.test(0).to_frame().discovery.to_dict() == {"a": False, "b": True, "c": False}


def test_shapes_give_the_queens_neighbours(tmp_path):
    with shapefile.Writer(tmp_path / "grid") as writer:
        writer.field("name")
        for feature in squares(4)["features"]:
            writer.shape(feature["geometry"])
            writer.record(feature["properties"]["name"])
    pairs = [
        (f"a{a}", f"a{b}")
        for b in range(16)
        for a in range(b)
        if np.abs(np.subtract(divmod(a, 4), divmod(b, 4))).max() == 1
    ]
    data = eb.Normal(np.arange(16) / 3, 1, labels=NAMES)
    for source in squares(4), tmp_path / "grid.shp":
        near(
            eb.fit(data, group=eb.Adjacent.from_shapes(source, "name")).estimate,
            eb.fit(data, group=eb.Adjacent(pairs)).estimate,
        )


def test_ids_without_shapes_are_named():
    group = eb.Adjacent.from_shapes(squares(4), "name")
    assert warned(
        eb.fit(eb.Normal(np.arange(16), 1, labels=[*NAMES[1:], "Atlantis"]), group=group),
        "without a shape on the map: 'Atlantis'",
    )
    with pytest.raises(eb.InputError, match="no id matches a shape"):
        eb.fit(eb.Normal([1, 2], 1, labels=["x", "y"]), group=group)
    with pytest.raises(eb.InputError, match="has no property 'NAME'; it has 'name'"):
        eb.Adjacent.from_shapes(squares(2), "NAME")


def test_the_map_colours_each_area_by_its_own_value():
    fit = eb.fit(eb.Normal(np.arange(16.0), 0.5, labels=NAMES[::-1]))
    raw, estimated = fit.plot("map", shapes=squares(4), id="name").axes[0].collections
    near([raw.get_array(), estimated.get_array()], [fit.raw[::-1], fit.estimate[::-1]])


def test_the_trend_and_the_outcomes_are_drawn():
    unit, time = np.divmod(np.arange(60), 6)
    y = np.random.default_rng(0).normal(unit)
    fit = eb.fit(eb.Normal(y, 1), group=eb.Panel(unit, time))
    past, ahead, _ = fit.plot("trend", show=[3]).axes[0].lines
    near(past.get_ydata(), fit.estimate[unit == 3])
    near(ahead.get_ydata()[-1], fit.forecast(8).estimate[3])
    wide = eb.fit(eb.Normal(y.reshape(20, 3), 1))
    near(
        wide.plot("outcomes").axes[0].images[0].get_array(), wide.summary().correlations["outcomes"]
    )


def test_a_report_on_records_names_the_residual_and_keeps_its_plurals(tmp_path):
    rng, county = np.random.default_rng(0), np.arange(200) // 10
    table = {"y": rng.normal(rng.normal(size=20)[county]), "county": county}
    eb.from_formula("y ~ 1 + (1 | county)", table).save_report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "If all counties were truly alike" in page
    assert "variance between records" in page
    assert "residual" in page
    assert "units' own" not in page


def test_two_arms_means_are_said_to_give_a_difference():
    fit = eb.fit(eb.Normal.from_means([11, 12, 10], 4, 800, 10, 4, 800))
    assert "the pooled difference is" in str(fit)
