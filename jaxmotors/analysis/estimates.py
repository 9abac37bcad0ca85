"""Means and proportions with their standard errors and 95% intervals."""

import math
from typing import NamedTuple

import numpy as np

from jaxmotors.io.console import printable
from jaxmotors.numerics import Floats, Integers

Z_95 = 1.959963984540054
_LEAST_CLUSTERS = 10
_ROUNDING = 1e-12
_LEAST_DECIMAL = 1e-4
"""Smaller values are written in scientific notation."""


class Estimate(NamedTuple):
    """A value, its standard error and its 95% interval (low, high): numbers, or arrays.

    What is undefined is NaN.
    """

    value: float
    se: float
    interval: tuple[float, float]

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return f"Estimate(value={self.value!r}, se={self.se!r}, interval={self.interval!r})"
        return self.text() + (f" (95%: {self.interval_text()})" if np.isfinite(self.interval[0]) else "")

    def at(self, index: int | tuple[int, ...]) -> "Estimate":
        """One estimate out of an estimate of arrays."""
        value, se, low, high = (np.asarray(part)[index] for part in (self.value, self.se, *self.interval))
        return Estimate(value, se, (low, high))

    def text(self) -> str:
        """The value ± its standard error, rounded to match. If every trial went one way, a bound."""
        low, high = self.interval
        if np.isnan(self.value):
            return "undefined"
        if low < high and self.value == high:
            return f"> {_near_one(low)}" if high == 1 else printable(f"≤ {high:.4g}")
        if low < high and self.value == low:
            return printable(f"≥ {low:.4g}") if low else f"< {high:.2g}"
        return printable(
            self._rounded(self.value) + (f" ± {self._rounded(self.se)}" if np.isfinite(self.se) else "")
        )

    def interval_text(self) -> str:
        """The interval, rounded likewise."""
        return "undefined" if np.isnan(self.interval[0]) else " to ".join(map(self._rounded, self.interval))

    def _rounded(self, number: float) -> str:
        """`number` to the second digit of the standard error."""
        if not self.se > 1e-7 * abs(self.value):
            return _near_one(number) if 0.999 < number < 1 else f"{number:.4g}"
        if self.se > abs(self.value) and 0 <= number < 1:  # Only the order of magnitude is known.
            return f"{number:.2g}"
        last = int(np.floor(np.log10(self.se))) - 1
        if 0 < abs(self.value) < _LEAST_DECIMAL and number:
            return f"{number:.{max(0, int(np.floor(np.log10(abs(number)))) - last)}e}"
        return f"{number:.{max(0, -last)}f}"


def _near_one(number: float) -> str:
    return f"{number:.{1 - int(np.floor(np.log10(abs(1 - number) or 1)))}f}"


UNDEFINED = Estimate(np.nan, np.nan, (np.nan, np.nan))


def normal(value: float, se: float, widening: float = 1.0) -> Estimate:
    half = Z_95 * se * widening
    return Estimate(float(value), float(se), (float(value - half), float(value + half)))


def from_logarithm(log_value: float, log_se: float, widening: float = 1.0) -> Estimate:
    """An estimate whose logarithm is normal. `widening` is as for `share`."""
    if log_value == -np.inf:
        return UNDEFINED._replace(value=0.0)
    value, low, high = (_exp(log_value + widening * Z_95 * log_se * sign) for sign in (0, -1, 1))
    return Estimate(value, value * log_se, (low, high))


def _exp(logarithm: float) -> float:
    """NumPy's has another last bit with 512-bit vectors, so a resumed sweep would differ from its file."""
    try:
        return math.exp(logarithm)
    except OverflowError:
        return math.inf


def wilson(successes: float, trials: float) -> tuple[float, float]:
    """Wilson's 95% score interval."""
    centre = (successes + Z_95**2 / 2) / (trials + Z_95**2)
    half = Z_95 * np.sqrt(successes * ((trials - successes) / trials) + Z_95**2 / 4) / (trials + Z_95**2)
    return float(centre - half) if successes else 0.0, float(centre + half) if successes < trials else 1.0


