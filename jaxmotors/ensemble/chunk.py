"""What one compiled call does with a table of trials: start them, or advance them by many blocks.

A table is a matrix of 32-bit words with a column for each trial. Its rows are the ticket (the job's index and the
trial's number), the setup and the lane.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.ensemble.lanes import RUNNING, advance_block, start_lanes
from jaxmotors.ensemble.packing import Layout, pack
from jaxmotors.numerics import once
from jaxmotors.theory.landscape import Landscape

TICKET_ROWS = 2

_Carry = tuple[Any, Any, Any]
_slice = functools.partial(jax.lax.dynamic_slice, allow_negative_indices=False)
_update = functools.partial(jax.lax.dynamic_update_slice, allow_negative_indices=False)


class Rows(NamedTuple):
    """The layouts in a table."""

    setup: Layout
    lane: Layout

    @property
    def status(self) -> int:
        """The row at which the lanes begin. The next one counts their blocks."""
        return TICKET_ROWS + self.setup.rows

    @property
    def total(self) -> int:
        return self.status + self.lane.rows

    def unpack(self, table: Any) -> tuple[Any, Any]:
        return self.setup.unpack(table[TICKET_ROWS : self.status]), self.lane.unpack(table[self.status :])


def start(rows: Rows, heads: Array, landscape: Landscape | None) -> Array:
    """The table that begins with these tickets and setups."""
    lanes = start_lanes(rows.setup.unpack(heads[TICKET_ROWS:]), landscape, heads[1])
    return jnp.concatenate([heads, pack(lanes, heads.shape[1])])


def advance_all(rows: Rows, table: Array, landscape: Landscape | None, blocks: Any) -> tuple[Array, Any]:
    """The table after `blocks` more blocks, and every step taken if the observer streams them.

    Unless it does, `blocks` may be traced.
    """
    setups, lanes = rows.unpack(table)

    def block(lanes: Any, _: None = None) -> Any:
        return advance_block(setups, landscape, lanes)

    if setups.observer.streams:
        lanes, streamed = jax.lax.scan(block, lanes, length=blocks)
    else:
        lanes, streamed = jax.lax.fori_loop(np.int32(0), blocks, lambda _, lanes: block(lanes)[0], lanes), None
    return jnp.concatenate([table[: rows.status], pack(lanes, table.shape[1])]), streamed


def advance_in_turn(
    rows: Rows, table: Array, landscape: Landscape | None, width: int, blocks: Array, filled: Array, least: Array
) -> tuple[Array, Array]:
    """Advance the first `width` columns, and after each block swap any that have stopped for the next that wait.

    Only the first `filled` columns are trials. It ends after `blocks` blocks, or once fewer than `least` trials
    are under way, and returns the table and the blocks done.
    """
    lane, top = jnp.arange(width, dtype=jnp.int32), np.int32(0)

    def running(table: Array) -> Array:
        return table[rows.status, :width] == RUNNING

    def first_stopped(table: Array) -> Array:
        return jnp.min(jnp.where(running(table), width, lane))

    def swap(carry: _Carry) -> _Carry:
        table, stopped, waiting = carry
        # Read as one array before either is written, or the compiler would copy the whole table.
        pair = once(jnp.stack([_slice(table, (top, place), (rows.total, 1)) for place in (stopped, waiting)]))
        table = _update(_update(table, pair[0], (top, waiting)), pair[1], (top, stopped))
        return table, first_stopped(table), waiting + 1

    def turn(carry: _Carry) -> _Carry:
        table, waiting, done = carry
        setups, lanes = rows.unpack(table[:, :width])
        lanes, _ = advance_block(setups, landscape, lanes)
        table = _update(table, pack(lanes, width), (np.int32(rows.status), top))
        table, _, waiting = jax.lax.while_loop(
            lambda carry: (carry[1] < width) & (carry[2] < filled), swap, (table, first_stopped(table), waiting)
        )
        return table, waiting, done + 1

    def goes_on(carry: _Carry) -> Array:
        return (carry[2] < blocks) & (jnp.sum(running(carry[0]) & (lane < filled), dtype=jnp.int32) >= least)

    table, _, done = jax.lax.while_loop(goes_on, turn, (table, jnp.int32(width), jnp.int32(0)))
    return table, done
