"""How the vesicle moves between two events. The methods take JAX or NumPy arrays."""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import once
from jaxmotors.models.motion.bridge import Roughness
from jaxmotors.models.motion.elementary import exp_and_expm1, expm1, log1p_of_ratio

NEGLIGIBLE_RATE = 1e-12
"""Stands in for a rate of zero, in 1/s, so that no step divides by it."""


class Motion(Protocol):
    """A path in closed form, from the start of a flight. The velocity never changes its sign."""

    @property
    def velocity(self) -> Array:
        """V0, at the start, in nm/s."""

    def displacement_after(self, time: Array) -> Array: ...

    def velocity_after(self, time: Array) -> Array: ...

    def time_to(self, displacement: Array) -> Array:
        """The inverse of `displacement_after`, for a displacement that is reached."""


class Relaxation(NamedTuple):
    """V(t) = V0·exp(−rt), and so ΔZ(t) = V0·(1 − exp(−rt))/r. The `decay` r is above zero."""

    velocity: Array
    decay: Array

    def displacement_after(self, time: Array) -> Array:
        return -self.velocity / self.decay * expm1(-self.decay * time)

    def velocity_after(self, time: Array) -> Array:
        return self.velocity * exp_and_expm1(-self.decay * time)[0]

    def time_to(self, displacement: Array) -> Array:
        return -1 / self.decay * log1p_of_ratio(-displacement * self.decay, self.velocity)


class Steady(NamedTuple):
    """A constant velocity."""

    velocity: Array

    def displacement_after(self, time: Array) -> Array:
        return self.velocity * time

    def velocity_after(self, time: Array) -> Array:
        return self.velocity + 0 * time

    def time_to(self, displacement: Array) -> Array:
        return displacement / self.velocity


class Flight(NamedTuple):
    """One step's motion, which lasts `duration` seconds and covers `displacement` nm.

    A rough path may give its `roughness`. A trajectory then shows it within the flight too.
    """

    duration: Array
    displacement: Array
    motion: Motion
    roughness: Roughness | None = None

    @classmethod
    def lasting(cls, duration: Array, motion: Motion) -> "Flight":
        return cls(duration, once(motion.displacement_after(duration)), motion)

    def cut_at(self, displacement: Array, is_cut: Array) -> "Flight":
        """This flight, or if `is_cut` the part of it that ends at `displacement`."""
        duration = jnp.minimum(self.motion.time_to(displacement), self.duration)
        displacement = once(jnp.where(is_cut, displacement, self.displacement))
        return Flight(jnp.where(is_cut, duration, self.duration), displacement, self.motion)
