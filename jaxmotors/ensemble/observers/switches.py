"""Follow a vesicle through a fixed number of waits, and sample its velocity during them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import batch_last, column, once
from jaxmotors.ensemble.observers.observer import BINS, Observer
from jaxmotors.ensemble.path import Bounds, Path, first_outside, switch_count
from jaxmotors.models.table import AnyKernel
from jaxmotors.numerics import Real, Total, choose, namespace, pytree

WAITS_PER_TRIAL = 10
"""Even, because directions alternate, and fixed, because waits cut from a window are biased low."""
_SAMPLES = 4


class Switches(NamedTuple):
    """The time of each switch and the side that it led to (0 if it never came), and the time in each bin.

    The first and last bins hold the velocities beyond ±`span`.
    """

    time: Total
    side: Array
    histogram: Array


@pytree
class SwitchObserver(Observer[Switches]):
    """The first `discarded` switches are passed over.

    Their number is fixed, so it favours no length of wait.
    """

    max_time: Real
    span: Real
    discarded: Real

    def init(self) -> Switches:
        zeros = jnp.zeros(WAITS_PER_TRIAL + 1, jnp.float32)
        return Switches(Total(zeros, zeros), zeros.astype(jnp.int32), jnp.zeros(BINS + 2, jnp.float32))

    @batch_last
    def observe(self, record: Switches, path: Path, kernel: AnyKernel) -> tuple[Switches, Array]:
        steps, limit = path.steps, path.clock.until(self.max_time)
        earlier_switches = column(WAITS_PER_TRIAL + 1, limit) + jnp.asarray(self.discarded, jnp.int32)
        step = first_outside(Bounds(switch_count(steps.side), None, earlier_switches))
        time, _ = path.start_of(step)
        new = (record.side == 0) & (step < path.size) & (time <= limit)
        side = jnp.where(new, jnp.sign(path.side_in(step)), record.side)
        stamps = choose(new, Total(path.clock.value, path.clock.remainder + time), record.time)

        # A switch of an earlier block is found at step 0, and one still to come at the block's end.
        begin, end = jnp.minimum(time[0], limit), jnp.minimum(time[-1], limit)
        shares = (column(_SAMPLES, limit) + path.stream.uniform()[0]) / _SAMPLES
        _, velocity = path.sample(begin + (end - begin) * shares)
        bins = jnp.clip(jnp.floor((velocity / self.span + 1) * (BINS / 2)), -1, BINS).astype(jnp.int32) + 1
        counts = sum((one == column(BINS + 2, limit)).astype(jnp.float32) for one in once(bins))
        histogram = record.histogram + (end - begin) / _SAMPLES * counts
        return Switches(stamps, side, histogram), (side[-1] != 0) | (steps.time[-1] > limit)

    def completed(self, record: Switches, time: Array) -> Array:
        return namespace(time).maximum(time / self.max_time, (record.side != 0).mean(0))
