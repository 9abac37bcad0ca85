"""Spread jobs over the workers of a dask.distributed cluster."""

import functools
import itertools
import math
import pickle
import queue
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import jax

from jaxmotors.compiler.forms import Form
from jaxmotors.ensemble.devices import DeviceChoice, find_devices, share_gpu_memory
from jaxmotors.ensemble.groups import Grouping, by_kind
from jaxmotors.ensemble.jobs import Job, Usage
from jaxmotors.ensemble.runner import Finished, Machine, Progress
from jaxmotors.errors import InputError, SimulationError, warn
from jaxmotors.versions import __version__

CONNECT_SECONDS = 5
# Larger tasks keep lanes fuller; smaller ones lose less to a crash and spread further.
_ON_A_CPU, _ON_AN_ACCELERATOR = (10_000, 4), (2**20, 1)
"""The most trials in a task, and the fewest tasks for each thread. Each task ends with its longest trial."""
_LOOK_SECONDS, _REMIND_SECONDS = 1.0, 600.0

Client = Any
"""A `distributed.Client`. The library is optional."""
Future = Any
"""A `distributed.Future`."""


@contextmanager
def connected(scheduler: str | Client) -> Iterator[Client]:
    """A client: the one given, or a new one for an address."""
    if not isinstance(scheduler, str):
        if not hasattr(scheduler, "submit"):
            raise InputError(
                f"scheduler = {scheduler!r} is not usable; give an address or a distributed.Client"
            )
        yield scheduler
        return
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; install this package with its extra [cluster]") from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = "it did not answer" if isinstance(error, OSError) else error
        raise InputError(
            f"cannot reach the scheduler at {scheduler!r}: {cause}; check the address, and that it is running"
        ) from None
    with client:
        yield client


class Cluster:
    """Like `Machine`.

    Jobs and records travel over the network, and Dask repeats the tasks of a lost worker.
    """

    def __init__(self, client: Client, device: DeviceChoice = None) -> None:
        if not isinstance(device, str | None):
            raise InputError(
                "with a scheduler, device names what each worker uses; give it as text, such as 'gpu'"
            )
        self._client, self._device, self.usage = client, device, Usage()
        self.grouping = Grouping()
        self._idle_since: float | None = None

    def run(self, jobs: Sequence[Job], progress: Progress = lambda trials: None) -> Finished:
        import distributed

        jobs, size = self.grouping.enlarged(jobs), self._task_size(sum(len(job.trials) for job in jobs))
        tasks = [task for indices in by_kind(jobs).values() for task in _tasks_of(jobs, indices, size)]
        pending, carry_out = {}, _portable_task()
        # Each future reports once, as it ends. Polling with `distributed.wait` would leave a waiter at every
        # look.
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        try:
            for task in tasks:
                payload = pickle.dumps(([jobs[index] for index in task], self._device))
                future = self._client.submit(carry_out, __version__, payload, pure=False)
                pending[future] = task
                future.add_done_callback(ended.put)
            while pending:
                try:
                    future = ended.get(timeout=_LOOK_SECONDS)
                except queue.Empty:
                    self._threads()
                    progress(0)
                    continue
                task = pending.pop(future)
                for own, records in self._opened(future):
                    progress(len(jobs[task[own]].trials))
                    yield task[own], records
        except distributed.client.FutureCancelledError as error:
            raise _failure(error) from error
        finally:
            with suppress(Exception):  # The scheduler may be gone.
                self._client.cancel(list(pending))

    def _task_size(self, trials: int) -> int:
        """In trials. Workers that have yet to join are taken to be 16, of the kind that was named."""
        threads = self._threads()
        if threads:
            is_accelerated = any(form == Form.ACCELERATOR.value for form, _ in self._kinds)
        else:
            is_accelerated = (self._device or "").lower().startswith("gpu")
        most, per_thread = _ON_AN_ACCELERATOR if is_accelerated else _ON_A_CPU
        return max(min(most, math.ceil(trials / (per_thread * (threads or 16)))), 1)

    def target(self) -> str:
        """That of each kind of worker."""
        return repr([target for _, target in self._kinds])

    @functools.cached_property
    def _kinds(self) -> list[tuple[str, str]]:
        """The form and the target of each kind of worker."""

        def of_a_worker(device: str | None) -> tuple[str, str]:
            import importlib

            importlib.import_module("jaxmotors.ensemble.devices").share_gpu_memory()
            runner = importlib.import_module("jaxmotors.ensemble.runner")
            machine = runner.Machine(device)
            return machine.form.value, f"{runner.jax.__version__} {machine.target()}"

        while not self._threads():
            time.sleep(_LOOK_SECONDS)
        # A worker that cannot answer cannot run a job either, and says why then.
        kinds = self._client.run(of_a_worker, self._device, on_error="ignore")
        return sorted(set(map(tuple, kinds.values())))

    def _threads(self) -> int:
        """How many threads the workers have. While they have none, say what the run is waiting for."""
        try:
            threads = int(sum(self._client.nthreads().values()))
        except Exception as error:
            raise _failure(error) from error
        if threads:
            self._idle_since = None
        elif self._idle_since is None or time.monotonic() > self._idle_since + _REMIND_SECONDS:
            self._idle_since = time.monotonic()
            warn(
                f"the scheduler has no workers at {time.strftime('%H:%M:%S')}; waiting for some to join, "
                "which is normal while they are queued; Ctrl-C stops the run and keeps what is saved"
            )
        return threads

    def _opened(self, future: Future) -> list[tuple[int, object]]:
        try:
            problem, payload = future.result()
        except (InputError, SimulationError):
            raise
        except Exception as error:
            raise _failure(error) from error
        if problem:
            raise SimulationError(problem)
        finished, usage = pickle.loads(payload)
        for versions in usage.versions - self.usage.versions:
            if versions.jax_version != jax.__version__:
                warn(
                    f"a worker has JAX {versions.jax_version}, and this machine {jax.__version__}; its "
                    "trials are as valid, but may not repeat bit for bit elsewhere; the result records both"
                )
        self.usage.add(usage)
        return finished


