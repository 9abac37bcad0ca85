"""What is measured at each point of a grid. All the swept lengths of a point are read off the same trials."""

import abc
import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Generic, TypeVar

import jax
import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import host
from jaxmotors.errors import InputError, RegimeError, warn, warn_of_some
from jaxmotors.io.netcdf import Values
from jaxmotors.methods.case import Case
from jaxmotors.methods.effort import Effort, check_problem
from jaxmotors.methods.review import Review
from jaxmotors.methods.rounds import run_rounds
from jaxmotors.methods.trials.advice import warn_of_model
from jaxmotors.methods.trials.calibration import switching_trials
from jaxmotors.methods.trials.waits import SwitchingTrials, trials_for
from jaxmotors.models.building import chosen_model
from jaxmotors.models.plan import Plan, warn_of_spine
from jaxmotors.models.table import family_of
from jaxmotors.models.theory import SmallChain, check_theory_applies
from jaxmotors.parameters.parameters import check_uniform
from jaxmotors.parameters.passage import DEFAULT_LENGTH, RADIUS, lengths_in, start_in
from jaxmotors.results.motility import MotilityStates, MotilitySummary
from jaxmotors.results.passage import Passage
from jaxmotors.results.questions import Timing
from jaxmotors.results.regime import Regime
from jaxmotors.results.sweep import Point, Sweep
from jaxmotors.results.switching import WaitSummary
from jaxmotors.studies.grid import Grid, coordinate
from jaxmotors.studies.settings import Setting

T = TypeVar("T")


class Measure(abc.ABC, Generic[T]):
    """Each point is checked as it is made, and one that cannot be measured gets its reason.

    Attributes:
        cases: by point, those that can be measured.
        points, checks: by point, and by its place among the lengths that share its trials.
    """

    def __init__(self, grid: Grid, context: Context, shared_lengths: Sequence[Setting] | None = None) -> None:
        self._grid, self._context, self._shared = grid, context, shared_lengths
        self._axes = {
            name: values for name, values in grid.axes.items() if name != "length" or not shared_lengths
        }
        self._places = range(len(shared_lengths or [0]))
        self.cases: dict[int, Case] = {}
        self.points: dict[tuple[int, int], Point] = {}
        self.checks: dict[tuple[int, int], Passage] = {}
        self.simulated_seconds: float | None = None
        self._made: dict[int, T] = {}
        self._errors: dict[int, InputError] = {}
        with warnings.catch_warnings(record=True, action="always") as caught:
            for point, values in enumerate(itertools.product(*self._axes.values())):
                try:
                    case, settings = grid.at(dict(zip(self._axes, values, strict=True)))
                    self.cases[point], self._made[point] = self._make(
                        point, case.replace(seed=context.seed, label=str(point)), settings
                    )
                except InputError as error:
                    self._errors[point] = error
        self._refuse_if_all_are_mistakes()
        warn_of_some(str(warning.message) for warning in caught)

    @abc.abstractmethod
    def _make(self, point: int, case: Case, settings: Mapping[str, Setting]) -> tuple[Case, T]: ...

    @abc.abstractmethod
    def run(self) -> None: ...

    @abc.abstractmethod
    def _undefined(self, point: int, reason: str) -> Point: ...

    def warn(self, result: Sweep) -> None:
        """Of what bears on the numbers."""

    def arranged(self) -> tuple[dict[str, Values], list[Point], dict[int, Passage]]:
        """The axes, the points in their order, and the checks by their numbers in that order."""
        axes, shape = self._grid.axes, (*map(len, self._axes.values()), len(self._places))
        order = np.arange(math.prod(shape)).reshape(shape)
        order = np.moveaxis(order, -1, list(axes).index("length")) if self._shared else order
        keys = [divmod(index, len(self._places)) for index in order.ravel().tolist()]
        beyond = "the start is beyond the length"
        points = [
            self.points.get(key) or self._undefined(key[0], str(self._errors.get(key[0], beyond)))
            for key in keys
        ]
        checks = {number: self.checks[key] for number, key in enumerate(keys) if key in self.checks}
        return {name: coordinate(values) for name, values in axes.items()}, points, checks

    def _refuse_if_all_are_mistakes(self) -> None:
        errors = [error for _, error in sorted(self._errors.items())]
        if self.cases.keys() <= self._errors.keys() and not any(
            isinstance(error, RegimeError) for error in errors
        ):
            raise errors[0]


