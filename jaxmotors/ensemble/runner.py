"""Spread jobs over the cores or accelerators of this machine."""

import functools
import itertools
import platform
import queue
import threading
import time
from collections.abc import Callable, Generator, Sequence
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
from jaxmotors.ensemble.groups import Grouping
from jaxmotors.ensemble.jobs import Job, Usage
from jaxmotors.ensemble.packing import Layout, Words
from jaxmotors.ensemble.pool import Harvest
from jaxmotors.ensemble.sizes import LEAST_WIDTH
from jaxmotors.ensemble.verdict import tuning_passes
from jaxmotors.versions import Versions

Progress: TypeAlias = Callable[[float], object]
"""Takes the number of trials done since it was last called."""
Finished: TypeAlias = Generator[tuple[int, Any], None, None]
"""Each job's index and its observer's records, as it completes.

The trials are the last axis of the records.
"""


class Machine:
    """The devices and threads that run jobs, and what they have used so far."""

    def __init__(self, device: DeviceChoice = None, workers: int | None = None) -> None:
        self.devices = find_devices(device)
        self._sure_form = forms.form_for(self.devices[0].platform)
        if self._sure_form is Form.ACCELERATOR:
            self.workers = min(workers or len(self.devices), len(self.devices))
        else:
            self.workers = workers or max(available_cores(), len(self.devices))
        self.usage, self.grouping = Usage(), Grouping()

    @functools.cached_property
    def form(self) -> Form:
        """It may take a test, so it is not settled until there is something to run."""
        is_open = self._sure_form is Form.PORTABLE and forms.is_untested()
        return Form.TUNED if is_open and tuning_passes(self.devices[0]) else self._sure_form

    def target(self) -> str:
        """Text that differs wherever the same jobs might give other bits."""
        return f"{self.form.value} {describe_target(self.devices[0]) or platform.node()}"

    def run(self, jobs: Sequence[Job], progress: Progress = lambda trials: None) -> Finished:
        """XLA does not spread a chunk over cores, so each thread drives lanes of its own.

        Closing the generator, or an exception such as Ctrl-C while it waits, stops them after their current
        chunk.
        """
        groups = self.grouping.groups(jobs)
        workers = min(self.workers, sum(-(-group.total // LEAST_WIDTH) for group in groups))
        used = {describe(device) for device in self.devices[:workers]}
        harvests: queue.Queue[Harvest | BaseException] = queue.Queue()
        stop, pool = threading.Event(), AcceleratorPool if self.form is Form.ACCELERATOR else CpuPool

        @forms.usual_settings()
        @jax.disable_jit(False)
        def work(number: int) -> None:
            device = self.devices[number % len(self.devices)]
            try:
                for group in groups:
                    for harvest in pool(group, device, self.form, workers):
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
        order = np.argsort(harvest.tickets[0], kind="stable")
        (owners, trials), records = harvest.tickets[:, order].astype(int), harvest.records.take(order, 1)
        for begin, end in itertools.pairwise(np.flatnonzero(np.diff(owners, prepend=-1, append=-1)).tolist()):
            job = self._jobs[index := int(owners[begin])]
            layout, kept = _kept(harvest.layout, job.entries)
            if index not in self._words:
                self._words[index] = np.empty((len(kept), len(job.trials)), np.uint32)
            self._words[index][:, trials[begin:end] - job.trials.start] = records[kept, begin:end]
            self.missing[index] -= end - begin
            if not self.missing[index]:
                del self.missing[index]
                yield index, layout.unpack(self._words.pop(index))


@functools.lru_cache(maxsize=16)
def _kept(layout: Layout, entries: int | None) -> tuple[Layout, list[int]]:
    """What a job keeps of a record, and the rows that hold it."""
    return layout.first(entries) if entries else (layout, list(range(layout.rows)))