def _tasks_of(jobs: Sequence[Job], indices: Sequence[int], size: int) -> list[list[int]]:
    """The jobs that begin within each `size` trials."""
    befores = itertools.accumulate((len(jobs[index].trials) for index in indices), initial=0)
    tasks = itertools.groupby(zip(indices, befores, strict=False), lambda pair: pair[1] // size)
    return [[index for index, _ in task] for _, task in tasks]


def _failure(error: BaseException) -> SimulationError:
    return SimulationError(
        f"the cluster failed ({type(error).__name__}: {error}); "
        "check the scheduler and its workers, then run the same study again"
    )


def _portable_task() -> Callable[[str, bytes], tuple[str, bytes]]:
    """A nested function travels whole, so the scheduler needs no package, and a worker can say which it
    lacks.
    """

    def jaxmotors(version: str, payload: bytes) -> tuple[str, bytes]:
        import importlib

        import distributed

        worker = f"the worker at {distributed.get_worker().address}"
        try:
            own = importlib.import_module("jaxmotors").__version__
        except ImportError as error:
            lacking = error.name or error
            return f"{worker} lacks the package {lacking}; install jaxmotors {version} on every worker", b""
        if own != version:
            return f"{worker} has jaxmotors {own}, not {version}; install one version everywhere", b""
        return "", importlib.import_module("jaxmotors.ensemble.cluster").carry_out(payload)

    return jaxmotors


def rank_on_its_machine(address: str, addresses: Iterable[str]) -> int:
    """A worker's place among those on its host, by which they share out that machine's GPUs."""
    host = address.rpartition(":")[0]
    return sum(other.rpartition(":")[0] == host and other < address for other in addresses)


def carry_out(payload: bytes) -> bytes:
    """Run a task's jobs on a worker.

    Dask cannot stop a running task, so this one looks whether it is still wanted.
    """
    import distributed

    worker = distributed.get_worker()
    key, (jobs, device) = worker.get_current_task(), pickle.loads(payload)

    def unless_cancelled(_: float) -> None:
        if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
            raise SimulationError("the task was cancelled")

    share_gpu_memory()
    devices = find_devices(device)
    if len(devices) > 1:
        addresses = distributed.get_client().nthreads()
        devices = [devices[rank_on_its_machine(worker.address, addresses) % len(devices)]]
    machine = Machine(devices, workers=1)
    with closing(machine.run(jobs, unless_cancelled)) as finished:
        return pickle.dumps((list(finished), machine.usage))
