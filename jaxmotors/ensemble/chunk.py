"""What one compiled call does with a batch of trials: start them, or advance them by many blocks.

A batch is a matrix of 32-bit words with a column for each trial. Its rows are the ticket (the job's index and
the trial's number), the setup and the lane.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.compiler.arrays import once
from jaxmotors.ensemble.lanes import RUNNING, VACANT, Lane, Setup, Streamed, advance_block
from jaxmotors.ensemble.packing import Layout, Words, pack
from jaxmotors.spine.landscape import Landscape

TICKET_ROWS = 2
KEEP, ENTER, FILL = range(3)
"""What becomes of a lane before a chunk. One with no trial still steps, so it is filled with a copy."""

_Carry = tuple[Array, Array, Array, Array]
_slice = functools.partial(jax.lax.dynamic_slice, allow_negative_indices=False)
_update = functools.partial(jax.lax.dynamic_update_slice, allow_negative_indices=False)


class Rows(NamedTuple):
    """The layouts in a batch. The record is the last part of the lane."""

    setup: Layout
    lane: Layout
    record: Layout

    @property
    def status(self) -> int:
        """The row at which the lanes begin. The next one counts their blocks."""
        return TICKET_ROWS + self.setup.rows

    @property
    def total(self) -> int:
        return self.status + self.lane.rows

    def unpack(self, batch: Words | Array) -> tuple[Setup, Lane]:
        return self.setup.unpack(batch[TICKET_ROWS : self.status]), self.lane.unpack(batch[self.status :])

    def with_lanes(self, batch: Array, lanes: Lane) -> Array:
        return jnp.concatenate([batch[: self.status], pack(lanes, batch.shape[1])])


def admit(rows: Rows, batch: Array, started: Array, orders: Array) -> Array:
    """The batch with some of the started trials in their lanes."""
    started = started.at[rows.status].set(jnp.where(orders == FILL, np.uint32(VACANT), started[rows.status]))
    return jnp.where(orders == KEEP, batch, started)


def advance_all(rows: Rows, batch: Array, landscape: Landscape | None, blocks: Array) -> tuple[Array, Array]:
    """The batch after so many more blocks, or fewer if every trial has stopped, and their number."""
    setups, lanes = rows.unpack(batch)
    lanes, done = jax.lax.while_loop(
        lambda carry: (carry[1] < blocks) & jnp.any(carry[0].status == RUNNING),
        lambda carry: (advance_block(setups, landscape, carry[0])[0], carry[1] + 1),
        (lanes, jnp.int32(0)),
    )
    return rows.with_lanes(batch, lanes), done


def stream_all(
    rows: Rows, batch: Array, landscape: Landscape | None, blocks: int
) -> tuple[Array, int, Streamed | None]:
    """The batch after so many more blocks, their number, and every step taken."""
    setups, lanes = rows.unpack(batch)
    lanes, streamed = jax.lax.scan(lambda own, _: advance_block(setups, landscape, own), lanes, length=blocks)
    return rows.with_lanes(batch, lanes), blocks, streamed


class Report(NamedTuple):
    """All that an accelerator tells the host of a batch.

    Attributes:
        status, blocks, records: of each lane.
        partly_done: how many trials' worth of work the running ones have surely done.
    """

    status: Array
    blocks: Array
    records: Array
    partly_done: Array

    @classmethod
    def of(cls, rows: Rows, batch: Array) -> "Report":
        setups, lanes = rows.unpack(batch)
        completed = setups.observer.completed(lanes.record, lanes.clock.value)
        partly_done = jnp.sum(completed, where=lanes.status == RUNNING)
        return cls(lanes.status, lanes.blocks, batch[-rows.record.rows :], partly_done)


def advance_in_turn(
    rows: Rows,
    batch: Array,
    landscape: Landscape | None,
    width: int,
    blocks: Array,
    filled: Array,
    least: Array,
) -> tuple[Array, Array]:
    """Advance the first `width` columns, and after each block swap any that have stopped for the next that
    wait.

    Only the first `filled` columns are trials. It ends after `blocks` blocks, or once fewer than `least`
    trials are under way, and returns the batch and the blocks done.
    """
    lane, top = jnp.arange(width, dtype=jnp.int32), np.int32(0)

    def running(active: Array) -> Array:
        return active[rows.status] == RUNNING

    def first_stopped(active: Array) -> Array:
        return jnp.min(jnp.where(running(active), width, lane))

    def swap(carry: _Carry) -> _Carry:
        active, spares, waiting, stopped = carry
        # Read as one array before either is written, or the compiler would copy both matrices.
        pair = [
            _slice(matrix, (top, place), (rows.total, 1))
            for matrix, place in ((active, stopped), (spares, waiting))
        ]
        leaving, entering = once(jnp.stack(pair))
        active = _update(active, entering, (top, stopped))
        return active, _update(spares, leaving, (top, waiting)), waiting + 1, first_stopped(active)

    def turn(carry: _Carry) -> _Carry:
        active, spares, waiting, done = carry
        setups, lanes = rows.unpack(active)
        lanes, _ = advance_block(setups, landscape, lanes)
        active = rows.with_lanes(active, lanes)
        active, spares, waiting, _ = jax.lax.while_loop(
            lambda carry: (carry[3] < width) & (width + carry[2] < filled),
            swap,
            (active, spares, waiting, first_stopped(active)),
        )
        return active, spares, waiting, done + 1

    def goes_on(carry: _Carry) -> Array:
        return (carry[3] < blocks) & (jnp.sum(running(carry[0]) & (lane < filled), dtype=jnp.int32) >= least)

    begin = batch[:, :width], batch[:, width:], jnp.int32(0), jnp.int32(0)
    active, spares, _, done = jax.lax.while_loop(goes_on, turn, begin)
    return jnp.concatenate([active, spares], 1), done
