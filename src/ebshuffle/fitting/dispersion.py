"""Do a unit's counts vary more than Poisson or binomial ones?

Only the variation within units is used, since that between them may all be real. With a dispersion
α, a record's variance is V(1 + αc), where V is the plain family's. For counts c is the mean, and α
is 1/size. For n trials c is n − 1, and α is 1/(precision + 1).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..data.case_mix import logistic_intercepts
from ..data.samples import as_regression, scored_records
from ..data.scored import Scored
from ..effects.propagation import finest_intercepts
from ..likelihoods.beta_binomial import BetaBinomial
from ..likelihoods.binomial import BinomialLikelihood
from ..likelihoods.gamma_records import GammaRecords
from ..likelihoods.named import NamedFamily
from ..likelihoods.negative_binomial import NegativeBinomial
from ..likelihoods.poisson import PoissonLikelihood
from .model import Model
from .record_levels import LevelRows

NONE_ODDS = 2.0  # the prior odds that there is no excess
NEGLIGIBLE = 1.05  # an inflation of the variance that would widen intervals by 2% at most
NOTABLE = 1.2  # and one at which 95% intervals would cover 92.6%
SURE = 0.99  # the chance of an excess, past which it is fitted with the rest of the model
FEWEST_DF = 10  # that can do so
MOST_CORRELATION = 0.9  # between the trials of one record, at the start of a fit
LOG_EXCESS = np.linspace(-7, 16, 2301)
IGNORED = (
    "The records are overdispersed: within units they vary about {times} times as much as {plain} "
    "ones. This {what} takes that for differences between units, so {harm}. Use {cure}."
)


@dataclass(frozen=True)
class Dispersion:
    """What the records show. The inflation is 1 + αc, at the records' typical c."""

    chance: float  # that there is any excess
    inflation: float  # its posterior geometric mean, with none among the candidates
    reach: float  # that c
    df: float
    of_trials: bool

    @classmethod
    def of(cls, model: Model) -> Dispersion | None:
        """None if the records cannot show it, or their family has it already.

        Each record has a residual r about its unit's own estimate, and a leverage h. Dean and
        Lawless's score for α adds up c(r² − (1 − 2p) r)/V, which without any excess has the mean
        Σ c(1 − h); for counts p is 0. Their ratio is taken as the inflation times χ²/df.
        """
        scored = scored_records(model.data)
        family = scored and scored.regression.rows.family
        if scored is None or type(family) not in (PoissonLikelihood, BinomialLikelihood):
            return None
        of_trials, regression = isinstance(family, BinomialLikelihood), scored.regression
        size, codes = regression.sizes, regression.codes
        if (of_trials and size.max(initial=0) <= 1) or _has_term_for_each(model):
            return None
        times, mean = regression.rows.weight / size, _own_means(scored, of_trials)
        share = mean * of_trials
        variance, residual = size * mean * (1 - share), size * (regression.rows.raw - mean)
        reach = size - 1 if of_trials else variance
        own = variance / (regression.total(times * variance)[codes] + 1e-300)
        left = np.maximum(1 - own - variance * _score_variances(model), 0) * (variance > 1e-12)
        weight = times * reach * (left > 1e-9)
        if of_trials:  # given a unit's total, its trials are drawn without replacement
            left = left * (1 + 1 / np.maximum(regression.total(times * size) - 1, 1))[codes]
        # α adds α × gain to the mean of r²/V, which borrows from the unit's other records.
        gain = reach * (1 - 2 * own) + own * regression.total(times * own * reach)[codes]
        gain = weight @ (gain * np.minimum(left / np.maximum(1 - own, 1e-9), 1))
        if (expected := weight @ left) ** 2 <= gain or gain <= 0:
            return None
        squares = weight @ (residual * (residual - 1 + 2 * share) / (variance + 1e-300))
        df = float(expected**2 / gain)
        return cls(*_posterior(squares / expected, df), float(gain / expected), df, of_trials)

    @property
    def matters(self) -> bool:
        return self.inflation > NEGLIGIBLE

    @property
    def family(self) -> NamedFamily:
        """If the excess is in doubt, its parameter is held at the posterior's average."""
        alpha = (self.inflation - 1) / self.reach
        family: NamedFamily = NegativeBinomial(1 / alpha)
        if self.of_trials:
            family = BetaBinomial(1 / min(alpha, MOST_CORRELATION) - 1)
        return family if self.chance > SURE and self.df >= FEWEST_DF else family.held()

    def warnings(self, what: str, harm: str) -> list[str]:
        """For a method that keeps its model."""
        if self.chance <= SURE or self.inflation < NOTABLE:
            return []
        plain, name = ("binomial", "beta") if self.of_trials else ("Poisson", "negative")
        cure = f"the default method, or a formula with the family '{name}-binomial'"
        times = f"{self.inflation:,.{int(self.inflation < 10)}f}"
        return [IGNORED.format(times=times, plain=plain, what=what, harm=harm, cure=cure)]


