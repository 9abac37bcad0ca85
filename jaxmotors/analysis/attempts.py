"""What is known of one vesicle's attempt: the chances and the times of its delivery and its return.

Errors travel as *variants*. Row 0 of an array is the estimate. Each further row is what it would be if one
independent source of noise had moved by `NUDGE` standard deviations.
"""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from jaxmotors.analysis.laplace import Complexes, Inverse, discount
from jaxmotors.analysis.leg_transforms import LegChain
from jaxmotors.analysis.outcomes import RETURNED, TRANSLOCATED, UNFINISHED
from jaxmotors.analysis.retries import Retry
from jaxmotors.numerics import Floats, Integers

NUDGE = 1e-3
TOP = 2.5
"""Most deliveries come within so many mean times."""
_GROUPS = 96
_STRETCH = 0.01
_TILTS = np.geomspace(1e-3, 10, 25)
_LONGEST_CHAIN = 30
"""In mean numbers of attempts. A longer one has a chance of 1e-13."""
_ALL_ARRIVED = 100
"""In mean times."""
_BLUR, _MOST_BLUR = 0.08, 0.05
"""Three moments do not fix the shape of a leg's duration. That leaves any time uncertain by this share of one
leg, but by no more than that share of itself. It matters only in a passage of a few legs.
"""


class Totals(NamedTuple):
    """Variants of the three chances, and of the mean times to delivery and to return, in s."""

    delivered: Floats
    returned: Floats
    unfinished: Floats
    time: Floats
    return_time: Floats


class Times(NamedTuple):
    """Rising times in groups: the longest of each, its mean, and how many it holds."""

    top: Floats
    mean: Floats
    number: Floats

    @classmethod
    def of(cls, times: Floats) -> "Times":
        ordered = np.sort(np.asarray(times, float))
        return cls(ordered, ordered, np.ones(len(ordered)))

    @property
    def total(self) -> float:
        return float(self.number.sum())

    @property
    def is_whole(self) -> bool:
        """Whether it has every single time."""
        return self.total == len(self.top) and np.array_equal(self.top, self.mean)

    @property
    def bottom(self) -> Floats:
        """A group is taken to be spread evenly from here to as far above its mean."""
        return np.maximum(2 * self.mean - self.top, np.concatenate([[0], self.top[:-1]]))

    def thinned(self) -> "Times":
        """In a few groups, which are smallest at either end."""
        if len(self.top) <= _GROUPS:
            return self
        ranks = self.total * np.sin(np.linspace(0, np.pi / 2, _GROUPS + 1)[1:]) ** 2
        last = np.unique(np.searchsorted(np.cumsum(self.number), ranks * (1 - 1e-12)))
        first = np.append(0, last[:-1] + 1)
        number = np.add.reduceat(self.number, first)
        return Times(self.top[last], np.add.reduceat(self.mean * self.number, first) / number, number)

    def shares_within(self, times: Floats) -> Floats:
        """By group and time."""
        bottom, top = self.bottom[:, None], self.top[:, None]
        return np.where(times >= top, 1, np.clip((times - bottom) / np.maximum(top - bottom, 1e-300), 0, 1))

    def number_within(self, times: Floats) -> Floats:
        """By time."""
        whole = np.searchsorted(self.top, times, "right")
        last = np.minimum(whole, len(self.top) - 1)
        bottom, width = self.bottom[last], (self.top - self.bottom)[last]
        partly = np.clip((times - bottom) / np.maximum(width, 1e-30), 0, 1) * (whole == last)
        return np.append(0, np.cumsum(self.number))[whole] + self.number[last] * partly

    def at_levels(self, levels: Floats) -> Floats:
        """Quantiles, with straight lines between the ordered times."""
        ranks = np.cumsum(self.number) - 1
        return np.interp(levels * ranks[-1], ranks, self.top)

    def discounts(self, s: Complexes) -> Complexes:
        """1 less each group's mean of exp(−s·time), which keeps its precision at a small s."""
        early, widths = discount(self.bottom, s), 2 * (self.mean - self.bottom)
        if not widths.any():
            return early
        width = widths[:, None] * s
        is_narrow = np.abs(width) < 1e-4
        over_width = np.where(is_narrow, width / 2, 1 - discount(widths, s) / np.where(is_narrow, 1, width))
        return (1 - early) * over_width + early


