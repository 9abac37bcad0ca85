"""A CPU's pool: a few lanes and their spares, which the host sorts out between chunks."""

import time
from collections.abc import Iterator

import jax
import numpy as np

from jaxmotors.ensemble.chunk import TICKET_ROWS
from jaxmotors.ensemble.lanes import FINISHED, OVERFLOWED, RUNNING
from jaxmotors.ensemble.packing import Words
from jaxmotors.ensemble.pool import Harvest, Pool, check_finite, padded
from jaxmotors.ensemble.programs import Programs

_PROGRESS_SECONDS = 0.1


class CpuPool(Pool):
    _reported = 0.0

    def _run(self, programs: Programs, setups: Words) -> Iterator[Harvest]:
        sizes, rows = programs.sizes, programs.rows
        width = wanted = sizes.first_width(self._group.total / self._pools)
        held, more = np.empty((rows.total, 0), np.uint32), True
        blocks, block_seconds, lane_blocks, trials = 1, 0.0, 0, 0

        while True:
            advance = programs.advance(width)
            while more and held.shape[1] < wanted:
                # Fewer toward the end, so that no thread is left with a queue of its own.
                tickets = self._next_tickets(
                    min(sizes.starts, max(16, self._group.left // (2 * self._pools)))
                )
                if more := bool(tickets.size):
                    held = np.concatenate([held, self._started(programs, setups, tickets)], 1)
            if not held.size:
                return
            if not more:
                mean_age = held[rows.status + 1].mean() * block_seconds
                advance = programs.advance(width := self._narrowed(programs, width, held.shape[1], mean_age))

            filled, began = min(held.shape[1], sizes.columns(width)), time.perf_counter()
            limits = np.array([blocks, filled, width if more or held.shape[1] > filled else 1], np.int32)
            batch, done, streamed = advance(padded(held, sizes.columns(width)), self._landscape, limits)
            batch, done = np.asarray(batch)[:, :filled], int(done)
            block_seconds = max(time.perf_counter() - began, 1e-6) / done

            status = batch[rows.status]
            if OVERFLOWED in status:
                self._cut_short.append(held[:TICKET_ROWS])
                return
            check_finite(batch, status)
            if streamed is not None:
                self._pass_on(batch, np.arange(filled), jax.device_get(streamed))

            finished = batch.compress(status == FINISHED, 1)
            held = np.concatenate([batch.compress(status == RUNNING, 1), held[:, filled:]], 1)
            yield Harvest(
                finished[:TICKET_ROWS],
                finished[-rows.record.rows :],
                rows.record,
                finished.shape[1] + self._gain(self._within(programs, held)),
                done * width * sizes.block,
                int(finished[rows.status + 1].sum()) * sizes.block,
                programs.form,
            )

            lane_blocks, trials = lane_blocks + done * width, trials + finished.shape[1]
            blocks = sizes.blocks(width, block_seconds, lane_blocks / (trials + 1))
            # No more spares than a chunk may need, since other threads could be running them.
            wanted = min(width + 2 * finished.shape[1] + 1, sizes.columns(width))

    def _started(self, programs: Programs, setups: Words, tickets: Words) -> Words:
        heads = np.concatenate([tickets, setups.take(self._group.which[tickets[0]], 1)])
        assert programs.start is not None
        started = programs.start(padded(heads, programs.sizes.starts), self._landscape)
        return np.asarray(started)[:, : tickets.shape[1]]

    def _within(self, programs: Programs, held: Words) -> float:
        """How many trials' worth of work the running ones have surely done.

        It is looked at only now and then.
        """
        if not held.size:
            return 0.0
        if time.perf_counter() < self._reported + _PROGRESS_SECONDS:
            return self._partly_done
        (setups, lanes), self._reported = programs.rows.unpack(held), time.perf_counter()
        return float(setups.observer.completed(lanes.record, lanes.clock.value).sum())
