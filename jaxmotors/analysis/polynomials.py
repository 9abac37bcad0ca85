"""What an emulator is: a box of parameters, and polynomials over it for the legs or for the answers."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmotors.analysis.retries import Retry, retried
from jaxmotors.analysis.uniform_chain import LEAST_SPACINGS, passage, with_returns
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


class PassageFit(NamedTuple):
    """ln P, ln T and ln R themselves as sums of terms, where the chain has no closed form.

    R is the mean time to return. It is left out if too few vesicles returned to fit it.

    Attributes:
        coefficients, root: by quantity and term. The covariance is root·rootᵀ.
        least_error: of each quantity, for what the method and the polynomials miss.
        points, runs: the coordinates that were tried, and whether each gave an answer.
    """

    powers: Integers
    coefficients: Floats
    root: Floats
    least_error: Floats
    points: Floats
    runs: Flags


def fitted(
    terms: Floats, degrees: Integers, values: Floats, own: Floats, shared: Floats, groups: Integers
) -> tuple[Floats, Floats, float, float]:
    """The coefficients, the root of their covariance, the miss beyond noise, and χ² over its freedom.

    Each value has its `own` variance, and one that is `shared` with its group. Generalised cross-validation
    picks the degree.
    """
    weight = 1 / (shared + own + METHOD_ERROR**2)
    candidates: list[tuple[float, float, Floats]] = []
    for degree in range(1, int(degrees.max()) + 1):
        used = degrees <= degree
        if not candidates or 2 * used.sum() <= len(values):
            solver = np.linalg.pinv(terms * used * np.sqrt(weight)[:, None], 1e-8) * np.sqrt(weight)
            freedom = len(values) - used.sum()
            misfit = float(weight @ (values - terms @ (solver @ values)) ** 2 / freedom)
            candidates.append((misfit / freedom, misfit, solver))
    _, misfit, solver = min(candidates, key=lambda candidate: candidate[0])
    by_group = (solver * np.sqrt(shared)) @ (groups[:, None] == np.unique(groups))
    variances, axes = np.linalg.eigh((solver * own) @ solver.T + by_group @ by_group.T)
    miss = math.sqrt(max(misfit - 1, 0) / weight.mean())
    return solver @ values, axes * np.sqrt(np.maximum(variances, 0)), miss, misfit


def on_surface(
    box: Box, fit: PassageFit, values: Floats, retry: Retry | None = None
) -> tuple[Floats, Floats]:
    """As `emulated`."""
    xp, kind = namespace(values), values.dtype
    coefficients, root, least_error = (xp.asarray(each, kind) for each in fit[1:4])
    coordinates = _coordinates(box, values)
    terms = terms_at(coordinates, fit.powers)
    log_probability, *log_times = _product("qt,xt->qx", coefficients, terms)
    logs = xp.stack([xp.minimum(log_probability, 0), *log_times])
    variance = (_product("qts,xt->qxs", root, terms) ** 2).sum(2) + least_error[:, None] ** 2
    undefined = _undefined(fit, coordinates, True)
    if retry:  # The three were fitted apart, so their errors are taken as independent.
        logs, derivatives = retried(logs, retry)
        variance = (derivatives**2 * variance[None]).sum(1)
    return logs[:2] * undefined, xp.sqrt(variance[:2]) * undefined


def emulated(
    box: Box,
    fit: Polynomials,
    values: Floats,
    length: Floats,
    start: Floats,
    base: float,
    retry: Retry | None = None,
) -> tuple[Floats, Floats]:
    """ln P and ln T at each of a row of points, and their standard errors. It takes JAX or NumPy arrays.

    They are NaN wherever the fit does not reach. `base` is the least start, in spacings.
    """
    xp, kind = namespace(values), values.dtype
    centre, spacings, coefficients, root = (
        xp.asarray(each, kind) for each in (fit.centre, fit.spacing, fit.coefficients, fit.root)
    )
    coordinates = _coordinates(box, values)
    terms = terms_at(coordinates - centre[None], fit.powers)
    spacing = xp.exp(_product("xt,t->x", terms, spacings))
    both = xp.stack([xp.concatenate([terms, terms], 1), xp.concatenate([terms, -terms], 1)])
    numbers = _product("pnt,kxt->pknx", coefficients, both)

    legs = xp.reshape(numbers, (4, 3, -1)), length / spacing, start / spacing, base
    solve, least_error = with_returns if retry else passage, METHOD_ERROR
    logarithms, gradient = solve(*legs), _gradient(solve, *legs)
    if retry:
        logarithms, derivatives = retried(logarithms, retry)
        gradient = (derivatives[:, :, None] * gradient[None]).sum(1)
        least_error = METHOD_ERROR * xp.sqrt((derivatives**2).sum(1))
    by_term = _product("qpknx,kxt->pnqxt", gradient.reshape(2, *numbers.shape), both)
    variance = (_product("pnqxt,pnts->pnqxs", by_term, root) ** 2).sum((0, 1, 4))
    reaches = (length >= LEAST_SPACINGS * spacing) & (start >= base * spacing) & (start <= length)
    undefined = _undefined(fit, coordinates, reaches)
    return logarithms * undefined, xp.sqrt(variance + least_error**2) * undefined


def _coordinates(box: Box, values: Floats) -> Floats:
    low, high = (namespace(values).asarray(end, values.dtype) for end in (box.low, box.high))
    return Box(low, high, box.logarithmic).coordinates(values)


def _product(axes: str, first: Floats, second: Floats) -> Floats:
    if namespace(first, second) is np:
        return np.einsum(axes, first, second, optimize=True)
    return jnp.einsum(axes, first, second, precision="highest")  # type: ignore[return-value]


def _undefined(fit: Polynomials | PassageFit, coordinates: Floats, reaches: Flags | bool) -> Floats:
    """NaN where the fit does not reach, and 1 elsewhere. As a factor, it gets into the derivatives too."""
    xp, kind = namespace(coordinates), coordinates.dtype
    inside = xp.all(xp.abs(coordinates) <= _EDGE, 1) & reaches
    if not fit.runs.all():
        distances = ((xp.asarray(fit.points, kind)[None] - coordinates[:, None]) ** 2).sum(2)
        inside &= xp.asarray(fit.runs)[distances.argmin(1)]
    return xp.where(inside, 1, np.nan).astype(kind)[None]


def _gradient(
    solve: Callable[..., Floats], numbers: Floats, length: Floats, start: Floats, base: float
) -> Floats:
    """By each of the twelve numbers. NumPy takes a tiny imaginary step, which is exact."""
    xp = namespace(numbers)
    steps = np.eye(12, dtype=numbers.dtype).reshape(4, 3, 12, 1)
    numbers, steps = xp.broadcast_arrays(numbers[:, :, None], xp.asarray(steps))
    at_the_points = functools.partial(solve, length=length[None], start=start[None], base=base)
    if xp is np:
        return at_the_points(numbers + 1e-30j * steps).imag / 1e-30
    return jax.jvp(at_the_points, (numbers,), (steps,))[1]
