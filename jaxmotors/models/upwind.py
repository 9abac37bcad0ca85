"""The master equation as Park, Singh and Fai solve it: upwind steps, and n draws from φ at every step."""

import dataclasses
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.models.counts import Master, choose_meshes, leaving_rate, source, steady_speed, typical_speed
from jaxmotors.models.kernel import Conditions, Flight, array_size, slots_needed, steady_flight, teams_only
from jaxmotors.models.mesh import upwind
from jaxmotors.models.stream import Stream
from jaxmotors.numerics import batch_last, column, once, ordered_sum, pick, pytree, single, static
from jaxmotors.parameters import Team, is_traced

DEFAULT_CFL = 0.3


class Teams(NamedTuple):
    """As for the event-driven form, with the time that is left of the current step."""

    up: Array
    down: Array
    masses: tuple[Array, Array]
    force: Array
    remaining: Array


@pytree
class UpwindMaster(Master):
    """A step whose velocity would carry motors past a whole cell is split, holding the same draw."""

    dt: Any
    slots: int = static()

    @classmethod
    def build(
        cls,
        conditions: Conditions,
        *,
        dt: float | None = None,
        mesh_edge: float | None = None,
        cells_below: int | None = None,
        cells_above: int = 41,
        slots: int | None = None,
    ) -> tuple[Self, dict[str, Any]]:
        meshes, options = choose_meshes(conditions, mesh_edge, cells_below, cells_above)
        if dt is None:
            conditions.require_known("dt")
        if not is_traced(conditions, dt):
            dt = _checked_step(conditions, min(min(mesh.fine, mesh.coarse) for mesh in meshes), dt)
        params, slots = teams_only(conditions.params), slots or slots_needed(conditions)
        return single(cls(params, meshes, conditions.velocity, conditions.imposed, dt, slots)), {
            "dt": dt,
            **options,
        }

    def step(self, stream: Stream, state: Teams, drag: Array) -> tuple[Teams, Flight]:
        a, b = self.params.up, self.params.down
        velocity = self.velocity(state, drag)
        narrowest = jnp.minimum(*(jnp.minimum(mesh.fine, mesh.coarse) for mesh in self.meshes))
        flight = steady_flight(velocity, jnp.minimum(state.remaining, narrowest / jnp.abs(velocity)))
        complete = flight.duration >= state.remaining

        def move(side: int, team: Team, count: Array, stretch: Array) -> Array:
            survival, inflow = (
                1 - team.detach_rate * flight.duration,
                source(team, count) * flight.duration,
            )
            return upwind(self.meshes[side], state.masses[side], stretch, survival, inflow).mass

        masses = move(0, a, state.up, -flight.displacement), move(1, b, state.down, flight.displacement)
        # Any number of motors may change state in a step.
        counts = jnp.stack([a.motors - state.up, state.up, b.motors - state.down, state.down])
        rates = jnp.stack([a.attach_rate, leaving_rate(a, -velocity), b.attach_rate, leaving_rate(b, velocity)])
        frozen = self.overflowed(state)  # so that an overflow shows however much later it is looked for
        flips = stream.branch(0).binomial(counts * (complete & ~frozen), -jnp.expm1(-rates * self.dt))
        new = self.with_force(stream, state.up + flips[0] - flips[1], state.down + flips[2] - flips[3], masses)
        remaining = jnp.where(complete, self.dt, state.remaining - flight.duration)
        return new._replace(force=jnp.where(complete, new.force, state.force), remaining=remaining), flight

    def with_force(self, stream: Stream, up: Array, down: Array, masses: tuple[Array, Array]) -> Teams:
        return Teams(up, down, masses, _drawn_force(self, stream, up, down, masses), self.dt)

    def overflowed(self, state: Teams) -> Array:
        return state.up + state.down > self.slots

    def enlarged(self) -> Self:
        return dataclasses.replace(self, slots=array_size(1.3 * self.slots))


@batch_last
def _drawn_force(kernel: UpwindMaster, stream: Stream, up: Array, down: Array, masses: tuple[Array, Array]) -> Array:
    """The net force from one inverse-transform draw of an extension for each attached motor."""
    a, b, mesh = kernel.params.up, kernel.params.down, kernel.meshes[0]
    cells, slot = mesh.below + mesh.above, column(kernel.slots, up)
    is_up, table = slot < up, once(jnp.concatenate(masses))
    total = jnp.where(is_up, masses[0][-1], masses[1][-1])
    target = once(stream.uniform(slot + 1)[0] * total)

    edge = base = jnp.where(is_up, 0, cells + 1)
    for bit in reversed(range((cells - 1).bit_length())):  # a binary search for the last edge below
        probe = jnp.minimum(edge + (1 << bit), base + cells - 1)
        edge = once(jnp.where(once(pick(table, probe)) < target, probe, edge))
    low, high = once((pick(table, edge), pick(table, edge + 1)))
    place = (edge - base - mesh.below) + jnp.clip((target - low) / jnp.maximum(high - low, 1e-30), 0, 1)
    place = jnp.where(total > 0, place, 0)

    pull_up = a.stiffness * (a.attach_extension + kernel.meshes[0].offset(place))
    pull_down = b.stiffness * (b.attach_extension + kernel.meshes[1].offset(place))
    return ordered_sum(once(jnp.where(is_up, pull_up, jnp.where(slot < up + down, -pull_down, 0))))


def _checked_step(conditions: Conditions, width: float, dt: float | None) -> float:
    params, drag = conditions.params, conditions.drags[0]
    rate = max(max(team.attach_rate, team.detach_rate) for team in (params.up, params.down))
    speed = steady_speed(conditions, drag)
    if dt is None:
        return float(min(DEFAULT_CFL * width / max(speed, typical_speed(conditions, drag) / 4), 0.01 / rate))
    if speed * dt > width:
        raise InputError(
            f"dt = {dt:g} s gives a CFL number of {speed * dt / width:.3g} at the steady speed, and upwind steps "
            f"need at most 1; use dt below {width / speed:.3g} s, or fewer cells"
        )
    if rate * dt > 0.1:
        raise InputError(f"dt = {dt:g} s does not resolve the motors' lifetime; use dt below {0.1 / rate:.3g} s")
    return dt
