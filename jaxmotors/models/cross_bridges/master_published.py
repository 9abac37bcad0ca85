"""The upwind scheme as Park, Singh and Fai print it, with values at nodes. It is here to reproduce their
figures.

It does not conserve mass at A, where the mesh changes width. `master-upwind` is the scheme for other uses.
"""

import dataclasses
import math
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import batch_last, column, once, only_if_any, ordered_sum, running_sum
from jaxmotors.errors import InputError
from jaxmotors.models.cross_bridges.master import Pair, leaving_rate, net_pull
from jaxmotors.models.cross_bridges.parts.array_sizes import array_size, slots_needed
from jaxmotors.models.cross_bridges.parts.cell_choice import typical_speed
from jaxmotors.models.cross_bridges.parts.cells import Cells, drawn_offsets
from jaxmotors.models.cross_bridges.theory.mean_field import attached_fractions
from jaxmotors.models.kernel import Conditions, Kernel, Options, steady_flight
from jaxmotors.models.motion.flight import Flight
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import Real, pytree, single, static
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.parameters import Parameters

CFL = 0.3
_MOST_NODES = 5000


class PublishedTeams(NamedTuple):
    """The attached counts, each team's φ at the nodes from 0 to B, and the net force last drawn, in pN."""

    up: Array
    down: Array
    densities: Pair
    force: Array


@pytree
class PublishedMaster(Kernel[PublishedTeams]):
    """`widths_at_a` are what the node at A divides its difference by while a team relaxes."""

    caveat = "This scheme is here to reproduce the paper. For results of your own, use agents."
    takes_along = has_motors = redraws = one_kernel = True
    takes_shape = False

    params: Parameters[Team]
    cells: tuple[Cells, Cells]
    widths_at_a: tuple[Real, Real]
    dt: Real
    initial_velocity: Real
    imposed: Real | None
    slots: int = static()

    @classmethod
    def build(
        cls, conditions: Conditions, *, dt: float = 3e-6, conserve: bool = False, slots: int | None = None
    ) -> tuple[Self, Options]:
        conditions.require_known("the mesh of master-published")
        params, intervals = conditions.params, min(_intervals(place, dt) for place in conditions.everywhere)
        up, down = (
            Cells(team.attach_extension / intervals, team.slack / intervals, intervals, intervals)
            for team in (params.up, params.down)
        )
        widths = (up.coarse, down.coarse) if conserve else (up.fine, down.fine)
        kernel = cls(
            params,
            (up, down),
            widths,
            dt,
            conditions.velocity,
            conditions.imposed,
            slots or slots_needed(conditions),
        )
        return single(kernel), {"dt": dt, "conserve": conserve}

    def init(self, stream: Stream, drag: Array) -> PublishedTeams:
        velocity, up, down = self.initial_velocity, self.params.up, self.params.down

        def steady(cells: Cells, team: Team, stretch_rate: Real) -> Array:
            density = jnp.diff(cells.steady(team, stretch_rate)) / jnp.diff(cells.edges)
            return jnp.concatenate([density[:1], density])

        densities = steady(self.cells[0], up, -velocity), steady(self.cells[1], down, velocity)
        fractions = jnp.array(attached_fractions(self.params, velocity))
        counts = stream.branch(1).binomial(jnp.array([up.motors, down.motors]), fractions)
        return self.holding(stream.branch(0), (counts[0], counts[1]), densities)

    def step(self, stream: Stream, teams: PublishedTeams, drag: Array) -> tuple[PublishedTeams, Flight]:
        velocity, up, down = self.velocity(teams, drag), self.params.up, self.params.down
        densities = (
            _stepped(up, self.cells[0], self.widths_at_a[0], self.dt, teams.densities[0], -velocity),
            _stepped(down, self.cells[1], self.widths_at_a[1], self.dt, teams.densities[1], velocity),
        )
        # An overflow freezes the counts, so that it shows however much later it is looked for.
        chances = [jnp.where(self.overflowed(teams), 1, chance) for chance in stream.uniform()]
        counts = (
            self.flipped(up, teams.up, -velocity, chances[0]),
            self.flipped(down, teams.down, velocity, chances[1]),
        )
        return self.holding(stream, counts, densities), steady_flight(velocity, jnp.asarray(self.dt))

    def flipped(self, team: Team, count: Array, stretch_rate: Array, chance: Array) -> Array:
        """A count rises by one with the chance α(N − n)·dt, or else falls by one with nβ/q·dt."""
        rises = team.attach_rate * (team.motors - count) * self.dt
        falls = jnp.minimum(rises + count * leaving_rate(team, stretch_rate) * self.dt, 1)
        return count + jnp.where(chance < rises, 1, jnp.where(chance < falls, -1, 0))

    def holding(self, stream: Stream, counts: Pair, densities: Pair) -> PublishedTeams:
        """The state, with the force of one drawn extension for each attached motor."""
        masses = _mass_below(self.cells[0], densities[0]), _mass_below(self.cells[1], densities[1])
        offsets = _drawn(self.slots, self.cells, masses, counts, stream)
        return PublishedTeams(*counts, densities, net_pull(self.params, counts, offsets))

    def velocity(self, teams: PublishedTeams, drag: Array) -> Array:
        return teams.force / drag if self.imposed is None else jnp.asarray(self.imposed)

    def count_below(self, teams: PublishedTeams, offsets: Array, moved: Array) -> Array:
        each = zip((self.params.up, self.params.down), self.cells, teams.densities, offsets, strict=True)
        return jnp.stack(
            [own.mass_below(_mass_below(own, phi), edges) * team.motors for team, own, phi, edges in each]
        )

    def overflowed(self, teams: PublishedTeams) -> Array:
        return teams.up + teams.down > self.slots

    def enlarged(self) -> Self:
        return dataclasses.replace(self, slots=array_size(1.3 * self.slots))


