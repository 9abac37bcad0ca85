"""The cells of the master equation's grid, chosen from how fast the vesicle runs."""

import math

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.models.cross_bridges.parts.array_sizes import array_size
from jaxmotors.models.cross_bridges.parts.cells import Cells
from jaxmotors.models.kernel import Conditions, Options
from jaxmotors.numerics import Real, is_traced


def steady_speed(conditions: Conditions, drag: Real) -> float:
    """V*, the fastest that the vesicle runs steadily or is made to."""
    return (
        conditions.plan.theory.outer(drag).fastest if conditions.imposed is None else abs(conditions.imposed)
    )


def typical_speed(conditions: Conditions, drag: Real) -> float:
    """V*, or the size of the velocity's fluctuations where those are larger."""
    spread = conditions.plan.mean_field.force_spread / float(drag) if conditions.imposed is None else 0
    return max(steady_speed(conditions, drag), spread) or 1.0


def choose_cells(
    conditions: Conditions, mesh_edge: float | None, cells_below: int | None, cells_above: int
) -> tuple[tuple[Cells, Cells], Options]:
    """The teams' cells. By default they reach 8·V*/β below A in cells no wider than V*/(12β)."""
    teams = conditions.params.up, conditions.params.down
    if mesh_edge is None or cells_below is None:
        conditions.require_known("mesh_edge and cells_below")
    if mesh_edge is None:
        depths = np.max([_usual_depths(place) for place in conditions.everywhere], 0).tolist()
        mesh_edge = min(
            float(team.attach_extension - depth) for depth, team in zip(depths, teams, strict=True)
        )
    else:
        depths = [team.attach_extension - mesh_edge for team in teams]
    if not (conditions.traced or is_traced(mesh_edge)):
        cells_below = max(
            _checked_cells(own, list(map(float, depths)), mesh_edge, cells_below)
            for own in conditions.everywhere
        )
    assert cells_below is not None
    up, down = (
        Cells(depth / cells_below, team.slack / cells_above, cells_below, cells_above)
        for depth, team in zip(depths, teams, strict=True)
    )
    return (up, down), {"mesh_edge": mesh_edge, "cells_below": cells_below, "cells_above": cells_above}


def _usual_depths(conditions: Conditions) -> list[float]:
    fastest = max(typical_speed(conditions, conditions.drags[0]), abs(conditions.velocity))
    return [float(8 * fastest / team.detach_rate) for team in (conditions.params.up, conditions.params.down)]


def _checked_cells(
    conditions: Conditions, depths: list[float], mesh_edge: float, cells_below: int | None
) -> int:
    """The cells below A, with a warning if they are too few or do not reach far enough."""
    if min(depths) <= 0:
        raise InputError(f"mesh_edge = {mesh_edge:g} nm is not below attach_extension; lower it")
    (least, greatest), params = conditions.drags, conditions.params
    reaches = [
        depth * float(team.detach_rate) for depth, team in zip(depths, (params.up, params.down), strict=True)
    ]
    slowest = max(steady_speed(conditions, greatest), typical_speed(conditions, greatest) / 4)
    needed = 12 * max(reaches) / slowest * (1 - 1e-9)
    if cells_below is None and needed > 10_000:
        raise InputError(
            f"this grid needs {needed:.0f} cells below A, past the limit of 10,000; raise mesh_edge"
        )
    cells_below = cells_below or array_size(needed)
    if cells_below < needed / 3:
        warn(f"cells_below = {cells_below} is too coarse for the motors' density; use at least {needed:.0f}")
    speed = steady_speed(conditions, least) or max(typical_speed(conditions, least), abs(conditions.velocity))
    if (lost := math.exp(-min(reaches) / speed)) > 0.01:
        warn(
            f"mesh_edge = {mesh_edge:g} nm cuts off {lost:.1%} of the motors' density; lower it or leave it "
            "unset"
        )
    return cells_below
