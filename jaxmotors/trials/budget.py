"""Direct trials within a budget of work."""

from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.attempts import Counted
from jaxmotors.ensemble.context import Context
from jaxmotors.results.passage import Passage
from jaxmotors.results.translocation import FEW_SUCCESSES
from jaxmotors.trials.direct import DirectTrials
from jaxmotors.trials.limit import Limit
from jaxmotors.trials.precision import Precision
from jaxmotors.trials.simulation import Simulation

_FIRST_TRIALS, _ERROR = 64, 0.02


class Tried(NamedTuple):
    """What direct trials found, and the events that they cost."""

    passage: Passage
    events: float
    attempt: Counted

    @property
    def shortfall(self) -> str | None:
        """Why they give no answer, if they give none."""
        passage = self.passage
        if passage.unfinished:
            return (
                f"{passage.unfinished:,} of {passage.trials:,} direct trials had not ended within the budget"
            )
        if (passage.translocated or 0) < FEW_SUCCESSES:
            return (
                f"only {passage.translocated} of {passage.trials:,} direct trials were delivered, so the "
                f"probability is below {passage.probability.interval[1]:.2g}"
            )
        return None


def within_budget(
    simulation: Simulation,
    length: float,
    start: float,
    events: float,
    max_time: float | None,
    context: Context,
) -> Tried:
    """Rounds of whole trials, until the errors are 2% or about so many events are spent."""
    rate = max(simulation.steps_per_second(simulation.build(start)), 1.0)
    limit = Limit.of(max_time) if max_time else Limit(0.0, events / _FIRST_TRIALS)
    trials = DirectTrials(simulation, [length], start, limit)
    outcome, time, more = np.empty(0, np.int8), np.empty(0), _FIRST_TRIALS
    precision = Precision()
    while True:
        ((_, records),) = context.engine.run([trials.job(range(len(outcome), len(outcome) + more))])
        arrays = trials.read(records)
        outcome, time = np.append(outcome, arrays["outcome"]), np.append(time, arrays["time"])
        passage = Passage.of(outcome, time)
        spent = rate * time.sum() + 200 * len(time)  # Starting a trial costs some events too.
        precision.add(arrays["outcome"], arrays["time"])
        more = int(len(outcome) * min(3, events / spent - 1))
        if precision.reached(_ERROR) or passage.unfinished or more < len(outcome) / 10:
            return Tried(passage, spent, Counted.of(outcome, time))
