"""One block of a vesicle's motion, and exact answers about any moment in it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmotors.models.kernel import NEGLIGIBLE_RATE
from jaxmotors.models.stream import Stream
from jaxmotors.numerics import Total, fold, namespace, once, pick


class Steps(NamedTuple):
    """One entry for each flight.

    Attributes:
        time, position: at the flight's end, measured from the start of the block.
        velocity, decay: as in `Flight`.
        side: ±(1 + the switches so far), with the sign of the last threshold reached; 0 before any.
        attached: the counts (up, down) during the flight, if the model has them.
    """

    time: Array
    position: Array
    velocity: Array
    decay: Array
    side: Array
    attached: Any


def next_side(side: Array, velocity: Array, thresholds: Any) -> Array:
    rises, falls = (velocity >= thresholds[1]) & (side <= 0), (velocity <= thresholds[0]) & (side >= 0)
    return jnp.where(rises, 1 - side, jnp.where(falls, -1 - side, side))


def switch_count(side: Array) -> Array:
    return jnp.maximum(jnp.abs(side) - 1, 0)


def coast(velocity: Any, decay: Any, elapsed: Any) -> tuple[Any, Any]:
    """The displacement and the velocity after part of a flight."""
    xp = namespace(velocity)
    decay = xp.maximum(decay, NEGLIGIBLE_RATE)
    lost = -xp.expm1(-decay * elapsed)
    return velocity * lost / decay, velocity * (1 - lost)


def first_outside(*checks: tuple[Array, Any, Array]) -> Array:
    """For each of a vector of cases, the first step that fails a check, or the number of steps.

    A check is (a value for each step, its least or None, its greatest), with bounds for each case.
    """
    outside: Any = False
    for values, least, greatest in checks:
        outside |= values[:, None] > greatest
        outside |= False if least is None else values[:, None] < least
    size = len(checks[0][0])
    return once(fold(jnp.minimum, jnp.where(outside, jax.lax.broadcasted_iota(jnp.int32, outside.shape, 0), size)))


class Path(NamedTuple):
    """A block of flights, with the time, position and model state at its start.

    The methods serve one vesicle, or a batch of them inside `batch_last`.
    """

    clock: Total
    place: Total
    steps: Steps
    state: Any
    stream: Stream

    @property
    def size(self) -> int:
        return len(self.steps.time)

    def start_of(self, step: Array) -> tuple[Array, Array]:
        """The time and position at which a flight starts."""
        time, position = (jnp.where(step > 0, once(pick(ends, step - 1)), 0) for ends in self.steps[:2])
        return time, position

    def time_to(self, step: Array, position: Array) -> Array:
        """When a flight reaches a position that it is known to pass."""
        time, origin = self.start_of(step)
        end, _, velocity, decay = self.flight(step)
        decay = jnp.maximum(decay, NEGLIGIBLE_RATE)
        elapsed = -jnp.log1p(-decay * (position - origin) / velocity) / decay
        return jnp.maximum(time, jnp.where(time + elapsed < end, time + elapsed, end))

    def flight(self, step: Array) -> list[Array]:
        """A flight's time, position, velocity and decay, as in `Steps`."""
        return [once(pick(values, step)) for values in self.steps[:4]]

    def sample(self, times: Array) -> tuple[Array, Array]:
        """The positions and velocities at a vector of times within the block."""
        times = once(times)
        step = jnp.minimum(first_outside((self.steps.time, None, times)), self.size - 1)
        time, origin = self.start_of(step)
        _, _, velocity, decay = self.flight(step)
        moved, velocity = coast(velocity, decay, times - time)
        return origin + moved, velocity
