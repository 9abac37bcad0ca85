"""Sort jobs into as few groups as can share a batch, whatever their spines and their motors."""

import threading
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

import jax
import numpy as np
from jax import Device

from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.lanes import Setup
from jaxmotors.ensemble.packing import Layout, Words, pack
from jaxmotors.ensemble.programs import MOST_SETUPS, Signature
from jaxmotors.models.table import AnyKernel
from jaxmotors.spine.landscape import Landscape

_TABLE_SIZES = (2**18, 2**21)
"""In nodes. A program is compiled for one of them, and any one spine or an atlas fits the first."""


class Group:
    """Some jobs with one signature. It hands out their trials in order, to any number of threads.

    A ticket is a column that holds the job's index and the trial's number.

    Attributes:
        setups: the different ones, each with its own extent in the `landscape`.
        which: by a job's index, its place among them.
        total: the number of trials.
    """

    def __init__(self, jobs: Sequence[Job], indices: Sequence[int], nodes: int) -> None:
        self.jobs, self.indices = jobs, np.array(indices)
        distinct = {_identity(jobs[index]): jobs[index] for index in indices}
        places = {identity: place for place, identity in enumerate(distinct)}
        self.which = np.zeros(len(jobs), np.uint32)
        self.which[indices] = [places[_identity(jobs[index])] for index in indices]
        self.setups = [job.setup for job in distinct.values()]
        self.landscape: Landscape | None = None
        if spines := {id(job.landscape): job.landscape for job in distinct.values() if job.landscape}:
            self.landscape, extents = Landscape.end_to_end(list(spines.values()), nodes)
            extent_of = dict(zip(spines, extents, strict=True))
            self.setups = [
                job.setup._replace(extent=extent_of[id(job.landscape)]) for job in distinct.values()
            ]
        self._ends = np.cumsum([len(jobs[index].trials) for index in indices])
        self._shifts = np.array([jobs[index].trials.stop for index in indices]) - self._ends
        self._next, self._lock = 0, threading.Lock()
        self._packed: dict[int, tuple[Signature, Words]] = {}
        self._copies: dict[Device, Landscape | None] = {}
        self.total = int(self._ends[-1])

    @property
    def left(self) -> int:
        return self.total - self._next

    def take(self, most: int) -> Words:
        """The next tickets."""
        with self._lock:
            begin, self._next = self._next, min(self._next + most, self.total)
            serial = np.arange(begin, self._next)
        owner = np.searchsorted(self._ends, serial, side="right")
        return np.stack([self.indices[owner], serial + self._shifts[owner]]).astype(np.uint32)

    def landscape_on(self, device: Device) -> Landscape | None:
        """One copy serves all of a device's threads."""
        with self._lock:
            if device not in self._copies:
                self._copies[device] = jax.device_put(self.landscape, device)
            return self._copies[device]

    def packed(self, growth: int = 0) -> tuple[Signature, Words]:
        """The signature and a column for each setup, once their arrays have been enlarged so many times."""
        with self._lock:
            if growth not in self._packed:
                setups = self.setups
                for _ in range(growth):
                    setups = [setup._replace(kernel=setup.kernel.enlarged()) for setup in setups]
                columns = np.concatenate([pack(setup, 1) for setup in setups], 1)
                self._packed[growth] = Signature.of(setups[0], self.landscape), columns
            return self._packed[growth]


class Grouping:
    """It remembers the room that a study's earlier batches had, so that later ones use the same programs."""

    def __init__(self) -> None:
        self._kernels: dict[Layout, AnyKernel] = {}
        self._nodes: dict[Hashable, int] = {}

    @contextmanager
    def apart(self) -> Iterator[None]:
        """For work that a repeated study skips. Its room is forgotten, or the repeat would compile anew."""
        kernels, nodes = dict(self._kernels), dict(self._nodes)
        try:
            yield
        finally:
            self._kernels, self._nodes = kernels, nodes

    def groups(self, jobs: Sequence[Job]) -> list[Group]:
        jobs, groups = self.enlarged(jobs), []
        for kind, indices in by_kind(jobs).items():
            for some, nodes in _that_fit(jobs, indices):
                room = next(size for size in _TABLE_SIZES if size >= nodes)
                self._nodes[kind] = max(room, self._nodes.get(kind, 0))
                groups.append(Group(jobs, some, self._nodes[kind]))
        return groups

    def enlarged(self, jobs: Sequence[Job]) -> list[Job]:
        """The same jobs, with larger arrays where that spares a program."""
        shared: dict[int, Setup] = {}
        for model in {type(job.setup.kernel) for job in jobs}:
            setups = {id(job.setup): job.setup for job in jobs if type(job.setup.kernel) is model}
            earlier = [kernel for kernel in self._kernels.values() if type(kernel) is model]
            kernels = model.shared([*(setup.kernel for setup in setups.values()), *earlier])
            self._kernels |= {Layout.of(kernel): kernel for kernel in kernels}
            for (identity, setup), kernel in zip(setups.items(), kernels, strict=False):
                shared[identity] = setup._replace(kernel=kernel)
        return [job._replace(setup=shared[id(job.setup)]) for job in jobs]


def _identity(job: Job) -> tuple[int, int]:
    return id(job.setup), id(job.landscape)


def by_kind(jobs: Sequence[Job]) -> dict[Hashable, list[int]]:
    """The indices of the jobs whose setups have one layout, and whose spines have the same tables."""
    found: dict[Hashable, list[int]] = {}
    lists: dict[tuple[int, int], list[int]] = {}
    for index, job in enumerate(jobs):
        if _identity(job) not in lists:
            kind = Layout.of(job.setup), jax.tree.structure(job.landscape)
            lists[_identity(job)] = found.setdefault(kind, [])
        lists[_identity(job)].append(index)
    return found


def _that_fit(jobs: Sequence[Job], indices: Sequence[int]) -> Iterator[tuple[list[int], int]]:
    """As many at a time as one batch has room for, and the nodes of their spines."""
    some: list[int] = []
    setups: set[tuple[int, int]] = set()
    nodes = 0
    spines: set[int] = set()
    for index in indices:
        job = jobs[index]
        own = job.landscape.size if job.landscape else 0
        lacks_nodes = id(job.landscape) not in spines and nodes + own > _TABLE_SIZES[-1]
        if some and (lacks_nodes or (_identity(job) not in setups and len(setups) == MOST_SETUPS)):
            yield some, nodes
            some, setups, spines, nodes = [], set(), set(), 0
        nodes += own * (id(job.landscape) not in spines)
        some.append(index)
        setups.add(_identity(job))
        spines.add(id(job.landscape))
    yield some, nodes
