"""The simulations behind a grid, and its summaries. A simulation is a point but for its length."""

import itertools
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.jobs import sharing_programs
from jaxmotors.ensemble.observers.switches import WAITS_PER_TRIAL
from jaxmotors.errors import InputError, RegimeError, warn
from jaxmotors.io.netcdf import Values
from jaxmotors.io.store import Arrays, Series, Shards
from jaxmotors.milestoning.method import checked_method
from jaxmotors.milestoning.rounds import Rounds, run_legs
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.milestoning.tally import Tally
from jaxmotors.plan import Plan
from jaxmotors.quantities import optional, scalar
from jaxmotors.results.passage import ChainedPassage, Passage
from jaxmotors.results.sweep import Point, Summary
from jaxmotors.results.switching import WaitSummary
from jaxmotors.results.translocation import DEFAULT_MAX_TIME
from jaxmotors.settings.config import Setting
from jaxmotors.settings.inputs import DEFAULT_LENGTH, check_starts, lengths_in, start_in
from jaxmotors.spine.profile import Profile, distinct_names
from jaxmotors.sweeps.study import Place, Study
from jaxmotors.trials import advice
from jaxmotors.trials.calibration import with_rates
from jaxmotors.trials.direct import DirectTrials, simulated_seconds
from jaxmotors.trials.simulation import Simulation
from jaxmotors.trials.waits import SwitchingTrials

_SHARD = {"translocate": 500, "switching": 100}
"""The trials in one file."""

Work = DirectTrials | SwitchingTrials | MilestoneRun


