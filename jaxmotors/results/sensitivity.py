"""The result of `sensitivity`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from jaxmotors.analysis.agreement import Verdict, compared_elasticities
from jaxmotors.analysis.estimates import Estimate, stack
from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.quantities import value_text
from jaxmotors.results.milestoning import WHOLE_TRIALS
from jaxmotors.results.records import Row, entry, estimate, setting
from jaxmotors.results.result import CheckedResult, Csv, csv_of, unless_default
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table


@dataclass(frozen=True, kw_only=True)
class SensitivityRun(Run):
    """`reached` is whether every elasticity is known to `error`, or to 5% of itself.

    `method` is "milestones", "atlas" if legs were pooled along a spine, or "direct" for whole trials.
    """

    start: float = setting()
    initial_velocity: str | float = setting()
    error: float = setting()
    reached: bool = setting()
    legs: int = setting()
    spacing: float = setting()
    method: str | None = setting()
    retry: float | None = setting()
    pause: float | None = setting()


@dataclass(frozen=True, kw_only=True)
class Elasticity(Row):
    """`probability` is d ln P/d ln θ, and `mean_time` is d ln T/d ln θ. For unequal teams, `value` is
    their mean.
    """

    length: float = entry("nm")
    name: str = entry()
    value: float = entry()
    probability: Estimate = estimate()
    mean_time: Estimate = estimate()
    with_retries_probability: Estimate = estimate()
    with_retries_mean_time: Estimate = estimate()

    def to_json(self) -> dict[str, Json]:
        """Those with retries are in an object of their own, as in a passage's row."""
        printed, prefix = super().to_json(), "with_retries_"
        own = {
            name.removeprefix(prefix): printed.pop(name) for name in list(printed) if name.startswith(prefix)
        }
        return printed | ({} if own["mean_time"] is None else {"with_retries": own})

    def cells(self) -> list[str]:
        return [self.probability.text(), self.mean_time.text()]


class Sensitivity(CheckedResult[SensitivityRun]):
    """A row for each length and parameter. `result["name"]` and the like give its columns."""

    kind = "sensitivity"

    def __init__(
        self, run: SensitivityRun, rows: Sequence[Elasticity], check: Elasticity | None = None
    ) -> None:
        super().__init__(run)
        self._rows, self._check = rows, check

    @property
    def probability(self) -> Estimate:
        """d ln P/d ln θ, as an array by row."""
        return stack([row.probability for row in self._rows], (len(self._rows),))

    @property
    def mean_time(self) -> Estimate:
        """d ln T/d ln θ, as an array by row."""
        return stack([row.mean_time for row in self._rows], (len(self._rows),))

    @property
    def _verdict(self) -> Verdict:
        if self._check is None:
            return Verdict(None)
        row, check = self._checked(self._check), self._check
        return compared_elasticities([(row.probability, check.probability), (row.mean_time, check.mean_time)])

    def _checked(self, check: Elasticity) -> Elasticity:
        return next(row for row in self._rows if (row.name, row.length) == (check.name, check.length))

    @classmethod
    def _restore(cls, run: Mapping[str, Json], variables: Mapping[str, Variable]) -> Self:
        checks = Elasticity.from_variables(variables, "check_")
        return cls(SensitivityRun.from_json(run), Elasticity.from_variables(variables), *checks)

    def _stored(self) -> dict[str, Variable]:
        stored = Elasticity.to_variables(self._rows, ("row",), (len(self._rows),))
        if self._check:
            stored |= Elasticity.to_variables([self._check], ("check",), (1,), prefix="check_")
        return stored

    def _summary(self) -> dict[str, Json]:
        summary: dict[str, Json] = {"results": [row.to_json() for row in self._rows]}
        if self._check:
            summary["check"] = self._check.to_json() | self._verdict._asdict()
        return summary

    def _settings(self) -> Mapping[str, object]:
        run = self._run
        return {
            "initial_velocity": unless_default(run.initial_velocity, "up"),
            "retry": unless_default(run.retry, 1),
            "pause": unless_default(run.pause, 0),
        }

    def _tables(self) -> list[Table]:
        headings = ["d ln P/d ln θ", "d ln T/d ln θ"]
        rows = [[f"{row.length:g}", row.name, value_text(row.value, 4), *row.cells()] for row in self._rows]
        tables: list[Table] = [[["length (nm)", "θ", "value", *headings], *rows]]
        if self._run.retry is not None:
            again = [[row.with_retries_mean_time.text()] for row in self._rows]
            columns = [["with retries: d ln T/d ln θ"], *again]
            tables = [[[*cells, *more] for cells, more in zip(tables[0], columns, strict=True)]]
        if check := self._check:
            both = ["from the legs", *self._checked(check).cells()], ["central difference", *check.cells()]
            tables.append([[f"{check.name} at {check.length:g} nm", *headings], *both])
        return tables

    def _footer(self) -> list[str]:
        verdicts = {
            None: "They rest on milestoning, and their errors are of sampling alone; --check tests one.",
            True: "The central difference agrees.",
            False: "The central difference DISAGREES: compare ordinary runs in a sweep.",
        }
        return [
            "An elasticity of 2 means that 1% more of the parameter gives 2% more.",
            f"The check CANNOT TELL: {self.check_reason}." if self.check_reason else verdicts[self.agrees],
            *([f"Here {WHOLE_TRIALS}"] if self._run.method == "direct" else []),
            f"It took {self._run.legs:,} legs and {self.wall_seconds:.1f} s.",
        ]

    def _csv(self) -> Csv:
        return csv_of([row.columns() for row in self._rows])
