"""Warnings about direct trials that will be slow, that have said little, or that may mislead."""

from jaxmotors.ensemble.progress import duration_text
from jaxmotors.errors import warn
from jaxmotors.methods.case import Case
from jaxmotors.methods.trials.limit import Limit
from jaxmotors.models.building import Built
from jaxmotors.models.table import MODELS, caveat_of

_EVENTS_PER_CORE_SECOND = 4e7
_LONG_RUN = 5e9
_RUN_LENGTH = 25
"""The default motors reverse about once in this many times V*/β. It serves only to guess what a run will
cost.
"""


def forecast(case: Case, built: Built, trials: int, limit: Limit) -> str | None:
    """A warning before the run, if the vesicle will stall, or if milestoning would be far quicker."""
    plan, length = case.plan, max(case.lengths)
    start = min(case.starts, key=lambda start: abs(start - length / 2))
    if plan.temperature:  # The steady velocities then say little.
        return None
    outer = min((place.theory.outer(plan.drags[1]) for place in plan.places), key=lambda own: own.fastest)
    kind = MODELS[case.model]
    steps_per_second = case.steps_per_second(built)
    max_time = max(limit.time, limit.events / max(steps_per_second, 1))
    if outer.fastest == 0 or (not outer.bistable and outer.fastest * max_time < length - start):
        steps = trials * max_time * steps_per_second
        # A vesicle jitters through a brief peak of drag, so in a shape only the trials can tell.
        verdict = "will stall: here"
        if plan.varies:
            verdict = f"may stall: in the {'slowest' if plan.along else 'tightest'} part of the spine"
        motion = (
            f"a stable speed of only {outer.fastest:.2g} nm/s"
            if outer.fastest
            else "no stable moving velocity"
        )
        return (
            f"the vesicle {verdict}, at drag = {plan.drags[1]:.4g} pN·s/nm, it has {motion}. A trial "
            f"may stay unfinished for {max_time:.4g} s, so the run could cost {steps:.1e} steps, which take "
            f"{_duration(steps)} on one core; lower the drag, or give a shorter max_time"
        )
    if outer.bistable and kind.has_motors and kind.forgets:
        speed = outer.fastest
        runs = start * (length - start) * float(plan.motors.up.detach_rate) / (_RUN_LENGTH * speed**2)
        if (steps := trials * min(length / speed + runs, max_time) * steps_per_second) > _LONG_RUN:
            return (
                f"these trials may take about {steps:.0e} steps, or {_duration(steps)} on one core; "
                '--method milestones (method="milestones") is usually far quicker '
                "for a long spine"
            )
    return None


def warn_of_model(model: object) -> None:
    """A script that prints no result must hear this too."""
    if MODELS[str(model)].misleads:
        warn(caveat_of(str(model)))


def _duration(steps: float) -> str:
    return f"at least {duration_text(steps / _EVENTS_PER_CORE_SECOND)}"
