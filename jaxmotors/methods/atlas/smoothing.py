"""The terms in which a leg's three numbers are smooth: its mean level of drag, the slope and the bends."""

import functools

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial

from jaxmotors.numerics import Floats

Terms = dict[tuple[int, int, int], int]
"""For each product of powers of the slope, bend and twist: the degree of its polynomial in the mean."""

INNER_TERMS: Terms = {
    **{(0, 0, 0): 10, (1, 0, 0): 7, (2, 0, 0): 5, (3, 0, 0): 3, (4, 0, 0): 1},
    **{(0, 1, 0): 5, (1, 1, 0): 3, (2, 1, 0): 1, (0, 2, 0): 1, (0, 0, 1): 2},
}
FIRST_TERMS: Terms = {
    **{(0, 0, 0): 11, (1, 0, 0): 7, (2, 0, 0): 3, (3, 0, 0): 1},
    **{(0, 1, 0): 4, (1, 1, 0): 1, (0, 0, 1): 1},
}
_ROUGHEST = 0.05
"""How far a leg's level of drag may stray from a cubic, as a root mean square."""


class Basis:
    """The terms for kinds of leg like those that `levels` has a row for. `design` holds their own.

    `span` is that of the mean level. No leg may go above `highest`.
    """

    def __init__(self, levels: Floats, terms: Terms, span: tuple[float, float], highest: float) -> None:
        self._terms, self._span, self._highest = terms, span, highest
        self.design = self._expanded(levels)[0]
        self._hull = np.linalg.pinv(self.design.T @ self.design, hermitian=True)
        self._most_leverage = self._leverage(self.design).max()

    def at(self, levels: Floats) -> Floats:
        """Some legs' terms. They are all 0 for one that is rough, or further out than any of the design's."""
        terms, roughness = self._expanded(levels)
        is_within = (self._leverage(terms) <= self._most_leverage) & (levels.max(1) <= self._highest)
        return terms * (is_within & (roughness <= _ROUGHEST))[:, None]

    def _expanded(self, levels: Floats) -> tuple[Floats, Floats]:
        basis, projection = _cubics(levels.shape[1])
        parts = levels @ projection.T
        mean = np.interp(parts[:, 0], self._span, (-1, 1))
        polynomials = chebyshev.chebvander(mean, max(self._terms.values()))
        slope, bend, twist = polynomial.polyvander(parts[:, 1:].T, max(map(max, self._terms)))
        columns = [
            polynomials[:, : degree + 1] * (slope[:, i] * bend[:, j] * twist[:, k])[:, None]
            for (i, j, k), degree in self._terms.items()
        ]
        return np.hstack(columns), np.sqrt(np.mean((levels - parts @ basis.T) ** 2, 1))

    def _leverage(self, terms: Floats) -> Floats:
        return ((terms @ self._hull) * terms).sum(1)


@functools.cache
def _cubics(points: int) -> tuple[Floats, Floats]:
    basis = legendre.legvander(np.linspace(-1, 1, points), 3)
    return basis, np.linalg.pinv(basis)
