"""One thread's trials: start them, advance them, and collect the finished."""

import abc
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array, Device

from jaxmotors.compiler.forms import Form
from jaxmotors.ensemble.chunk import TICKET_ROWS
from jaxmotors.ensemble.jobs import Job, Tickets
from jaxmotors.ensemble.lanes import NOT_FINITE, Setup, Streamed
from jaxmotors.ensemble.packing import Layout, Words, pack
from jaxmotors.ensemble.programs import Programs, Signature, programs_for
from jaxmotors.ensemble.sizes import LEAST_WIDTH
from jaxmotors.errors import SimulationError
from jaxmotors.numerics import Integers


class Harvest(NamedTuple):
    """One chunk's finished trials and their packed records, its progress in trials, and its cost."""

    tickets: Words
    records: Words
    layout: Layout
    progress: float
    steps: int
    useful_steps: int
    form: Form


class Pool(abc.ABC):
    """Runs tickets, whose jobs all have one signature and one landscape, on one device.

    `pools` share the tickets.
    """

    def __init__(self, jobs: Sequence[Job], tickets: Tickets, device: Device, form: Form, pools: int) -> None:
        self._jobs, self._tickets, self._example = jobs, tickets, jobs[tickets.first_job]
        self._device, self._form, self._pools = device, form, pools
        self._landscape = jax.device_put(self._example.landscape, device)
        self._growth = 0
        self._repeats: Words = np.empty((TICKET_ROWS, 0), np.uint32)
        self._cut_short: list[Words] = []
        self._partly_done = 0.0

    def __iter__(self) -> Iterator[Harvest]:
        # Trials are cut short only by an overflow. Larger arrays give the same bits, so a repeat biases
        # nothing.
        while True:
            self._column = functools.lru_cache(maxsize=4096)(
                lambda job: pack(self._grown(self._jobs[job]), 1)
            )
            signature = Signature.of(self._grown(self._example), self._example.landscape)
            yield from self._run(programs_for(signature, self._device, self._form))
            if not self._cut_short:
                return
            self._repeats, self._cut_short = np.concatenate([*self._cut_short, self._repeats], 1), []
            self._growth += 1

    @abc.abstractmethod
    def _run(self, programs: Programs) -> Iterator[Harvest]:
        """Run trials, and add to `_cut_short` those that must be repeated. It may then end early."""

    def _grown(self, job: Job) -> Setup:
        kernel = job.setup.kernel
        for _ in range(self._growth):
            kernel = kernel.enlarged()
        return job.setup._replace(kernel=kernel)

    def _next_tickets(self, most: int) -> Words:
        """First any trials that an overflow cut short, then new ones."""
        tickets, self._repeats = self._repeats[:, :most], self._repeats[:, most:]
        return tickets if tickets.size else self._tickets.take(most)

    def _started(self, programs: Programs, tickets: Words) -> Array:
        """A batch of `sizes.starts` columns, of which the first are these trials."""
        jobs, which = np.unique(tickets[0], return_inverse=True)
        setups = np.concatenate([self._column(job) for job in jobs.tolist()], 1).take(which, 1)
        assert programs.start is not None
        return programs.start(
            padded(np.concatenate([tickets, setups]), programs.sizes.starts), self._landscape
        )

    def _narrowed(self, programs: Programs, width: int, count: int, mean_age: float) -> int:
        """A width for the last `count` trials: one already compiled, or one that will repay compiling."""
        narrow = max(LEAST_WIDTH, 1 << (count - 1).bit_length())
        if (
            4 * narrow <= width
            and programs.sizes.saving(width, narrow, mean_age, count) > programs.compile_seconds
        ):
            return narrow
        while narrow < width and not programs.has(narrow):
            narrow *= 2
        return min(narrow, width)

    def _gain(self, partly_done: float) -> float:
        """The progress within running trials since it was last reported."""
        before, self._partly_done = self._partly_done, partly_done
        return partly_done - before

    def _pass_on(self, tickets: Words, lanes: Integers, streamed: Streamed) -> None:
        """Hand the steps of some lanes to their jobs' listeners."""
        streamed = jax.device_get(streamed)
        for job in np.unique(tickets[0, lanes]):
            own, listener = lanes[tickets[0, lanes] == job], self._jobs[job].listener
            if listener is not None:
                listener(tickets[1, own].astype(int), own, streamed)


def check_finite(tickets: Words, status: Words) -> None:
    broken = tickets[1, status == NOT_FINITE]
    if broken.size:
        raise SimulationError(
            f"trial {broken[0]} reached a non-finite state; use a smaller dt or milder parameters"
        )


def padded(batch: Words, columns: int) -> Words:
    """The first `columns` columns. The last is repeated if there are too few."""
    result, count = np.empty((len(batch), columns), np.uint32), min(columns, batch.shape[1])
    result[:, :count], result[:, count:] = batch[:, :count], batch[:, -1:]
    return result
