"""An accelerator's pool: one wide batch that stays on the device.

Only counts and finished records reach the host.
"""

import functools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.ensemble.chunk import TICKET_ROWS, Rows
from jaxmotors.ensemble.lanes import FINISHED, OVERFLOWED, RUNNING, VACANT
from jaxmotors.ensemble.packing import Words
from jaxmotors.ensemble.pool import Harvest, Pool, check_finite
from jaxmotors.ensemble.programs import Programs
from jaxmotors.ensemble.sizes import LEAST_WIDTH

_STATUS, _BLOCKS, _RECORD = range(TICKET_ROWS, TICKET_ROWS + 3)
"""The rows of what `_collect` returns, after the ticket's."""


class AcceleratorPool(Pool):
    def _run(self, programs: Programs) -> Iterator[Harvest]:
        sizes, rows = programs.sizes, programs.rows
        share = math.ceil(self._tickets.total / self._pools)
        width = sizes.first_width(share)
        if (
            self._growth
        ):  # Only the trials that overflowed are left, so they need no wider a batch than they fill.
            share = self._repeats.shape[1]
            width = min(width, max(LEAST_WIDTH, 1 << (share - 1).bit_length()))
        advance, batch, running, more = programs.advance(width), None, 0, True
        blocks, block_seconds, mean_blocks, lane_blocks, trials = 1, 0.0, 0.0, 0, 0

        while True:
            while more and running < min(width, share):
                tickets = self._next_tickets(min(sizes.starts, min(width, share) - running))
                if more := bool(tickets.size):
                    started = self._started(programs, tickets)
                    batch = _vacant(rows, width, started) if batch is None else batch
                    batch = _admit(rows, batch, started, np.int32(tickets.shape[1]))
                    running += tickets.shape[1]
            if batch is None or not running:
                return
            if (
                not more
                and (narrow := self._narrowed(programs, width, running, mean_blocks * block_seconds)) < width
            ):
                advance, batch, width = programs.advance(narrow), _running_first(rows, narrow, batch), narrow

            began = time.perf_counter()
            batch, done, streamed = advance(batch, self._landscape, np.array([blocks, width, 1], np.int32))
            done, count = jax.device_get((done, _count(rows, batch)))
            block_seconds = max(time.perf_counter() - began, 1e-6) / done
            if streamed is not None:
                tickets, status = jax.device_get((batch[:TICKET_ROWS], batch[rows.status]))
                self._pass_on(tickets, np.flatnonzero(status <= FINISHED), streamed)

            batch, finished = self._finished(rows, batch, running - int(count.running))
            running, mean_blocks = int(count.running), float(count.mean_blocks)
            yield Harvest(
                finished[:TICKET_ROWS],
                finished[_RECORD:],
                rows.record,
                finished.shape[1] + self._gain(float(count.partly_done)),
                int(done) * width * sizes.block,
                int(finished[_BLOCKS].sum()) * sizes.block,
                programs.form,
            )
            lane_blocks, trials = lane_blocks + int(done) * width, trials + finished.shape[1]
            blocks = sizes.blocks(width, block_seconds, lane_blocks / (trials + 1))

    def _finished(self, rows: Rows, batch: Array, stopped: int) -> tuple[Array, Words]:
        """Empty the lanes that have stopped. Trials that overflowed are set aside, and the others go on."""
        parts, most = [np.empty((_RECORD + rows.record.rows, 0), np.uint32)], min(batch.shape[1], 1024)
        for taken in range(0, stopped, most):
            batch, columns = _collect(rows, most, batch)
            parts.append(jax.device_get(columns)[:, : stopped - taken])
        ended = np.concatenate(parts, 1)
        check_finite(ended, ended[_STATUS])
        if OVERFLOWED in ended[_STATUS]:
            self._cut_short.append(ended[:TICKET_ROWS, ended[_STATUS] == OVERFLOWED])
        return batch, ended[:, ended[_STATUS] == FINISHED]


class _Count(NamedTuple):
    """The running trials, their mean age in blocks, and how many trials' worth of work they have surely
    done.
    """

    running: Array
    mean_blocks: Array
    partly_done: Array


def _places(chosen: Array, size: int) -> Array:
    """The first `size` chosen lanes, followed by places beyond the batch."""
    return jnp.nonzero(chosen, size=size, fill_value=len(chosen))[0].astype(jnp.int32)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _vacant(rows: Rows, width: int, started: Array) -> Array:
    """A batch with no trial. Its lanes still step, so they hold copies of a valid one."""
    return jnp.tile(started[:, :1].at[rows.status].set(VACANT), (1, width))


@functools.partial(jax.jit, static_argnums=0, donate_argnums=1)
def _admit(rows: Rows, batch: Array, started: Array, count: Array) -> Array:
    """Put the first `count` of the started trials into vacant lanes."""
    places = _places(batch[rows.status] == VACANT, started.shape[1])
    places = jnp.where(jnp.arange(len(places), dtype=jnp.int32) < count, places, batch.shape[1])
    return batch.at[:, places].set(started, mode="drop")


@functools.partial(jax.jit, static_argnums=0)
def _count(rows: Rows, batch: Array) -> _Count:
    setups, lanes = rows.unpack(batch)
    running, completed = lanes.status == RUNNING, setups.observer.completed(lanes.record, lanes.clock.value)
    count = jnp.sum(running, dtype=jnp.int32)
    blocks = jnp.sum(lanes.blocks.astype(jnp.float32), where=running)
    return _Count(
        count, blocks / jnp.maximum(count, 1).astype(jnp.float32), jnp.sum(completed, where=running)
    )


@functools.partial(jax.jit, static_argnums=(0, 1), donate_argnums=2)
def _collect(rows: Rows, most: int, batch: Array) -> tuple[Array, Array]:
    """Vacate up to `most` stopped lanes, and return the ticket, status, blocks and record of each."""
    places = _places((batch[rows.status] != RUNNING) & (batch[rows.status] != VACANT), most)
    columns = batch.take(places, 1, mode="clip")
    kept = columns[:TICKET_ROWS], columns[rows.status : rows.status + 2], columns[-rows.record.rows :]
    return batch.at[rows.status, places].set(VACANT, mode="drop"), jnp.concatenate(kept)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _running_first(rows: Rows, width: int, batch: Array) -> Array:
    places = _places(batch[rows.status] == RUNNING, width)
    status = jnp.where(places < batch.shape[1], RUNNING, VACANT).astype(jnp.uint32)
    return batch.take(places, 1, mode="clip").at[rows.status].set(status)
