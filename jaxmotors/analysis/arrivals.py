"""When the vesicles of a mixture arrive, at one attempt or with retries.

A vesicle that has returned tries again with the chance ρ, after an exponential pause of mean τ. With f and g
the transforms of its deliveries and its returns, its deliveries then have the transform

    f/(1 − ρ·g/(1 + s·τ)).
"""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from jaxmotors.analysis.attempts import TOP, Attempt, Chained, Counted, Totals
from jaxmotors.analysis.estimates import UNDEFINED, Z_95, Estimate, from_logarithm, mean, proportion, share
from jaxmotors.analysis.laplace import WINDOW, Complexes, Inverse
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.retries import Retry, log_repeats
from jaxmotors.numerics import Floats

_TIMES_IN_A_WINDOW, _MOST_WINDOWS = 40, 12
_GREATEST_STEP, _REFINEMENTS = 0.05, 4
_EVER = np.array([math.inf])
_SHORTEST = 1e-10
"""In s. A time that is shorter is taken as none."""
_NEGLIGIBLE = 1e-3
"""So small a share of the deliveries may be in doubt, and the mean time still be more than a lower bound."""


class _Arriving:
    """One of a mixture, with variants of its final chance of delivery, its attempts and its mean time.

    The formulas for retries are curved in P, so its noise biases them. For one vesicle that is far less than
    the error. Among many that are `pooled`, the errors average out and the biases do not, so they are undone.
    """

    def __init__(self, attempt: Attempt, retry: Retry, pooled: bool) -> None:
        self.attempt, self.retry, self._is_pooled = attempt, retry, pooled and retry.chance > 0
        if self._is_pooled and isinstance(attempt, Chained):
            self.attempt = attempt.unbiased_for(retry.chance)
        delivered, _, unfinished, time, return_time = self.attempt.totals
        repeats = np.exp(log_repeats(np.log(np.maximum(delivered + unfinished, 1e-300)), retry))
        self.attempts = 1 + repeats
        self.probability = delivered * self.attempts
        self._chains = None
        if (
            self._is_pooled
            and isinstance(attempt, Counted)
            and attempt.random
            and delivered[0] * self.attempt.totals.returned[0]
        ):
            self._chains = chains = attempt.chains(retry.chance)
            self.probability = self.probability * (chains.sum() / self.probability[0])
            repeats = repeats * (np.arange(len(chains)) @ chains / chains.sum() / repeats[0])
            self.attempts = 1 + repeats
        self.mean_time = np.where(delivered > 0, time + (return_time + retry.pause) * repeats, 0)

    def within(self, times: Floats, rows: slice = slice(None)) -> tuple[Floats, Floats]:
        """Variants of the chance of delivery within each time, and the error of computing it."""
        if not self.mean_time[0] > _SHORTEST:
            return np.outer(self.probability[rows], times > 0), 0 * times
        first, doubt = self.attempt.within(times, rows)
        if not self.retry.chance * self.attempt.totals.returned[0] > 0:
            return first, doubt
        later, later_doubt = self._later(times, rows)
        return first + later * (later[0] > 0), doubt + later_doubt

    def slack(self, times: Floats, chance: Floats) -> Floats:
        """How much greater the chance within each time may be, for want of longer trials or of more."""
        attempt, (delivered, _, unfinished, _, _) = self.attempt, self.attempt.totals
        if not isinstance(attempt, Counted) or attempt.is_hopeless:
            return np.zeros(len(times))
        tries = self._tries(times)
        slack = np.where(times > attempt.horizon, unfinished[0] * tries, 0)
        if attempt.random and self._is_pooled:
            if not delivered[0] + unfinished[0]:  # Nothing is known of more tries than there were trials.
                slack += attempt.outlasted(times, self.retry)
        elif attempt.random:  # A chance is concave in the deliveries seen, and so too low on average.
            seen, reach = delivered[0] * attempt.trials, (tries - 1) / attempt.trials
            if seen:
                slack += np.minimum(reach, 1) ** 2 * seen / 2 * (1 - chance)
            else:
                slack += 1 - 1 / np.maximum(reach, 1)
        return np.minimum(slack, np.maximum(1 - chance, 0))

    def unseen(self, times: Floats, chance: Floats) -> Floats:
        """How far the chance within each time may be (lower, higher), if every trial went the same way.

        Such trials show no scatter, but are as uncertain as four of them.
        """
        attempt = self.attempt
        if not isinstance(attempt, Counted) or not attempt.random or attempt.is_hopeless:
            return np.zeros((2, len(times)))
        four_trials = Z_95**2 / attempt.trials
        quits = np.where(np.isinf(times), 1 - self.retry.chance, 1)
        lower, higher = quits * (chance > 1 - 0.5 / attempt.trials), self._tries(times) * (chance <= 0)
        return np.minimum(four_trials * np.array([lower, higher]), 1)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _tries(self, times: Floats) -> Floats:
        """About how many attempts it makes within each time."""
        return np.fmin(self.attempts[0], 1 + times / (self.attempt.totals.return_time[0] + self.retry.pause))

    @functools.cached_property
    def _later(self) -> Inverse:
        """Of the deliveries after the first attempt, whose own times are known, and may be sharp."""
        scale = self.attempt.totals.delivered[0] if isinstance(self.attempt, Counted) else 0.0
        return Inverse(self._transform, TOP * self.mean_time[0], self.attempt.tolerance, scale)

    def _transform(self, s: Complexes) -> Complexes:
        (deliveries, not_returns), (chance, pause) = self.attempt.transforms(s), self.retry
        later = deliveries * chance * (1 - not_returns) / (1 - chance + s * pause + chance * not_returns)
        if self._chains is None:
            return later
        delivered, returned = self.attempt.totals.delivered[0], self.attempt.totals.returned[0]
        cycle = (1 - not_returns[0]) / returned / (1 + s * pause)
        later_chains = np.einsum(
            "sk,k->s", np.vander(cycle, len(self._chains), True)[:, 1:], self._chains[1:]
        )
        return later - later[0] + deliveries[0] / delivered * later_chains


