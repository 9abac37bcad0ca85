"""Read a table that has a row of sizes for each spine."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxmotors.errors import InputError, located
from jaxmotors.io.console import note
from jaxmotors.io.files import PathLike, escaped, storable
from jaxmotors.io.netcdf import Values
from jaxmotors.measured.length_units import Unit
from jaxmotors.measured.sizes.cells import is_zero, size_in, stated_units, unit_of_column
from jaxmotors.measured.sizes.columns import (
    COLUMNS,
    NECK,
    ends_at_the_centre,
    lacking,
    missing_parts,
    size_columns,
)
from jaxmotors.measured.sizes.imaris_layouts import SOURCE
from jaxmotors.measured.sizes.imaris_sizes import further_columns, with_gaps_filled
from jaxmotors.measured.sizes.tables import tables_of_sizes
from jaxmotors.measured.specimen import Specimen
from jaxmotors.measured.tables.headings import MISSING, Column, columns_in, places_of, with_row_of_units
from jaxmotors.measured.tables.spreadsheet import Spreadsheet, decimal_mark, tidy
from jaxmotors.measured.tables.summary_rows import summary_rows
from jaxmotors.spine.neck_and_head import neck_and_head
from jaxmotors.spine.profile import Profile, distinct_names

if TYPE_CHECKING:
    from pandas import DataFrame

_USUAL = {"length": (100, 7000), "neck": (10, 1000), "head": (25, 1500)}
"""In nm: where a spine's length and radii usually lie."""
_LONGEST_TEXT = 2000


class SizeCell(NamedTuple):
    """As it was written, with the unit in its heading and its column's decimal mark."""

    text: str
    unit: str
    decimal: str


class SizeTable(NamedTuple):
    """The rows by their names, whether their unit was inferred, and the table's other columns.

    Those of them that hold `parameters` are there too, by name. `supplied_neck` is the radius that all the
    spines were given, if the table has none.
    """

    rows: dict[str, Specimen]
    unit_inferred: bool
    others: list[tuple[str, Values]]
    parameters: dict[str, list[SizeCell]]
    supplied_neck: float | None


def read_sizes(
    table: "PathLike | DataFrame",
    own: Mapping[str, str],
    unit: Unit | None,
    worksheet: str | None = None,
    neck_radius: float | None = None,
) -> SizeTable:
    """`own` gives the user's headings for any of `COLUMNS`. Its other names are those of parameters.

    `unit` is that of the columns whose headings have none. `neck_radius` serves a table that has no neck.
    """
    if unit and len(set(unit.sides)) > 1:
        raise InputError(
            f"unit = {unit.name} has unequal sides, but a table's sizes have no direction; give one unit"
        )
    of_sizes = {name: heading for name, heading in own.items() if name in COLUMNS}
    with located(table if isinstance(table, str | os.PathLike) else "the table of sizes"):
        sheets, numeric = tables_of_sizes(table, of_sizes, worksheet)
        further = {name: heading for name, heading in own.items() if name not in COLUMNS}
        tables, notes = {}, []
        for label, sheet in sheets.items():
            with located(label) if len(sheets) > 1 else nullcontext():
                columns = size_columns(sheet, of_sizes)
                if missing := missing_parts([*columns, *(["neck_radius"] if neck_radius else [])]):
                    raise lacking(missing[0], sheet, columns)
                supplied = None if columns.keys() & set(NECK) else neck_radius
                unasked = {name: columns[name] for name in columns.keys() - own.keys()}
                notes.append(_about_headings(sheet.header, unasked))
                tables[label] = _sizes_in(sheet, columns, further, unit, numeric, supplied)
    for remark in filter(None, dict.fromkeys(notes)):
        note(f"in the table of sizes, {remark}")
    return _stacked(tables) if len(tables) > 1 else next(iter(tables.values()))


