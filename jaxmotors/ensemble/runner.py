"""Spread jobs over the cores or accelerators of this machine."""

import platform
import queue
import threading
import time
from collections.abc import Callable, Generator, Hashable, Sequence
from typing import Any, TypeAlias

import jax
import numpy as np

from jaxmotors.compiler import forms
from jaxmotors.compiler.forms import Form
from jaxmotors.compiler.target import describe_target
from jaxmotors.ensemble.accelerator_pool import AcceleratorPool
from jaxmotors.ensemble.cores import available_cores
from jaxmotors.ensemble.cpu_pool import CpuPool
from jaxmotors.ensemble.devices import DeviceChoice, describe, find_devices
from jaxmotors.ensemble.jobs import Job, Tickets, Usage
from jaxmotors.ensemble.packing import Words
from jaxmotors.ensemble.pool import Harvest
from jaxmotors.ensemble.programs import Signature
from jaxmotors.ensemble.sizes import LEAST_WIDTH
from jaxmotors.versions import Versions

Progress: TypeAlias = Callable[[float], object]
"""Takes the number of trials done since it was last called."""
Finished: TypeAlias = Generator[tuple[int, Any], None, None]
"""Each job's index and its observer's records, as it completes.

The trials are the last axis of the records.
"""


_SMALL_GROUP = 1000


class Machine:
    """The devices and threads that run jobs, and what they have used so far."""

    def __init__(self, device: DeviceChoice = None, workers: int | None = None) -> None:
        self.devices = find_devices(device)
        self.form = forms.form_for(self.devices[0].platform)
        if self.form is Form.ACCELERATOR:
            self.workers = min(workers or len(self.devices), len(self.devices))
        else:
            self.workers = workers or max(available_cores(), len(self.devices))
        self.usage = Usage()

    def target(self) -> str:
        """Text that differs wherever the same jobs might give other bits."""
        return f"{self.form.value} {describe_target(self.devices[0]) or platform.node()}"

    def run(self, jobs: Sequence[Job], progress: Progress = lambda trials: None) -> Finished:
        """XLA does not spread a chunk over cores, so each thread drives lanes of its own.

        Closing the generator, or an exception such as Ctrl-C while it waits, stops them after their current
        chunk.
        """
        groups = [Tickets(jobs, indices) for indices in compatible_groups(jobs)]
        workers = min(self.workers, sum(-(-tickets.total // LEAST_WIDTH) for tickets in groups))
        used = {describe(device) for device in self.devices[:workers]}
        harvests: queue.Queue[Harvest | BaseException] = queue.Queue()
        stop, pool = threading.Event(), AcceleratorPool if self.form is Form.ACCELERATOR else CpuPool

        owners: dict[int, int] = {}

        @forms.usual_settings()
        @jax.disable_jit(False)
        def work(number: int) -> None:
            device = self.devices[number % len(self.devices)]
            try:
                for place, tickets in enumerate(groups):
                    # Among many small groups, one that several threads shared would only have several tails.
                    is_alone = len(groups) - place > 2 * workers and tickets.total <= _SMALL_GROUP
                    if is_alone and owners.setdefault(place, number) != number:
                        continue
                    for harvest in pool(jobs, tickets, device, self.form, 1 if is_alone else workers):
                        harvests.put(harvest)
                        if stop.is_set():
                            return
            except BaseException as error:
                harvests.put(error)

        threads = [threading.Thread(target=work, args=(number,)) for number in range(workers)]
        records = _Records(jobs)
        try:
            for thread in threads:
                thread.start()
            while records.missing:
                try:
                    harvest = harvests.get(timeout=0.2)  # On Windows, Ctrl-C cannot break an endless wait.
                except queue.Empty:
                    progress(0)
                    continue
                if isinstance(harvest, BaseException):
                    raise harvest
                self.usage.add(
                    Usage(harvest.steps, harvest.useful_steps, used, {harvest.form.value}, {Versions()})
                )
                progress(harvest.progress)
                yield from records.add(harvest)
        finally:
            stop.set()
            deadline = time.monotonic() + 0.5  # A thread that is compiling ends by itself, a little later.
            for thread in threads:
                if thread.is_alive():
                    thread.join(max(deadline - time.monotonic(), 0))


class _Records:
    """The records of the jobs that are not yet complete."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs = jobs
        self._words: dict[int, Words] = {}
        self.missing = {index: len(job.trials) for index, job in enumerate(jobs)}

    def add(self, harvest: Harvest) -> Finished:
        owners, trials = harvest.tickets.astype(int)
        for index in np.unique(owners).tolist():
            own, span = owners == index, self._jobs[index].trials
            layout, records = harvest.layout, harvest.records
            if entries := self._jobs[index].entries:
                layout, kept = layout.first(entries)
                records = records[kept]
            if index not in self._words:
                self._words[index] = np.empty((len(records), len(span)), np.uint32)
            self._words[index][:, trials[own] - span.start] = records[:, own]
            self.missing[index] -= int(own.sum())
            if not self.missing[index]:
                del self.missing[index]
                yield index, layout.unpack(self._words.pop(index))


def compatible_groups(jobs: Sequence[Job]) -> list[list[int]]:
    """The indices of the jobs that can share lanes."""
    groups: dict[Hashable, list[int]] = {}
    signatures: dict[tuple[int, int], Signature] = {}
    contents: dict[int, bytes] = {}
    for index, job in enumerate(jobs):
        identity = id(job.setup), id(job.landscape)
        if identity not in signatures:
            signatures[identity] = Signature.of(job.setup, job.landscape)
        if id(job.landscape) not in contents:
            contents[id(job.landscape)] = b"".join(
                np.asarray(part).tobytes() for part in jax.tree.leaves(job.landscape)
            )
        groups.setdefault((signatures[identity], contents[id(job.landscape)]), []).append(index)
    return list(groups.values())
