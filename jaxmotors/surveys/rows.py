"""The rows of a survey, from what is known of each spine to its answer."""

import dataclasses
import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import InputError, RegimeError, warn
from jaxmotors.milestoning.answers import NO_ESTIMATES
from jaxmotors.milestoning.method import Method
from jaxmotors.milestoning.rounds import run_legs
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.milestoning.tally import Tally
from jaxmotors.parameters import Parameters, geometry_of
from jaxmotors.plan import Plan
from jaxmotors.results.records import Names
from jaxmotors.results.survey import Delivery
from jaxmotors.settings.inputs import DEFAULT_LENGTH, lengths_in
from jaxmotors.spine.doubts import DOUBTS
from jaxmotors.spine.drag import Geometry, largest_vesicle
from jaxmotors.spine.specimen import Specimen
from jaxmotors.surveys.atlas import EVENTS_PER_DIRECTION, Atlas
from jaxmotors.surveys.beyond import stall_in, try_directly
from jaxmotors.surveys.leg_drags import sampler_for
from jaxmotors.surveys.spine_chain import LEAST_SPACINGS, SpineChain
from jaxmotors.trials.simulation import Simulation

_CHECKED = 3
_MILESTONING = Method(rel_error=0.03, max_events=3e9)
_SPINES_AT_ONCE = 32
_LARGE_ERROR = 0.1
_DIRECT_EVENTS, _DIRECT_ROWS = 4e8, 5
"""The budget for one row's direct trials, and how many such budgets a survey has, at the default
`max_events`.
"""


class Fluid(NamedTuple):
    """The parameters that set the drag, besides the shapes of the vesicle and the spine."""

    viscosity: float
    drag_law: str


class _Case(NamedTuple):
    params: Parameters
    geometry: Geometry
    length: float

    def plan(self) -> Plan:
        return Plan(self.params, self.length, warns=False)


