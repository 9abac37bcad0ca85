"""Array operations in the shapes that compile to fast code. Data structures use them; physics should not."""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxmotors.compiler import forms
from jaxmotors.compiler.forms import Form

T = TypeVar("T")
P = ParamSpec("P")
FEW_ROWS = 24
"""Up to so many, the rows of a vesicle's array are taken one by one where that is quicker."""
STATE_ROWS = 8
"""The same for an array of the state. Each row is then an argument of a GPU's kernel, which has few."""
_CLAMPS_WITH_SIGN = jax.__version_info__ < (0, 11, 1)
"""Such an XLA checks that even an unsigned index is not negative, unless it is too short to be."""


def once(values: T) -> T:
    """Have a CPU store `values`, where it would recompute them inside each of their users.

    On an accelerator that would cost a kernel launch, so there it does nothing.
    """
    form, (leaves, tree) = forms.current(), jax.tree.flatten(values)
    return values if form is Form.ACCELERATOR else jax.tree.unflatten(tree, forms.toolkit(form).once(leaves))


def batch_last(function: Callable[P, T]) -> Callable[P, T]:
    """Under `vmap`, call `function` once with the batch as the last axis of every argument.

    The function must be written for that: its arrays' own axes come first, and the rest broadcast.
    `vmap` alone moves the batch to the front. Kept last, it lets the compiler vectorise across vesicles,
    which is several times faster than along each vesicle's short arrays.
    """

    def rule(size: int, batched: list[Any], *arguments: Any) -> tuple[T, T]:
        def last(value: Array, has_batch: bool) -> Array:
            return jnp.moveaxis(
                value if has_batch else jnp.broadcast_to(value, (size, *jnp.shape(value))), 0, -1
            )

        with forms.usual_settings():  # A user's `vmap` calls this later, under the user's settings.
            results = call(*jax.tree.map(last, list(arguments), list(batched)))
        return jax.tree.map(lambda value: jnp.moveaxis(value, -1, 0), results), jax.tree.map(
            lambda _: True, results
        )

    def call(*arguments: Any) -> Any:
        # A new function each time, so that JAX cannot reuse a trace that was made in another form.
        wrapped = jax.custom_batching.custom_vmap(functools.partial(function))
        wrapped.def_vmap(rule)
        return wrapped(*arguments)

    call.takes_batches = True  # type: ignore[attr-defined]
    return cast(Callable[P, T], functools.wraps(function)(call))


def each_lane(function: Callable[P, T]) -> Callable[P, T]:
    """`function` for arrays whose last axis is the batch. `vmap` would trace a `batch_last` one twice."""
    return function if getattr(function, "takes_batches", False) else jax.vmap(function, -1, -1)


def is_short(values: Array, most: int = FEW_ROWS) -> bool:
    """Whether an accelerator takes its rows one by one. Work on arrays of one shape makes one kernel."""
    return forms.current() is Form.ACCELERATOR and len(values) <= most


def by_row(function: Callable[P, T], most: int = FEW_ROWS) -> Callable[P, T]:
    """For a function that treats every row of a vesicle's arrays alike, and mixes none. See `batch_last`."""

    def call(*arguments: Any) -> Any:
        array = max(jax.tree.leaves(arguments), key=jnp.ndim)
        if not is_short(array, most):
            return function(*arguments)  # type: ignore[call-arg]

        def row(index: int) -> Any:
            return jax.tree.map(lambda own: own[index] if own.ndim == array.ndim else own, arguments)

        results = [function(*row(index)) for index in range(len(array))]  # type: ignore[call-arg]
        return jax.tree.map(lambda *rows: jnp.stack(rows), *results)

    return cast(Callable[P, T], batch_last(functools.wraps(function)(call)))


def state_by_row(function: Callable[P, T]) -> Callable[P, T]:
    """The same, for one whose results are the next state."""
    return by_row(function, STATE_ROWS)


def only_if_any(needed: Array, update: Callable[[T], T], values: T) -> T:
    """`update(values)`, which must change nothing where it is not `needed`. Call it inside `batch_last`.

    A CPU skips the work if no lane needs it. An accelerator would spend longer on asking.
    """
    if forms.current() is Form.ACCELERATOR:
        return update(values)
    return jax.lax.cond(jnp.any(needed), update, lambda same: same, values)


