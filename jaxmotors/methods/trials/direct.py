"""Translocation by direct trials, each of which runs from the start until it leaves the spine."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.outcomes import TRANSLOCATED, UNFINISHED
from jaxmotors.ensemble.jobs import Job, make_setup
from jaxmotors.ensemble.observers.exits import Exit, ExitObserver
from jaxmotors.ensemble.observers.observer import BINS
from jaxmotors.ensemble.progress import FEWER
from jaxmotors.ensemble.work import SavedWork
from jaxmotors.io.shards import Arrays
from jaxmotors.methods.case import Case
from jaxmotors.methods.trials.limit import SCOUTS, Limit
from jaxmotors.methods.trials.sampler import TrialSampler
from jaxmotors.numerics import Floats, single

_MILESTONES = '--method milestones (method="milestones") is usually far quicker for a long spine'


class DirectTrials(TrialSampler[Exit]):
    """The trials of a case from one start, checked and ready to run. One path answers every length.

    The `limit` is that of the scouts, and of the later trials too unless the scouts are stuck.
    """

    ARRAYS, IN_A_SPAN = ("outcome", "time", "switches"), 500

    def __init__(
        self,
        case: Case,
        start: float,
        limit: Limit | None = None,
        residence: bool = False,
        observer_type: type[ExitObserver] = ExitObserver,
    ) -> None:
        super().__init__(case.label)
        plan, lengths = case.plan, case.lengths
        self.limit, self._landscape = limit or Limit(), plan.landscape
        self.awaits_scouts, self.is_stuck = self.limit.events > 0, False
        self.built = case.build(start)
        self.faster = _MILESTONES if self.built.kernel.forgets else FEWER
        case.check_passage(min(lengths), start)
        # Repeating the last length lets several numbers of them share a program. Residence times would cost
        # too much.
        self._lengths = len(lengths)
        room = len(lengths) if residence else max(4, 1 << (len(lengths) - 1).bit_length())
        tolerance = self.built.kernel.tolerance  # The base stays at 0, so all else moves up by it.
        ends = np.pad(lengths, (0, room - len(lengths)), "edge") + 2 * tolerance
        self._observer = observer_type(ends, self.limit.time, self.limit.events, residence)
        thresholds = plan.at(start).theory.switch_velocities(float(self.built.drag))
        self.setup = make_setup(self.built, self._observer, case.seed, start + tolerance, thresholds)
        self._later_setup = self.setup

    def job(self, trials: range) -> Job:
        """Once the scouts have been heard, the trials must all be scouts, or none."""
        setup = self.setup if trials.start < SCOUTS else self._later_setup
        return Job(setup, self._landscape, trials, entries=self._lengths)

    def hear_scouts(self, scouts: Arrays) -> bool:
        limit = self.limit.after_scouts(scouts["outcome"], scouts["time"])
        self.awaits_scouts, self.is_stuck = False, limit != self.limit
        if self.is_stuck:
            observer = dataclasses.replace(self._observer, max_time=limit.time, least_steps=limit.events)
            self._later_setup = self.setup._replace(observer=single(observer))
        return self.is_stuck

    def owner_in(self, work: SavedWork) -> str:
        return work.owner(self.label, [self.setup], self._landscape, self._lengths, self.limit.deadline)

    def read(self, records: Exit) -> Arrays:
        """Each trial's outcome, time, switches and steps for each length."""
        limit = np.float32(self.limit.time)
        at_the_limit = (records.outcome == UNFINISHED) & np.isclose(records.time, limit, 1e-6, 0)
        arrays: Arrays = {
            "outcome": np.asarray(records.outcome, np.int8),
            "time": np.where(at_the_limit, limit, records.time),
            "switches": np.array(records.switches),
            "steps": np.array(records.steps),
        }
        return arrays if records.residence is None else arrays | {"residence": np.asarray(records.residence)}


class Residence(NamedTuple):
    """Times by length, start and bin, with a first axis for all trials and for those that translocate."""

    mean: Floats
    se: Floats


def simulated_seconds(time: Floats) -> float:
    """From the times of trials, whose first axis is the length."""
    return float(time.max(0).sum(dtype=float))


def residence_of(by_start: Sequence[Arrays]) -> Residence:
    mean, se = np.full((2, 2, len(by_start[0]["outcome"]), len(by_start), BINS), np.nan)
    for only_arrivals, i, j in np.ndindex(mean.shape[:3]):
        times = by_start[j]["residence"][i]
        times = times[:, by_start[j]["outcome"][i] == TRANSLOCATED] if only_arrivals else times
        if (count := times.shape[1]) > 0:
            mean[only_arrivals, i, j] = times.mean(1, dtype=float)
        if count > 1:
            se[only_arrivals, i, j] = [row.std(dtype=float, ddof=1) / np.sqrt(count) for row in times]
    return Residence(mean, se)
