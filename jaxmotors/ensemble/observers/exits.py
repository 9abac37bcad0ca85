"""Follow a vesicle until it has fallen through 0 or passed every length."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.analysis.outcomes import OPEN, RETURNED, TRANSLOCATED, UNFINISHED
from jaxmotors.compiler.arrays import batch_last, column, fold, only_if_any
from jaxmotors.ensemble.observers.observer import BINS, Observer, time_limit
from jaxmotors.ensemble.path import Bounds, Path, first_outside, switch_count
from jaxmotors.models.kernel import UNBOUNDED
from jaxmotors.models.table import AnyKernel
from jaxmotors.numerics import Real, Total, choose, pytree, static


class Exit(NamedTuple):
    """For each length: the outcome, when it came, the switches and the steps before it, and the time spent in
    each bin.
    """

    outcome: Array
    time: Array
    switches: Array
    steps: Array
    residence: Array | None


@pytree
class ExitObserver(Observer[Exit]):
    equal_trials = False

    lengths: Real
    max_time: Real
    least_steps: Real
    residence: bool = static()

    def init(self) -> Exit:
        zeros = jnp.zeros_like(self.lengths)
        residence = jnp.zeros((len(zeros), BINS), jnp.float32) if self.residence else None
        return Exit(zeros.astype(jnp.int32) + OPEN, zeros, zeros.astype(jnp.int32), zeros, residence)

    @batch_last
    def observe(self, record: Exit, path: Path, kernel: AnyKernel) -> tuple[Exit, Array]:
        if self.residence:
            record = self.after(record, path)
        else:  # Most blocks come near no end.
            lowest, highest = fold(jnp.minimum, path.steps.position), fold(jnp.maximum, path.steps.position)
            ends = (highest > path.place.until(self.lengths)) | (lowest < path.place.until(0))
            ends |= path.steps.time[-1] > self.time_left(path)
            record = only_if_any(ends & (record.outcome == OPEN), lambda old: self.after(old, path), record)
        return record, jnp.all(record.outcome != OPEN, 0)

    def time_left(self, path: Path) -> Array:
        return jnp.maximum(path.clock.until(time_limit(self.max_time, self.least_steps, path)), 0)

    def after(self, record: Exit, path: Path) -> Exit:
        steps, limit = path.steps, self.time_left(path)
        top, bottom = path.place.until(self.lengths), path.place.until(0)
        step = first_outside(Bounds(steps.position, bottom[None], top), Bounds(steps.time, None, limit[None]))
        last = jnp.minimum(step, path.size - 1)
        reached = path.position_after(last)
        time = path.time_to(last, jnp.clip(reached, bottom, top))
        exits = ((reached > top) | (reached < bottom)) & (time <= limit)
        outcome = jnp.where(reached > top, TRANSLOCATED, RETURNED)
        outcome = jnp.where(exits, outcome, jnp.where(step < path.size, UNFINISHED, OPEN)).astype(jnp.int32)

        is_open, residence = record.outcome == OPEN, record.residence
        if residence is not None:
            spent = jnp.where(is_open, jnp.where(exits, time, jnp.clip(steps.time[-1], 0, limit)), 0)
            position, _ = path.sample(spent * path.stream.uniform()[0])
            bins = jnp.clip(
                ((path.place.value + position) / self.lengths * BINS).astype(jnp.int32), 0, BINS - 1
            )
            residence += jnp.where(bins[:, None] == column(BINS, limit), spent[:, None], 0)
        time = jnp.where(exits, time, limit)
        taken = jnp.asarray(path.stream.block).astype(jnp.float32) * path.size + last.astype(jnp.float32)
        new = (
            outcome,
            path.clock.value + (path.clock.remainder + time),
            switch_count(path.side_in(last)),
            taken,
        )
        return Exit(*choose(is_open, new, record[:4]), residence)

    def room(self, place: Total, moved: Array) -> tuple[Array, Array]:
        """To just beyond each end, by more than float32 can lose."""
        position = place.value + moved
        above, margin = jnp.float32(UNBOUNDED), jnp.float32(2e-5)
        for length in jnp.asarray(self.lengths):
            margin = jnp.minimum(margin, 2e-6 * length)
            gap = length - position
            above = jnp.minimum(above, jnp.where(gap > -1e-6 * length, gap + 2e-6 * length, UNBOUNDED))
        return jnp.maximum(position, 0) + margin, above

    def completed(self, record: Exit, time: Array) -> Array:
        return time / time.clip(min=self.max_time + 1e-30)


@pytree
class ExitObserverInRounds(ExitObserver):
    """The same, for trials whose number is not known in advance."""

    in_rounds = True


@pytree
class TrackObserver(ExitObserver):
    """The same, with every step sent to the host."""

    streams = True
