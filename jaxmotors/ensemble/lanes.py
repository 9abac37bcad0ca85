"""The pure core of the runner: start a batch of trials, and advance it by a block of steps.

A trial's random numbers, its blocks and its observations are all tied to its own count of steps. Nothing
that it computes depends on its lane, its neighbours or where the chunks end.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmotors.ensemble.observers import Observer
from jaxmotors.ensemble.path import Path, Steps, next_side
from jaxmotors.models.kernel import Kernel
from jaxmotors.models.stream import Stream, threefry
from jaxmotors.numerics import Total, once
from jaxmotors.theory.landscape import Landscape

RUNNING, FINISHED, OVERFLOWED, NOT_FINITE = range(4)

# Step numbers that no block reaches, for the random numbers that are not the model's steps.
_OBSERVER, _START = 126, 127

_each_lane = functools.partial(jax.vmap, in_axes=-1, out_axes=-1)


class Setup(NamedTuple):
    """All that the trials of one simulation share. Every lane carries its own, so simulations can mix.

    Attributes:
        key: two words of the run's key.
        drag, thresholds: the drag, and the velocities (down, up) that count as a switch, where no
            landscape gives them.
        side: the sign of the initial velocity.
    """

    kernel: Kernel
    observer: Observer
    key: tuple[Any, Any]
    start: Any
    drag: Any
    thresholds: tuple[Any, Any]
    side: Any


class Lane(NamedTuple):
    """A trial in flight. The host reads `status`, `blocks` and `record` by their places: first, second and last."""

    status: Array
    blocks: Array
    key: tuple[Array, Array]
    clock: Total
    place: Total
    side: Array
    state: Any
    record: Any


def _drag(setup: Setup, landscape: Landscape | None, position: Array) -> Array:
    return setup.drag if landscape is None else landscape.drag(position)


@jax.jit
def start_lane(setup: Setup, landscape: Landscape | None, trial: Array) -> Lane:
    key = threefry(setup.key, 0, trial)  # the same as jax.random.fold_in
    state = setup.kernel.init(Stream(key, step=_START), _drag(setup, landscape, setup.start))
    zero = jnp.float32(0)
    clock, place = Total(zero, zero), Total(setup.start, zero)
    return Lane(jnp.int32(RUNNING), jnp.uint32(0), key, clock, place, setup.side, state, setup.observer.init())


def start_lanes(setups: Setup, landscape: Landscape | None, trials: Array) -> Lane:
    """New lanes for the given trial numbers."""
    return _each_lane(lambda setup, trial: start_lane(setup, landscape, trial))(setups, trials)


def advance_block(setups: Setup, landscape: Landscape | None, lanes: Lane) -> tuple[Lane, Any]:
    """The lanes after one more block, and every step taken if the observer streams them."""
    size = setups.observer.block(setups.kernel)
    keys = lanes.key, lanes.blocks
    origins, thresholds = lanes.place.value, setups.thresholds
    if landscape is not None:
        thresholds = tuple(_each_lane(landscape.switch_thresholds)(origins))

    def step(carry: Any, index: Array) -> tuple[Any, Steps]:
        def one(setup: Setup, key: Any, origin: Array, limits: Any, carry: Any) -> tuple[Any, Steps]:
            state, time, position, side = carry
            kernel = setup.kernel
            attached = kernel.attached(state) if kernel.has_motors else ()
            state, flight = kernel.step(
                Stream(key[0], key[1], index), state, _drag(setup, landscape, origin + position)
            )
            time, position = time + flight.duration, position + flight.displacement
            side = next_side(side, flight.velocity, limits)
            return (state, time, position, side), Steps(time, position, flight.velocity, flight.decay, side, attached)

        carry, taken = _each_lane(one)(setups, keys, origins, thresholds, carry)
        return once(carry) if setups.kernel.unroll > 1 else carry, taken

    # Time and position restart from zero in each block, where float32 can still resolve one step.
    zeros = jnp.zeros_like(origins)
    indices = jnp.arange(size, dtype=jnp.uint32)
    carry = lanes.state, zeros, zeros, lanes.side
    (states, *_), steps = jax.lax.scan(step, carry, indices, unroll=setups.kernel.unroll)

    def close(setup: Setup, lane: Lane, state: Any, steps: Steps) -> Lane:
        path = Path(lane.clock, lane.place, steps, lane.state, Stream(lane.key, lane.blocks, _OBSERVER))
        record, over = setup.observer.observe(lane.record, path, setup.kernel)
        clock, place = lane.clock.plus(steps.time[-1]), lane.place.plus(steps.position[-1])
        status = jnp.where(jnp.isfinite(clock.value + place.value), over * FINISHED, NOT_FINITE)
        status = jnp.where(setup.kernel.overflowed(state), OVERFLOWED, status).astype(jnp.int32)
        # A lane that has stopped keeps stepping until it is replaced, but its record and its count of blocks stand.
        status, record = jax.tree.map(
            lambda new, old: jnp.where(lane.status == RUNNING, new, old),
            (status, record),
            (lane.status, lane.record),
        )
        state = setup.kernel.refresh(state)
        return Lane(
            status, lane.blocks + (lane.status == RUNNING), lane.key, clock, place, steps.side[-1], state, record
        )

    streamed = (lanes.clock, lanes.place, steps) if setups.observer.streams else None
    return _each_lane(close)(setups, lanes, states, steps), streamed
