"""Smooth many kinds of leg into functions of the mean level of drag along a leg, its slope and its bends.

A leg has three numbers: the logit of its chance of going onward, and the logarithms of its two mean
durations.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import expit

from jaxmotors.milestoning.chain import BACK, ONWARD
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Flags, Floats

Terms = dict[tuple[int, int, int], int]
"""For each product of powers of the slope, the bend and the twist: the degree of its polynomial in the
mean.
"""

INNER_TERMS: Terms = {
    **{(0, 0, 0): 10, (1, 0, 0): 7, (2, 0, 0): 5, (3, 0, 0): 3, (4, 0, 0): 1},
    **{(0, 1, 0): 5, (1, 1, 0): 3, (2, 1, 0): 1, (0, 2, 0): 1, (0, 0, 1): 2},
}
FIRST_TERMS: Terms = {
    (0, 0, 0): 11,
    (1, 0, 0): 7,
    (2, 0, 0): 3,
    (3, 0, 0): 1,
    (0, 1, 0): 4,
    (1, 1, 0): 1,
    (0, 0, 1): 1,
}
_ROUGHEST = 0.05
"""How far a leg's level of drag may stray from a cubic, as a root mean square."""
_FEW = 0.01
"""A fraction of a leg that is added to each outcome, so that one which never comes has a finite fit."""


class Smoothed(NamedTuple):
    """For some legs: a leg's three numbers, the terms that they are sums of, and whether the fit covers
    each.
    """

    numbers: Floats
    terms: Floats
    covered: Flags


class Fit:
    """A generalised linear model of the legs in `tally`. `levels` has a row for each of their kinds.

    Attributes:
        covariance: of the weights of the terms, for each of the three numbers.
        misfit: for each of the three, χ² over its degrees of freedom. It is near 1 if the terms suffice.
    """

    def __init__(self, levels: Floats, tally: Tally, terms: Terms, span: tuple[float, float]) -> None:
        self._terms, self._span = terms, span
        design = self._expanded(levels)[0]
        self._hull = np.linalg.pinv(design.T @ design, hermitian=True)
        self._most_leverage = self._leverage(design).max()
        count, mean = tally.number + _FEW, np.maximum(tally.transitions().lifetime, 1e-12)
        spread = np.average(tally.duration_variance() / mean**2, 1, count)
        fits = [_fitted(design, count[ONWARD] / count.sum(0), count.sum(0), is_chance=True)]
        fits += [
            _fitted(design, mean[end], count[end] / spread[end], is_chance=False) for end in (ONWARD, BACK)
        ]
        self._weights, self.covariance, self.misfit = (np.array(part) for part in zip(*fits, strict=True))

    def at(self, levels: Floats) -> Smoothed:
        """A leg is covered if its drag is smooth, in the span, and no further out than one of the fitted
        ones.
        """
        terms, roughness = self._expanded(levels)
        covered = (self._leverage(terms) <= self._most_leverage) & (roughness <= _ROUGHEST)
        covered &= levels.max(1) <= self._span[1]
        return Smoothed(self._weights @ terms.T, terms, covered)

    def _expanded(self, levels: Floats) -> tuple[Floats, Floats]:
        basis, projection = _cubics(levels.shape[1])
        parts = levels @ projection.T
        mean = np.interp(parts[:, 0], self._span, (-1, 1))
        polynomials = chebyshev.chebvander(mean, max(self._terms.values()))
        columns = [
            polynomials[:, : degree + 1]
            * np.prod([parts[:, i + 1] ** power for i, power in enumerate(powers)], 0)[:, None]
            for powers, degree in self._terms.items()
        ]
        return np.hstack(columns), np.sqrt(np.mean((levels - parts @ basis.T) ** 2, 1))

    def _leverage(self, terms: Floats) -> Floats:
        return ((terms @ self._hull) * terms).sum(1)


def measured(tally: Tally) -> tuple[Floats, Floats]:
    """The three numbers of each kind of leg with no smoothing, and their variances."""
    (chance, mean), count = tally.transitions(), np.maximum(tally.number, 0.5)
    mean = np.maximum(mean, 1e-12)
    numbers = np.vstack([np.log(chance[ONWARD] / chance[BACK]), np.log(mean)])
    return numbers, np.vstack([(1 / count).sum(0), tally.duration_variance() / mean**2 / count])


@functools.cache
def _cubics(points: int) -> tuple[Floats, Floats]:
    basis = legendre.legvander(np.linspace(-1, 1, points), 3)
    return basis, np.linalg.pinv(basis)


def _fitted(design: Floats, seen: Floats, count: Floats, is_chance: bool) -> tuple[Floats, Floats, float]:
    """Reweighted least squares for the logit of a binomial chance, or the logarithm of a gamma mean."""
    line = np.log((seen * count + 0.5) / ((1 - seen) * count + 0.5)) if is_chance else np.log(seen)
    for _ in range(25):
        mean = expit(line) if is_chance else np.exp(line)
        slope = np.maximum(mean * (1 - mean), 1e-12) if is_chance else mean
        precision, excess = count * slope if is_chance else count, (seen - mean) / slope
        covariance = np.linalg.inv((design.T * precision) @ design + 1e-4 * np.eye(design.shape[1]))
        weights = covariance @ (design.T @ (precision * (line + np.clip(excess, -3, 3))))
        line = design @ weights
    misfit = float(precision @ excess**2) / max(len(seen) - len(weights), 1)
    return weights, covariance * max(misfit, 1), misfit
