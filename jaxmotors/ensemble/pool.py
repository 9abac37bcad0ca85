"""One thread's lanes: fill them, advance them, collect the finished, and narrow the batch at the end."""

import functools
import itertools
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmotors.ensemble.chunk import FINISHED, NOT_FINITE, OVERFLOWED, Setup
from jaxmotors.ensemble.jobs import Job, Tickets
from jaxmotors.ensemble.packing import Layout, pack
from jaxmotors.ensemble.programs import LEAST_WIDTH, Programs, Shape, programs_for
from jaxmotors.errors import SimulationError

# With fewer trials than this for each lane, a run is mostly the tail of its longest trials.
_TRIALS_PER_LANE = 16


class Harvest(NamedTuple):
    """One chunk's finished trials and their packed records, its progress in trials, and its cost."""

    tickets: np.ndarray
    records: np.ndarray
    layout: Layout
    progress: float
    steps: int
    occupied_steps: int


class Batch(NamedTuple):
    """Matrices with a column for each lane. An idle lane has the job index −1."""

    tickets: np.ndarray
    setups: np.ndarray
    lanes: np.ndarray

    def select(self, columns: Any) -> "Batch":
        return Batch(*(part[:, columns] for part in self))

    @property
    def width(self) -> int:
        return self.tickets.shape[1]

    @property
    def busy(self) -> np.ndarray:
        return self.tickets[0] >= 0


class Pool:
    """Runs tickets, whose jobs all have one shape and one landscape, on one device.

    `share` is the number of trials that it can expect, and one pool of a run is the `lead`.
    """

    def __init__(self, jobs: Sequence[Job], tickets: Tickets, device: Any, share: int, lead: bool) -> None:
        self._jobs, self._tickets, self._example = jobs, tickets, jobs[tickets.first_job]
        self._device, self._share, self._lead = device, share, lead
        self._landscape = jax.device_put(self._example.landscape, device)
        self._growth = 0
        self._held: set[tuple[int, int]] = set()
        self._partly_done = 0.0

    def __iter__(self) -> Iterator[Harvest]:
        yield from self._run()
        # Trials are left only by an overflow. Larger arrays give the same bits, so a repeat biases nothing.
        while self._held:
            self._growth += 1
            yield from self._run()

    def _grown(self, job: Job) -> Setup:
        kernel = job.setup.kernel
        for _ in range(self._growth):
            kernel = kernel.enlarged()
        return job.setup._replace(kernel=kernel)

    def _run(self) -> Iterator[Harvest]:
        programs = programs_for(Shape.of(self._grown(self._example), self._example.landscape), self._device)
        width = self._first_width(programs)
        if self._lead:  # Meanwhile another thread compiles the start.
            programs.advance(width)
        supply = self._supply(programs)
        reserve = next(supply, None)
        if reserve is None:
            return
        batch = Batch(*map(np.ascontiguousarray, reserve.select(np.zeros(width, int))))
        batch.tickets[0], idle_seconds, sent = -1, 0.0, np.empty(0, np.uint32)

        for chunk in itertools.count():
            reserve = _refill(batch, reserve, supply)
            running = int(batch.busy.sum())
            if not running:
                return
            # Narrow at once if that is compiled, or else when idle lanes have cost as much as compiling.
            fitting = max(LEAST_WIDTH, 1 << (running - 1).bit_length())
            width = fitting
            while width < batch.width and not (programs.has(width) or idle_seconds >= programs.compile_seconds):
                width *= 2
            if width < batch.width:
                batch = Batch(*map(np.ascontiguousarray, batch.select(np.argsort(~batch.busy)[:width])))
                idle_seconds = 0.0

            advance, began = programs.advance(width), time.perf_counter()
            if not np.array_equal(sent, batch.setups):
                sent = batch.setups.copy()
                observer = (unpacked := programs.shape.setup.unpack(sent)).observer
                setups = jax.device_put(unpacked, self._device)
            lanes, streamed = advance(setups, self._landscape, programs.lane.unpack(batch.lanes))
            lanes = jax.tree.map(np.asarray, lanes)
            batch = batch._replace(lanes=pack(lanes, width))
            idle_seconds += (time.perf_counter() - began) * (1 - fitting / width)

            status = np.where(batch.busy, lanes.status, 0)
            if np.any(status == OVERFLOWED):
                return
            for trial in batch.tickets[1, status == NOT_FINITE][:1]:
                raise SimulationError(
                    f"trial {trial} reached a non-finite state; use a smaller dt or milder parameters"
                )
            if streamed is not None:
                self._pass_on(batch, jax.device_get(streamed))

            finished = np.flatnonzero(status == FINISHED)
            tickets, records = batch.tickets[:, finished], batch.lanes[-programs.record.rows :, finished]
            self._held.difference_update(zip(*tickets.tolist(), strict=True))
            batch.tickets[0, finished] = -1
            before = self._partly_done
            if observer.equal_trials or chunk % 16 == 0 or not self._held:
                self._partly_done = float(observer.completed(lanes.record, lanes.clock.value)[batch.busy].sum())
            progress, steps = (
                len(finished) + self._partly_done - before,
                programs.blocks(width) * programs.block,
            )
            yield Harvest(tickets, records, programs.record, progress, steps * width, steps * running)

    def _first_width(self, programs: Programs) -> int:
        all_at_once = self._example.setup.observer.equal_trials or self._device.platform != "cpu"
        wanted = self._share if all_at_once else self._share // _TRIALS_PER_LANE
        return int(np.clip(1 << max(wanted - 1, 0).bit_length(), LEAST_WIDTH, programs.widest))

    def _supply(self, programs: Programs) -> Iterator[Batch]:
        """Started trials: first any that an overflow cut short, then new ones."""
        size = programs.sizes.starts
        column = functools.lru_cache(maxsize=size)(lambda job: pack(self._grown(self._jobs[job]), 1))
        again = np.array(sorted(self._held), int).reshape(-1, 2).T
        while True:
            tickets, again = again[:, :size], again[:, size:]
            if not tickets.size:
                tickets = self._tickets.take(min(size, self._share))
            if not tickets.size:
                return
            self._held.update(zip(*tickets.tolist(), strict=True))
            padded = np.pad(tickets, [(0, 0), (0, size - tickets.shape[1])], "edge")
            setups = np.concatenate([column(job) for job in padded[0].tolist()], 1)
            lanes = programs.start()(programs.shape.setup.unpack(setups), self._landscape, padded[1].astype(np.uint32))
            yield Batch(padded, setups, pack(jax.tree.map(np.asarray, lanes), size)).select(slice(tickets.shape[1]))

    def _pass_on(self, batch: Batch, streamed: Any) -> None:
        for job in np.unique(batch.tickets[0, batch.busy]):
            own, listener = np.flatnonzero(batch.tickets[0] == job), self._jobs[job].listener
            if listener is not None:
                listener(batch.tickets[1, own], own, streamed)


def _refill(batch: Batch, reserve: Batch | None, supply: Iterator[Batch]) -> Batch | None:
    """Put started trials into the idle lanes, and return those left over."""
    free = np.flatnonzero(~batch.busy)
    while free.size and reserve is not None:
        count = min(free.size, reserve.width)
        for part, fresh in zip(batch, reserve, strict=True):
            part[:, free[:count]] = fresh[:, :count]
        free = free[count:]
        reserve = next(supply, None) if free.size else reserve.select(slice(count, None))
    return reserve
