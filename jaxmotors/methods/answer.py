"""What solving a case gives."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.io.shards import Arrays
from jaxmotors.methods.members import Members
from jaxmotors.methods.milestoning.run import MilestoneRun
from jaxmotors.models.building import Built
from jaxmotors.results.passage import Passage
from jaxmotors.results.questions import Questions

_LEAST_THAT_COUNT = 3


@dataclass(eq=False)
class Answer:
    """The methods fill it in as they go.

    Attributes:
        method: where it came from. For a population it is the most approximate of its vesicles' methods.
        error: the greatest relative one, if the work went on toward an aim.
        limit: the setting that would keep that error above its aim.
        gave_way: why legs could not tell, if whole trials took over.
        trials, milestones: for one kind of vesicle, each start's whole trials, or its run of milestoning.
        steepest: for an answer from the atlas, as in a `SpineChain`.
    """

    members: Members
    method: str = "direct"
    legs: int | None = None
    events: float = 0.0
    simulated_seconds: float = 0.0
    error: float = 0.0
    limit: str = "max_events"
    gave_way: str | None = None
    built: Built | None = None
    trials: Sequence[Arrays] = ()
    milestones: MilestoneRun | None = None
    spacing: float | None = None
    run_up: float | None = None
    steepest: float = 0.0

    @functools.cached_property
    def mixtures(self) -> list[Mixture | None]:
        """By length, then by start. It is None where legs give only a bound."""
        return [
            mixture if mixture.fitting or not self.members.is_one else None
            for mixture in self.members.mixtures()
        ]

    @functools.cached_property
    def rows(self) -> list[Passage]:
        rows = []
        for place, mixture in enumerate(self.mixtures):
            if mixture:
                row = Passage.of(mixture, counts_trials=self.legs is None)
            else:
                assert self.milestones
                row = Passage(probability=self.milestones.bounds()[place], mean_time_is_lower_bound=False)
            rows.append(
                dataclasses.replace(
                    row, method=self.method, legs=self.legs, spacing=self.spacing, run_up=self.run_up
                )
            )
        return rows

    def doubts(self) -> Iterator[str]:
        """What a user should know of a population's sample."""
        members = self.members
        if members.beyond_an_end:
            yield (
                f"{100 * members.beyond_an_end:.2g}% of the vesicles would start beyond the shortest length, "
                "which its intervals allow for; give a start within it"
            )
        if members.refusals:
            share = sum(members.cases[number].share or 0 for number in members.refusals)
            yield (
                f"{100 * share:.2g}% of the vesicles could not be simulated, which the intervals allow for; "
                f"for one of them, {next(iter(members.refusals.values()))}"
            )
        for mixture in self.mixtures:
            if mixture and len(mixture.samples) > 1:
                parts = mixture.weights * mixture.chances
                by_legs = not any(
                    isinstance(attempt, Counted) and attempt.delivered.total for attempt in mixture.attempts
                )
                if by_legs and parts.sum() < _LEAST_THAT_COUNT * parts.max():
                    yield (
                        "a few vesicles of the sample make most of the deliveries, so even the error is "
                        "uncertain; raise sample_size"
                    )


def error_of(mixtures: Iterable[Mixture], questions: Questions) -> float:
    """The greatest relative error of a probability or a mean time, or infinity if one has none.

    A population's chance with retries does not follow from those, so it counts too, as a share of a half.
    """
    errors = [0.0]
    for mixture in filter(lambda mixture: mixture.fitting, mixtures):
        arrivals = Arrivals(mixture)
        time = arrivals.mean_time
        errors += [arrivals.log10_probability.se * math.log(10), time.se / time.value if time.value else 0.0]
        if questions.retry and len(mixture.attempts) > 1:
            errors += [
                2 * chance.se for chance in Arrivals(mixture, questions.retry).within(questions.within)
            ]
    return float(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max())
