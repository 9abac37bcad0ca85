"""Named fields along a spine, tabulated for the simulation."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats, single
from jaxmotors.spine.along import Along
from jaxmotors.spine.columns import SPACING, Columns, means_around
from jaxmotors.spine.drag import Geometry
from jaxmotors.spine.nodes import APPROACH, CHANGE, LONG_CHANGE, Cell, Extent, lower_envelope, steepest_slopes

DRAG = "drag"
_NODES_PER_RADIUS, _QUICK_NODES_PER_RADIUS = 256, 64
_NODES_PER_THRESHOLD = 8
MAX_NODES = 2**17
_STEEPEST = 16
"""The greatest ratio of the drags at two neighbouring nodes. Float32 could not resolve a steeper rise."""
_STRIDE = 16
_WALL_NODES = 10
"""The nodes beyond a closed end, over which the drag rises until it stops any vesicle."""


class Nodes(NamedTuple):
    """The drags at even positions."""

    origin: float
    spacing: float
    drags: Floats

    @property
    def z(self) -> Floats:
        return self.origin + self.spacing * np.arange(len(self.drags))

    def with_viscosity(self, along: Along, usual: float) -> "Nodes":
        """In place of the `usual` one."""
        viscosities = means_around(self.z, along.positions, along.columns["viscosity"])
        return self._replace(drags=_no_steeper(self.drags * viscosities / usual))

    def covering(self, low: float, high: float) -> "Nodes":
        """Finer, and reaching from `low` to `high` too. They depend on `high` only in a very long spine."""
        spacing = self.spacing / math.ceil(self.spacing / SPACING)
        first, last = min(low, self.origin), max(high, float(self.z[-1]))
        while (last - first) / spacing > MAX_NODES - 8:
            spacing *= 2
        if len(self.drags) > 1 and spacing > 2 * self.spacing:
            raise InputError(
                f"along spans {last - first:.4g} nm, which in this channel is past the limit of "
                f"{(MAX_NODES - 8) * self.spacing:.4g} nm; check the units of z and the length"
            )
        first = self.origin - spacing * (math.ceil((self.origin - first) / spacing) + 2)
        z = first + spacing * np.arange(int((last - first) / spacing) + 4)
        return Nodes(first, spacing, np.interp(z, self.z, self.drags))


class Ahead(NamedTuple):
    """The drag after any move, and the `reach` in nm over which its logarithm is nearly straight."""

    reach: Array
    drag_after: Callable[[Array], Array]


class Landscape(NamedTuple):
    """What varies along a spine, at even positions. It is constant beyond the ends.

    The tables of many spines may be laid `end_to_end`. Each trial then has the `extent` of its own.

    Attributes:
        fields: by name. The drag is among them if it varies.
        reaches: how far a rough path may go, in nm, before the drag and its steepness must be read again.
        long_reaches: the same for a vesicle that springs hold, which reads the drag along its path.
        thresholds: the velocities that count as a switch, at one in eight of the nodes.
        columns: the parameters, if any of them vary.
    """

    extent: Extent
    fields: dict[str, Floats]
    reaches: Floats | None
    long_reaches: Floats | None
    thresholds: Floats
    columns: Columns | None = None

    @classmethod
    def of(cls, nodes: Nodes, thresholds_at: Callable[[Floats, Floats], Floats] | None = None) -> "Landscape":
        """`thresholds_at` gives the velocities (down, up) that count as a switch, at positions and drags.

        By default none does.
        """
        drags, every = _in_eights(nodes.drags), slice(None, None, _NODES_PER_THRESHOLD)
        thresholds = np.tile([-np.inf, np.inf], (len(drags[every]), 1))
        if thresholds_at:
            thresholds[: len(nodes.drags[every])] = thresholds_at(nodes.z[every], nodes.drags[every])
            thresholds[-1] = thresholds[len(nodes.drags[every]) - 1]
        extent = Extent(*single((nodes.origin, 1 / nodes.spacing, len(drags))))
        short, long = (single(_reaches(drags, nodes.spacing, change)) for change in (CHANGE, LONG_CHANGE))
        return cls(extent, {DRAG: single(drags)}, short, long, single(thresholds))

    @classmethod
    def end_to_end(cls, landscapes: Sequence["Landscape"], size: int) -> tuple["Landscape", list[Extent]]:
        """One with room for so many nodes, which has the tables of all, and the extent of each in it."""

        def joined(*tables: Floats) -> Floats:
            table = np.zeros((size * len(tables[0]) // landscapes[0].size, *tables[0].shape[1:]), np.float32)
            np.concatenate(tables, out=table[: sum(map(len, tables))])
            return table

        firsts = np.cumsum([0, *(landscape.size for landscape in landscapes[:-1])], dtype=np.int32)
        extents = [own.extent._replace(first=first) for own, first in zip(landscapes, firsts, strict=True)]
        tables = jax.tree.map(joined, *(landscape[1:] for landscape in landscapes))
        return cls(extents[0], *tables), extents

    @property
    def size(self) -> int:
        """The nodes that its tables have room for."""
        return len(self.thresholds) * _NODES_PER_THRESHOLD

    def with_field(self, name: str, value_at: Callable[[Floats], Floats]) -> "Landscape":
        z = np.asarray(self.extent.origin + np.arange(self.size) / self.extent.density)
        return self._replace(fields=self.fields | {name: single(value_at(z))})

    def with_columns(self, columns: Columns) -> "Landscape":
        return self._replace(columns=single(jax.tree.map(_in_eights, columns)))

    def without_drag(self) -> "Landscape":
        """For a drag that is constant."""
        return self._replace(fields={}, reaches=None, long_reaches=None)

    def at(self, cell: Cell) -> dict[str, Array]:
        return {name: cell.value(values) for name, values in self.fields.items()}

    def parameters(self, cell: Cell) -> dict[str, Array]:
        return self.columns.at(cell) if self.columns else {}

    def load_slope(self, cell: Cell) -> Array | float:
        """In pN/nm."""
        if not self.columns or "load" not in self.columns.values:
            return 0.0
        return cell.rise(self.columns.values["load"]) * self.extent.density

    def steepness(self, cell: Cell) -> Array | float:
        """d ln ζ/dz, in 1/nm."""
        if DRAG not in self.fields:
            return 0.0
        drags = self.fields[DRAG]
        return jnp.where(cell.beyond != 0, 0, cell.rise(drags) * self.extent.density / cell.value(drags))

    def reach(self, cell: Cell, read_after: Collection[str] = ()) -> Array | None:
        """The shortest, of the drag and of each parameter that is not `read_after`, if there is any."""
        reach = self.columns.reach(cell, read_after) if self.columns else None
        if self.reaches is not None:
            of_drag = cell.value(self.reaches)
            reach = of_drag if reach is None else jnp.minimum(reach, of_drag)
        return None if reach is None else reach + self._spare_reach(cell)

    def ahead(self, cell: Cell) -> Ahead | None:
        """If the drag is all that a flight must follow."""
        if self.long_reaches is None or (self.columns and "load" in self.columns.values):
            return None
        reach = cell.value(self.long_reaches) + self._spare_reach(cell)
        return Ahead(reach, lambda move: cell.moved(self.extent, move).value(self.fields[DRAG]))

    def _spare_reach(self, cell: Cell) -> Array:
        """Beyond the ends nothing varies, so a reach grows with the distance from them."""
        return jnp.abs(cell.beyond) / (APPROACH * self.extent.density)

    def switch_thresholds(self, cell: Cell) -> tuple[Array, Array]:
        down, up = jnp.asarray(self.thresholds)[cell.index // _NODES_PER_THRESHOLD]
        return down, up


def cell_in(landscape: Landscape | None, position: Array) -> Cell | None:
    return landscape.extent.cell(position) if landscape else None


def drags_along(geometry: Geometry, low: float, high: float, closed: bool, quick: bool = False) -> Nodes:
    """The drags from `low` to `high`, as far as the channel varies.

    If the range is `closed`, each finite end of it is a wall. The nodes do not depend on `high`, so a trial
    does not depend on the length. A `quick` table is good to about 0.2%.
    """
    size = float(geometry.vesicle_radius)
    spacing = size / (_QUICK_NODES_PER_RADIUS if quick else _NODES_PER_RADIUS)
    walls = [_WALL_NODES * bool(closed and np.isfinite(end)) for end in (low, high)]
    low = max(low, float(geometry.z[0]) - size)
    high = max(low, min(high, float(geometry.z[-1]) + size))
    count = int((high - low) / spacing) + 2
    if (high - low) / size * _NODES_PER_RADIUS >= MAX_NODES - 1:
        raise InputError(
            f"the spine is {(high - low) / size:.0f} vesicle radii long, past the limit of "
            f"{MAX_NODES // _NODES_PER_RADIUS - 1}; check the units of the profile and the vesicle"
        )
    z = low + spacing * np.arange(count)
    drags = geometry.quick_drags(z, _STRIDE) if quick else np.array(geometry.drag(z))
    drags = np.pad(_evened(geometry, z, drags, spacing), walls, "edge")
    for end, wall in zip((0, -1), walls, strict=True):
        if wall:
            drags[end] = geometry._replace(z=[0.0], radius=[size]).drag(0.0)
    return Nodes(low - walls[0] * spacing, spacing, _no_steeper(drags))


def _no_steeper(drags: Floats) -> Floats:
    smoothed = np.exp(-lower_envelope(-np.log(drags), np.log(_STEEPEST)))
    return np.where(smoothed > drags * (1 + 1e-6), smoothed, drags)


def _evened(geometry: Geometry, z: Floats, drags: Floats, spacing: float) -> Floats:
    """Beside a sudden change, a node's drag is the mean around it, which keeps ∫ζ dz."""
    sudden = np.abs(np.diff(np.log(drags))) > 0.25
    beside = np.append(sudden, False) | np.append(False, sudden)
    if beside.any():
        offsets = spacing * (np.arange(16) - 7.5) / 16
        drags[beside] = np.mean(geometry.drag(z[beside, None] + offsets), 1)
    return drags


def _reaches(drags: Floats, spacing: float, change: float) -> Floats:
    """min over y of [change/|d ln ζ/dy| + |y − z|/4]. Flights then shrink as a steep place comes near."""
    steepness = steepest_slopes(drags, spacing) / drags
    return lower_envelope(change / np.maximum(steepness, 1e-9), spacing / APPROACH)


def _in_eights(values: Floats) -> Floats:
    """With the last repeated, at least once, until each threshold has its share of the nodes."""
    return np.append(values, np.full(_NODES_PER_THRESHOLD - len(values) % _NODES_PER_THRESHOLD, values[-1]))