@dataclass(frozen=True, eq=False)
class Counted:
    """From whole trials. Those that are `unfinished` were followed for at least `horizon` seconds.

    A vesicle `is_hopeless` if nothing moves it up, so that no number of trials would deliver it.
    """

    delivered: Times
    returned: Times
    unfinished: float = 0.0
    horizon: float = math.inf
    random: bool = True
    is_hopeless: bool = False

    @classmethod
    def of(cls, outcome: Integers, time: Floats, random: bool = True) -> Self:
        delivered, returned = (Times.of(time[outcome == code]) for code in (TRANSLOCATED, RETURNED))
        cut = time[outcome == UNFINISHED]
        horizon = float(cut.min(initial=math.inf)) * (1 + 1e-6)  # Its rounding must not cost a deadline.
        return cls(delivered, returned, len(cut), horizon, random)

    @classmethod
    def unknown(cls) -> Self:
        """An attempt that no method could follow."""
        return cls(Times.of(np.empty(0)), Times.of(np.empty(0)), 1, 0.0, random=False)

    @functools.cached_property
    def trials(self) -> float:
        return self.delivered.total + self.returned.total + self.unfinished

    @functools.cached_property
    def thinned(self) -> "Counted":
        return replace(self, delivered=self.delivered.thinned(), returned=self.returned.thinned())

    @property
    def tolerance(self) -> float:
        """Finer than this, its distribution is only noise."""
        return 0.2 / math.sqrt(max(self.delivered.total, 1))

    @functools.cached_property
    def totals(self) -> Totals:
        delivered, returned = self.thinned.delivered, self.thinned.returned
        chances = self._mean_of(1, 0, 0), self._mean_of(0, 1, 0), self._mean_of(0, 0, 1)
        weighted = self._mean_of(delivered.mean[:, None], 0, 0), self._mean_of(0, returned.mean[:, None], 0)
        times = (
            time / np.where(chance > 0, chance, 1) for time, chance in zip(weighted, chances, strict=False)
        )
        return Totals(*(values[:, 0] for values in (*chances, *times)))

    def within(self, times: Floats, rows: slice = slice(None)) -> tuple[Floats, Floats]:
        """Variants of the chance of delivery within each time, and the error of computing it."""
        if rows == slice(1) and self.delivered.total:
            return self.delivered.number_within(times)[None] / self.trials, np.zeros(len(times))
        variants = self._mean_of(self.thinned.delivered.shares_within(times), 0, 0)
        if self.thinned.delivered is not self.delivered:  # Groups blur a sharp time of arrival.
            variants += self.delivered.number_within(times) / self.trials - variants[0]
        return variants[rows], np.zeros(len(times))

    def chains(self, retry: float) -> Floats:
        """By k, the chance of k returns in a row, a retry after each, and then a delivery.

        The trials are drawn without replacement. That makes each chance an unbiased estimate, however few
        the trials are, but it says nothing of chains that are longer than all of them.
        """
        delivered, returned, trials = self.delivered.total, self.returned.total, self.trials
        k = np.arange(min(returned, _LONGEST_CHAIN * trials / max(delivered, 1)) + 0.5)
        left = np.maximum(trials - k, 1)
        all_returned = np.cumprod(np.append(1, retry * (returned - k[:-1]) / left[:-1]))
        return all_returned * delivered / left

    def outlasted(self, times: Floats, retry: Retry) -> Floats:
        """At most, the chance that by each time a vesicle has made more attempts than there were trials.

        It is Chernoff's bound, for a vesicle whose trials all returned.
        """
        s, returned = _TILTS / max(self.totals.return_time[0] + retry.pause, 1e-30), self.thinned.returned
        one_cycle = (
            returned.number @ np.exp(-np.outer(returned.bottom, s)) / self.trials / (1 + s * retry.pause)
        )
        logs = np.outer(times, s) + self.trials * np.log(np.maximum(one_cycle, 1e-300))
        return retry.chance**self.trials * np.exp(np.minimum(logs.min(1), 0))

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """Variants of the transform of the deliveries, and of 1 less that of the returns."""
        delivered, returned = self.thinned.delivered.discounts(s), self.thinned.returned.discounts(s)
        return self._mean_of(1 - delivered, 0, 0), self._mean_of(1, returned, 1)  # type: ignore[return-value]

    def _mean_of(self, *values: Floats | Complexes | float) -> Floats:
        """Over the trials, of a row of values for each group of deliveries and returns, and the rest."""
        number, noises, ends = self._groups
        table = np.empty(
            (len(number), max(np.shape(own)[-1] if np.ndim(own) else 1 for own in values)),
            np.result_type(*values, float),
        )
        table[: ends[0]], table[ends[0] : ends[1]], table[ends[1] :] = values
        mean = np.einsum("g,gv->v", number, table) / self.trials
        return np.concatenate([mean[None], mean + noises * (table - mean)])

    @functools.cached_property
    def _groups(self) -> tuple[Floats, Floats, tuple[int, int]]:
        """Each one's trials and its nudge, and where the deliveries and the returns end."""
        delivered, returned, trials = self.thinned.delivered.number, self.thinned.returned.number, self.trials
        number = np.concatenate([delivered, returned, [self.unfinished]])
        noises = NUDGE * self.random * np.sqrt(number / (trials * max(trials - 1, 1)))
        return number, noises[:, None], (len(delivered), len(delivered) + len(returned))