class Passages(Measure[Effort]):
    def __init__(self, grid: Grid, context: Context) -> None:
        self._reachable: dict[int, list[int]] = {}
        self._own_lengths: dict[int, float] = {}
        super().__init__(grid, context, grid.axes.get("length") if grid.shares_paths else None)

    def _make(self, point: int, case: Case, settings: Mapping[str, Setting]) -> tuple[Case, Effort]:
        grid, length, start = self._grid, self._shared or settings.get("length"), settings["start"]
        lengths = lengths_in(case.params, length)
        if "length" not in grid.axes and lengths[0] != grid.fixed["length"]:
            self._own_lengths[point] = lengths[0]
        origin = 0.0 if case.vesicles and start == RADIUS else start_in(case.params, start)
        # A default start at the very end would pass for a sure and instant delivery.
        self._reachable[point] = [
            i for i, end in enumerate(lengths) if end > origin or (end == origin and start is not None)
        ]
        if self._shared:
            length = [lengths[i] for i in self._reachable[point]] or lengths
        case, effort = case.between(length, start), grid.effort(settings)
        check_problem(case, effort)
        return case, effort

    def run(self) -> None:
        problems = {point: (case, self._made[point]) for point, case in self.cases.items()}
        self._review = review = Review(problems, self._context, "points")
        review.solve()
        self._errors |= review.failures
        self._refuse_if_all_are_mistakes()
        for point, rows in review.rows.items():
            length = self._own_lengths.get(point, DEFAULT_LENGTH) if self._own_lengths else None
            for place, row, timing in zip(self._reachable[point], rows, review.timings[point], strict=True):
                self.points[point, place] = Point(row, None, length, timing)
            self.checks |= {
                (point, place): row
                for place, row in zip(self._reachable[point], review.checks.get(point, ()), strict=False)
            }
        self.simulated_seconds = review.simulated_seconds

    def _undefined(self, point: int, reason: str) -> Point:
        row = Passage(method=str(self._grid.fixed.get("method", "direct")))
        return Point(row, reason, self._own_lengths.get(point), Timing.of(None, self._grid.questions))

    def warn(self, result: Sweep) -> None:
        self._review.warn(result)


class WaitingTimes(Measure[SwitchingTrials]):
    def _make(self, point: int, case: Case, settings: Mapping[str, Setting]) -> tuple[Case, SwitchingTrials]:
        trials = switching_trials(case, settings.get("threshold"), settings.get("max_time"), self._context)
        warn_of_spine(case.params)
        return case, trials

    @property
    def discarding(self) -> list[str]:
        """The labels of the points whose trials discard their first switches."""
        return [str(point) for point, trials in self._made.items() if trials.discarded]

    def run(self) -> None:
        waits, seconds = self._grid.waits, []
        runs = {point: trials.rounds(trials_for(waits)) for point, trials in self._made.items()}
        with closing(run_rounds(runs, self._context)) as finished:
            for point, arrays in finished:
                assert not isinstance(arrays, InputError)
                run, data = self._made[point].measured(arrays, waits)
                self.points[point, 0] = Point(WaitSummary.of(data, run.unfinished))
                seconds.append(run.simulated_seconds or 0.0)
        self.simulated_seconds = math.fsum(seconds)

    def _undefined(self, point: int, reason: str) -> Point:
        return Point(WaitSummary(), reason)

    def warn(self, result: Sweep) -> None:
        for model in dict.fromkeys(case.model for case in self.cases.values()):
            warn_of_model(model)
        if cut_short := np.count_nonzero(result["unfinished"] > 0):
            warn(
                f"{cut_short:,} points have unfinished trials, so their mean waits are only lower bounds; "
                "give a longer max_time"
            )


class Regimes(Measure[Plan]):
    """What the theory says. In a shaped spine, the tightest place on the way decides."""

    def _make(self, point: int, case: Case, settings: Mapping[str, Setting]) -> tuple[Case, Plan]:
        params, solved = case.params, family_of(case.params).solves
        check_uniform("a sweep of the theory", params, "remove along, and sweep the values that it has")
        plan = Plan(params, lengths_in(params, settings.get("length"))[0] if params.shaped else None)
        if solved:
            chosen_model(solved, params)  # It warns of what plays no part.
        else:
            check_theory_applies("the mean-field theory", params)
        return case.replace(model=solved or ""), plan

    def run(self) -> None:
        alike: dict[object, dict[int, Plan]] = defaultdict(dict)
        for point, plan in self._made.items():
            if isinstance(plan.theory, SmallChain):
                drag = float(plan.drags[1])
                states = MotilityStates.of(plan.theory.stationary(drag, float(plan.temperature)))
                self.points[point, 0] = Point(MotilitySummary.of(states, drag))
            else:
                alike[jax.tree.structure(plan.motors)][point] = plan
        for plans in alike.values():
            motors = [(plan.motors, float(plan.drags[1])) for plan in plans.values()]
            solved = next(iter(plans.values())).mean_field.outer_of_many(motors, host)
            for point, (_, drag), outer in zip(plans, motors, solved, strict=True):
                regime = Regime(
                    regime=outer.regime,
                    velocity_down=float(outer.down),
                    velocity_up=float(outer.up),
                    at_drag=drag,
                )
                self.points[point, 0] = Point(regime)

    def _undefined(self, point: int, reason: str) -> Point:
        return Point(
            MotilitySummary() if any(case.model for case in self.cases.values()) else Regime(), reason
        )
