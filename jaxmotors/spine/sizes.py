"""Read a table that has a row of sizes for each spine."""

import os
import re
import statistics
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxmotors.console import Messages
from jaxmotors.errors import InputError, located
from jaxmotors.io.files import PathLike, escaped, storable
from jaxmotors.io.netcdf import Values
from jaxmotors.io.spreadsheet import (
    Spreadsheet,
    decimal_mark,
    nanometres_in,
    number_in,
    tidy,
)
from jaxmotors.spine.headings import (
    LENGTH_UNIT,
    MISSING,
    VOLUME_UNIT,
    Column,
    columns_in,
    places_of,
    with_row_of_units,
)
from jaxmotors.spine.lengths import Unit, inferred_unit
from jaxmotors.spine.neck_and_head import neck_and_head
from jaxmotors.spine.profile import Profile, distinct_names
from jaxmotors.spine.size_columns import COLUMNS, NECK, lacking, missing_parts, size_columns
from jaxmotors.spine.size_tables import table_of_sizes
from jaxmotors.spine.specimen import Specimen
from jaxmotors.spine.summary_rows import summary_rows

if TYPE_CHECKING:
    from pandas import DataFrame

# For each size, in nm: where a column's median can lie, which tells its unit, and where a spine's usually
# does.
_POSSIBLE = {
    "length": (100, 20_000),
    "neck_radius": (5, 1500),
    "neck_diameter": (10, 3000),
    "head_radius": (15, 2500),
    "head_diameter": (30, 5000),
    "head_volume": (15, 2500),
    "neck_length": (20, 15_000),
}
_USUAL = {"length": (100, 7000), "neck": (10, 1000), "head": (25, 1500)}
_ABSURD = 1e6
_LONGEST_TEXT = 2000


class Cells(NamedTuple):
    """A column as it was written, with the unit in its heading and its decimal mark."""

    texts: list[str]
    unit: str
    decimal: str


class Sizes(NamedTuple):
    """The rows by their names, whether their unit was inferred, and the table's other columns.

    Those of them that hold `parameters` are there too, by name. `supplied_neck` is the radius that all the
    spines were given, if the table has none.
    """

    rows: dict[str, Specimen]
    unit_inferred: bool
    others: list[tuple[str, Values]]
    parameters: dict[str, Cells]
    supplied_neck: float | None


def read_sizes(
    table: "PathLike | DataFrame",
    own: Mapping[str, str],
    unit: Unit | None,
    worksheet: str | None = None,
    neck_radius: float | None = None,
) -> Sizes:
    """`own` gives the user's headings for any of `COLUMNS`. Its other names are those of parameters.

    `unit` is that of the columns whose headings have none. `neck_radius` serves a table that has no neck.
    """
    if unit and len(set(unit.sides)) > 1:
        raise InputError(
            f"unit = {unit.name} has unequal sides, but a table's sizes have no direction; give one unit"
        )
    of_sizes = {name: heading for name, heading in own.items() if name in COLUMNS}
    with located(table if isinstance(table, str | os.PathLike) else "the table of sizes"):
        sheet, numeric = table_of_sizes(table, of_sizes, worksheet)
        columns = size_columns(sheet, of_sizes)
        if missing := missing_parts([*columns, *(["neck_radius"] if neck_radius else [])]):
            raise lacking(missing[0], sheet, columns)
        further = {name: heading for name, heading in own.items() if name not in COLUMNS}
        supplied = None if columns.keys() & set(NECK) else neck_radius
        _tell_of_headings(sheet.header, {name: columns[name] for name in columns.keys() - own.keys()})
        return _sizes_in(sheet, columns, further, unit, numeric, supplied)


def _tell_of_headings(header: Sequence[str], columns: Mapping[str, Column]) -> None:
    """Of those that are another program's."""
    others = [
        f"{name} is {escaped(tidy(header[columns[name].place]))}"
        for name in COLUMNS[1:]
        if name in columns and not places_of([header[columns[name].place]], [name], {})
    ]
    if others:
        Messages().write(f"note: in the table of sizes, {'; '.join(others)}\n")


