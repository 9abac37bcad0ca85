"""The result of `translocate` by milestoning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from jaxmotors.analysis.agreement import Verdict, as_stored_by, compared, overall
from jaxmotors.analysis.estimates import Estimate, stack
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.io.netcdf import Json, Values, Variable
from jaxmotors.numerics import Floats
from jaxmotors.results import timing
from jaxmotors.results.passage import HEADINGS, ChainedPassage
from jaxmotors.results.records import Data, array
from jaxmotors.results.result import Csv, Result, unless_default
from jaxmotors.results.text import Table
from jaxmotors.results.timing import Timing
from jaxmotors.results.translocation import POINT, Points, Translocation, TranslocationRun

DEFAULT_REL_ERROR = 0.01
WHOLE_TRIALS = "whole trials served as legs, since this model is not known to forget its past."

_STATE = ("length", "direction", "milestone")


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


class Milestoning(Translocation):
    """A translocation that was chained together from short legs.

    It has no trials, so their counts are None.
    """

    kind = "milestoning"

    def __init__(
        self,
        run: TranslocationRun,
        points: Points,
        rows: Sequence[ChainedPassage],
        milestones: FromMilestones,
        checks: Sequence[ChainedPassage] = (),
        timings: Sequence[Timing] = (),
    ) -> None:
        Result.__init__(self, run)
        self._points, self._chained, self._milestones, self._checks = points, rows, milestones, checks
        self._verdicts, self._timings = list(map(compared, rows, checks)), timings or [Timing()] * len(rows)

    @property
    def log10_probability(self) -> Estimate:
        """The one to use if the probability is too small for a float."""
        return stack([row.log10_probability for row in self._chained], self._shape)

    @property
    def legs(self) -> int | None:
        return self._chained[0].legs

    @property
    def spacing(self) -> float | None:
        """The distance between milestones, in nm."""
        return self._chained[0].spacing

    @property
    def run_up(self) -> float | None:
        """In nm; the longest, where it varies along a spine."""
        return self._chained[0].run_up

    @property
    def agrees(self) -> bool | None:
        """Whether a run with the spacing and the run-up doubled gave the same answers.

        It is None without `check`, and if the check cannot tell.
        """
        return self._verdict.agrees

    @property
    def check_reason(self) -> str | None:
        """Why the check cannot tell, if it cannot."""
        return self._verdict.reason

    @property
    def _verdict(self) -> Verdict:
        return overall(self._verdicts) if self._checks else Verdict(None)

    @property
    def _rows(self) -> Sequence[ChainedPassage]:
        return self._chained

    def _mixtures(self) -> Sequence[Mixture | None]:
        return [each.mixture for each in self._timings]

    @classmethod
    def _restore(cls, run: Mapping[str, Json], variables: Mapping[str, Variable]) -> Self:
        rows, checks = (ChainedPassage.from_variables(variables, prefix) for prefix in ("", "check_"))
        points, milestones = Points.from_variables(variables), FromMilestones.from_variables(variables)
        timings = timing.from_variables(variables, len(rows))
        result = cls(TranslocationRun.from_json(run), points, rows, milestones, checks, timings)
        result._verdicts = as_stored_by(result._run.jaxmotors_version, result._verdicts)
        return result

    def _stored(self) -> dict[str, Variable]:
        stored = self._points.to_variables() | ChainedPassage.to_variables(self._chained, POINT, self._grid)
        if self._checks:
            stored |= ChainedPassage.to_variables(self._checks, POINT, self._grid, prefix="check_")
        return stored | self._milestones.to_variables() | self._timing_variables(POINT, self._grid)

    def _derived(self) -> dict[str, Variable]:
        return {}

    def _summary(self) -> dict[str, Json]:
        summary: dict[str, Json] = super()._summary() | {
            "method": self.method,
            "legs": self.legs,
            "spacing": self.spacing,
            "run_up": self.run_up,
        }
        for printed, verdict, check in zip(summary["results"], self._verdicts, self._checks, strict=False):
            values = {
                name: value
                for name, value in check.to_json().items()
                if name.startswith(("prob", "mean_time", "log"))
            }
            printed["check"] = {
                **verdict._asdict(),
                **values,
                "spacing": check.spacing,
                "run_up": check.run_up,
            }
        return summary | ({"check": self._verdict._asdict()} if self._checks else {})

    def _title(self) -> str:
        way = "whole trials" if self.method == "direct" else "milestones"
        return super()._title().replace("Milestoning", f"Translocation by {way}", 1)

    def _settings(self) -> Mapping[str, object]:
        rel_error = unless_default(self._run.rel_error, DEFAULT_REL_ERROR)
        return {**super()._settings(), "max_time": None, "rel_error": rel_error}

    def _details(self) -> list[Table]:
        cells = [
            [*check.cells(), verdict.word()]
            for verdict, check in zip(self._verdicts, self._checks, strict=True)
        ]
        return [self._table([f"check's {HEADINGS[0]}", *HEADINGS[1:], "agrees"], cells)] if cells else []

    def _footer(self) -> list[str]:
        if self.method == "direct":
            return [f"{self.legs:,} {WHOLE_TRIALS}", *super()._footer()]
        verdict = {
            None: "Milestoning is an approximation; --check repeats it with both doubled.",
            True: "With both doubled, the answers agree.",
            False: (
                "With both doubled, the answers DISAGREE: raise --spacing and --run-up, or use direct trials."
            ),
        }[self.agrees]
        if self.check_reason:
            verdict = f"The check CANNOT TELL: {self.check_reason}."
        scales = (
            f"{self.legs:,} legs, with a spacing of {self.spacing:.4g} nm and a run-up of {self.run_up:.3g} "
            "nm."
        )
        return [scales, *about_max_time(self._run.max_time), verdict, *super()._footer()]

    def _csv(self) -> Csv:
        return self._csv_of_rows()


def about_max_time(max_time: float | None) -> list[str]:
    if max_time is None:
        return []
    return [
        f"max_time = {max_time:g} s limits one leg, which counts as stalled after that. It is no deadline: "
        "the answer includes deliveries that take longer."
    ]
