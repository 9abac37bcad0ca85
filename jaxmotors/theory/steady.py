"""The velocities at which the mean motor force balances the drag."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmotors.numerics import namespace
from jaxmotors.parameters import Parameters, Team
from jaxmotors.theory.lubrication import drag_at
from jaxmotors.theory.mean_field import net_force, team_force

MAX_ROOTS = 7
_HALF_GRID = 600
_SECTIONS, _ROUNDS = 256, 6


class SteadyVelocities(NamedTuple):
    """Ascending velocities in nm/s, padded with NaN to a fixed length, and which of them are stable."""

    velocity: Any
    stable: Any


def steady_velocities(params: Parameters, position: Any = 0.0) -> SteadyVelocities:
    """Every solution of F(V) = ζV, with the drag at `position`. Works under `jit`, `vmap` and `grad`."""
    return solve(params, drag_at(params, position))


def outer_velocities(params: Parameters, position: Any = 0.0) -> tuple[Any, Any]:
    """The fastest stable velocities (downward, upward) in nm/s; 0 for a direction that has none."""
    return outer(steady_velocities(params, position))


def outer(steady: SteadyVelocities) -> tuple[Any, Any]:
    xp = namespace(steady)
    stable = xp.concatenate([xp.where(steady.stable, steady.velocity, 0.0), xp.zeros(1, steady.velocity.dtype)])
    return stable.min(), stable.max()


def velocity_grid(params: Parameters, drag: Any) -> Any:
    """Velocities that span every root, crowded near 0 where the stalled state is narrow."""
    xp = namespace(params, drag)
    up, down = params.up, params.down
    pull = xp.maximum(team_force(up, 0.0, params.force_law), team_force(down, 0.0, params.force_law))
    fine = xp.minimum(up.detach_rate * up.slack, down.detach_rate * down.slack) / 100
    span = xp.arcsinh(1.05 * pull / drag / fine + 1)
    return fine * xp.sinh(span * xp.arange(-_HALF_GRID, _HALF_GRID + 1) / _HALF_GRID)


def solve(params: Parameters, drag: Any) -> SteadyVelocities:
    teams = params.up, params.down
    if all(isinstance(value, int | float) for value in jax.tree.leaves((teams, drag))):
        # Planning one simulation asks for the same roots several times.
        return SteadyVelocities(*(part.copy() for part in _remembered(*teams, params.force_law, drag)))
    return _solve(params, drag)


@functools.lru_cache(maxsize=16)
def _remembered(up: Team, down: Team, force_law: str, drag: float) -> SteadyVelocities:
    return _solve(Parameters(up, down, force_law=force_law), drag)


def _solve(params: Parameters, drag: Any) -> SteadyVelocities:
    xp = namespace(params, drag)
    fixed = jax.lax.stop_gradient((params, drag)) if xp is jnp else (params, drag)
    roots, stable, found = _search(lambda v: net_force(fixed[0], v) - fixed[1] * v, velocity_grid(*fixed))
    if xp is jnp:  # Derivatives come from the implicit function theorem, not from the search.
        roots = jax.lax.custom_root(
            lambda v: jnp.where(found, net_force(params, v) - drag * v, v),
            jnp.where(found, roots, 0.0),
            lambda _, guess: guess,
            lambda linear, y: y / linear(jnp.ones_like(y)),
        )
    return SteadyVelocities(xp.where(found, roots, np.nan), stable & found)


def _search(excess: Callable[[Any], Any], grid: Any) -> tuple[Any, Any, Any]:
    xp = namespace(grid)
    # Move each grid point that is a local extremum to the vertex of its parabola, so that a pair of
    # roots about to merge is still bracketed.
    values = excess(grid)
    slope, middle = xp.diff(values) / xp.diff(grid), (grid[1:] + grid[:-1]) / 2
    turns = (slope[:-1] * slope[1:] < 0) & (grid[1:-1] != 0)
    vertex = middle[:-1] - slope[:-1] * xp.diff(middle) / xp.where(turns, xp.diff(slope), 1.0)
    grid = xp.concatenate([grid[:1], xp.where(turns, vertex, grid[1:-1]), grid[-1:]])

    values = excess(grid)
    crossings = xp.cumsum((values[:-1] > 0) != (values[1:] > 0))
    cell = xp.minimum(xp.searchsorted(crossings, xp.arange(1, MAX_ROOTS + 1)), len(crossings) - 1)
    falling = values[cell] > 0

    def narrow(_: Any, bracket: tuple[Any, Any]) -> tuple[Any, Any]:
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
    return roots, falling, xp.arange(MAX_ROOTS) < crossings[-1]