def _sizes_in(
    sheet: Spreadsheet,
    columns: dict[str, Column],
    further: Mapping[str, str],
    unit: Unit | None,
    numeric: Mapping[int, Values],
    neck_radius: float | None,
) -> Sizes:
    of_parameters, first_row = columns_in(sheet.header, further, further), sheet.rows[:1]
    names = columns.pop("name", None)
    sheet, columns = with_row_of_units(sheet, columns)
    if not sheet.rows:
        raise InputError("has no rows below its header; add one for each spine")
    if any(len(cell) > _LONGEST_TEXT for _, row in sheet.rows for cell in row):
        raise InputError(
            f"has a cell of over {_LONGEST_TEXT:,} characters; look for a quote that is not closed"
        )
    if not numeric:
        sheet = _without_continued_lists(sheet, names, columns)
    summaries = summary_rows([row for _, row in sheet.rows], names.place if names else None)
    cells = {
        name: ["" if i in summaries else tidy(row[column.place]) for i, (_, row) in enumerate(sheet.rows)]
        for name, column in columns.items()
    }
    lines = [line for line, _ in sheet.rows]
    decimal = decimal_mark((zip(lines, texts, strict=True) for texts in cells.values()), sheet.delimiter)
    units = {name: _unit_of(name, column, cells[name], decimal, unit) for name, column in columns.items()}
    is_inferred = unit is None and any(
        own_unit and not columns[name].unit for name, own_unit in units.items()
    )

    labels = [
        (storable(row[names.place].strip()) if names else "") or f"row {line}" for line, row in sheet.rows
    ]
    rows = {}
    for i, (label, (line, row)) in enumerate(zip(distinct_names(labels), sheet.rows, strict=True)):
        try:
            if any(cell.strip() for cell in row[len(sheet.header) :]):
                raise InputError("it has more values than the header has names")
            if i in summaries:
                raise InputError(f"it sums up the others ({summaries[i]}), and is no spine")
            sizes = {name: _size(name, cells[name][i], decimal, units[name]) for name in columns}
            rows[label] = Specimen(_profile(label, sizes, is_inferred, neck_radius), unit=_stated(units))
        except InputError as error:
            rows[label] = Specimen(None, storable(f"row {line}: {error}"))

    used = {column.place for column in (*columns.values(), names) if column}
    others = []
    for place, heading in enumerate([sheet.header[0].removeprefix("# "), *sheet.header[1:]]):
        texts = [storable(row[place]) for _, row in sheet.rows]
        if place not in used and (heading.strip() or any(texts)):
            others.append(
                (storable(heading.strip()) or f"column {place + 1}", numeric.get(place, np.array(texts, str)))
            )
    parameters = {}
    for name, (place, own_unit) in of_parameters.items():
        texts = [tidy(row[place]) for _, row in sheet.rows]
        if (
            first_row[0][0] != lines[0]
            and (cell := tidy(first_row[0][1][place]).strip("()[]- ")).lower() not in MISSING
        ):
            own_unit = cell  # It is from the row of units.
        parameters[name] = Cells(
            texts, own_unit, decimal_mark([zip(lines, texts, strict=True)], sheet.delimiter)
        )
    return Sizes(rows, is_inferred, others, parameters, neck_radius)


def _without_continued_lists(
    sheet: Spreadsheet, names: Column | None, columns: Mapping[str, Column]
) -> Spreadsheet:
    """A row with no name and no size only continues a list in another column. It joins the row above."""
    places = [names.place if names else 0, *(column.place for column in columns.values())]
    groups: list[tuple[int, list[list[str]]]] = []
    for line, row in sheet.rows:
        if groups and len(row) == len(groups[-1][1][0]) and not any(row[place].strip() for place in places):
            groups[-1][1].append(row)
        else:
            groups.append((line, [row]))
    return sheet._replace(
        rows=[
            (line, ["; ".join(filter(None, cells)) for cells in zip(*rows, strict=True)])
            for line, rows in groups
        ]
    )


