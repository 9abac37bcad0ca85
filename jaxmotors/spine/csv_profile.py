"""Read a spine's profile from a CSV file, as spreadsheets save it."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from jaxmotors.errors import InputError, located, warn
from jaxmotors.io.files import PathLike, read_text
from jaxmotors.io.spreadsheet import (
    DELIMITERS,
    NUMBER_AND_UNIT,
    SPACES,
    Row,
    decimal_mark,
    nanometres_in,
    number_in,
    rows_of,
    tidy,
)
from jaxmotors.quantities import scalar
from jaxmotors.spine.profile import MAX_POINTS, Profile

_LENGTH_UNIT = r"[^\W\d_]*(?:m|microns?|met(?:er|re)s?|å|ångströms?|angstroms?)"
_HEADING = re.compile(rf"(z|radius|diameter)(?: ?[(\[](.*)[)\]]|(?: in | ?[_/, ] ?)({_LENGTH_UNIT}))?", re.I)
_NO_UNIT = ("", "-", "--", "–", "—", "n/a")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #N/A or #REF!


class _Column(NamedTuple):
    name: str
    place: int
    unit: str


def read_csv_profile(path: PathLike) -> Profile:
    """Read a CSV file with the columns `z` and `radius` (or `diameter`), in nm unless the header has
    units.
    """
    with located(path):
        delimiter, columns, width, rows = _layout(read_text(path))
        if rows and (units := _row_of_units(rows[0][1], columns)):
            columns = [
                column._replace(unit=unit or column.unit) for column, unit in zip(columns, units, strict=True)
            ]
            rows = rows[1:]
        if len(rows) > MAX_POINTS:
            raise InputError(f"has more than the limit of {MAX_POINTS:,} points; keep fewer")
        if not rows:
            raise InputError("has no rows below its header; add at least one point")
        for line, row in rows:
            if any(row[width:]) and delimiter in ("," + SPACES):
                raise InputError(
                    f"row {line} has more values than the header has names; "
                    "with decimal commas, separate the columns by semicolons"
                )
        decimal = decimal_mark(
            [[(line, _cell(row, column)) for line, row in rows] for column in columns], delimiter
        )
        z, size = (_numbers(rows, column, decimal) for column in columns)
        seen: dict[float, int] = {}
        for (line, _), position, value in zip(rows, z, size, strict=True):
            if position in seen:
                raise InputError(f"rows {seen[position]} and {line} repeat z = {position:g} nm; keep one")
            if value < 0:
                raise InputError(f"row {line} has a negative {columns[1].name}; correct it")
            seen[position] = line
    for bare, other in (columns, columns[::-1]):
        if not bare.unit and other.unit not in ("", "nm"):
            warn(f"{path}: {other.name} is in {other.unit}, but {bare.name} has no unit and is read as nm")
    with located(path):
        return Profile(
            z, [value / 2 for value in size] if columns[1].name == "diameter" else size, Path(path).stem
        )


def _layout(text: str) -> tuple[str, list[_Column], int, list[Row]]:
    """The delimiter, the two columns, the header's width, and the numbered rows below the header."""
    lower = text.lower()
    missing = InputError("has no header row with the columns z and radius (or diameter); add one")
    if "z" not in lower or ("radius" not in lower and "diameter" not in lower):
        raise missing
    for delimiter in DELIMITERS:
        rows, header = _rows(text, delimiter), None
        try:
            for line, row in rows:
                if header and not _COMMENT.match(row[0]):
                    if (
                        delimiter != SPACES
                        or NUMBER_AND_UNIT.fullmatch(row[0])
                        or _row_of_units(row, header[0])
                    ):
                        rows = itertools.chain([(line, row)], rows)
                        break
                    header = None  # It was a title such as "Radius against z".
                if header is None or delimiter == SPACES:
                    header, header_line = (
                        (found, line) if (found := _header(row, delimiter)) else (header, line)
                    )
            if header:
                below = itertools.islice(
                    (row for row in rows if not _COMMENT.match(row[1][0])), MAX_POINTS + 2
                )
                if repeated := header[2]:
                    raise InputError(f"row {header_line} has two columns named {repeated[0]}; keep one")
                return delimiter, header[0], header[1], list(below)
        except csv.Error:
            continue
    raise missing


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, with their numbers."""
    return ((line, [tidy(cell) for cell in row]) for line, row in rows_of(text, delimiter))


def _header(row: list[str], delimiter: str) -> tuple[list[_Column], int, list[str]] | None:
    """If the row is a header: its two columns, its width, and any of their names that it repeats."""
    if row[0] == "#" and delimiter == SPACES:
        row = row[1:]
    cells = [cell.lstrip("# ") for cell in row]
    matches = [(place, _HEADING.fullmatch(cell)) for place, cell in enumerate(cells)]
    found = [_Column(m[1].lower(), place, _unit(m[2] or m[3] or "")) for place, m in matches if m]
    names = [column.name for column in found]
    wanted = "z", "radius" if "radius" in names else "diameter"
    if not set(wanted) <= set(names):
        return None
    width = max(place for place, cell in enumerate(cells) if cell) + 1
    return (
        [found[names.index(name)] for name in wanted],
        width,
        [name for name in wanted if names.count(name) > 1],
    )


def _row_of_units(row: list[str], columns: list[_Column]) -> list[str] | None:
    """The columns' units, if the row holds units. A dash stands for none."""
    units = [_unit(_cell(row, column)) for column in columns]
    has_some = any(_cell(row, column) for column in columns)
    return (
        units
        if has_some and all(not unit or re.fullmatch(_LENGTH_UNIT, unit, re.I) for unit in units)
        else None
    )


def _unit(text: str) -> str:
    text = text.strip("()[] ")
    return "" if text.lower() in _NO_UNIT else text


def _cell(row: list[str], column: _Column) -> str:
    return row[column.place] if column.place < len(row) else ""


def _numbers(rows: list[Row], column: _Column, decimal: str) -> list[float]:
    scale = nanometres_in(column.unit, f"the column {column.name}") if column.unit else 1.0
    values = []
    for line, row in rows:
        cell = _cell(row, column)
        if not cell:
            raise InputError(f"row {line} has no {column.name}; fill it in or remove the row")
        found = number_in(cell, decimal)
        if found is None:
            raise InputError(
                f"row {line} has {column.name} = {cell!r}, which is not a number; correct or remove it"
            )
        number, unit = found
        own = nanometres_in(unit, f"row {line}, {column.name} = {cell!r}") if unit else scale
        values.append(scalar("start", float(f"{number * own:.14g}"), f"row {line}, {column.name}"))
    return values