class Points:
    """The simulations of a study, and their summaries.

    Attributes:
        parameters: those of the first point that could be run.
        assumed: the assumed values that any point rests on.
        computed: the trials or legs that this call has simulated.
    """

    def __init__(self, study: Study, context: Context) -> None:
        self._study, self._context = study, context
        self.computed = 0
        self._axes = {name: values for name, values in study.axes.items() if name != "length"}
        self._length_count = len(study.axes.get("length", [0]))
        self._simulations: dict[int, Work] = {}
        self._points: dict[tuple[int, int], Point] = {}
        self._simulated: dict[int, float] = {}
        self._reachable: dict[int, Sequence[int]] = {}
        self._own_lengths: dict[int, float] = {}
        errors, places = [], []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for point, values in enumerate(itertools.product(*self._axes.values())):
                try:
                    place = study.place(dict(zip(self._axes, values, strict=True)))
                    self._simulations[point] = self._simulation(point, place)
                    places.append(place)
                except InputError as error:
                    errors.append(error)
                    self._undefined(point, range(self._length_count), str(error))
        if not self._simulations and not any(isinstance(error, RegimeError) for error in errors):
            raise errors[0]
        self.parameters, self.assumed = places[0].params if places else study.params, study.assumed(places)
        warn_of_some([str(warning.message) for warning in caught])

    def run(self, shards: Shards) -> None:
        """Compute whatever the shards lack, and summarise each point."""
        legs = {point: each for point, each in self._simulations.items() if isinstance(each, MilestoneRun)}
        if legs:
            self._run_legs(legs, shards)
        else:
            self._run_trials(
                {p: each for p, each in self._simulations.items() if not isinstance(each, MilestoneRun)},
                shards,
            )

    @property
    def simulated_seconds(self) -> float:
        return sum(seconds for _, seconds in sorted(self._simulated.items()))

    def arranged(self) -> tuple[dict[str, Values], list[Point]]:
        """The axes, and the points in their order."""
        axes, points = self._study.axes, [self._points[index] for index in sorted(self._points)]
        order = np.arange(len(points)).reshape(*map(len, self._axes.values()), self._length_count)
        order = np.moveaxis(order, -1, list(axes).index("length")) if "length" in axes else order
        return {name: coordinate(values) for name, values in axes.items()}, [
            points[index] for index in order.flat
        ]

    def _simulation(self, point: int, place: Place) -> Work:
        study, settings = self._study, place.settings
        max_time = optional("max_time", settings.get("max_time"))

        def simulation_under(plan: Plan) -> Simulation:
            velocity = settings.get("initial_velocity", "up")
            return Simulation(plan, self._context.seed, str(settings["model"]), place.options, velocity)

        if study.measure == "switching":
            self._reachable[point] = [0]
            waits = partial(SwitchingTrials, threshold=settings.get("threshold"), max_time=max_time)
            return with_rates(waits, simulation_under(Plan(place.params)), self._context)

        start = scalar("start", start_in(place.params, settings.get("start")))
        lengths = self._lengths(point, place, start)
        plan = Plan(place.params, max(lengths))
        method = checked_method(
            settings.get("method", "direct"),
            trials=study.max_legs,
            rel_error=settings.get("rel_error"),
            spacing=settings.get("spacing"),
            run_up=settings.get("run_up"),
            max_events=settings.get("max_events"),
            max_time=max_time,
        )

        def make(simulation: Simulation) -> Work:
            if method:
                return MilestoneRun(simulation, lengths, [start], method)
            trials = DirectTrials(simulation, lengths, start, max_time or DEFAULT_MAX_TIME)
            advice.warn_of_cost(simulation, trials.built, max(lengths), start, study.trials, trials.max_time)
            return trials

        return with_rates(make, simulation_under(plan), self._context)

    def _lengths(self, point: int, place: Place, start: float) -> list[float]:
        """Those of a point's lengths that lie beyond its start. The others are marked as undefined."""
        study, asked = self._study, place.settings.get("length")
        every = lengths_in(place.params, None if study.default_length else study.axes.get("length", asked))
        if "length" not in study.axes and every[0] != asked:
            self._own_lengths[point] = every[0]
        reachable = self._reachable[point] = [i for i, length in enumerate(every) if length >= start]
        self._undefined(
            point, [i for i in range(len(every)) if i not in reachable], "the start is beyond the length"
        )
        lengths = [every[i] for i in reachable] or every[:1]
        check_starts(lengths, [start])
        return lengths

    def _run_trials(self, simulations: Mapping[int, DirectTrials | SwitchingTrials], shards: Shards) -> None:
        trials, usage = self._study.trials, self._context.engine.usage
        series = {
            point: Series(point, each.discarded if isinstance(each, SwitchingTrials) else 0)
            for point, each in simulations.items()
        }
        owners = [
            (point, span)
            for point, each in simulations.items()
            for span in shards.missing(series[point], each.ARRAYS, trials, _SHARD[self._study.measure])
        ]
        left, self.computed = Counter(point for point, _ in owners), sum(len(span) for _, span in owners)
        if outdated := [point for point in left if series[point].discarded and shards.has(Series(point))]:
            shards.keep_earlier_result()
            warn(
                f"at {len(outdated):,} of the points, the saved waits were counted from each trial's start, "
                "which biases them; those points are measured anew, and the folder keeps the earlier "
                "shards, and any earlier result as earlier-result.nc"
            )
        for point in simulations.keys() - left.keys():
            self._summarise(point, simulations[point], shards.take(series[point], trials))
        jobs = sharing_programs([simulations[point].job(span) for point, span in owners])
        with closing(self._context.run(jobs)) as finished:
            for index, records in finished:
                point, span = owners[index]
                shards.credit(usage.versions, usage.devices)
                shards.add(series[point], span, simulations[point].read(records))
                left[point] -= 1
                if not left[point]:
                    self._summarise(point, simulations[point], shards.take(series[point], trials))

    def _summarise(self, point: int, simulation: DirectTrials | SwitchingTrials, arrays: Arrays) -> None:
        if isinstance(simulation, SwitchingTrials):
            run, data = simulation.measured(arrays, self._study.waits or self._study.trials * WAITS_PER_TRIAL)
            self._defined(point, [WaitSummary.of(data, run.unfinished)], run.simulated_seconds or 0.0)
        else:
            each = zip(arrays["outcome"], arrays["time"], strict=True)
            passages = [Passage.of(outcome, time, simulation.model) for outcome, time in each]
            self._defined(point, passages, simulated_seconds(arrays["time"]))

    def _run_legs(self, simulations: Mapping[int, MilestoneRun], shards: Shards) -> None:
        studies = {point: self._kept(run, point, shards) for point, run in simulations.items()}
        shortfalls = []
        for point, failure in run_legs(studies, self._context).items():
            run = simulations[point]
            self.computed += run.sampler.computed
            if failure:
                self._undefined(point, self._reachable[point], str(failure))
            else:
                self._defined(point, run.rows(), float(run.sampler.tally.time.sum()))
                shortfalls.append(run.shortfall())
        warn_of_some([text for text in shortfalls if text])

    def _kept(self, run: MilestoneRun, point: int, shards: Shards) -> Rounds[None]:
        """Each round is taken from the folder if that holds just those legs, or else run and saved there."""
        sampler, usage = run.sampler, self._context.engine.usage
        for number, wanted in enumerate(run.rounds()):
            saved = Tally.from_arrays(shards.round(point, number, Tally._fields), len(sampler.kinds))
            if saved and np.array_equal(saved.launched, sampler.tally.launched + wanted.legs[sampler]):
                sampler.tally = saved
                continue
            yield wanted
            if not sampler.stall:
                shards.credit(usage.versions, usage.devices)
                shards.add_round(point, number, sampler.tally._asdict())

    def _defined(self, point: int, summaries: Sequence[Summary], seconds: float) -> None:
        self._simulated[point] = seconds
        for i, summary in zip(self._reachable[point], summaries, strict=True):
            self._points[point, i] = Point(summary, None, self._length_of(point))

    def _undefined(self, point: int, lengths: Sequence[int], reason: str) -> None:
        empty: Summary = Passage()
        if self._study.measure == "switching":
            empty = WaitSummary()
        elif self._study.milestones:
            empty = ChainedPassage()
        self._points |= {(point, i): Point(empty, reason, self._own_lengths.get(point)) for i in lengths}

    def _length_of(self, point: int) -> float | None:
        """A point's length, if that of any point depends on its profile."""
        return self._own_lengths.get(point, DEFAULT_LENGTH) if self._own_lengths else None


def warn_of_some(messages: Sequence[str]) -> None:
    """Pass on the first few of many points' warnings."""
    distinct = list(dict.fromkeys(messages))
    for message in distinct[:3]:
        warn(message)
    if len(distinct) > 3:
        warn(f"{len(distinct) - 3} more warnings concern other points")


def coordinate(values: Sequence[Setting]) -> Values:
    if isinstance(values[0], Profile):
        return np.array(distinct_names([value.name for value in values if isinstance(value, Profile)]))
    return np.array([np.nan if value is None else value for value in values])
