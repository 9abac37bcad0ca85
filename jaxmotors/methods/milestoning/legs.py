"""The kinds of leg, and how each begins."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.jobs import make_setup
from jaxmotors.ensemble.lanes import Setup
from jaxmotors.ensemble.observers.legs import LegObserver
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.methods.case import Case
from jaxmotors.methods.trials.limit import Limit
from jaxmotors.models.building import Built, checked_options, suggestion
from jaxmotors.models.table import MODELS
from jaxmotors.models.theory import Memory
from jaxmotors.numerics import Real

SPACING, RUN_UP = 10, 8
"""The defaults, in memory lengths."""


class LegKind(NamedTuple):
    """Legs that are alike. Distances are in nm.

    Attributes:
        direction: of the arrival at the milestone, ±1. It is 0 for a first leg, which starts there with no
            run-up.
        below, above: the distances to the two milestones at which it ends.
    """

    direction: int
    position: float
    below: float
    above: float
    run_up: float

    @property
    def span(self) -> float:
        """All that it may cover."""
        return self.below + self.above + 2 * self.run_up

    @property
    def mirrored(self) -> "LegKind":
        return LegKind(-self.direction, 0.0, self.above, self.below, self.run_up)


def patience(memory: Memory, distance: float, drag: Real) -> float:
    """The seconds that only a stalled vesicle needs for a distance: reversing at every chance is faster."""
    lengths = distance / float(memory.length(drag))
    return max(5 * memory.time * (lengths + lengths**2), 2e5 / max(memory.event_rate, 1 / memory.time))


def round_length(least: float) -> float:
    """The next of 1, 2, 2.5, 4, 5, 10, ..., so that common lengths are whole numbers of spacings."""
    unit = 10.0 ** math.floor(math.log10(least))
    return next(float(f"{step * unit:.3g}") for step in (1, 2, 2.5, 4, 5, 10) if step * unit >= 0.98 * least)


def check_random(case: Case) -> None:
    if not MODELS[case.model].random:
        raise InputError(
            f"legs must be random, and {case.model} has no noise, so one trial tells all; use direct "
            f"trials, or {suggestion(case.plan, condition=lambda other: other.random)}"
        )


def memory_for_legs(case: Case) -> Memory | None:
    """None if only whole trials can serve as legs."""
    check_random(case)
    memory = case.memory()
    if memory and not shortest_memory(case) > 0:
        raise RegimeError("milestoning cannot tell: nothing moves the vesicle, so no leg would end")
    return memory


def shortest_memory(case: Case) -> float:
    """In nm, where the vesicle is slowest."""
    return min(float(memory.length(case.plan.drags[1])) for memory in case.memories())


def is_symmetric(case: Case) -> bool:
    """Whether legs up and legs down are mirror images at a constant drag."""
    options = checked_options(case.model, case.options).values()
    differs_by_direction = any(isinstance(value, list) and value[0] != value[1] for value in options)
    return case.plan.symmetric and not differs_by_direction


def model_for(kind: LegKind, case: Case, memory: Memory | None, drag: float | None = None) -> Built:
    """The model as a leg of this kind begins. By default the drag is the plan's there.

    Any state would do before a run-up, which outlasts the memory. The model offers one that seldom fails.
    """
    start = beginning(kind)
    if kind.direction == 0 and drag is None:
        return case.build(start)
    if drag is None and not case.plan.varies:
        return case.build(start, "down" if kind.direction < 0 else "up")
    if case.plan.along:
        memory = case.memory_at(start)
    assert memory is not None
    if kind.direction == 0 and case.initial_velocity != "up":
        return case.build(start, case.plan.velocity(case.initial_velocity, drag or 0.0))
    down, up = memory.velocities(min(drag or case.plan.drag(start), case.plan.drags[1]))
    return case.build(start, float(down if kind.direction < 0 else up))


def leg_setup(kind: LegKind, built: Built, seed: int, limit: Limit, retreat: float | None = None) -> Setup:
    """Each kind gets random numbers of its own.

    A run-up has failed at `retreat` behind the milestone, by default twice as far as it began.
    """
    tolerance = built.kernel.tolerance
    ends = kind.position - kind.below - tolerance, kind.position + kind.above + tolerance
    low, high = sorted((kind.position, kind.position - kind.direction * (retreat or 2 * kind.run_up)))
    run_up = (low, high) if kind.direction else ends
    observer = LegObserver(run_up, kind.direction, ends, limit.time, 1.0, limit.events)
    own_seed = int.from_bytes(hashlib.sha256(np.array(kind).tobytes() + seed.to_bytes(8)).digest()[:8])
    return make_setup(built, observer, own_seed, beginning(kind))


def beginning(kind: LegKind) -> float:
    return kind.position - kind.direction * kind.run_up
