import numpy as np
from scipy import stats

from ebshuffle.fitting.exchangeable import condensed
from ebshuffle.integration.rows import Rows
from ebshuffle.likelihoods.normal import GAUSSIAN
from ebshuffle.priors.smooth import Hints, fit_prior

SHARES = (np.arange(20_000) + 0.5) / 20_000


def lead(x):
    return fit_prior(condensed(Rows.single(GAUSSIAN, x, np.ones(x.size)))[0], Hints()).evidence


def test_a_large_normal_table_is_no_evidence_against_a_normal_prior():
    assert lead(stats.norm.ppf(SHARES, scale=2)) < 1


def test_a_large_heavy_tailed_table_is():
    assert lead(1.5 * stats.t.ppf(SHARES, 5)) > 100
