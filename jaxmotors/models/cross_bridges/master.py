"""The master equation, from one change of a count to the next: each team is a count and a density of
extensions.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.models.cross_bridges.parts.cell_choice import choose_cells
from jaxmotors.models.cross_bridges.parts.cells import Cells, moments, remap
from jaxmotors.models.cross_bridges.theory.mean_field import attached_fractions, detach_share
from jaxmotors.models.kernel import Conditions, Kernel, Options, Surroundings, steady_flight
from jaxmotors.models.motion.flight import NEGLIGIBLE_RATE, Flight
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import Real, choose, pytree, single
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import Parameters

Pair = tuple[Array, Array]
"""A value for the up team and one for the down team."""


class Teams(NamedTuple):
    """The attached counts, each team's mass below the cell edges, and their net force last drawn, in pN.

    `remaining` is what is left of the time step, for the scheme that has one.
    """

    up: Array
    down: Array
    masses: Pair
    force: Array
    remaining: Array | None = None


@pytree
class Master(Kernel[Teams]):
    """It holds one draw of the force between two events."""

    caveat = "master follows densities of motors, which is an approximation. For results, use agents."
    takes_load = takes_along = has_motors = redraws = forgets = True

    params: Parameters[Team]
    cells: tuple[Cells, Cells]
    initial_velocity: Real
    imposed: Real | None

    @classmethod
    def build(
        cls,
        conditions: Conditions,
        *,
        mesh_edge: float | None = None,
        cells_below: int | None = None,
        cells_above: int = 41,
    ) -> tuple[Self, Options]:
        cells, options = choose_cells(conditions, mesh_edge, cells_below, cells_above)
        return single(cls(conditions.params, cells, conditions.velocity, conditions.imposed)), options

    def init(self, stream: Stream, drag: Array) -> Teams:
        velocity, up, down = self.initial_velocity, self.params.up, self.params.down
        masses = self.cells[0].steady(up, -velocity), self.cells[1].steady(down, velocity)
        fractions = jnp.array(attached_fractions(self.params, velocity))
        counts = stream.branch(1).binomial(jnp.array([up.motors, down.motors]), fractions)
        return self.holding(stream.branch(0), (counts[0], counts[1]), masses)

    def step_in(self, stream: Stream, teams: Teams, around: Surroundings) -> tuple[Teams, Flight]:
        velocity = self.velocity(teams, around.drag)
        wait, counts = self.next_change(stream, teams, velocity)
        if not around.varies:
            flight = steady_flight(velocity, wait)
            return self.holding(stream, counts, self.transported(teams, flight)), flight

        # Where the spine varies a flight may pause, with no event, when that must be read again.
        flight = steady_flight(velocity, jnp.minimum(wait, around.stride / jnp.abs(velocity)))
        masses = self.transported(teams, flight)
        paused = teams._replace(masses=masses)
        return choose(flight.duration < wait, paused, self.holding(stream, counts, masses)), flight

    def next_change(self, stream: Stream, teams: Teams, velocity: Array) -> tuple[Array, Pair]:
        """A count rises at the rate α(N − n), and falls at nβ/q."""
        up, down = self.params.up, self.params.down
        attach_up = up.attach_rate * (up.motors - teams.up)
        detach_up = attach_up + teams.up * leaving_rate(up, -velocity)
        attach_down = detach_up + down.attach_rate * (down.motors - teams.down)
        total = attach_down + teams.down * leaving_rate(down, velocity)
        wait, point = stream.race(jnp.asarray(total + NEGLIGIBLE_RATE), 1)
        up_change = jnp.where(point < attach_up, 1, jnp.where(point < detach_up, -1, 0))
        down_change = jnp.where(
            (point < detach_up) | (point >= total), 0, jnp.where(point < attach_down, 1, -1)
        )
        return wait, (teams.up + up_change, teams.down + down_change)

    def transported(self, teams: Teams, flight: Flight) -> Pair:
        """∂φ/∂t + w·∂φ/∂x = −βφ + α(1 − n/N)·δ(x − A), over the flight."""

        def move(side: int, team: Team, count: Array, stretch: Array) -> Array:
            decay = flight.duration * team.detach_rate
            inflow = source(team, count) * -jnp.expm1(-decay) / team.detach_rate
            return remap(self.cells[side], teams.masses[side], stretch, decay, inflow).mass

        up = move(0, self.params.up, teams.up, -flight.displacement)
        down = move(1, self.params.down, teams.down, flight.displacement)
        return up, down

    def holding(self, stream: Stream, counts: Pair, masses: Pair) -> Teams:
        """The state, with a new force. The sum of n extensions is drawn as one normal variable."""
        pulls = []
        teams = self.params.up, self.params.down
        for team, own, count, mass, noise in zip(
            teams, self.cells, counts, masses, stream.normal(), strict=True
        ):
            mean, variance = moments(own, mass)
            pulls.append(
                (count * (mean + team.attach_extension) + jnp.sqrt(count * variance) * noise) * team.stiffness
            )
        return Teams(*counts, masses, pulls[0] - pulls[1])

    def velocity(self, teams: Teams, drag: Array) -> Array:
        return (teams.force - self.params.load) / drag if self.imposed is None else jnp.asarray(self.imposed)

    def count_below(self, teams: Teams, offsets: Array, moved: Array) -> Array:
        each = zip((self.params.up, self.params.down), self.cells, teams.masses, offsets, strict=True)
        return jnp.stack([own.mass_below(mass, edges) * team.motors for team, own, mass, edges in each])


def net_pull(params: Parameters[Team], counts: Pair, offsets: Pair) -> Array:
    """k·(n·A + Σ offsets) for the up team, less that for the down team."""
    up = (counts[0] * params.up.attach_extension + offsets[0]) * params.up.stiffness
    return up - (counts[1] * params.down.attach_extension + offsets[1]) * params.down.stiffness


def source(team: Team, count: Array) -> Array:
    """α(1 − n/N), the rate at which mass enters at A."""
    return (1 - count / jnp.maximum(team.motors, 1)) * team.attach_rate


def leaving_rate(team: Team, stretch_rate: Array) -> Array:
    """β/q, the rate at which one attached motor detaches or yields."""
    return jnp.asarray(team.detach_rate / detach_share(team, stretch_rate))
