"""The bases that a user gives for some of a survey's meshes."""

import os
from collections.abc import Mapping

from jaxmotors.errors import InputError, located, unknown
from jaxmotors.io.files import PathLike
from jaxmotors.measured.points import Point, checked_point
from jaxmotors.measured.readers import Unmeasured
from jaxmotors.measured.sources import Found
from jaxmotors.measured.tables.headings import columns_in, places_of
from jaxmotors.measured.tables.spreadsheet import decimal_mark, number_in, read_spreadsheet, tidy

Bases = PathLike | Mapping[str, Point]
_COLUMNS = ("name", "x", "y", "z")


def bases_for(sources: Mapping[str, Found], bases: Bases | None) -> dict[str, Point]:
    """By the survey's name for each spine. The user may name one by its file too."""
    if bases is None:
        return {}
    if isinstance(bases, Mapping):
        with located("bases"):
            return _matched(sources, [(str(name), point) for name, point in bases.items()])
    if not isinstance(bases, str | os.PathLike):
        raise InputError(
            f"bases is a {type(bases).__name__}; give a CSV file, or a mapping from names to points"
        )
    with located(bases):
        return _matched(sources, _read(bases))


def _matched(sources: Mapping[str, Found], given: list[tuple[str, Point | None]]) -> dict[str, Point]:
    by_file: dict[str, list[str]] = {}
    for name, (_, path) in sources.items():
        if path is not None:
            for alias in {tidy(each) for each in (name, path.stem, path.name, str(path))}:
                by_file.setdefault(alias, []).append(name)
    points: dict[str, Point] = {}
    for name, point in given:
        matches = [name] if name in sources else by_file.get(tidy(name), [])
        if not matches:
            raise unknown("spine", name, list(sources)[:2000])
        if len(matches) > 1:
            raise InputError(f"{name!r} could be {' or '.join(matches[:3])}; use one of those names")
        if point is None:
            continue
        if not isinstance(sources[matches[0]].spine, Unmeasured):
            raise InputError(f"{name!r} is not a mesh's file, so it has no use for a base; remove it")
        if matches[0] in points:
            raise InputError(f"{name!r} has two bases; keep one")
        checked_point(f"the base of {name}", point)
        points[matches[0]] = point
    return points


def _read(path: PathLike) -> list[tuple[str, Point | None]]:
    """A row with no coordinates leaves its spine as it is."""
    sheet = read_spreadsheet(path, lambda header: len(places_of(header, _COLUMNS, {})))
    columns = columns_in(sheet.header, _COLUMNS, {})
    if missing := [name for name in _COLUMNS if name not in columns]:
        raise InputError(f"has no column named {missing[0]}; it needs name, x, y and z")
    coordinates = {line: [tidy(row[columns[axis].place]) for axis in "xyz"] for line, row in sheet.rows}
    decimal = decimal_mark(
        ([(line, own[axis]) for line, own in coordinates.items()] for axis in range(3)), sheet.delimiter
    )
    given: list[tuple[str, Point | None]] = []
    for line, row in sheet.rows:
        numbers = [number_in(cell, decimal) for cell in coordinates[line]]
        point = [number[0] for number in numbers if number and not number[1]]
        if any(row[len(sheet.header) :]) or (any(coordinates[line]) and len(point) < 3):
            raise InputError(f"row {line} does not hold three plain numbers for x, y and z; correct it")
        given.append((row[columns["name"].place].strip(), point or None))
    return given
