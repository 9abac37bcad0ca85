"""A leg's three numbers as linear functions of some terms, fitted by maximum likelihood.

The numbers are the logit of going onward, and the logarithms of the mean durations onward and back.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.leg_transforms import log_chances
from jaxmotors.methods.milestoning.chain import BACK, ONWARD
from jaxmotors.methods.milestoning.tally import LEAST_DURATION, Tally
from jaxmotors.numerics import Floats

_UNSEEN = 0.5
"""Each outcome is credited with so many legs in all, so that one that never came has an error."""


class Regression(NamedTuple):
    """The first axis is the number.

    Attributes:
        misfit: χ², of which each point with enough legs should give about 1. They are `counted`.
    """

    coefficients: Floats
    covariance: Floats
    misfit: Floats
    counted: Floats

    @property
    def freedom(self) -> Floats:
        return np.maximum(self.counted - self.coefficients.shape[-1], 1)

    @property
    def widened(self) -> Floats:
        """The covariance, widened by any misfit."""
        return self.covariance * np.maximum(self.misfit / self.freedom, 1)[..., None, None]


def regress(terms: Floats, tally: Tally) -> Regression:
    """`terms` has a row for each point, whose legs are on the tally's last axis.

    Any axes before it are fitted apart.
    """
    credit = _UNSEEN / len(terms)
    number = tally.number + credit
    share, ended = number[ONWARD] / number.sum(0), number.sum(0)

    def binomial(logit: Floats) -> tuple[Floats, Floats]:
        onward, back = np.exp(log_chances(logit))
        spread = np.maximum(onward * back, 1e-12)
        return ended * spread, (share - onward) / spread

    fits = [_fitted(terms, np.log((number[ONWARD] + 0.5) / (number[BACK] + 0.5)), binomial)]
    overall = tally.time.sum((0, -1)) / np.maximum(tally.ended.sum(-1), 1)
    usual = np.where(tally.ended > 0, tally.time.sum(0) / np.maximum(tally.ended, 1), overall[..., None])
    usual = np.maximum(usual, LEAST_DURATION)
    for outcome in ONWARD, BACK:
        time, square = tally.time[outcome] + credit * usual, tally.square[outcome] + 2 * credit * usual**2
        fits.append(_duration_fit(terms, number[outcome], time, square))
    return Regression(*(np.array(part) for part in zip(*fits, strict=True)))


def _duration_fit(terms: Floats, count: Floats, time: Floats, square: Floats) -> Regression:
    """Durations scatter in proportion to their mean."""

    def gamma(logarithm: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(logarithm)
        squared_misses = square / mean**2 - 2 * time / mean + count
        scatter = squared_misses.sum(-1, keepdims=True) / count.sum(-1, keepdims=True)
        return count / np.clip(scatter, 1e-3, 1e3), time / count / mean - 1

    return _fitted(terms, np.log(time / count), gamma)


def _fitted(
    terms: Floats, guess: Floats, weights_and_residuals: Callable[[Floats], tuple[Floats, Floats]]
) -> Regression:
    """Iteratively reweighted least squares."""

    def covariance_at(weight: Floats) -> Floats:
        return np.linalg.inv((terms.T * weight[..., None, :]) @ terms + 1e-6 * np.eye(terms.shape[1]))

    def least_squares(weight: Floats, values: Floats) -> Floats:
        return (covariance_at(weight) @ ((weight * values) @ terms)[..., None])[..., 0]

    coefficients = least_squares(weights_and_residuals(guess)[0], guess)
    value = np.clip(coefficients @ terms.T, -40, 40)
    for _ in range(30):
        step = least_squares(*weights_and_residuals(value))
        # A point with next to no legs may have any residual, but no step may be long.
        step /= np.maximum(np.abs(step @ terms.T).max(-1, keepdims=True) / 2, 1)
        coefficients = coefficients + step
        value, before = np.clip(coefficients @ terms.T, -40, 40), value
        if np.abs(value - before).max() < 1e-6:
            break
    weight, residual = weights_and_residuals(value)
    enough = weight > 2
    misfit = (enough * weight * residual**2).sum(-1)
    return Regression(coefficients, covariance_at(weight), misfit, enough.sum(-1, dtype=float))
