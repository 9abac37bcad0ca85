"""The probability and the mean time as logarithms, and as the estimates that a result shows."""

import math
from typing import NamedTuple, TypedDict

import numpy as np

from jaxmotors.analysis.estimates import UNDEFINED, Z_95, Estimate, from_logarithm
from jaxmotors.results.passage import Passage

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
        """A probability that is too small for a float is undefined, and for a bound all three are."""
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


def estimates_of(passage: Passage) -> Estimates:
    """From direct trials, of which some were delivered."""
    value, se, interval = passage.probability
    low, high = np.log10(interval).tolist()
    log10 = Estimate(math.log10(value), se / value / math.log(10), (low, high))
    return Estimates(probability=passage.probability, mean_time=passage.mean_time, log10_probability=log10)
