"""The simulations behind a grid, and its summaries. A simulation is a point but for its length."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.observers.switches import WAITS_PER_TRIAL
from jaxmotors.errors import InputError, RegimeError, warn_of_some
from jaxmotors.io.netcdf import Values
from jaxmotors.io.store import Arrays, Shards
from jaxmotors.milestoning.method import Method, checked_method
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.plan import Plan
from jaxmotors.populations.run import Common, PopulationRun, by_trials
from jaxmotors.quantities import optional
from jaxmotors.results.passage import ChainedPassage, Passage, is_random
from jaxmotors.results.sweep import Point, Summary
from jaxmotors.results.switching import WaitSummary
from jaxmotors.results.timing import Timing
from jaxmotors.saved_work import SavedWork
from jaxmotors.settings.config import Setting
from jaxmotors.settings.inputs import DEFAULT_LENGTH, RADIUS, check_starts, lengths_in, one_start, start_in
from jaxmotors.spine.along import Along
from jaxmotors.spine.profile import Profile, distinct_names
from jaxmotors.sweeps.study import Place, Study
from jaxmotors.trials import advice
from jaxmotors.trials.calibration import with_rates
from jaxmotors.trials.direct import DirectTrials, simulated_seconds
from jaxmotors.trials.limit import Limit
from jaxmotors.trials.simulation import Simulation
from jaxmotors.trials.waits import SwitchingTrials


class _Population(NamedTuple):
    """Its vesicles are made only when its turn comes."""

    common: Common
    method: Method | None
    limit: Limit


Work = DirectTrials | SwitchingTrials | MilestoneRun | _Population


class Points:
    """The simulations of a study, and their summaries.

    Attributes:
        parameters: those of the first point that could be run.
        assumed: the assumed values that any point rests on.
        by_family: the defaults that differ between the points, where their motors do.
        computed: the trials or legs that this call has simulated.
    """

    def __init__(self, study: Study, context: Context) -> None:
        self._study, self._context = study, context
        self.computed = 0
        self._shared = study.axes.get("length") if study.shares_paths else None
        self._axes = {
            name: values for name, values in study.axes.items() if name != "length" or not self._shared
        }
        self._length_count = len(self._shared or [0])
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
        self.by_family = study.by_family(places)
        warn_of_some([str(warning.message) for warning in caught])

    def run(self, shards: Shards) -> None:
        """Compute whatever the shards lack, and summarise each point."""
        work, every = SavedWork(self._context, shards), self._simulations.items()
        if legs := {point: each for point, each in every if isinstance(each, MilestoneRun)}:
            self._run_legs(legs, work)
        if populations := {point: each for point, each in every if isinstance(each, _Population)}:
            self._run_populations(populations, work)
        if trials := {
            point: each for point, each in every if isinstance(each, DirectTrials | SwitchingTrials)
        }:
            with closing(work.trials(trials, dict.fromkeys(trials, self._study.trials))) as finished:
                for point, arrays in finished:
                    self._summarise(point, trials[point], arrays)
        self.computed = work.computed

    @property
    def simulated_seconds(self) -> float:
        return sum(seconds for _, seconds in sorted(self._simulated.items()))

    def arranged(self) -> tuple[dict[str, Values], list[Point]]:
        """The axes, and the points in their order."""
        axes, points = self._study.axes, [self._points[index] for index in sorted(self._points)]
        order = np.arange(len(points)).reshape(*map(len, self._axes.values()), self._length_count)
        order = np.moveaxis(order, -1, list(axes).index("length")) if self._shared else order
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

        start, limit = start_in(place.params, settings["start"]), Limit.of(max_time, study.questions.within)
        is_own_start = study.vesicles is not None and settings["start"] == RADIUS
        lengths = self._lengths(point, place, 0.0 if is_own_start else start)
        method = checked_method(
            settings.get("method", "direct"),
            trials=study.max_legs,
            rel_error=settings.get("rel_error"),
            spacing=settings.get("spacing"),
            run_up=settings.get("run_up"),
            max_events=settings.get("max_events"),
            max_time=max_time,
        )

        if study.vesicles:
            origin, velocity = RADIUS if is_own_start else start, settings.get("initial_velocity", "up")
            common = Common(
                place.params,
                lengths,
                origin,
                self._context.seed,
                str(settings["model"]),
                place.options,
                velocity,
                study.own_heads,
            )
            return _Population(common, method, limit)

        def make(simulation: Simulation) -> Work:
            if method:
                return MilestoneRun(simulation, lengths, [start], method)
            trials = DirectTrials(simulation, lengths, start, limit)
            advice.warn_of_cost(simulation, trials.built, max(lengths), start, study.trials, limit)
            return trials

        return with_rates(make, simulation_under(Plan(place.params, max(lengths))), self._context)

    def _lengths(self, point: int, place: Place, start: float) -> list[float]:
        """Those of a point's lengths that lie beyond its start. The others are marked as undefined."""
        study, asked = self._study, place.settings.get("length")
        every = lengths_in(place.params, self._shared or asked)
        if "length" not in study.axes and every[0] != study.fixed["length"]:
            self._own_lengths[point] = every[0]
        # A default start at the very end would pass for a sure and instant delivery.
        reachable = [
            i for i, end in enumerate(every) if end > start or (end == start and not study.default_start)
        ]
        self._reachable[point] = reachable
        if study.default_start and not reachable:
            one_start(place.params, None, every)
        self._undefined(
            point, [i for i in range(len(every)) if i not in reachable], "the start is beyond the length"
        )
        lengths = [every[i] for i in reachable] or every[:1]
        check_starts(lengths, [start])
        return lengths

    def _summarise(self, point: int, simulation: DirectTrials | SwitchingTrials, arrays: Arrays) -> None:
        if isinstance(simulation, SwitchingTrials):
            run, data = simulation.measured(arrays, self._study.waits or self._study.trials * WAITS_PER_TRIAL)
            self._defined(point, [WaitSummary.of(data, run.unfinished)], [None], run.simulated_seconds or 0.0)
            return
        each, model = list(zip(arrays["outcome"], arrays["time"], strict=True)), simulation.model
        passages = [Passage.of(outcome, time, model) for outcome, time in each]
        mixtures = [Mixture([Counted.of(outcome, time, is_random(model))]) for outcome, time in each]
        self._defined(point, passages, mixtures, simulated_seconds(arrays["time"]))

    def _run_legs(self, simulations: Mapping[int, MilestoneRun], work: SavedWork) -> None:
        shortfalls = []
        for point, failure in work.legs(simulations).items():
            run = simulations[point]
            if failure:
                self._undefined(point, self._reachable[point], str(failure))
            else:
                mixtures = run.mixtures()
                self._defined(point, run.rows(mixtures), mixtures, float(run.sampler.tally.time.sum()))
                shortfalls.append(run.shortfall())
        warn_of_some([text for text in shortfalls if text])

    def _run_populations(self, populations: Mapping[int, "_Population"], work: SavedWork) -> None:
        """One after another, since each has work enough for a batch."""
        assert self._study.vesicles
        doubts, errors, questions = [], [], self._study.questions
        for point, (common, method, limit) in populations.items():
            try:
                run = PopulationRun(self._study.vesicles, common)
                if method:
                    run.by_legs(method, work, questions, point)
                else:
                    by_trials({point: run}, {point: self._study.trials}, limit, work, questions.retry)
            except InputError as error:
                errors.append(error)
                self._undefined(point, self._reachable[point], str(error))
            else:
                self._defined(point, run.rows(by_legs=bool(method)), run.mixtures(), run.simulated_seconds)
                doubts += run.doubts(method and method.rel_error)
        if len(errors) == len(populations):
            raise errors[0]
        warn_of_some(doubts)

    def _defined(
        self, point: int, summaries: Sequence[Summary], mixtures: Sequence[Mixture | None], seconds: float
    ) -> None:
        self._simulated[point] = seconds
        for i, summary, mixture in zip(self._reachable[point], summaries, mixtures, strict=True):
            timing = Timing.of(mixture, self._study.questions)
            self._points[point, i] = Point(summary, None, self._length_of(point), timing)

    def _undefined(self, point: int, lengths: Sequence[int], reason: str) -> None:
        empty: Summary = Passage()
        if self._study.measure == "switching":
            empty = WaitSummary()
        elif self._study.milestones:
            empty = ChainedPassage()
        undefined = Point(empty, reason, self._own_lengths.get(point), Timing.of(None, self._study.questions))
        self._points |= {(point, i): undefined for i in lengths}

    def _length_of(self, point: int) -> float | None:
        """A point's length, if that of any point depends on its profile."""
        return self._own_lengths.get(point, DEFAULT_LENGTH) if self._own_lengths else None


def coordinate(values: Sequence[Setting]) -> Values:
    if isinstance(values[0], Profile | Along):
        return np.array(distinct_names([own.name for own in values if isinstance(own, Profile | Along)]))
    return np.array([np.nan if value is None else value for value in values])