class Arrivals:
    """Times are in s, and are those of the delivered vesicles."""

    def __init__(self, mixture: Mixture, retry: Retry | None = None) -> None:
        self._mixture, self._retry = mixture, retry or Retry()
        self._is_pooled = len(mixture.attempts) > 1
        pooled = self._is_pooled and not mixture.log_scale
        self._vesicles = [_Arriving(each, self._retry, pooled) for each in mixture.fitting.values()]
        self._weights = mixture.weights[list(mixture.fitting)]
        self._total = mixture.summed([each.probability for each in self._vesicles])
        self._in_the_end = np.reshape([each.probability[0] for each in self._vesicles], (-1, 1))
        self._slack = float(self._slack_at(_EVER, self._in_the_end)[0])
        self._trials = None if self._retry.chance else mixture.only_trials
        self._curve: dict[float, float] = {}

    @functools.cached_property
    def probability(self) -> Estimate:
        """It is undefined if it is too small for a float."""
        if trials := self._trials:
            counted = proportion(
                round(trials.delivered.total), round(trials.unfinished), round(trials.trials)
            )
            return counted if trials.random or trials.unfinished else counted._replace(se=0.0)
        return self._chance(self._total[:, None], np.array([self._slack]), _EVER, self._in_the_end)[0]

    @property
    def log10_probability(self) -> Estimate:
        if not self._total[0] > 0:
            return UNDEFINED
        scale, scaled = self._mixture.log_scale, self._total[:, None]
        value, se, interval = self._shares(scaled, np.zeros(1))[0] if scale else self.probability
        low, middle, high = (
            np.log10([max(interval[0], 1e-320), value, interval[1]]) + scale / math.log(10)
        ).tolist()
        return Estimate(middle, se / value / math.log(10), (low, high))

    @property
    def is_lower_bound(self) -> bool:
        """Whether the mean time leaves out deliveries that were not seen."""
        return bool(self._trials.unfinished if self._trials else self._slack > _NEGLIGIBLE * self._total[0])

    @property
    def mean_time(self) -> Estimate:
        if self._trials and self._trials.delivered.is_whole:
            return mean(self._trials.delivered.top, random=self._trials.random)
        return self._among_delivered([each.mean_time for each in self._vesicles])

    @property
    def attempts(self) -> Estimate:
        """The mean number that a delivered vesicle has made."""
        return self._among_delivered([each.attempts for each in self._vesicles])

    @property
    def mean_return_time(self) -> Estimate:
        if self._trials and self._trials.returned.is_whole:
            return mean(self._trials.returned.top, random=self._trials.random)
        totals: list[Totals] = [each.attempt.totals for each in self._vesicles]
        returned = self._mixture.summed([each.returned for each in totals])
        return self._ratio(
            self._mixture.summed([each.returned * each.return_time for each in totals]), returned
        )

    def _among_delivered(self, values: Sequence[Floats]) -> Estimate:
        """The mean of something positive, from its variants for each vesicle that fits."""
        each = zip(self._vesicles, values, strict=True)
        weighted = self._mixture.summed([vesicle.probability * value for vesicle, value in each])
        average = self._ratio(weighted, self._total) if self._can_time else UNDEFINED
        is_open = self._is_pooled and self.is_lower_bound and average.se > 0
        return average._replace(interval=(average.interval[0], math.inf)) if is_open else average

    def within(self, times: Sequence[float]) -> list[Estimate]:
        """The chance of delivery within each time."""
        at = np.array(times, float)
        if not len(at):
            return []
        if self._trials and self._trials.random:
            return [_counted_within(self._trials, time) for time in times]
        found = [each.within(at) for each in self._vesicles]
        chances = self._mixture.summed([variants for variants, _ in found], np.zeros((1, len(at))))
        doubt = self._weights @ np.reshape([own for _, own in found], (-1, len(at)))
        by_vesicle = np.reshape([variants[0] for variants, _ in found], (-1, len(at)))
        slack = self._slack_at(at, by_vesicle)
        order = np.argsort(at)  # A series may still ripple within its tolerance, but no chance falls.
        chances[:, order] += np.maximum.accumulate(chances[0, order]) - chances[0, order]
        chances = np.where(chances[0] >= self._total[0], self._total[:, None], chances)
        is_lost = chances[0] < 2 * doubt  # It is then known only to be about that small.
        slack += np.where(is_lost, 3, 1) * doubt
        return self._chance(np.where(is_lost, 0, chances), slack, at, by_vesicle)

    def quantiles(self, levels: Sequence[float]) -> list[Estimate]:
        """Each interval holds the times at which the share delivered could be the level (Woodruff, 1952).

        Unfinished trials may yet be delivered, which widens it. If they could put the quantile beyond their
        horizon, it is undefined, and only its interval's lower end is known.
        """
        wanted, total = np.array(levels, float), self._total[0]
        if not (total > 0 and self._can_time):
            return [UNDEFINED] * len(levels)
        values = self._times_at(wanted)
        if not np.isfinite(values).all():
            return [UNDEFINED] * len(levels)
        if self._trials:
            seen = self._trials.delivered.total
            errors = self._trials.random * np.sqrt(wanted * (1 - wanted) / seen)
        else:
            variants = [each.within(np.maximum(values, _SHORTEST))[0] for each in self._vesicles]
            shares = self._mixture.summed(variants) / self._total[:, None]
            errors = self._mixture.error(shares) * self._mixture.widening(shares)
        least, most = wanted - Z_95 * errors, wanted * (1 + self._slack / total) + Z_95 * errors
        low, high = self._times_at(np.clip(np.array([least, most]), 1e-3, 1 - 1e-3))
        low, high = np.minimum(low, values), np.maximum(high, values)
        se = np.maximum(high - low, 2 * (high - values) * self.is_lower_bound) / (2 * Z_95)
        if self._is_random:  # Times that are all alike say nothing of the error.
            se[self._mixture.deliveries < 2] = np.nan
            low, high = np.where(least < 0, 0, low), np.where(most > 1, np.inf, high)
        is_unknown = (most > 1) & self.is_lower_bound
        values, se = np.where(is_unknown, np.nan, [values, se])
        rows = np.array([values, se, low, high]).T.tolist()
        at_once = UNDEFINED._replace(value=0.0)
        return [
            Estimate(value, error, (first, last)) if value else at_once for value, error, first, last in rows
        ]

    @property
    def _can_time(self) -> bool:
        """With retries, a probability that is too small for a float gives times that are too long for one."""
        return not (self._mixture.log_scale and self._retry.chance == 1)

    @property
    def _is_random(self) -> bool:
        return any(getattr(each.attempt, "random", True) for each in self._vesicles)

    def _slack_at(self, times: Floats, chances: Floats) -> Floats:
        each = [vesicle.slack(times, own) for vesicle, own in zip(self._vesicles, chances, strict=True)]
        return self._weights @ np.reshape(each, (-1, len(times)))

    def _chance(self, variants: Floats, slack: Floats, times: Floats, by_vesicle: Floats) -> list[Estimate]:
        if self._mixture.log_scale:
            return [UNDEFINED] * len(times)
        unseen = np.zeros((2, len(times)))
        for weight, vesicle, chance in zip(self._weights.tolist(), self._vesicles, by_vesicle, strict=True):
            unseen = np.maximum(unseen, weight * vesicle.unseen(times, chance))
        slack = slack + np.where(variants[0] > 0, 0, unseen[1])
        chances = self._shares(variants, slack)
        return [
            _with_unseen(chance, *either) for chance, either in zip(chances, unseen.T.tolist(), strict=True)
        ]

    def _shares(self, variants: Floats, slack: Floats) -> list[Estimate]:
        """Every chance has Wilson's interval.

        A chain's is a product of many, and so is log-normal. For a small chance with the relative error r,
        Wilson's interval is just that if it is widened by sinh(x)/x, where x = 1.96·r/2.
        """
        errors, widenings = self._mixture.error(variants), self._mixture.widening(variants)
        if math.isinf(self._mixture.deliveries):
            x = np.clip(Z_95 * errors / np.maximum(2 * variants[0], 1e-300), 1e-9, 100)
            widenings = widenings * np.sinh(x) / x
        return list(itertools.starmap(share, np.array([variants[0], errors, slack, widenings]).T.tolist()))

    def _ratio(self, weighted: Floats, total: Floats) -> Estimate:
        if not total[0] > 0:
            return UNDEFINED
        ratio = weighted / total
        value, se = float(ratio[0]), float(self._mixture.error(ratio))
        if not value > _SHORTEST:
            return UNDEFINED._replace(value=0.0)
        if self._is_random and self._mixture.deliveries < 2 and total is self._total:
            return UNDEFINED._replace(value=value)
        return from_logarithm(math.log(value), se / value, widening=float(self._mixture.widening(ratio)))

    def _times_at(self, levels: Floats) -> Floats:
        """Those by which these shares of the deliveries have come."""
        if self._trials:
            return self._trials.delivered.at_levels(levels)
        total = self._total[0]
        mean_time = float(
            self._weights @ [each.probability[0] * each.mean_time[0] for each in self._vesicles] / total
        )
        if not mean_time > _SHORTEST:
            return 0 * levels
        steps = WINDOW ** (np.arange(1 - _TIMES_IN_A_WINDOW, 1) / _TIMES_IN_A_WINDOW)
        times, shares = self._extended(TOP * mean_time * steps)
        for _ in range(_MOST_WINDOWS):
            if shares[0] > levels.min():
                times, shares = self._extended(times[0] * steps[-2] * steps)
            if shares[-1] < levels.max():
                times, shares = self._extended(times[-1] * WINDOW * steps)
        for _ in range(_REFINEMENTS):  # A long spine with a drift has a narrow distribution.
            if len(steep := np.flatnonzero(np.diff(shares) > _GREATEST_STEP)):
                times, shares = self._extended(np.linspace(times[steep], times[steep + 1], 6)[1:-1].ravel())
        return np.interp(levels, shares, times, left=0.0, right=np.nan)

    def _extended(self, more: Floats) -> tuple[Floats, Floats]:
        """All the times that have been looked at, and the share of the deliveries that has come by each."""
        new = np.array([time for time in more.tolist() if time not in self._curve])
        if len(new):
            chances = self._weights @ np.array([each.within(new, slice(1))[0][0] for each in self._vesicles])
            self._curve.update(zip(new.tolist(), (chances / self._total[0]).tolist(), strict=True))
        times, shares = np.array(sorted(self._curve.items())).T
        return times, np.maximum.accumulate(shares)


def _with_unseen(chance: Estimate, lower: float, higher: float) -> Estimate:
    """Each side of its interval is widened as the score interval of a small count is."""
    value, se, (low, high) = chance
    if value == 0:
        return chance
    if lower:
        low = max(value - lower / 2 - math.hypot(value - low, lower / 2), low * value / (value + lower))
    if higher:
        high = min(value + higher / 2 + math.hypot(high - value, higher / 2), 1.0)
    return Estimate(value, se or max(value - low, high - value) / Z_95, (low, high))


def _counted_within(trials: Counted, time: float) -> Estimate:
    groups = trials.delivered
    arrived = round(float(groups.number @ groups.shares_within(np.array([time]))[:, 0]))
    return proportion(arrived, round(trials.unfinished) * (time > trials.horizon), round(trials.trials))
