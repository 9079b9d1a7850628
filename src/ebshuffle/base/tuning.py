"""Every tuned constant that shapes the default's answers, with what it trades off.

docs/method.md has the formulas that they enter. ``python -m benchmarks.ablation`` switches each
one off and shows what is lost, so they are read as attributes of this module.
"""

# The prior over candidates.
VALUE_BONUS = 2.2
"""Log odds for each further value. More finds clusters sooner, and more of them by chance."""
BALANCE = 2.0
"""The power of each value's share. More makes a value that few units hold earn its place."""
TAIL_UNITS = 0.3
"""Pseudo-units in each tail. More protects extreme units, and shrinks normal tables too little."""
TAILLESS_UNITS = 600.0
"""Units for each −1 in the log odds of having no tails. A large table learns its tails."""
WIDENING = 2.2
"""The bandwidth's prior is (se² + h²)^WIDENING / (spread² + h²)^NARROWING. More shrinks less."""
NARROWING = 4.0
"""More holds the bandwidth below the data's spread, and shrinks small tables harder."""

HEAVY_NOISE_ODDS = -3.0
"""Log odds that errors which were called normal have heavy tails. More distrusts true outliers."""

TAIL_SCALE = 1.5
"""The distance of a tail's first step out, in spreads of the data."""

TAIL_FLOOR = 0.1
"""The least pseudo-units in each tail for new units, so that a far one stays where it is."""

GROSS_ERROR = 100.0
"""Spreads from the bulk, past which a lone estimate counts for nothing in the fit."""

# The uncertainty in a fitted candidate.
CENTRE_VARIANCE = 2.3
"""A centre's variance over what it would be if its units were known. More widens intervals."""
UNRESOLVED_VARIANCE = 1.2
"""Times se²/√p that is added around each centre: no table can rule out so small a spread."""

# With ``around``.
AROUND_ODDS = 0.8
"""Log odds that the true values have one mode, at the atom. More suffers from a wrong hint."""
ATOM_ODDS = -1.5
"""Log odds for an atom beside freely placed values."""
DENSE_ODDS = -1.3
"""Log odds that the values centre on the atom, with none at it. More suits dense effects."""
ATOM_UNITS = 6.0
"""Pseudo-units at the atom. More shrinks sparse tables harder and finds fewer signs."""
SLAB_SCALE = 3.0
"""The typical spread of the effects that are not null, in standard errors."""

# With structure.
NORMAL_ODDS = 4.0
"""Log odds that the rest is normal, in a large table; and that log risk ratios are, if events are
few. More is nearer the mixed model."""
OFF_ZERO = 0.1
"""The power of a term's variance in its prior. More covers better, and pays for useless terms."""
REGRESSOR_DF = 1.5
"""Of the t prior on covariates' coefficients. Fewer spares a strong one among useless ones."""


WILD = 4.0
"""Standard deviations from its cavity, past which a unit's weight falls as 1/distance²."""

POWER_SD = 0.4
"""Of the prior on the power of precision, for which ½ means a spread in proportion to the se."""

NEARLY_NORMAL = 0.5
"""A rest that is normal with this probability does not reweight the units."""

HALF_ODDS_UNITS = 400
"""Units at which NORMAL_ODDS is halved. A smaller table cannot mistake the noise for a shape."""

NOISE_UNDER_STRUCTURE = 1.5
"""Times NORMAL_ODDS that is added to the odds of heavy noise."""

CORRELATION_SD = 1.0
"""Of the prior on Fisher's z of a correlation between slopes. Less keeps it further from ±1."""

SD_PRIOR_SCALE = 2.5
"""Of the half-Cauchy prior over which each sd is averaged, in spreads of the data."""

UNIT_MEAN_SCALE = 0.1
"""The likely effect of a unit's mean case mix, in spreads of the data. Less is nearer lme4."""
TIME_SCALE_SD = 1.5
"""Of the prior on the log of the drift's time scale, around the middle of those that are seen."""

# A panel's common series.

SERIES_POWER = 0.5
"""OFF_ZERO for the random walk and the slope; the shocks have twice it. More widens a forecast
from few periods, and follows a weak trend further."""
SLOPE_SHARE = 0.5
"""Of a typical change between periods, that is expected to be a trend. More follows chance."""
LEAST_CHANGE = 0.05
"""A typical change between periods is at least so many spreads of the data, or units of a log."""
CURVE_LASTS = 0.5
"""Lengths of the series for which a curved trend's last slope lasts. More follows it further."""

# With several outcomes.

COMPONENT_DF = 1.0
"""Units for each outcome that pull a cluster's covariance towards the two-way model's."""

INDEPENDENT_PARAMETERS = 3.0
"""That each outcome's own prior is charged for, since it is not scored on held-out rows."""

USUAL_MODEL_ODDS = 4.5
"""For each outcome, log odds on the two-way model alone, with the fixed patterns under `around`."""
INDEPENDENT_ODDS = 2.25
"""The same for independent outcomes alone. More loses what a small table's outcomes share."""

NEAR_NULL_SHARE = 0.1
"""Of a cell's chance of being null, that has the unresolved spread; the rest is exactly null. Under
0.05, a 95% interval can be one point. More lowers every lfsr, by up to half as much."""


# Noise.

SHARP_EDGE_UNITS = 6.0
"""Units expected beyond an extreme, where there are none, that show errors to be bounded."""

UNEQUAL_VARIANCES = 1.5
"""Standard errors of evidence at which units' own variances have half their weight. More pools."""

OWN_VARIANCES = 2.0
"""The same for skewed records, by how much better their own variances predict held-out ones."""

FEW_EVENTS = 50
"""Events in both arms together, below which log risk ratios are expected to be normal."""

MOST_WEIGHT = 8.0
"""Units for each row of a sample, on average. More takes the sample's accidents for a shape."""

# Gamma data of small shape.

SMALL_SHAPE = 4.0
"""Below this median shape, an inverse gamma kernel may be too narrow for the intervals."""

FEW_GAMMA_UNITS = 10
"""Up to so many such units cannot rule out a wide spread, so they get lognormal kernels."""

WIDE_GAMMA_SPREAD = 0.7
"""So do units whose log values have more variance than this, an inverse gamma's at shape 2."""

# Tests.

SIGNAL_LEVEL = 0.02
"""One-sided p-values below this show which side the effects lie on. More lets in more nulls."""

SIDELESS_EFFECTS = 3.0
"""Pseudo-effects with no side. Fewer gains more where effects have one sign, and risks more."""

UNREACHABLE_LEVEL = 0.05
"""A side whose smallest possible p-value is above this gets none of the level."""

# Species.

RICHNESS_HORIZON = 6.0
"""Richness counts what so many more samples would find. Rarer species leave no trace."""

RICHNESS_REACH = 2.0
"""Its upper limit goes this power of the way from Chao's bound to the fitted number: a rarer tail
than the fitted one, such as a lognormal's, explains the counts as well."""

SPECIES_CAUTION = 1.18
"""Intervals are wider by this factor, as the draws all come from models near the fitted one."""
