"""The attached motors of both teams, in one sorted array of fixed size.

Each motor is held as its *stop*: the displacement of the vesicle that would make it yield, in nm. That is x −
B for an up motor and B − x for a down motor. So in ascending order the up motors come first, the next to
yield on each side are neighbours, and a move shifts every stop alike. Slot numbers and counts are whole
numbers in float32.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler import forms
from jaxmotors.compiler.arrays import as_index, batch_last, column, once, ordered_sum, pick, shifted
from jaxmotors.compiler.forms import Form
from jaxmotors.models.cross_bridges.parts.shapes import BySlot, FlagsBySlot
from jaxmotors.numerics import choose

EMPTY = 1e30
"""The stop of an unused slot."""
NEW, NOBODY = 1e9, -1.0
"""In place of a slot: a motor that attaches, and no motor at all."""


class Event(NamedTuple):
    """A motor of one `team`, +1 for up and −1 for down, attaches or leaves its `slot`, where it has this
    `stop`.
    """

    team: Array
    slot: Array
    stop: Array

    @property
    def attaches(self) -> Array:
        return self.slot == NEW

    @property
    def is_up(self) -> Array:
        return self.team > 0

    def replaced_by(self, other: "Event", condition: Array) -> "Event":
        return once(choose(condition, other, self))

    def only_if(self, condition: Array) -> "Event":
        return self._replace(slot=once(jnp.where(condition, self.slot, NOBODY)))


class _Edit(NamedTuple):
    """Insert `value` (unless EMPTY) or drop the slot `removed` (unless NEW); then lower every value by
    `shift`.
    """

    value: Array
    removed: Array
    shift: Array

    def applied(self, before: Array, same: Array, after: Array, slot: Array) -> Array:
        """The new value in `slot`, from the old ones in and beside it."""
        kept = jnp.minimum(same, jnp.maximum(before, self.value))
        return jnp.where(slot < self.removed, kept, after) - self.shift


class Slots(NamedTuple):
    """The sorted stops, and how many of them belong to each team.

    Attributes:
        walled: the stops between −EMPTY and EMPTY, so that an edit needs no special case at either end.
        pending: edits that `stops` does not show yet. On an accelerator, `settled` makes several in one pass.
    """

    walled: Array
    up: Array
    down: Array
    pending: tuple[_Edit, ...] = ()

    @classmethod
    def of(cls, up_stops: BySlot, down_stops: BySlot, up: Array, down: Array) -> "Slots":
        """Slots with `up` of the first stops and `down` of the second. No place is taken from both."""
        slot, wall = jnp.arange(len(up_stops), dtype=jnp.float32), jnp.full(1, EMPTY, jnp.float32)
        stops = jnp.where(slot < up, up_stops, jnp.where(slot < up + down, down_stops, EMPTY))
        return cls(jnp.concatenate([-wall, jnp.sort(stops), wall]), up, down)

    @property
    def stops(self) -> BySlot:
        return self.walled[1:-1]

    @property
    def size(self) -> int:
        return len(self.walled) - 2

    @property
    def attached(self) -> Array:
        return self.up + self.down

    @property
    def overflowed(self) -> Array:
        return self.attached > self.size

    @property
    def members(self) -> tuple[FlagsBySlot, FlagsBySlot]:
        """Which slots hold each team."""
        slot = jnp.arange(self.size, dtype=jnp.float32)
        return slot < self.up, (slot >= self.up) & (slot < self.attached)

    def totals(self, up_values: BySlot, down_values: BySlot) -> tuple[Array, Array]:
        """For each team, the sum over its motors of a value for each slot."""
        is_up, is_down = self.members
        return ordered_sum(jnp.where(is_up, up_values, 0)), ordered_sum(jnp.where(is_down, down_values, 0))

    def event(self, attaches_up: Array, attaches: Array, rank: Array) -> Event:
        """An attachment, or else the detachment of the motor whose slot is the whole part of `rank`."""
        slot = once(jnp.where(attaches, NEW, jnp.minimum(jnp.floor(jnp.maximum(rank, 0)), self.attached - 1)))
        return Event(_sign(attaches_up | (slot < self.up)), slot, self._stop_in(slot))

    def next_to_yield(self, rising: Array) -> Event:
        """The yield of the losing team's most stretched motor.

        If that team has none, its stop is never reached.
        """
        slot = jnp.where(rising, self.up, self.up - 1)
        stop = jnp.where(jnp.where(rising, self.down, self.up) > 0, self._stop_in(slot), EMPTY)
        return Event(_sign(~rising), slot, once(stop))

    def after(self, move: Array, event: Event, new_stop: Array) -> "Slots":
        """The slots after a move and then the event. A motor that attaches gets `new_stop`."""
        # An overflow freezes the counts, so that it shows however much later they are looked at.
        change = jnp.where(self.overflowed | (event.slot < 0), 0, _sign(event.attaches))
        edit = _Edit(
            jnp.where(event.attaches, new_stop + move, EMPTY),
            jnp.where(event.slot < 0, NEW, event.slot),
            move,
        )
        change, edit = once((change, edit))
        up, down = self.up + jnp.where(event.is_up, change, 0), self.down + jnp.where(event.is_up, 0, change)
        slots = Slots(self.walled, up, down, (*self.pending, edit))
        return slots if forms.current() is Form.ACCELERATOR else slots.settled()

    def settled(self) -> "Slots":
        return Slots(_all_through(self.pending, self.walled), self.up, self.down) if self.pending else self

    def _stop_in(self, slot: Array) -> Array:
        """An arbitrary number, if there is no such slot."""
        index, reach = as_index(slot), len(self.pending)
        window = [pick(self.walled, index + 1 + offset) for offset in range(-reach, reach + 1)]
        if self.pending:
            window = [
                jnp.where(slot < -offset, -EMPTY, jnp.where(slot < self.size - offset, value, EMPTY))
                for offset, value in enumerate(window, -reach)
            ]
        return _through(self.pending, window, slot)


def _sign(positive: Array) -> Array:
    return jnp.where(positive, jnp.float32(1), jnp.float32(-1))


@batch_last
def _all_through(edits: tuple[_Edit, ...], walled: Array) -> Array:
    window = [shifted(walled, offset) for offset in range(-len(edits), len(edits) + 1)]
    return _through(edits, window, column(len(walled), edits[0].shift).astype(jnp.float32) - 1)


def _through(edits: tuple[_Edit, ...], window: list[Array], slot: Array) -> Array:
    """The value in `slot` after `edits`, from the values before them, as far to each side as there are
    edits.
    """
    for edit in edits:
        middle = len(window) // 2
        window = [
            edit.applied(window[i - 1], window[i], window[i + 1], slot + (i - middle))
            for i in range(1, 2 * middle)
        ]
    return window[0]
