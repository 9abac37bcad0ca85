"""Read the parameters that vary along a spine."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from jaxmotors.errors import InputError, located, warn
from jaxmotors.io.files import PathLike, escaped, user_path
from jaxmotors.io.toml import flatten
from jaxmotors.measured.tables.by_position import check_positions, number_from, read_by_position
from jaxmotors.measured.tables.headings import Column, places_of
from jaxmotors.measured.tables.spreadsheet import from_frame, tidy
from jaxmotors.quantities import as_list, for_both_teams, is_sequence
from jaxmotors.spine.along import MOTOR_COLUMNS, POSITIONS, Along
from jaxmotors.spine.profile import MAX_POSITIONS

NAMES = (*(f"{side}{name}" for name in MOTOR_COLUMNS for side in ("", "up.", "down.")), "load", "viscosity")
"""What may vary. A name with no side is for both teams."""
_SYMBOLS = {"alpha": "attach_rate", "beta": "detach_rate", "vF": "speed"}
_HEADINGS = {name: name for name in (*POSITIONS, *NAMES)} | {
    side + symbol: side + name for symbol, name in _SYMBOLS.items() for side in ("", "up.", "down.")
}
_OF_A_PROFILE = ("radius", "diameter", "largest_ball", "beyond_fork")
_NEEDS = f"z (or fraction) and any of {', '.join(MOTOR_COLUMNS)}, load and viscosity"


def read_along(given: object, folder: Path = Path()) -> Along:
    """The values from a file's path, a mapping from headings to values, or a DataFrame."""
    if isinstance(given, Along):
        return given
    if isinstance(given, str | os.PathLike):
        return _read(folder / user_path(given))
    with located("along"):
        if isinstance(given, Mapping):
            flat = flatten({str(heading): values for heading, values in given.items()})
            return _from_columns(list(flat), list(flat.values()))
        sheet, _ = from_frame(given, "along")
        return _from_columns(
            sheet.header, [[row[i] for _, row in sheet.rows] for i in range(len(sheet.header))]
        )


def varying_headings(header: Sequence[str]) -> list[str]:
    """The names of what may vary, of those among a table's headings."""
    return list(places_of(header, NAMES, {}))


def _read(path: PathLike) -> Along:
    with located(path):
        table = read_by_position(path, _columns_among, _NEEDS)
        along = _from_numbers(table.numbers, Path(path).stem)
    _warn_of_unused(str(path), table.header, table.columns)
    return along


def _columns_among(header: Sequence[str]) -> dict[str, list[Column]] | None:
    """The position comes first."""
    found: dict[str, list[Column]] = {}
    for heading, columns in places_of(header, _HEADINGS, {}).items():
        found.setdefault(_HEADINGS[heading], []).extend(columns)
    return found if found.keys() & set(POSITIONS) and found.keys() & set(NAMES) else None


def _from_columns(header: Sequence[str], values: Sequence[object]) -> Along:
    found = _columns_among(header)
    if found is None:
        raise InputError(f"needs the columns {_NEEDS}, and has {escaped(', '.join(header[:30])) or 'none'}")
    numbers = {}
    for name, (column, *others) in found.items():
        if others:
            raise InputError(f"has two columns for {name}; keep one")
        own = values[column.place]
        if not is_sequence(own) or not 0 < len(own) <= MAX_POSITIONS:  # type: ignore[arg-type]
            raise InputError(
                f"{name} is not a list of 1 to {MAX_POSITIONS:,} values; give one for each point"
            )
        numbers[name] = [number_from(name, each, column.unit) for each in as_list(own)]
    sizes = {name: len(own) for name, own in numbers.items()}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{size} for {name}" for name, size in sizes.items())
        raise InputError(f"has unequal numbers of values ({listed}); give one for each point")
    position, places = next(iter(numbers.items()))
    check_positions(position, places, range(1, len(places) + 1))
    _warn_of_unused("along", header, {name: columns[0] for name, columns in found.items()})
    return _from_numbers(numbers, "")


def _from_numbers(numbers: Mapping[str, Sequence[float]], name: str) -> Along:
    if numbers.keys() >= set(POSITIONS):
        raise InputError("has both z and fraction; keep one")
    in_fractions = "fraction" in numbers
    order = np.argsort(positions := numbers[POSITIONS[in_fractions]]).tolist()
    # A team's own column comes later, and wins.
    columns = {
        own: [float(numbers[shared][i]) for i in order]
        for shared in NAMES
        if shared in numbers
        for own in (for_both_teams(shared) if shared in MOTOR_COLUMNS else [shared])
    }
    return Along(tuple(float(positions[i]) for i in order), (), (), in_fractions, name).with_columns(columns)


def _warn_of_unused(source: str, header: Sequence[str], columns: Mapping[str, Column]) -> None:
    used = {column.place for column in columns.values()}
    used |= {column.place for found in places_of(header, _OF_A_PROFILE, {}).values() for column in found}
    if unused := [tidy(heading) for place, heading in enumerate(header) if place not in used and heading]:
        warn(
            f"{source}: these columns play no part: {escaped(', '.join(unused[:10]))}; only "
            f"{', '.join(MOTOR_COLUMNS)}, load and viscosity can vary along a spine"
        )