@batch_last
def _stepped(team: Team, cells: Cells, width_at_a: Real, dt: Real, phi: Array, w: Array) -> Array:
    """φ_i ← (1 − β·dt)·φ_i − |w|·dt·(φ_i − φ_j)/|x_i − x_j| + the source, where j is the upwind neighbour."""
    node, a = column(len(phi), w), cells.below
    fine, coarse = jnp.asarray(cells.fine), jnp.asarray(cells.coarse)
    theta = ordered_sum(phi[:a]) * coarse + ordered_sum(phi[a:-1]) * fine
    # Each is the share of its difference that a node takes on: below A, at A, and above A.
    move = jnp.abs(w) * dt
    at_a = move / jnp.where(w > 0, coarse, width_at_a)
    source = (1 - theta) * team.attach_rate * dt / fine
    below, at_a, above, source, survival, w = once(
        (move / coarse, at_a, move / fine, source, jnp.asarray(1 - team.detach_rate * dt), w)
    )

    nothing = jnp.zeros_like(phi[:1])
    padded = jnp.concatenate([nothing, phi, nothing])
    upwind = jnp.where(w[None] > 0, padded[:-2], padded[2:])
    courant = jnp.where(node < a, below[None], jnp.where(node == a, at_a[None], above[None]))
    return once(survival[None] * phi - courant * (phi - upwind) + jnp.where(node == a + 1, source[None], 0))


@batch_last
def _mass_below(cells: Cells, phi: Array) -> Array:
    """At each node. The density between two nodes is that at the upper one, if it is not negative."""
    node = column(len(phi), cells.fine)
    fine, coarse = jnp.asarray(cells.fine)[None], jnp.asarray(cells.coarse)[None]
    width = jnp.where(node > cells.below, fine, jnp.where(node > 0, coarse, 0))
    return running_sum(jnp.maximum(phi, 0) * width)


def _drawn(slots: int, cells: tuple[Cells, Cells], masses: Pair, counts: Pair, stream: Stream) -> Pair:
    """The slots are seldom more than half full, and a draw with fewer gives the same bits at less cost."""
    usual = 3 * slots // 5

    @batch_last
    def draw(cells: tuple[Cells, Cells], masses: Pair, counts: Pair, stream: Stream) -> Pair:
        def with_all(_: Pair) -> Pair:
            return drawn_offsets(slots, cells, masses, counts, stream)

        return only_if_any(
            counts[0] + counts[1] > usual, with_all, drawn_offsets(usual, cells, masses, counts, stream)
        )

    return draw(cells, masses, counts, stream)


def _intervals(conditions: Conditions, dt: float) -> int:
    """On each side of A, so that the nodes above it follow `dt` at a constant CFL number."""
    plan, drag = conditions.plan, float(conditions.drags[0])
    teams = conditions.params.up, conditions.params.down
    speed = max(
        plan.theory.outer(drag).fastest, abs(conditions.imposed or 0), typical_speed(conditions, drag) / 2
    )
    slack = min(float(team.slack) for team in teams)
    nodes = math.floor(CFL * slack / (speed * dt))
    if not 4 <= nodes <= _MOST_NODES:
        raise InputError(
            f"dt = {dt:g} s gives master-published {nodes:,} nodes from A to B, and it needs 4 to "
            f"{_MOST_NODES:,}; use dt near {CFL * slack / (speed * 41.5):.2g} s"
        )
    for team in teams:
        if (lost := math.exp(-float(team.attach_extension * team.detach_rate) / speed)) > 0.05:
            raise InputError(
                f"the mesh of master-published ends at an extension of 0, which here cuts off {lost:.0%} of "
                "the motors; raise attach_extension or the drag, or use master-upwind"
            )
        if (changes := 2 * float(team.motors * team.attach_rate) * dt) > 0.2:
            raise InputError(
                f"master-published changes a count by at most one in a step, but {team.motors:,} motors "
                f"make {changes:.2g} changes in each; use dt below {0.2 * dt / changes:.2g} s, or "
                "master-upwind"
            )
    return nodes - 1
