"""The master equation: each team is a count of attached motors and a density of their extensions."""

import math
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmotors.errors import InputError, warn
from jaxmotors.models.kernel import (
    NEGLIGIBLE_RATE,
    Conditions,
    Flight,
    Kernel,
    array_size,
    draw_counts,
    steady_flight,
    teams_only,
)
from jaxmotors.models.mesh import Mesh, moments, remap
from jaxmotors.models.stream import Stream
from jaxmotors.numerics import once, pytree, single
from jaxmotors.parameters import Parameters, Team, is_traced
from jaxmotors.theory.mean_field import detach_share, force_spread
from jaxmotors.theory.steady import outer, solve


class Teams(NamedTuple):
    """The attached counts, each team's mass below the mesh edges, and the force last drawn, in pN."""

    up: Array
    down: Array
    masses: tuple[Array, Array]
    force: Array


def steady_speed(conditions: Conditions, drag: float) -> float:
    """V*, the fastest that the vesicle runs steadily or is made to."""
    if conditions.imposed is not None:
        return abs(conditions.imposed)
    return float(max(abs(velocity) for velocity in outer(solve(conditions.params, drag))))


def typical_speed(conditions: Conditions, drag: float) -> float:
    """V*, or the size of the velocity's fluctuations where those are larger."""
    spread = force_spread(conditions.params) / drag if conditions.imposed is None else 0
    return max(steady_speed(conditions, drag), spread) or 1.0


def choose_meshes(
    conditions: Conditions, mesh_edge: float | None, cells_below: int | None, cells_above: int
) -> tuple[tuple[Mesh, Mesh], dict[str, Any]]:
    """The teams' meshes. By default they reach 8·V*/β below A in cells no wider than V*/(12β)."""
    teams = conditions.params.up, conditions.params.down
    if mesh_edge is None or cells_below is None:
        conditions.require_known("mesh_edge and cells_below")
    if is_traced(conditions, mesh_edge):
        depths = [team.attach_extension - mesh_edge for team in teams]
    else:
        fastest = max(typical_speed(conditions, conditions.drags[0]), abs(conditions.velocity))
        depths = [
            8 * fastest / team.detach_rate if mesh_edge is None else team.attach_extension - mesh_edge for team in teams
        ]
        if min(depths) <= 0:
            raise InputError(f"mesh_edge = {mesh_edge:g} nm is not below attach_extension; lower it")
        lengths = max(depth * team.detach_rate for depth, team in zip(depths, teams, strict=True))
        drag = conditions.drags[1]
        slowest = max(steady_speed(conditions, drag), typical_speed(conditions, drag) / 4)
        needed = 12 * lengths / slowest * (1 - 1e-9)
        if cells_below is None and needed > 10_000:
            raise InputError(f"this mesh needs {needed:.0f} cells below A, past the limit of 10,000; raise mesh_edge")
        cells_below = cells_below or array_size(needed)
        if cells_below < needed / 3:
            warn(f"cells_below = {cells_below} is too coarse for the motors' density; use at least {needed:.0f}")
        speed = steady_speed(conditions, conditions.drags[0]) or fastest
        lost = max(math.exp(-team.detach_rate * depth / speed) for depth, team in zip(depths, teams, strict=True))
        if lost > 0.01:
            warn(f"mesh_edge = {mesh_edge:g} nm cuts off {lost:.1%} of the motors' density; lower it or leave it unset")
    assert cells_below is not None
    up, down = (
        Mesh(depth / cells_below, team.slack / cells_above, cells_below, cells_above)
        for depth, team in zip(depths, teams, strict=True)
    )
    if mesh_edge is None and not is_traced(conditions):
        mesh_edge = float(min(team.attach_extension - depth for depth, team in zip(depths, teams, strict=True)))
    return (up, down), {"mesh_edge": mesh_edge, "cells_below": cells_below, "cells_above": cells_above}


