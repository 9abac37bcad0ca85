"""A pytree of 32-bit arrays as one matrix with a column for each lane.

The host then refills, drops and transfers lanes with one array operation, whatever the model.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmotors.numerics import namespace


class Layout(NamedTuple):
    """Where each leaf of one lane lies in its column."""

    tree: Any
    leaves: tuple[tuple[tuple[int, ...], np.dtype], ...]

    @classmethod
    def of(cls, lane: Any) -> "Layout":
        leaves, tree = jax.tree.flatten(lane)
        assert all(leaf.dtype.itemsize == 4 for leaf in leaves), "a lane holds only 32-bit arrays"
        return cls(tree, tuple((leaf.shape, leaf.dtype) for leaf in leaves))

    @property
    def rows(self) -> int:
        return sum(math.prod(shape) for shape, _ in self.leaves)

    def unpack(self, matrix: Any) -> Any:
        """The pytree, with the lanes as the last axis of every leaf."""

        def leaves() -> Iterator[Any]:
            row = 0
            for shape, dtype in self.leaves:
                yield matrix[row : (row := row + math.prod(shape))].view(dtype).reshape(*shape, -1)

        return self.tree.unflatten(leaves())


def pack(lanes: Any, width: int) -> Any:
    """The inverse of `Layout.unpack`. With a width of 1, the leaves need no lane axis."""
    leaves = jax.tree.leaves(lanes)
    return namespace(leaves).concatenate([leaf.reshape(-1, width).view(np.uint32) for leaf in leaves])
