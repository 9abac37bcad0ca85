"""The result of `survey`."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxmotors.analysis.agreement import Verdict, as_stored_by, compared, overall
from jaxmotors.analysis.estimates import Estimate, stack
from jaxmotors.io.files import escaped
from jaxmotors.io.netcdf import Json, Values, Variable
from jaxmotors.local_values import names_along
from jaxmotors.parameters import Parameters
from jaxmotors.quantities import value_text, word
from jaxmotors.results import timing
from jaxmotors.results.groups import ABOUT_GROUPS, Group, group_tables, groups_of, label_of
from jaxmotors.results.own_columns import OwnColumns
from jaxmotors.results.passage import HEADINGS, tiny_cells
from jaxmotors.results.records import Names, Row, entry, estimate, setting
from jaxmotors.results.result import Csv, csv_of
from jaxmotors.results.run import describe, restore
from jaxmotors.results.text import Table, as_text
from jaxmotors.results.timed import Timed, TimedRun
from jaxmotors.results.timing import Timing
from jaxmotors.spine.doubts import DOUBTS

METHOD_ERROR = 0.03
"""What a check allows for the method itself, beyond the sampling error."""
_ROWS_SHOWN = 60


def _motors_only(params: Parameters) -> dict[str, Json]:
    return {name: value for name, value in describe(params).items() if name != "drag"}


@dataclass(frozen=True, kw_only=True)
class SurveyRun(TimedRun):
    """`atlas_computed` is whether this call simulated the atlas, and did not only read it.

    `carried` are the headings of the user's own columns, and `by` is the one that groups the spines.
    `from_columns` has the heading of each parameter that every spine has its own value of.
    `supplied_neck_radius` is that of all the spines of a table that has none.
    """

    parameters: Parameters = setting(Parameters(), store=_motors_only, load=restore)
    supplied_neck_radius: float | None = setting()
    start: float | str | None = setting(key="_start")
    max_time: float | None = setting()
    viscosity: float = setting()
    drag_law: str = setting()
    atlas_events: float | None = setting(null=True)
    atlas_legs: int | None = setting()
    atlas_computed: bool | None = setting()
    checked: bool | None = setting(key="_checked")
    unit_inferred: bool | None = setting()
    carried: list[str] | None = setting()
    by: str | None = setting()
    from_columns: Mapping[str, str] | None = setting()


@dataclass(frozen=True, kw_only=True)
class Delivery(Row):
    """One vesicle in one spine.

    Attributes:
        vesicle_radius: for a population, its median.
        length: how far the vesicle must go. `spine_length` is the whole profile's.
        largest_vesicle: the greatest radius that fits all that way.
        simulated_legs: those that were run in the spine itself, where the atlas did not cover it.
        method: where the answer came from: "atlas", "milestones" or "direct".
        reason: why there is no answer.
        mean_time_is_lower_bound: for a population, whether some of its trials were unfinished.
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
    median_time: Estimate = estimate("s")
    time_10: Estimate = estimate("s")
    time_90: Estimate = estimate("s")
    mean_return_time: Estimate = estimate("s")
    mean_time_is_lower_bound: bool | None = entry()

    def label(self) -> list[str]:
        return [escaped(self.name), value_text(self.vesicle_radius), _size(self.length)]

    def cells(self) -> list[str]:
        bound = "≥ " if self.mean_time_is_lower_bound and self.mean_time.value > 0 else ""
        return [*tiny_cells(self.probability, self.log10_probability), bound + self.mean_time.text()]

    def verdict_of(self, check: "Delivery") -> Verdict:
        if check.reason:
            return Verdict(None, f"{check.name} could not be checked: {check.reason}")
        return compared(self, check, METHOD_ERROR)