class SurveyRows:
    """The rows so far. `cases` are those in which the vesicle fits, by the row's number."""

    def __init__(self, motors: Parameters, fluid: Fluid, max_events: float | None, context: Context) -> None:
        self._motors, self._fluid, self.context = motors, fluid, context
        self._direct_events = _DIRECT_EVENTS * max(1.0, (max_events or 0) / EVENTS_PER_DIRECTION)
        self._beyond: dict[int, str] = {}
        """The rows that legs cannot answer, and why."""
        self.atlas: Atlas | None = None
        self._no_atlas = "these motors have no stable downward velocity, which its legs need"
        lowest = Plan(motors.replace(drag=1e-6))
        outer = lowest.outer(lowest.drags[0])
        if outer.up <= 0:
            raise RegimeError(
                "the survey cannot tell: at any drag there is no stable velocity in the upward direction, "
                "which its legs need; translocate can give a bound for one spine, by direct trials"
            )
        if outer.bistable:
            with suppress(RegimeError):
                self.atlas = Atlas(motors, max_events)
        self.rows: list[Delivery] = []
        self.cases: dict[int, _Case] = {}
        self._steepness: dict[int, float] = {}

    def add(self, name: str, own: Specimen, radii: Sequence[float], lengths: Sequence[object]) -> None:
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
            params = self._motors.replace(self._fluid._asdict(), profile=profile, vesicle_radius=radius)
            try:
                (end,) = lengths_in(params, length, says_so=False)
                self._update(row, length=end, largest_vesicle=largest_vesicle(profile, 0, end)[0])
                geometry = geometry_of(params)
                assert geometry is not None
                geometry.check_fit(0, end)
                self.cases[row] = _Case(params, geometry, end)
            except InputError as error:
                self._update(row, reason=str(error))

    def advise(self, default_length: bool) -> None:
        """Each caveat once, however many spines it concerns."""

        def some(rows: Iterable[int]) -> str:
            names = list(dict.fromkeys(self.rows[row].name for row in rows))
            listed = ", ".join(names[:3])
            return f"{listed} and {len(names) - 3:,} more" if len(names) > 3 else listed

        if wide := some(row for row, case in self.cases.items() if case.geometry.widest_gap(0, case.length)):
            warn(
                f"the channel is over twice as wide as the vesicle in {wide}; lubrication theory assumes a "
                "narrow gap, so the drag there is only a rough figure; drag_law=wall holds for any gap"
            )
        profiles = ((row, case.params.profile) for row, case in self.cases.items() if default_length)
        if cut := some(
            row for row, own in profiles if own and not own.from_mesh and own.z[-1] != DEFAULT_LENGTH
        ):
            warn(
                f"no length is given, so the default of 200 nm is used for {cut}; give a length, or head "
                "for the widest section of the head"
            )
        if doubted := some(number for number, row in enumerate(self.rows) if row.doubts):
            warn(f"there are doubts about {doubted}; each row names its own, and --sheet draws the spines")

    def solve(self) -> None:
        if self.cases and self.atlas:
            try:
                self.atlas.fill(self.context.engine, self.context.progress)
            except RegimeError as error:
                self.atlas, self._no_atlas = None, str(error)
        if self.atlas:
            self._chain_legs(self.atlas)
        else:
            self._beyond = dict.fromkeys(self.cases, self._no_atlas)
        self._try_directly()
        errors = [row.log10_probability.se * math.log(10) for row in self.rows if row.method == "atlas"]
        if self.atlas and (large := [error for error in errors if error > _LARGE_ERROR]):
            warn(
                f"{len(large):,} of the probabilities have a sampling error above {_LARGE_ERROR:.0%}, up to "
                f"{max(large):.0%}; max_events = {4 * self.atlas.events:.2g} would make an atlas that "
                "halves it"
            )

    def _chain_legs(self, atlas: Atlas) -> None:
        if not self.cases:
            return
        short, waiting = [], {}
        with Bar(len(self.cases), "spines solved", self.context.progress) as bar:
            for row, case in self.cases.items():
                try:
                    chain = SpineChain(case.geometry, case.length, atlas)
                except RegimeError as error:
                    self._beyond[row] = str(error)
                except InputError as error:
                    self._update(row, reason=str(error))
                else:
                    if chain.spacings < LEAST_SPACINGS:
                        short.append(row)
                    elif chain.outside.size:
                        waiting[row] = chain
                        continue
                    else:
                        self._answer(row, chain)
                bar.advance(1)
            rows = list(waiting)
            for first in range(0, len(rows), _SPINES_AT_ONCE):
                self._simulate_outside(
                    {row: waiting[row] for row in rows[first : first + _SPINES_AT_ONCE]}, atlas, bar
                )
        for row, found in self._milestoned(short).items():
            if found.reason:
                self._beyond[row] = "the passage is too short for the atlas, and milestoning gave no estimate"
            else:
                self.rows[row] = found

    def _try_directly(self) -> None:
        """A limit of the legs is no verdict on the vesicle.

        The shortest spines go first, being the cheapest.
        """
        left = _DIRECT_ROWS * self._direct_events
        with Bar(len(self._beyond), "spines by direct trials", self.context.progress) as bar:
            for row in sorted(self._beyond, key=lambda row: self.cases[row].length):
                case = self.cases[row]
                shortfall: str | None = "its budget for direct trials is spent, which max_events raises"
                if stall := stall_in(self._motors, case.geometry, case.length):
                    self._update(row, reason=stall)
                    shortfall = None
                elif left > 0:
                    try:
                        tried = try_directly(
                            case.plan(), case.length, self._seed_of(row), self._direct_events, self.context
                        )
                    except InputError as error:
                        shortfall = str(error)
                    else:
                        left, shortfall = left - tried.events, tried.shortfall
                        if shortfall is None:
                            self._update(row, **tried.estimates, method="direct")
                if shortfall:
                    reason = f"the survey cannot tell: {self._beyond[row]}, and {shortfall}"
                    self._update(row, reason=f"{reason}; translocate can, by more or longer direct trials")
                bar.advance(1)

    def check(self) -> list[Delivery]:
        """The steepest spine, the least likely delivery, and a middling one."""
        by_chance = sorted(self._steepness, key=lambda row: self.rows[row].log10_probability.value)
        if not by_chance:
            return []
        chosen = [
            max(by_chance, key=self._steepness.__getitem__),
            by_chance[0],
            *by_chance[len(by_chance) // 2 :],
        ]
        return list(self._milestoned(sorted(list(dict.fromkeys(chosen))[:_CHECKED])).values())

    def _simulate_outside(self, chains: Mapping[int, SpineChain], atlas: Atlas, bar: Bar) -> None:
        """Run, in the spines themselves, the legs that the atlas does not cover."""
        samplers, jobs, owners = {}, [], []
        for row, chain in chains.items():
            count = len(chain.outside)
            samplers[row] = sampler_for(chain.leg_drags(), atlas.scales, self._seed_of(row))
            own = samplers[row].jobs(np.full(count, np.clip(500 * count, 3000, 10_000)))
            jobs += own
            owners += [(row, index) for index in range(len(own))]
        with closing(self.context.engine.run(jobs, lambda _: bar.advance(0))) as finished:
            for job, records in finished:
                row, index = owners[job]
                if samplers[row].receive(index, records):
                    if (tally := samplers[row].tally).stalled.any():
                        self._beyond[row] = "a leg in the tightest part did not end"
                    else:
                        self._answer(row, chains[row], tally)
                    bar.advance(1)

    def _milestoned(self, rows: Sequence[int]) -> dict[int, Delivery]:
        """Those rows again, by milestoning in their own shapes."""
        runs, found = {}, {}
        for row in rows:
            case = self.cases[row]
            try:
                runs[row] = MilestoneRun(
                    Simulation(case.plan(), self._seed_of(row)), [case.length], [0.0], _MILESTONING
                )
            except InputError as error:
                found[row] = self._unanswered(row, str(error))
        failed = run_legs(runs, self.context) if runs else {}
        for row, run in runs.items():
            if row in failed or (answer := run.answers[0][0]).bound:
                found[row] = self._unanswered(row, str(failed.get(row) or run.shortfall()))
            else:
                found[row] = dataclasses.replace(
                    self.rows[row], **answer.estimates(), simulated_legs=run.legs, method="milestones"
                )
        return found

    def _unanswered(self, row: int, reason: str) -> Delivery:
        return dataclasses.replace(self.rows[row], **NO_ESTIMATES, method=None, reason=reason)

    def _answer(self, row: int, chain: SpineChain, simulated: Tally | None = None) -> None:
        legs, self._steepness[row] = int(simulated.launched.sum()) if simulated else 0, chain.steepest
        self._update(row, **chain.answer(simulated).estimates(), simulated_legs=legs, method="atlas")

    def _seed_of(self, row: int) -> int:
        """From the spine and the vesicle alone, so that a row does not depend on what else is surveyed."""
        _, geometry, length = self.cases[row]
        numbers = np.array([length, geometry.vesicle_radius, *geometry.z, *geometry.radius])
        return int.from_bytes(hashlib.sha256(numbers.tobytes() + self.context.seed.to_bytes(8)).digest()[:8])

    def _update(self, row: int, **values: object) -> None:
        self.rows[row] = dataclasses.replace(self.rows[row], **values)  # type: ignore[arg-type]
