"""One thread's trials: start them, advance them, collect the finished, and narrow the batch at the end."""

import functools
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmotors.ensemble.chunk import TICKET_ROWS
from jaxmotors.ensemble.jobs import Job, Tickets
from jaxmotors.ensemble.lanes import FINISHED, NOT_FINITE, OVERFLOWED, RUNNING, Setup
from jaxmotors.ensemble.packing import Layout, pack
from jaxmotors.ensemble.programs import Programs, Shape, programs_for
from jaxmotors.ensemble.sizes import LEAST_WIDTH
from jaxmotors.errors import SimulationError

_PROGRESS_SECONDS = 0.1


class Harvest(NamedTuple):
    """One chunk's finished trials and their packed records, its progress in trials, and its cost."""

    tickets: np.ndarray
    records: np.ndarray
    layout: Layout
    progress: float
    steps: int
    useful_steps: int


class Pool:
    """Runs tickets, whose jobs all have one shape and one landscape, on one device. `pools` share the tickets."""

    def __init__(self, jobs: Sequence[Job], tickets: Tickets, device: Any, pools: int) -> None:
        self._jobs, self._tickets, self._example = jobs, tickets, jobs[tickets.first_job]
        self._device, self._pools = device, pools
        self._landscape = jax.device_put(self._example.landscape, device)
        self._growth = 0
        self._cut_short = np.empty((TICKET_ROWS, 0), np.uint32)
        self._partly_done, self._reported = 0.0, time.perf_counter()

    def __iter__(self) -> Iterator[Harvest]:
        yield from self._run()
        # Trials are cut short only by an overflow. Larger arrays give the same bits, so a repeat biases nothing.
        while self._cut_short.size:
            self._growth += 1
            yield from self._run()

    def _grown(self, job: Job) -> Setup:
        kernel = job.setup.kernel
        for _ in range(self._growth):
            kernel = kernel.enlarged()
        return job.setup._replace(kernel=kernel)

    def _run(self) -> Iterator[Harvest]:
        programs = programs_for(Shape.of(self._grown(self._example), self._example.landscape), self._device)
        sizes, rows, supply = programs.sizes, programs.rows, self._supply(programs)
        width = wanted = sizes.first_width(self._tickets.total / self._pools)
        held, more = np.empty((rows.total, 0), np.uint32), True
        blocks, block_seconds, lane_blocks, trials = 1, 0.0, 0, 0

        while True:
            advance = programs.advance(width)
            while more and held.shape[1] < wanted:
                if more := (started := next(supply, None)) is not None:
                    held = np.concatenate([held, started], 1)
            if not held.size:
                return
            if not more:
                advance = programs.advance(width := self._narrowed(programs, width, held, block_seconds))

            filled, began = min(held.shape[1], sizes.columns(width)), time.perf_counter()
            limits = np.array([blocks, filled, width if more or held.shape[1] > filled else 1], np.int32)
            table, done, streamed = advance(_padded(held, sizes.columns(width)), self._landscape, limits)
            table, done = np.asarray(table)[:, :filled], int(done)
            block_seconds = max(time.perf_counter() - began, 1e-6) / done

            status = table[rows.status]
            if OVERFLOWED in status:
                self._cut_short = np.concatenate([held[:TICKET_ROWS], self._cut_short], 1)
                return
            for trial in table[1, status == NOT_FINITE][:1]:
                raise SimulationError(
                    f"trial {trial} reached a non-finite state; use a smaller dt or milder parameters"
                )
            if streamed is not None:
                self._pass_on(table, jax.device_get(streamed))

            finished = table.compress(status == FINISHED, 1)
            held = np.concatenate([table.compress(status == RUNNING, 1), held[:, filled:]], 1)
            progress, useful = finished.shape[1] + self._gain(programs, held), int(finished[rows.status + 1].sum())
            tickets, records = finished[:TICKET_ROWS].astype(int), finished[-programs.record.rows :]
            yield Harvest(tickets, records, programs.record, progress, done * width * sizes.block, useful * sizes.block)

            lane_blocks, trials = lane_blocks + done * width, trials + finished.shape[1]
            blocks = sizes.blocks(width, block_seconds, lane_blocks / (trials + 1))
            # No more spares than a chunk may need, since other threads could be running them.
            wanted = min(width + 2 * finished.shape[1] + 1, sizes.columns(width))

    def _narrowed(self, programs: Programs, width: int, held: np.ndarray, block_seconds: float) -> int:
        """A width for the trials that are left: one already compiled, or one that will repay compiling."""
        narrow = max(LEAST_WIDTH, 1 << (held.shape[1] - 1).bit_length())
        ages = held[programs.rows.status + 1] * block_seconds
        if 4 * narrow <= width and programs.sizes.saving(width, narrow, ages) > programs.compile_seconds:
            return narrow
        while narrow < width and not programs.has(narrow):
            narrow *= 2
        return min(narrow, width)

    def _gain(self, programs: Programs, held: np.ndarray) -> float:
        """The progress within running trials since it was last reported."""
        before = self._partly_done
        if not held.size:
            self._partly_done = 0.0
        elif time.perf_counter() > self._reported + _PROGRESS_SECONDS:
            setups, lanes = programs.rows.unpack(held)
            self._partly_done = float(setups.observer.completed(lanes.record, lanes.clock.value).sum())
            self._reported = time.perf_counter()
        return self._partly_done - before

    def _supply(self, programs: Programs) -> Iterator[np.ndarray]:
        """Tables of started trials: first any that an overflow cut short, then new ones."""
        size = programs.sizes.starts
        column = functools.lru_cache(maxsize=size)(lambda job: pack(self._grown(self._jobs[job]), 1))
        while True:
            tickets, self._cut_short = self._cut_short[:, :size], self._cut_short[:, size:]
            if not tickets.size:
                tickets = self._tickets.take(size, self._pools).astype(np.uint32)
            if not tickets.size:
                return
            jobs, which = np.unique(tickets[0], return_inverse=True)
            setups = np.concatenate([column(job) for job in jobs.tolist()], 1).take(which, 1)
            heads = _padded(np.concatenate([tickets, setups]), size)
            yield np.asarray(programs.start(heads, self._landscape))[:, : tickets.shape[1]]

    def _pass_on(self, table: np.ndarray, streamed: Any) -> None:
        for job in np.unique(table[0]):
            own, listener = np.flatnonzero(table[0] == job), self._jobs[job].listener
            if listener is not None:
                listener(table[1, own].astype(int), own, streamed)


def _padded(table: np.ndarray, columns: int) -> np.ndarray:
    """The first `columns` columns. The last is repeated if there are too few."""
    padded, count = np.empty((len(table), columns), np.uint32), min(columns, table.shape[1])
    padded[:, :count], padded[:, count:] = table[:, :count], table[:, -1:]
    return padded
