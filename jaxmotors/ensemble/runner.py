"""Spread jobs over the cores or accelerators of this machine."""

import os
import queue
import threading
import time
from collections.abc import Callable, Generator, Sequence
from typing import Any

import jax
import numpy as np

from jaxmotors.ensemble.jobs import Job, Tickets, Usage
from jaxmotors.ensemble.pool import Harvest, Pool
from jaxmotors.ensemble.programs import Shape
from jaxmotors.ensemble.sizes import LEAST_WIDTH


def default_workers() -> int:
    """One thread for each accelerator, or for each core that this process may use."""
    devices = jax.local_devices()
    if devices[0].platform != "cpu":
        return len(devices)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(cores or 1, len(devices))


def compatible_groups(jobs: Sequence[Job]) -> list[list[int]]:
    """The indices of the jobs that can share lanes."""
    groups: dict[Any, list[int]] = {}
    keys: dict[tuple[int, int], Any] = {}
    for index, job in enumerate(jobs):
        identity = id(job.setup), id(job.landscape)
        if identity not in keys:
            keys[identity] = (
                Shape.of(job.setup, job.landscape),
                tuple(part.tobytes() for part in job.landscape or ()),
            )
        groups.setdefault(keys[identity], []).append(index)
    return list(groups.values())


def run(
    jobs: Sequence[Job],
    workers: int | None = None,
    progress: Callable[[float], Any] = lambda trials: None,
    usage: Usage | None = None,
) -> Generator[tuple[int, Any], None, None]:
    """Yield each job's index and records as it completes. The trials are the last axis of the records.

    XLA does not spread a chunk over cores, so each thread drives lanes of its own. Closing the generator,
    or an exception such as Ctrl-C while it waits, stops them after their current chunk.
    """
    if not jobs:
        return
    workers, devices = workers or default_workers(), jax.local_devices()
    groups = [Tickets(jobs, indices) for indices in compatible_groups(jobs)]
    workers = min(workers, sum(-(-tickets.total // LEAST_WIDTH) for tickets in groups))
    harvests: queue.Queue[Harvest | BaseException] = queue.Queue()
    stop = threading.Event()

    def work(number: int) -> None:
        try:
            for tickets in groups:
                for harvest in Pool(jobs, tickets, devices[number % len(devices)], workers):
                    harvests.put(harvest)
                    if stop.is_set():
                        return
        except BaseException as error:
            harvests.put(error)

    threads = [threading.Thread(target=work, args=(number,)) for number in range(workers)]
    missing = {index: len(job.trials) for index, job in enumerate(jobs)}
    records: dict[int, np.ndarray] = {}
    try:
        for thread in threads:
            thread.start()
        while missing:
            try:
                harvest = harvests.get(timeout=0.2)  # On Windows, Ctrl-C cannot break an endless wait.
            except queue.Empty:
                progress(0)
                continue
            if isinstance(harvest, BaseException):
                raise harvest
            if usage is not None:
                usage.steps += harvest.steps
                usage.useful_steps += harvest.useful_steps
            owners, trials = harvest.tickets
            progress(harvest.progress)
            for index in np.unique(owners).tolist():
                own, span = owners == index, jobs[index].trials
                if index not in records:
                    records[index] = np.empty((len(harvest.records), len(span)), np.uint32)
                records[index][:, trials[own] - span.start] = harvest.records[:, own]
                missing[index] -= int(own.sum())
                if not missing[index]:
                    del missing[index]
                    yield index, harvest.layout.unpack(records.pop(index))
    finally:
        stop.set()
        deadline = time.monotonic() + 0.5  # A thread that is compiling ends by itself, a little later.
        for thread in threads:
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0))
