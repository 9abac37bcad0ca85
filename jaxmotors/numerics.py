"""Small array tools shared by the theory, the models and the runner."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental.scheduling_groups import xla_metadata_call
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

T = TypeVar("T")


def namespace(*trees: Any) -> Any:
    """jax.numpy if any value belongs to JAX, else NumPy.

    One formula then serves `jit` and `grad`, and plain floats in double precision without a compilation.
    """
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def single(tree: T) -> T:
    """Every value in float32, the precision of the kernels whether or not 64-bit mode is on."""
    return jax.tree.map(lambda leaf: namespace(leaf).asarray(leaf, np.float32), tree)


def static(default: Any = dataclasses.MISSING) -> Any:
    """A field of a `pytree` class that is compiled in."""
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass whose fields JAX traces."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True)(cls))


# For a CPU, XLA drops `optimization_barrier` before it fuses. An empty call that is never inlined takes its place.
_once = Primitive("once")
_once.def_impl(lambda value: value)
_once.def_abstract_eval(lambda value: value)
ad.deflinear2(_once, lambda cotangent, _: [cotangent])
batching.defvectorized(_once)
mlir.register_lowering(_once, mlir.lower_fun(jax.lax.optimization_barrier, False))
mlir.register_lowering(_once, mlir.lower_fun(xla_metadata_call(lambda value: value, inlineable="false"), False), "cpu")


def once(values: T) -> T:
    """Have the compiler store `values`, where it would recompute them inside each of their users."""
    return jax.tree.map(_once.bind, values)


def batch_last(function: Callable[..., T]) -> Callable[..., T]:
    """Under `vmap`, call `function` once with the batch as the last axis of every argument.

    The function must be written for that: its arrays' own axes come first, and the rest broadcast.
    `vmap` alone moves the batch to the front. Kept last, it lets the compiler vectorise across vesicles,
    which is several times faster than along each vesicle's short arrays.
    """
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(size: int, batched: Any, *arguments: Any) -> tuple[Any, Any]:
        def last(value: Array, has_batch: bool) -> Array:
            return jnp.moveaxis(value if has_batch else jnp.broadcast_to(value, (size, *jnp.shape(value))), 0, -1)

        results = wrapped(*jax.tree.map(last, list(arguments), list(batched)))
        return jax.tree.map(lambda value: jnp.moveaxis(value, -1, 0), results), jax.tree.map(lambda _: True, results)

    return functools.wraps(function)(lambda *arguments: wrapped(*arguments))  # a function, to serve as a method


def column(size: int, scalar: Array) -> Array:
    """0 to size − 1, with room for the batch axes that a vesicle's `scalar` has inside `batch_last`."""
    return jax.lax.broadcasted_iota(jnp.int32, (size, *jnp.shape(scalar)), 0)


@batch_last
def pick(values: Array, index: Array) -> Array:
    """`values[index]` for a vector of values. An index outside it gives an arbitrary element."""
    lanes = math.prod(values.shape[1:])
    lane = jnp.arange(lanes, dtype=jnp.int32).reshape(values.shape[1:])
    # The look-up itself is scalar, so it gets its places ready made. XLA clamps them, in one step if unsigned.
    places = once((index * lanes + lane).astype(jnp.uint32))
    return values.ravel().at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)


def fold(combine: Callable[[Array, Array], Array], values: Array) -> Array:
    """Reduce the first axis, whose length is a power of two, by combining its halves."""
    while (half := len(values) // 2) > 0:
        values = combine(values[:half], values[half:])
    return values[0]


@batch_last
def ordered_sum(values: Array) -> Array:
    """The sum over the first axis, rounded alike at any batch width and with any trailing zeros.

    `jnp.sum` leaves the order of the additions to the compiler.
    """
    if len(values) == 1:
        return values[0]
    half = 1 << (len(values) - 1).bit_length() >> 1
    rest = len(values) - half
    return fold(jnp.add, jnp.concatenate([values[:rest] + values[half:], values[rest:half]]))


class Total(NamedTuple):
    """A running sum in float32 that keeps what rounding drops (Knuth's two-sum)."""

    value: Any
    remainder: Any

    def plus(self, increment: Array) -> "Total":
        increment = increment + self.remainder
        value = self.value + increment
        taken = value - self.value
        return Total(value, (self.value - (value - taken)) + (increment - taken))

    def until(self, target: Any) -> Array:
        """What is left to add to reach `target`."""
        return (target - self.value) - self.remainder

    def double(self) -> np.ndarray:
        """The sum on the host, in double precision."""
        return np.asarray(self.value, float) + np.asarray(self.remainder, float)
