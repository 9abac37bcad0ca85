"""Read a table that has a row for each position along a spine, as spreadsheets save it."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike
from jaxmotors.io.spreadsheet import (
    FAILED_FORMULA,
    NUMBER_AND_UNIT,
    SPACES,
    Row,
    decimal_mark,
    nanometres_in,
    number_in,
    rows_of,
    table_texts,
    the_one_sheet,
    tidy,
)
from jaxmotors.quantities import scalar, true_or_false
from jaxmotors.spine.headings import Column, units_in
from jaxmotors.units import convert, has_unit, plain_text, said

MAX_POINTS = 100_000
_LENGTHS = ("z", "radius", "diameter", "largest_ball")

Finder: TypeAlias = Callable[[Sequence[str]], Mapping[str, list[Column]] | None]
"""If a row is the header, the columns that could be each wanted one. The position is the first."""


class ByPosition(NamedTuple):
    """The `numbers` are in nm, s and pN, in the order of the `lines`."""

    header: list[str]
    columns: dict[str, Column]
    numbers: dict[str, list[float]]
    lines: list[int]


class _Header(NamedTuple):
    line: int
    cells: list[str]
    found: Mapping[str, list[Column]]

    @property
    def columns(self) -> dict[str, Column]:
        return {name: columns[0] for name, columns in self.found.items()}


def read_by_position(path: PathLike, find: Finder, needs: str) -> ByPosition:
    """`needs` names the columns, for an error. Errors leave naming the file to the caller."""
    texts, delimiters = table_texts(path, has_names=False)
    layouts = {
        name: found for name, text in texts.items() if (found := _layout(plain_text(text), find, delimiters))
    }
    if not layouts:
        raise InputError(f"has no header row with the columns {needs}; add one")
    delimiter, header, rows = the_one_sheet(layouts)
    columns = header.columns
    if rows and (units := units_in(rows[0][1], columns)):
        columns, rows = units, rows[1:]
    if len(rows) > MAX_POINTS:
        raise InputError(f"has more than the limit of {MAX_POINTS:,} points; keep fewer")
    if not rows:
        raise InputError("has no rows below its header; add at least one point")
    for line, row in rows:
        if any(row[len(header.cells) :]) and delimiter in ("," + SPACES):
            raise InputError(
                f"row {line} has more values than the header has names; "
                "with decimal commas, separate the columns by semicolons"
            )
    cells = {name: [(line, _cell(row, column)) for line, row in rows] for name, column in columns.items()}
    decimal = decimal_mark(cells.values(), delimiter)
    numbers = {name: _numbers(name, cells[name], column.unit, decimal) for name, column in columns.items()}
    lines = [line for line, _ in rows]
    check_positions(*next(iter(numbers.items())), lines)
    return ByPosition(header.cells, columns, numbers, lines)


def check_positions(name: str, positions: Iterable[float], lines: Iterable[int]) -> None:
    seen: dict[float, int] = {}
    for position, line in zip(positions, lines, strict=True):
        if position in seen:
            raise InputError(
                f"rows {seen[position]} and {line} repeat {name} = {position:g}{' nm' * (name == 'z')}; keep "
                "one, or for an abrupt step put the second a little further"
            )
        seen[position] = line


def number_from(name: str, value: object, unit: str, label: str | None = None) -> float:
    """A value of that column in its standard unit. The heading's `unit` serves a bare number."""
    label = label or name
    if unit and not has_unit(value):
        value = f"{value} {unit}"
    if name == "beyond_fork":
        return float(true_or_false(label, value))
    if name != "fraction":
        return scalar("start" if name in _LENGTHS else name.rpartition(".")[2], value, label)
    share = convert(value, "", label)
    if not isinstance(share, int | float) or not 0 <= share <= 1:
        raise InputError(f"{said(label, value)} is not a share of the way; give one from 0 to 1, or add a %")
    return float(share)


def _layout(text: str, find: Finder, delimiters: str) -> tuple[str, _Header, list[Row]] | None:
    """The delimiter, the header, and the numbered rows below it."""
    for delimiter in delimiters:
        if delimiter not in text and delimiter != SPACES:  # It would give one column.
            continue
        rows, header = _rows(text, delimiter), None
        try:
            for line, row in rows:
                if header and not _is_comment(row):
                    is_data = NUMBER_AND_UNIT.fullmatch(row[0]) or units_in(row, header.columns)
                    if delimiter != SPACES or is_data:
                        rows = itertools.chain([(line, row)], rows)
                        break
                    header = None  # It was a title such as "Radius against z".
                if header is None or delimiter == SPACES:
                    header = _header(line, row, delimiter, find) or header
            if header:
                below = (row for row in rows if not _is_comment(row[1]))
                if repeated := [name for name, columns in header.found.items() if len(columns) > 1]:
                    raise InputError(f"row {header.line} has two columns named {repeated[0]}; keep one")
                return delimiter, header, list(itertools.islice(below, MAX_POINTS + 2))
        except csv.Error:
            continue
    return None


def _is_comment(row: Sequence[str]) -> bool:
    return row[0].startswith("#") and not FAILED_FORMULA.fullmatch(row[0])


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, with their numbers."""
    if not re.search(r"(?i)(?<![a-z])(z|fraction)(?![a-z])", text):  # A large file is then refused at once.
        return iter(())
    return ((line, [tidy(cell) for cell in row]) for line, row in rows_of(text, delimiter))


def _header(line: int, row: list[str], delimiter: str, find: Finder) -> _Header | None:
    if row[0] == "#" and delimiter == SPACES:
        row = row[1:]
    cells = [cell.lstrip("# ") for cell in row]
    if not any(cell.lower().startswith(("z", "fraction")) for cell in cells) or not (found := find(cells)):
        return None
    return _Header(line, cells[: max(place for place, cell in enumerate(cells) if cell) + 1], found)


def _cell(row: list[str], column: Column) -> str:
    return row[column.place] if column.place < len(row) else ""


def _numbers(name: str, cells: Sequence[tuple[int, str]], unit: str, decimal: str) -> list[float]:
    scale = nanometres_in(unit, f"the column {name}") if unit and name in _LENGTHS else 1.0
    values = []
    for line, cell in cells:
        if not cell:
            raise InputError(f"row {line} has no {name}; fill it in or remove the row")
        found = number_in(cell, decimal)
        if found is None:
            raise InputError(f"row {line} has {name} = {cell!r}, which is not a number; correct or remove it")
        number, own_unit = found
        if name in _LENGTHS:
            own = nanometres_in(own_unit, f"row {line}, {name} = {cell!r}") if own_unit else scale
            values.append(number_from(name, float(f"{number * own:.14g}"), "", f"row {line}, {name}"))
        else:
            values.append(number_from(name, number, own_unit or unit, f"row {line}, {name}"))
    return values
