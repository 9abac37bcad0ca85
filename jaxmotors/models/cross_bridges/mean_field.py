"""The mean-field equation of motion without noise: every trial is alike."""

from typing import Self

from jaxmotors.models.cross_bridges.langevin import Langevin, checked_step
from jaxmotors.models.kernel import Conditions, Options
from jaxmotors.models.motion.stream import Stream
from jaxmotors.numerics import pytree, single


@pytree
class MeanField(Langevin):
    caveat = (
        "mean-field has no noise, so its vesicle never reverses, and its probability is always 0 or 1. For "
        "results, use agents."
    )
    random = False

    @classmethod
    def build(  # type: ignore[override]
        cls, conditions: Conditions, *, dt: float | None = None, mass: float = 1.0
    ) -> tuple[Self, Options]:
        dt = checked_step(conditions, mass, dt, 0.003, 0.0)
        return single(cls(conditions.params, mass, 0.0, dt, conditions.velocity)), {"dt": dt, "mass": mass}

    def kick(self, stream: Stream) -> float:
        return 0.0
