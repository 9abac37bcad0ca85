"""The telegraph process: run at a steady velocity, and reverse after an exponential wait."""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.errors import InputError, RegimeError
from jaxmotors.models.kernel import NEGLIGIBLE_RATE, Conditions, Flight, Kernel, steady_flight
from jaxmotors.models.stream import Stream
from jaxmotors.numerics import pytree, single
from jaxmotors.parameters import FORCE_LAWS, is_traced
from jaxmotors.theory.steady import outer, solve


class Run(NamedTuple):
    velocity: Array


@pytree
class Telegraph(Kernel):
    """`velocities` and `rates` are each (downward, upward); a rate is that of leaving the direction."""

    block = 8
    one_kernel = True
    patience = 1e9
    force_laws = FORCE_LAWS
    takes_shape = False

    velocities: tuple[Any, Any]
    rates: tuple[Any, Any]
    initial_velocity: Any

    @classmethod
    def build(cls, conditions: Conditions, *, switch_rate: Any = None) -> tuple[Self, dict[str, Any]]:
        """`switch_rate` is λ, or the pair (up to down, down to up)."""
        down, up = outer(solve(conditions.params, conditions.drags[0]))
        if not is_traced(conditions):
            if not down < 0 < up:
                raise RegimeError(
                    "telegraph has nothing to switch between: these parameters give no stable velocity in each "
                    "direction; lower the drag or balance the teams"
                )
            if conditions.velocity not in (down, up):
                raise InputError(
                    f"initial_velocity = {conditions.velocity:g} nm/s is not one at which telegraph runs; "
                    "use up or down"
                )
        if switch_rate is None:
            raise InputError("telegraph needs a switch_rate here; measure one with switching()")
        from_up, from_down = switch_rate if isinstance(switch_rate, tuple | list) else (switch_rate, switch_rate)
        return single(cls((down, up), (from_down, from_up), conditions.velocity)), {"switch_rate": switch_rate}

    def init(self, stream: Stream, drag: Array) -> Run:
        return Run(jnp.where(self.initial_velocity < 0, *self.velocities))

    def step(self, stream: Stream, state: Run, drag: Array) -> tuple[Run, Flight]:
        downward = state.velocity < 0
        wait = -jnp.log(stream.uniform()[0]) / (jnp.where(downward, *self.rates) + NEGLIGIBLE_RATE)
        return Run(jnp.where(downward, *self.velocities[::-1])), steady_flight(state.velocity, wait)
