"""A sorted array of fixed size, padded with a huge value, that changes by one element at a time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmotors.numerics import batch_last

EMPTY = 1e30
NOWHERE = 2**30


class Edit(NamedTuple):
    """Insert `value` (unless EMPTY) or drop the index `removed` (unless NOWHERE); then lower every value by `shift`."""

    value: Array
    removed: Array
    shift: Array


@batch_last
def edited(values: Array, edit: Edit) -> Array:
    """The array after `edit`."""
    wall = jnp.full_like(values[:1], EMPTY)
    padded = jnp.concatenate([-wall, values, wall])
    before, same, after = padded[:-2], padded[1:-1], padded[2:]
    position = jax.lax.broadcasted_iota(jnp.int32, values.shape, 0)
    return jnp.where(position < edit.removed, jnp.minimum(same, jnp.maximum(before, edit.value)), after) - edit.shift