@dataclass(frozen=True, eq=False)
class Chained:
    """From a chain of legs, which gives the shapes of the two distributions.

    Attributes:
        logs: ln P, ln T and ln R, where R is the mean time to return.
        root: of their covariance, which is root·rootᵀ. An error in a mean time stretches its distribution.
        chain: it may be a fraction of a spacing longer, so its times are scaled to those means.
        shared_root: the same as `root`, for legs on which other attempts rest too, so that all err alike.
    """

    logs: Floats
    root: Floats
    chain: LegChain
    shared_root: Floats = field(default_factory=lambda: np.empty((3, 0)))

    horizon = math.inf
    tolerance = 1e-3

    @functools.cached_property
    def totals(self) -> Totals:
        """The variants are for shared legs, for its own, and last for the blur, which changes no total."""
        logs = np.vstack(
            [self.logs, self.logs + NUDGE * np.hstack([self.shared_root, self.root]).T, self.logs]
        )
        log_probability = np.minimum(logs[:, 0], 0)
        probability, returned = np.exp(log_probability), -np.expm1(log_probability)
        return Totals(probability, returned, 0 * returned, np.exp(logs[:, 1]), np.exp(logs[:, 2]))

    def within(self, times: Floats, rows: slice = slice(None)) -> tuple[Floats, Floats]:
        """As for `Counted`."""
        probability, stretch = self.totals.delivered[rows, None], self.totals.time[rows] / self.totals.time[0]
        times = np.minimum(times, _ALL_ARRIVED * self.totals.time[0])
        at = np.outer(1 / stretch, times)
        if is_varied := len(at) > 1:
            at = np.vstack([at[:-1], times + 2 * self._blur(times), times - 2 * self._blur(times)])
        shares, doubt = self._inverse(at.ravel())
        shares = shares.reshape(at.shape)
        if is_varied:
            shares = np.vstack([shares[:-2], shares[0] + NUDGE * np.abs(shares[-2:] - shares[0]).max(0) / 2])
        return probability * shares, probability[0] * doubt[: len(times)]

    def transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """As for `Counted`."""
        probability, returned, _, time, return_time = (values[:, None] for values in self.totals)
        if np.abs(s).max() * max(time[0, 0], return_time[0, 0]) < 1e-3:  # Rounding would swamp the chain's.
            return np.exp(-s * time) * probability.astype(complex), probability + returned * s * return_time
        both = self.chain.transforms(self._stretches[0] * np.append(s, s * (1 + _STRETCH)))
        centre, further = np.split(both, 2, 1)
        stretches = np.log(np.array([time / time[0], return_time / return_time[0]]))
        stretches[1] += self._stretches[1] / self._stretches[0] - 1
        deliveries, returns = centre[:, None] + (further - centre)[:, None] * stretches / _STRETCH
        deliveries[-1] *= 1 - NUDGE * s * self._blur(time[0])
        return probability * deliveries, probability + returned * (1 - returns)

    def unbiased_for(self, retry: float) -> "Chained":
        """With ln P moved by what undoes the bias that its noise gives to 1/(1 − q), to second order."""
        probability = math.exp(min(self.logs[0], 0))
        shift = float(self.root[0] @ self.root[0]) * retry * probability / (1 - retry + retry * probability)
        return replace(self, logs=self.logs + np.array([math.log1p(shift), 0, 0]))

    def _blur(self, times: Floats) -> Floats:
        return np.minimum(_BLUR * math.exp(self.chain.first[1]), _MOST_BLUR * times)

    @functools.cached_property
    def _stretches(self) -> Floats:
        """A tiny imaginary s gives the chain's own means exactly."""
        step = 1e-12 / math.exp(self.logs[1:].max())
        return np.exp(self.logs[1:]) * step / -self.chain.transforms(np.array([1j * step]))[:, 0].imag

    @functools.cached_property
    def _inverse(self) -> Inverse:
        stretch, top = self._stretches[0], TOP * math.exp(self.logs[1])
        return Inverse(lambda s: self.chain.transforms(s * stretch)[:1], top, self.tolerance)


Attempt = Counted | Chained


def root_of(covariance: Floats) -> Floats:
    """The symmetric one, so that like covariances have like roots."""
    variances, axes = np.linalg.eigh(
        covariance if np.isfinite(covariance).all() else np.nan_to_num(covariance)
    )
    return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
