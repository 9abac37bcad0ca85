"""A pytree of 32-bit arrays as one matrix with a column for each lane.

Lanes are then refilled, dropped and transferred with one array operation, whatever the model.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmotors.numerics import namespace

Words: TypeAlias = NDArray[np.uint32]


class Layout(NamedTuple):
    """Where each leaf of one lane lies in its column."""

    tree: Any
    leaves: tuple[tuple[tuple[int, ...], np.dtype[np.generic]], ...]

    @classmethod
    def of(cls, lane: object) -> "Layout":
        leaves, tree = jax.tree.flatten(lane)
        assert all(leaf.dtype.itemsize == 4 for leaf in leaves), "a lane holds only 32-bit arrays"
        return cls(tree, tuple((leaf.shape, leaf.dtype) for leaf in leaves))

    @property
    def rows(self) -> int:
        return sum(math.prod(shape) for shape, _ in self.leaves)

    def first(self, count: int) -> tuple["Layout", list[int]]:
        """The layout with only the first `count` entries of each leaf, and the rows that hold them."""
        kept: list[int] = []
        leaves, row = [], 0
        for shape, dtype in self.leaves:
            leaves.append(((count, *shape[1:]), dtype))
            kept += range(row, row + count * math.prod(shape[1:]))
            row += math.prod(shape)
        return Layout(self.tree, tuple(leaves)), kept

    def example(self) -> Any:
        """One lane, as shapes without values."""
        return self.tree.unflatten(jax.ShapeDtypeStruct(*leaf) for leaf in self.leaves)

    def unpack(self, matrix: Words | Array) -> Any:
        """The pytree, with the lanes as the last axis of every leaf."""

        def leaves() -> Iterator[Words | Array]:
            row = 0
            for shape, dtype in self.leaves:
                yield matrix[row : (row := row + math.prod(shape))].view(dtype).reshape(*shape, -1)

        return self.tree.unflatten(leaves())


def pack(lanes: object, width: int) -> Any:
    """The inverse of `Layout.unpack`, in the array library of the leaves.

    With a width of 1, they need no lane axis.
    """
    leaves = jax.tree.leaves(lanes)
    return namespace(leaves).concatenate([leaf.reshape(-1, width).view(np.uint32) for leaf in leaves])
