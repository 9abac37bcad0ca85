"""The laws that have a name in a draw. Importing `scipy.stats` for them takes as long as a small run."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from jaxmotors.numerics import Floats


class Constant(NamedTuple):
    value: float
    pmf: None = None

    def cdf(self, x: Floats | float, /) -> Floats:
        return np.asarray(np.asarray(x) >= self.value, float)

    def ppf(self, q: Floats | float, /) -> Floats:
        return np.full(np.shape(q), self.value)


class Uniform(NamedTuple):
    low: float
    high: float

    def cdf(self, x: Floats | float, /) -> Floats:
        return np.clip((np.asarray(x) - self.low) / (self.high - self.low), 0, 1)

    def ppf(self, q: Floats | float, /) -> Floats:
        return self.low + np.asarray(q) * (self.high - self.low)


class Normal(NamedTuple):
    mean: float
    sd: float

    def cdf(self, x: Floats | float, /) -> Floats:
        return scipy.special.ndtr((x - self.mean) / self.sd)

    def ppf(self, q: Floats | float, /) -> Floats:
        return self.mean + self.sd * scipy.special.ndtri(q)


class LogNormal:
    """The mean and the standard deviation are those of the value itself."""

    def __init__(self, mean: float, sd: float) -> None:
        variance = math.log1p((sd / mean) ** 2)
        self._logarithm = Normal(math.log(mean) - variance / 2, math.sqrt(variance))

    @np.errstate(divide="ignore")
    def cdf(self, x: Floats | float, /) -> Floats:
        return self._logarithm.cdf(np.log(np.maximum(x, 0)))

    def ppf(self, q: Floats | float, /) -> Floats:
        return np.exp(self._logarithm.ppf(q))


class Poisson(NamedTuple):
    mean: float
    pmf: None = None

    def cdf(self, x: Floats | float, /) -> Floats:
        return np.where(np.asarray(x) < 0, 0, scipy.special.pdtr(np.floor(np.maximum(x, 0)), self.mean))

    def ppf(self, q: Floats | float, /) -> Floats:
        above = np.ceil(scipy.special.pdtrik(q, self.mean))
        return np.where(self.cdf(above - 1) >= q, above - 1, above)
