"""What one call of a study carries along: its seed, the machine that it runs on, and its progress bar."""

import dataclasses
import functools
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, TypeVar

import jax
import numpy as np
from jax import Array

from jaxmotors.compiler.forms import Form, usual_settings
from jaxmotors.ensemble.cluster import Client, Cluster
from jaxmotors.ensemble.cores import available_cores
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.progress import FEWER, Bar
from jaxmotors.ensemble.runner import Finished, Machine
from jaxmotors.errors import InputError
from jaxmotors.models.registry import assumed_in
from jaxmotors.quantities import whole
from jaxmotors.units import Quantity

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

OwnRun = TypeVar("OwnRun", bound="DataclassInstance")


class Context:
    """With a `client` the jobs go to its cluster. A study that may not simulate at all is `lazy`."""

    def __init__(
        self,
        seed: Quantity | None,
        key: Array | None = None,
        workers: Quantity | None = None,
        device: DeviceChoice = None,
        progress: bool = True,
        client: Client = None,
        lazy: bool = False,
    ) -> None:
        self._began, self.progress = time.perf_counter(), progress
        self._workers = None if workers is None else whole("workers", workers)
        self._device, self._client = device, client
        if not lazy or device is not None:
            self.engine  # noqa: B018  An absent device is refused before any other work.
        self.seed = resolve_seed(seed, key)

    @property
    def cores(self) -> int:
        """For work that is not simulation."""
        return min(self._workers or available_cores(), available_cores())

    @functools.cached_property
    def engine(self) -> Machine | Cluster:
        return (
            Machine(self._device, self._workers)
            if self._client is None
            else Cluster(self._client, self._device)
        )

    def run(self, jobs: Sequence[Job], label: str = "trials", faster: str = FEWER) -> Finished:
        """Run jobs under a progress bar of their own."""
        total = sum(len(job.trials) for job in jobs)
        with (
            Bar(total, label, self.progress, faster) as bar,
            closing(self.engine.run(jobs, bar.advance)) as finished,
        ):
            yield from finished

    @contextmanager
    def quiet(self) -> Iterator[None]:
        """For many small runs under one progress bar."""
        before, self.progress = self.progress, False
        try:
            yield
        finally:
            self.progress = before

    def stamped(self, run: OwnRun, earlier_devices: Sequence[str] = ()) -> OwnRun:
        """`run` with the seed, the time taken so far, where the work was done, and what it assumed."""
        model, params = getattr(run, "model", None), getattr(run, "parameters", None)
        if model and params and getattr(run, "assumed", ()) is None:
            run = dataclasses.replace(
                run, assumed=assumed_in(model, params, getattr(run, "draw", None) or ())
            )
        usage = self.engine.usage
        devices = sorted({*usage.devices, *earlier_devices})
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
