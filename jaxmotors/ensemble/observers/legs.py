"""Follow a vesicle through its run-up to a milestone, and then from one milestone to the next."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import batch_last
from jaxmotors.ensemble.observers.observer import Observer, time_limit
from jaxmotors.ensemble.path import Bounds, Path, first_outside
from jaxmotors.models.kernel import UNBOUNDED
from jaxmotors.models.table import AnyKernel
from jaxmotors.numerics import Real, Total, choose, pytree


class Legs(NamedTuple):
    """Some legs in a row.

    Attributes:
        left: how many have yet to end.
        heading: the direction that counts as onward for the present one, or 0 during the run-up.
        shift, elapsed: how far its milestone is from the first one, and the time since it was reached.
        number, time, square, cube: of those that have ended, onward and back: how many, and the sums of
            their durations and of the powers of those.
    """

    left: Array
    heading: Array
    shift: Array
    elapsed: Array
    number: tuple[Array, ...]
    time: tuple[Array, ...]
    square: tuple[Array, ...]
    cube: tuple[Array, ...]
    steps: Array


class _Search(NamedTuple):
    """Within a block: the step and the time of the last crossing, and whether another may follow."""

    legs: Legs
    step: Array
    time: Array
    goes_on: Array


@pytree
class LegObserver(Observer[Legs]):
    """Each pair of positions is (lower, upper), in nm.

    Attributes:
        run_up: one of them is the milestone, and the other is where the run-up has failed.
        direction: +1 if the milestone is the upper one, −1 if it is the lower, and 0 for a leg with no
            run-up. That has its ends in `run_up` too.
        ends: the neighbouring milestones.
        max_time, least_steps: a leg that goes past both has stalled, and is still `left` when the trial is
            over. The time is in s.
        count: the legs in a row. Each begins where the last ended, so all milestones and both directions must
            be alike. A rough path can have only one.
    """

    equal_trials = False
    in_rounds = True

    run_up: tuple[Real, Real]
    direction: Real
    ends: tuple[Real, Real]
    max_time: Real
    count: Real
    least_steps: Real

    def init(self) -> Legs:
        zero, heading = jnp.float32(0), jnp.asarray(self.direction == 0, jnp.float32)
        none = zero, zero
        return Legs(jnp.asarray(self.count), heading, zero, zero, none, none, none, none, zero)

    @batch_last
    def observe(self, record: Legs, path: Path, kernel: AnyKernel) -> tuple[Legs, Array]:
        start = _Search(record, jnp.zeros_like(record.left, jnp.int32), 0 * record.left, record.left > 0)
        legs = jax.lax.while_loop(
            lambda search: jnp.any(search.goes_on), lambda search: self._next_crossing(search, path), start
        ).legs
        has_stalled = legs.elapsed > time_limit(self.max_time, self.least_steps, path)
        return legs._replace(steps=legs.steps + path.size), (legs.left == 0) | has_stalled

    def _next_crossing(self, search: _Search, path: Path) -> _Search:
        legs, running_up = search.legs, search.legs.heading == 0
        ends = self.ends[0] + legs.shift, self.ends[1] + legs.shift
        step, time, side = _crossing(path, choose(running_up, self.run_up, ends), search.step)
        elapsed, falls_back = legs.elapsed + (time - search.time), running_up & (side * self.direction < 0)
        outcomes = side * legs.heading > 0, side * legs.heading < 0

        def added(sums: tuple[Array, ...], value: Array) -> tuple[Array, ...]:
            return tuple(own + jnp.where(came, value, 0) for own, came in zip(sums, outcomes, strict=True))

        ended = outcomes[0] | outcomes[1]
        after = Legs(
            left=jnp.where(falls_back, 0, jnp.where(ended, legs.left - 1, legs.left)),
            heading=jnp.where(side == 0, legs.heading, side),
            shift=legs.shift + jnp.where(ended, side * (self.ends[1] - self.ends[0]) / 2, 0),
            elapsed=jnp.where(side == 0, elapsed, 0),
            number=added(legs.number, jnp.ones_like(elapsed)),
            time=added(legs.time, elapsed),
            square=added(legs.square, elapsed**2),
            cube=added(legs.cube, elapsed**3),
            steps=legs.steps,
        )
        return choose(search.goes_on, _Search(after, step, time, (side != 0) & (after.left > 0)), search)

    def room(self, place: Total, moved: Array) -> tuple[Array, Array]:
        """To just beyond the next of the lower positions, and of the upper ones."""
        margin = 2e-6 * (self.ends[1] - self.ends[0] + self.run_up[1] - self.run_up[0])

        def nearest(*gaps: Array) -> Array:
            first, second = (jnp.where(gap > -margin / 2, gap + margin, UNBOUNDED) for gap in gaps)
            return jnp.minimum(first, second)

        below = nearest(moved - place.until(self.run_up[0]), moved - place.until(self.ends[0]))
        above = nearest(place.until(self.run_up[1]) - moved, place.until(self.ends[1]) - moved)
        return below, above


def _crossing(path: Path, positions: tuple[Real, Real], earliest: Array) -> tuple[Array, Array, Array]:
    """The step, time and side (±1) of the first exit from between two positions.

    With none: the block's end, and 0.
    """
    lower, upper = (path.place.until(position)[None] for position in positions)
    bounds = Bounds(path.steps.position, lower, upper)
    step = first_outside(bounds, earliest=earliest[None])
    last = jnp.minimum(step, path.size - 1)
    reached = path.position_after(last)
    side = jnp.where(step < path.size, jnp.where(reached > upper, 1, -1), 0).astype(jnp.float32)
    time = jnp.where(
        step < path.size, path.time_to(last, jnp.clip(reached, lower, upper)), path.steps.time[-1]
    )
    return step[0], time[0], side[0]
