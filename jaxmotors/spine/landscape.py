"""Named fields along a shaped spine, tabulated for the simulation."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats, Real, single
from jaxmotors.spine.drag import Geometry

DRAG = "drag"
_NODES_PER_RADIUS = 256
_NODES_PER_THRESHOLD = 8
MAX_NODES = 2**17
_DRAG_CHANGE = 0.05
"""Over one reach, the drag changes by about this share."""
_APPROACH = 4
"""A steep place is at least so many reaches away."""
_STEEPEST = 16
"""The greatest ratio of the drags at two neighbouring nodes. Float32 could not resolve a steeper rise."""
_STRIDE = 32
_WALL_NODES = 10
"""The nodes beyond a closed end, over which the drag rises until it stops any vesicle."""


class Landscape(NamedTuple):
    """What varies along a spine, at even positions. It is constant beyond the ends.

    Attributes:
        fields: by name. The drag is always among them.
        thresholds: the velocities that count as a switch.
        reaches: how far a rough path may go, in nm, before the drag and its steepness must be read again.
    """

    origin: Real
    spacing: Real
    fields: dict[str, Floats]
    reaches: Floats
    thresholds: Floats

    @classmethod
    def of(
        cls, origin: float, spacing: float, drags: Floats, thresholds_at: Callable[[Floats], Floats]
    ) -> "Landscape":
        """`thresholds_at` gives the velocities (down, up) that count as a switch at each of some drags."""
        thresholds = thresholds_at(drags[::_NODES_PER_THRESHOLD])
        padded = max(4096, 1 << (len(drags) - 1).bit_length())  # so that most spines share one compilation
        drags = np.pad(drags, (0, padded - len(drags)), "edge")
        thresholds = np.pad(
            thresholds, [(0, padded // _NODES_PER_THRESHOLD - len(thresholds)), (0, 0)], "edge"
        )
        return single(cls(origin, spacing, {DRAG: drags}, _reaches(drags, spacing), thresholds))

    @classmethod
    def side_by_side(cls, spacing: float, stretches: Sequence[Floats]) -> "Landscape":
        """Stretches that no vesicle leaves, laid end to end from 0. No velocity counts as a switch."""
        joined = cls.of(
            0.0, spacing, np.concatenate(stretches), lambda drags: np.tile([-np.inf, np.inf], (len(drags), 1))
        )
        reaches = np.concatenate([_reaches(drags, spacing) for drags in stretches])
        return joined._replace(
            reaches=single(np.pad(reaches, (0, len(joined.reaches) - len(reaches)), "edge"))
        )

    def with_field(self, name: str, value_at: Callable[[Floats], Floats]) -> "Landscape":
        z = np.asarray(self.origin + self.spacing * np.arange(len(self.reaches)))
        return self._replace(fields=self.fields | {name: single(value_at(z))})

    def at(self, position: Array) -> dict[str, Array]:
        return {name: self._line(values, position)[0] for name, values in self.fields.items()}

    def steepness(self, position: Array) -> Array:
        """d ln ζ/dz, in 1/nm."""
        drag, slope, beyond = self._line(self.fields[DRAG], position)
        return jnp.where(beyond > 0, 0, slope / drag)

    def reach(self, position: Array) -> Array:
        reach, _, beyond = self._line(self.reaches, position)
        return reach + beyond / _APPROACH

    def _line(self, values: Floats, position: Array) -> tuple[Array, Array, Array]:
        """The value between two nodes, its slope, and the distance beyond the table's ends."""
        node = (position - self.origin) / self.spacing
        index = jnp.clip(node.astype(jnp.int32), 0, len(values) - 2)
        low, high = (
            jnp.asarray(values).at[i].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for i in (index, index + 1)
        )
        share = jnp.clip(node - index, 0, 1)
        return (
            low + share * (high - low),
            (high - low) / self.spacing,
            abs(node - index - share) * self.spacing,
        )

    def switch_thresholds(self, position: Array) -> tuple[Array, Array]:
        node = (position - self.origin) / (self.spacing * _NODES_PER_THRESHOLD)
        down, up = jnp.asarray(self.thresholds)[jnp.clip(node.astype(jnp.int32), 0, len(self.thresholds) - 1)]
        return down, up


def drags_along(
    geometry: Geometry, low: float, high: float, closed: bool, quick: bool = False
) -> tuple[float, float, Floats]:
    """The first position, the spacing and the drags from `low` to `high`, as far as the channel varies.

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
    smoothed = np.exp(-_lower_envelope(-np.log(drags), np.log(_STEEPEST)))
    return low - walls[0] * spacing, spacing, np.where(smoothed > drags * (1 + 1e-6), smoothed, drags)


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
    rises = np.abs(np.diff(drags))
    steepness = np.maximum(np.append(rises, 0), np.append(0, rises)) / (drags * spacing)
    return _lower_envelope(_DRAG_CHANGE / np.maximum(steepness, 1e-9), spacing / _APPROACH)


def _lower_envelope(values: Floats, slope: float) -> Floats:
    """The least of values[j] + slope·|i − j|, for each i."""
    ramp = slope * np.arange(len(values))
    from_below = np.minimum.accumulate(values - ramp) + ramp
    from_above = np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp
    return np.minimum(from_below, from_above)