class Survey(Timed[SurveyRun]):
    """A row for each spine, vesicle radius and length. `result["name"]` and the like give its columns."""

    kind = "survey"

    def __init__(
        self,
        run: SurveyRun,
        rows: Sequence[Delivery],
        checks: Sequence[Delivery] = (),
        carried: OwnColumns | None = None,
        timings: Sequence[Timing] = (),
    ) -> None:
        super().__init__(run)
        self._rows, self._checks, self._carried = rows, checks, carried or OwnColumns({})
        self._verdicts = [row.verdict_of(check) for row, check in self._checked()]
        self._timings = timings or [Timing()] * len(rows)

    def grouped(self, by: str) -> Self:
        """A copy whose spines are grouped by this column."""
        return self._changed(by=column_named(by, self._carried.columns))

    @property
    def groups(self) -> list[dict[str, Json]]:
        """As in the JSON: one for each group, vesicle radius and length."""
        return [group.to_json() for group in self._groups()]

    @property
    def group_labels(self) -> Values | None:
        """Each row's group, if the spines are grouped."""
        by = self._run.by
        if by is None:
            return None
        own = self._carried.columns.get(by)
        cells = [row.columns()[by] for row in self._rows] if own is None else own.tolist()
        return np.array([label_of(cell) for cell in cells], object)

    def group_table(self) -> str:
        """The groups alone, as they are printed."""
        return as_text([], group_tables(self._groups()), [])

    def _groups(self) -> list[Group]:
        labels = self.group_labels
        return (
            [] if labels is None else groups_of(self._rows, self._timings, labels.tolist(), str(self._run.by))
        )

    @property
    def _shape(self) -> tuple[int, ...]:
        return (len(self._rows),)

    def _timed_rows(self) -> Sequence[Delivery]:
        return self._rows

    def _varies(self, name: str) -> bool:
        return bool({name, name.rpartition(".")[2]} & set(self._run.from_columns or ())) or super()._varies(
            name
        )

    def _head(self) -> list[str]:
        own = [escaped(f"{name} from {heading}") for name, heading in (self._run.from_columns or {}).items()]
        return [*super()._head(), *([f"Each spine has its own {', '.join(own)}."] if own else [])]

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
        # An earlier release may have carried a column under a name that a row has since gained.
        variables = {name: own for name, own in variables.items() if name not in carried.columns}
        carried = OwnColumns.beside(taken_names(), carried.columns.items())
        settings, rows = (
            dataclasses.replace(settings, carried=list(carried.columns) or None),
            Delivery.from_variables(variables),
        )
        timings = timing.from_variables(variables, len(rows))
        result = cls(settings, rows, Delivery.from_variables(variables, "check_"), carried, timings)
        result._verdicts = as_stored_by(settings.jaxmotors_version, result._verdicts)
        return result

    def _stored(self) -> dict[str, Variable]:
        stored = (
            Delivery.to_variables(self._rows, ("row",), (len(self._rows),)) | self._carried.to_variables()
        )
        if self._checks:
            stored |= Delivery.to_variables(self._checks, ("check",), (len(self._checks),), prefix="check_")
        return stored | self._timing_variables(("row",), self._shape)

    def _summary(self) -> dict[str, Json]:
        summary: dict[str, Json] = {
            "results": [
                row.to_json() | self._timings[i].to_json() | self._carried.of_row(i)
                for i, row in enumerate(self._rows)
            ],
            "doubts": self.doubts,
        }
        if self._run.by is not None:
            summary["groups"] = self.groups
        if self._checks or self._run.checked:
            checks = [
                check.to_json() | verdict._asdict()
                for check, verdict in zip(self._checks, self._verdicts, strict=True)
            ]
            summary["check"] = {**self._verdict._asdict(), "results": checks}
        return summary

    def _conditions(self) -> Mapping[str, object]:
        params, run = self.parameters, self._run
        viscosity = None if "viscosity" in names_along(params) else run.viscosity
        return {"temperature": params.temperature, "drag_law": run.drag_law, "viscosity": viscosity}

    def _start(self) -> object:
        starts = [
            (row.start_position, row.vesicle_radius) for row in self._rows if row.start_position is not None
        ]
        distinct = sorted({start for start, _ in starts})
        if len(distinct) > 1 and all(start == radius for start, radius in starts):
            return "radius"
        if distinct or self._run.start is not None:
            return distinct or self._run.start
        # Up to 0.4.0, vesicles that differ began at their own radii at a temperature.
        return "radius" if self._run.draw and self.parameters.temperature else 0.0

    def _settings(self) -> Mapping[str, object]:
        return {"neck_radius": self._run.supplied_neck_radius, "max_time": self._run.max_time}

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
            *self._time_tables(label, {i: row.label() for i, row in enumerate(rows) if not row.reason}),
            *group_tables(self._groups()),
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
        if run.draw:
            verdicts[None] = "A survey is an approximation, and its errors are those of sampling alone."
        if {row.method for row in rows} - {None} == {"direct"}:
            verdicts[None] = "Every answer is from direct trials, so its only error is that of sampling."
        elif direct := sum(row.method == "direct" for row in rows):
            lines.append(f"{direct:,} of the answers are from direct trials, where the atlas does not reach.")
        verdict = (
            f"The check CANNOT TELL: {escaped(self.check_reason)}."
            if self.check_reason
            else verdicts[self.agrees]
        )
        return [
            *lines,
            *self._time_notes(),
            *(ABOUT_GROUPS if run.by else ()),
            verdict,
            f"It took {self.wall_seconds:.1f} s.",
            *self._count_of_doubts(),
        ]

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
        return csv_of(
            [
                row.columns() | self._carried.of_row(i) | self._timings[i].columns()
                for i, row in enumerate(self._rows)
            ]
        )


def _size(value: float | None) -> str:
    return "" if value is None else f"{value:.0f}"


def column_named(by: str, carried: Collection[str]) -> str:
    """The user's own column with that heading, or else one of a row's that holds words."""
    names = [*carried, "name", "method", "unit", "base_from", "doubts"]
    exact = [name for name in (f"{by}_table", f"table_{by}", by) if name in names]
    return exact[0] if exact else word("column", by, names)


def taken_names() -> set[str]:
    """Those that a carried column cannot have."""
    blank = Delivery()
    own = {*blank.columns(), *blank.to_json()}
    return {"row", "check", *own, *(f"check_{name}" for name in own)}
