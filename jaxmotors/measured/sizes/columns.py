"""Which columns of a table hold a spine's sizes, by our own headings and by those of other programs."""

import re
import statistics
from collections.abc import Collection, Mapping, Sequence

from jaxmotors.errors import InputError
from jaxmotors.io.files import escaped
from jaxmotors.measured.tables.headings import LENGTH_UNIT, MISSING, Column, columns_in, places_of, unit_of
from jaxmotors.measured.tables.spreadsheet import Spreadsheet, number_in, tidy

NECK = ("neck_radius", "neck_diameter")
HEAD = ("head_radius", "head_diameter", "head_volume")
COLUMNS = ("name", "length", *NECK, *HEAD, "neck_length")
EXPORTED = {
    "spine_length": "length",
    "Spine Part Mean Diameter Neck": "neck_diameter",
    "Spine Neck Mean Diameter": "neck_diameter",
    "spine_neck_diameter": "neck_diameter",
    "Spine Part Max Diameter Head": "head_diameter",
    "spine_head_diameter": "head_diameter",
    "head_volume": "head_volume",
    "head_vol": "head_volume",
    "spine_head_volume": "head_volume",
    "Spine Part Volume Head": "head_volume",
    "Spine Part Mean Diameter Head": "head_diameter",
}
"""Headings of Imaris and RESPAN. The first that a table has stands in for a size that it lacks."""
_OF_RESPAN = "head_vol", "head_euclidean_dist_to_dend"
_EXPORTED_NAMES = ("spine_id", "id")
_NO_SIZE = r"area|surf|vol|int(ens|$|_)|angle|count|time|dist|posi|coord|type|level|depth|(^|[ _.])[xyz]$|id$"
_OTHER_PARTS = {"length": "neck|head|diam|width|radi", "neck": "head|length", "head": "neck|length"}


def known_places(header: Sequence[str], own: Mapping[str, str]) -> set[int]:
    """Of the headings that could be a size or a name."""
    found = places_of(header, (*COLUMNS, *EXPORTED), own)
    return {column.place for columns in found.values() for column in columns}


def size_columns(sheet: Spreadsheet, own: Mapping[str, str]) -> dict[str, Column]:
    """Those that it has. A radius, a diameter or a volume that the user names sets the others aside."""
    found = columns_in(sheet.header, [name for name in COLUMNS if name != "head_volume" or name in own], own)
    if not any(
        tidy(row[found[name].place]).lower() not in MISSING
        for name in NECK
        if name in found
        for _, row in sheet.rows
    ):
        found = {name: column for name, column in found.items() if name not in NECK or not sheet.rows}
    exported = places_of(sheet.header, (*EXPORTED, *_EXPORTED_NAMES), {})
    taken, plain = {column.place for column in found.values()}, set(found)
    for choices in ("length",), NECK, HEAD:
        if own.keys() & set(choices):
            found = {name: column for name, column in found.items() if name in own or name not in choices}
        for heading, name in EXPORTED.items():
            is_wanted = name in choices and heading in exported and not found.keys() & set(choices)
            if is_wanted and exported[heading][0].place not in taken:
                found[name] = exported[heading][0]
    names = [exported[heading][0] for heading in _EXPORTED_NAMES if heading in exported]
    if names and "name" not in found and found.keys() - plain:
        found["name"] = names[0]
    return found


def ends_at_the_centre(header: Sequence[str], length: Column) -> bool:
    """Whether the length is RESPAN's, which ends at the centre of the head and not at the tip."""
    return bool(places_of([header[length.place]], ["spine_length"], {}) and places_of(header, _OF_RESPAN, {}))


def missing_parts(columns: Collection[str]) -> list[tuple[str, ...]]:
    return [choices for choices in (("length",), NECK, HEAD) if not set(columns) & set(choices)]


def lacking(choices: Sequence[str], sheet: Spreadsheet, columns: Mapping[str, Column]) -> InputError:
    """It advises --column only if some column could be the size."""
    part, taken = choices[0].partition("_")[0], {column.place for column in columns.values()}
    could_be = [
        tidy(heading)
        for place, heading in enumerate(sheet.header)
        if place not in taken and _could_be(part, tidy(heading), [row[place] for _, row in sheet.rows[:200]])
    ]
    fixes = []
    if could_be:
        fixes.append(
            f"if it is {' or '.join(could_be[:12])}, say which, as in --column "
            f"{choices[min(1, len(choices) - 1)]}=HEADING, or columns= in Python"
        )
    fixes.append("give all spines one with --set neck_radius=R" if part == "neck" else "export that size too")
    listed = ", ".join(tidy(heading) for heading in sheet.header[:30])
    return InputError(
        escaped(f"has no column named {' or '.join(choices)}, among {listed}; {'; or '.join(fixes)}")
    )


def _could_be(part: str, heading: str, cells: Sequence[str]) -> bool:
    unit, excluded = unit_of(heading), _NO_SIZE.replace("|vol", "") if part == "head" else _NO_SIZE
    if not heading or re.search(f"{excluded}|{_OTHER_PARTS[part]}", heading, re.I):
        return False
    numbers = [found[0] for cell in cells if (found := number_in(tidy(cell), ",."["." in cell]))]
    is_length = not unit or part == "head" or re.match(rf"{LENGTH_UNIT}$|px|pix|vox", unit, re.I)
    return bool(is_length and len(numbers) > len(cells) / 10 and statistics.median(numbers) > 0)