def proportion(successes: int, unfinished: int, trials: int) -> Estimate:
    """The share of successes. Unfinished trials might go either way, so they widen the interval."""
    value = successes / trials
    interval = wilson(successes, trials)[0], wilson(successes + unfinished, trials)[1]
    se = float(np.sqrt(value * (1 - value) / trials))
    if successes in (0, trials):  # The trials show no scatter, but the share is not known exactly.
        se = wilson(0, trials)[1] / Z_95
    return Estimate(value, se, interval)


def share(value: float, se: float, slack: float = 0.0, widening: float = 1.0) -> Estimate:
    """A chance, with the interval of so many trials as would have its error. It may be `slack` too low.

    `widening` is a factor on the interval, for an error that is itself uncertain.
    """
    if value > 1 - _ROUNDING and se < 1000 * _ROUNDING:
        return Estimate(1.0, 0.0, (1.0, 1.0))
    value, se = min(max(value, 0.0), 1.0), se if se > 1000 * _ROUNDING * value else 0.0
    low = high = value
    if 0 < value < 1 and se > 0:
        trials = (value / se / widening) * ((1 - value) / se / widening)
        low, high = wilson(value * trials, trials)
    return Estimate(
        value, math.hypot(se, slack / Z_95), (min(low, value), min(max(high, value) + slack, 1.0))
    )


def mean(values: Floats, clusters: Integers | None = None, random: bool = True) -> Estimate:
    """The mean of times, with Student's interval.

    Values with the same number in `clusters` may be correlated, and the error then comes from the
    scatter between clusters. With too few clusters to measure that, the values are taken as independent.
    Values that are all alike say nothing of the error, unless they are not `random` and it is zero.
    """
    values = np.asarray(values, float)
    if len(values) and not random:
        return Estimate(float(values[0]), 0.0, (float(values[0]), float(values[0])))
    if len(values) < 2 or values.min() == values.max():
        return UNDEFINED._replace(value=float(values[0])) if len(values) else UNDEFINED
    value = float(values.mean())
    residuals = values - value
    if clusters is not None and np.count_nonzero(sizes := np.bincount(clusters)) >= _LEAST_CLUSTERS:
        residuals = np.bincount(clusters, residuals)[sizes > 0].astype(float)
    count = len(residuals)
    se = float(np.sqrt(np.sum(residuals**2) * count / (count - 1)) / len(values))
    half = student(count - 1) * se
    return Estimate(value, se, (max(value - half, 0.0), value + half))


def reciprocal(estimate: Estimate) -> Estimate:
    """A rate from a mean wait."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value, low, high = (1 / np.array([estimate.value, *estimate.interval[::-1]])).tolist()
    return Estimate(value, estimate.se * value**2, (low, high))


def stack(estimates: list[Estimate], shape: tuple[int, ...]) -> Estimate:
    """One estimate of arrays; of plain numbers, if `shape` is ()."""
    columns = np.array([(e.value, e.se, *e.interval) for e in estimates]).T.reshape(4, *shape)
    value, se, low, high = columns if shape else columns.tolist()
    return Estimate(value, se, (low, high))


def student(freedom: float) -> float:
    """The 97.5% point of Student's t. Importing SciPy for it would add 0.2 s to a command of about 1 s."""
    if freedom >= 30:  # Fisher's expansion is good to 2e-6 here.
        terms = (Z_95**3 + Z_95) / 4, (5 * Z_95**5 + 16 * Z_95**3 + 3 * Z_95) / 96, 2.554849681
        return Z_95 + sum(term / freedom ** (power + 1) for power, term in enumerate(terms))
    from scipy.special import beta, stdtr, stdtrit

    # Older releases of SciPy give ten digits. A step of Newton's method makes it the same on all of them.
    point = stdtrit(freedom, 0.975)
    density = (1 + point**2 / freedom) ** (-(freedom + 1) / 2) / (math.sqrt(freedom) * beta(0.5, freedom / 2))
    return float(point + (stdtr(freedom, -point) - 0.025) / density)
