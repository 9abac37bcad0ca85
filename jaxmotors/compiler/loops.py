"""The loop over the steps of a block, arranged for the device that runs it."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler import forms
from jaxmotors.compiler.arrays import is_short, once
from jaxmotors.compiler.forms import Form

Carry = TypeVar("Carry")
Taken = TypeVar("Taken")


def _barrier(values: Carry) -> Carry:
    """A short array crosses it row by row, so that no kernel has to join the rows."""
    rows = jax.tree.map(lambda own: list(own) if own.ndim == 2 and is_short(own) else own, values)
    held = jax.lax.optimization_barrier(rows)
    joined: Carry = jax.tree.map(lambda _, own: jnp.asarray(own), values, held)
    return joined


def scan_steps(
    step: Callable[[Carry, Array], tuple[Carry, Taken]],
    settle: Callable[[Carry], Carry],
    carry: Carry,
    size: int,
    group: int,
    accelerator_turn: int,
) -> tuple[Carry, Taken]:
    """Like `lax.scan` over the step numbers below `size`, where each step gives one float32 for each lane and
    field.

    The carry is settled after each `group` of steps. With two to a turn of the loop, the state alternates
    between two buffers and is never copied.
    """
    accelerator = forms.current() is Form.ACCELERATOR
    per_turn = min(size, accelerator_turn) if accelerator else group
    # Between two barriers, a GPU's compiler makes one kernel of all that a step does for each lane.
    barrier: Callable[..., Any] = _barrier
    if not accelerator:
        barrier = once if group > 1 else lambda values: values
    one_step = jax.jit(
        lambda carry, number: barrier(step(carry, number))
    )  # traced once, however often it is used
    settled = jax.jit(lambda carry: barrier(settle(carry))) if accelerator else settle
    leaves, tree = jax.tree.flatten(jax.eval_shape(one_step, carry, jnp.uint32(0))[1])

    def turn(carry: Carry, first: Array) -> tuple[Carry, Array]:
        steps = []
        for offset in range(per_turn):
            carry, taken = one_step(carry, first + offset)
            if (offset + 1) % group == 0:
                carry = settled(carry)
            steps.append(taken)
        # As one array, a turn's steps are written by one kernel on a GPU, and in vectors on a CPU.
        return carry, once(jnp.concatenate(jax.tree.leaves(steps)))

    carry, history = jax.lax.scan(turn, carry, jnp.arange(0, size, per_turn, dtype=jnp.uint32))
    history = history.reshape(size, len(leaves), -1)
    return carry, jax.tree.unflatten(tree, [history[:, index] for index in range(len(leaves))])
