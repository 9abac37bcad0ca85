"""Arrays with a place for every motor of a team, which holds its x − A, or FREE if it is not attached."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxmotors.compiler.arrays import batch_last, column, once, ordered_sum
from jaxmotors.models.cross_bridges.parts.shapes import ByMotor
from jaxmotors.models.motion.stream import Stream

FREE = 1e30

Constants = TypeVar("Constants")


class Offsets(NamedTuple):
    """A rule that is applied here gets its `constants`, the team (0 up, 1 down) and a whole array of offsets.

    It must use no other value that differs between vesicles.
    """

    up: ByMotor
    down: ByMotor

    def updated(
        self,
        rule: Callable[[Constants, int, ByMotor, Array, ByMotor], ByMotor],
        constants: Constants,
        stream: Stream,
        move: Array,
    ) -> "Offsets":
        """The offsets after a move and then `rule`, which also gets each motor's number and a uniform
        number.
        """

        @batch_last
        def update(offsets: Offsets, constants: Constants, stream: Stream, move: Array) -> Offsets:
            number = column(len(offsets.up), move)
            moved, chances = (offsets.up - move, offsets.down + move), stream.uniform(number)
            return once(
                Offsets(*(rule(constants, side, moved[side], number, chances[side]) for side in (0, 1)))
            )

        return update(self, constants, stream, once(move))

    def net(self, rule: Callable[[Constants, int, ByMotor], ByMotor], constants: Constants) -> Array:
        """The sum of `rule` over the attached up motors, less that over the attached down motors."""

        @batch_last
        def total(offsets: Offsets, constants: Constants) -> Array:
            up, down = (
                jnp.where(own < FREE, rule(constants, side, own), 0) for side, own in enumerate(offsets)
            )
            return ordered_sum(once(up - down))

        return total(self, constants)

    def counts(self) -> tuple[Array, Array]:
        up, down = (ordered_sum((offsets < FREE).astype(jnp.float32)) for offsets in self)
        return up, down
