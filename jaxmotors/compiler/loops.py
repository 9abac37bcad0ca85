"""The loop over the steps of a block, arranged for the device that runs it."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.compiler import forms
from jaxmotors.compiler.arrays import STATE_ROWS, is_short, once
from jaxmotors.compiler.forms import Form

Constants = TypeVar("Constants")
Carry = TypeVar("Carry")
Taken = TypeVar("Taken")
_Turn: TypeAlias = Callable[[Carry, Array], tuple[Carry, list[Taken]]]


def _barrier(values: Carry) -> Carry:
    """A short array crosses it row by row, so that no kernel has to join the rows.

    Any other crosses it flat, or the compiler might store it with the batch first, and turn it at each step.
    """

    def crossing(own: Array) -> Array | list[Array]:
        return list(own) if own.ndim == 2 and is_short(own, STATE_ROWS) else own.ravel()

    held = jax.lax.optimization_barrier(jax.tree.map(crossing, values))
    joined: Carry = jax.tree.map(lambda own, crossed: jnp.asarray(crossed).reshape(own.shape), values, held)
    return joined


def scan_steps(
    step: Callable[[Constants, Carry, Array], tuple[Carry, Taken]],
    settle: Callable[[Carry], Carry],
    constants: Constants,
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

    @jax.jit  # It is traced once, however often it is used.
    def one_step(carry: Carry, first: Array, offset: Array) -> tuple[Carry, Taken]:
        # Or what all steps work out from the constants would be stored, and a kernel has few arguments.
        own, offset = (
            jax.lax.optimization_barrier((constants, offset)) if accelerator else (constants, offset)
        )
        return barrier(step(own, carry, first + offset))

    settled = jax.jit(lambda carry: barrier(settle(carry))) if accelerator else settle
    example = jax.eval_shape(one_step, carry, jnp.uint32(0), jnp.uint32(0))[1]

    def turn(carry: Carry, first: Array) -> tuple[Carry, list[Taken]]:
        steps = []
        for offset in range(per_turn):
            carry, taken = one_step(carry, first, np.uint32(offset))
            if (offset + 1) % group == 0:
                carry = settled(carry)
            steps.append(taken)
        return carry, steps

    return (_in_one_array if accelerator else _field_by_field)(turn, carry, example, size, per_turn)


def _in_one_array(
    turn: _Turn[Carry, Taken], carry: Carry, example: Taken, size: int, per_turn: int
) -> tuple[Carry, Taken]:
    """A GPU then writes all of a turn's steps with one kernel."""
    leaves, tree = jax.tree.flatten(example)

    def joined(carry: Carry, first: Array) -> tuple[Carry, Array]:
        carry, steps = turn(carry, first)
        return carry, jnp.concatenate(jax.tree.leaves(steps))

    carry, history = jax.lax.scan(joined, carry, jnp.arange(0, size, per_turn, dtype=jnp.uint32))
    history = history.reshape(size, len(leaves), -1)
    return carry, jax.tree.unflatten(tree, [history[:, index] for index in range(len(leaves))])


def _field_by_field(
    turn: _Turn[Carry, Taken], carry: Carry, example: Taken, size: int, per_turn: int
) -> tuple[Carry, Taken]:
    """A CPU then has no fields to copy apart afterwards. It writes a flat array in vectors."""

    def recorded(number: Array, both: tuple[Carry, Taken]) -> tuple[Carry, Taken]:
        def written(history: Array, *steps: Array) -> Array:
            rows = once(jnp.concatenate(steps))
            return jax.lax.dynamic_update_slice(
                history, rows, [number * len(rows)], allow_negative_indices=False
            )

        carry, steps = turn(both[0], number * per_turn)
        return carry, jax.tree.map(written, both[1], *steps)

    # Blanks that were all alike would be filled once and then copied, which is slower.
    leaves, tree = jax.tree.flatten(example)
    blanks = [jnp.full(size * leaf.size, index, leaf.dtype) for index, leaf in enumerate(leaves)]
    begin = carry, jax.tree.unflatten(tree, blanks)
    carry, history = jax.lax.fori_loop(jnp.uint32(0), jnp.uint32(size // per_turn), recorded, begin)
    return carry, jax.tree.map(lambda flat: flat.reshape(size, -1), history)
