"""Means and proportions with their standard errors and 95% intervals."""

from typing import Any, NamedTuple

import numpy as np

_Z = 1.959963984540054
_LEAST_CLUSTERS = 10


class Estimate(NamedTuple):
    """A value, its standard error and its 95% interval (low, high). What is undefined is NaN."""

    value: Any
    se: Any
    interval: tuple[Any, Any]

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return f"Estimate(value={self.value!r}, se={self.se!r}, interval={self.interval!r})"
        return self.text() + (f" (95%: {self.interval_text()})" if np.isfinite(self.interval[0]) else "")

    def at(self, index: Any) -> "Estimate":
        """One estimate out of an estimate of arrays."""
        return Estimate(self.value[index], self.se[index], (self.interval[0][index], self.interval[1][index]))

    def text(self) -> str:
        """The value ± its standard error, rounded to match."""
        if np.isnan(self.value):
            return "undefined"
        return self._rounded(self.value) + (f" ± {self._rounded(self.se)}" if np.isfinite(self.se) else "")

    def interval_text(self) -> str:
        """The interval, rounded likewise."""
        return "undefined" if np.isnan(self.interval[0]) else " to ".join(map(self._rounded, self.interval))

    def _rounded(self, number: float) -> str:
        """`number` to the second digit of the standard error."""
        if not self.se > 1e-7 * abs(self.value):
            return f"{number:.4g}"
        return f"{number:.{max(0, 1 - int(np.floor(np.log10(self.se))))}f}"


UNDEFINED = Estimate(np.nan, np.nan, (np.nan, np.nan))


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% score interval."""
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * np.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    return float(centre - half) if successes else 0.0, float(centre + half) if successes < trials else 1.0


def proportion(successes: int, unfinished: int, trials: int) -> Estimate:
    """The share of successes. Unfinished trials might go either way, so they widen the interval."""
    value = successes / trials
    interval = wilson(successes, trials)[0], wilson(successes + unfinished, trials)[1]
    return Estimate(value, float(np.sqrt(value * (1 - value) / trials)), interval)


def mean(values: np.ndarray, clusters: np.ndarray | None = None) -> Estimate:
    """The mean of times, with Student's interval.

    Values with the same number in `clusters` may be correlated, and the error then comes from the
    scatter between clusters. With too few clusters to measure that, the values are taken as independent.
    """
    values = np.asarray(values, float)
    if len(values) < 2:
        return UNDEFINED._replace(value=float(values[0])) if len(values) else UNDEFINED
    value = float(values.mean())
    residuals = values - value
    if clusters is not None and np.count_nonzero(sizes := np.bincount(clusters)) >= _LEAST_CLUSTERS:
        residuals = np.bincount(clusters, residuals)[sizes > 0]
    count = len(residuals)
    se = float(np.sqrt(np.sum(residuals**2) * count / (count - 1)) / len(values))
    half = _student(count - 1) * se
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


def _student(freedom: int) -> float:
    """The 97.5% point of Student's t."""
    if freedom >= 30:  # Fisher's expansion is good to 2e-6 here, and spares loading SciPy.
        terms = (_Z**3 + _Z) / 4, (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96, 2.554849681
        return _Z + sum(term / freedom ** (power + 1) for power, term in enumerate(terms))
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))
