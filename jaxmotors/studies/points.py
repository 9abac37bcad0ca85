"""The simulations behind a grid, and its summaries. A simulation is a point but for its length."""

import itertools
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing

import numpy as np

from jaxmotors.ensemble.observers.switches import WAITS_PER_TRIAL
from jaxmotors.errors import InputError, RegimeError, warn
from jaxmotors.io.netcdf import Values
from jaxmotors.io.store import Arrays, Series, Shards
from jaxmotors.plan import Plan
from jaxmotors.profile import Profile
from jaxmotors.quantities import optional, scalar
from jaxmotors.results.passage import ChainedPassage, Passage
from jaxmotors.results.sweep import Point, Summary
from jaxmotors.results.switching import WaitSummary
from jaxmotors.results.translocation import DEFAULT_MAX_TIME
from jaxmotors.studies import advice
from jaxmotors.studies.context import Context
from jaxmotors.studies.direct import DirectTrials, simulated_seconds
from jaxmotors.studies.grid import Place, Study
from jaxmotors.studies.inputs import DEFAULT_LENGTH, check_starts, lengths_in
from jaxmotors.studies.milestoning import Milestoned, run_legs
from jaxmotors.studies.settings import Setting
from jaxmotors.studies.switching import SwitchingTrials, with_rates
from jaxmotors.studies.translocation import checked_method

_SHARD = {"translocate": 500, "switching": 100}
"""The trials in one file."""

Simulation = DirectTrials | SwitchingTrials | Milestoned


