"""The agents with a fixed time step: Algorithm 1 of Park, Singh and Fai."""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.models.kernel import Conditions, Flight, Kernel, array_size, steady_flight, teams_only
from jaxmotors.models.stream import Stream
from jaxmotors.numerics import batch_last, column, once, ordered_sum, pytree, single, static
from jaxmotors.parameters import FORCE_LAWS, Parameters, Team, is_traced
from jaxmotors.theory.mean_field import attached_fraction, extension_quantile, motor_force

FREE = 1e30


class Motors(NamedTuple):
    """x − A for every motor of each team (FREE if it is not attached), and their net force in pN."""

    up: Array
    down: Array
    force: Array


@pytree
class EulerAgents(Kernel):
    has_motors = True
    one_kernel = True
    force_laws = FORCE_LAWS

    params: Parameters
    dt: Any
    initial_velocity: Any
    imposed: Any
    size: int = static()

    @classmethod
    def build(cls, conditions: Conditions, *, dt: float = 3e-6) -> tuple[Self, dict[str, Any]]:
        params = conditions.params
        conditions.require_known("the array size", params.up.motors, params.down.motors)
        if not is_traced(conditions, dt):
            _check_step(conditions, dt)
        size = array_size(max(params.up.motors, params.down.motors))
        return single(cls(teams_only(params), dt, conditions.velocity, conditions.imposed, size)), {"dt": dt}

    def init(self, stream: Stream, drag: Array) -> Motors:
        index = jnp.arange(self.size, dtype=jnp.int32)

        def draw(team: Team, stretch_rate: Array, stream: Stream) -> Array:
            chance, level = stream.uniform(index)
            attached = (index < team.motors) & (chance < attached_fraction(team, stretch_rate))
            return jnp.where(attached, extension_quantile(team, stretch_rate, level), FREE)

        up = draw(self.params.up, -self.initial_velocity, stream.branch(0))
        return _with_force(self.params, up, draw(self.params.down, self.initial_velocity, stream.branch(1)))

    def step(self, stream: Stream, state: Motors, drag: Array) -> tuple[Motors, Flight]:
        flight = steady_flight(self.velocity(state, drag), self.dt)
        return _stepped(self, stream, state, once(flight.displacement)), flight

    def velocity(self, state: Motors, drag: Array) -> Array:
        return state.force / drag if self.imposed is None else self.imposed

    def attached(self, state: Motors) -> tuple[Array, Array]:
        up, down = (ordered_sum((offsets < FREE).astype(jnp.float32)) for offsets in state[:2])
        return up, down

    def count_below(self, state: Motors, offsets: Array, moved: Array) -> Array:
        stretch = jnp.stack([state.up - moved, state.down + moved])
        return jnp.sum(stretch[:, None] < offsets[..., None], -1, jnp.int32)


@batch_last
def _stepped(kernel: EulerAgents, stream: Stream, state: Motors, move: Array) -> Motors:
    """Move the attached motors, let those at B yield, and flip each with the chance α·dt or β·dt."""
    index = column(kernel.size, move)

    def update(team: Team, offsets: Array, chance: Array) -> Array:
        holds = offsets < team.slack
        flips = (
            chance < jnp.where(holds, team.detach_rate, jnp.where(index < team.motors, team.attach_rate, 0)) * kernel.dt
        )
        return once(jnp.where(holds == flips, FREE, jnp.where(holds, offsets, 0)))

    params, chances = kernel.params, stream.uniform(index)
    up, down = update(params.up, state.up - move, chances[0]), update(params.down, state.down + move, chances[1])
    return _with_force(params, up, down)


def _with_force(params: Parameters, up: Array, down: Array) -> Motors:
    def pulls(team: Team, offsets: Array) -> Array:
        return jnp.where(offsets < FREE, motor_force(team, team.attach_extension + offsets, params.force_law), 0)

    return Motors(up, down, ordered_sum(once(pulls(params.up, up) - pulls(params.down, down))))


def _check_step(conditions: Conditions, dt: float) -> None:
    params = conditions.params
    teams = params.up, params.down
    flip_rate = max(max(team.attach_rate, team.detach_rate) for team in teams)
    if flip_rate * dt > 1:
        raise InputError(f"dt = {dt:g} s makes a motor's chance to flip exceed 1; use dt below {1 / flip_rate:.3g} s")

    def slope(team: Team) -> float:
        """f′(B), the stiffness of the most stretched motor."""
        extra = team.force_steepness * motor_force(team, team.yield_extension, params.force_law)
        return team.stiffness + (extra if params.force_law == "exponential" else 0)

    decay = sum(team.motors * attached_fraction(team, 0.0) * slope(team) for team in teams) / conditions.drags[0]
    if conditions.imposed is None and decay * dt > 1:
        raise InputError(
            f"dt = {dt:g} s is longer than the velocity takes to relax, so the steps would overshoot; "
            f"use dt well below {1 / decay:.3g} s"
        )
