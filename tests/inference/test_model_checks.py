"""Where the model cannot be right, a warning names the cure; and elsewhere there is none."""

import numpy as np
import pytest
from scipy import stats

import ebshuffle as eb
from tests.support import warned

pytestmark = pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")


@pytest.mark.parametrize("wrong", [False, True])
def test_a_curved_covariate(wrong):
    x, rng = np.linspace(-2, 2, 200), np.random.default_rng(0)
    fit = eb.fit(eb.Normal(rng.normal(x + wrong * x**2), 1), covariates={"x": x})
    assert warned(fit, "is curved") == wrong


@pytest.mark.parametrize("wrong", [False, True])
def test_blocks_whose_spreads_differ(wrong):
    block, rng = np.arange(400) // 50, np.random.default_rng(0)
    theta = block + rng.normal(0, np.where(wrong & (block < 2), 3, 0.5))
    assert (
        warned(
            eb.fit(eb.Normal(rng.normal(theta), 1), group=eb.Nested(block)), "spread more widely"
        )
        == wrong
    )


@pytest.mark.parametrize("wrong", [False, True])
def test_nearly_all_counts_hidden(wrong):
    counts = np.random.default_rng(0).poisson(6 if wrong else 14, 300)
    fit = eb.fit(eb.Poisson(np.where(counts < 10, np.nan, counts), suppressed=(0, 9)))
    assert warned(fit, "obtain the zeros") == wrong


def test_two_arms_are_tested_exactly():
    fit = eb.fit(eb.Normal.from_arms([50], [50], [450], [500]))
    wanted = stats.fisher_exact([[50, 0], [450, 50]], alternative="greater").pvalue
    assert fit.test(1, alternative="greater").qvalue[0] == pytest.approx(wanted)