class Points:
    """Attributes:
    parameters: those of the first point that could be run.
    computed: the trials or legs that this call has simulated.
    """

    def __init__(self, study: Study, context: Context) -> None:
        self._study, self._context = study, context
        self.parameters, self.computed = study.params, 0
        self._axes = {name: values for name, values in study.axes.items() if name != "length"}
        self._length_count = len(study.axes.get("length", [0]))
        self._simulations: dict[int, Simulation] = {}
        self._points: dict[tuple[int, int], Point] = {}
        self._simulated: dict[int, float] = {}
        self._reachable: dict[int, Sequence[int]] = {}
        self._own_lengths: dict[int, float] = {}
        errors = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for point, values in enumerate(itertools.product(*self._axes.values())):
                try:
                    place = study.place(dict(zip(self._axes, values, strict=True)))
                    self._simulations[point] = self._simulation(point, place)
                    self.parameters = place.params if len(self._simulations) == 1 else self.parameters
                except InputError as error:
                    errors.append(error)
                    self._undefined(point, range(self._length_count), str(error))
        if not self._simulations and not any(isinstance(error, RegimeError) for error in errors):
            raise errors[0]
        warn_of_some([str(warning.message) for warning in caught])

    def run(self, shards: Shards) -> None:
        """Compute whatever the shards lack, and summarise each point."""
        legs = {point: each for point, each in self._simulations.items() if isinstance(each, Milestoned)}
        if legs:
            self._run_legs(legs, shards)
        else:
            self._run_trials(
                {p: each for p, each in self._simulations.items() if not isinstance(each, Milestoned)}, shards
            )

    @property
    def simulated_seconds(self) -> float:
        return sum(seconds for _, seconds in sorted(self._simulated.items()))

    def arranged(self) -> tuple[dict[str, Values], list[Point]]:
        """The axes, and the points in their order."""
        axes, points = self._study.axes, [self._points[index] for index in sorted(self._points)]
        order = np.arange(len(points)).reshape(*map(len, self._axes.values()), self._length_count)
        order = np.moveaxis(order, -1, list(axes).index("length")) if "length" in axes else order
        return {name: _coordinate(values) for name, values in axes.items()}, [points[index] for index in order.flat]

    def _simulation(self, point: int, place: Place) -> Simulation:
        study, seed, (params, options, settings) = self._study, self._context.seed, place
        model, velocity = str(settings["model"]), settings.get("initial_velocity", "up")
        max_time = optional("max_time", settings.get("max_time"))
        if study.measure == "switching":
            plan, self._reachable[point] = Plan(params), [0]
            rest = settings.get("threshold"), max_time, velocity
            return with_rates(
                lambda own: SwitchingTrials(plan, model, own, seed, *rest), plan, model, options, self._context
            )

        asked = DEFAULT_LENGTH if study.default_length else study.axes.get("length") or settings["length"]
        every, start = lengths_in(params, asked), scalar("start", settings["start"])
        if "length" not in study.axes and every[0] != settings["length"]:
            self._own_lengths[point] = every[0]
        self._reachable[point] = reachable = [i for i, length in enumerate(every) if length >= start]
        self._undefined(point, sorted(set(range(len(every))) - set(reachable)), "the start is beyond the length")
        check_starts(lengths := [every[i] for i in reachable or [0]], [start])
        plan, own = (
            Plan(params, max(lengths)),
            [settings.get(name) for name in ("rel_error", "spacing", "run_up", "max_events")],
        )
        method = checked_method(
            settings.get("method", "direct"), study.max_legs, own[0], own[1], own[2], own[3], max_time
        )

        def make(options: Mapping[str, object]) -> Simulation:
            if method:
                return Milestoned(plan, model, options, seed, lengths, [start], velocity, method)
            trials = DirectTrials(plan, model, options, seed, lengths, start, max_time or DEFAULT_MAX_TIME, velocity)
            advice.warn_of_cost(model, plan, trials.built, max(lengths), start, study.trials, trials.max_time)
            return trials

        return with_rates(make, plan, model, options, self._context)

    def _run_trials(self, simulations: Mapping[int, DirectTrials | SwitchingTrials], shards: Shards) -> None:
        for kind in {type(each.setup.kernel) for each in simulations.values()}:
            alike = [each for each in simulations.values() if type(each.setup.kernel) is kind]
            for each, kernel in zip(alike, kind.shared([each.setup.kernel for each in alike]), strict=True):
                each.setup = each.setup._replace(kernel=kernel)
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
                f"at {len(outdated):,} of the points, the saved waits were counted from each trial's start, which "
                "biases them; those points are measured anew, and the folder keeps the earlier shards, and any "
                "earlier result as earlier-result.nc"
            )
        for point in simulations.keys() - left.keys():
            self._summarise(point, simulations[point], shards.take(series[point], trials))
        with closing(self._context.run([simulations[point].job(span) for point, span in owners])) as finished:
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

    def _run_legs(self, simulations: Mapping[int, Milestoned], shards: Shards) -> None:
        failed = run_legs(simulations, self._context, shards)
        for point, simulation in simulations.items():
            self.computed += simulation.campaign.launcher.computed
            if point in failed:
                self._undefined(point, self._reachable[point], str(failed[point]))
            else:
                self._defined(point, simulation.rows(), simulation.simulated_seconds)
        warn_of_some(
            [text for point, each in simulations.items() if point not in failed and (text := each.shortfall())]
        )

    def _defined(self, point: int, summaries: Sequence[Summary], seconds: float) -> None:
        self._simulated[point] = seconds
        for i, summary in zip(self._reachable[point], summaries, strict=True):
            self._points[point, i] = Point(summary, None, self._length_of(point))

    def _undefined(self, point: int, lengths: Sequence[int], reason: str) -> None:
        empty = (
            WaitSummary()
            if self._study.measure == "switching"
            else ChainedPassage()
            if self._study.milestones
            else Passage()
        )
        self._points |= {(point, i): Point(empty, reason, self._own_lengths.get(point)) for i in lengths}

    def _length_of(self, point: int) -> float | None:
        """A point's length, if that of any point depends on its profile."""
        return self._own_lengths.get(point, DEFAULT_LENGTH) if self._own_lengths else None


def warn_of_some(messages: Sequence[str]) -> None:
    """Pass on the first few of many points' warnings."""
    distinct = list(dict.fromkeys(messages))
    for message in distinct[:3] + [f"{len(distinct) - 3} more warnings concern other points"] * (len(distinct) > 3):
        warn(message)


def distinct_names(names: Sequence[str]) -> list[str]:
    """Each name, numbered if it is empty or is not the only one."""
    counts = Counter(names)
    return [name if name and counts[name] == 1 else f"{name} {i + 1}".strip() for i, name in enumerate(names)]


def _coordinate(values: Sequence[Setting]) -> Values:
    if isinstance(values[0], Profile):
        return np.array(distinct_names([value.name for value in values if isinstance(value, Profile)]))
    return np.array([np.nan if value is None else value for value in values])
