"""Follow a vesicle through its run-up to a milestone, and then until it reaches a neighbouring one."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import batch_last
from jaxmotors.ensemble.observers.base import Observer
from jaxmotors.ensemble.path import Bounds, Path, first_outside
from jaxmotors.models.registry import AnyKernel
from jaxmotors.numerics import Real, pytree

RUNNING_UP, UNDER_WAY, ENDED_ABOVE, ENDED_BELOW, FELL_BACK, STALLED = range(6)


class Leg(NamedTuple):
    """How far a leg has come, the time since it reached its milestone, and the steps that it has cost."""

    stage: Array
    duration: Array
    steps: Array


@pytree
class LegObserver(Observer[Leg]):
    """Each pair of positions is (lower, upper), in nm.

    Attributes:
        run_up: one of them is the milestone, and the other is where the run-up has failed.
        direction: +1 if the milestone is the upper one, −1 if it is the lower, and 0 for a leg with no
            run-up.
        ends: the neighbouring milestones.
        max_time: in s. A leg that lasts longer has stalled.
    """

    equal_trials = False
    in_rounds = True

    run_up: tuple[Real, Real]
    direction: Real
    ends: tuple[Real, Real]
    max_time: Real

    def init(self) -> Leg:
        zero = jnp.float32(0)
        return Leg(jnp.where(self.direction == 0, UNDER_WAY, RUNNING_UP).astype(jnp.int32), zero, zero)

    @batch_last
    def observe(self, record: Leg, path: Path, kernel: AnyKernel) -> tuple[Leg, Array]:
        running_up = record.stage == RUNNING_UP
        step, time, side = _crossing(path, self.run_up, None)
        arrives, fails = running_up & (side * self.direction > 0), running_up & (side * self.direction < 0)
        step, began = jnp.where(running_up, step, 0), jnp.where(running_up, time, 0)

        under_way = arrives | (record.stage == UNDER_WAY)
        _, time, side = _crossing(path, self.ends, step)
        stage = jnp.where(side == 0, UNDER_WAY, jnp.where(side > 0, ENDED_ABOVE, ENDED_BELOW))
        stage = jnp.where(under_way, stage, jnp.where(fails, FELL_BACK, RUNNING_UP))
        stage = jnp.where((stage <= UNDER_WAY) & (path.clock.value > self.max_time), STALLED, stage).astype(
            jnp.int32
        )
        duration = record.duration + jnp.where(under_way, time - began, 0)
        return Leg(stage, duration, record.steps + path.size), stage > UNDER_WAY


def _crossing(path: Path, positions: tuple[Real, Real], earliest: Array | None) -> tuple[Array, Array, Array]:
    """The step, time and side (±1) of the first exit from between two positions.

    With none: the block's end, and 0.
    """
    lower, upper = (path.place.until(position)[None] for position in positions)
    bounds = Bounds(path.steps.position, lower, upper)
    step = first_outside(bounds, earliest=None if earliest is None else earliest[None])
    last = jnp.minimum(step, path.size - 1)
    reached = path.position_after(last)
    side = jnp.where(step < path.size, jnp.where(reached > upper, 1, -1), 0).astype(jnp.float32)
    time = jnp.where(
        step < path.size, path.time_to(last, jnp.clip(reached, lower, upper)), path.steps.time[-1]
    )
    return step[0], time[0], side[0]
