"""A family for records that is not built in."""

import numpy as np
from scipy import special

from ebshuffle.likelihoods.links import LOG
from ebshuffle.likelihoods.records import FamilyParameter, RecordFamily


class Overdispersed(RecordFamily):
    """The negative binomial."""

    link, concave = LOG, True
    parameters = (FamilyParameter("size", 1.0, LOG),)

    def log_density(self, y, mean, size):
        ways = special.gammaln(y + size) - special.gammaln(size) - special.gammaln(y + 1)
        return ways - size * np.log1p(mean / size) - special.xlog1py(y, size / mean)
