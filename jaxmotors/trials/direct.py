"""Translocation by direct trials, each of which runs from the start until it leaves the spine."""

import dataclasses
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.jobs import Job, make_setup
from jaxmotors.ensemble.observers.exits import Exit, ExitObserver, TrackObserver
from jaxmotors.ensemble.observers.observer import BINS
from jaxmotors.ensemble.progress import FEWER
from jaxmotors.errors import warn
from jaxmotors.io.store import Arrays
from jaxmotors.numerics import Floats, single
from jaxmotors.outcomes import TRANSLOCATED, UNFINISHED
from jaxmotors.results.translocation import Trials
from jaxmotors.trials.limit import SCOUTS, Limit
from jaxmotors.trials.precision import ROUND, Precision
from jaxmotors.trials.scouting import Runnable, scouted
from jaxmotors.trials.simulation import Simulation

_MILESTONES = '--method milestones (method="milestones") is usually far quicker for a long spine'


class DirectTrials(Runnable[Exit]):
    """Trials from one start, checked and ready to run. One path answers every length.

    The `limit` is that of the scouts, and of the later trials too unless the scouts are stuck.
    """

    ARRAYS = ("outcome", "time", "switches")

    def __init__(
        self,
        simulation: Simulation,
        lengths: Sequence[float],
        start: float = 0.0,
        limit: Limit | None = None,
        residence: bool = False,
        streams: bool = False,
    ) -> None:
        plan = simulation.plan
        self.model, self.limit, self._landscape = simulation.model, limit or Limit(), plan.landscape
        self.has_scouts = self.limit.events > 0
        self.built = simulation.build(start)
        self.steps_per_second = simulation.steps_per_second(self.built)
        self.faster = _MILESTONES if self.built.kernel.forgets else FEWER
        simulation.check_passage(min(lengths), start)
        # Repeating the last length lets several numbers of them share a program. Residence times would cost
        # too much.
        self._lengths = len(lengths)
        room = len(lengths) if residence else max(4, 1 << (len(lengths) - 1).bit_length())
        tolerance = self.built.kernel.tolerance  # The base stays at 0, so all else moves up by it.
        ends = np.pad(lengths, (0, room - len(lengths)), "edge") + 2 * tolerance
        observer_type = TrackObserver if streams else ExitObserver
        self._observer = observer_type(ends, self.limit.time, self.limit.events, residence)
        thresholds = plan.at(start).theory.switch_velocities(float(self.built.drag))
        self.setup = make_setup(self.built, self._observer, simulation.seed, start + tolerance, thresholds)
        self._later_setup = self.setup

    def job(self, trials: range) -> Job:
        """Once the scouts have been heard, the trials must all be scouts, or none."""
        setup = self.setup if trials.start < SCOUTS else self._later_setup
        return Job(setup, self._landscape, trials, entries=self._lengths)

    def hear_scouts(self, scouts: Arrays) -> bool:
        limit = self.limit.after_scouts(scouts["outcome"], scouts["time"])
        if limit != self.limit:
            observer = dataclasses.replace(self._observer, max_time=limit.time, least_steps=limit.events)
            self._later_setup = self.setup._replace(observer=single(observer))
        return limit != self.limit

    def read(self, records: Exit) -> Arrays:
        """Each trial's outcome, time and switches for each length."""
        limit = np.float32(self.limit.time)
        at_the_limit = (records.outcome == UNFINISHED) & np.isclose(records.time, limit, 1e-6, 0)
        arrays: Arrays = {
            "outcome": np.asarray(records.outcome, np.int8),
            "time": np.where(at_the_limit, limit, records.time),
            "switches": np.array(records.switches),
        }
        return arrays if records.residence is None else arrays | {"residence": np.asarray(records.residence)}


class Residence(NamedTuple):
    """Times by length, start and bin, with a first axis for all trials and for those that translocate."""

    mean: Floats
    se: Floats


def simulated_seconds(time: Floats) -> float:
    """From the times of trials, whose first axis is the length."""
    return float(time.max(0).sum(dtype=float))


def run_trials(
    starts: Sequence[DirectTrials], trials: int, rel_error: float | None, context: Context
) -> tuple[Trials, Residence | None]:
    """The trials of each start: all of them, or the first rounds that reach the precision."""
    size = ROUND if rel_error else trials
    spans = [range(first, min(first + size, trials)) for first in range(0, trials, size)]
    done: dict[int, Arrays] = {}
    precision, rounds, count = Precision(), 0, len(starts)
    parts = [(each, span) for span in spans for each in starts]
    label = "trials at most" if rel_error else "trials"
    with closing(scouted(parts, context, label, starts[0].faster)) as finished:
        for index, arrays in finished:
            done[index] = arrays
            # Rounds finish in any order, but are judged in their own.
            while not precision.reached(rel_error) and all(rounds * count + i in done for i in range(count)):
                latest, rounds = [done[rounds * count + i] for i in range(count)], rounds + 1
                if rel_error:
                    outcome = np.stack([arrays["outcome"] for arrays in latest])
                    precision.add(outcome, np.stack([arrays["time"] for arrays in latest]))
            if precision.reached(rel_error):
                break
    if rel_error and not precision.reached(rel_error):
        warn(f"rel_error = {rel_error:g} was not reached in {trials:,} trials; raise trials, or ask for less")
    by_round = [[done[number * count + i] for number in range(rounds)] for i in range(count)]
    by_start = [
        {name: np.concatenate([arrays[name] for arrays in own], -1) for name in own[0]} for own in by_round
    ]
    stacked = {
        name: np.stack([arrays[name] for arrays in by_start], 1) for name in ("outcome", "time", "switches")
    }
    return Trials(**stacked), _residence(by_start) if "residence" in by_start[0] else None


def _residence(by_start: list[Arrays]) -> Residence:
    mean, se = np.full((2, 2, len(by_start[0]["outcome"]), len(by_start), BINS), np.nan)
    for only_arrivals, i, j in np.ndindex(mean.shape[:3]):
        times = by_start[j]["residence"][i]
        times = times[:, by_start[j]["outcome"][i] == TRANSLOCATED] if only_arrivals else times
        if (count := times.shape[1]) > 0:
            mean[only_arrivals, i, j] = times.mean(1, dtype=float)
        if count > 1:
            se[only_arrivals, i, j] = [row.std(dtype=float, ddof=1) / np.sqrt(count) for row in times]
    return Residence(mean, se)
