"""Compile with JAX's documented interface alone."""

from collections.abc import Callable
from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array
from jax.stages import Compiled

Role = Literal["start", "chunk", "cheap chunk"]
"""What a program does: it starts trials, or advances them by heavy or by cheap steps."""

# Older releases drop `optimization_barrier` on a CPU before they fuse, which makes a step 50 times slower.
_BARRIERS_HOLD = jax.__version_info__ >= (0, 11, 1)


def options() -> str:
    return ""


def once(values: list[Array]) -> list[Array]:
    """Keep a CPU's compiler from fusing what makes `values` into what uses them."""
    return jax.lax.optimization_barrier(values) if _BARRIERS_HOLD or not values else _through_a_branch(values)


@jax.custom_batching.custom_vmap
def _through_a_branch(values: list[Array]) -> list[Array]:
    """`values`, by way of a branch that is always taken, which the compiler cannot know."""
    first = jax.lax.stop_gradient(jnp.ravel(values[0])[0]).real.astype(jnp.float32)
    return jax.lax.cond(
        (first < 1) | ~(first < 0), list, lambda kept: list(map(jnp.zeros_like, kept)), values
    )


@_through_a_branch.def_vmap
def _one_branch_for_all(
    size: int, batched: list[list[bool]], values: list[Array]
) -> tuple[list[Array], list[bool]]:
    def moved(values: list[Array], source: int, target: int) -> list[Array]:
        return [
            jnp.moveaxis(value, source, target) if has else value
            for value, has in zip(values, *batched, strict=True)
        ]

    return moved(_through_a_branch(moved(values, 0, -1)), -1, 0), batched[0]


def lower(function: Callable[..., object], inputs: tuple[object, ...], role: Role) -> Callable[[], Compiled]:
    """Trace `function` now. The result compiles it, and may be called from another thread."""
    return jax.jit(function).lower(*inputs).compile
