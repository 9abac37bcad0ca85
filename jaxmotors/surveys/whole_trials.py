"""Answers for a model that is not known to forget its past: whole trials, in each spine itself."""

from jaxmotors.analysis.attempts import Attempt
from jaxmotors.analysis.estimates import wilson
from jaxmotors.errors import RegimeError
from jaxmotors.milestoning.cases import Case, Solved
from jaxmotors.milestoning.chain import ONWARD
from jaxmotors.milestoning.method import Method
from jaxmotors.milestoning.rounds import Rounds
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.results.translocation import DEFAULT_MAX_TIME, FEW_SUCCESSES
from jaxmotors.trials.simulation import Simulation

ERROR, EVENTS = 0.03, 5e8
"""The trials of a row stop at this relative error, or by default after so many events."""


class TooFew(RegimeError):
    """The trials give no estimate, but their `attempt` still bounds the chance of delivery in time."""

    def __init__(self, attempt: Attempt | None, message: str) -> None:
        super().__init__(message)
        self.attempt = attempt


def by_whole_trials(simulation: Simulation, case: Case, max_events: float | None) -> Rounds[Solved]:
    method = Method(ERROR, max_events or EVENTS)
    run = MilestoneRun(case.with_model_of(simulation), [case.length], [case.start], method)
    try:
        yield from run.rounds()
    except RegimeError:
        raise RegimeError(
            f"the survey cannot tell: a trial had not ended after {DEFAULT_MAX_TIME:,.0f} s; translocate "
            "can, with a longer max_time"
        ) from None
    if (delivered := int(run.sampler.tally.number[ONWARD].sum())) < FEW_SUCCESSES:
        raise TooFew(
            run.attempts()[0],
            f"the survey cannot tell: only {delivered} of {run.legs:,} trials were delivered, so the "
            f"probability is below {wilson(delivered, run.legs)[1]:.2g}; raise max_events",
        )
    return Solved.of(run)
