"""Parameters from the columns of a table: measured vesicles, or the spines' own motors."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxmotors.errors import InputError, located
from jaxmotors.io.console import note
from jaxmotors.io.files import PathLike, escaped
from jaxmotors.measured.tables.headings import (
    LENGTH_UNIT,
    MISSING,
    Column,
    columns_in,
    places_of,
    with_row_of_units,
)
from jaxmotors.measured.tables.spreadsheet import (
    FAILED_FORMULA,
    Spreadsheet,
    decimal_mark,
    from_frame,
    nanometres_in,
    number_in,
    read_spreadsheet,
    tidy,
)
from jaxmotors.measured.tables.summary_rows import summary_rows
from jaxmotors.parameters.laws import Atoms
from jaxmotors.parameters.parameters import CONTINUOUS_NAMES, DECLARED, checked_parameter
from jaxmotors.quantities import KINDS, bare_name, scalar

if TYPE_CHECKING:
    from pandas import DataFrame

_WEIGHT, _DIAMETER = "weight", "vesicle_diameter"
_HEADINGS = {
    **{spelling: name for spelling, name in CONTINUOUS_NAMES.items() if spelling == name != "width"},
    **{"radius": "vesicle_radius", "diameter": _DIAMETER, _DIAMETER: _DIAMETER},
    **{_WEIGHT: _WEIGHT, "count": _WEIGHT},
}
"""A symbol such as N or A is too likely to head some other column."""
_LEAST_RADIUS = 1.0
"""In nm. A bare number below it is likely to be in µm."""


def value_in(name: str, cell: str, unit: str, decimal: str) -> object:
    """A parameter, from a cell whose column has this unit, which may be empty."""
    own, cell = bare_name(name), tidy(cell)
    if cell.lower() in MISSING and not (cell.lower() == "none" and own.endswith("detach_force")):
        raise InputError(f"{name} is empty")
    found = number_in(cell, decimal)
    if FAILED_FORMULA.fullmatch(cell):
        raise InputError(f"{name} is {cell}")
    if found and own == "vesicle_radius" and not (found[1] or unit) and 0 < found[0] < _LEAST_RADIUS:
        raise InputError(
            f"{name} = {cell} nm is no size of a vesicle; put its unit in the heading, as in (um)"
        )
    if own not in KINDS or not KINDS[own].unit:  # A count's heading may have a remark in brackets.
        unit = ""
    elif KINDS[own].unit == "nm" and found and re.fullmatch(LENGTH_UNIT, found[1] or unit, re.I):
        found, unit = (float(f"{found[0] * nanometres_in(found[1] or unit, name):.14g}"), ""), ""
    text = f"{found[0]!r} {found[1] or unit}".strip() if found else cell
    return checked_parameter(own, text, name) if own in DECLARED else scalar(own, text, name)


def read_vesicles(table: "PathLike | DataFrame") -> tuple[list[str], Atoms]:
    """The names of the parameters that it has, and each different vesicle's values and share."""
    is_file = isinstance(table, str | os.PathLike)
    with located(table if is_file else "the table of vesicles"):
        if isinstance(table, str | os.PathLike):
            sheet = read_spreadsheet(table, lambda header: len(places_of(header, _HEADINGS, {})), "vesicle")
        else:
            sheet = from_frame(table, "vesicles")[0]
        sheet, columns = with_row_of_units(sheet, _columns_of(sheet))
        summaries = summary_rows([row for _, row in sheet.rows], None)
        rows = [row for i, row in enumerate(sheet.rows) if i not in summaries]
        if summaries:
            note(f"{len(summaries)} rows of the vesicles sum up the others, and are left out")
        if not rows:
            raise InputError("has no rows below its header; add one for each vesicle")
        cells = ([(line, tidy(row[column.place])) for line, row in rows] for column in columns.values())
        decimal, known = decimal_mark(cells, sheet.delimiter), {}
        for line, row in rows:
            if any(cell.strip() for cell in row[len(sheet.header) :]):
                raise InputError(
                    f"row {line} has more values than the header has names; write decimals with a point"
                )
            if (key := tuple(row[column.place] for column in columns.values())) not in known:
                with located(f"row {line}"):
                    known[key] = _numbers_in(key, columns, decimal)
        numbers = np.array(
            [known[tuple(row[column.place] for column in columns.values())] for _, row in rows]
        )
        weights = numbers[:, list(columns).index(_WEIGHT)] if _WEIGHT in columns else np.ones(len(rows))
        if not weights.sum() > 0:
            raise InputError("gives every vesicle a weight of 0; give some a positive one")
    places = [place for place, name in enumerate(columns) if name != _WEIGHT]
    values, which = np.unique(numbers[weights > 0][:, places], axis=0, return_inverse=True)
    names = ["vesicle_radius" if name == _DIAMETER else name for name in columns if name != _WEIGHT]
    return names, Atoms(values, np.bincount(which.ravel(), weights[weights > 0]) / weights.sum())


def _columns_of(sheet: Spreadsheet) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for heading, column in columns_in(sheet.header, _HEADINGS, {}).items():
        if (name := _HEADINGS[heading]) in columns or {name, *columns} >= {_DIAMETER, "vesicle_radius"}:
            raise InputError(f"has two columns for {name.replace('diameter', 'radius')}; keep one")
        columns[name] = column
    if not columns.keys() - {_WEIGHT}:
        listed = escaped(", ".join(map(tidy, sheet.header[:30])))
        raise InputError(
            f"has no column with a parameter's name, among {listed}; head one vesicle_radius, say"
        )
    used = {column.place for column in columns.values()}
    if others := [
        tidy(heading) for place, heading in enumerate(sheet.header) if place not in used and heading.strip()
    ]:
        listed = escaped(", ".join(others[:10]))
        note(f"these columns of the vesicles are no parameters, and play no part: {listed}")
    return dict(sorted(columns.items()))


def _numbers_in(cells: Sequence[str], columns: Mapping[str, Column], decimal: str) -> list[float]:
    numbers = []
    for cell, (name, column) in zip(cells, columns.items(), strict=True):
        if name == _WEIGHT:
            found = number_in(tidy(cell), decimal)
            if not (found and re.fullmatch("%?", found[1]) and 0 <= found[0] < np.inf):
                raise InputError(f"the weight {tidy(cell)!r} is not a number of 0 or more; give one")
            numbers.append(found[0] / 100 if found[1] else found[0])
            continue
        own = "vesicle_radius" if name == _DIAMETER else name
        value = value_in(own, cell, column.unit, decimal)
        if not isinstance(value, int | float):
            raise InputError(f"{name} is not a number; give one for every vesicle")
        numbers.append(value / 2 if name == _DIAMETER else value)
    return numbers
