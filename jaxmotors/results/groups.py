"""A survey's spines in groups, such as thin, stubby and mushroom."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.estimates import Estimate
from jaxmotors.analysis.over_spines import Known, Median, mean_chance_over, median_over
from jaxmotors.io.files import escaped
from jaxmotors.io.netcdf import Json
from jaxmotors.quantities import heading, value_text
from jaxmotors.results.delivery import Delivery
from jaxmotors.results.group_bounds import TIMES, what_it_says
from jaxmotors.results.own_columns import OwnColumns
from jaxmotors.results.questions import Timing
from jaxmotors.results.records import Cell, estimate_json, strict
from jaxmotors.results.text import Table

ABOUT_GROUPS = (
    "A group's medians are over the spines that the vesicle can pass, and one with no answer counts by its "
    "bounds. They have 95% intervals from six spines up. Its mean chances count a spine that the vesicle "
    "cannot pass as 0.",
)
_GROUPS_SHOWN = 60
_SIZES = "spine_length", "neck_radius", "head_radius", "largest_vesicle"
_RANGES = {"probability": (0.0, 1.0), "log10_probability": (-math.inf, 0.0)}
"""Any other quantity is positive."""


class Summary(NamedTuple):
    """The `medians` by name, over the spines that the vesicle can pass; and the mean chance over all."""

    medians: Mapping[str, Median]
    mean_probability: Estimate

    def to_json(self) -> dict[str, Json]:
        printed = estimate_json("mean_probability", self.mean_probability)
        for name, (estimate, bounds) in self.medians.items():
            printed |= estimate_json(name, estimate) | {f"{name}_bounds": strict(bounds)}
        return printed


class Group(NamedTuple):
    """`vesicle_radius` and `length` are None unless all its spines have the same.

    Attributes:
        listed: its values of the parameters that the survey was given lists of.
        spines: those whose shape could be read. `answered` of them have an answer.
        unread: the others.
        passable: the share that the vesicle fits through. For a population, it is the mean share that fits.
        within, with_retries_within: by deadline, in s.
    """

    by: str
    label: Cell
    listed: Mapping[str, Cell]
    vesicle_radius: float | None
    length: float | None
    spines: int
    answered: int
    unread: int
    passable: Estimate
    once: Summary
    within: Mapping[float, Summary]
    with_retries: Summary | None
    with_retries_within: Mapping[float, Summary]

    def to_json(self) -> dict[str, Json]:
        def deadlines(by_time: Mapping[float, Summary]) -> list[Json]:
            return [{"time": time, **summary.to_json()} for time, summary in by_time.items()]

        counts = {
            name: getattr(self, name) for name in ("vesicle_radius", "length", "spines", "answered", "unread")
        }
        printed = strict({"group": self.label, **self.listed, **counts}) | estimate_json(
            "passable", self.passable
        )
        printed |= self.once.to_json()
        if self.within:
            printed["within"] = deadlines(self.within)
        if self.with_retries:
            least, most = self.with_retries.medians["mean_time"].bounds
            printed["with_retries"] = self.with_retries.to_json() | {
                "mean_time_is_lower_bound": least < most,
                "within": deadlines(self.with_retries_within),
            }
        return printed | ({} if self.by in printed else {self.by: printed["group"]})


def label_of(cell: Cell) -> Cell:
    """Stray spaces do not make another group."""
    return " ".join(cell.split()) if isinstance(cell, str) else "" if cell is None or cell != cell else cell


def groups_of(
    rows: Sequence[Delivery], timings: Sequence[Timing], labels: Sequence[Cell], by: str, listed: OwnColumns
) -> list[Group]:
    """In the order in which they first appear. Each spine's radii, lengths and `listed` values are kept
    apart.
    """
    members: dict[tuple[Cell, int], list[int]] = {}
    for _, of_one_spine in itertools.groupby(range(len(rows)), lambda i: rows[i].name):
        for place, i in enumerate(of_one_spine):
            members.setdefault((labels[i], place), []).append(i)
    return [
        _group(
            by, label, listed.of_row(numbers[0]), [rows[i] for i in numbers], [timings[i] for i in numbers]
        )
        for (label, _), numbers in members.items()
        if any(rows[i].largest_vesicle is not None for i in numbers)
    ]


def _group(
    by: str,
    label: Cell,
    listed: Mapping[str, Cell],
    every_row: Sequence[Delivery],
    every_timing: Sequence[Timing],
) -> Group:
    read = [i for i, row in enumerate(every_row) if row.largest_vesicle is not None]
    rows, timings = [every_row[i] for i in read], [every_timing[i] for i in read]
    fitting = [_share_that_fits(row, timing) for row, timing in zip(rows, timings, strict=True)]
    said = [
        what_it_says(*pair)
        for pair, fits in zip(zip(rows, timings, strict=True), fitting, strict=True)
        if fits.most
    ]
    impassable = [Known.between(0.0, 0.0)] * (len(rows) - len(said))

    def summary(names: Sequence[str], by_spine: Sequence[Mapping[str, Known]]) -> Summary:
        medians = {
            name: median_over([known[name] for known in by_spine], *_RANGES.get(name, (0.0, math.inf)))
            for name in names
        }
        return Summary(medians, mean_chance_over([known["probability"] for known in by_spine] + impassable))

    def deadlines(by_spine: Sequence[Sequence[Known]]) -> dict[float, Summary]:
        return {
            deadline.time: summary(["probability"], [{"probability": chances[i]} for chances in by_spine])
            for i, deadline in enumerate(every_timing[0].within)
        }

    once = summary(["probability", "log10_probability", *TIMES], [says.once for says in said])
    sizes = {
        name: median_over(
            [Known.between(size, size) for row in rows if (size := getattr(row, name)) is not None],
            0,
            math.inf,
        )
        for name in _SIZES
    }
    retried = None
    if every_timing[0].with_retries:
        retried = summary(
            ["probability", "mean_time", "median_time", "attempts"], [says.retried for says in said]
        )
    radii, lengths = {row.vesicle_radius for row in rows}, {row.length for row in rows}
    return Group(
        by,
        label,
        listed,
        vesicle_radius=radii.pop() if len(radii) == 1 else None,
        length=lengths.pop() if len(lengths) == 1 else None,
        spines=len(rows),
        answered=sum(row.mean_time.value >= 0 for row in rows),
        unread=len(every_row) - len(rows),
        passable=mean_chance_over(fitting),
        once=once._replace(medians={**once.medians, **sizes}),
        within=deadlines([says.within for says in said]),
        with_retries=retried,
        with_retries_within=deadlines([says.retried_within for says in said]) if retried else {},
    )


def _share_that_fits(row: Delivery, timing: Timing) -> Known:
    share = float(row.vesicle_radius <= (row.largest_vesicle or 0) * (1 + 1e-12))
    for shares in timing.population:
        share = 1 - shares.does_not_fit.value
    if np.isnan(share):
        return Known.between(0.0, 1.0)
    return Known.between(share, share) if share > 1e-12 else Known.between(0.0, 0.0)


def group_tables(groups: Sequence[Group]) -> list[Table]:
    groups = groups[:_GROUPS_SHOWN]
    if not groups:
        return []
    first = groups[0]
    apart = ["vesicle_radius", "length"] if len({group.label for group in groups}) < len(groups) else []

    def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
        labels = (
            [
                escaped(str(group.label)) or "(none)",
                *map(value_text, group.listed.values()),
                *(f"{size:g}" if (size := getattr(group, name)) else "" for name in apart),
            ]
            for group in groups
        )
        top = [escaped(first.by), *map(heading, first.listed), *(f"{name} (nm)" for name in apart), *headings]
        return [top, *([*label, *row] for label, row in zip(labels, rows, strict=True))]

    def medians(summary: Summary) -> list[str]:
        return [_median_text(summary.medians[name]) for name in ("probability", "mean_time", "median_time")]

    def count(group: Group) -> str:
        return f"{group.spines:,}" + (f", and {group.unread:,} unread" if group.unread else "")

    headings = ["probability", "mean time (s)", "median time (s)"]
    cells = [[count(group), _text(group.passable), *medians(group.once)] for group in groups]
    tables = [table(["spines", "passable", f"median: {headings[0]}", *headings[1:]], cells)]
    for title, name in ("mean chance", "within"), ("with retries: mean chance", "with_retries_within"):
        if times := list(getattr(first, name))[:6]:
            cells = [
                [_text(getattr(group, name)[time].mean_probability) for time in times] for group in groups
            ]
            tables.append(
                table(
                    [f"{title} within {times[0]:g} s", *(f"within {time:g} s" for time in times[1:])], cells
                )
            )
    if cells := [medians(group.with_retries) for group in groups if group.with_retries]:
        tables.append(table([f"with retries, median: {headings[0]}", *headings[1:]], cells))
    return tables


def _text(estimate: Estimate) -> str:
    return "undefined" if np.isnan(estimate.value) else f"{estimate.value:.3g}{_interval_text(estimate)}"


def _median_text(median: Median) -> str:
    estimate, (least, most) = median
    if not least < most:
        return _text(estimate)
    if not np.isnan(estimate.value):
        return f"{'≥' if estimate.value == least else '<'} {_text(estimate)}"
    return f"{least:.3g} to {most:.3g}{_interval_text(estimate)}" if least > 0 else "undefined"


def _interval_text(estimate: Estimate) -> str:
    low, high = estimate.interval
    return f" ({low:.3g} to {high:.3g})" if low < high else ""
