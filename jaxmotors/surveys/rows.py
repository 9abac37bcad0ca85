"""The rows of a survey, from what is known of each spine to its answer."""

import dataclasses
import functools
import hashlib
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import InputError, RegimeError, warn
from jaxmotors.local_values import warn_of_unused_columns
from jaxmotors.milestoning.answers import NO_ESTIMATES, estimates_of
from jaxmotors.milestoning.cases import Case, Solved, by_milestoning, in_batches, milestoned
from jaxmotors.parameters import Parameters, geometry_of, motors_of
from jaxmotors.plan import Plan
from jaxmotors.populations.vesicles import Vesicles
from jaxmotors.results.passage import NO_TIMES, times_of
from jaxmotors.results.records import Names
from jaxmotors.results.survey import Delivery
from jaxmotors.results.timing import Questions, Timing
from jaxmotors.settings.inputs import RADIUS, Start, lengths_in, one_start, start_in
from jaxmotors.spine.along import Along
from jaxmotors.spine.doubts import DOUBTS
from jaxmotors.spine.drag import Geometry, largest_vesicle
from jaxmotors.spine.specimen import Specimen
from jaxmotors.surveys.atlas import EVENTS_PER_DIRECTION, Atlas
from jaxmotors.surveys.from_atlas import MILESTONING, from_atlas, stall_in
from jaxmotors.surveys.populations import SpinePopulations
from jaxmotors.surveys.ruler import TIGHTER
from jaxmotors.surveys.spine_chain import TooTight
from jaxmotors.surveys.whole_trials import ERROR, EVENTS, TooFew, by_whole_trials
from jaxmotors.trials.budget import within_budget
from jaxmotors.trials.simulation import Simulation

_CHECKED = 3
_LONGEST_ROUGH_CHECK = 500
"""In nm. At a temperature, milestoning in a longer spine would be too vague to tell anything."""
_ROWS_FOR_AN_ATLAS = 4
_LARGE_ERROR = 0.1
_DIRECT_EVENTS, _DIRECT_ROWS = 4e8, 5
"""The budget for one row's direct trials, and how many of those a survey has, by default."""


class Fluid(NamedTuple):
    """The parameters that set the drag, besides the shapes of the vesicle and the spine."""

    viscosity: float
    drag_law: str


