"""The two axes on which legs vary smoothly: one for the drag, and one for distance."""

import copy

import numpy as np

from jaxmotors.errors import InputError, RegimeError
from jaxmotors.methods.case import Case
from jaxmotors.methods.milestoning.legs import RUN_UP, is_symmetric, memory_for_legs, patience
from jaxmotors.models.plan import Plan
from jaxmotors.models.theory import Memory
from jaxmotors.numerics import Floats, Real
from jaxmotors.parameters.parameters import Parameters

_LEAST_SPACING, _LEAST_JITTERS = 2, 6
"""In memory lengths. A vesicle that makes no runs needs more of them to outlast the memory."""
_ROUGH_DRAGS = 1e-5, 10.0
"""The range at a temperature, in pN·s/nm. There the vesicle feels any drag, and diffuses at any."""
_CREEPING = 50
"""The range for motors that make no runs, in multiples of their own friction."""
TIGHTER = 10
"""A ruler for tight necks reaches so many times the drag."""


class Ruler:
    """For a case's model, motors and temperature, at every drag that an atlas covers.

    A `tight` one goes on to drags at which the vesicle makes no runs. Its milestones are closer there.

    Attributes:
        arrivals: the directions that need legs of their own.
        case: whose plan has that range of drags.
        usual_drag: the greatest that it would cover if it were not tight.
        holds_below: whether a lower drag than the least acts just as that does.
        patience: the seconds after which a leg counts as stalled.
    """

    def __init__(self, case: Case, tight: bool = False) -> None:
        if case.plan.along:
            raise RegimeError("legs at unlike places cannot be pooled")
        params = case.plan.motors.replace(temperature=case.plan.temperature)
        plain = _memory_of(case.under(Plan(params)))
        self.arrivals = (1,) if is_symmetric(case) else (1, -1)
        self.is_rough, self._friction = case.plan.warm, plain.friction
        if self.is_rough:
            self._least_felt, self._friction = 0.0, max(plain.friction, 0.01)
            lowest, highest, runs = Plan(params.replace(drag=_ROUGH_DRAGS[0])), _ROUGH_DRAGS[1], False
        else:
            # Below this drag the vesicle comes to rest between two events, so a lower one changes little.
            self._least_felt = max(plain.friction / plain.time / max(plain.event_rate, 1e-9), 1e-9)
            lowest = Plan(params.replace(drag=1e-3 * self._least_felt))
            slowest = _memory_of(case.under(lowest))
            down, up = slowest.velocities(lowest.drags[0])
            if bool(down) != bool(up):
                raise RegimeError(
                    "these motors move the vesicle only one way, so no leg arrives the other way"
                )
            runs = bool(up)
            highest = 0.98 * slowest.running_drag if runs else _CREEPING * plain.friction
        self.is_tight, self.usual_drag = tight, highest
        self._jittering = highest / 4 if tight and not self.is_rough else np.inf
        if tight:
            highest, runs = TIGHTER * highest, False
        self.holds_below = not self.is_rough
        # A fixed step is stable only above some drag.
        while not _builds(case.under(lowest)) and 30 * lowest.drags[0] < highest:
            lowest, self.holds_below = Plan(params.replace(drag=2 * lowest.drags[0])), False
        self.case = case.under(lowest.up_to(highest))
        if not _builds(self.case):
            raise RegimeError(f"with these options, {case.model} cannot run at the atlas's drags")
        self.plan, self.memory, self._widest = self.case.plan, _memory_of(self.case), 1.0
        drags = np.geomspace(*self.plan.drags, 100)
        least = np.maximum(
            _LEAST_SPACING * self.memory.length(drags),
            0 if runs else _LEAST_JITTERS * self.memory.jitter(drags),
        )
        self._widest = float(np.max(least / self.spacing(drags)))
        distance = float(self.spacing(highest)) * (10 if self.is_rough else 1)  # A rough leg always ends.
        self.patience = patience(self.memory, distance, highest) * (TIGHTER if tight else 1)

    def for_motors(self, params: Parameters) -> "Ruler":
        """The same axes, for legs of slightly different motors."""
        other = copy.copy(self)
        other.plan = Plan(params).up_to(float(self.plan.drags[1]))
        other.case = self.case.under(other.plan)
        other.memory = _memory_of(other.case)
        return other

    def level(self, drag: Real) -> Floats:
        """ln(ζ + ζ0), where ζ0 is the least drag that the vesicle feels."""
        return np.log(np.asarray(drag) + self._least_felt)

    def drag(self, level: Real) -> Floats:
        return np.clip(np.exp(level) - self._least_felt, *self.plan.drags)

    def spacing(self, drag: Real) -> Floats:
        """Between milestones, in nm.

        Where the drag is high the memory is short and a shape changes it fastest. A vesicle that only
        jitters goes as far as 1/ζ in a given time, so there all legs cost the same.
        """
        return self._widest / np.sqrt(1 + np.asarray(drag) / self._friction) * self.closeness(drag)

    def closeness(self, drag: Real) -> Floats:
        """The spacing as a share of the usual one."""
        return 1 / np.sqrt(1 + np.asarray(drag) / self._jittering)

    def run_up(self, drag: Real) -> Floats:
        return np.minimum(RUN_UP * self.memory.length(drag), 1.5 * self.spacing(drag))


def _builds(case: Case) -> bool:
    try:
        case.build()
    except InputError:
        return False
    return True


def _memory_of(case: Case) -> Memory:
    memory = memory_for_legs(case)
    if memory is None:
        raise RegimeError(f"{case.model} is not known to forget its past, as short legs need")
    return memory
