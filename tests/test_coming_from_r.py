"""Each row of "Coming from R" runs, and gives the quantity that it names."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import special, stats

import ebshuffle as eb
from tests.support import ROOT

RNG = np.random.default_rng(0)
school, covariate = np.arange(1200) // 30, RNG.normal(size=1200)
own, slope = RNG.normal(0, [[1], [0.5]], (2, 40))
signal = own[school] + (2 + slope[school]) * covariate
d = pd.DataFrame({"school": school, "x": covariate, "y": RNG.normal(5 + signal)})
d["died"] = RNG.binomial(1, special.expit(own[school] + covariate))
later = np.random.default_rng(1)
d["stars"] = np.digitize(own[school] + covariate + later.logistic(size=1200), [-1, 0, 2])
d["days"], d["ended"] = later.exponential(np.exp(-own[school] - covariate)), 1
theta = np.where(np.arange(120) < 30, RNG.normal(0, 4, 120), 0)
vi, z, n = RNG.chisquare(4, 120) / 8 + 0.5, RNG.normal(size=120), RNG.integers(5, 60, 120)
rate = RNG.beta(2, 30, 120)
yi, x, V = RNG.normal(theta, vi**0.5), RNG.binomial(n, rate), np.array([[1, 0.5], [0.5, 1]])
Bhat, Shat = theta[:, None] + RNG.multivariate_normal([0, 0], V, 120), np.ones((120, 2))
first, second = later.integers(40, size=(2, 2000))
won = later.binomial(1, special.expit(own[first] - own[second]))
NAMES = {
    "first": first,
    "second": second,
    "won": won,
    "eb": eb,
    "d": d,
    "yi": yi,
    "vi": vi,
    "z": z,
    "x": x,
    "n": n,
    "V": V,
    "Bhat": Bhat,
    "Shat": Shat,
}


def close(found, wanted, tolerance):
    return np.abs(np.subtract(found, wanted)).max() < tolerance


def beats(fit, truth):
    return np.mean((fit.estimate.T - truth) ** 2) < np.mean((fit.raw.T - truth) ** 2)


def blup(fit):
    mean, tau = fit.summary().mean.value, fit.summary().spreads.sd.iloc[0]
    return mean + (yi - mean) * tau**2 / (tau**2 + vi)


def rarefied(size):
    return np.sum(1 - stats.hypergeom.pmf(0, x.sum(), x, size))


ONES, TWOS = np.sum(x == 1), np.sum(x == 2)
CHECKS = {  # by how the R entry starts. Each takes the result and the package's fit
    "`lmer": lambda r, _: np.corrcoef(r.estimate, own)[0, 1] > 0.95,
    "`BTm": lambda r, _: np.corrcoef(r.estimate, own[r.labels.astype(int)])[0, 1] > 0.95,
    "`glmer": lambda r, _: close(r.summary().coefficients.estimate["x"], 1, 0.25),
    "`family = nbinom2": lambda r, _: close(r.estimate.mean(), d.died.mean(), 0.03),
    "`clmm": lambda r, _: close(r.summary().coefficients.estimate["x"], 1, 0.25),
    "`coxph": lambda r, _: close(r.summary().coefficients.estimate["x"], 1, 0.25),
    "`fixef": lambda r, _: close(r.estimate, [5 + own.mean(), 2 + slope.mean()], 0.1),
    "`VarCorr": lambda r, _: close(r.sd, [own.std(), slope.std(), 1], 0.15),
    "`ranef": lambda r, _: close(
        r.query("term == 'school' and level != '(sd)'").estimate, own - own.mean(), 0.6
    ),
    "`vcov": lambda r, _: close(np.diag(r) * 40, [own.var(), slope.var()], 0.1),
    "`confint": lambda r, _: (
        np.diff([r.lower, [own.std(), slope.std(), 1], r.upper], axis=0) > 0
    ).all(),
    "lmerTest's degrees": lambda r, _: close(r, 39, 2),  # just 39 if x were alike in all schools
    "lmerTest's `anova": lambda r, _: close(r.df2["x"], 39, 2) and r.pvalue["x"] < 1e-9,
    "`predict`:": lambda r, _: close(np.mean((r.lower < theta) & (theta < r.upper)), 0.92, 0.06),
    "`predict": lambda r, _: np.std(r - 5 - signal) < 0.35,
    "`blup": lambda r, fit: close(r, blup(fit), 1e-3),
    "`forest": lambda r, _: "Pooled" in [tick.get_text() for tick in r.axes[0].get_yticklabels()],
    "`eBayes": lambda r, _: r.rejected[:30].sum() > 5 * r.rejected[30:].sum(),
    "`squeezeVar": lambda r, _: (
        r.estimate.std() < vi.std() and close(r.estimate.mean(), vi.mean(), 0.1)
    ),
    "`get_pm": lambda r, fit: close(
        r, [f(fit.sample(4000), axis=0) for f in (np.mean, np.std)], 0.15
    ),
    "`get_lfsr": lambda r, _: r[30:].mean() > 0.6 and r[np.abs(theta) > 5].mean() < 0.05,
    "`get_pi0": lambda r, _: close(r, 0.8, 0.12),
    "`ashci": lambda r, _: np.mean((r[0] <= theta) & (theta <= r[1])) > 0.9,
    "`get_pp": lambda r, _: r[np.abs(yi) < 1].mean() < 0.25 and r[theta > 5].min() > 0.95,
    "`get_qvalue": lambda r, _: np.mean(theta[r < 0.05] == 0) < 0.2,
    "`posterior_sampler": lambda r, fit: close(r.mean(axis=0), fit.estimate, 0.35),
    "`add_ebb": lambda r, _: beats(r, rate),
    "`mu_pred": lambda r, _: beats(r, rate),
    "`iNEXT": lambda r, _: r.richness.value >= np.count_nonzero(x),
    "sample coverage": lambda r, _: close(r, 1 - ONES / x.sum(), 0.04),
    "`ChaoRichness": lambda r, _: close(r, np.count_nonzero(x) + ONES**2 / (2 * TWOS), 1.5),
    "`AsyEst": lambda r, _: close(r.value, x.sum() * (x.sum() - 1) / (x @ (x - 1)), 0.01),
    "`estimateD": lambda r, _: close(r.value, rarefied(20), 1e-6),
    "`datatype": lambda r, _: r.richness.value >= np.count_nonzero(x),
    "": lambda r, _: beats(r, theta),
}


@pytest.mark.filterwarnings("ignore::ebshuffle.ShuffleWarning")
def test_every_row():
    page = (ROOT / "docs/coming-from-r.md").read_text(encoding="utf-8").split("\n## ")[0]
    rows, wrong, fit = re.findall(r"^\|( \w*) ?\| (.*?) \| `(.*)` \|$", page, re.M), [], None
    assert len(rows) == page.count("\n| ") - 1
    for package, there, here in rows:
        result = eval(here.replace(r"\|", "|"), NAMES | {"fit": fit})
        fit = result if package.strip() else fit
        if not next(check for start, check in CHECKS.items() if there.startswith(start))(
            result, fit
        ):
            wrong.append(there)
    pyplot.close("all")
    assert wrong == []
