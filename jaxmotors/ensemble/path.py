"""One block of a vesicle's motion, and exact answers about any moment in it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import fold, once, pick
from jaxmotors.models.motion.bridge import Roughness
from jaxmotors.models.motion.flight import Motion
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import Total


class Steps(NamedTuple):
    """One entry for each flight.

    Attributes:
        time, position: at the flight's end, measured from the start of the block.
        side: ±(1 + the switches so far), with the sign of the last threshold reached; 0 before any.
        attached: the counts (up, down) during the flight, if the model has them.
        fingerprint, roughness: the model's own, if it has them. Like `attached`, they are only streamed.
    """

    time: Array
    position: Array
    motion: Motion
    side: Array
    attached: tuple[Array, ...] = ()
    fingerprint: Array | None = None
    roughness: Roughness | None = None


class Bounds(NamedTuple):
    """A value for each step, and its least and greatest for each of a vector of cases. None is no bound."""

    values: Array
    least: Array | None
    greatest: Array | None


def next_side(side: Array, runs_down: Array, runs_up: Array) -> Array:
    rises, falls = runs_up & (side <= 0), runs_down & (side >= 0)
    return jnp.where(rises, 1 - side, jnp.where(falls, -1 - side, side))


def switch_count(side: Array) -> Array:
    return jnp.maximum(jnp.abs(side) - 1, 0)


def first_outside(*checks: Bounds, earliest: Array | None = None) -> Array:
    """For each case, the first step from `earliest` on that is out of some bounds, or else the number of
    steps.
    """
    outside = jnp.zeros((), bool)
    for values, least, greatest in checks:
        outside |= False if greatest is None else values[:, None] > greatest[None]
        outside |= False if least is None else values[:, None] < least[None]
    step, size = jax.lax.broadcasted_iota(jnp.int32, outside.shape, 0), len(outside)
    outside &= True if earliest is None else step >= earliest[None]
    return once(fold(jnp.minimum, jnp.where(outside, step, size)))


class Path(NamedTuple):
    """A block of flights, with the time, position and model state at its start.

    The methods serve one vesicle, or a batch of them inside `batch_last`. Each takes a vector of steps or
    times.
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
        time, position = (jnp.where(step > 0, pick(ends, step - 1), 0) for ends in self.steps[:2])
        return time, position

    def position_after(self, step: Array) -> Array:
        return pick(self.steps.position, step)

    def side_in(self, step: Array) -> Array:
        return pick(self.steps.side, step)

    def motion_in(self, step: Array) -> Motion:
        return jax.tree.map(lambda values: pick(values, step), self.steps.motion)

    def time_to(self, step: Array, position: Array) -> Array:
        """When a flight reaches a position that it is known to pass."""
        (time, origin), end = self.start_of(step), pick(self.steps.time, step)
        elapsed = self.motion_in(step).time_to(position - origin)
        return jnp.maximum(time, jnp.where(time + elapsed < end, time + elapsed, end))

    def sample(self, times: Array) -> tuple[Array, Array]:
        """The positions and velocities at times within the block."""
        times = once(times)
        step = jnp.minimum(first_outside(Bounds(self.steps.time, None, times)), self.size - 1)
        (time, origin), motion = self.start_of(step), self.motion_in(step)
        return once((origin + motion.displacement_after(times - time), motion.velocity_after(times - time)))
