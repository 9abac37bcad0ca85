"""The two scales on which legs vary smoothly: one for the drag, and one for distance."""

import numpy as np

from jaxmotors.milestoning.legs import RUN_UP, Memory, check_legs_have_meaning
from jaxmotors.numerics import Floats, Real
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan

_LEAST_SPACING = 2
"""In memory lengths."""


class Scales:
    """For one set of motors, at every drag from nearly none to the one at which the vesicle stalls.

    Attributes:
        plan: with that range of drags.
        patience: the seconds after which a leg counts as stalled.
    """

    def __init__(self, motors: Parameters) -> None:
        plain = Memory(Plan(motors))
        self._friction, rate = plain.friction, plain.plan.event_rate()
        # Below this drag the vesicle comes to rest between two events, so a still lower one changes little.
        self._least_felt = max(plain.friction / plain.lifetime / rate, 1e-9) if rate else 1e-9
        lowest = Plan(motors.replace(drag=1e-3 * self._least_felt))
        check_legs_have_meaning("agents", lowest)
        self.plan = lowest.up_to(0.98 * lowest.curve.stall_drag)
        self.memory, self._widest = Memory(self.plan), 1.0
        drags = np.geomspace(*self.plan.drags, 100)
        self._widest = float(np.max(_LEAST_SPACING * self.memory.length(drags) / self.spacing(drags)))
        slowest = np.abs(self.plan.curve.velocities(drags[-1])).min()
        self.patience = float(max(2e5 / rate, 100 * self.spacing(drags[-1]) / slowest))

    def level(self, drag: Real) -> Floats:
        """ln(ζ + ζ0), where ζ0 is the least drag that the vesicle feels."""
        return np.log(np.asarray(drag) + self._least_felt)

    def drag(self, level: Real) -> Floats:
        return np.clip(np.exp(level) - self._least_felt, *self.plan.drags)

    def spacing(self, drag: Real) -> Floats:
        """Between milestones, in nm.

        Where the drag is high the memory is short and a shape changes it fastest.
        """
        return self._widest / np.sqrt(1 + np.asarray(drag) / self._friction)

    def run_up(self, drag: float) -> float:
        return float(min(RUN_UP * self.memory.length(drag), 1.5 * self.spacing(drag)))
