import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import ebshuffle as eb
from ebshuffle.report.fit_plots import PLOTS
from tests.support import DEATHS, FAMILIES, OPERATIONS, build, simulate

LABELS = ["$\\notmath{$", "<b>x</b>", "a very long name " * 9, *"DEFGHIJKL"]
KINDS = [kind for kind in PLOTS if kind not in ("map", "outcomes", "trend")]
FIT = eb.fit(eb.Binomial(DEATHS, OPERATIONS, labels=LABELS))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("kind", KINDS)
def test_each_plot_draws_on_a_given_axes_and_stays_inside_its_own_figure(kind):
    figure, ax = pyplot.subplots()
    assert FIT.plot(kind, ax=ax) is figure
    own = FIT.plot(kind)
    own.canvas.draw()
    box = own.get_tightbbox()
    assert min(box.x0, box.y0, own.get_figwidth() - box.x1, own.get_figheight() - box.y1) > -0.02


def test_the_lines_join_raw_estimates_to_shrunken_ones():
    drawn = {tuple(line.get_ydata()) for line in FIT.plot().axes[0].lines[:12]}
    assert drawn == set(zip(FIT.raw, FIT.estimate, strict=True))


@pytest.mark.parametrize("method", ["smooth", "shuffle"])
@pytest.mark.parametrize("family", FAMILIES)
def test_odd_tables_can_be_drawn(family, method):
    for p in 1, 5:
        first, *rest = simulate(family, p + 1, np.random.default_rng(0))[1]
        fit = eb.fit(build(family, [*first[:p], None], *rest), method=method)
        assert all(fit.plot(kind).axes[0].has_data() for kind in KINDS)


def test_a_large_table_is_thinned_and_says_so():
    ax = (
        eb.fit(eb.Normal(np.random.default_rng(0).normal(0, 2, 50_000), 1))
        .plot("intervals")
        .axes[0]
    )
    assert "200 of 50,000" in ax.get_title()


def test_a_wild_value_is_left_off_the_scale_with_a_note():
    fit = eb.fit(eb.Normal([*np.random.default_rng(0).normal(0, 2, 99), 1e6], 1))
    for kind in "shrinkage", "intervals", "distribution", "check":
        ax = fit.plot(kind).axes[0]
        assert "off the scale" in ax.get_title()
        assert max(*ax.get_xlim(), *ax.get_ylim()) < 200


def test_the_discovery_curve_starts_at_one_and_passes_through_the_sample():
    fit = eb.species([9, 4, 2, 2, 1, 1, 1])
    draws, found = fit.plot("discovery").axes[0].lines[0].get_data()
    np.testing.assert_allclose(np.interp([1, 19, 20], draws, found), [1, 7 - 3 / 20, 7], atol=1e-9)
    assert fit.plot().axes[0].has_data()


def test_text_and_notebook_displays():
    assert "12 units with binomial data, by the smooth shuffle" in repr(FIT)
    assert len(repr(eb.fit(eb.Poisson(range(500)))).splitlines()) == 16
    assert "&lt;b&gt;x&lt;/b&gt;" in FIT._repr_html_()
    assert "Chao1" in repr(eb.species([3, 1, 1]))


def test_the_funnel_has_the_limits_of_chance_and_names_its_outlier():
    rng = np.random.default_rng(0)
    exposure = np.geomspace(1, 300, 30)
    counts = rng.poisson(exposure * np.where(np.arange(30) == 25, 2, 1))
    counts[0] = 0
    fit = eb.fit(eb.Poisson(counts, exposure, labels=[f"u{k}" for k in range(30)]))
    [ax] = fit.plot("funnel").axes
    names = [text.get_text() for text in ax.texts]
    assert (names[0], "u0" in names, len(names) < 4) == ("u25", False, True)
    for line, share in zip(ax.lines, (0.025, 0.975), strict=False):
        size, rate = line.get_data()
        exact = stats.poisson.ppf(share, size * fit.summary().mean.value)
        np.testing.assert_allclose(rate * size, exact, atol=1.6)


def test_the_effects_plot_has_a_panel_for_each_term():
    fit = eb.fit(
        eb.Binomial(DEATHS, OPERATIONS),
        group=eb.Nested(list("abc") * 4),
        covariates={"x": range(12)},
    )
    spreads, *terms = fit.plot("effects").axes
    assert (len(spreads.patches), len(terms)) == (3, 2)
    with pytest.raises(eb.InputError, match="structure"):
        FIT.plot("effects")
