"""The master equation as Park, Singh and Fai solve it: upwind steps, and n draws from φ at every step."""

import dataclasses
from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.models.cross_bridges.master import Master, Pair, Teams, leaving_rate, net_pull, source
from jaxmotors.models.cross_bridges.parts.array_sizes import array_size, slots_needed
from jaxmotors.models.cross_bridges.parts.cell_choice import choose_cells, steady_speed, typical_speed
from jaxmotors.models.cross_bridges.parts.cells import drawn_offsets, upwind
from jaxmotors.models.kernel import Conditions, Options, Surroundings, steady_flight
from jaxmotors.models.motion.flight import Flight
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import Real, is_traced, pytree, single, static
from jaxmotors.parameters.cross_bridges import Team

DEFAULT_CFL = 0.3


@pytree
class UpwindMaster(Master):
    """A step whose velocity would carry motors past a whole cell is split, holding the same draw."""

    caveat = "master-upwind is the approximation master, in fixed steps. For results, use agents."
    dt: Real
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
    ) -> tuple[Self, Options]:
        cells, options = choose_cells(conditions, mesh_edge, cells_below, cells_above)
        if dt is None:
            conditions.require_known("dt")
        if dt is None or not (conditions.traced or is_traced(dt)):
            width = min(float(cell) for own in cells for cell in (own.fine, own.coarse))
            dt = min(_checked_step(place, width, dt) for place in conditions.everywhere)
        kernel = cls(
            conditions.params,
            cells,
            conditions.velocity,
            conditions.imposed,
            dt,
            slots or slots_needed(conditions),
        )
        return single(kernel), {"dt": dt, **options}

    def step_in(self, stream: Stream, teams: Teams, around: Surroundings) -> tuple[Teams, Flight]:
        assert teams.remaining is not None
        velocity = self.velocity(teams, around.drag)
        narrowest = jnp.minimum(*(jnp.minimum(own.fine, own.coarse) for own in self.cells))
        longest = jnp.minimum(narrowest, around.stride)
        flight = steady_flight(velocity, jnp.minimum(teams.remaining, longest / jnp.abs(velocity)))
        complete = flight.duration >= teams.remaining
        new = self.holding(
            stream, self.flipped(stream, teams, velocity, complete), self.transported(teams, flight)
        )
        remaining = jnp.where(complete, self.dt, teams.remaining - flight.duration)
        return new._replace(force=jnp.where(complete, new.force, teams.force), remaining=remaining), flight

    def flipped(self, stream: Stream, teams: Teams, velocity: Array, complete: Array) -> Pair:
        """The counts at the end of a complete step, in which any number of motors may change state."""
        up, down = self.params.up, self.params.down
        counts = jnp.array([up.motors - teams.up, teams.up, down.motors - teams.down, teams.down])
        rates = jnp.array(
            [up.attach_rate, leaving_rate(up, -velocity), down.attach_rate, leaving_rate(down, velocity)]
        )
        # An overflow freezes the counts, so that it shows however much later it is looked for.
        counts = jnp.where(complete & ~self.overflowed(teams), counts, 0)
        flips = stream.branch(0).binomial(counts, -jnp.expm1(-rates * self.dt))
        return teams.up + flips[0] - flips[1], teams.down + flips[2] - flips[3]

    def transported(self, teams: Teams, flight: Flight) -> Pair:
        """One explicit step of ∂φ/∂t + w·∂φ/∂x = −βφ + α(1 − n/N)·δ(x − A)."""

        def move(side: int, team: Team, count: Array, stretch: Array) -> Array:
            survival, inflow = 1 - flight.duration * team.detach_rate, source(team, count) * flight.duration
            return upwind(self.cells[side], teams.masses[side], stretch, survival, inflow).mass

        up = move(0, self.params.up, teams.up, -flight.displacement)
        down = move(1, self.params.down, teams.down, flight.displacement)
        return up, down

    def holding(self, stream: Stream, counts: Pair, masses: Pair) -> Teams:
        """The state, with the force of one drawn extension for each attached motor."""
        offsets = drawn_offsets(self.slots, self.cells, masses, counts, stream)
        return Teams(*counts, masses, net_pull(self.params, counts, offsets), jnp.asarray(self.dt))

    def overflowed(self, teams: Teams) -> Array:
        return teams.up + teams.down > self.slots

    def enlarged(self) -> Self:
        return dataclasses.replace(self, slots=array_size(1.3 * self.slots))


def _checked_step(conditions: Conditions, width: float, dt: float | None) -> float:
    params, drag = conditions.params, conditions.drags[0]
    rate = max(
        float(rate) for team in (params.up, params.down) for rate in (team.attach_rate, team.detach_rate)
    )
    speed = steady_speed(conditions, drag)
    if dt is None:
        return float(min(DEFAULT_CFL * width / max(speed, typical_speed(conditions, drag) / 4), 0.01 / rate))
    if speed * dt > width:
        raise InputError(
            f"dt = {dt:g} s gives a CFL number of {speed * dt / width:.3g} at the steady speed, and upwind "
            f"steps need at most 1; use dt below {width / speed:.3g} s, or fewer cells"
        )
    if rate * dt > 0.1:
        raise InputError(
            f"dt = {dt:g} s does not resolve the motors' lifetime; use dt below {0.1 / rate:.3g} s"
        )
    return dt
