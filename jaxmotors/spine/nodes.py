"""Values at even positions along a spine, and how far a flight may go before it reads them again."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.compiler.arrays import as_index, look_up
from jaxmotors.numerics import Floats, Real

CHANGE = 0.05
"""Over one reach, a value changes by about this share."""
LONG_CHANGE = 0.2
"""The same for a long flight."""
APPROACH = 4
"""A steep place is at least so many reaches away."""


class Extent(NamedTuple):
    """Where one spine's nodes are: so many to a nm from an origin, and in a table that may hold others."""

    origin: Real
    density: Real
    nodes: Real
    first: Array | np.int32 = np.int32(0)

    def cell(self, position: Array) -> "Cell":
        return Cell.at(self, jnp.zeros_like(position), (position - self.origin) * self.density)


class Cell(NamedTuple):
    """The spine's `node` before a position, and its `index` in the table.

    Attributes:
        share: of the way to the next node.
        beyond: the nodes from the spine's first (negative) or its last (positive), if it is outside them.
    """

    node: Array
    index: Array  # type: ignore[assignment]
    share: Array
    beyond: Array

    @classmethod
    def at(cls, extent: Extent, node: Array, further: Array) -> "Cell":
        """So many nodes `further` than a whole one. Kept apart, a small move is not lost in rounding."""
        within = jnp.clip(further, -node, extent.nodes - 1 - node)
        whole = jnp.minimum(jnp.floor(within), extent.nodes - 2 - node)
        return cls(node + whole, extent.first + as_index(node + whole), within - whole, further - within)

    def moved(self, extent: Extent, distance: Array) -> "Cell":
        return Cell.at(extent, self.node, self.share + self.beyond + distance * extent.density)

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
