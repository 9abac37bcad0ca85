"""Legs of a case's vesicles, from the atlas or by milestoning."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.errors import InputError, RegimeError
from jaxmotors.methods.answer import Answer
from jaxmotors.methods.atlas.shelf import Shelf
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import METHODS, Effort
from jaxmotors.methods.members import Members
from jaxmotors.methods.milestoning.run import MilestoneRun
from jaxmotors.methods.rounds import Rounds, side_by_side

if TYPE_CHECKING:
    from jaxmotors.methods.atlas.run import AtlasRun

LegRun: TypeAlias = "AtlasRun | MilestoneRun"
_FIRST_ERROR = 0.12
_VESICLES_WITH_OWN_LEGS = 4
"""A population has as many legs in the spine itself as so many single vesicles would."""


def by_legs(answer: Answer, effort: Effort, shelf: Shelf | None, context: Context) -> Rounds[dict[int, str]]:
    """With a `shelf` of atlases, or else by milestoning. Returns why legs cannot tell, for some members.

    A population is run first all alike and roughly, and then each as precisely as its part in the answers
    needs.
    """
    members = answer.members
    count = max(len(members.cases), 1)
    rough = effort if members.is_one else _part_of(effort, max(_FIRST_ERROR, effort.aim), 1 / count / 2)

    def milestones_for(case: Case) -> MilestoneRun:
        run = MilestoneRun(case, rough)
        if run.caution:
            context.caution(run.caution)
        return run

    def run_for(case: Case) -> LegRun:
        if shelf is None:
            return milestones_for(case)
        from jaxmotors.methods.atlas.run import AtlasRun  # It loads much of SciPy.

        own_legs = effort.defaults.own_legs * effort.atlas_scale * min(_VESICLES_WITH_OWN_LEGS / count, 1)
        is_worth_a_second = members.is_one and not effort.defaults.atlas_seed
        run = AtlasRun.of(
            case, shelf.atlas_for(members.case, effort), own_legs, shelf if is_worth_a_second else None
        )
        return milestones_for(case) if run.is_short else run

    runs = members.made(list(members.cases), run_for, context)
    causes = {
        number: str(error) for number, error in members.refusals.items() if isinstance(error, RegimeError)
    }
    causes |= yield from _run(members, runs, dict.fromkeys(runs, rough))
    answered = {number: run for number, run in runs.items() if number not in causes}
    if not members.is_one:
        parts = members.parts()
        aims = np.maximum(0.8 * effort.aim / np.sqrt(parts + 1e-12), effort.aim)
        finer = {number: run for number, run in answered.items() if run.error > aims[number]}
        efforts = {
            number: _part_of(effort, aims[number], (1 / count + parts[number]) / 2) for number in finer
        }
        yield from _run(members, finer, efforts)
    elif answered and answered[0].method == "atlas" and answered[0].error > (effort.rel_error or math.inf):
        with suppress(InputError):  # The atlas's answer then stands.
            finer = {0: milestones_for(members.cases[0])}
            yield from finer[0].rounds(effort)
            if finer[0].error < answered[0].error:
                members.record(0, finer[0].attempts())
                runs = answered = finer
    _sum_up(answer, list(runs.values()), effort)
    answer.error = max((run.error for run in answered.values()), default=math.inf)
    return causes


def _part_of(effort: Effort, rel_error: float, share: float) -> Effort:
    """For one vesicle, with its share of the limits."""
    legs = effort.trials and effort.trials * share
    return effort._replace(rel_error=rel_error, max_events=effort.leg_events * share, trials=legs)


def _run(
    members: Members, runs: Mapping[int, LegRun], efforts: Mapping[int, Effort]
) -> Rounds[dict[int, str]]:
    """Record the attempts of each run. Returns why some have none."""
    failures = yield from side_by_side({number: run.rounds(efforts[number]) for number, run in runs.items()})
    causes = {number: str(failure) for number, failure in failures.items() if failure}
    for number in runs.keys() - causes.keys():
        attempts = runs[number].attempts()
        if all(attempts) or members.is_one:
            members.record(number, attempts)
        if not all(attempts):
            legs = sum(tally.launched.sum() for tally in runs[number].tallies)
            causes[number] = f"in {legs:,.0f} legs, some step of the way was never made"
    return causes


def _sum_up(answer: Answer, runs: Sequence[LegRun], effort: Effort) -> None:
    legs, events, seconds = sum((tally.spent for run in runs for tally in run.tallies), np.zeros(3)).tolist()
    answer.legs, answer.events, answer.simulated_seconds = int(legs), events, seconds
    answer.method = max((run.method for run in runs), key=METHODS.index, default="direct")
    answer.limit = "trials" if legs >= (effort.trials or math.inf) else "max_events"
    for run in runs:
        if not isinstance(run, MilestoneRun):
            answer.steepest = max(answer.steepest, run.steepest)
            continue
        answer.spacing = max(answer.spacing or 0.0, run.milestones.spacing)
        answer.run_up = max(answer.run_up or 0.0, run.milestones.run_up)
        if answer.members.is_one:
            answer.milestones, answer.built = run, run.built
