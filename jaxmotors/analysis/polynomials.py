"""What an emulator is: a box of parameters, and polynomials over it for the numbers of each kind of leg."""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.analysis.uniform_chain import LEAST_SPACINGS, passage
from jaxmotors.numerics import Flags, Floats, Integers, Real, namespace

METHOD_ERROR = 0.015
"""In ln P and ln T. It stands for what milestoning and the polynomials miss."""
_EDGE = 1 + 1e-5


class Box(NamedTuple):
    """The least and the greatest of each parameter, and whether it is spread on a logarithmic scale."""

    low: Floats
    high: Floats
    logarithmic: Flags

    def coordinates(self, values: Real) -> Floats:
        """From −1 to 1 inside the box. The parameters are on the last axis."""
        xp = namespace(self, values)

        def scale(each: Real) -> Floats:
            return xp.where(
                self.logarithmic,
                xp.log(xp.where(self.logarithmic, each / xp.where(self.logarithmic, self.low, 1), 1)),
                each - self.low,
            )

        return 2 * scale(values) / scale(self.high) - 1

    def values(self, coordinates: Floats) -> Floats:
        share = (coordinates + 1) / 2
        ratio = np.where(self.logarithmic, self.high, 1) / np.where(self.logarithmic, self.low, 1)
        return np.where(self.logarithmic, self.low * ratio**share, self.low + share * (self.high - self.low))


def powers_up_to(degree: int, parameters: int) -> Integers:
    """Those of every term, the lowest degree first."""
    every = [
        powers for powers in itertools.product(range(degree + 1), repeat=parameters) if sum(powers) <= degree
    ]
    return np.array(sorted(every, key=sum), np.int32)


def terms_at(coordinates: Real, powers: Integers) -> Floats:
    xp, values = namespace(coordinates), 1.0
    for axis in range(powers.shape[1]):
        own = coordinates[..., axis]  # type: ignore[index]
        table = xp.stack([own**power for power in range(int(powers.max()) + 1)], -1)
        values = values * table[..., powers[:, axis]]
    return values  # type: ignore[return-value]


class Polynomials(NamedTuple):
    """Each number of a leg is a sum of terms, which are powers of the coordinates less `centre`.

    The legs up and down have their mean and half their difference fitted as one vector. So have the two first
    legs.

    Attributes:
        spacing: the coefficients of its logarithm, in nm.
        coefficients: by pair of kinds, number and term. Those of the mean come first.
        root: of their covariance, which is root·rootᵀ.
        points, runs: the coordinates at which legs were tried, and whether the vesicle ran both ways there.
    """

    centre: Floats
    powers: Integers
    spacing: Floats
    coefficients: Floats
    root: Floats
    points: Floats
    runs: Flags


def emulated(box: Box, fit: Polynomials, values: Array, length: Array, start: Array) -> tuple[Array, Array]:
    """For one point: ln P and ln T, and their standard errors.

    They are NaN wherever the fit does not reach.
    """
    kind = values.dtype
    box = Box(jnp.asarray(box.low, kind), jnp.asarray(box.high, kind), box.logarithmic)  # type: ignore[arg-type]
    centre, spacings, coefficients, root, points = (
        jnp.asarray(each, kind) for each in (fit.centre, fit.spacing, fit.coefficients, fit.root, fit.points)
    )
    coordinates = jnp.asarray(box.coordinates(values))
    terms = jnp.asarray(terms_at(coordinates - centre, fit.powers))
    spacing = jnp.exp(terms @ spacings)
    both = jnp.stack([jnp.concatenate([terms, terms]), jnp.concatenate([terms, -terms])])
    numbers = jnp.einsum("pnt,kt->pkn", coefficients, both, precision="highest")

    def logarithms(numbers: Array) -> Array:
        return passage(numbers.reshape(4, 3), length / spacing, start / spacing)

    gradient = jnp.einsum("qpkn,kt->qpnt", jax.jacrev(logarithms)(numbers), both, precision="highest")
    variance = (jnp.einsum("qpnt,pnts->qpns", gradient, root, precision="highest") ** 2).sum((1, 2, 3))
    inside = (
        jnp.all(jnp.abs(coordinates) <= _EDGE)
        & (length >= LEAST_SPACINGS * spacing)
        & (start >= 0)
        & (start <= length)
    )
    if not fit.runs.all():
        inside &= jnp.asarray(fit.runs)[((points - coordinates[None]) ** 2).sum(1).argmin()]
    undefined = jnp.where(inside, 1, jnp.nan).astype(kind)  # As a factor, it reaches the derivatives too.
    return logarithms(numbers) * undefined, jnp.sqrt(variance + METHOD_ERROR**2) * undefined