def _unit_of(
    name: str, column: Column, cells: Sequence[str], decimal: str, given: Unit | None
) -> Unit | None:
    """None if no number in the column needs one. That of a volume is the side of its cube."""
    kind, pattern = ("volume", VOLUME_UNIT) if name == "head_volume" else ("length", LENGTH_UNIT)
    if re.fullmatch(pattern, column.unit, re.I):
        scale = _side_in(name, column.unit, f"the column {name}")
        return Unit(column.unit, (scale, scale, scale))
    if column.unit and given is None:
        raise InputError(
            f"the column {name} is in {column.unit!r}, which is no unit of {kind}; give its size with --unit"
        )
    numbers = (number_in(cell, decimal) for cell in cells)
    bare = [number[0] for number in numbers if number and not number[1] and number[0] > 0]
    if given or not bare:
        return given
    unit = inferred_unit(_as_length(name, statistics.median(bare)), *_POSSIBLE[name])
    if unit is None:
        raise InputError(
            f"the median {name} is {statistics.median(bare):.3g}, which is not that of a spine in µm, nm or "
            "m; give the unit in the header, with --unit, or unit= in Python"
        )
    return unit


def _as_length(name: str, number: float) -> float:
    """A volume stands for the radius of its sphere."""
    return (3 * number / (4 * np.pi)) ** (1 / 3) if name == "head_volume" else number


def _side_in(name: str, unit: str, said: str) -> float:
    """In nm: the unit, or for a volume the side of its cube."""
    if name != "head_volume":
        return nanometres_in(unit, said)
    if not re.fullmatch(VOLUME_UNIT, unit, re.I):
        raise InputError(f"{said}: {unit} is no unit of volume; use one such as um^3")
    side = re.sub(r"(?i)^cubic[ _]|(\^|\*\*)?[3³]$", "", unit)
    return {"fl": 1000.0, "al": 100.0}.get(side.lower()) or nanometres_in(side, said)


def _stated(units: Mapping[str, Unit | None]) -> str:
    named = {name: unit.name for name, unit in units.items() if unit}
    if len(set(named.values())) > 1:
        return ", ".join(f"{unit} ({name})" for name, unit in named.items())
    return next(iter(named.values()), "the cells' own units")


def _size(name: str, cell: str, decimal: str, unit: Unit | None) -> float | None:
    """In nm; None for an empty cell. A volume gives the radius of its sphere."""
    if cell.lower() in MISSING:
        return None
    found = number_in(cell, decimal)
    if found is None:
        raise InputError(f"{name} = {cell!r} is not a number")
    number, own_unit = found
    if number < 0 or (number == 0 and name != "neck_length"):
        raise InputError(f"{name} = {cell} is not positive")
    scale = _side_in(name, own_unit, f"{name} = {cell!r}") if own_unit else unit.sides[0] if unit else 0.0
    size = _as_length(name, number) * scale
    if size > _ABSURD or (size < 1 / _ABSURD and name != "neck_length"):
        raise InputError(f"{name} = {size:g} nm is no size of a spine")
    return float(f"{size:.14g}")


def _profile(
    name: str, sizes: Mapping[str, float | None], is_inferred: bool, neck_radius: float | None
) -> Profile:
    neck, head = neck_radius or _radius("neck", sizes), sizes.get("head_volume") or _radius("head", sizes)
    found = {"length": sizes["length"], "neck": neck, "head": head}
    known = {part: size for part, size in found.items() if size is not None}
    if missing := [part for part in found if part not in known]:
        raise InputError("it is empty" if not known else f"it has no size for the {' or the '.join(missing)}")
    leeway = 1 if is_inferred else 4
    doubts = {
        "odd_size": not all(
            low / leeway <= known[part] <= high * leeway for part, (low, high) in _USUAL.items()
        ),
        "no_neck": known["neck"] > known["head"],
        "assumed_neck": neck_radius is not None,
    }
    z, radius = neck_and_head(known["length"], known["neck"], known["head"], sizes.get("neck_length"))
    return Profile(
        z, radius, name, from_mesh=True, doubts=[doubt for doubt, holds in doubts.items() if holds]
    )


def _radius(part: str, sizes: Mapping[str, float | None]) -> float | None:
    radius, diameter = sizes.get(f"{part}_radius"), sizes.get(f"{part}_diameter")
    if diameter is None:
        return radius
    if radius is not None and abs(diameter / (2 * radius) - 1) > 0.1:
        raise InputError(f"{part}_diameter is not twice {part}_radius")
    return radius or diameter / 2