class SurveyRows:
    """The rows so far.

    Attributes:
        cases: by the row's number, those in which the vesicle fits. For a population it is a middling one.
        atlases: one for each set of motors that has several rows.
    """

    def __init__(
        self,
        simulation: Simulation,
        fluid: Fluid,
        max_events: float | None,
        max_time: float | None,
        context: Context,
        questions: Questions,
        vesicles: Vesicles | None = None,
        along: Along | None = None,
    ) -> None:
        """The simulation's plan has the motors and the temperature, and no spine."""
        self._simulation, self._fluid, self.context = simulation, fluid, context
        self._max_events, self._effort = max_events, max(1.0, (max_events or 0) / EVENTS_PER_DIRECTION)
        self._questions, self._vesicles, self._along = questions, vesicles, along
        self._max_time = max_time
        self.atlases: list[Atlas] = []
        self.rows: list[Delivery] = []
        self.cases: dict[int, Case] = {}
        self._timings: dict[int, Timing] = {}
        self._steepness: dict[int, float] = {}
        self._start: Start | None = None

    @property
    def timings(self) -> list[Timing]:
        undefined = Timing.of(None, self._questions)
        return [self._timings.get(row, undefined) for row in range(len(self.rows))]

    def add(
        self,
        name: str,
        own: Specimen,
        radii: Sequence[float],
        lengths: Sequence[object],
        start: Start | None,
        changes: Mapping[str, object],
    ) -> None:
        """`changes` are the spine's own parameters."""
        self._start = start
        profile = own.profile
        known = Delivery(
            name=name,
            reason=own.reason,
            unit=own.unit,
            volume=own.volume,
            volume_ratio=own.volume_ratio,
            base_from=own.base_from,
            doubts=Names(),
        )
        if profile:
            known = dataclasses.replace(
                known,
                spine_length=profile.z[-1],
                neck_radius=profile.neck_radius,
                head_radius=profile.head_radius,
                head_position=profile.head_position,
                doubts=Names(profile.doubts),
                note="; ".join(DOUBTS[doubt] for doubt in profile.doubts) or None,
            )
        for radius, length in itertools.product(radii, lengths):
            row = len(self.rows)
            self.rows.append(dataclasses.replace(known, vesicle_radius=radius))
            if profile is None:
                continue
            try:
                params = self._simulation.plan.params.replace(
                    self._fluid._asdict()
                    | {"profile": profile, "vesicle_radius": radius, "along": self._along}
                    | dict(changes)
                )
                (end,) = lengths_in(params, length)
                self._update(row, length=end, largest_vesicle=largest_vesicle(profile, 0, end)[0])
                geometry = geometry_of(params)
                assert geometry is not None
                if not self._vesicles:
                    geometry.check_fit(0, end)
                if self._vesicles and start == RADIUS:  # Each starts at its own.
                    origin = start_in(params, start)
                else:
                    self._update(row, start_position=(origin := one_start(params, start, [end])))
                self.cases[row] = Case(params, end, origin, self._seed_for(geometry, end))
            except InputError as error:
                self._update(row, reason=str(error))

    def advise(self, used_columns: Collection[str]) -> None:
        """Each caveat once, however many spines it concerns. `used_columns` are those of along."""

        def some(rows: Iterable[int]) -> str:
            names = list(dict.fromkeys(self.rows[row].name for row in rows))
            listed = ", ".join(names[:3])
            return f"{listed} and {len(names) - 3:,} more" if len(names) > 3 else listed

        if wide := some(row for row, case in self.cases.items() if case.geometry.widest_gap(0, case.length)):
            warn(
                f"the channel is over twice as wide as the vesicle in {wide}; lubrication theory assumes a "
                "narrow gap, so the drag there is only a rough figure; drag_law=wall holds for any gap"
            )
        warn_of_unused_columns(
            (case.params.profile for case in self.cases.values() if case.params.profile), used_columns
        )
        if doubted := some(number for number, row in enumerate(self.rows) if row.doubts):
            warn(f"there are doubts about {doubted}; each row names its own, and --sheet draws the spines")

    def solve(self) -> None:
        if self._vesicles:
            self._solve_populations(self._vesicles)
        elif self._simulation.memory() is None:
            self._solve_by_whole_trials()
        else:
            self._solve_by_legs()

    def _solve_by_whole_trials(self) -> None:
        study = functools.partial(
            by_whole_trials, self._simulation, max_events=self._max_events, max_time=self._max_time
        )
        errors = []
        for row, found in in_batches(self.cases, study, self.context):
            self._record(row, found)
            errors += [math.sqrt(found.own_variance.max())] if isinstance(found, Solved) else []
        if large := [error for error in errors if error > ERROR]:
            warn(
                f"{len(large):,} of the rows stopped at their limit of work with an error above {ERROR:.0%}, "
                f"up to {max(large):.1%}; max_events = {4 * (self._max_events or EVENTS):.2g} would halve it"
            )

    def _solve_by_legs(self) -> None:
        beyond = {}  # The rows that legs cannot answer, and why.
        for cases, atlas in self._by_motors():
            solved: Iterable[tuple[int, Solved | InputError]]
            if isinstance(atlas, Atlas):
                solved = self._from_atlas(atlas, cases)
            elif atlas is None:
                events = (self._along and self._max_events) or MILESTONING.max_events
                method = MILESTONING._replace(max_events=events)
                study = functools.partial(by_milestoning, self._simulation, method=method)
                solved = in_batches(cases, study, self.context)
            else:
                solved = dict.fromkeys(cases, atlas).items()
            for row, found in solved:
                if isinstance(found, RegimeError):
                    beyond[row] = str(found)
                else:
                    self._record(row, found)
                if isinstance(found, Solved) and found.method == "atlas":
                    self._steepness[row] = found.steepest
        self._try_directly(beyond)
        errors = [row.log10_probability.se * math.log(10) for row in self.rows if row.method == "atlas"]
        if large := [error for error in errors if error > _LARGE_ERROR]:
            warn(
                f"{len(large):,} of the probabilities have a sampling error above {_LARGE_ERROR:.0%}, up to "
                f"{max(large):.0%}; max_events = {4 * self.atlases[0].events:.2g} would make an atlas that "
                "halves it"
            )
        errors = [row.log10_probability.se * math.log(10) for row in self.rows if row.method == "milestones"]
        if self._along and (large := [error for error in errors if error > _LARGE_ERROR]):
            warn(
                f"{len(large):,} of the rows stopped at their limit of work with an error above "
                f"{_LARGE_ERROR:.0%}; max_events = {4 * (self._max_events or MILESTONING.max_events):.2g} "
                "would halve it"
            )

    def _from_atlas(
        self, atlas: Atlas, cases: Mapping[int, Case]
    ) -> Iterator[tuple[int, Solved | InputError]]:
        """The spines that are too tight for it get a second one, unless the vesicle stalls in them."""
        tight = {}
        for row, found in from_atlas(atlas, cases, MILESTONING, self.context, self._effort):
            if not isinstance(found, TooTight):
                yield row, found
            elif stall := stall_in(cases[row], atlas.ruler.memory):
                yield row, InputError(stall)
            elif found.drag > TIGHTER * atlas.stall_drag:
                yield row, found
            else:
                tight[row] = found
        if not tight:
            return
        try:
            self.atlases.append(atlas.for_tight_necks(self.context))
        except InputError:
            yield from tight.items()
        else:
            cases = {row: cases[row] for row in tight}
            yield from from_atlas(self.atlases[-1], cases, MILESTONING, self.context, self._effort)

    def _by_motors(self) -> Iterator[tuple[dict[int, Case], Atlas | InputError | None]]:
        """The cases that share their motors, and their atlas or why none serves.

        Motors that only a few spines have are not worth one. Those come last, together, with None.
        """
        if self._along:  # Legs at unlike places cannot be pooled.
            yield self.cases, None
            return
        groups: dict[Parameters, dict[int, Case]] = {}
        for row, case in self.cases.items():
            motors = dataclasses.replace(motors_of(case.params), temperature=case.params.temperature)
            groups.setdefault(motors, {})[row] = case
        few: dict[int, Case] = {}
        for motors, cases in groups.items():
            if len(groups) > 1 and len(cases) < _ROWS_FOR_AN_ATLAS:
                few |= cases
                continue
            try:
                self.atlases.append(
                    Atlas(self._simulation._replace(plan=Plan(motors)), self._max_events, self.context)
                )
            except InputError as error:
                yield cases, error
            else:
                yield cases, self.atlases[-1]
        if few:
            yield few, None

    def _solve_populations(self, vesicles: Vesicles) -> None:
        has_atlas = self._simulation.memory() is not None and set(vesicles.names) <= {
            "vesicle_radius",
            "viscosity",
        }
        populations = SpinePopulations(
            self._simulation,
            vesicles,
            self._start,
            self._max_events,
            self._max_time,
            self.context,
            self._questions,
        )
        groups = self._by_motors() if has_atlas else [(self.cases, None)]
        for cases, atlas in groups:
            for row, run in populations.solved(cases, atlas if isinstance(atlas, Atlas) else None):
                if isinstance(run, InputError):
                    self._update(row, reason=str(run))
                    continue
                (mixture,) = run.mixtures()
                arrivals, legs = Arrivals(mixture), run.legs or None
                self._update(
                    row, probability=arrivals.probability, log10_probability=arrivals.log10_probability
                )
                self._update(row, mean_time=arrivals.mean_time, method=run.method, simulated_legs=legs)
                self._update(row, mean_time_is_lower_bound=arrivals.is_lower_bound)
                self._time(row, mixture)
        populations.advise()

    def _try_directly(self, beyond: Mapping[int, str]) -> None:
        """A limit of the legs is no verdict on the vesicle. The shortest spines go first, being cheapest."""
        budget = _DIRECT_EVENTS * self._effort
        left = _DIRECT_ROWS * budget
        with Bar(len(beyond), "spines by direct trials", self.context.progress) as bar:
            for row in sorted(beyond, key=lambda row: self.cases[row].length):
                case, shortfall = self.cases[row], None
                try:
                    simulation = case.with_model_of(self._simulation)
                    memory = None if self._along else simulation.memory()
                    if stall := memory and stall_in(case, memory):
                        self._update(row, reason=stall)
                    elif left <= 0:
                        shortfall = "its budget for direct trials is spent, which max_events raises"
                    else:
                        tried = within_budget(
                            simulation, case.length, case.start, budget, self._max_time, self.context
                        )
                        left, shortfall = left - tried.events, tried.shortfall
                        if shortfall is None:
                            self._update(row, **estimates_of(tried.passage), method="direct")
                        self._time(row, Mixture([tried.attempt]), has_answer=shortfall is None)
                except InputError as error:
                    shortfall = str(error)
                if shortfall:
                    reason = f"the survey cannot tell: {beyond[row]}, and {shortfall}"
                    self._update(row, reason=f"{reason}; translocate can, by more or longer direct trials")
                bar.advance(1)

    def check(self) -> list[Delivery]:
        """The steepest spine, the least likely delivery, and a middling one."""
        rows = sorted(self._steepness, key=lambda row: self.cases[row].length)
        if self._simulation.plan.warm:
            rows = [row for row in rows if self.cases[row].length <= _LONGEST_ROUGH_CHECK] or rows[:1]
        by_chance = sorted(sorted(rows), key=lambda row: self.rows[row].log10_probability.value)
        if not by_chance:
            return []
        steepest, middling = max(by_chance, key=self._steepness.__getitem__), by_chance[len(by_chance) // 2 :]
        chosen = sorted(list(dict.fromkeys([steepest, by_chance[0], *middling]))[:_CHECKED])
        cases = {row: self.cases[row] for row in chosen}
        found = milestoned(self._simulation, cases, MILESTONING, self.context)
        return [self._answered(row, each) for row, each in found.items()]

    def _record(self, row: int, found: Solved | InputError) -> None:
        self.rows[row] = self._answered(row, found)
        if isinstance(found, Solved | TooFew) and found.attempt:
            self._time(row, Mixture([found.attempt]), has_answer=isinstance(found, Solved))

    def _time(self, row: int, mixture: Mixture, has_answer: bool = True) -> None:
        """Trials that give no answer may still tell what arrives within a deadline."""
        self._timings[row] = Timing.of(mixture, self._questions)
        if has_answer:
            self._update(row, **times_of(mixture))

    def _answered(self, row: int, found: Solved | InputError) -> Delivery:
        without_times = dataclasses.replace(self.rows[row], **NO_TIMES)
        if isinstance(found, InputError):
            return dataclasses.replace(without_times, **NO_ESTIMATES, method=None, reason=str(found))
        estimates, legs = found.answer.estimates(), int(found.tally.launched.sum())
        return dataclasses.replace(without_times, **estimates, simulated_legs=legs, method=found.method)

    def _seed_for(self, geometry: Geometry, length: float) -> int:
        """From the spine and the vesicle alone, so that a row does not depend on what else is surveyed."""
        numbers = np.array([length, geometry.vesicle_radius, *geometry.z, *geometry.radius])
        return int.from_bytes(hashlib.sha256(numbers.tobytes() + self.context.seed.to_bytes(8)).digest()[:8])

    def _update(self, row: int, **values: object) -> None:
        self.rows[row] = dataclasses.replace(self.rows[row], **values)  # type: ignore[arg-type]
