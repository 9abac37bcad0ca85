"""Warnings about direct trials that will be slow, that have said little, or that may mislead."""

from jaxmotors.ensemble.progress import duration_text
from jaxmotors.errors import warn
from jaxmotors.models.registry import MODELS, Built
from jaxmotors.numerics import Floats
from jaxmotors.results.result import ABOUT_MODELS
from jaxmotors.results.translocation import FEW_SUCCESSES
from jaxmotors.trials.limit import Limit
from jaxmotors.trials.simulation import Simulation

_EVENTS_PER_CORE_SECOND = 4e7
_LONG_RUN = 5e9
_RUN_LENGTH = 25
"""The default motors reverse about once in this many times V*/β. It serves only to guess what a run will
cost.
"""


def warn_of_cost(
    simulation: Simulation, built: Built, length: float, start: float, trials: int, limit: Limit
) -> None:
    """Before a run: say so if the vesicle will stall, or if milestoning would be far quicker."""
    plan = simulation.plan
    if plan.temperature:  # The steady velocities then say little.
        return
    outer = min((place.theory.outer(plan.drags[1]) for place in plan.places), key=lambda own: own.fastest)
    kind = MODELS[simulation.model]
    steps_per_second = simulation.steps_per_second(built)
    max_time = max(limit.time, limit.events / max(steps_per_second, 1))
    if outer.fastest == 0 or (not outer.bistable and outer.fastest * max_time < length - start):
        steps = trials * max_time * steps_per_second
        # A vesicle jitters through a brief peak of drag, so in a shape only the trials can tell.
        forecast = "will stall: here"
        if plan.varies:
            forecast = f"may stall: in the {'slowest' if plan.along else 'tightest'} part of the spine"
        motion = (
            f"a stable speed of only {outer.fastest:.2g} nm/s"
            if outer.fastest
            else "no stable moving velocity"
        )
        warn(
            f"the vesicle {forecast}, at drag = {plan.drags[1]:.4g} pN·s/nm, it has {motion}. A trial "
            f"may stay unfinished for {max_time:.4g} s, so the run could cost {steps:.1e} steps, which take "
            f"{_duration(steps)} on one core; lower the drag, or give a shorter max_time"
        )
    elif outer.bistable and kind.has_motors and kind.forgets:
        speed = outer.fastest
        runs = start * (length - start) * float(plan.motors.up.detach_rate) / (_RUN_LENGTH * speed**2)
        if (steps := trials * min(length / speed + runs, max_time) * steps_per_second) > _LONG_RUN:
            warn(
                f"these trials may take about {steps:.0e} steps, or {_duration(steps)} on one core; "
                '--method milestones (method="milestones") is usually far quicker '
                "for a long spine"
            )


def warn_of_unfinished(count: str, max_time: float | None) -> None:
    """`count` says how many trials, in words."""
    limit, fix = (f"max_time = {max_time:g} s", "raise") if max_time else ("their limit of work", "give a")
    warn(
        f"{count} were unfinished at {limit}, so the probability's interval is wider and the mean time is "
        f"only a lower bound; {fix} max_time{'' if max_time else ' to follow every trial for that long'}"
    )


def warn_of_model(model: object) -> None:
    """A script that prints no result must hear this too."""
    if MODELS[str(model)].misleads:
        warn(ABOUT_MODELS[str(model)])


def warn_of_few_successes(model: str, trials: Floats, translocated: Floats, unfinished: Floats) -> None:
    """The counts are arrays over the points of a study."""
    few = (trials >= 200) & (unfinished == 0) & (translocated < FEW_SUCCESSES)
    if MODELS[model].has_motors and MODELS[model].forgets and few.any():
        warn(
            f"only {translocated[few][0]:.0f} of {trials[few][0]:,.0f} trials translocated, "
            "which says little; "
            'for a rare passage use --method milestones (method="milestones")'
        )


def _duration(steps: float) -> str:
    return f"at least {duration_text(steps / _EVENTS_PER_CORE_SECOND)}"
