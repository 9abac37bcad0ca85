"""What an observer is."""

import abc
from typing import ClassVar, Generic, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxmotors.ensemble.path import Path
from jaxmotors.models.kernel import UNBOUNDED
from jaxmotors.models.table import AnyKernel
from jaxmotors.numerics import Real, Total

Record = TypeVar("Record")

BINS = 40
"""The bins of every histogram."""
_FOREVER = 1e7
"""In s: four months. A vesicle to which nothing happens gets there in a few steps."""


def time_limit(max_time: Real, least_steps: Real, path: Path) -> Array:
    """`max_time`, which holds only once the trial has taken `least_steps` steps."""
    steps = jnp.asarray(path.stream.block).astype(jnp.float32) * path.size
    return jnp.where(steps < least_steps, _FOREVER, max_time)


class Observer(abc.ABC, Generic[Record]):
    """A `pytree` dataclass of constants. Its record is a pytree of 32-bit arrays."""

    streams: ClassVar[bool] = False
    """Whether the host receives every step, besides the final record."""
    equal_trials: ClassVar[bool] = True
    """Whether trials take about as long as each other, so that all may start at once without a long tail."""
    in_rounds: ClassVar[bool] = False
    """Whether trials come in rounds of growing size, which should all use one compilation."""

    def block(self, kernel: AnyKernel) -> int:
        return kernel.block

    @abc.abstractmethod
    def init(self) -> Record:
        """An empty record."""

    @abc.abstractmethod
    def observe(self, record: Record, path: Path, kernel: AnyKernel) -> tuple[Record, Array]:
        """The record after one more block, and whether the trial is over."""

    def room(self, place: Total, moved: Array) -> tuple[Array | float, Array | float]:
        """How far a rough path may go down and up before this must see it. Its block began at `place`."""
        return UNBOUNDED, UNBOUNDED

    def completed(self, record: Record, time: Array) -> Array:
        """For the progress bar: the share of each lane's trial that is surely done.

        The arrays may be NumPy's.
        """
        return 0 * time
