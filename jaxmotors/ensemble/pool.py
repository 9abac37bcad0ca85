"""One thread's lanes: fill them, advance them, collect the finished, and narrow the batch at the end."""

import functools
import math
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

_PROGRESS_SECONDS = 0.1


class Harvest(NamedTuple):
    """One chunk's finished trials and their packed records, its progress in trials, and its cost."""

    tickets: np.ndarray
    records: np.ndarray
    layout: Layout
    progress: float
    steps: int
    useful_steps: int


class Batch(NamedTuple):
    """Matrices with a column for each lane. An idle lane has the job index −1."""

    tickets: np.ndarray
    setups: np.ndarray
    lanes: np.ndarray

    def part(self, columns: slice) -> "Batch":
        return Batch(*(matrix[:, columns] for matrix in self))

    def copy(self, columns: np.ndarray) -> "Batch":
        return Batch(*(matrix.take(columns, 1) for matrix in self))

    @property
    def width(self) -> int:
        return self.tickets.shape[1]

    @property
    def busy(self) -> np.ndarray:
        return self.tickets[0] >= 0


class Pool:
    """Runs tickets, whose jobs all have one shape and one landscape, on one device.

    It is one of `pools` that share the tickets, of which one is the `lead`.
    """

    def __init__(self, jobs: Sequence[Job], tickets: Tickets, device: Any, pools: int, lead: bool) -> None:
        self._jobs, self._tickets, self._example = jobs, tickets, jobs[tickets.first_job]
        self._device, self._pools, self._lead = device, pools, lead
        self._landscape = jax.device_put(self._example.landscape, device)
        self._growth = 0
        self._held: set[tuple[int, int]] = set()
        self._partly_done, self._reported = 0.0, time.perf_counter()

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
        batch = reserve.copy(np.zeros(width, int))
        batch.tickets[0], sent, seconds = -1, np.empty(0, np.uint32), 0.0

        while True:
            reserve = _refill(batch, reserve, supply)
            running = int(batch.busy.sum())
            if not running:
                return
            if (width := self._narrowed(programs, batch, running, seconds)) < batch.width:
                batch = batch.copy(np.argsort(~batch.busy)[:width])
            if not np.array_equal(sent, batch.setups):
                sent = batch.setups.copy()
                setups = jax.device_put(jax.tree.leaves(programs.shape.setup.unpack(sent)), self._device)

            advance, began = programs.advance(width), time.perf_counter()
            lanes, streamed = advance(setups, self._landscape, batch.lanes)
            batch = batch._replace(lanes=np.array(lanes))
            seconds = time.perf_counter() - began

            status = np.where(batch.busy, batch.lanes[0], 0)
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
            progress, steps = len(finished) + self._gain(programs, batch), programs.blocks(width) * programs.block
            useful = int(batch.lanes[1, finished].sum()) * programs.block
            yield Harvest(tickets, records, programs.record, progress, steps * width, useful)

    def _first_width(self, programs: Programs) -> int:
        share = self._tickets.total / self._pools
        if self._example.setup.observer.equal_trials or self._device.platform != "cpu":
            power = math.ceil(math.log2(share))
        else:  # More lanes share the fixed cost of a step, but more of them idle behind the last long trials.
            power = round(math.log2(2 * share**0.5))
        return int(np.clip(2**power, LEAST_WIDTH, programs.widest))

    def _narrowed(self, programs: Programs, batch: Batch, running: int, seconds: float) -> int:
        """A width for the trials that are left: one already compiled, or one that will repay compiling."""
        width = max(LEAST_WIDTH, 1 << (running - 1).bit_length())
        if 4 * width <= batch.width and not programs.has(width):
            # Long trials end like an exponential, whose time constant is about half of their mean age.
            chunks = batch.lanes[1, batch.busy].mean() / programs.blocks(batch.width)
            chunks *= 0.25 if self._example.setup.observer.equal_trials else math.log(running + 1) / 2
            if chunks * seconds * (1 - programs.cost(width) / programs.cost(batch.width)) > programs.compile_seconds:
                return width
        while width < batch.width and not programs.has(width):
            width *= 2
        return width

    def _gain(self, programs: Programs, batch: Batch) -> float:
        """The progress within running trials since it was last reported."""
        before = self._partly_done
        if time.perf_counter() > self._reported + _PROGRESS_SECONDS or not self._held:
            observer, lanes = programs.shape.setup.unpack(batch.setups).observer, programs.lane.unpack(batch.lanes)
            self._partly_done = float(observer.completed(lanes.record, lanes.clock.value)[batch.busy].sum())
            self._reported = time.perf_counter()
        return self._partly_done - before

    def _supply(self, programs: Programs) -> Iterator[Batch]:
        """Started trials: first any that an overflow cut short, then new ones."""
        size = programs.starts
        column = functools.lru_cache(maxsize=size)(lambda job: pack(self._grown(self._jobs[job]), 1))
        again = np.array(sorted(self._held), int).reshape(-1, 2).T
        while True:
            tickets, again = again[:, :size], again[:, size:]
            if not tickets.size:
                tickets = self._tickets.take(size, self._pools)
            if not tickets.size:
                return
            self._held.update(zip(*tickets.tolist(), strict=True))
            padded = np.pad(tickets, [(0, 0), (0, size - tickets.shape[1])], "edge")
            jobs, which = np.unique(padded[0], return_inverse=True)
            setups = np.concatenate([column(job) for job in jobs.tolist()], 1).take(which, 1)
            lanes = np.asarray(programs.start()(setups, self._landscape, padded[1].astype(np.uint32)))
            yield Batch(padded, setups, lanes).part(slice(tickets.shape[1]))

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
        reserve = next(supply, None) if free.size else reserve.part(slice(count, None))
    return reserve
