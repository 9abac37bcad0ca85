"""The mean-field equation of motion M·dV/dt = F(V) − ζV, with and without white noise."""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.models.kernel import Conditions, Flight, Kernel, steady_flight, teams_only
from jaxmotors.models.stream import Stream
from jaxmotors.numerics import once, pytree, single
from jaxmotors.parameters import FORCE_LAWS, Parameters, is_traced
from jaxmotors.theory.mean_field import net_force
from jaxmotors.theory.steady import velocity_grid


class Motion(NamedTuple):
    velocity: Array


@pytree
class Langevin(Kernel):
    """dV = (F(V) − ζV)/M dt + σ′ dW by Heun's method, which is of second order for additive noise."""

    force_laws = FORCE_LAWS
    one_kernel = True
    patience = 50_000.0

    params: Parameters
    mass: Any
    sigma: Any
    dt: Any
    initial_velocity: Any

    @classmethod
    def build(
        cls, conditions: Conditions, *, dt: float | None = None, noise: float = 423.0, mass: float = 1.0
    ) -> tuple[Self, dict[str, Any]]:
        params = conditions.params
        motors = (params.up.motors + params.down.motors) / 2
        if not is_traced(motors) and motors == 0:
            raise InputError("langevin's noise σ/√N is undefined with no motors; use the mean-field model")
        sigma = noise / motors**0.5
        dt = _step(conditions, mass, dt, 0.03, sigma)
        options = {"dt": dt, "noise": noise, "mass": mass}
        return single(cls(teams_only(params), mass, sigma, dt, conditions.velocity)), options

    def init(self, stream: Stream, drag: Array) -> Motion:
        return Motion(self.initial_velocity)

    def step(self, stream: Stream, state: Motion, drag: Array) -> tuple[Motion, Flight]:
        def change(velocity: Array) -> Array:
            return (net_force(self.params, velocity) - drag * velocity) / self.mass * self.dt

        kick = once(self.sigma * jnp.sqrt(self.dt) * stream.normal()[0]) if self.random else 0
        first = once(change(state.velocity))
        second = change(state.velocity + first + kick)
        return Motion(state.velocity + ((first + second) / 2 + kick)), steady_flight(state.velocity, self.dt)


@pytree
class MeanField(Langevin):
    """The same without noise: every trial is alike."""

    random = False

    @classmethod
    def build(  # type: ignore[override]
        cls, conditions: Conditions, *, dt: float | None = None, mass: float = 1.0
    ) -> tuple[Self, dict[str, Any]]:
        dt = _step(conditions, mass, dt, 0.003, 0.0)
        return single(cls(teams_only(conditions.params), mass, 0.0, dt, conditions.velocity)), {
            "dt": dt,
            "mass": mass,
        }


def _step(conditions: Conditions, mass: float, dt: float | None, share: float, sigma: float) -> Any:
    """`dt` if the method is stable with it; by default, `share` of the fastest relaxation time."""
    if dt is None:
        conditions.require_known("dt", conditions, mass, sigma)
    if is_traced(conditions, mass, dt, sigma):
        return dt
    params = conditions.params
    grid = velocity_grid(params, conditions.drags[0])
    slopes = np.diff(net_force(params, grid)) / np.diff(grid)
    relaxation = mass / max(np.abs(slopes - drag).max() for drag in conditions.drags)
    if dt is None:
        # One kick must not jump across the steep part of the force, whose width is about β(B − A).
        steep = min(team.detach_rate * team.slack for team in (params.up, params.down))
        kick_limit = max((steep / sigma) ** 2, share * relaxation / 10) if sigma else np.inf
        return float(min(share * relaxation, kick_limit, share))
    if dt > relaxation:
        raise InputError(
            f"dt = {dt:g} s is longer than the velocity takes to relax; use dt well below {relaxation:.3g} s"
        )
    return dt
