"""A kernel as the two functions that users put under their own `jit`, `vmap` and `scan`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.models import table
from jaxmotors.models.stream import Stream
from jaxmotors.numerics import Total
from jaxmotors.parameters import Parameters
from jaxmotors.quantities import scalar


class State(NamedTuple):
    """One vesicle, in float32.

    Attributes:
        time, position, velocity: in s, nm and nm/s. They are NaN after an overflow.
        attached: the counts (up, down), or () for a model without motors.
        overflow: whether more motors have attached than there are `slots`.
        inner: the model's own state, which may change between versions.
    """

    time: Array
    position: Array
    velocity: Array
    attached: Any
    overflow: Array
    inner: Any


class Model(NamedTuple):
    """`init(key)` draws a state, and `step(key, state)` advances it by one event or time step."""

    init: Callable[[Array], State]
    step: Callable[[Array, State], State]


def build(
    model: str,
    params: Parameters | None = None,
    *,
    start: Any = 0.0,
    initial_velocity: Any = None,
    imposed_velocity: Any = None,
    **options: Any,
) -> Model:
    """The pure functions of a model, for one vesicle on an unbounded line.

    The parameters may be traced. Whatever fixes an array's size or a default step must then be given:
    `slots`, `dt` or the mesh.
    """
    start = scalar("start", start)
    kernel, _, landscape, start_drag, _ = table.build(
        model,
        Parameters() if params is None else params,
        options,
        start=start,
        initial_velocity=initial_velocity,
        imposed_velocity=imposed_velocity,
    )

    def drag(position: Array) -> Array:
        return jnp.asarray(start_drag, jnp.float32) if landscape is None else landscape.drag(position)

    def describe(own: Any, clock: Total, place: Total) -> State:
        overflow = jnp.asarray(kernel.overflowed(own))
        time, position, velocity = (
            jnp.where(overflow, jnp.nan, value)
            for value in (clock.value, place.value, kernel.velocity(own, drag(place.value)))
        )
        attached = tuple(count.astype(jnp.int32) for count in kernel.attached(own)) if kernel.has_motors else ()
        return State(time, position, velocity, attached, overflow, (own, clock, place))

    def init(key: Array) -> State:
        zero, position = jnp.float32(0), jnp.asarray(start, jnp.float32)
        return describe(kernel.init(Stream.from_key(key), drag(position)), Total(zero, zero), Total(position, zero))

    def step(key: Array, state: State) -> State:
        own, clock, place = state.inner
        own, flight = kernel.step(Stream.from_key(key), own, drag(place.value))
        return describe(kernel.refresh(own), clock.plus(flight.duration), place.plus(flight.displacement))

    return Model(init, step)