def _stacked(tables: Mapping[str, SizeTable]) -> SizeTable:
    """One for each image, one below the other. Each row's name and its `SOURCE` say which it is from."""
    rows = {
        storable(f"{name} ({label})"): specimen
        for label, table in tables.items()
        for name, specimen in table.rows.items()
    }
    by_heading = [dict(table.others) for table in tables.values()]
    counts = [len(table.rows) for table in tables.values()]
    others: list[tuple[str, Values]] = [(SOURCE, np.repeat([storable(label) for label in tables], counts))]
    for heading in dict.fromkeys(heading for columns in by_heading for heading in columns):
        parts = [
            columns.get(heading, np.full(count, ""))
            for columns, count in zip(by_heading, counts, strict=True)
        ]
        others.append((heading, np.concatenate(parts)))
    first = next(iter(tables.values()))
    return SizeTable(
        rows,
        any(table.unit_inferred for table in tables.values()),
        others,
        {
            name: [cell for table in tables.values() for cell in table.parameters[name]]
            for name in first.parameters
        },
        next((table.supplied_neck for table in tables.values() if table.supplied_neck), None),
    )


def _about_headings(header: Sequence[str], columns: Mapping[str, Column]) -> str:
    """A note on those that are another program's."""
    others = [
        f"{name} is {escaped(tidy(header[columns[name].place]))}"
        for name in COLUMNS[1:]
        if name in columns and not places_of([header[columns[name].place]], [name], {})
    ]
    if "length" in columns and ends_at_the_centre(header, columns["length"]):
        others.append("the length ends at the centre of the head, as RESPAN's does")
    return "; ".join(others)


def _sizes_in(
    sheet: Spreadsheet,
    columns: dict[str, Column],
    further: Mapping[str, str],
    unit: Unit | None,
    numeric: Mapping[int, Values],
    neck_radius: float | None,
) -> SizeTable:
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
    used = {column.place for column in (*columns.values(), names) if column}
    to_centre = ends_at_the_centre(sheet.header, columns["length"])
    spare = further_columns(sheet.header, columns)
    cells = {
        name: ["" if i in summaries else tidy(row[column.place]) for i, (_, row) in enumerate(sheet.rows)]
        for name, column in columns.items()
    }
    lines = [line for line, _ in sheet.rows]
    decimal = decimal_mark((zip(lines, texts, strict=True) for texts in cells.values()), sheet.delimiter)
    units = {
        name: unit_of_column(name, column, cells[name], decimal, unit) for name, column in columns.items()
    }
    is_inferred = unit is None and any(
        own_unit and not columns[name].unit for name, own_unit in units.items()
    )

    may_be_zero = {name for name, column in spare.values() if columns.get(name) == column}

    def spare_size(heading: str, row: Sequence[str]) -> float | None:
        """The program that wrote those columns has one unit for all, and 0 where it finds nothing."""
        name, column = spare[heading]
        with suppress(InputError):
            stated = unit_of_column(name, column, (), decimal, unit) or units["length"]
            return size_in(name, tidy(row[column.place]), decimal, stated) or None
        return None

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
            sizes = {
                name: None
                if name in may_be_zero and is_zero(cells[name][i], decimal)
                else size_in(name, cells[name][i], decimal, units[name])
                for name in columns
            }
            sizes, is_stub = with_gaps_filled(sizes, {heading: spare_size(heading, row) for heading in spare})
            profile = _profile(label, sizes, is_inferred, neck_radius, is_stub, to_centre)
            rows[label] = Specimen(profile, unit=stated_units(units))
        except InputError as error:
            rows[label] = Specimen(None, storable(f"row {line}: {error}"))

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
        own_decimal = decimal_mark([zip(lines, texts, strict=True)], sheet.delimiter)
        parameters[name] = [SizeCell(text, own_unit, own_decimal) for text in texts]
    return SizeTable(rows, is_inferred, others, parameters, neck_radius)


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


def _profile(
    name: str,
    sizes: Mapping[str, float | None],
    is_inferred: bool,
    neck_radius: float | None,
    is_stub: bool,
    to_centre: bool,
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
        "stub": is_stub,
        "assumed_neck": neck_radius is not None,
    }
    z, radius, centre = neck_and_head(
        known["length"], known["neck"], known["head"], sizes.get("neck_length"), to_centre
    )
    return Profile(
        z,
        radius,
        name,
        from_mesh=True,
        head=centre,
        doubts=[doubt for doubt, holds in doubts.items() if holds],
    )


def _radius(part: str, sizes: Mapping[str, float | None]) -> float | None:
    radius, diameter = sizes.get(f"{part}_radius"), sizes.get(f"{part}_diameter")
    if diameter is None:
        return radius
    if radius is not None and abs(diameter / (2 * radius) - 1) > 0.1:
        raise InputError(f"{part}_diameter is not twice {part}_radius")
    return radius or diameter / 2
