"""Answers for a model that is not known to forget its past: whole trials, in each spine itself."""

import dataclasses

from jaxmotors.analysis.attempts import Attempt
from jaxmotors.analysis.estimates import wilson
from jaxmotors.errors import RegimeError
from jaxmotors.milestoning.cases import Case, Solved
from jaxmotors.milestoning.chain import ONWARD
from jaxmotors.milestoning.durations import counted
from jaxmotors.milestoning.method import Method
from jaxmotors.milestoning.rounds import Rounds
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.results.translocation import FEW_SUCCESSES
from jaxmotors.trials.limit import Limit
from jaxmotors.trials.simulation import Simulation

ERROR, EVENTS = 0.03, 5e8
"""The trials of a row stop at this relative error, or by default after so many events."""


class TooFew(RegimeError):
    """The trials give no estimate, but their `attempt` still bounds the chances and the times."""

    def __init__(self, attempt: Attempt | None, message: str) -> None:
        super().__init__(message)
        self.attempt = attempt


def by_whole_trials(
    simulation: Simulation, case: Case, max_events: float | None, max_time: float | None
) -> Rounds[Solved]:
    method = Method(ERROR, max_events or EVENTS, max_time=max_time)
    run = MilestoneRun(case.with_model_of(simulation), [case.length], [case.start], method)
    try:
        for trials in run.rounds():
            yield trials._replace(gives_up=False)
    except RegimeError:
        tally, (histogram,) = run.sampler.tally, run.sampler.durations.values()
        unfinished, horizon = float(tally.stalled.sum()), Limit.of(max_time).time
        raise TooFew(
            dataclasses.replace(counted(histogram, tally.time[:, 0]), unfinished=unfinished, horizon=horizon),
            f"the survey cannot tell: {unfinished:,.0f} of {run.legs:,} trials had not ended after "
            f"{horizon:,g} s{'' if max_time else ' and their limit of work'}; give a longer max_time",
        ) from None
    if (delivered := int(run.sampler.tally.number[ONWARD].sum())) < FEW_SUCCESSES:
        raise TooFew(
            run.attempts()[0],
            f"the survey cannot tell: only {delivered} of {run.legs:,} trials were delivered, so the "
            f"probability is below {wilson(delivered, run.legs)[1]:.2g}; raise max_events",
        )
    return Solved.of(run)
