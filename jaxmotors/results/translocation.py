"""The result of `translocate`."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.outcomes import OUTCOMES
from jaxmotors.io.netcdf import Json, Values, Variable
from jaxmotors.models.kernel import Kernel
from jaxmotors.models.table import MODELS, caveat_of, is_random
from jaxmotors.numerics import Floats, Integers
from jaxmotors.results.passage import Passage
from jaxmotors.results.questions import Timing, timing_variables, timings_in
from jaxmotors.results.records import Data, array, setting
from jaxmotors.results.result import Csv, csv_of, unless_default
from jaxmotors.results.run import TelegraphRates
from jaxmotors.results.text import Table, number_text
from jaxmotors.results.timed import Timed, TimedRun, checks_in

POINT = ("length", "start")
_STATE = ("length", "direction", "milestone")
_LABELS = ("length (nm)", "start (nm)")


@dataclass(frozen=True, kw_only=True)
class TranslocationRun(TimedRun):
    """`axes` are those of length and start that were given as sequences."""

    initial_velocity: str | float = setting("up")
    max_time: float | None = setting(null=True)
    rel_error: float | None = setting()
    telegraph_rates: TelegraphRates | None = setting(load=TelegraphRates.from_json)
    axes: Sequence[str] = setting((), key="_axes")


@dataclass(frozen=True, kw_only=True, eq=False)
class Points(Data):
    """What either method gives for each length and start, besides its summary."""

    length: Floats = array("length", units="nm")
    start: Floats = array("start", units="nm")
    telegraph_probability: Floats | None = array(*POINT, optional=True)
    telegraph_mean_time: Floats | None = array(*POINT, units="s", optional=True)
    bin_centre: Floats | None = array("length", "bin", units="nm", optional=True)
    residence_time: Floats | None = array(*POINT, "bin", units="s", optional=True)
    residence_time_se: Floats | None = array(*POINT, "bin", units="s", optional=True)
    translocated_residence_time: Floats | None = array(*POINT, "bin", units="s", optional=True)
    translocated_residence_time_se: Floats | None = array(*POINT, "bin", units="s", optional=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Trials(Data):
    outcome: Integers = array(*POINT, "trial", codes=OUTCOMES)
    time: Floats = array(*POINT, "trial", units="s")
    switches: Integers = array(*POINT, "trial")

    def mixtures(self, model: str | None) -> list[Mixture]:
        passages = np.ndindex(self.outcome.shape[:2])
        return [Mixture([Counted.of(self.outcome[at], self.time[at], is_random(model))]) for at in passages]


@dataclass(frozen=True, kw_only=True, eq=False)
class FromMilestones(Data):
    """The passage from each milestone, by the direction in which the vesicle came to it.

    A length with fewer milestones than the longest is padded with NaN.
    """

    direction: Values = array("direction")
    milestone_position: Floats = array("length", "milestone", units="nm")
    milestone_probability: Floats = array(*_STATE)
    milestone_probability_se: Floats = array(*_STATE)
    milestone_log10_probability: Floats = array(*_STATE)
    milestone_mean_time: Floats = array(*_STATE, units="s")
    milestone_mean_time_se: Floats = array(*_STATE, units="s")


class Translocation(Timed[TranslocationRun]):
    """Trials for each length and start.

    Estimates and counts are numbers for one length and start. Each of the two that was given as a
    sequence adds an axis, lengths first.
    """

    kind = "translocation"

    def __init__(
        self,
        run: TranslocationRun,
        points: Points,
        rows: Sequence[Passage],
        timings: Sequence[Timing],
        checks: Mapping[int, Passage],
        details: Data | None = None,
    ) -> None:
        """The `details` are the method's own: each whole trial, or the passage from each milestone."""
        super().__init__(run)
        self._points = points
        self._rows = rows
        self._timings = timings
        self._checks = checks
        self._details = details

    @property
    def method(self) -> str | None:
        return self._rows[0].method

    @property
    def trials(self) -> int | None:
        return self._rows[0].trials

    @property
    def translocated(self) -> int | Values | None:
        return self._shaped([row.translocated for row in self._rows])

    @property
    def returned(self) -> int | Values | None:
        return self._shaped([row.returned for row in self._rows])

    @property
    def unfinished(self) -> int | Values | None:
        return self._shaped([row.unfinished for row in self._rows])

    @property
    def mean_time_is_lower_bound(self) -> int | Values | None:
        return self._shaped([row.mean_time_is_lower_bound for row in self._rows])

    def _mixtures(self) -> Sequence[Mixture | None]:
        return (
            self._details.mixtures(self.model) if isinstance(self._details, Trials) else super()._mixtures()
        )

    @property
    def _grid(self) -> tuple[int, int]:
        return len(self._points.length), len(self._points.start)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self._grid[POINT.index(name)] for name in self._run.axes)

    def _shaped(self, values: list[int | None]) -> int | Values | None:
        return np.reshape(np.array(values), self._shape) if self._shape and None not in values else values[0]

    def _places(self) -> list[tuple[float, float]]:
        return list(itertools.product(self._points.length.tolist(), self._points.start.tolist()))

    def _telegraph(self) -> list[tuple[float, float]]:
        probability, time = self._points.telegraph_probability, self._points.telegraph_mean_time
        if probability is None or time is None:
            return []
        return list(zip(probability.ravel().tolist(), time.ravel().tolist(), strict=True))

    @classmethod
    def _restore(cls, run: Mapping[str, Json], variables: Mapping[str, Variable]) -> Self:
        settings, points = TranslocationRun.from_json(run), Points.from_variables(variables)
        if "outcome" in variables:  # The rows follow from the trials.
            trials = Trials.from_variables(variables)
            mixtures = trials.mixtures(settings.model)
            timings = [Timing.of(mixture, settings.questions) for mixture in mixtures]
            return cls(settings, points, list(map(Passage.of, mixtures)), timings, {}, trials)
        rows, checks = Passage.from_variables(variables), checks_in(variables, Passage)
        milestones = FromMilestones.from_variables(variables) if "direction" in variables else None
        return cls(settings, points, rows, timings_in(variables, len(rows)), checks, milestones)

    def _stored(self) -> dict[str, Variable]:
        stored = self._points.to_variables() | (self._details.to_variables() if self._details else {})
        if isinstance(self._details, Trials):
            return stored
        stored |= Passage.to_variables(self._rows, POINT, self._grid) | self._check_variables(
            POINT, self._grid
        )
        return stored | self._timing_variables(POINT, self._grid)

    def _derived(self) -> dict[str, Variable]:
        if not isinstance(self._details, Trials):
            return {}
        rows = Passage.to_variables(self._rows, POINT, self._grid)
        return rows | timing_variables(self._timings, POINT, self._grid, mixtures=False)

    def _summary(self) -> dict[str, Json]:
        rows = [
            {"length": length, "start": start, **row.to_json(), **own.to_json()}
            for (length, start), row, own in zip(self._places(), self._rows, self._timings, strict=True)
        ]
        for row, (probability, time) in zip(rows, self._telegraph(), strict=False):
            row["telegraph"] = {"probability": probability, "mean_time": time}
        return self._with_checks(rows)

    def _start(self) -> object:
        return "radius" if np.isnan(self._points.start).any() else self._points.start

    def _settings(self) -> Mapping[str, object]:
        return {
            "initial_velocity": unless_default(self._run.initial_velocity, "up"),
            "max_time": self._run.max_time,
            "rel_error": self._run.rel_error,
        }

    def _table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
        body = ([*label, *row] for label, row in zip(self._labels(), rows, strict=True))
        return [[*_LABELS, *headings], *body]

    def _labels(self) -> list[list[str]]:
        """Vesicles that each start at their own radius have no one start."""
        return [
            [f"{length:g}", "radius" if np.isnan(start) else f"{start:g}"] for length, start in self._places()
        ]

    def _tables(self) -> list[Table]:
        tables = [
            self._table(Passage.HEADINGS, [row.cells() for row in self._rows]),
            *self._check_tables(_LABELS, self._labels()),
        ]
        if isinstance(self._details, Trials):
            counts = ((row.trials, row.translocated, row.returned, row.unfinished) for row in self._rows)
            tables.append(
                self._table(["trials", *OUTCOMES], [[f"{count:,}" for count in row] for row in counts])
            )
        tables += self._time_tables(_LABELS, dict(enumerate(self._labels())))
        if predicted := [list(map(number_text, pair)) for pair in self._telegraph()]:
            tables.append(self._table(["telegraph probability", "telegraph mean time (s)"], predicted))
        return tables

    def _about_method(self) -> list[str]:
        return []

    def _footer(self) -> list[str]:
        notes = [*self._about_method(), *self._check_notes()]
        notes += [self._run.telegraph_rates.text()] if self._run.telegraph_rates else []
        if any(row.unfinished for row in self._rows):
            limit = f"max_time = {self._run.max_time:g} s" if self._run.max_time else "their limit of work"
            notes.append(f"Unfinished trials reached {limit}; ≥ marks a lower bound.")
        elif not (caveat_of(self.model) or self._run.draw) and any(row.shortfall for row in self._rows):
            fix = (
                "use --method milestones" if MODELS.get(str(self.model), Kernel).forgets else "raise --trials"
            )
            notes.append(f"Few trials translocated. For a rare passage, {fix}.")
        return notes + self._time_notes() + super()._footer()

    def _csv(self) -> Csv:
        """A row for each whole trial, if it has them, or else for each passage."""
        trials = self._details
        if not isinstance(trials, Trials):
            passages = zip(self._places(), self._rows, self._timings, strict=True)
            return csv_of(
                [
                    {"length": length, "start": start, **row.columns(), **timing.columns()}
                    for (length, start), row, timing in passages
                ]
            )
        rows = (
            (trial, *place, OUTCOMES[outcome], time, switches)
            for at, place in zip(np.ndindex(self._grid), self._places(), strict=True)
            for trial, (outcome, time, switches) in enumerate(
                zip(trials.outcome[at], trials.time[at], trials.switches[at], strict=True)
            )
        )
        return ("trial", "length", "start", "outcome", "time", "switches"), rows
