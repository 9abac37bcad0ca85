"""What the results of `translocate`, `sweep` and `survey` share: rows, their times and their check."""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from jaxmotors.analysis.agreement import Verdict, compared, is_vague, overall
from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.estimates import UNDEFINED, Estimate, stack
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.retries import Retry
from jaxmotors.errors import InputError
from jaxmotors.io.files import escaped
from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.quantities import heading, several
from jaxmotors.results.passage import TIME_HEADINGS, Passage, time_cells
from jaxmotors.results.questions import Deadline, Questions, Timing, checked_questions, timing_variables
from jaxmotors.results.records import setting
from jaxmotors.results.result import CheckedResult
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table
from jaxmotors.units import Quantities, Quantity

_DEADLINES_SHOWN = 8
ATLAS_BIAS = 0.03
"""What a check allows for the atlas itself, beyond the sampling error."""


@dataclass(frozen=True, kw_only=True)
class TimedRun(Run):
    """With `to_own_heads`, the vesicles' necks differ in length, and the length to the head is a middling
    one.

    It was `checked` if a check was asked for.
    """

    within: Sequence[float] | None = setting()
    retry: float | None = setting()
    pause: float | None = setting()
    to_own_heads: bool | None = setting()
    checked: bool | None = setting(key="_checked")
    passes_vague_checks: bool | None = setting(key="_passes_vague_checks")

    @property
    def questions(self) -> Questions:
        retry = None if self.retry is None else Retry(self.retry, self.pause or 0.0)
        return Questions(self.within or (), retry, list(self.draw or ()))


def settings_of(questions: Questions) -> dict[str, Json]:
    chance, pause = questions.retry or (None, None)
    return {"within": list(questions.within) or None, "retry": chance, "pause": pause}


Checked = TypeVar("Checked", bound=Passage)
OwnRun = TypeVar("OwnRun", bound=TimedRun, covariant=True)


