"""Turn numbers of legs into jobs, and their records into a tally."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.lanes import Setup
from jaxmotors.ensemble.observers.legs import LegObserver, Legs
from jaxmotors.family import Memory
from jaxmotors.milestoning.durations import histogram_of
from jaxmotors.milestoning.legs import RUN_UP, LegKind, is_symmetric, leg_setup, model_for, patience
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Integers, single
from jaxmotors.spine.landscape import Landscape
from jaxmotors.trials.limit import EVENTS, SCOUTS, Limit
from jaxmotors.trials.simulation import Simulation

_MOST_WORK_IN_A_JOB = 2e7
_LONGEST_ROW, _FEWEST_ROWS = 16, 1024


class LegSampler:
    """If it `takes_rows`, the end of one leg between even milestones is the start of the next.

    Attributes:
        computed: the legs that it has simulated.
        stall: what became of the first leg that did not end.
        durations: for the kinds whose legs are whole trials, which their owner enters here.
    """

    def __init__(
        self,
        kinds: Sequence[LegKind],
        setups: Sequence[Setup],
        landscape: Landscape | None,
        takes_rows: bool = False,
    ) -> None:
        self.kinds, self._setups, self.landscape, self._takes_rows = kinds, setups, landscape, takes_rows
        self.tally, self.computed = Tally.empty(len(kinds)), 0
        self.stall: str | None = None
        self.durations: dict[int, Integers] = {}

    @classmethod
    def of(
        cls,
        kinds: Sequence[LegKind],
        simulation: Simulation,
        memory: Memory | None,
        landscape: Landscape | None,
        max_time: float | None = None,
        trial_events: float = EVENTS,
    ) -> "LegSampler":
        """In the simulation's own spine. `trial_events` is the limit of work for a whole trial."""
        plan = simulation.plan
        memories = simulation.memories() if plan.along else [memory] if memory else []

        def limit(span: float) -> Limit:
            longest = max_time or max((patience(each, span, plan.drags[1]) for each in memories), default=0)
            return Limit.of(longest) if longest else Limit(events=trial_events)

        limits = {span: limit(span) for span in {kind.span for kind in kinds}}
        setups = [
            leg_setup(kind, model_for(kind, simulation, memory), simulation.seed, limits[kind.span])
            for kind in kinds
        ]
        is_uniform = is_symmetric(simulation) and not plan.varies and not plan.warm
        forgets = memory and all(
            kind.below >= RUN_UP * memory.length(plan.drags[0]) for kind in kinds if kind.direction
        )
        return cls(kinds, setups, landscape, takes_rows=bool(is_uniform and forgets))

    def shares(self, more: Integers) -> Iterator["Share"]:
        """So many more legs of each kind. The longest come first, which shortens the tail of a batch."""
        cost = self.tally.work_per_leg
        for kind in np.argsort(-cost, kind="stable").tolist():
            first, legs, own = int(self.tally.launched[kind]), int(more[kind]), self.kinds[kind]
            repeats = self._takes_rows and own.direction and own.below == own.above
            longest = min(max(legs // _FEWEST_ROWS, 1), _LONGEST_ROW) if repeats else 1
            for row, count in (longest, legs // longest), (1, legs % longest):
                setup, size = self._setups[kind], int(max(_MOST_WORK_IN_A_JOB // cost[kind], 64)) // row
                if row > 1:
                    observer = dataclasses.replace(_observer(setup), count=single(row))
                    setup = setup._replace(observer=observer)
                edges = {*range(first, first + count, size), first + count}
                if _observer(setup).least_steps and first < SCOUTS < first + count:
                    edges.add(SCOUTS)  # A stuck vesicle then shows before every trial has done all its work.
                for trials in itertools.starmap(range, itertools.pairwise(sorted(edges))):
                    yield Share(self, kind, row * len(trials), Job(setup, self.landscape, trials))
                first += count


def _observer(setup: Setup) -> LegObserver:
    assert isinstance(setup.observer, LegObserver)
    return setup.observer


@dataclasses.dataclass
class Share:
    """Some legs of one kind, as one job."""

    sampler: LegSampler
    kind: int
    legs: int
    job: Job
    tally: Tally = dataclasses.field(init=False)
    durations: Integers | None = None

    def receive(self, records: Legs) -> None:
        sampler, self.tally = self.sampler, Tally.of(records, self.legs)
        sampler.computed += self.legs
        if self.kind in sampler.durations:
            self.durations = histogram_of(records)
        if self.tally.stalled and not sampler.stall:
            place = f" at z = {sampler.kinds[self.kind].position:g} nm" if sampler.landscape else ""
            observer = _observer(self.job.setup)
            limit = "at its limit of work" if observer.least_steps else f"after {observer.max_time:.3g} s"
            sampler.stall = f"a leg{place} had not ended {limit}"

    def hand_in(self) -> None:
        self.sampler.tally.add(self.kind, self.tally)
        if self.durations is not None:
            self.sampler.durations[self.kind] = self.sampler.durations[self.kind] + self.durations
