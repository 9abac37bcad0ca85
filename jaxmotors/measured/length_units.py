"""The unit of a mesh's coordinates, or of a table's sizes."""

import re
from typing import NamedTuple

from jaxmotors.errors import InputError
from jaxmotors.quantities import as_list, is_sequence, scalar
from jaxmotors.units import plain_text, unit_factor

_USUAL = {"µm": 1e3, "nm": 1.0, "m": 1e9}
_NUMBER = r"[\d.]+(?:e[-+]?\d+)?"


class Unit(NamedTuple):
    """Its name, and how many nm it is along x, y and z."""

    name: str
    sides: tuple[float, float, float]


def checked_unit(unit: object) -> Unit | None:
    """A unit such as "um", a voxel's size such as "8 nm", or its three sides, such as "4nm,4nm,40nm"."""
    if unit is None:
        return None
    if is_sequence(unit):
        parts = as_list(unit)
        name = ",".join(map(str, parts))
    else:
        name = plain_text(str(unit)).strip()
        parts = list(re.split(r"\s*(?:[,;×]|x(?=\s*[\d.]))\s*", name.strip("()[]")))
        if last := re.fullmatch(rf"{_NUMBER}\s*(\D+)", str(parts[-1])):  # as in 4 x 4 x 40 nm
            parts = [f"{part} {last[1]}" if re.fullmatch(_NUMBER, str(part)) else part for part in parts]
    if len(parts) not in (1, 3):
        raise InputError(
            f"unit = {name!r} has {len(parts)} parts; give one unit, or a voxel's three sides as in "
            "4nm,4nm,40nm, with a point for decimals"
        )
    sides = [
        unit_factor(part, "nm", f"unit = {name!r}")
        if isinstance(part, str) and not re.match(r"[-+\d.]", part)
        else scalar("length", part, "unit")
        for part in parts
    ]
    return Unit(name, (sides[0], sides[len(sides) // 2], sides[-1]))


def inferred_unit(size: float, least: float, most: float) -> Unit | None:
    """µm, nm or m, whichever puts `size` between those limits in nm."""
    for name, scale in _USUAL.items():
        if least <= size * scale <= most:
            return Unit(name, (scale, scale, scale))
    return None
