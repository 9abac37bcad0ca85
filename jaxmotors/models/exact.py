"""The exact agent model: from one attachment, detachment or yield to the next, with no time step.

With U and D motors attached, r = (k_up·U + k_down·D)/ζ, and between events

    V(t) = V0·exp(−rt),    ΔZ(t) = V0·(1 − exp(−rt))/r.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.models.kernel import (
    NEGLIGIBLE_RATE,
    Conditions,
    Flight,
    Kernel,
    array_size,
    draw_counts,
    slots_needed,
    teams_only,
)
from jaxmotors.models.slots import EMPTY, NOWHERE, Edit, edited
from jaxmotors.models.stream import Stream
from jaxmotors.numerics import once, ordered_sum, pick, pytree, single, static
from jaxmotors.parameters import Parameters
from jaxmotors.theory.mean_field import extension_quantile


class Motors(NamedTuple):
    """The attached motors of both teams.

    Attributes:
        stops: for each motor, the displacement of the vesicle that would make it yield: x − B for an up
            motor and B − x for a down motor. Sorted, the `up` up motors come first, the two next to yield
            are neighbours, and a move shifts them all alike.
        force: the net force, in pN.
    """

    stops: Array
    up: Array
    down: Array
    force: Array


@pytree
class Agents(Kernel):
    has_motors = True
    one_kernel = True
    unroll = 2

    params: Parameters
    slack: tuple[Any, Any]
    initial_velocity: Any
    imposed: Any
    slots: int = static()

    @classmethod
    def build(cls, conditions: Conditions, *, slots: int | None = None) -> tuple[Self, dict[str, Any]]:
        params = conditions.params
        slots = slots or slots_needed(conditions)
        # B − A is taken before rounding to float32, in which B and A may barely differ.
        slack = params.up.slack, params.down.slack
        return single(cls(teams_only(params), slack, conditions.velocity, conditions.imposed, slots)), {}

    def init(self, stream: Stream, drag: Array) -> Motors:
        velocity = self.initial_velocity
        up, down = draw_counts(stream.branch(0), self.params, velocity)
        slot = jnp.arange(self.slots, dtype=jnp.int32)
        level, _ = stream.branch(1).uniform(slot)
        stops = jnp.where(
            slot < up,
            jnp.minimum(extension_quantile(self.params.up, -velocity, level) - self.slack[0], 0),
            jnp.maximum(self.slack[1] - extension_quantile(self.params.down, velocity, level), 0),
        )
        stops = jnp.sort(jnp.where(slot < up + down, stops, EMPTY))
        return self.refresh(Motors(stops, up, down, jnp.float32(0)))

    def step(self, stream: Stream, state: Motors, drag: Array) -> tuple[Motors, Flight]:
        a, b = self.params.up, self.params.down
        stops, up, down, force = state
        timing, choice = stream.uniform()

        # The next random event: four rates laid end to end, and a point among them.
        attach_up = a.attach_rate * (a.motors - up)
        attach = attach_up + b.attach_rate * (b.motors - down)
        until_down = attach + a.detach_rate * up
        total = until_down + b.detach_rate * down + NEGLIGIBLE_RATE
        point, duration = once((choice * total, -jnp.log(timing) / total))
        rank = jnp.where(point < until_down, point - attach, point - until_down + b.detach_rate * up) / jnp.where(
            point < until_down, a.detach_rate, b.detach_rate
        )
        chosen = once(jnp.minimum(rank, up + down - 1).astype(jnp.int32))

        stiffness = a.stiffness * up + b.stiffness * down
        velocity = self.velocity(state, drag)
        decay = (stiffness / drag if self.imposed is None else jnp.zeros_like(drag)) + NEGLIGIBLE_RATE
        reach = velocity / decay
        move = -reach * jnp.expm1(-decay * duration)

        # Unless the losing team's most stretched motor yields first.
        strained = once(jnp.where(velocity > 0, up, up - 1).astype(jnp.int32))
        stop = pick(stops, strained)
        yields = (jnp.where(velocity > 0, down, up) > 0) & (jnp.abs(move) > jnp.abs(stop))
        move = jnp.where(yields, stop, move)
        duration = jnp.where(yields, jnp.minimum(-jnp.log1p(-stop / reach) / decay, duration), duration)

        attaches = ~yields & (point < attach)
        leaving = jnp.where(yields, strained, chosen)
        is_up = jnp.where(attaches, point < attach_up, leaving < up)
        fresh = jnp.where(is_up, -self.slack[0], self.slack[1])
        own_stop = jnp.where(attaches, fresh, jnp.where(yields, 0, once(pick(stops, chosen)) - move))
        pull = jnp.where(is_up, a.stiffness, b.stiffness) * (
            own_stop + jnp.where(is_up, a.yield_extension, -b.yield_extension)
        )
        # An overflow freezes the counts, so that it shows however much later they are looked at.
        change = jnp.where(attaches, 1, -jnp.minimum(up + down, 1)) * (up + down <= self.slots)
        force = jnp.where(up + down + change > 0, force - stiffness * move + change * pull, 0)
        edit = Edit(jnp.where(attaches, fresh + move, EMPTY), jnp.where(attaches, NOWHERE, leaving), move)
        motors = Motors(edited(stops, once(edit)), up + change * is_up, down + change * ~is_up, force)
        return motors, Flight(duration, move, velocity, decay)

    def velocity(self, state: Motors, drag: Array) -> Array:
        return state.force / drag if self.imposed is None else self.imposed

    def refresh(self, state: Motors) -> Motors:
        a, b = self.params.up, self.params.down
        stops, (is_up, is_down) = state.stops, self._members(state)
        force = a.stiffness * (ordered_sum(jnp.where(is_up, stops, 0)) + state.up * a.yield_extension)
        force += b.stiffness * (ordered_sum(jnp.where(is_down, stops, 0)) - state.down * b.yield_extension)
        return state._replace(force=force)

    def overflowed(self, state: Motors) -> Array:
        return state.up + state.down > self.slots

    def enlarged(self) -> Self:
        return dataclasses.replace(self, slots=array_size(1.3 * self.slots))

    @classmethod
    def shared(cls, kernels: Sequence[Self]) -> Sequence[Self]:
        # The rest of an event costs about as much as 160 slots do. No point may become more than 15% dearer.
        sizes: dict[int, int] = {}
        for slots in sorted({kernel.slots for kernel in kernels}, reverse=True):
            larger = min(sizes.values(), default=slots)
            sizes[slots] = larger if larger + 160 <= 1.15 * (slots + 160) else slots
        return [dataclasses.replace(kernel, slots=sizes[kernel.slots]) for kernel in kernels]

    def count_below(self, state: Motors, offsets: Array, moved: Array) -> Array:
        stretch = jnp.stack([self.slack[0] + (state.stops - moved), self.slack[1] - (state.stops - moved)])
        below = jnp.stack(self._members(state))[:, None] & (stretch[:, None] < offsets[..., None])
        return jnp.sum(below, -1, jnp.int32)

    def _members(self, state: Motors) -> tuple[Array, Array]:
        """Which slots hold each team."""
        slot = jnp.arange(self.slots, dtype=jnp.int32)
        return slot < state.up, (slot >= state.up) & (slot < state.up + state.down)
