"""The sizes in a table's cells as lengths in nm, and the units that its columns are in."""

import re
import statistics
from collections.abc import Mapping, Sequence

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.measured.length_units import Unit, inferred_unit
from jaxmotors.measured.tables.headings import LENGTH_UNIT, MISSING, VOLUME_UNIT, Column
from jaxmotors.measured.tables.spreadsheet import nanometres_in, number_in

_POSSIBLE = {
    "length": (100, 20_000),
    "neck_radius": (5, 1500),
    "neck_diameter": (10, 3000),
    "head_radius": (15, 2500),
    "head_diameter": (30, 5000),
    "head_volume": (15, 2500),
    "neck_length": (20, 15_000),
}
"""For each size, in nm: where a column's median can lie, which tells its unit."""
_ABSURD = 1e6


def unit_of_column(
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


def stated_units(units: Mapping[str, Unit | None]) -> str:
    named = {name: unit.name for name, unit in units.items() if unit}
    if len(set(named.values())) > 1:
        return ", ".join(f"{unit} ({name})" for name, unit in named.items())
    return next(iter(named.values()), "the cells' own units")


def is_zero(cell: str, decimal: str) -> bool:
    found = number_in(cell, decimal)
    return found is not None and found[0] == 0


def size_in(name: str, cell: str, decimal: str, unit: Unit | None) -> float | None:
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
