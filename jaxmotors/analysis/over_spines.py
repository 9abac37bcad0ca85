"""Medians and means over a sample of spines, of which some may have only bounds.

The intervals are for all the spines that the sample was drawn from, and assume nothing of their distribution.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.estimates import UNDEFINED, Z_95, Estimate
from jaxmotors.numerics import Floats

_TAIL = 0.025


class Known(NamedTuple):
    """One spine's value is from `least` to `most`, which are equal unless it has only bounds.

    `low` and `high` allow for its sampling error too.
    """

    least: float
    most: float
    low: float
    high: float

    @classmethod
    def between(cls, least: float, most: float) -> "Known":
        return cls(least, most, least, most)

    @classmethod
    def of(cls, estimate: Estimate) -> "Known":
        value, _, (low, high) = estimate
        return cls(value, value, float(np.fmin(low, value)), float(np.fmax(high, value)))


class Median(NamedTuple):
    """The sample's own median is within `bounds`.

    If those differ, the estimate's value is the only one of them that says anything, and else undefined.
    """

    estimate: Estimate = UNDEFINED
    bounds: tuple[float, float] = (math.nan, math.nan)


def median_over(spines: Sequence[Known], floor: float, ceiling: float) -> Median:
    """Of a quantity from `floor` to `ceiling`. Fewer than six spines are too few for an interval."""
    if not spines:
        return Median()
    least, most, low, high = np.sort(np.array(spines, float), 0).T
    bounds, interval = (float(np.median(least)), float(np.median(most))), UNDEFINED.interval
    if rank := _outer_rank(len(spines)):
        interval = float(low[rank - 1]), float(high[-rank])
    if bounds[0] == bounds[1]:
        return Median(Estimate(bounds[0], (interval[1] - interval[0]) / (2 * Z_95), interval), bounds)
    telling = [bound for bound in bounds if floor < bound < ceiling]
    return Median(Estimate(telling[0] if len(telling) == 1 else math.nan, math.nan, interval), bounds)


def _outer_rank(count: int) -> int:
    """The greatest k for which the k-th of so many values is above the median at most 2.5% of the time."""
    from scipy.special import bdtr

    return int(np.count_nonzero(bdtr(np.arange(count), count, 0.5) <= _TAIL))


def mean_chance_over(spines: Sequence[Known]) -> Estimate:
    """A spine with only bounds counts with its lower one, and widens the interval upward.

    The interval is Gaffke's (2005): the mean under random weights, with one more spine at 0 or at 1. If every
    chance is 0 or 1, that is the interval of Clopper and Pearson.
    """
    least, most, low, high = np.reshape(spines, (-1, 4)).T
    if not np.any((least > 0) | (most < 1)):
        return UNDEFINED
    value, count = float(least.mean()), len(spines)
    interval = _weighted_mean_at(np.append(least, 0), _TAIL), _weighted_mean_at(np.append(most, 1), 1 - _TAIL)
    # The spines' own errors may be shared, as those of an atlas are, so they are not taken to average out.
    lower = value - math.hypot(value - interval[0], float(np.mean(least - low)))
    upper = value + math.hypot(interval[1] - value, float(np.mean(high - most)))
    se = float(least.std(ddof=1)) / math.sqrt(count) if count > 1 else math.nan
    own = math.hypot(*((high - low - (most - least)) / (2 * Z_95 * count)).tolist())
    return Estimate(value, float(np.maximum(se, own)), (max(lower, 0.0), min(upper, 1.0)))


def _weighted_mean_at(values: Floats, level: float) -> float:
    """A quantile of their mean under uniformly random weights, by the beta law that has its two moments."""
    from scipy.special import betaincinv

    least, span = float(values.min()), float(np.ptp(values))
    if not span > 0:
        return least
    shares = (values - least) / span
    mean, variance = shares.mean(), shares.var() / (len(values) + 1)
    size = mean * (1 - mean) / variance - 1
    return least + span * float(betaincinv(mean * size, (1 - mean) * size, level))
