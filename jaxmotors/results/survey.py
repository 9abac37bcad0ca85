"""The result of `survey`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from jaxmotors.analysis.agreement import Verdict, as_stored_by, compared, overall
from jaxmotors.analysis.estimates import Estimate, stack
from jaxmotors.io.files import escaped
from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.parameters import DEFAULT_VISCOSITY, DRAG_LAWS, Parameters
from jaxmotors.results.own_columns import OwnColumns
from jaxmotors.results.passage import HEADINGS, tiny_cells
from jaxmotors.results.records import Names, Row, entry, estimate, setting
from jaxmotors.results.result import Csv, Result, csv_of, unless_default
from jaxmotors.results.run import Run, describe, restore
from jaxmotors.results.text import Table
from jaxmotors.spine.doubts import DOUBTS

METHOD_ERROR = 0.03
"""What a check allows for the method itself, beyond the sampling error."""
_ROWS_SHOWN = 60


def _motors_only(params: Parameters) -> dict[str, Json]:
    return {name: value for name, value in describe(params).items() if name != "drag"}


@dataclass(frozen=True, kw_only=True)
class SurveyRun(Run):
    """`atlas_computed` is whether this call simulated the atlas, and did not only read it.

    `carried` are the headings of the user's own columns.
    """

    parameters: Parameters = setting(Parameters(), store=_motors_only, load=restore)
    viscosity: float = setting()
    drag_law: str = setting()
    atlas_events: float | None = setting(null=True)
    atlas_legs: int | None = setting()
    atlas_computed: bool | None = setting()
    checked: bool | None = setting(key="_checked")
    unit_inferred: bool | None = setting()
    carried: list[str] | None = setting()


@dataclass(frozen=True, kw_only=True)
class Delivery(Row):
    """One vesicle in one spine.

    Attributes:
        length: how far the vesicle must go. `spine_length` is the whole profile's.
        largest_vesicle: the greatest radius that fits all that way.
        simulated_legs: those that were run in the spine itself, where the atlas did not cover it.
        method: where the answer came from: "atlas", "milestones" or "direct".
        reason: why there is no answer.
        doubts: the names of what makes the spine's shape less than sure. `note` says the same in words.
        base_from: for a mesh, "rim", "cap", "given" or "guess".
    """

    name: str = entry()
    vesicle_radius: float = entry("nm")
    length: float | None = entry("nm")
    probability: Estimate = estimate()
    mean_time: Estimate = estimate("s")
    log10_probability: Estimate = estimate()
    spine_length: float | None = entry("nm")
    neck_radius: float | None = entry("nm")
    head_radius: float | None = entry("nm")
    head_position: float | None = entry("nm")
    volume: float | None = entry("nm^3")
    volume_ratio: float | None = entry()
    largest_vesicle: float | None = entry("nm")
    unit: str | None = entry()
    simulated_legs: int | None = entry()
    reason: str | None = entry()
    note: str | None = entry()
    method: str | None = entry()
    base_from: str | None = entry()
    doubts: Names | None = entry()
    start_position: float | None = entry("nm")

    def label(self) -> list[str]:
        return [escaped(self.name), f"{self.vesicle_radius:g}", _size(self.length)]

    def cells(self) -> list[str]:
        return [*tiny_cells(self.probability, self.log10_probability), self.mean_time.text()]

    def verdict_of(self, check: "Delivery") -> Verdict:
        if check.reason:
            return Verdict(None, f"{check.name} could not be checked: {check.reason}")
        return compared(self, check, METHOD_ERROR)


class Survey(Result[SurveyRun]):
    """A row for each spine, vesicle radius and length. `result["name"]` and the like give its columns."""

    kind = "survey"

    def __init__(
        self,
        run: SurveyRun,
        rows: Sequence[Delivery],
        checks: Sequence[Delivery] = (),
        carried: OwnColumns | None = None,
    ) -> None:
        super().__init__(run)
        self._rows, self._checks, self._carried = rows, checks, carried or OwnColumns({})
        self._verdicts = [row.verdict_of(check) for row, check in self._checked()]

    @property
    def probability(self) -> Estimate:
        """An array by row, with NaN where the row has a reason."""
        return stack([row.probability for row in self._rows], (len(self._rows),))

    @property
    def mean_time(self) -> Estimate:
        """In s, given that the vesicle is delivered."""
        return stack([row.mean_time for row in self._rows], (len(self._rows),))

    @property
    def doubts(self) -> dict[str, int]:
        """How many spines have each doubt."""
        by_spine = {row.name: row.doubts or () for row in self._rows}
        return dict(Counter(doubt for own in by_spine.values() for doubt in own).most_common())

    @property
    def agrees(self) -> bool | None:
        """Whether milestoning in a few of the spines themselves gave the same answers.

        It is None without `check`, and if the check cannot tell.
        """
        return self._verdict.agrees

    @property
    def check_reason(self) -> str | None:
        """Why the check cannot tell, if it cannot."""
        return self._verdict.reason

    @property
    def _verdict(self) -> Verdict:
        if self._checks:
            return overall(self._verdicts)
        return Verdict(
            None, "no row came from the atlas, so nothing was compared" if self._run.checked else None
        )

    def _checked(self) -> list[tuple[Delivery, Delivery]]:
        rows = {(row.name, row.vesicle_radius, row.length): row for row in self._rows}
        return [(rows[check.name, check.vesicle_radius, check.length], check) for check in self._checks]

    @classmethod
    def _restore(cls, run: Mapping[str, Json], variables: Mapping[str, Variable]) -> Self:
        settings = SurveyRun.from_json(run)
        carried = OwnColumns.from_variables(settings.carried or (), variables)
        result = cls(
            settings,
            Delivery.from_variables(variables),
            Delivery.from_variables(variables, "check_"),
            carried,
        )
        result._verdicts = as_stored_by(settings.jaxmotors_version, result._verdicts)
        return result

    def _stored(self) -> dict[str, Variable]:
        stored = (
            Delivery.to_variables(self._rows, ("row",), (len(self._rows),)) | self._carried.to_variables()
        )
        if self._checks:
            stored |= Delivery.to_variables(self._checks, ("check",), (len(self._checks),), prefix="check_")
        return stored

    def _summary(self) -> dict[str, Json]:
        summary: dict[str, Json] = {
            "results": [row.to_json() | self._carried.of_row(i) for i, row in enumerate(self._rows)],
            "doubts": self.doubts,
        }
        if self._checks or self._run.checked:
            checks = [
                check.to_json() | verdict._asdict()
                for check, verdict in zip(self._checks, self._verdicts, strict=True)
            ]
            summary["check"] = {**self._verdict._asdict(), "results": checks}
        return summary

    def _settings(self) -> Mapping[str, object]:
        starts = {row.start_position for row in self._rows if row.start_position}
        return {
            "start": "the vesicle's radius" if len(starts) > 1 else min(starts, default=None),
            "viscosity": unless_default(self._run.viscosity, DEFAULT_VISCOSITY),
            "drag_law": unless_default(self._run.drag_law, DRAG_LAWS[0]),
        }

    def _tables(self) -> list[Table]:
        label, rows = ["spine", "vesicle (nm)", "length (nm)"], self._rows[:_ROWS_SHOWN]
        doubted = ["doubts"] if any(row.doubts for row in rows) else []

        def doubts(row: Delivery) -> list[str]:
            return [" ".join(row.doubts or ())] if doubted else []

        solved = [
            [*row.label(), _size(row.neck_radius), _size(row.head_radius), *row.cells(), *doubts(row)]
            for row in rows
            if not row.reason
        ]
        refused = [[*row.label()[:2], *doubts(row), escaped(row.reason)] for row in rows if row.reason]
        checks = [
            [
                *row.label(),
                *row.cells()[::2],
                *check.cells()[::2],
                verdict.word(),
            ]
            for (row, check), verdict in zip(self._checked(), self._verdicts, strict=True)
        ]
        tables = (
            [[*label, "neck radius", "head radius", *HEADINGS[:3], *doubted], *solved],
            [[*label[:2], *doubted, "why there is no answer"], *refused],
            [[*label, *HEADINGS[:3:2], "check's probability", "check's time (s)", "agrees"], *checks],
        )
        return [table for table in tables if len(table) > 1]

    def _footer(self) -> list[str]:
        rows, run = self._rows, self._run
        lines = [f"{sum(not row.reason for row in rows):,} of {len(rows):,} rows have an answer."]
        if len(rows) > _ROWS_SHOWN:
            lines.append(f"The first {_ROWS_SHOWN} are shown; --out or --json gives them all.")
        if units := sorted({row.unit for row in rows if row.unit}):
            origin = ", inferred from the sizes; --unit sets it" if run.unit_inferred else ""
            lines.append(f"The spines are taken to be in {escaped(' or '.join(units))}{origin}.")
        if run.atlas_legs:
            origin = "simulated now" if run.atlas_computed else "read from disk"
            own = sum(row.simulated_legs or 0 for row in rows)
            more = f", and {own:,} more ran in the spines themselves" if own else ""
            lines.append(f"The atlas of {run.atlas_legs:,} legs was {origin}{more}.")
        verdicts = {
            None: (
                "A survey is an approximation, and its errors are those of sampling alone; --check tests it."
            ),
            True: "Milestoning in the spines themselves agrees.",
            False: "Milestoning in the spines themselves DISAGREES: use translocate for these spines.",
        }
        if {row.method for row in rows} - {None} == {"direct"}:
            verdicts[None] = "Every answer is from direct trials, so its only error is that of sampling."
        elif direct := sum(row.method == "direct" for row in rows):
            lines.append(f"{direct:,} of the answers are from direct trials, where the atlas does not reach.")
        verdict = (
            f"The check CANNOT TELL: {escaped(self.check_reason)}."
            if self.check_reason
            else verdicts[self.agrees]
        )
        return [*lines, verdict, f"It took {self.wall_seconds:.1f} s.", *self._count_of_doubts()]

    def _count_of_doubts(self) -> list[str]:
        if not self.doubts:
            return []
        doubted, spines = {row.name for row in self._rows if row.doubts}, {row.name for row in self._rows}
        counts = [f"  {count:,} {name}: {DOUBTS.get(name, '')}" for name, count in self.doubts.items()]
        return [f"There are doubts about {len(doubted):,} of the {len(spines):,} spines:", *counts]

    def _has_foreign_names(self) -> bool:
        header, rows = self._csv()
        return not all(str(cell).isascii() for row in (header, *rows) for cell in row)

    def _csv(self) -> Csv:
        return csv_of([row.columns() | self._carried.of_row(i) for i, row in enumerate(self._rows)])


def _size(value: float | None) -> str:
    return "" if value is None else f"{value:.0f}"


def taken_names() -> set[str]:
    """Those that a carried column cannot have."""
    blank = Delivery()
    own = {*blank.columns(), *blank.to_json()}
    return {"row", "check", *own, *(f"check_{name}" for name in own)}
