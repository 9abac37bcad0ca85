"""Named fields along a spine, tabulated for the simulation."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats, Real, single
from jaxmotors.spine.along import Along
from jaxmotors.spine.columns import SPACING, Columns, means_around
from jaxmotors.spine.drag import Geometry
from jaxmotors.spine.nodes import APPROACH, CHANGE, Cell, lower_envelope, steepest_slopes

DRAG = "drag"
_NODES_PER_RADIUS = 256
_NODES_PER_THRESHOLD = 8
MAX_NODES = 2**17
_STEEPEST = 16
"""The greatest ratio of the drags at two neighbouring nodes. Float32 could not resolve a steeper rise."""
_STRIDE = 32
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


class Landscape(NamedTuple):
    """What varies along a spine, at even positions. It is constant beyond the ends.

    Attributes:
        fields: by name. The drag is among them if it varies.
        reaches: how far a rough path may go, in nm, before the drag and its steepness must be read again.
        thresholds: the velocities that count as a switch.
        columns: the parameters, if any of them vary.
    """

    origin: Real
    spacing: Real
    fields: dict[str, Floats]
    reaches: Floats | None
    thresholds: Floats
    columns: Columns | None = None

    @classmethod
    def of(cls, nodes: Nodes, thresholds_at: Callable[[Floats, Floats], Floats]) -> "Landscape":
        """`thresholds_at` gives the velocities (down, up) that count as a switch, at positions and drags."""
        every = _NODES_PER_THRESHOLD
        thresholds, drags = thresholds_at(nodes.z[::every], nodes.drags[::every]), _padded(nodes.drags)
        reaches = _reaches(drags, nodes.spacing)
        return single(cls(nodes.origin, nodes.spacing, {DRAG: drags}, reaches, _padded(thresholds, every)))

    @classmethod
    def side_by_side(cls, spacing: float, stretches: Sequence[Floats]) -> "Landscape":
        """Stretches that no vesicle leaves, laid end to end from 0. No velocity counts as a switch."""
        nodes = Nodes(0.0, spacing, np.concatenate(stretches))
        joined = cls.of(nodes, lambda z, drags: np.tile([-np.inf, np.inf], (len(z), 1)))
        reaches = np.concatenate([_reaches(drags, spacing) for drags in stretches])
        return joined._replace(reaches=single(_padded(reaches)))

    def with_field(self, name: str, value_at: Callable[[Floats], Floats]) -> "Landscape":
        z = np.asarray(self.origin + self.spacing * np.arange(len(self.thresholds) * _NODES_PER_THRESHOLD))
        return self._replace(fields=self.fields | {name: single(value_at(z))})

    def with_columns(self, columns: Columns) -> "Landscape":
        return self._replace(columns=single(jax.tree.map(_padded, columns)))

    def without_drag(self) -> "Landscape":
        """For a drag that is constant."""
        return self._replace(fields={}, reaches=None)

    def at(self, position: Array) -> dict[str, Array]:
        return {name: self._cell(position).value(values) for name, values in self.fields.items()}

    def parameters(self, position: Array) -> dict[str, Array]:
        return self.columns.at(self._cell(position)) if self.columns else {}

    def load_slope(self, position: Array) -> Array | float:
        """In pN/nm."""
        if not self.columns or "load" not in self.columns.values:
            return 0.0
        return self._cell(position).rise(self.columns.values["load"]) / self.spacing

    def steepness(self, position: Array) -> Array | float:
        """d ln ζ/dz, in 1/nm."""
        if DRAG not in self.fields:
            return 0.0
        cell, drags = self._cell(position), self.fields[DRAG]
        return jnp.where(cell.beyond > 0, 0, cell.rise(drags) / self.spacing / cell.value(drags))

    def reach(self, position: Array, read_after: Collection[str] = ()) -> Array | None:
        """The shortest, of the drag and of each parameter that is not `read_after`, if there is any."""
        cell = self._cell(position)
        reach = self.columns.reach(cell, read_after) if self.columns else None
        if self.reaches is not None:
            of_drag = cell.value(self.reaches)
            reach = of_drag if reach is None else jnp.minimum(reach, of_drag)
        return None if reach is None else reach + cell.beyond * self.spacing / APPROACH

    def _cell(self, position: Array) -> Cell:
        return Cell.at((position - self.origin) / self.spacing, len(self.thresholds) * _NODES_PER_THRESHOLD)

    def switch_thresholds(self, position: Array) -> tuple[Array, Array]:
        node = (position - self.origin) / (self.spacing * _NODES_PER_THRESHOLD)
        down, up = jnp.asarray(self.thresholds)[jnp.clip(node.astype(jnp.int32), 0, len(self.thresholds) - 1)]
        return down, up


def drags_along(geometry: Geometry, low: float, high: float, closed: bool, quick: bool = False) -> Nodes:
    """The drags from `low` to `high`, as far as the channel varies.

    If the range is `closed`, each finite end of it is a wall. The nodes do not depend on `high`, so a trial
    does not depend on the length. A `quick` table is good to about 0.2%.
    """
    size = float(geometry.vesicle_radius)
    spacing = size / _NODES_PER_RADIUS
    walls = [_WALL_NODES * bool(closed and np.isfinite(end)) for end in (low, high)]
    low = max(low, float(geometry.z[0]) - size)
    high = max(low, min(high, float(geometry.z[-1]) + size))
    count = int((high - low) / spacing) + 2
    if count > MAX_NODES:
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


def _reaches(drags: Floats, spacing: float) -> Floats:
    """min over y of [0.05/|d ln ζ/dy| + |y − z|/4]. Flights then shrink as a steep place comes near."""
    steepness = steepest_slopes(drags, spacing) / drags
    return lower_envelope(CHANGE / np.maximum(steepness, 1e-9), spacing / APPROACH)


def _padded(values: Floats, share: int = 1) -> Floats:
    """To a size that most spines have, so that they share one compilation."""
    size = max(4096, 1 << (share * (len(values) - 1)).bit_length()) // share
    return np.pad(values, [(0, size - len(values))] + [(0, 0)] * (values.ndim - 1), "edge")
