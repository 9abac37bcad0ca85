"""Values at even positions along a spine, and how far a flight may go before it reads them again."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.compiler.arrays import as_index, look_up
from jaxmotors.numerics import Floats

CHANGE = 0.05
"""Over one reach, a value changes by about this share."""
APPROACH = 4
"""A steep place is at least so many reaches away."""


class Cell(NamedTuple):
    """The node before a position, the share of the way to the next, and the nodes beyond the table's ends."""

    index: Array  # type: ignore[assignment]
    share: Array
    beyond: Array

    @classmethod
    def at(cls, node: Array, size: int) -> "Cell":
        within = jnp.clip(node, 0, size - 1)
        index = jnp.minimum(jnp.floor(within), size - 2)
        return cls(as_index(index), within - index, jnp.abs(node - within))

    def value(self, values: Floats) -> Array:
        """On the straight line between the two nodes."""
        return look_up(values, self.index) + self.share * self.rise(values)

    def rise(self, values: Floats) -> Array:
        return look_up(values, self.index + 1) - look_up(values, self.index)


def steepest_slopes(values: Floats, spacing: float) -> Floats:
    """On either side of each node."""
    rises = np.abs(np.diff(values))
    return np.maximum(np.append(rises, 0), np.append(0, rises)) / spacing


def lower_envelope(values: Floats, slope: float) -> Floats:
    """The least of values[j] + slope·|i − j|, for each i."""
    ramp = slope * np.arange(len(values))
    from_below = np.minimum.accumulate(values - ramp) + ramp
    from_above = np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp
    return np.minimum(from_below, from_above)
