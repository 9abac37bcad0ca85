"""The probability and the mean time as logarithms, and as the estimates that a result shows."""

import math
from typing import NamedTuple, TypedDict

from jaxmotors.analysis.estimates import UNDEFINED, Z_95, Estimate, from_logarithm

LEAST_LOG = math.log(1e-300)


class Estimates(TypedDict):
    probability: Estimate
    mean_time: Estimate
    log10_probability: Estimate


NO_ESTIMATES = Estimates(probability=UNDEFINED, mean_time=UNDEFINED, log10_probability=UNDEFINED)


class Answer(NamedTuple):
    """ln P and ln T with their standard errors. If no leg made some step of the way, P is only a `bound`."""

    log_probability: float
    log_probability_se: float
    log_time: float
    log_time_se: float
    bound: bool = False

    def estimates(self) -> Estimates:
        """The probability is undefined if it is too small for a float, and all three are if it is only a
        bound.
        """
        if self.bound:
            return NO_ESTIMATES.copy()
        probability = UNDEFINED
        if self.log_probability > LEAST_LOG:
            probability = from_logarithm(self.log_probability, self.log_probability_se, most=1.0)
        log10, se = self.log_probability / math.log(10), self.log_probability_se / math.log(10)
        return Estimates(
            probability=probability,
            mean_time=from_logarithm(self.log_time, self.log_time_se),
            log10_probability=Estimate(min(log10, 0.0), se, (log10 - Z_95 * se, min(log10 + Z_95 * se, 0.0))),
        )
