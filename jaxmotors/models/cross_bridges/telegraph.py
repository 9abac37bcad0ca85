"""The telegraph process: run at a steady velocity, and reverse after an exponential wait."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.errors import InputError, RegimeError
from jaxmotors.models.kernel import Conditions, Kernel, Options, steady_flight
from jaxmotors.models.motion.flight import NEGLIGIBLE_RATE, Flight
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import Real, pytree, single
from jaxmotors.parameters.parameters import FORCE_LAWS


class Running(NamedTuple):
    velocity: Array


@pytree
class Telegraph(Kernel[Running]):
    """`velocities` and `rates` are each (downward, upward); a rate is that of leaving the direction."""

    caveat = "telegraph follows the direction alone, which is an approximation. For results, use agents."
    block = 8
    one_kernel = keeps_steady_speeds = True
    patience = 1e9
    force_laws = FORCE_LAWS
    takes_load = takes_strain = forgets = True  # through the steady velocities and the measured rates
    takes_shape = False

    velocities: tuple[Real, Real]
    rates: tuple[Real, Real]
    initial_velocity: Real

    @classmethod
    def build(
        cls, conditions: Conditions, *, switch_rate: float | list[float] | None = None
    ) -> tuple[Self, Options]:
        """`switch_rate` is λ, or the pair (up to down, down to up)."""
        outer = conditions.plan.theory.outer(conditions.drags[0])
        if not conditions.traced:
            if not outer.bistable:
                raise RegimeError(
                    "telegraph has nothing to switch between: these parameters give no stable velocity in "
                    "each direction; lower the drag or balance the teams"
                )
            if conditions.velocity not in outer:
                raise InputError(
                    f"initial_velocity = {conditions.velocity:g} nm/s is not one at which telegraph runs; "
                    "use up or down"
                )
        if switch_rate is None:
            raise InputError("telegraph needs a switch_rate here; measure one with switching()")
        from_up, from_down = switch_rate if isinstance(switch_rate, list) else (switch_rate, switch_rate)
        kernel = cls((outer.down, outer.up), (from_down, from_up), conditions.velocity)
        return single(kernel), {"switch_rate": switch_rate}

    def init(self, stream: Stream, drag: Array) -> Running:
        return Running(jnp.where(self.initial_velocity < 0, *self.velocities))

    def step(self, stream: Stream, state: Running, drag: Array) -> tuple[Running, Flight]:
        downward = state.velocity < 0
        wait, _ = stream.race(jnp.where(downward, *self.rates) + NEGLIGIBLE_RATE)
        down, up = self.velocities
        return Running(jnp.where(downward, up, down)), steady_flight(state.velocity, wait)
