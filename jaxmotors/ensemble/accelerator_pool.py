"""An accelerator's pool: one wide batch that stays on the device.

A chunk is one call and one trip back. It starts the trials that take the place of finished ones, advances the
batch, and reports each lane's status and record.
"""

import math
import time
from collections.abc import Iterator

import jax
import numpy as np
from jax import Array

from jaxmotors.ensemble.chunk import ENTER, FILL, KEEP, TICKET_ROWS, Rows
from jaxmotors.ensemble.lanes import FINISHED, OVERFLOWED, RUNNING, VACANT
from jaxmotors.ensemble.packing import Words
from jaxmotors.ensemble.pool import Harvest, Pool, check_finite, padded
from jaxmotors.ensemble.programs import MOST_SETUPS, Programs
from jaxmotors.numerics import Flags


class AcceleratorPool(Pool):
    def _run(self, programs: Programs, setups: Words) -> Iterator[Harvest]:
        sizes, rows = programs.sizes, programs.rows
        share = self._repeats.shape[1] if self._growth else math.ceil(self._group.total / self._pools)
        width = sizes.first_width(share)
        advance = programs.advance(width)
        batch, table = jax.device_put(
            (np.zeros((rows.total, width), np.uint32), padded(setups, MOST_SETUPS)), self._device
        )
        tickets, is_running = np.zeros((TICKET_ROWS, width), np.uint32), np.zeros(width, bool)
        blocks, trials, trials_blocks, idle = 1, 0, 0, FILL

        while True:
            new = self._next_tickets(min(width, share) - int(is_running.sum()))
            lanes = np.flatnonzero(~is_running)[: new.shape[1]]
            tickets[:, lanes], is_running[lanes] = new, True
            if not is_running.any():
                return
            orders = np.full(width, idle, np.uint32)
            orders[lanes], idle = ENTER, KEEP
            entering = np.vstack([tickets, self._group.which[tickets[0]], orders])

            began = time.perf_counter()
            batch, *sent = advance(batch, self._landscape, np.int32(blocks), entering, table)
            done, streamed, report = jax.device_get(sent)
            block_seconds = max(time.perf_counter() - began, 1e-6) / done
            if streamed is not None:
                self._pass_on(tickets, np.flatnonzero(is_running), streamed)

            status = np.where(is_running, report.status, VACANT)
            check_finite(tickets, status)
            if OVERFLOWED in status:  # Those trials are set aside, and the others go on.
                self._cut_short.append(tickets[:, status == OVERFLOWED])
            finished, is_running = np.flatnonzero(status == FINISHED), status == RUNNING
            ages, useful = report.blocks[is_running], int(report.blocks[finished].sum())
            yield Harvest(
                tickets.take(finished, 1),
                report.records.take(finished, 1),
                rows.record,
                len(finished) + self._gain(float(report.partly_done)),
                int(done) * width * sizes.block,
                useful * sizes.block,
                programs.form,
            )

            trials, trials_blocks = trials + len(finished), trials_blocks + useful
            blocks = sizes.blocks(width, block_seconds, (trials_blocks + int(ages.sum())) / (trials + 1))
            if len(ages) and not (self._group.left or self._repeats.size):
                narrow = self._narrowed(programs, width, len(ages), ages.mean() * block_seconds)
                if narrow < width:
                    advance, batch = programs.advance(narrow), self._only(rows, batch, is_running, narrow)
                    tickets, is_running = (
                        padded(tickets[:, is_running], narrow),
                        np.arange(narrow) < len(ages),
                    )
                    width = narrow

    def _only(self, rows: Rows, batch: Array, is_kept: Flags, width: int) -> Array:
        """A narrower batch. It goes by way of the host, which happens once."""
        narrow = padded(np.asarray(batch)[:, is_kept], width)
        narrow[rows.status, is_kept.sum() :] = VACANT
        return jax.device_put(narrow, self._device)