def column(size: int, scalar: ArrayLike) -> Array:
    """0 to size − 1, with room for the batch axes that a vesicle's `scalar` has inside `batch_last`."""
    return jax.lax.broadcasted_iota(jnp.int32, (size, *jnp.shape(scalar)), 0)


def as_index(whole: Array) -> Array:
    """A whole number in float32, below 2²² in size, as int32.

    A conversion would spend time guarding its range.
    """
    return jax.lax.bitcast_convert_type(whole + 1.5 * 2**23, jnp.int32) - 0x4B400000


@batch_last
def pick(values: Array, index: Array) -> Array:
    """`values[index]` for a vector of values. An index outside it gives an arbitrary element."""
    lanes = math.prod(values.shape[1:])
    lane = jnp.arange(lanes, dtype=jnp.int32).reshape(values.shape[1:])
    # The look-up itself is scalar, so it is kept apart from its neighbours. XLA clamps it, in one step if
    # unsigned.
    places = once((index * lanes + lane).astype(jnp.uint32))
    flat = once(values.ravel())  # Or an older XLA works out a row and a lane from each place.
    if _CLAMPS_WITH_SIGN and forms.current() is Form.TUNED and len(flat) <= 2**16:
        places = places.astype(jnp.uint16)
    return once(flat.at[places].get(mode="promise_in_bounds", wrap_negative_indices=False))


def shifted(values: Array, offset: int) -> Array:
    """Row i is `values[i + offset]`, or the nearest row to that. Slices and pads are slower on a CPU."""
    if not offset:
        return values
    if forms.current() is Form.ACCELERATOR:
        rows = jnp.arange(len(values), dtype=jnp.int32) + offset
        return values.at[rows].get(mode="clip", wrap_negative_indices=False)
    known = np.clip(np.arange(len(values)) + offset, 0, len(values) - 1).astype(np.uint32)
    return values.at[known].get(mode="promise_in_bounds", wrap_negative_indices=False)


def look_up(table: ArrayLike, index: Array) -> Array:
    """`table[index]` for a table that all vesicles share. The index must be within it."""
    place = once(index.astype(jnp.uint32))  # As in `pick`, the scalar look-up is kept apart.
    return once(jnp.asarray(table).at[place].get(mode="promise_in_bounds", wrap_negative_indices=False))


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
    if is_short(values):
        rows = list(values)
        while half:
            rows = [*map(jnp.add, rows, rows[half:]), *rows[len(rows) - half : half]]
            half //= 2
        return rows[0]
    rest = len(values) - half
    return fold(jnp.add, jnp.concatenate([values[:rest] + values[half:], values[rest:half]]))


@batch_last
def running_sum(values: Array) -> Array:
    """The cumulative sum over the first axis, in a few passes that each reach four times as far."""
    reach = 1
    while reach < len(values):
        padded = jnp.concatenate([jnp.zeros((3 * reach, *values.shape[1:]), values.dtype), values])
        first, second, third, fourth = (padded[turn * reach :][: len(values)] for turn in range(4))
        values, reach = once((first + second) + (third + fourth)), 4 * reach
    return values


@batch_last
def landing(lengths: Array, point: Array) -> tuple[Array, Array]:
    """On which of some lengths, laid end to end, a point lands, and how far along it. Past the last is none.

    Trailing zeros change no rounding, unless they take the lengths past `FEW_ROWS`.
    """
    if len(lengths) > FEW_ROWS:
        ends = running_sum(lengths)
        rows = jnp.where(ends > point, column(len(lengths), point), len(lengths))
        row = once(jnp.min(rows, 0).astype(jnp.float32))
        return row, once(jnp.maximum(point - row_of(ends - lengths, row), 0))
    row, along, left = jnp.zeros_like(point), point, point
    for length in lengths:
        left = left - length
        row, along = jnp.where(left >= 0, row + 1, row), jnp.where(left >= 0, left, along)
    return once((row, along))


@batch_last
def row_of(values: Array, row: Array) -> Array:
    """`values[row]`, for a whole number in float32. A row outside them gives an arbitrary element."""
    if len(values) > FEW_ROWS:
        return pick(values, as_index(jnp.clip(row, 0, len(values) - 1)))
    found = values[0]
    for number in range(1, len(values)):
        found = jnp.where(row == number, values[number], found)
    return once(found)
