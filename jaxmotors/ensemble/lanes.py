"""The pure core of the runner: start trials in their lanes, and advance them by a block of steps.

A trial's random numbers, its blocks and its observations are all tied to its own count of steps. Nothing
that it computes depends on its lane, its neighbours or where the chunks end.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.compiler.arrays import each_lane
from jaxmotors.compiler.loops import scan_steps
from jaxmotors.ensemble.observers.observer import Observer
from jaxmotors.ensemble.path import Path, Steps, next_side, switch_count
from jaxmotors.models.kernel import Surroundings
from jaxmotors.models.motion.stream import Key, Stream, threefry
from jaxmotors.models.table import AnyKernel
from jaxmotors.numerics import Real, Total, choose
from jaxmotors.spine.landscape import Landscape, cell_in
from jaxmotors.spine.nodes import Cell, Extent

RUNNING, FINISHED, OVERFLOWED, NOT_FINITE, VACANT = range(5)

# Step numbers that no block reaches, for the random numbers that are not the model's steps.
_OBSERVER, _START = np.uint32(126), np.uint32(127)


class Setup(NamedTuple):
    """All that the trials of one simulation share. Every lane carries its own, so simulations can mix.

    Attributes:
        key: two words of the run's key.
        drag, thresholds: the drag, and the velocities (down, up) that count as a switch, where no
            landscape gives them.
        side: the sign of the initial velocity.
        extent: that of its own spine in the batch's landscape, which the runner fills in.
    """

    kernel: AnyKernel
    observer: Observer[Any]
    key: Key
    start: Real
    drag: Real
    thresholds: tuple[Real, Real]
    side: Array | np.int32
    extent: Extent | None = None

    def own(self, landscape: Landscape | None) -> Landscape | None:
        """Its own part of a batch's landscape."""
        return landscape._replace(extent=self.extent) if landscape and self.extent else landscape


class Lane(NamedTuple):
    """A trial in flight.

    The host reads `status`, `blocks` and `record` by their places: first, second and last.
    """

    status: Array
    blocks: Array
    key: Key
    clock: Total
    place: Total
    side: Array
    state: Any
    record: Any


class Streamed(NamedTuple):
    """What the host gets of each block if the observer streams: its number, where it starts, and its
    steps.
    """

    block: Array
    clock: Total
    place: Total
    steps: Steps


class _Progress(NamedTuple):
    """A lane within a block.

    Time, position and switches count from its start, where float32 resolves one step. The `cell` of that
    position is found by the step that led there, which spares a GPU a kernel.
    """

    state: Any
    time: Array
    position: Array
    cell: Cell | None
    side: Array


def start_lane(setup: Setup, landscape: Landscape | None, trial: Array) -> Lane:
    key = threefry(setup.key, 0, trial)  # the same as jax.random.fold_in
    zero, start, side = jnp.float32(0), jnp.asarray(setup.start), jnp.asarray(setup.side)
    spine = setup.own(landscape)
    drag = Surroundings.at(cell_in(spine, start), spine, setup.drag).drag
    state = setup.kernel.init(Stream(key, step=_START), drag)
    clock, place = Total(zero, zero), Total(start, zero)
    return Lane(jnp.int32(RUNNING), jnp.uint32(0), key, clock, place, side, state, setup.observer.init())


def advance_block(setups: Setup, landscape: Landscape | None, lanes: Lane) -> tuple[Lane, Streamed | None]:
    """The lanes after one more block, and every step taken if the observer streams them."""
    cells, thresholds = each_lane(functools.partial(_located, landscape))(setups, lanes.place.value)

    def step(setups: Setup, progress: _Progress, number: Array) -> tuple[_Progress, Steps]:
        one = functools.partial(_step, landscape, number)
        return each_lane(one)(setups, (lanes.key, lanes.blocks), lanes.place, thresholds, progress)

    def settle(progress: _Progress) -> _Progress:
        return progress._replace(state=each_lane(type(setups.kernel).settle)(setups.kernel, progress.state))

    zeros, kernel = jnp.zeros_like(lanes.place.value), setups.kernel
    progress = _Progress(lanes.state, zeros, zeros, cells, jnp.sign(lanes.side).astype(jnp.float32))
    progress, steps = scan_steps(
        step, settle, setups, progress, setups.observer.block(kernel), kernel.unroll, kernel.accelerator_turn
    )
    earlier = switch_count(lanes.side)
    last, each = (
        side.astype(jnp.int32) + jnp.where(side < 0, -earlier, earlier)
        for side in (progress.side, steps.side)
    )
    progress, steps = progress._replace(side=last), steps._replace(side=each)
    streamed = Streamed(lanes.blocks, lanes.clock, lanes.place, steps) if setups.observer.streams else None
    stream = Stream(lanes.key, lanes.blocks, jnp.full_like(lanes.blocks, _OBSERVER))
    path, observe = Path(lanes.clock, lanes.place, steps, lanes.state, stream), type(setups.observer).observe
    record, over = each_lane(observe)(setups.observer, lanes.record, path, kernel)
    return each_lane(_close)(setups, lanes, progress, record, over), streamed


def _located(
    landscape: Landscape | None, setup: Setup, position: Array
) -> tuple[Cell | None, tuple[Real, Real]]:
    """A position's cell, and the velocities that count as a switch there."""
    if (spine := setup.own(landscape)) is None:
        return None, setup.thresholds
    cell = spine.extent.cell(position)
    return cell, spine.switch_thresholds(cell)


def _step(
    landscape: Landscape | None,
    number: Array,
    setup: Setup,
    counter: tuple[Key, Array],
    origin: Total,
    thresholds: tuple[Real, Real],
    progress: _Progress,
) -> tuple[_Progress, Steps]:
    kernel, spine, (state, time, position, cell, side) = setup.kernel, setup.own(landscape), progress
    around = Surroundings.at(cell, spine, setup.drag, kernel.read_after)
    if kernel.diffuses:
        below, above = setup.observer.room(origin, position)
        around = around._replace(below=below, above=above)
    state, flight = kernel.advance(Stream(*counter, number), state, around)
    time, position = time + flight.duration, position + flight.displacement
    if kernel.has_heading:
        side = next_side(side, *kernel.heading(state, flight, thresholds))
    steps = Steps(time, position, flight.motion, side)
    if setup.observer.streams:
        steps = steps._replace(
            attached=kernel.attached(progress.state) if kernel.has_motors else (),
            fingerprint=kernel.fingerprint(progress.state),
            roughness=flight.roughness,
        )
    return _Progress(state, time, position, cell_in(spine, origin.value + position), side), steps


def _close(setup: Setup, lane: Lane, end: _Progress, record: object, over: Array) -> Lane:
    """Add the block to the lane, with what the observer made of it."""
    clock, place = lane.clock.plus(end.time), lane.place.plus(end.position)
    status = jnp.where(
        jnp.isfinite(clock.value + place.value), jnp.where(over, FINISHED, RUNNING), NOT_FINITE
    )
    status = jnp.where(setup.kernel.overflowed(end.state), OVERFLOWED, status).astype(jnp.int32)
    # A lane that has stopped keeps stepping until it is replaced, but its record and its count of blocks
    # stand.
    new, old = (status, lane.blocks + 1, record), (lane.status, lane.blocks, lane.record)
    status, blocks, record = choose(lane.status == RUNNING, new, old)
    return Lane(status, blocks, lane.key, clock, place, end.side, setup.kernel.refresh(end.state), record)
