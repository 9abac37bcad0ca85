"""Closed forms for vesicles with no motors, which diffuse against a load."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]

ENERGY = 0.01380649 * 310
_TALBOT_TERMS = 24


class FreeVesicles(NamedTuple):
    """Each has a drag, a load and a weight. They are at 310 K, and retry at once with the chance `retry`."""

    length: float
    start: float
    drag: Floats
    load: Floats
    weight: Floats
    retry: float = 0.0

    def exits(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """By s and vesicle, the Laplace transforms of one attempt's deliveries and returns."""
        diffusion, slope = ENERGY / self.drag, -self.load / (2 * ENERGY)
        q = np.sqrt(slope**2 + s[:, None] / diffusion)

        def toward(near: float, far: float, sign: int) -> Complexes:
            return (
                np.exp((sign * slope - q) * near) * np.expm1(-2 * q * far) / np.expm1(-2 * q * (near + far))
            )

        return toward(self.length - self.start, self.start, 1), toward(
            self.start, self.length - self.start, -1
        )

    def deliveries(self, s: Complexes) -> Complexes:
        delivered, returned = self.exits(s)
        return delivered / (1 - self.retry * returned) @ self.weight

    @property
    def probability(self) -> float:
        return float(self.deliveries(np.array([_tiny(self)])).real[0])

    @property
    def mean_time(self) -> float:
        return _mean(self.deliveries, _tiny(self))

    @property
    def mean_return_time(self) -> float:
        return _mean(lambda s: self.exits(s)[1] @ self.weight, _tiny(self))

    @property
    def attempts(self) -> float:
        """Of those that are delivered in the end."""
        chance = self.exits(np.array([_tiny(self)]))[0][0].real
        stops = 1 - self.retry * (1 - chance)
        return float(chance / stops**2 @ self.weight) / self.probability

    def within(self, time: float) -> float:
        """By the fixed Talbot contour of Abate and Valkó."""
        angle, radius = np.arange(1, _TALBOT_TERMS) * np.pi / _TALBOT_TERMS, 0.4 * _TALBOT_TERMS / time
        cotangent = 1 / np.tan(angle)
        s = radius * np.append(1, angle * (cotangent + 1j))
        factors = np.append(0.5, 1 + 1j * (angle + (angle * cotangent - 1) * cotangent))
        return float(
            (np.exp(s * time) * self.deliveries(s) / s * factors).real.sum() * radius / _TALBOT_TERMS
        )

    def quantile(self, level: float) -> float:
        wanted, mean = level * self.probability, self.mean_time
        return float(brentq(lambda time: self.within(time) - wanted, 1e-4 * mean, 30 * mean))


def one_vesicle(
    length: float, start: float, drag: float, load: float = 0.0, retry: float = 0.0
) -> FreeVesicles:
    return FreeVesicles(length, start, np.array([drag]), np.array([load]), np.ones(1), retry)


def _tiny(vesicles: FreeVesicles) -> complex:
    """An imaginary s so small that a transform's real part is the chance, and the rest gives the mean."""
    return 1e-7j * ENERGY / float(vesicles.drag.max()) / vesicles.length**2


def _mean(transform: Callable[[Complexes], Complexes], s: complex) -> float:
    value = complex(transform(np.array([s]))[0])
    return -value.imag / s.imag / value.real
