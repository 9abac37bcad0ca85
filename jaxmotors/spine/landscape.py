"""The drag along a shaped spine, tabulated for the simulation."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats, Real, single
from jaxmotors.spine.drag import Geometry

_NODES_PER_RADIUS = 256
_NODES_PER_THRESHOLD = 8
MAX_NODES = 2**17


class Landscape(NamedTuple):
    """Drags, and the velocities that count as a switch, at even positions.

    They are constant beyond the ends.
    """

    origin: Real
    spacing: Real
    drags: Floats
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
        return single(cls(origin, spacing, drags, thresholds))

    def drag(self, position: Array) -> Array:
        node = (position - self.origin) / self.spacing
        index = jnp.clip(node.astype(jnp.int32), 0, len(self.drags) - 2)
        low, high = (
            jnp.asarray(self.drags).at[i].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for i in (index, index + 1)
        )
        return low + jnp.clip(node - index, 0, 1) * (high - low)

    def steepness(self, position: Array) -> Array:
        """d ln ζ/dz, in 1/nm."""
        ahead, behind = self.drag(position + self.spacing / 2), self.drag(position - self.spacing / 2)
        return 2 * (ahead - behind) / ((ahead + behind) * self.spacing)

    def switch_thresholds(self, position: Array) -> tuple[Array, Array]:
        node = (position - self.origin) / (self.spacing * _NODES_PER_THRESHOLD)
        down, up = jnp.asarray(self.thresholds)[jnp.clip(node.astype(jnp.int32), 0, len(self.thresholds) - 1)]
        return down, up


def drags_along(geometry: Geometry, length: float | None) -> tuple[float, float, Floats]:
    """The first position, the spacing and the drags over [0, length], or over the whole line.

    The nodes do not depend on `length`, so neither does a trial.
    """
    size = float(geometry.vesicle_radius)
    low, high = float(geometry.z[0]) - size, float(geometry.z[-1]) + size
    if length is None:
        geometry.check_fit(low, high)
    else:
        geometry.check_fit(0, length)
        low = max(low, 0)
        high = max(low, min(high, length))
    spacing = size / _NODES_PER_RADIUS
    count = int((high - low) / spacing) + 2
    if count > MAX_NODES:
        raise InputError(
            f"the spine is {(high - low) / size:.0f} vesicle radii long, past the limit of "
            f"{MAX_NODES // _NODES_PER_RADIUS - 1}; check the units of the profile and the vesicle"
        )
    return low, spacing, np.asarray(geometry.drag(low + spacing * np.arange(count)))
