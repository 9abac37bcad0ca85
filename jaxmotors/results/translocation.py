"""The result of `translocate`."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.estimates import Estimate, stack
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.io.netcdf import Json, Values, Variable
from jaxmotors.numerics import Floats, Integers
from jaxmotors.outcomes import OUTCOMES
from jaxmotors.parameters import Team
from jaxmotors.results import timing
from jaxmotors.results.passage import HEADINGS, Passage, is_random
from jaxmotors.results.records import Data, array, setting
from jaxmotors.results.result import ABOUT_MODELS, Csv, csv_of, unless_default
from jaxmotors.results.run import TelegraphRates
from jaxmotors.results.text import Table, number_text
from jaxmotors.results.timed import Timed, TimedRun
from jaxmotors.results.timing import Timing

POINT = ("length", "start")
FEW_SUCCESSES = 10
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


class Translocation(Timed[TranslocationRun]):
    """Trials for each length and start.

    Estimates and counts are numbers for one length and start. Each of the two that was given as a
    sequence adds an axis, lengths first.
    """

    kind = "translocation"

    def __init__(self, run: TranslocationRun, points: Points, trials: Trials) -> None:
        super().__init__(run)
        self._points, self._trials = points, trials
        questions = self._run.questions
        is_asked = questions.within or questions.retry
        mixtures = self._mixtures() if is_asked else [None] * len(self._places())
        self._timings = [Timing.of(mixture, questions) for mixture in mixtures]

    @property
    def method(self) -> str:
        return self._rows[0].method

    @property
    def trials(self) -> int | None:
        return self._rows[0].trials

    @property
    def probability(self) -> Estimate:
        """The chance of reaching the length before falling through 0."""
        return stack([row.probability for row in self._rows], self._shape)

    @property
    def mean_time(self) -> Estimate:
        """The mean time of the trials that do, in s; NaN if there were none."""
        return stack([row.mean_time for row in self._rows], self._shape)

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

    @functools.cached_property
    def _rows(self) -> Sequence[Passage]:
        return [
            Passage.of(self._trials.outcome[at], self._trials.time[at], self.model)
            for at in np.ndindex(self._grid)
        ]

    def _timed_rows(self) -> Sequence[Passage]:
        return self._rows

    def _mixtures(self) -> Sequence[Mixture | None]:
        outcome, time, random = self._trials.outcome, self._trials.time, is_random(self.model)
        return [Mixture([Counted.of(outcome[at], time[at], random)]) for at in np.ndindex(self._grid)]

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
        return cls(
            TranslocationRun.from_json(run),
            Points.from_variables(variables),
            Trials.from_variables(variables),
        )

    def _stored(self) -> dict[str, Variable]:
        return self._points.to_variables() | self._trials.to_variables()

    def _derived(self) -> dict[str, Variable]:
        rows = Passage.to_variables(self._rows, POINT, self._grid)
        return rows | timing.to_variables(self._timings, POINT, self._grid, mixtures=False)

    def _summary(self) -> dict[str, Json]:
        rows = [
            {"length": length, "start": start, **row.to_json(), **own.to_json()}
            for (length, start), row, own in zip(self._places(), self._rows, self._timings, strict=True)
        ]
        for row, (probability, time) in zip(rows, self._telegraph(), strict=False):
            row["telegraph"] = {"probability": probability, "mean_time": time}
        return {"results": rows}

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
        tables = [self._table(HEADINGS, [row.cells() for row in self._rows]), *self._details()]
        tables += self._time_tables(_LABELS, dict(enumerate(self._labels())))
        if predicted := [list(map(number_text, pair)) for pair in self._telegraph()]:
            tables.append(self._table(["telegraph probability", "telegraph mean time (s)"], predicted))
        return tables

    def _details(self) -> list[Table]:
        counts = ((row.trials, row.translocated, row.returned, row.unfinished) for row in self._rows)
        return [self._table(["trials", *OUTCOMES], [[f"{count:,}" for count in row] for row in counts])]

    def _footer(self) -> list[str]:
        notes = [self._run.telegraph_rates.text()] if self._run.telegraph_rates else []
        if any(row.unfinished for row in self._rows):
            limit = f"max_time = {self._run.max_time:g} s" if self._run.max_time else "their limit of work"
            notes.append(f"Unfinished trials reached {limit}; ≥ marks a lower bound.")
        elif self.model not in ABOUT_MODELS and any(
            (row.translocated or 0) < FEW_SUCCESSES for row in self._rows if row.trials
        ):
            # For walkers, milestoning has only whole trials.
            fix = "use --method milestones" if isinstance(self.parameters.up, Team) else "raise --trials"
            notes.append(f"Few trials translocated. For a rare passage, {fix}.")
        return notes + self._time_notes() + super()._footer()

    def _csv_of_rows(self) -> Csv:
        each = zip(self._places(), self._rows, self._timings, strict=True)
        return csv_of(
            [
                {"length": length, "start": start, **row.columns(), **own.columns()}
                for (length, start), row, own in each
            ]
        )

    def _csv(self) -> Csv:
        trials = self._trials
        rows = (
            (trial, *place, OUTCOMES[outcome], time, switches)
            for at, place in zip(np.ndindex(self._grid), self._places(), strict=True)
            for trial, (outcome, time, switches) in enumerate(
                zip(trials.outcome[at], trials.time[at], trials.switches[at], strict=True)
            )
        )
        return ("trial", "length", "start", "outcome", "time", "switches"), rows
