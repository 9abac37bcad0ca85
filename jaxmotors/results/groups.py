"""A survey's spines in groups, such as thin, stubby and mushroom."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from jaxmotors.analysis.estimates import UNDEFINED, Z_95, Estimate, mean, median, proportion, share
from jaxmotors.io.files import escaped
from jaxmotors.io.netcdf import Json
from jaxmotors.results.passage import TimedRow
from jaxmotors.results.records import Cell, Row, entry, estimate, strict
from jaxmotors.results.text import Table
from jaxmotors.results.timing import Deadline, Retried, Timing

ABOUT_GROUPS = (
    "A group's medians are over its spines that have an answer, with 95% bootstrap intervals. Its mean "
    "chances count a spine that the vesicle cannot pass as 0.",
)
_GROUPS_SHOWN = 60


class Spine(TimedRow, Protocol):
    """What a group reads of a row."""

    @property
    def name(self) -> str: ...
    @property
    def vesicle_radius(self) -> float: ...
    @property
    def length(self) -> float | None: ...
    @property
    def largest_vesicle(self) -> float | None: ...
    @property
    def probability(self) -> Estimate: ...


@dataclass(frozen=True, kw_only=True)
class Medians(Row):
    """Of each quantity that a row has, over the spines that have it.

    Attributes:
        spines: those whose shape could be read. `answered` of them have an answer.
        passable: the share that the vesicle fits through. For a population, it is the mean share that fits.
        mean_probability: over all the spines.
    """

    spines: int | None = entry()
    answered: int | None = entry()
    passable: Estimate = estimate()
    mean_probability: Estimate = estimate()
    probability: Estimate = estimate()
    log10_probability: Estimate = estimate()
    mean_time: Estimate = estimate("s")
    median_time: Estimate = estimate("s")
    time_10: Estimate = estimate("s")
    time_90: Estimate = estimate("s")
    mean_return_time: Estimate = estimate("s")
    spine_length: Estimate = estimate("nm")
    neck_radius: Estimate = estimate("nm")
    head_radius: Estimate = estimate("nm")
    largest_vesicle: Estimate = estimate("nm")


@dataclass(frozen=True, kw_only=True)
class GroupDeadline(Deadline):
    mean_probability: Estimate = estimate()


@dataclass(frozen=True, kw_only=True)
class GroupRetried(Retried):
    mean_probability: Estimate = estimate()


class Group(NamedTuple):
    """`vesicle_radius` and `length` are None unless all its spines have the same."""

    by: str
    label: Cell
    vesicle_radius: float | None
    length: float | None
    medians: Medians
    within: list[GroupDeadline]
    with_retries: GroupRetried | None
    with_retries_within: list[GroupDeadline]

    def to_json(self) -> dict[str, Json]:
        printed = strict({"group": self.label, "vesicle_radius": self.vesicle_radius, "length": self.length})
        printed |= self.medians.to_json()
        if self.within:
            printed["within"] = [each.to_json() for each in self.within]
        if self.with_retries:
            deadlines = [each.to_json() for each in self.with_retries_within]
            printed["with_retries"] = self.with_retries.to_json() | {"within": deadlines}
        return printed | ({} if self.by in printed else {self.by: printed["group"]})


def label_of(cell: Cell) -> Cell:
    """Stray spaces do not make another group."""
    return " ".join(cell.split()) if isinstance(cell, str) else "" if cell is None or cell != cell else cell


def groups_of(
    rows: Sequence[Spine], timings: Sequence[Timing], labels: Sequence[Cell], by: str
) -> list[Group]:
    """In the order in which they first appear. Each spine's radii and lengths are kept apart."""
    members: dict[tuple[Cell, int], list[int]] = {}
    for _, own in itertools.groupby(range(len(rows)), lambda i: rows[i].name):
        for place, i in enumerate(own):
            if rows[i].largest_vesicle is not None:
                members.setdefault((labels[i], place), []).append(i)
    return [
        _group(by, label, [rows[i] for i in own], [timings[i] for i in own])
        for (label, _), own in members.items()
    ]


