"""The drag along a shaped spine, tabulated for the simulation."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.errors import InputError
from jaxmotors.numerics import single
from jaxmotors.parameters import Parameters
from jaxmotors.theory.lubrication import check_fit, unchecked_drag
from jaxmotors.theory.mean_field import net_force
from jaxmotors.theory.steady import outer, solve, velocity_grid

_NODES_PER_RADIUS = 256
_NODES_PER_THRESHOLD = 8
MAX_NODES = 2**17


class Landscape(NamedTuple):
    """Values at evenly spaced positions, held constant beyond the ends."""

    origin: Any
    spacing: Any
    drags: Any
    thresholds: Any

    def drag(self, position: Array) -> Array:
        node = (position - self.origin) / self.spacing
        index = jnp.clip(node.astype(jnp.int32), 0, len(self.drags) - 2)
        low, high = (
            jnp.asarray(self.drags).at[i].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for i in (index, index + 1)
        )
        return low + jnp.clip(node - index, 0, 1) * (high - low)

    def switch_thresholds(self, position: Array) -> Array:
        node = (position - self.origin) / (self.spacing * _NODES_PER_THRESHOLD)
        return jnp.asarray(self.thresholds)[jnp.clip(node.astype(jnp.int32), 0, len(self.thresholds) - 1)]


def switch_thresholds(params: Parameters, drag: float) -> tuple[float, float]:
    """The outer stable velocities, or (−∞, ∞) where there are not two to switch between."""
    down, up = outer(solve(params, drag))
    return (float(down), float(up)) if down < 0 < up else (-np.inf, np.inf)


def thresholds_by_drag(params: Parameters, drags: np.ndarray) -> np.ndarray:
    """`switch_thresholds` for many drags at once, to about four digits: the last V with F(V)/V = ζ."""
    grid = velocity_grid(params, drags.min())
    sides = []
    for inward in grid[grid < 0], grid[grid > 0][::-1]:
        sides.append(np.interp(drags, np.maximum.accumulate(net_force(params, inward) / inward), inward, right=np.nan))
    both = np.stack(sides, 1)
    return np.where(np.isnan(both).any(1, keepdims=True), [-np.inf, np.inf], both)


def tabulate(params: Parameters, length: float | None) -> Landscape:
    """The landscape of [0, length], or of the whole line.

    The nodes do not depend on `length`, so neither does a trial.
    """
    channel, size = params.channel, params.vesicle_radius
    assert channel is not None
    low, high = channel.z[0] - size, channel.z[-1] + size
    check_fit(params, np.array([low, high] if length is None else [0, length]))
    if length is not None:
        low = max(low, 0)
        high = max(low, min(high, length))
    spacing = size / _NODES_PER_RADIUS
    count = int((high - low) / spacing) + 2
    if count > MAX_NODES:
        raise InputError(
            f"the spine is {(high - low) / size:.0f} vesicle radii long, past the limit of "
            f"{MAX_NODES // _NODES_PER_RADIUS - 1}; check the units of the profile and the vesicle"
        )
    nodes = low + spacing * np.arange(count)
    drags = np.concatenate([unchecked_drag(params, part) for part in np.array_split(nodes, count // 256 + 1)])
    thresholds = thresholds_by_drag(params, drags[::_NODES_PER_THRESHOLD])

    padded = max(4096, 1 << (count - 1).bit_length())  # so that most spines share one compilation
    drags = np.pad(drags, (0, padded - count), "edge")
    thresholds = np.pad(thresholds, [(0, padded // _NODES_PER_THRESHOLD - len(thresholds)), (0, 0)], "edge")
    return single(Landscape(low, spacing, drags, thresholds))
