"""Spread jobs over the workers of a dask.distributed cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from jaxmotors._version import __version__
from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.runner import compatible_groups, run
from jaxmotors.errors import InputError, SimulationError, warn

CONNECT_SECONDS = 5
# Larger tasks keep lanes fuller; smaller ones lose less to a crash and spread further.
_MOST_JOBS_IN_A_TASK = 20
_TASKS_PER_THREAD = 4


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client: the one given, or a new one for an address. None stays None."""
    if not isinstance(scheduler, str):
        if scheduler is not None and not hasattr(scheduler, "submit"):
            raise InputError(f"scheduler = {scheduler!r} is not usable; give an address or a distributed.Client")
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; install this package with its extra [cluster]") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = "it did not answer" if isinstance(error, OSError) else error
        raise InputError(
            f"cannot reach the scheduler at {scheduler!r}: {cause}; check the address, and that it is running"
        ) from None
    with client:
        yield client


def run_remote(
    jobs: Sequence[Job], client: Any, progress: Callable[[float], Any]
) -> Generator[tuple[int, Any], None, None]:
    """Like `run`. Jobs and records travel over the network, and Dask repeats the tasks of a lost worker."""
    from distributed import as_completed

    threads = sum(client.nthreads().values())
    if jobs and not threads:
        warn("the scheduler has no workers yet; waiting for some to join")
    size = max(1, min(_MOST_JOBS_IN_A_TASK, len(jobs) // (_TASKS_PER_THREAD * (threads or 16))))
    tasks = [
        _Task({index: jobs[index] for index in group[begin : begin + size]})
        for group in compatible_groups(jobs)
        for begin in range(0, len(group), size)
    ]
    pending = {client.submit(task, pure=False) for task in tasks}
    try:
        for future in as_completed(pending, loop=client.loop):
            try:
                finished = future.result()
            except SimulationError:
                raise
            except Exception as error:
                raise SimulationError(
                    f"the cluster failed ({type(error).__name__}: {error}); "
                    "check the scheduler and its workers, then run the same study again"
                ) from error
            pending.discard(future)
            for index, records in finished:
                progress(len(jobs[index].trials))
                yield index, records
    finally:
        for future in pending:
            future.release()


class _Task:
    """Jobs inside a callable, where Dask does not take their tuples apart in search of other tasks."""

    __name__ = "jaxmotors"

    def __init__(self, jobs: dict[int, Job]) -> None:
        self.jobs, self.version = jobs, __version__

    def __call__(self) -> list[tuple[int, Any]]:
        if self.version != __version__:
            raise SimulationError(f"a worker has jaxmotors {__version__}, not {self.version}; install one version")
        indices = list(self.jobs)
        return [(indices[own], records) for own, records in run(list(self.jobs.values()), workers=1)]
