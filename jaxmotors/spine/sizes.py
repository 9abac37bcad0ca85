"""Read a table that has a row of sizes for each spine."""

import os
import re
import statistics
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxmotors.errors import InputError, located
from jaxmotors.io.files import PathLike, storable
from jaxmotors.io.netcdf import Values
from jaxmotors.io.spreadsheet import (
    Spreadsheet,
    decimal_mark,
    from_frame,
    nanometres_in,
    number_in,
    read_spreadsheet,
    tidy,
)
from jaxmotors.spine.headings import LENGTH_UNIT, MISSING, Column, columns_in, places_of
from jaxmotors.spine.lengths import Unit, inferred_unit
from jaxmotors.spine.neck_and_head import neck_and_head
from jaxmotors.spine.profile import Profile, distinct_names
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
    "neck_length": (20, 15_000),
}
_USUAL = {"length": (100, 7000), "neck": (10, 1000), "head": (25, 1500)}
_ABSURD = 1e6
COLUMNS = ("name", *_POSSIBLE)
_LONGEST_TEXT = 2000


class Cells(NamedTuple):
    """A column as it was written, with the unit in its heading and its decimal mark."""

    texts: list[str]
    unit: str
    decimal: str


class Sizes(NamedTuple):
    """The rows by their names, whether their unit was inferred, and the table's other columns.

    Those of them that hold `parameters` are there too, by name.
    """

    rows: dict[str, Specimen]
    unit_inferred: bool
    others: list[tuple[str, Values]]
    parameters: dict[str, Cells]


def read_sizes(table: "PathLike | DataFrame", own: Mapping[str, str], unit: Unit | None) -> Sizes:
    """`own` gives the user's headings for any of `COLUMNS`. Its other names are those of parameters.

    `unit` is that of the columns whose headings have none.
    """
    if unit and len(set(unit.sides)) > 1:
        raise InputError(
            f"unit = {unit.name} has unequal sides, but a table's sizes have no direction; give one unit"
        )
    if isinstance(table, str | os.PathLike):
        with located(table):
            sheet = read_spreadsheet(table, lambda header: len(places_of(header, COLUMNS, own)))
            return _sizes_in(sheet, own, unit, {})
    sheet, numeric = from_frame(table, "sizes")
    with located("the table of sizes"):
        return _sizes_in(sheet, own, unit, numeric)


def _sizes_in(
    sheet: Spreadsheet, own: Mapping[str, str], unit: Unit | None, numeric: Mapping[int, Values]
) -> Sizes:
    further = {name: heading for name, heading in own.items() if name not in COLUMNS}
    own = {name: heading for name, heading in own.items() if name in COLUMNS}
    columns = _needed(columns_in(sheet.header, COLUMNS, own), own, sheet.header)
    of_parameters, first_row = columns_in(sheet.header, further, further), sheet.rows[:1]
    names = columns.pop("name", None)
    sheet, columns = _with_row_of_units(sheet, columns)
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
            rows[label] = Specimen(_profile(label, sizes, is_inferred), unit=_stated(units))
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
    return Sizes(rows, is_inferred, others, parameters)


def _needed(
    columns: Mapping[str, Column], own: Mapping[str, str], header: Sequence[str]
) -> dict[str, Column]:
    """Those to read. A radius or a diameter that the user names sets the other aside."""
    needed = dict(columns)
    for choices in ("length",), ("neck_radius", "neck_diameter"), ("head_radius", "head_diameter"):
        if not needed.keys() & set(choices):
            listed = ", ".join(tidy(heading) for heading in header[:30])
            raise InputError(
                f"has no column named {' or '.join(choices)}, among {listed}; say which it is, as in "
                f"--column {choices[-1]}=HEADING, or columns= in Python"
            )
        if own.keys() & set(choices):
            needed = {name: column for name, column in needed.items() if name in own or name not in choices}
    return needed


def _with_row_of_units(
    sheet: Spreadsheet, columns: Mapping[str, Column]
) -> tuple[Spreadsheet, dict[str, Column]]:
    """Units may stand in a row of their own, below the header."""
    first = {
        name: tidy(row[column.place]).strip("()[]")
        for _, row in sheet.rows[:1]
        for name, column in columns.items()
    }
    first = {name: "" if cell.lower() in MISSING else cell for name, cell in first.items()}
    is_dashes = any(set("".join(row).replace(" ", "")) in ({"-"}, {"–"}) for _, row in sheet.rows[:1])
    if not (is_dashes or any(first.values())) or not all(
        re.fullmatch(LENGTH_UNIT, cell, re.I) for cell in first.values() if cell
    ):
        return sheet, dict(columns)
    return sheet._replace(rows=sheet.rows[1:]), {
        name: column._replace(unit=first[name] or column.unit) for name, column in columns.items()
    }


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
    """None if no number in the column needs one."""
    if column.unit and (given is None or re.fullmatch(LENGTH_UNIT, column.unit, re.I)):
        if not re.fullmatch(LENGTH_UNIT, column.unit, re.I):
            raise InputError(
                f"the column {name} is in {column.unit!r}, which is no unit of length; give its size with "
                "--unit"
            )
        scale = nanometres_in(column.unit, f"the column {name}")
        return Unit(column.unit, (scale, scale, scale))
    numbers = (number_in(cell, decimal) for cell in cells)
    bare = [number[0] for number in numbers if number and not number[1] and number[0] > 0]
    if given or not bare:
        return given
    unit = inferred_unit(statistics.median(bare), *_POSSIBLE[name])
    if unit is None:
        raise InputError(
            f"the median {name} is {statistics.median(bare):.3g}, which is not that of a spine in µm, nm or "
            "m; give the unit in the header, with --unit, or unit= in Python"
        )
    return unit


def _stated(units: Mapping[str, Unit | None]) -> str:
    named = {name: unit.name for name, unit in units.items() if unit}
    if len(set(named.values())) > 1:
        return ", ".join(f"{unit} ({name})" for name, unit in named.items())
    return next(iter(named.values()), "the cells' own units")


def _size(name: str, cell: str, decimal: str, unit: Unit | None) -> float | None:
    """In nm; None for an empty cell."""
    if cell.lower() in MISSING:
        return None
    found = number_in(cell, decimal)
    if found is None:
        raise InputError(f"{name} = {cell!r} is not a number")
    number, own_unit = found
    if number < 0 or (number == 0 and name != "neck_length"):
        raise InputError(f"{name} = {cell} is not positive")
    if own_unit:
        size = number * nanometres_in(own_unit, f"{name} = {cell!r}")
    else:
        size = number * unit.sides[0] if unit else 0.0
    if size > _ABSURD or (size < 1 / _ABSURD and name != "neck_length"):
        raise InputError(f"{name} = {size:g} nm is no size of a spine")
    return float(f"{size:.14g}")


def _profile(name: str, sizes: Mapping[str, float | None], is_inferred: bool) -> Profile:
    found = {"length": sizes["length"], "neck": _radius("neck", sizes), "head": _radius("head", sizes)}
    known = {part: size for part, size in found.items() if size is not None}
    if missing := [part for part in found if part not in known]:
        raise InputError("it is empty" if not known else f"it has no size for the {' or the '.join(missing)}")
    leeway = 1 if is_inferred else 4
    doubts = {
        "odd_size": not all(
            low / leeway <= known[part] <= high * leeway for part, (low, high) in _USUAL.items()
        ),
        "no_neck": known["neck"] > known["head"],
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
