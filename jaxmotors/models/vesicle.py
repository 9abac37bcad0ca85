"""A kernel as the two functions that users put under their own `jit`, `vmap` and `scan`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.forms import usual_settings
from jaxmotors.models.building import build_model, chosen_model
from jaxmotors.models.kernel import Surroundings
from jaxmotors.models.motion.stream import Stream
from jaxmotors.models.plan import Plan, warn_of_spine
from jaxmotors.models.table import AnyKernel, model_name
from jaxmotors.numerics import Real, Total
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.quantities import scalar
from jaxmotors.spine.landscape import Landscape, cell_in
from jaxmotors.units import Quantity


class State(NamedTuple):
    """One vesicle, in float32.

    Attributes:
        time, position, velocity: in s, nm and nm/s. They are NaN after an overflow. With thermal motion, the
            velocity is the net force over the drag.
        attached: the counts (up, down), or () for a model without motors.
        overflow: whether more motors have attached than there are `slots`.
        inner: the model's own state, which may change between versions.
    """

    time: Array
    position: Array
    velocity: Array
    attached: tuple[Array, ...]
    overflow: Array
    inner: Any


class Model(NamedTuple):
    """`init(key)` draws a state, and `step(key, state)` advances it by one event or time step."""

    init: Callable[[Array], State]
    step: Callable[[Array, State], State]


@dataclass(frozen=True, eq=False)
class _Vesicle:
    """What the two functions need. Unlike a closure, it pickles."""

    kernel: AnyKernel
    landscape: Landscape | None
    start: float
    start_drag: Real

    def init(self, key: Array) -> State:
        with usual_settings():
            zero, position = jnp.float32(0), jnp.asarray(self.start, jnp.float32)
            drag = self._around(position).drag
            own = self.kernel.init(Stream.from_key(key), drag)
            return self._described(own, Total(zero, zero), Total(position, zero))

    def step(self, key: Array, state: State) -> State:
        with usual_settings():
            own, clock, place = state.inner
            around = self._around(place.value)
            own, flight = self.kernel.advance(Stream.from_key(key), own, around)
            return self._described(
                self.kernel.refresh(own), clock.plus(flight.duration), place.plus(flight.displacement)
            )

    def _around(self, position: Array) -> Surroundings:
        cell = cell_in(self.landscape, position)
        return Surroundings.at(cell, self.landscape, self.start_drag, self.kernel.read_after)

    def _described(self, own: object, clock: Total, place: Total) -> State:
        around = self._around(place.value)
        kernel = self.kernel.here(around.parameters) if around.parameters else self.kernel
        overflow = jnp.asarray(kernel.overflowed(own))
        time, position, velocity = (
            jnp.where(overflow, jnp.nan, value)
            for value in (clock.value, place.value, kernel.velocity(own, around.drag))
        )
        attached = (
            tuple(count.astype(jnp.int32) for count in kernel.attached(own)) if kernel.has_motors else ()
        )
        return State(time, position, velocity, attached, overflow, (own, clock, place))


def build(
    model: str,
    params: Parameters | None = None,
    *,
    start: Quantity = 0.0,
    initial_velocity: Quantity | None = None,
    imposed_velocity: Quantity | None = None,
    **options: object,
) -> Model:
    """The pure functions of a model, for one vesicle on an unbounded line.

    The parameters may be traced. Whatever fixes an array's size or a default step must then be given:
    `slots`, `dt` or the cells.
    """
    with usual_settings():
        model, params = chosen_model(model_name(model), params or Parameters())
        start, plan = scalar("start", start), Plan(params)
        if not plan.traced:
            warn_of_spine(params)
        built = build_model(
            model,
            plan,
            options,
            start=start,
            initial_velocity=initial_velocity,
            imposed_velocity=imposed_velocity,
            recoverable=False,
        )
    vesicle = _Vesicle(built.kernel, plan.landscape, start, built.drag)
    return Model(vesicle.init, vesicle.step)
