"""Which column of a user's table holds what, and in which unit."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from jaxmotors.errors import InputError, unknown
from jaxmotors.measured.tables.spreadsheet import FAILED_FORMULA, Spreadsheet, tidy

LENGTH_UNIT = (
    r"(?:[pnuµμmcdk]?m|(?:pico|nano|micro|milli|centi|deci|kilo)?met(?:er|re)s?|microns?|å|ångströms?"
    r"|angstroms?)"
)
VOLUME_UNIT = rf"(?:{LENGTH_UNIT}(?:\^?3|³|\*\*3)|cubic[ _]{LENGTH_UNIT}|[fa]l)"
_PER_SECOND = r"(?:/|[ _]per[ _]|_)s(?:ec)?"
_OTHER_UNIT = rf"(?:{LENGTH_UNIT}{_PER_SECOND}|(?:1/|per[ _])s|s\^?-1|hz|[fpn]n|m?pa[ _.·*]?s|cp|%)"
_UNIT = rf"{VOLUME_UNIT}|{LENGTH_UNIT}|{_OTHER_UNIT}"
_WITH_UNIT = re.compile(rf"(.+?)(?: ?[(\[]([^()\[\]]*)[)\]]|(?: in | ?[_/, ] ?)({_UNIT}))", re.I)
MISSING = ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null")


class Column(NamedTuple):
    place: int
    unit: str


def places_of(
    header: Sequence[str], wanted: Collection[str], own: Mapping[str, str]
) -> dict[str, list[Column]]:
    """The columns that could be each wanted one. `own` gives the user's headings for some of them."""
    headings = [tidy(heading) for heading in header]
    split = [_split(heading) for heading in headings]
    by_key: dict[str, list[int]] = {}
    for place, (stem, _) in enumerate(split):
        for key in {key_of(stem), key_of(headings[place])}:
            by_key.setdefault(key, []).append(place)
    found = {}
    for name in wanted:
        sought = tidy(own[name]) if name in own else name
        places = by_key.get(key_of(sought))
        if name in own:
            exact = [place for place, heading in enumerate(headings) if heading == sought]
            places = exact or [place for place, (stem, _) in enumerate(split) if stem == sought] or places
        if places:
            found[name] = [Column(place, split[place][1]) for place in places]
    return found


def columns_in(header: Sequence[str], wanted: Collection[str], own: Mapping[str, str]) -> dict[str, Column]:
    """The one column for each wanted name that the header has."""
    found = places_of(header, wanted, own)
    if missing := [name for name in own if name not in found]:
        raise unknown("column", own[missing[0]], [tidy(heading) for heading in header[:50]])
    for name, columns in found.items():
        if len(columns) > 1:
            raise InputError(f"has {len(columns)} columns named {own.get(name, name)}; keep one")
    claimed = {found[name][0].place for name in own}
    return {name: column for name, (column,) in found.items() if name in own or column.place not in claimed}


def units_in(row: Sequence[str], columns: Mapping[str, Column]) -> dict[str, Column] | None:
    """The columns with their units, if the row below a header holds those. A dash stands for none."""
    cells = {
        name: tidy(row[column.place]) if column.place < len(row) else "" for name, column in columns.items()
    }
    units = {name: _spelled(cell) for name, cell in cells.items()}
    is_dashes = any(cells.values()) and all(cell.strip("()[]-–— ") == "" for cell in cells.values())
    if not (is_dashes or any(units.values())):
        return None
    if not all(_is_unit(name, unit) for name, unit in units.items() if unit):
        return None
    return {name: column._replace(unit=units[name] or column.unit) for name, column in columns.items()}


def with_row_of_units(
    sheet: Spreadsheet, columns: Mapping[str, Column]
) -> tuple[Spreadsheet, dict[str, Column]]:
    """Without such a row, if it has one."""
    if not sheet.rows:
        return sheet, dict(columns)
    first = sheet.rows[0][1]
    is_rule = set("".join(first).replace(" ", "")) in ({"-"}, {"–"})
    units = units_in(first, columns)
    if is_rule or (units and any(_spelled(tidy(first[column.place])) for column in columns.values())):
        return sheet._replace(rows=sheet.rows[1:]), units or dict(columns)
    return sheet, dict(columns)


def _is_unit(name: str, text: str) -> bool:
    """A size's must be a length or a volume. Any other's is whatever is no number."""
    if FAILED_FORMULA.fullmatch(text):
        return False
    if name in ("z", "radius", "diameter", "length") or name.startswith(("neck_", "head_")):
        return bool(re.fullmatch(f"{VOLUME_UNIT}|{LENGTH_UNIT}", text, re.I))
    return not re.match(r"[+-]?[.,]?\d(?!/)", text)


def unit_of(heading: str) -> str:
    return _split(heading)[1]


def _split(heading: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(heading)
    return (match[1], _spelled(match[2] or match[3] or "")) if match else (heading, "")


def _spelled(unit: str) -> str:
    """As the converter reads it."""
    unit = unit.strip("()[]-–— ") if not unit.endswith("-1") else unit.strip("()[] ")
    unit = re.sub(rf"(?i)^({LENGTH_UNIT}){_PER_SECOND}$", r"\1/s", unit)
    unit = re.sub(r"(?i)^per[ _]s$", "1/s", re.sub(r"(?i)^(m?)pa_?s$", r"\1Pa*s", unit))
    if re.fullmatch(_OTHER_UNIT, unit, re.I) and not unit.startswith("MPa"):  # Capitals are only a style.
        unit = re.sub(
            r"(?<=^[fpn])n$|(?<=^c)p$|p(?=a)|^h(?=z)", lambda letter: letter[0].upper(), unit.lower()
        )
    return "" if unit.lower() in MISSING else unit


@functools.lru_cache(maxsize=1024)
def key_of(heading: str) -> str:
    return re.sub(r"^# |[\s_.-]", "", heading).casefold()