@pytree
class Master(Kernel):
    """The event-driven form: from one change of a count to the next, holding one draw of the force."""

    has_motors = True

    params: Parameters
    meshes: tuple[Mesh, Mesh]
    initial_velocity: Any
    imposed: Any

    @classmethod
    def build(
        cls,
        conditions: Conditions,
        *,
        mesh_edge: float | None = None,
        cells_below: int | None = None,
        cells_above: int = 41,
    ) -> tuple[Self, dict[str, Any]]:
        meshes, options = choose_meshes(conditions, mesh_edge, cells_below, cells_above)
        return single(cls(teams_only(conditions.params), meshes, conditions.velocity, conditions.imposed)), options

    def init(self, stream: Stream, drag: Array) -> Any:
        velocity, params = self.initial_velocity, self.params
        masses = self.meshes[0].steady(params.up, -velocity), self.meshes[1].steady(params.down, velocity)
        return self.with_force(stream.branch(0), *draw_counts(stream.branch(1), params, velocity), masses)

    def step(self, stream: Stream, state: Any, drag: Array) -> tuple[Any, Flight]:
        velocity = self.velocity(state, drag)
        rates = self.rates(state, velocity)
        bounds = [rates[0], rates[0] + rates[1], rates[0] + rates[1] + rates[2]]
        total = bounds[2] + rates[3]
        timing, choice = stream.uniform(1)
        point, duration = once((choice * (total + NEGLIGIBLE_RATE), -jnp.log(timing) / (total + NEGLIGIBLE_RATE)))
        flight = steady_flight(velocity, duration)

        def move(side: int, team: Team, stretch: Array) -> Array:
            decay = team.detach_rate * duration
            inflow = source(team, state[side]) * -jnp.expm1(-decay) / team.detach_rate
            return remap(self.meshes[side], state.masses[side], *once((stretch, decay, inflow))).mass

        masses = move(0, self.params.up, -flight.displacement), move(1, self.params.down, flight.displacement)
        up = state.up + jnp.where(point < bounds[0], 1, jnp.where(point < bounds[1], -1, 0))
        down = state.down + jnp.where((point < bounds[1]) | (point >= total), 0, jnp.where(point < bounds[2], 1, -1))
        return self.with_force(stream, up, down, masses), flight

    def rates(self, state: Any, velocity: Array) -> list[Array]:
        """The rates at which up motors attach and detach, then those of down motors."""
        rates = []
        for team, count, stretch_rate in (
            (self.params.up, state.up, -velocity),
            (self.params.down, state.down, velocity),
        ):
            rates += [team.attach_rate * (team.motors - count), count * leaving_rate(team, stretch_rate)]
        return rates

    def with_force(self, stream: Stream, up: Array, down: Array, masses: tuple[Array, Array]) -> Any:
        """The state, with a new force. The sum of n extensions is drawn as one normal variable."""
        pulls = []
        teams = self.params.up, self.params.down
        for team, mesh, count, mass, noise in zip(teams, self.meshes, (up, down), masses, stream.normal(), strict=True):
            mean, variance = moments(mesh, mass)
            pulls.append(team.stiffness * (count * (team.attach_extension + mean) + jnp.sqrt(count * variance) * noise))
        return Teams(up, down, masses, pulls[0] - pulls[1])

    def velocity(self, state: Any, drag: Array) -> Array:
        return state.force / drag if self.imposed is None else self.imposed

    def count_below(self, state: Any, offsets: Array, moved: Array) -> Array:
        teams = zip((self.params.up, self.params.down), self.meshes, state.masses, offsets, strict=True)
        return jnp.stack([team.motors * mesh.mass_below(mass, edges) for team, mesh, mass, edges in teams])


def source(team: Team, count: Array) -> Array:
    """α(1 − n/N), the rate at which mass enters at A."""
    return team.attach_rate * (1 - count / jnp.maximum(team.motors, 1))


def leaving_rate(team: Team, stretch_rate: Array) -> Array:
    """β/q, the rate at which one attached motor detaches or yields."""
    return team.detach_rate / detach_share(team, stretch_rate)