class Timed(CheckedResult[OwnRun]):
    """A result whose rows know their whole distribution of times. No question to it needs a simulation."""

    _rows: Sequence[Passage]
    _timings: Sequence[Timing]
    _checks: Mapping[int, Passage]
    """By the number of the row that each checks."""
    _kept: dict[str, Variable] | None = None

    def with_deadlines(self, within: Quantities) -> Self:
        """A copy whose rows have the chance of delivery within each of these times, such as "5min"."""
        questions = self._run.questions._replace(within=checked_questions(within, None, None).within)
        return self._copy(questions, [each.timed(questions) for each in self._whole_timings()])

    def with_retries(self, retry: Quantity = 1.0, pause: Quantity = 0.0) -> Self:
        """A copy whose rows also say what becomes of a vesicle that tries again with the chance `retry`.

        It first waits for an exponential time, whose mean is `pause` seconds.
        """
        questions = self._run.questions._replace(retry=checked_questions(None, retry, pause).retry)
        return self._copy(questions, self._whole_timings())

    @property
    def retry(self) -> Retry | None:
        """The `chance` of trying again and the mean `pause` in s, if the result has retries."""
        return self._run.questions.retry

    def probability_within(self, times: Quantities, retries: bool = False) -> Estimate:
        """P(t), with a last axis for the times. `retries` takes those that the result was given."""
        at, retry = several("within", times), self._run.questions.retry if retries else None
        if retries and retry is None:
            raise InputError("this result has no retries; add them first, with with_retries()")
        chances = [
            Arrivals(each.mixture, retry).within(at) if each.mixture else [UNDEFINED] * len(at)
            for each in self._whole_timings()
        ]
        return stack([chance for row in chances for chance in row], (*self._shape, len(at)))

    @property
    def probability(self) -> Estimate:
        """The chance of reaching the length before falling through 0. It is NaN where a row has a reason."""
        return stack([row.probability for row in self._rows], self._shape)

    @property
    def log10_probability(self) -> Estimate:
        """The one to use if the probability is too small for a float."""
        return stack([row.log10_probability for row in self._rows], self._shape)

    @property
    def mean_time(self) -> Estimate:
        """In s, of the vesicles that are delivered; NaN if there were none."""
        return stack([row.mean_time for row in self._rows], self._shape)

    @property
    def median_time(self) -> Estimate:
        """In s, of the vesicles that are delivered at one attempt."""
        return stack([row.median_time for row in self._rows], self._shape)

    @property
    def time_10(self) -> Estimate:
        """The time by which 10% of the deliveries have come, in s."""
        return stack([row.time_10 for row in self._rows], self._shape)

    @property
    def time_90(self) -> Estimate:
        """The time by which 90% of the deliveries have come, in s."""
        return stack([row.time_90 for row in self._rows], self._shape)

    @property
    def mean_return_time(self) -> Estimate:
        """In s, of the vesicles that fall back through the base."""
        return stack([row.mean_return_time for row in self._rows], self._shape)

    @property
    @abc.abstractmethod
    def _shape(self) -> tuple[int, ...]:
        """That of an estimate."""

    @property
    def _verdicts(self) -> dict[int, Verdict]:
        """By row."""
        verdicts = {}
        for number, check in self._checks.items():
            row, failure = self._rows[number], getattr(check, "reason", None)
            verdict = compared(row, check, 0.0 if row.method == "milestones" else ATLAS_BIAS)
            if self._run.passes_vague_checks and is_vague(verdict):
                verdict = verdict._replace(agrees=True)
            verdicts[number] = Verdict(None, f"a row could not be checked: {failure}") if failure else verdict
        return verdicts

    @property
    def _verdict(self) -> Verdict:
        if self._checks:
            return overall(list(self._verdicts.values()))
        return Verdict(
            None, "no answer came from short legs, so nothing was compared" if self._run.checked else None
        )

    def _check_variables(
        self, dims: tuple[str, ...] = (), shape: tuple[int, ...] = ()
    ) -> dict[str, Variable]:
        """By default they lie along an axis of their own."""
        if not self._checks:
            return {}
        dims, shape, checks = dims or ("check",), shape or (len(self._checks),), list(self._checks.values())
        rows = {"check_row": Variable(dims, np.reshape(list(self._checks), shape))}
        return rows | type(checks[0]).to_variables(checks, dims, shape, prefix="check_")

    def _with_checks(self, rows: list[dict[str, Json]]) -> dict[str, Json]:
        """The summary, from that of each row."""
        for number, verdict in self._verdicts.items():
            printed = self._checks[number].to_json()
            kept = {
                name: printed[name]
                for name in printed
                if name.startswith(("prob", "mean_time", "log", "spacing", "run_up"))
            }
            rows[number]["check"] = verdict._asdict() | kept
        return {"results": rows} | (
            {"check": self._verdict._asdict()} if self._checks or self._run.checked else {}
        )

    def _check_tables(self, headings: Sequence[str], labels: Sequence[Sequence[str]]) -> list[Table]:
        """Each row begins with its `labels`, under these `headings`."""
        cells = [
            [
                *labels[number],
                *self._rows[number].cells()[::2],
                *self._checks[number].cells()[::2],
                verdict.word(),
            ]
            for number, verdict in self._verdicts.items()
        ]
        top = [*headings, *Passage.HEADINGS[::2], "check's probability", "check's time (s)", "agrees"]
        return [[top, *cells]] if cells else []

    def _check_notes(self) -> list[str]:
        """Whether the answers are approximate, and what a check has shown."""
        methods = {
            row.method for row in self._rows if row.probability.se >= 0 or row.log10_probability.se >= 0
        }
        if self.check_reason:
            return [f"The check CANNOT TELL: {escaped(self.check_reason)}."]
        if methods <= {"direct"}:
            return []
        method, finer = "Milestoning", "With the spacing and the run-up doubled,"
        if methods & {"atlas", None}:
            method, finer = "The atlas", "Simulated in the spines themselves,"
        verdicts = {
            None: f"{method} is an approximation, which the errors leave out; --check tests it.",
            True: f"{finer} the answers agree.",
            False: f"{finer} the answers DISAGREE: raise --spacing and --run-up, or use direct trials.",
        }
        return [verdicts[self.agrees]]

    def _timing_variables(self, dims: tuple[str, ...], shape: tuple[int, ...]) -> dict[str, Variable]:
        """They are kept, since every `result[name]` asks for them."""
        if self._kept is None:
            self._kept = timing_variables(self._timings, dims, shape)
        return self._kept

    def _mixtures(self) -> Sequence[Mixture | None]:
        return [each.mixture for each in self._timings]

    def _whole_timings(self) -> list[Timing]:
        mixtures = self._mixtures()
        if not any(mixtures) and any(row.mean_time.value > 0 for row in self._rows):
            raise InputError(
                f"this result, from jaxmotors {self._run.jaxmotors_version}, kept only its mean times; run "
                "it again, which for a sweep's folder needs no new simulation"
            )
        return [each._replace(mixture=mixture) for each, mixture in zip(self._timings, mixtures, strict=True)]

    def _copy(self, questions: Questions, timings: Sequence[Timing]) -> Self:
        other = self._changed(**settings_of(questions))
        vars(other).update(_timings=[each.retried(questions) for each in timings], _kept=None)
        return other

    def _head(self) -> list[str]:
        lines = super()._head()
        if self._run.to_own_heads:
            lines.append("Each is run to its own head. The length shown for that is a middling one.")
        return lines

    def _time_tables(self, headings: Sequence[str], labels: Mapping[int, Sequence[str]]) -> list[Table]:
        """For some rows, by their numbers. Each begins with its `labels`, under these `headings`."""
        rows, timings, (within, retry, varied) = self._rows, self._timings, self._run.questions

        def table(own: Sequence[str], cells: Mapping[int, Sequence[str]]) -> Table:
            return [[*headings, *own], *([*labels[i], *row] for i, row in cells.items())]

        def chances(deadlines: Sequence[Deadline]) -> list[str]:
            return [each.probability.text() for each in deadlines[:_DEADLINES_SHOWN]]

        tables, deadlines = [], [f"within {time:g} s" for time in within[:_DEADLINES_SHOWN]]
        times = {
            i: (rows[i].time_10, rows[i].median_time, rows[i].time_90, rows[i].mean_return_time)
            for i in labels
        }
        if any(time.value >= 0 for own in times.values() for time in own):
            cells = {i: time_cells(*own) for i, own in times.items()}
            for i in cells:
                if rows[i].mean_time_is_lower_bound and rows[i].mean_return_time.value > 0:
                    cells[i][-1] = f"≥ {cells[i][-1]}"
            tables.append(table(TIME_HEADINGS, cells))
        if within:
            tables.append(
                table(
                    [f"probability {deadlines[0]}", *deadlines[1:]],
                    {i: chances(timings[i].within) for i in labels},
                )
            )
        if retry:
            cells = {
                i: [*timings[i].with_retries[0].cells(), *chances(timings[i].with_retries_within)]
                for i in labels
            }
            own = ["with retries: probability", "mean time (s)", "median time (s)", "attempts", *deadlines]
            tables.append(table(own, cells))
        if varied:
            own = [f"{heading(name)}: mean of {which}" for name in varied for which in ("all", "delivered")]
            tables.append(table(["does not fit", *own], {i: timings[i].population_cells() for i in labels}))
        return tables if labels else []

    def _time_notes(self) -> list[str]:
        notes, retry = [], self._run.questions.retry
        if retry:
            pause = f", after a mean pause of {retry.pause:g} s" if retry.pause else ""
            notes.append(
                "With retries, a vesicle that has returned tries again with the chance "
                f"{retry.chance:g}{pause}."
            )
        shares = [each for timing in self._timings for each in timing.population]
        if most := max((each.undecided or 0 for each in shares), default=0):
            notes.append(
                f"Up to {100 * most:.2g}% of the vesicles had neither arrived nor returned when their trials "
                "ended, or could not be followed. The intervals allow for that; ≥ marks a lower bound."
            )
        if (most := max((each.impossible or 0 for each in shares), default=0)) > 1e-4:
            notes.append(f"{100 * most:.2g}% of the draws are impossible, and were left out.")
        return notes


def checks_in(variables: Mapping[str, Variable], kind: type[Checked]) -> dict[int, Checked]:
    """The checks that a result stored, by row."""
    numbers = variables["check_row"].values.ravel().tolist() if "check_row" in variables else []
    return dict(zip(numbers, kind.from_variables(variables, "check_"), strict=True))