def _group(by: str, label: Cell, rows: Sequence[Spine], timings: Sequence[Timing]) -> Group:
    fits = np.array([row.vesicle_radius <= (row.largest_vesicle or 0) * (1 + 1e-12) for row in rows])
    passable = proportion(int(fits.sum()), 0, len(rows))
    if timings[0].population:
        fitting = np.array([1 - each.population[0].does_not_fit.value for each in timings])
        fits, passable = (
            ~(fitting < 1e-12),
            _mean_chance([Estimate(own, 0, (own, own)) for own in fitting.tolist()]),
        )

    def mean_chance(chances: Sequence[Estimate]) -> Estimate:
        return _mean_chance(
            [own if passes else Estimate(0, 0, (0, 0)) for own, passes in zip(chances, fits, strict=True)]
        )

    def middle(values: Sequence[Estimate | float | None], of_all: bool = False) -> Estimate:
        numbers = np.array([own.value if isinstance(own, Estimate) else own for own in values], float)
        return median(numbers[np.isfinite(numbers) & (fits | of_all)])

    def deadlines(by_row: Sequence[Sequence[Deadline]]) -> list[GroupDeadline]:
        found = []
        for same in zip(*by_row, strict=True):
            chances = [each.probability for each in same]
            found.append(
                GroupDeadline(
                    time=same[0].time, probability=middle(chances), mean_probability=mean_chance(chances)
                )
            )
        return found

    sizes = "spine_length", "neck_radius", "head_radius", "largest_vesicle"
    answers = (
        "probability",
        "log10_probability",
        "mean_time",
        "median_time",
        "time_10",
        "time_90",
        "mean_return_time",
    )
    medians = Medians(
        spines=len(rows),
        answered=sum(row.mean_time.value >= 0 for row in rows),
        passable=passable,
        mean_probability=mean_chance([row.probability for row in rows]),
        **{name: middle([getattr(row, name) for row in rows], name in sizes) for name in (*answers, *sizes)},
    )
    retried = None
    if tries := [each for timing in timings for each in timing.with_retries]:
        names = "probability", "mean_time", "median_time", "attempts"
        retried = GroupRetried(
            **{name: middle([getattr(each, name) for each in tries]) for name in names},
            mean_time_is_lower_bound=any(each.mean_time_is_lower_bound for each in tries),
            mean_probability=mean_chance([each.probability for each in tries]),
        )
    radii, lengths = {row.vesicle_radius for row in rows}, {row.length for row in rows}
    radius, length = radii.pop() if len(radii) == 1 else None, lengths.pop() if len(lengths) == 1 else None
    within, again = (
        deadlines([each.within for each in timings]),
        deadlines([each.with_retries_within for each in timings]),
    )
    return Group(by, label, radius, length, medians, within, retried, again)


def _mean_chance(chances: Sequence[Estimate]) -> Estimate:
    """Its error is the scatter between the spines, and at least their own. An unknown chance widens it.

    Few spines tell little of that scatter, so the interval is widened as Student's is.
    """
    values, errors = np.array([each[:2] for each in chances], float).T
    is_known = np.isfinite(values)
    if not is_known.any():
        return UNDEFINED
    found = mean(np.where(is_known, values, 0))
    own = np.hypot.reduce(errors[is_known]) / len(values)
    se, widened = np.fmax([found.se, (found.interval[1] - found.value) / Z_95], own).tolist()
    unknown = 1 - float(is_known.mean())
    return share(found.value, se, unknown)._replace(interval=share(found.value, widened, unknown).interval)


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
                *(f"{own:g}" if (own := getattr(group, name)) else "" for name in apart),
            ]
            for group in groups
        )
        top = [escaped(first.by), *(f"{name} (nm)" for name in apart), *headings]
        return [top, *([*label, *row] for label, row in zip(labels, rows, strict=True))]

    def text(own: Estimate) -> str:
        interval = f" ({own.interval[0]:.3g} to {own.interval[1]:.3g})" if own.se > 0 else ""
        return "undefined" if np.isnan(own.value) else f"{own.value:.3g}{interval}"

    medians = [group.medians for group in groups]
    tables = [
        table(
            ["spines", "passable", "median: probability", "mean time (s)", "median time (s)"],
            [
                [
                    f"{own.spines:,}",
                    *map(text, (own.passable, own.probability, own.mean_time, own.median_time)),
                ]
                for own in medians
            ],
        )
    ]
    for title, name in ("mean chance", "within"), ("with retries: mean chance", "with_retries_within"):
        if times := [f"within {each.time:g} s" for each in getattr(first, name)[:6]]:
            cells = [[text(each.mean_probability) for each in getattr(group, name)[:6]] for group in groups]
            tables.append(table([f"{title} {times[0]}", *times[1:]], cells))
    if retried := [group.with_retries for group in groups if group.with_retries]:
        cells = [list(map(text, (own.probability, own.mean_time, own.median_time))) for own in retried]
        for row, own in zip(cells, retried, strict=True):
            row[1] = "≥ " * bool(own.mean_time_is_lower_bound) + row[1]
        tables.append(table(["with retries, median: probability", "mean time (s)", "median time (s)"], cells))
    return tables
