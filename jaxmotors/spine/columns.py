"""The parameters that vary along a spine, tabulated for the simulation."""

from collections.abc import Collection
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.compiler.arrays import as_index, look_up
from jaxmotors.numerics import Floats
from jaxmotors.spine.along import Along, with_sides
from jaxmotors.spine.nodes import APPROACH, CHANGE, looked_up, lower_envelope, steepest_slopes

SPACING = 0.125
"""The most that two nodes are apart, in nm, unless a spine is too long for that."""
_FORCE = 2.0
"""In pN. Over one reach, a load changes by a small share of this at most."""


class Columns(NamedTuple):
    """At the nodes of a `Landscape`.

    Attributes:
        values: by name, with no side in it where the teams share one.
        reaches: how far each kind of them holds, in nm. The kinds are "rate", "speed" and "load".
    """

    values: dict[str, Floats]
    reaches: dict[str, Floats]

    @classmethod
    def of(cls, along: Along, z: Floats, energy: float) -> "Columns":
        """`energy` is kB·T in pN·nm. The viscosity is left to the drag."""
        spacing, values = z[1] - z[0], {}
        reaches: dict[str, Floats] = {}
        for name, points in along.shared_columns.items():
            if name != "viscosity":
                values[name] = own = means_around(z, along.positions, points)
                peak, slopes = np.abs(points).max(), np.maximum(steepest_slopes(own, spacing), 1e-20)
                if name == "load":
                    reach = _reach_of_load(slopes, peak, np.ptp(points), spacing, energy)
                else:  # Only the time at a wrong rate counts, so a sudden change needs no tiny flights.
                    reach = np.maximum(CHANGE * np.maximum(own, CHANGE * peak) / slopes, 2 * spacing)
                reach = lower_envelope(np.minimum(reach, 1e7), spacing / APPROACH)
                reaches[_kind(name)] = np.minimum(reach, reaches.get(_kind(name), np.inf))
        return cls(values, reaches)

    def at(self, node: Array) -> dict[str, Array]:
        """Each team's by its own name. A load is straight between two nodes, and a rate is the nearest's."""
        found: dict[str, Array] = {}
        for name, values in self.values.items():
            value = _between(values, node) if name == "load" else _nearest(values, node)
            found |= dict.fromkeys(with_sides(name), value)
        return found

    def reach(self, node: Array, read_after: Collection[str]) -> list[Array]:
        """For each kind, unless a model reads it only at the end of a flight."""
        held = sorted({_kind(name) for name in self.values if name.rpartition(".")[2] not in read_after})
        return [_nearest(self.reaches[kind], node) for kind in held]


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
    return np.maximum(np.minimum(reach, np.sqrt(2 * CHANGE * energy / slopes)), CHANGE * energy / span)


def _kind(name: str) -> str:
    return "rate" if name.endswith("rate") else name.rpartition(".")[2]


def _between(values: Floats, node: Array) -> Array:
    low, high, share, _ = looked_up(values, node)
    return low + share * (high - low)


def _nearest(values: Floats, node: Array) -> Array:
    return look_up([values], as_index(jnp.clip(node, 0, len(values) - 1)))[0]
