"""The mean-field equation of motion without noise: every trial is alike."""

from typing import Self

from jaxmotors.cross_bridges.models.langevin import Langevin, checked_step
from jaxmotors.kernel.interface import Conditions, Options
from jaxmotors.kernel.stream import Stream
from jaxmotors.numerics import pytree, single


@pytree
class MeanField(Langevin):
    random = False

    @classmethod
    def build(  # type: ignore[override]
        cls, conditions: Conditions, *, dt: float | None = None, mass: float = 1.0
    ) -> tuple[Self, Options]:
        dt = checked_step(conditions, mass, dt, 0.003, 0.0)
        return single(cls(conditions.params, mass, 0.0, dt, conditions.velocity)), {"dt": dt, "mass": mass}

    def kick(self, stream: Stream) -> float:
        return 0.0