def _own_means(scored: Scored, of_trials: bool) -> Floats:
    """Each record's rate or probability, if its unit expects its own total."""
    regression, score, rows = scored.regression, scored.score, scored.regression.rows
    events, codes = regression.total(rows.weight * rows.raw), regression.codes
    if not of_trials:
        return (
            np.exp(score)
            * (events / (regression.total(rows.weight * np.exp(score)) + 1e-300))[codes]
        )
    trials = regression.total(rows.weight)
    is_mixed = (events > 0) & (events < trials)
    levels = logistic_intercepts(regression, score, np.where(is_mixed, events, trials / 2), 30)[0]
    return np.where(is_mixed[codes], special.expit(levels[codes] + score), rows.raw)


def _has_term_for_each(model: Model) -> bool:
    """An effect for each record is the user's own model of the dispersion."""
    if model.records is None:
        return False
    design, size = model.records.levels.state.design, model.records.levels.rows.records.stop
    block = finest_intercepts(design)
    return block is not None and block.columns.stop - block.columns.start >= size


def _score_variances(model: Model) -> Floats | float:
    """What the other terms leave unknown of each record, beside its unit's level."""
    return 0.0 if model.records is None else model.records.levels.rows.own_variances


def _posterior(ratio: float, df: float) -> tuple[float, float]:
    """The chance of an excess, and the geometric mean of the inflation. If there is an excess, it
    has a half-Cauchy prior: it is as likely as not to double the variance."""
    logs = np.append(0, np.log1p(np.exp(LOG_EXCESS)))
    prior = np.append(np.log(NONE_ODDS), special.log_softmax(-np.log(np.cosh(LOG_EXCESS))))
    shares = special.softmax(prior - df / 2 * (logs + max(ratio, 0) * np.exp(-logs)))
    return float(1 - shares[0]), float(np.exp(shares @ logs))


def pearson_ratio(rows: LevelRows) -> float:
    """Σ r²/v over Σ (1 − h), with each record counted by its information; or 1 if that is more.

    Maximum likelihood matches the bulk of the records, so a tail that is heavier than the family's
    leaves their variance too small. A unit's log-likelihood is divided by this ratio, as in
    Wedderburn's quasi-likelihood.
    """
    records, family = rows.regression.rows, rows.regression.rows.family
    if not isinstance(family, NegativeBinomial | BetaBinomial | GammaRecords) or family.is_held:
        return 1.0
    eta, repeats = rows.mean_eta, rows.regression.repeats
    (mean, slope), variance = (
        family.link.mean_and_slope(eta),
        family.cumulants(records.outcome, eta)[0],
    )
    weight = records.weight if repeats is None else rows.regression.sizes
    unit = slope**2 / (variance + 1e-300)
    left = np.maximum(1 - weight * unit * rows.state.variance[rows.records], 0)
    squares = weight * (records.raw - mean) ** 2 / (variance + 1e-300)
    information = records.weight * unit
    return max(float(information @ squares / (information @ left + 1e-300)), 1.0)


def with_dispersion(model: Model, found: Dispersion) -> Model:
    """The same records, in the family that has it."""
    data = as_regression(model.data)
    assert data.records is not None
    assert data.regression is not None
    records = replace(data.records, regression=data.regression.under(found.family))
    return replace(model, data=replace(data, records=records))


def dispersion_in_words(model: Model) -> str | None:
    """What was allowed for, if the records' family has a dispersion."""
    scored = model.data.scored
    if not scored or not isinstance(family := scored.mix.family, NegativeBinomial | BetaBinomial):
        return None
    rows, eta = scored.regression.rows, scored.mix.typical + scored.score
    variances = family.cumulants(rows.outcome, eta)[0], family.link.mean_and_slope(eta)[1]
    times, value = (
        (rows.weight @ variances[0]) / (rows.weight @ variances[1]),
        family.present_values[0],
    )
    times *= scored.mix.misfit
    plain, kind = "Poisson", f"negative binomial, size {value:.3g}"
    if isinstance(family, BetaBinomial):
        plain, kind = "binomial", f"beta-binomial, precision {value:.3g}"
    found = "are" if not family.is_held and times > NEGLIGIBLE else "may be"
    return (
        f"The records {found} overdispersed. The estimates, intervals, ranks and tests allow for "
        f"{times:,.{2 if times < 2 else 1}f} times the {plain} variance ({kind})."
    )
