"""Read a spine's profile from a table, as spreadsheets save it."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

from jaxmotors.errors import InputError, located, warn
from jaxmotors.io.files import PathLike, read_text
from jaxmotors.profile import Profile
from jaxmotors.quantities import scalar, unit_factor

_HEADING = re.compile(r"(z|radius|diameter)(?:\s*[(\[](.*)[)\]]|(?:\s+in\s+|\s*[_/,\s]\s*)(\w*(?:m|microns?)))?", re.I)
_CELL = re.compile(r"([+-]?[\d.,' ]*\d[.,]?(?:e[+-]?\d+)?)\s*(.*)", re.I)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #N/A or #REF!
_SPACES = " "


class _Column(NamedTuple):
    name: str
    place: int
    unit: str


def read_profile(path: PathLike) -> Profile:
    """Read a CSV file with the columns `z` and `radius` (or `diameter`), in nm unless the header has units."""
    with located(path):
        delimiter, columns, width, rows = _table(read_text(path))
        if rows and all(re.fullmatch(r"[(\[]?[^\W\d]*(m|microns?)[)\]]?", _cell(rows[0][1], c), re.I) for c in columns):
            columns = [column._replace(unit=_cell(rows[0][1], column).strip("()[]")) for column in columns]
            rows = rows[1:]
        if not rows:
            raise InputError("has no rows below its header; add at least one point")
        for line, row in rows:
            if any(row[width:]) and delimiter in ("," + _SPACES):
                raise InputError(
                    f"row {line} has more values than the header has names; "
                    "with decimal commas, separate the columns by semicolons"
                )
        decimal = _decimal_mark([(line, _cell(row, column)) for line, row in rows for column in columns], delimiter)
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
        return Profile(z, [value / 2 for value in size] if columns[1].name == "diameter" else size, Path(path).stem)


def _table(text: str) -> tuple[str, list[_Column], int, list[tuple[int, list[str]]]]:
    """The delimiter, the two columns, the header's width, and the numbered rows below the header."""
    for delimiter in ";\t,|" + _SPACES:
        # With spaces as the delimiter, a unit in brackets is joined to its name.
        source = re.sub(r" +(?=[(\[])", "", text.replace("\t", " ")) if delimiter == _SPACES else text
        reader = csv.reader(io.StringIO(source), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error:
            continue
        for index, (line, row) in enumerate(rows):
            cells = [cell.lstrip("# ") for cell in (row[1:] if row[:1] == ["#"] and delimiter == _SPACES else row)]
            matches = [(place, _HEADING.fullmatch(cell)) for place, cell in enumerate(cells)]
            found = [_Column(m[1].lower(), place, (m[2] or m[3] or "").strip()) for place, m in matches if m]
            names = [column.name for column in found]
            size = "radius" if "radius" in names else "diameter"
            below = [(n, row) for n, row in rows[index + 1 :] if any(row) and not _COMMENT.match(row[0])]
            # A title such as "Radius against z" must not pass for a header.
            is_title = delimiter == _SPACES and below and not _CELL.fullmatch(below[0][1][0])
            if "z" in names and size in names and not is_title:
                for name in (name for name in ("z", size) if names.count(name) > 1):
                    raise InputError(f"row {line} has two columns named {name}; keep one")
                width = max(place for place, cell in enumerate(cells) if cell) + 1
                return delimiter, [found[names.index("z")], found[names.index(size)]], width, below
    raise InputError("has no header row with the columns z and radius (or diameter); add one")


def _cell(row: list[str], column: _Column) -> str:
    return row[column.place] if column.place < len(row) else ""


def _decimal_mark(cells: list[tuple[int, str]], delimiter: str) -> str:
    """Whether decimals follow a point or a comma. A file that could be read either way is refused."""
    numbers = [(line, match[1]) for line, cell in cells if (match := _CELL.fullmatch(cell))]
    sure: dict[str, tuple[int, str]] = {}
    unsure: dict[str, tuple[int, str]] = {}
    for line, number in numbers:
        if marks := re.findall("[.,]", number):
            if marks.count(marks[-1]) > 1:
                sure.setdefault(",."[marks[-1] == ","], (line, number))
            else:
                could_group = re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", number)
                (unsure if could_group else sure).setdefault(marks[-1], (line, number))
    if len(sure) == 2:
        raise InputError(
            f"row {sure['.'][0]} has {sure['.'][1]} but row {sure[','][0]} has {sure[','][1]}; use one decimal mark"
        )
    if sure:
        return next(iter(sure))
    usual = "," if delimiter == ";" else "."
    everywhere = all(re.search("[.,]", number) for _, number in numbers) and len(unsure) == 1
    for mark, (line, number) in unsure.items():
        if mark != usual and not everywhere:
            raise InputError(
                f"row {line} has {number}, which could be a decimal or thousands; "
                "write it without a thousands separator, or with more or fewer decimals"
            )
    return next(iter(unsure), usual)


def _numbers(rows: list[tuple[int, list[str]]], column: _Column, decimal: str) -> list[float]:
    def factor(unit: str, said: str) -> float:
        # Capitals are a matter of style here: nobody measures a spine in megametres.
        return unit_factor(unit.replace("\N{GREEK CAPITAL LETTER MU}", "u").lower(), "nm", said)

    scale = factor(column.unit, f"the column {column.name}") if column.unit else 1.0
    grouping = "[' .]" if decimal == "," else "[' ,]"
    values = []
    for line, row in rows:
        cell = _cell(row, column)
        if not cell:
            raise InputError(f"row {line} has no {column.name}; fill it in or remove the row")
        match = _CELL.fullmatch(cell)
        digits = re.sub(rf"(?<=\d){grouping}(?=\d{{3}}(?!\d))", "", match[1]).replace(",", ".") if match else ""
        if not match or not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", digits, re.I):
            raise InputError(f"row {line} has {column.name} = {cell!r}, which is not a number; correct or remove it")
        own = factor(match[2], f"row {line}, {column.name} = {cell!r}") if match[2] else scale
        values.append(scalar("start", float(f"{float(digits) * own:.14g}"), f"row {line}, {column.name}"))
    return values
