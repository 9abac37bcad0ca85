"""Turn a round of legs into jobs, and their records into a tally that is saved."""

import dataclasses
import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.lanes import Setup
from jaxmotors.ensemble.observers.legs import LegObserver, Legs
from jaxmotors.ensemble.work import SavedWork
from jaxmotors.io.shards import Arrays
from jaxmotors.methods.case import Case
from jaxmotors.methods.milestoning.durations import histogram_of
from jaxmotors.methods.milestoning.legs import RUN_UP, LegKind, is_symmetric, leg_setup, model_for, patience
from jaxmotors.methods.milestoning.tally import Tally
from jaxmotors.methods.rounds import Round
from jaxmotors.methods.trials.limit import EVENTS, SCOUTS, Limit
from jaxmotors.models.theory import Memory
from jaxmotors.numerics import Integers, single
from jaxmotors.spine.landscape import Landscape

_MOST_WORK_IN_A_JOB = 2e7
_LONGEST_ROW, _FEWEST_ROWS = 16, 1024


class LegSampler:
    """If it `takes_rows`, the end of one leg between even milestones is the start of the next.

    Attributes:
        label: its place in a sweep. It `is_saved` with the study's work, unless its owner keeps it.
        stall: what became of the first leg that did not end.
        durations: for the kinds whose legs are whole trials, which their owner enters here.
    """

    def __init__(
        self,
        kinds: Sequence[LegKind],
        setups: Sequence[Setup],
        landscapes: Sequence[Landscape | None],
        takes_rows: bool = False,
    ) -> None:
        """Each kind has a setup and a landscape."""
        self.kinds, self._setups, self._landscapes, self._takes_rows = kinds, setups, landscapes, takes_rows
        self.tally, self.rounds, self.is_saved = Tally.empty(len(kinds)), 0, True
        self.label: str | None = None
        self.stall: str | None = None
        self.durations: dict[int, Integers] = {}

    @classmethod
    def of(
        cls,
        kinds: Sequence[LegKind],
        case: Case,
        memory: Memory | None,
        landscape: Landscape | None,
        max_time: float | None = None,
        trial_events: float = EVENTS,
    ) -> "LegSampler":
        """In the case's own spine. `trial_events` is the limit of work for a whole trial."""
        plan = case.plan
        memories = case.memories() if plan.along else [memory] if memory else []

        def limit(span: float) -> Limit:
            longest = max_time or max((patience(each, span, plan.drags[1]) for each in memories), default=0)
            return Limit.of(longest) if longest else Limit(events=trial_events)

        limits = {span: limit(span) for span in {kind.span for kind in kinds}}
        setups = [
            leg_setup(kind, model_for(kind, case, memory), case.seed, limits[kind.span]) for kind in kinds
        ]
        is_uniform = is_symmetric(case) and not plan.varies and not plan.warm
        forgets = memory and all(
            kind.below >= RUN_UP * memory.length(plan.drags[0]) for kind in kinds if kind.direction
        )
        return cls(kinds, setups, [landscape] * len(kinds), takes_rows=bool(is_uniform and forgets))

    def owner_in(self, work: SavedWork) -> str:
        if not (self.is_saved and self.kinds):
            return ""
        landscapes = list({id(landscape): landscape for landscape in self._landscapes}.values())
        return work.owner(self.label, self._setups, landscapes, self._takes_rows, list(self.durations))

    def arrays(self) -> Arrays:
        """A copy of all that it has found."""
        durations = {"durations": np.array(list(self.durations.values()))} if self.durations else {}
        return {name: part.copy() for name, part in self.tally._asdict().items()} | durations

    def restore(self, arrays: Arrays | None, more: Integers) -> bool:
        """Take what `arrays` gave, if that holds just so many more legs. Returns whether it does."""
        arrays = dict(arrays or {})
        durations, saved = arrays.pop("durations", ()), Tally.from_arrays(arrays, len(self.kinds))
        if (
            not saved
            or len(durations) != len(self.durations)
            or np.any(saved.launched != self.tally.launched + more)
        ):
            return False
        self.tally, self.durations = saved, dict(zip(self.durations, durations, strict=True))
        return True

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
                    yield Share(self, kind, row * len(trials), Job(setup, self._landscapes[kind], trials))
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
        if self.kind in sampler.durations:
            self.durations = histogram_of(records)
        if self.tally.stalled and not sampler.stall:
            place = f" at z = {sampler.kinds[self.kind].position:g} nm" if self.job.landscape else ""
            observer = _observer(self.job.setup)
            limit = "at its limit of work" if observer.least_steps else f"after {observer.max_time:.3g} s"
            sampler.stall = f"a leg{place} had not ended {limit}"

    def hand_in(self) -> None:
        self.sampler.tally.add(self.kind, self.tally)
        if self.durations is not None:
            self.sampler.durations[self.kind] = self.sampler.durations[self.kind] + self.durations


class LegRound(Round):
    """So many more legs of each kind, for each sampler. It `gives_up` the rest as soon as a leg stalls."""

    def __init__(
        self,
        legs: Mapping[LegSampler, Integers],
        left: float = 0.0,
        label: str = "legs",
        gives_up: bool = True,
    ) -> None:
        self._legs, self.left, self.label, self._gives_up = legs, left, label, gives_up
        self._shares: dict[Hashable, Share] = {}
        self._owners: dict[LegSampler, str] = {}

    def begin(self, work: SavedWork) -> None:
        for sampler, more in self._legs.items():
            owner = sampler.owner_in(work)
            if sampler.restore(work.shards.get(owner, f"round{sampler.rounds}", ["launched"]), more):
                sampler.rounds += 1
            else:
                self._owners[sampler] = owner
                self._shares |= dict(enumerate(sampler.shares(more), len(self._shares)))
        self.jobs = {name: share.job for name, share in self._shares.items()}

    def size(self, name: Hashable) -> int:
        return self._shares[name].legs

    def receive(self, name: Hashable, records: object, work: SavedWork) -> bool:
        del self.jobs[name]
        self._shares[name].receive(cast(Legs, records))
        work.computed += self.size(name)
        if self._shares[name].sampler.stall and self._gives_up:
            self.jobs.clear()
            return True
        if not self.jobs:
            for share in self._shares.values():  # The legs join the tallies in a fixed order.
                share.hand_in()
            for sampler, owner in self._owners.items():
                work.put(owner, f"round{sampler.rounds}", sampler.arrays())
                sampler.rounds += 1
        return False
