"""Work for the runner, and the queue that its threads share."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.lanes import Setup, Streamed
from jaxmotors.ensemble.observers.observer import Observer, Record
from jaxmotors.ensemble.packing import Words
from jaxmotors.models.building import Built
from jaxmotors.numerics import Integers, single
from jaxmotors.spine.landscape import Landscape
from jaxmotors.versions import Versions


class Job(NamedTuple):
    """Some trials of one simulation.

    Attributes:
        listener: receives (trial numbers, their lanes, the steps of all lanes) if the observer streams. It
            may be given the same steps twice, and is called from several threads for different trials.
        entries: how many of each of the record's arrays to keep, if the observer has room to spare.
    """

    setup: Setup
    landscape: Landscape | None
    trials: range
    listener: Callable[[Integers, Integers, Streamed], None] | None = None
    entries: int | None = None


def make_setup(
    built: Built,
    observer: Observer[Record],
    seed: int,
    start: float,
    thresholds: tuple[float, float] = (-np.inf, np.inf),
) -> Setup:
    """`thresholds` are the velocities that count as a switch; by default, none does."""
    key, side = (np.uint32(seed >> 32), np.uint32(seed & 0xFFFFFFFF)), np.int32(np.sign(built.velocity))
    return Setup(
        built.kernel, single(observer), key, single(start), single(built.drag), single(thresholds), side
    )


def sharing_programs(jobs: Sequence[Job]) -> list[Job]:
    """The same jobs, with arrays enlarged where that spares a compilation."""
    shared: dict[int, Setup] = {}
    for kind in {type(job.setup.kernel) for job in jobs}:
        setups = {id(job.setup): job.setup for job in jobs if type(job.setup.kernel) is kind}
        kernels = kind.shared([setup.kernel for setup in setups.values()])
        for (identity, setup), kernel in zip(setups.items(), kernels, strict=True):
            shared[identity] = setup._replace(kernel=kernel)
    return [job._replace(setup=shared[id(job.setup)]) for job in jobs]


@dataclass
class Usage:
    """What runs have used so far: the steps in all lanes, those of finished trials, devices, forms and
    versions.
    """

    steps: int = 0
    useful_steps: int = 0
    devices: set[str] = field(default_factory=set)
    forms: set[str] = field(default_factory=set)
    versions: set[Versions] = field(default_factory=set)

    def add(self, other: "Usage") -> None:
        self.steps += other.steps
        self.useful_steps += other.useful_steps
        self.devices |= other.devices
        self.forms |= other.forms
        self.versions |= other.versions


class Tickets:
    """Hands out trials in order, as a matrix whose rows are the job's index and the trial's number."""

    def __init__(self, jobs: Sequence[Job], indices: Sequence[int]) -> None:
        self._jobs = np.asarray(indices)
        self._ends = np.cumsum([len(jobs[index].trials) for index in indices])
        self._shifts = np.array([jobs[index].trials.stop for index in indices]) - self._ends
        self._next, self._lock = 0, threading.Lock()
        self.first_job, self.total = indices[0], int(self._ends[-1])

    @property
    def left(self) -> int:
        return self.total - self._next

    def take(self, most: int) -> Words:
        with self._lock:
            begin, self._next = self._next, min(self._next + most, self.total)
            serial = np.arange(begin, self._next)
        owner = np.searchsorted(self._ends, serial, side="right")
        return np.stack([self._jobs[owner], serial + self._shifts[owner]]).astype(np.uint32)
