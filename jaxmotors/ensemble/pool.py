"""One thread's trials: start them, advance them, and collect the finished."""

import abc
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jax import Device

from jaxmotors.compiler.forms import Form
from jaxmotors.ensemble.chunk import TICKET_ROWS
from jaxmotors.ensemble.groups import Group
from jaxmotors.ensemble.lanes import NOT_FINITE, Streamed
from jaxmotors.ensemble.packing import Layout, Words
from jaxmotors.ensemble.programs import Programs, programs_for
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
    """Runs a group's trials on one device. So many `pools` share them."""

    def __init__(self, group: Group, device: Device, form: Form, pools: int) -> None:
        self._group, self._device, self._form, self._pools = group, device, form, pools
        self._landscape, self._growth = group.landscape_on(device), 0
        self._repeats: Words = np.empty((TICKET_ROWS, 0), np.uint32)
        self._cut_short: list[Words] = []
        self._partly_done = 0.0

    def __iter__(self) -> Iterator[Harvest]:
        # Trials are cut short only by an overflow. Larger arrays give the same bits, so a repeat biases
        # nothing.
        while True:
            signature, setups = self._group.packed(self._growth)
            yield from self._run(programs_for(signature, self._device, self._form), setups)
            if not self._cut_short:
                return
            self._repeats, self._cut_short = np.concatenate([*self._cut_short, self._repeats], 1), []
            self._growth += 1

    @abc.abstractmethod
    def _run(self, programs: Programs, setups: Words) -> Iterator[Harvest]:
        """Run trials, and add to `_cut_short` those that must be repeated. It may then end early."""

    def _next_tickets(self, most: int) -> Words:
        """First any trials that an overflow cut short, then new ones."""
        tickets, self._repeats = self._repeats[:, :most], self._repeats[:, most:]
        return tickets if tickets.size else self._group.take(most)

    def _narrowed(self, programs: Programs, width: int, count: int, mean_age: float) -> int:
        """For the last `count` trials: the narrow width, if it is compiled or will repay compiling."""
        narrow = programs.sizes.narrow
        if count > narrow or width <= narrow:
            return width
        saving = programs.sizes.saving(width, narrow, mean_age, count)
        return (
            narrow
            if programs.has(narrow) or (4 * narrow <= width and saving > programs.compile_seconds)
            else width
        )

    def _gain(self, partly_done: float) -> float:
        """The progress within running trials since it was last reported."""
        before, self._partly_done = self._partly_done, partly_done
        return partly_done - before

    def _pass_on(self, tickets: Words, lanes: Integers, streamed: Streamed) -> None:
        """Hand the steps of some lanes to their jobs' listeners."""
        for job in np.unique(tickets[0, lanes]):
            own, listener = lanes[tickets[0, lanes] == job], self._group.jobs[job].listener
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
