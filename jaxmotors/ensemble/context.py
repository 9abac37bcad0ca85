"""What one call of a study carries along: its seed, the machine that it runs on, and its saved work."""

import dataclasses
import functools
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

import jax
import numpy as np
from jax import Array

from jaxmotors.compiler.forms import Form, usual_settings
from jaxmotors.ensemble.cluster import Client, Cluster, connected
from jaxmotors.ensemble.cores import available_cores
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.progress import Bar
from jaxmotors.ensemble.runner import Finished, Machine
from jaxmotors.ensemble.work import SavedWork
from jaxmotors.errors import InputError, Interrupted, warn
from jaxmotors.io.files import PathLike, user_path
from jaxmotors.io.shards import Journal, Shards
from jaxmotors.io.study_folder import SHARDS, Manifest, claimed
from jaxmotors.models.building import assumed_in
from jaxmotors.quantities import whole
from jaxmotors.units import Quantity

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

OwnRun = TypeVar("OwnRun", bound="DataclassInstance")


_WORK_FOLDER = {"measure": "any study's work"}
"""The study that the manifest of a folder for `work` names. Its shards say themselves what they are."""
_MOST_CAUTIONS = 3


class Context:
    """It is entered for as long as the study simulates. One that may not simulate at all is `lazy`.

    With a `scheduler` the jobs go to its cluster. Finished work is kept in the folder `work`, whose seed is
    then the default, or else in the cache until the study ends.
    """

    def __init__(
        self,
        seed: Quantity | None,
        key: Array | None = None,
        workers: Quantity | None = None,
        device: DeviceChoice = None,
        progress: bool = True,
        scheduler: str | Client = None,
        work: PathLike | None = None,
        lazy: bool = False,
    ) -> None:
        self._began, self.progress = time.perf_counter(), progress
        self._workers = None if workers is None else whole("workers", workers)
        self._device, self.scheduler, self._exits = device, scheduler, ExitStack()
        self._folder = None if work is None else user_path(work)
        self._begun = Manifest.read(self._folder) if self._folder else None
        if self._begun and seed is None and key is None:
            seed = self._begun.seed
        self.seed = resolve_seed(seed, key)
        self.work = SavedWork(lambda: self.engine)
        self._cautions: set[str] = set()
        if scheduler is None and (not lazy or device is not None):
            self.engine  # noqa: B018  An absent device is refused before any other work.

    def __enter__(self) -> Self:
        with ExitStack() as on_failure:
            on_failure.push(self._exits)
            if self.scheduler is not None:
                self.engine  # noqa: B018  So is an absent scheduler.
            if self._folder:
                self.claim(
                    self._folder,
                    Manifest(_WORK_FOLDER, self._begun.seed if self._begun else self.seed),
                    Journal,
                )
            on_failure.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        with self._exits:
            is_kept = self.work.close(is_finished=error is None)
        if isinstance(error, KeyboardInterrupt) and is_kept:
            raise Interrupted(self.seed) from error

    def claim(self, folder: Path, wanted: Manifest, open_shards: Callable[[Path], Shards]) -> None:
        """Keep the work in a user's folder, which no other run may then write to."""
        manifest = self._exits.enter_context(claimed(folder, wanted))
        self.work.keep_in(folder, manifest, open_shards(folder / SHARDS))

    def caution(self, message: str) -> None:
        """Warn before the work, of only the first few of many cases."""
        if message not in self._cautions and len(self._cautions) < _MOST_CAUTIONS:
            self._cautions.add(message)
            warn(message)

    @property
    def cores(self) -> int:
        """For work that is not simulation."""
        return min(self._workers or available_cores(), available_cores())

    @functools.cached_property
    def engine(self) -> Machine | Cluster:
        if self.scheduler is None:
            return Machine(self._device, self._workers)
        return Cluster(self._exits.enter_context(connected(self.scheduler)), self._device)

    def bar(self, total: float, label: str, shown: bool = True) -> Bar:
        """A bar that shows the seed, without which a run that is killed could not be resumed."""
        return Bar(total, label, self.progress and shown, f"seed {self.seed}")

    def run(self, jobs: Sequence[Job], label: str = "trials") -> Finished:
        """Run jobs that are not saved, under a progress bar of their own."""
        total = sum(len(job.trials) for job in jobs)
        with self.bar(total, label) as bar, closing(self.engine.run(jobs, bar.advance)) as finished:
            yield from finished

    def stamped(self, run: OwnRun) -> OwnRun:
        """`run` with the seed, the time taken so far, where the work was done, and what it assumed."""
        model, params = getattr(run, "model", None), getattr(run, "parameters", None)
        if model and params and getattr(run, "assumed", ()) is None:
            run = dataclasses.replace(
                run, assumed=assumed_in(model, params, getattr(run, "draw", None) or ())
            )
        usage = self.engine.usage
        devices = sorted({*usage.devices, *(self.work.manifest.devices if self.work.manifest else ())})
        return dataclasses.replace(
            run,
            seed=self.seed,
            wall_seconds=time.perf_counter() - self._began,
            device=" and ".join(sorted({name.partition(":")[0] for name in devices})) or "cpu",
            devices=devices or None,
            tuned=usage.forms == {Form.TUNED.value} if usage.forms else None,
        )


def seeds_from(seed: int, count: int, purpose: int) -> list[int]:
    """Independent ones. Each `purpose` has its own."""
    return np.random.SeedSequence(seed, spawn_key=[purpose]).generate_state(count, np.uint64).tolist()


def resolve_seed(seed: Quantity | None, key: Array | None = None) -> int:
    """The seed given, the one that makes `key`, or a new one."""
    if key is None:
        return secrets.randbits(32) if seed is None else whole("seed", seed)
    if seed is not None:
        raise InputError("both key and seed are given; keep one")
    with usual_settings():
        try:
            words = np.asarray(jax.random.key_data(key)).tolist()
            # The rbg generators hold a seed's two words twice over.
            if np.ndim(words) != 1 or words not in (words[:2], 2 * words[:2]) or len(words) < 2:
                words = np.asarray(jax.random.bits(key, (2,), np.uint32)).tolist()
        except (TypeError, ValueError):
            raise InputError(f"key = {key!r} is not one JAX key; use jax.random.key(0), or seed=0") from None
    return int(words[0] << 32 | words[1])
