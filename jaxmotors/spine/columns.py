"""The parameters that vary along a spine, tabulated for the simulation."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxmotors.compiler.arrays import look_up
from jaxmotors.numerics import Floats
from jaxmotors.quantities import bare_name, for_both_teams
from jaxmotors.spine.along import MOTOR_COLUMNS, Along
from jaxmotors.spine.nodes import APPROACH, CHANGE, Cell, lower_envelope, steepest_slopes

SPACING = 0.125
"""The most that two nodes are apart, in nm, unless a spine is too long for that."""
_FORCE = 2.0
"""In pN. Over one reach, a load changes by a small share of this at most."""
_KINDS = ("load", "speed", "rate")
"""A model that holds one of these over a flight holds those before it too."""


class Columns(NamedTuple):
    """At the nodes of a `Landscape`. A load is straight between two nodes, and any other is constant there.

    Attributes:
        values: by name, with no side in it where the teams share one.
        reaches: how far each kind holds, together with those before it, in nm.
    """

    values: dict[str, Floats]
    reaches: dict[str, Floats]

    @classmethod
    def of(cls, along: Along, z: Floats, energy: float) -> "Columns":
        """`energy` is kB·T in pN·nm. The viscosity is left to the drag."""
        spacing, values, reaches = z[1] - z[0], {}, {}
        reach = np.full(len(z), 1e7)
        for kind in _KINDS:
            for name, points in along.shared_columns.items():
                if not name.endswith(kind):
                    continue
                values[name] = means_around(z + (kind != "load") * spacing / 2, along.positions, points)
                peak, slopes = np.abs(points).max(), steepest_slopes(values[name], spacing) + 1e-20
                if kind == "load":
                    own = _reach_of_load(slopes, peak, np.ptp(points), spacing, energy)
                else:  # Only the time at a wrong rate counts, so a sudden change needs no tiny flights.
                    own = np.maximum(CHANGE * np.maximum(values[name], CHANGE * peak) / slopes, 2 * spacing)
                reaches[kind] = reach = lower_envelope(np.minimum(reach, own), spacing / APPROACH)
        return cls(values, reaches)

    def at(self, cell: Cell) -> dict[str, Array]:
        """Each team's by its own name."""
        found: dict[str, Array] = {}
        for name, values in self.values.items():
            value = cell.value(values) if name == "load" else look_up(values, cell.index)
            found |= dict.fromkeys((for_both_teams(name) if name in MOTOR_COLUMNS else [name]), value)
        return found

    def reach(self, cell: Cell, read_after: Collection[str]) -> Array | None:
        """Of all but those that a model reads only at the end of a flight."""
        held = [name for name in self.values if bare_name(name) not in read_after]
        kinds = [kind for kind in _KINDS if any(name.endswith(kind) for name in held)]
        return look_up(self.reaches[kinds[-1]], cell.index) if kinds else None


def means_around(z: Floats, positions: Collection[float], values: Collection[float]) -> Floats:
    """The mean from halfway to the node before to halfway to the next, so that no narrow peak is lost."""
    edges = np.append(z, 2 * z[-1] - z[-2]) - (z[1] - z[0]) / 2
    corners = np.union1d(edges, np.clip(list(positions), edges[0], edges[-1]))
    heights = np.interp(corners, list(positions), list(values))
    areas = np.diff(corners) * (heights[1:] + heights[:-1]) / 2
    means = np.add.reduceat(areas, np.searchsorted(corners, edges[:-1])) / np.diff(edges)
    return np.clip(means, min(values), max(values))


def _reach_of_load(slopes: Floats, peak: float, span: float, spacing: float, energy: float) -> Floats:
    reach = np.maximum(CHANGE * min(peak, _FORCE) / slopes, CHANGE * spacing)
    if not energy:
        return reach
    # The work that a flight gets wrong is a small share of kB·T.
    least = CHANGE * energy / max(span, 1e-20)
    return np.maximum(np.minimum(reach, np.sqrt(2 * CHANGE * energy / slopes)), least)
