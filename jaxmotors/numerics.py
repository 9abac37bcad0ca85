"""Small numerical tools shared by the theory, the models and the runner."""

import dataclasses
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmotors.compiler.arrays import batch_last as batch_last
from jaxmotors.compiler.arrays import once as once
from jaxmotors.versions import watch

T = TypeVar("T")

Floats: TypeAlias = NDArray[np.floating]
Integers: TypeAlias = NDArray[np.integer]
Flags: TypeAlias = NDArray[np.bool_]
Real: TypeAlias = float | Floats | Array
"""A number or an array of them, from Python, NumPy or JAX."""


def _are_plain(trees: tuple[object, ...]) -> bool:
    """A quick look, which spares most calls a search for JAX's arrays."""
    return {np.ndarray, np.float64, float, int}.issuperset(map(type, trees))


def namespace(*trees: object) -> ModuleType:
    """jax.numpy if any value belongs to JAX, else NumPy.

    One formula then serves `jit` and `grad`, and plain floats in double precision without a compilation.
    """
    if _are_plain(trees):
        return np
    return jnp if any(isinstance(leaf, Array) for leaf in jax.tree.leaves(trees)) else np


def is_traced(*trees: object) -> bool:
    """Whether any value is unknown because JAX is tracing it."""
    try:
        for leaf in () if _are_plain(trees) else jax.tree.leaves(trees):
            if isinstance(leaf, Array):
                np.asarray(leaf)
    except jax.errors.TracerArrayConversionError:
        return True
    return False


def single(tree: T) -> T:
    """Every value in float32, the precision of the kernels whether or not 64-bit mode is on."""
    return jax.tree.map(lambda leaf: namespace(leaf).asarray(leaf, np.float32), tree)


def choose(condition: Array, chosen: T, otherwise: T) -> T:
    """`jnp.where` for whole records."""
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), chosen, otherwise)


def static() -> Any:
    """A field of a `pytree` class that is compiled in."""
    return dataclasses.field(metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass whose fields JAX traces."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True)(cls))


class Total(NamedTuple):
    """A running sum in float32 that keeps what rounding drops (Knuth's two-sum)."""

    value: Array
    remainder: Array

    def plus(self, increment: Array) -> "Total":
        increment = increment + self.remainder
        value = self.value + increment
        taken = value - self.value
        return Total(value, (self.value - (value - taken)) + (increment - taken))

    def until(self, target: Real) -> Array:
        """What is left to add to reach `target`."""
        return -(self.value - target) - self.remainder

    def double(self) -> Floats:
        """The sum on the host, in double precision."""
        return np.asarray(self.value, float) + np.asarray(self.remainder, float)


watch(__name__)
