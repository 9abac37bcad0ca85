"""The velocities at which the mean motor force balances the load and the drag."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmotors.compiler.forms import usual_settings
from jaxmotors.models.cross_bridges.laws import detach_rate, feels_strain, motor_force
from jaxmotors.models.cross_bridges.theory.mean_field import driving_force, team_force
from jaxmotors.models.theory import Outer, Roots
from jaxmotors.numerics import Flags, Floats, Real, namespace
from jaxmotors.parameters.cross_bridges import Team
from jaxmotors.parameters.local_values import values_at
from jaxmotors.parameters.parameters import Parameters, check_cross_bridges, drag_at
from jaxmotors.units import takes_units

MAX_ROOTS = 7
_HALF_GRID = 600
_SECTIONS, _ROUNDS = 64, 8
_BATCH = 64
"""Fewer cases than twice this are solved sooner than JAX compiles."""


class SteadyVelocities(NamedTuple):
    """Ascending velocities in nm/s, padded with NaN to a fixed length, and which of them are stable."""

    velocity: Floats
    stable: Flags


@takes_units(position="nm")
def steady_velocities(params: Parameters[Team], position: Real = 0.0) -> SteadyVelocities:
    """Every solution of F(V) − load = ζV, with the values at `position`.

    Works under `jit`, `vmap` and `grad`.
    """
    check_cross_bridges("the mean-field theory", params)
    roots = solve(values_at(params, position), drag_at(params, position))
    return SteadyVelocities(namespace(roots).where(roots.found, roots.velocity, np.nan), roots.stable)


@takes_units(position="nm")
def outer_velocities(params: Parameters[Team], position: Real = 0.0) -> tuple[float, float]:
    """The fastest stable velocities (downward, upward) in nm/s; 0 for a direction that has none."""
    check_cross_bridges("the mean-field theory", params)
    down, up = solve(values_at(params, position), drag_at(params, position)).outer
    return down, up


class ForceCurve:
    """The outer velocities at many drags at once, to about four digits: the last V with (F(V) − load)/V =
    ζ.
    """

    def __init__(self, params: Parameters[Team], least_drag: float) -> None:
        grid = velocity_grid(params, least_drag)
        self._steepest = float(np.max(np.diff(driving_force(params, grid)) / np.diff(grid), initial=0))
        self._inward = grid[grid < 0], grid[grid > 0][::-1]
        self._drags = [np.maximum.accumulate(driving_force(params, side) / side) for side in self._inward]

    @property
    def stall_drag(self) -> float:
        """The drag above which one direction has no stable velocity."""
        return float(min(drags[-1] for drags in self._drags))

    @property
    def greatest_friction(self) -> float:
        """The steepest slope of F(V), in pN·s/nm.

        At a higher drag there is one steady velocity, and no tug of war.
        """
        return self._steepest

    def velocities(self, drags: Real) -> Floats:
        """(down, up) for each drag, with 0 for a direction that has none."""
        return np.stack(
            [np.interp(drags, *side, right=0) for side in zip(self._drags, self._inward, strict=True)], -1
        )

    def thresholds(self, drags: Floats) -> Floats:
        both = self.velocities(drags)
        return np.where((both == 0).any(-1, keepdims=True), [-np.inf, np.inf], both)


def velocity_grid(params: Parameters[Team], drag: Real) -> Floats:
    """Velocities that span every root, crowded near 0 where the stalled state is narrow."""
    xp, teams, law = namespace(params, drag), (params.up, params.down), params.force_law
    # At a constant rate, a team pulls hardest when held still. Otherwise nothing beats every motor at B.
    pulls = [
        team.motors * motor_force(team, team.yield_extension, law)
        if feels_strain(team)
        else team_force(team, 0.0, law)
        for team in teams
    ]
    pull = xp.maximum(*pulls) + xp.abs(params.load)
    rates = [xp.minimum(team.detach_rate, detach_rate(team, team.yield_extension, law)) for team in teams]
    fine = xp.minimum(*(rate * team.slack for rate, team in zip(rates, teams, strict=True))) / 100
    span = xp.arcsinh(1.05 * pull / drag / fine + 1)
    return fine * xp.sinh(span * xp.arange(-_HALF_GRID, _HALF_GRID + 1) / _HALF_GRID)


def solve(params: Parameters[Team], drag: Real) -> Roots:
    xp = namespace(params, drag)
    fixed = jax.lax.stop_gradient((params, drag)) if xp is jnp else (params, drag)
    roots, stable, found = _search(lambda v: driving_force(fixed[0], v) - fixed[1] * v, velocity_grid(*fixed))
    roots = xp.where(found, roots, 0.0)
    if xp is jnp:  # Derivatives come from the implicit function theorem, not from the search.
        roots = jax.lax.custom_root(
            lambda v: jnp.where(found, driving_force(params, v) - drag * v, v),
            roots,
            lambda _, guess: guess,
            lambda linear, y: y / linear(jnp.ones_like(y)),
        )
    return Roots(roots, stable & found, found)


def outer_of_many(
    cases: Sequence[tuple[Parameters[Team], float]], host: Callable[[], jax.Device | None]
) -> list[Outer]:
    device = host() if len(cases) >= 2 * _BATCH else None
    if device is None:
        return [solve(*case).outer for case in cases]
    leaves = np.array([jax.tree.leaves(case) for case in cases], float)
    leaves = np.pad(leaves, [(0, -len(cases) % _BATCH), (0, 0)], "edge").reshape(-1, _BATCH, leaves.shape[1])
    structure = jax.tree.structure(cases[0])
    with usual_settings(), jax.enable_x64(True), jax.default_device(device):
        outer = jax.jit(jax.vmap(lambda row: solve(*jax.tree.unflatten(structure, list(row))).outer))
        down, up = np.concatenate([np.array(found) for found in [outer(batch) for batch in leaves]], 1)
    return [Outer(*each) for each in zip(down[: len(cases)], up, strict=False)]


def _search(excess: Callable[[Floats], Real], grid: Floats) -> Roots:
    xp = namespace(grid)
    # Move each grid point that is a local extremum to the vertex of its parabola, so that a pair of
    # roots about to merge is still bracketed.
    values = xp.asarray(excess(grid))
    slope, middle = xp.diff(values) / xp.diff(grid), (grid[1:] + grid[:-1]) / 2
    turns = (slope[:-1] * slope[1:] < 0) & (grid[1:-1] != 0)
    vertex = middle[:-1] - slope[:-1] * xp.diff(middle) / xp.where(turns, xp.diff(slope), 1.0)
    grid = xp.concatenate([grid[:1], xp.where(turns, vertex, grid[1:-1]), grid[-1:]])

    values = xp.asarray(excess(grid))
    crossings = xp.cumsum((values[:-1] > 0) != (values[1:] > 0))
    cell = xp.minimum(xp.searchsorted(crossings, xp.arange(1, MAX_ROOTS + 1)), len(crossings) - 1)
    falling = values[cell] > 0

    def narrow(_: int, bracket: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """The section of each bracket that holds its root."""
        low, step = bracket[0], (bracket[1] - bracket[0]) / _SECTIONS
        below = ((excess(low + step * xp.arange(1, _SECTIONS)[:, None]) > 0) == falling).sum(0)
        return low + step * below, low + step * (below + 1)

    bracket = grid[cell], grid[cell + 1]
    if xp is jnp:
        bracket = jax.lax.fori_loop(0, _ROUNDS, narrow, bracket)
    else:
        for i in range(_ROUNDS):
            bracket = narrow(i, bracket)
    end = xp.where(falling, cell + 1, cell)  # equal teams have a root exactly at the grid point 0
    roots = xp.where(values[end] == 0, grid[end], (bracket[0] + bracket[1]) / 2)
    # And it stays there, whatever the rounding. In float32 the two teams' forces may differ in their last
    # bit.
    rounding = xp.maximum(1e-6 * grid[_HALF_GRID + 1], xp.finfo(grid.dtype).eps * grid[-1])
    roots = xp.where(xp.abs(roots) < rounding, 0.0, roots)
    return Roots(roots, falling, xp.arange(MAX_ROOTS) < crossings[-1])
