"""A leg's three numbers as linear functions of some terms, fitted by maximum likelihood.

The numbers are the logit of going onward, and the logarithms of the mean durations onward and back.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from jaxmotors.milestoning.chain import BACK, ONWARD, Transitions
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Floats

_UNSEEN = 0.5
"""Each outcome is credited with so many legs in all, so that one that never came has an error."""
_LEAST_DURATION = 1e-12


class Regression(NamedTuple):
    """The first axis is the number.

    Attributes:
        misfit: χ², of which each point with enough legs should give about 1. They are `counted`.
    """

    coefficients: Floats
    covariance: Floats
    misfit: Floats
    counted: Floats


def transitions_of(numbers: Floats) -> Transitions:
    return Transitions(expit(np.array([numbers[0], -numbers[0]])), np.exp(numbers[1:]))


def regress(terms: Floats, tally: Tally) -> Regression:
    """`terms` has a row for each point, whose legs are on the tally's last axis.

    Any axes before it are fitted apart.
    """
    credit = _UNSEEN / len(terms)
    number = tally.number + credit
    share, ended = number[ONWARD] / number.sum(0), number.sum(0)

    def binomial(logit: Floats) -> tuple[Floats, Floats]:
        spread = np.maximum(expit(logit) * expit(-logit), 1e-12)
        return ended * spread, (share - expit(logit)) / spread

    fits = [_fitted(terms, np.log((number[ONWARD] + 0.5) / (number[BACK] + 0.5)), binomial)]
    usual = np.maximum(tally.time.sum((0, -1)) / np.maximum(tally.ended.sum(-1), 1), _LEAST_DURATION)[
        ..., None
    ]
    for outcome in ONWARD, BACK:
        count, time, square = (
            number[outcome],
            tally.time[outcome] + credit * usual,
            tally.square[outcome] + 2 * credit * usual**2,
        )
        fits.append(_duration_fit(terms, count, time, square))
    return Regression(*(np.array(part) for part in zip(*fits, strict=True)))


def _duration_fit(terms: Floats, count: Floats, time: Floats, square: Floats) -> Regression:
    """Durations scatter in proportion to their mean."""

    def gamma(logarithm: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(logarithm)
        scatter = (square / mean**2 - 2 * time / mean + count).sum(-1, keepdims=True) / count.sum(
            -1, keepdims=True
        )
        return count / np.clip(scatter, 1e-3, 1e3), time / count / mean - 1

    return _fitted(terms, np.log(time / count), gamma)


def _fitted(
    terms: Floats, guess: Floats, weights_and_residuals: Callable[[Floats], tuple[Floats, Floats]]
) -> Regression:
    """Iteratively reweighted least squares."""
    ridge, weight = 1e-6 * np.eye(terms.shape[1]), weights_and_residuals(guess)[0]
    coefficients = np.linalg.solve(
        (terms.T * weight[..., None, :]) @ terms + ridge, ((weight * guess) @ terms)[..., None]
    )[..., 0]
    value = np.clip(coefficients @ terms.T, -40, 40)
    for _ in range(30):
        weight, residual = weights_and_residuals(value)
        covariance = np.linalg.inv((terms.T * weight[..., None, :]) @ terms + ridge)
        # A point with next to no legs may have any residual, but no step may be long.
        step = (covariance @ ((weight * residual) @ terms)[..., None])[..., 0]
        step /= np.maximum(np.abs(step @ terms.T).max(-1, keepdims=True) / 2, 1)
        coefficients = coefficients + step
        value, before = np.clip(coefficients @ terms.T, -40, 40), value
        if np.abs(value - before).max() < 1e-6:
            break
    weight, residual = weights_and_residuals(value)
    enough = weight > 2
    return Regression(
        coefficients, covariance, (enough * weight * residual**2).sum(-1), enough.sum(-1, dtype=float)
    )
