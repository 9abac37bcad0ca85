"""The mean-field equation of motion, M·dV/dt = F(V) − load − ζV, with white noise."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.models.cross_bridges.theory.mean_field import driving_force
from jaxmotors.models.cross_bridges.theory.steady import velocity_grid
from jaxmotors.models.kernel import Conditions, Kernel, Options, steady_flight
from jaxmotors.models.motion.flight import Flight
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import Real, is_traced, pytree, single
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import FORCE_LAWS, Parameters


class Moving(NamedTuple):
    velocity: Array


@pytree
class Langevin(Kernel[Moving]):
    """Heun's method, which is of second order for additive noise. `sigma` is σ′ = σ/√N."""

    caveat = (
        "langevin replaces the motors with white noise, so its vesicle reverses far too seldom, and its "
        "probabilities and times are not those of real motors. For results, use agents."
    )
    force_laws = FORCE_LAWS
    takes_load = takes_along = one_kernel = misleads = True
    patience = 50_000.0

    params: Parameters[Team]
    mass: Real
    sigma: Real
    dt: Real
    initial_velocity: Real

    @classmethod
    def build(
        cls, conditions: Conditions, *, dt: float | None = None, noise: float = 423.0, mass: float = 1.0
    ) -> tuple[Self, Options]:
        params = conditions.params
        motors = (params.up.motors + params.down.motors) / 2
        if not is_traced(motors) and motors == 0:
            raise InputError("langevin's noise σ/√N is undefined with no motors; use the mean-field model")
        sigma = noise / motors**0.5
        dt = checked_step(conditions, mass, dt, 0.03, sigma)
        return single(cls(params, mass, sigma, dt, conditions.velocity)), {
            "dt": dt,
            "noise": noise,
            "mass": mass,
        }

    def init(self, stream: Stream, drag: Array) -> Moving:
        return Moving(jnp.asarray(self.initial_velocity))

    def step(self, stream: Stream, state: Moving, drag: Array) -> tuple[Moving, Flight]:
        kick = self.kick(stream)
        first = self.drift(state.velocity, drag)
        second = self.drift(state.velocity + first + kick, drag)
        moving = Moving(state.velocity + ((first + second) / 2 + kick))
        return moving, steady_flight(state.velocity, jnp.asarray(self.dt))

    def drift(self, velocity: Array, drag: Array) -> Array:
        """(F(V) − load − ζV)/M · dt."""
        return (-drag * velocity + driving_force(self.params, velocity)) / self.mass * self.dt

    def kick(self, stream: Stream) -> Real:
        """σ′·dW."""
        return stream.normal()[0] * jnp.sqrt(self.dt) * self.sigma


def checked_step(conditions: Conditions, mass: float, dt: float | None, share: float, sigma: Real) -> float:
    """`dt` if the method is stable with it; by default, `share` of the fastest relaxation time."""
    if dt is None:
        conditions.require_known("dt")
        conditions.require_known("dt", mass, sigma)
    elif conditions.traced or is_traced(mass, dt, sigma):
        return dt
    return min(_step_for(place, mass, dt, share, sigma) for place in conditions.everywhere)


def _step_for(conditions: Conditions, mass: float, dt: float | None, share: float, sigma: Real) -> float:
    params = conditions.params
    grid = velocity_grid(params, conditions.drags[0])
    slopes = np.diff(driving_force(params, grid)) / np.diff(grid)
    relaxation = mass / max(np.abs(slopes - drag).max() for drag in conditions.drags)
    if dt is None:
        # One kick must not jump across the steep part of the force, whose width is about β(B − A).
        steep = min(float(team.detach_rate * team.slack) for team in (params.up, params.down))
        kick_limit = max((steep / float(sigma)) ** 2, share * relaxation / 10) if sigma else np.inf
        return float(min(share * relaxation, kick_limit, share))
    if dt > relaxation:
        raise InputError(
            f"dt = {dt:g} s is longer than the velocity takes to relax; use dt well below {relaxation:.3g} s"
        )
    return dt
