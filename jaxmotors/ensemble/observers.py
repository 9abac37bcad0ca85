"""What is recorded of a trial, and when it ends. Each observer sees one vesicle, a block at a time.

Histograms over time come from samples at evenly spaced times of each block, from a random offset. Weighted
by the time that they stand for, they have no bias.
"""

import abc
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.ensemble.path import Path, coast, first_outside, switch_count
from jaxmotors.models.kernel import Kernel
from jaxmotors.numerics import Total, batch_last, column, once, pick, pytree, static

OPEN, TRANSLOCATED, RETURNED, UNFINISHED = -1, 0, 1, 2
WAITS_PER_TRIAL = 10
"""Even, because directions alternate, and fixed, because waits cut from a window are biased low."""
BINS = 40


class Observer(abc.ABC):
    streams: ClassVar[bool] = False
    """Whether the host receives every step, besides the final record."""
    equal_trials: ClassVar[bool] = True
    """Whether trials take about as long as each other, so that all may start at once without a long tail."""

    def block(self, kernel: Kernel) -> int:
        return kernel.block

    @abc.abstractmethod
    def init(self) -> Any:
        """An empty record: a pytree of 32-bit arrays."""

    @abc.abstractmethod
    def observe(self, record: Any, path: Path, kernel: Kernel) -> tuple[Any, Array]:
        """The record after one more block, and whether the trial is over."""

    @abc.abstractmethod
    def completed(self, record: Any, time: np.ndarray) -> np.ndarray:
        """For the progress bar, on the host: the share of each lane's trial that is surely done."""


class Exit(NamedTuple):
    """For each length: the outcome, when it came, the switches before it, and the time spent in each bin."""

    outcome: Any
    time: Any
    switches: Any
    residence: Any


@pytree
class ExitObserver(Observer):
    """Follows a vesicle until it has fallen through 0 or passed every length."""

    equal_trials = False

    lengths: Any
    max_time: Any
    residence: bool = static()

    def init(self) -> Exit:
        zeros = jnp.zeros_like(self.lengths)
        residence = jnp.zeros((len(zeros), BINS), jnp.float32) if self.residence else None
        return Exit(zeros.astype(jnp.int32) + OPEN, zeros, zeros.astype(jnp.int32), residence)

    @batch_last
    def observe(self, record: Exit, path: Path, kernel: Kernel) -> tuple[Exit, Array]:
        steps, limit = path.steps, path.clock.until(self.max_time)
        top, bottom = path.place.until(self.lengths), path.place.until(0)
        step = first_outside((steps.position, bottom, top), (steps.time, None, limit))
        last = jnp.minimum(step, path.size - 1)
        reached = path.flight(last)[1]
        time = path.time_to(last, jnp.clip(reached, bottom, top))
        exits = ((reached > top) | (reached < bottom)) & (time <= limit)
        outcome = jnp.where(reached > top, TRANSLOCATED, RETURNED)
        outcome = jnp.where(exits, outcome, jnp.where(step < path.size, UNFINISHED, OPEN))

        is_open, residence = record.outcome == OPEN, record.residence
        if self.residence:
            spent = jnp.where(is_open, jnp.where(exits, time, jnp.clip(steps.time[-1], 0, limit)), 0)
            position, _ = path.sample(spent * path.stream.uniform()[0])
            bins = jnp.clip(((path.place.value + position) / self.lengths * BINS).astype(jnp.int32), 0, BINS - 1)
            residence += jnp.where(once(bins)[:, None] == column(BINS, limit), spent[:, None], 0)
        record = Exit(
            jnp.where(is_open, outcome, record.outcome).astype(jnp.int32),
            jnp.where(is_open, path.clock.value + (path.clock.remainder + time), record.time),
            jnp.where(is_open, switch_count(once(pick(steps.side, last))), record.switches),
            residence,
        )
        return record, jnp.all(record.outcome != OPEN, 0)

    def completed(self, record: Exit, time: np.ndarray) -> np.ndarray:
        return time / self.max_time


class Switches(NamedTuple):
    """The time of each switch and the side that it led to (0 if it never came), and the time in each bin.

    The first and last bins hold the velocities beyond ±`span`.
    """

    time: Total
    side: Any
    histogram: Any


@pytree
class SwitchObserver(Observer):
    """Follows a vesicle through a fixed number of waits, sampling its velocity from the first switch on."""

    max_time: Any
    span: Any

    def init(self) -> Switches:
        zeros = jnp.zeros(WAITS_PER_TRIAL + 1, jnp.float32)
        return Switches(Total(zeros, zeros), zeros.astype(jnp.int32), jnp.zeros(BINS + 2, jnp.float32))

    @batch_last
    def observe(self, record: Switches, path: Path, kernel: Kernel) -> tuple[Switches, Array]:
        steps, limit = path.steps, path.clock.until(self.max_time)
        step = first_outside((switch_count(steps.side), None, column(WAITS_PER_TRIAL + 1, limit)))
        time, _ = path.start_of(step)
        new = (record.side == 0) & (step < path.size) & (time <= limit)
        side = jnp.where(new, jnp.sign(once(pick(steps.side, step))), record.side)
        stamps = Total(
            jnp.where(new, path.clock.value, record.time.value),
            jnp.where(new, path.clock.remainder + time, record.time.remainder),
        )

        # A switch of an earlier block is found at step 0, and one still to come at the block's end.
        begin, end = jnp.minimum(time[0], limit), jnp.minimum(time[-1], limit)
        samples = 4
        _, velocity = path.sample(begin + (end - begin) * (column(samples, limit) + path.stream.uniform()[0]) / samples)
        bins = jnp.clip(jnp.floor((velocity / self.span + 1) * (BINS / 2)), -1, BINS).astype(jnp.int32) + 1
        counts = sum((one == column(BINS + 2, limit)).astype(jnp.float32) for one in once(bins))
        histogram = record.histogram + (end - begin) / samples * counts
        return Switches(stamps, side, histogram), (side[-1] != 0) | (steps.time[-1] > limit)

    def completed(self, record: Switches, time: np.ndarray) -> np.ndarray:
        return np.maximum(time / self.max_time, np.mean(record.side != 0, 0))


class Census(NamedTuple):
    """The time-weighted motors of each team below each bin edge, and the total weight."""

    below: Any
    weight: Any


@pytree
class TraceObserver(Observer):
    """Follows a vesicle for a fixed time. The host samples its steps, so the sampling cannot affect them.

    With `offsets`, the bin edges in x − A for each team, it also counts motors over the second half.
    """

    streams = True

    duration: Any
    offsets: Any = None

    def block(self, kernel: Kernel) -> int:
        return kernel.block if self.offsets is None else 8

    def init(self) -> Census:
        return Census(None if self.offsets is None else jnp.zeros_like(self.offsets), jnp.float32(0))

    def observe(self, record: Census, path: Path, kernel: Kernel) -> tuple[Census, Array]:
        steps = path.steps
        if self.offsets is not None:
            # A random moment of the block's first flight, weighted by that flight's duration.
            weight = jnp.where(path.clock.value >= self.duration / 2, steps.time[0], 0)
            moved, _ = coast(steps.velocity[0], steps.decay[0], weight * path.stream.uniform()[0])
            below = kernel.count_below(path.state, self.offsets, moved)
            record = Census(record.below + weight * below, record.weight + weight)
        # The margin covers the rounding of the duration to float32.
        return record, steps.time[-1] > path.clock.until(self.duration * (1 + 1e-6))

    def completed(self, record: Census, time: np.ndarray) -> np.ndarray:
        return time / self.duration
