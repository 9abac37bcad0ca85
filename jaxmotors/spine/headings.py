"""Which column of a user's table holds what, and in which unit."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from jaxmotors.errors import InputError, unknown
from jaxmotors.io.spreadsheet import tidy

LENGTH_UNIT = r"(?:[nuµμm]?m|(?:nano|micro|milli)?met(?:er|re)s?|microns?|å|ångströms?|angstroms?)"
_WITH_UNIT = re.compile(rf"(.+?)(?: ?[(\[]([^()\[\]]*)[)\]]|(?: in | ?[_/, ] ?)({LENGTH_UNIT}))", re.I)


class Column(NamedTuple):
    place: int
    unit: str


def places_of(
    header: Sequence[str], wanted: Collection[str], own: Mapping[str, str]
) -> dict[str, list[Column]]:
    """The columns that could be each wanted one. `own` gives the user's headings for some of them."""
    headings = [tidy(heading) for heading in header]
    split = [_split(heading) for heading in headings]
    found = {}
    for name in wanted:
        sought = tidy(own.get(name, name))
        places = (
            [place for place, heading in enumerate(headings) if name in own and heading == sought]
            or [place for place, (stem, _) in enumerate(split) if name in own and stem == sought]
            or [
                place
                for place, (stem, _) in enumerate(split)
                if _key(sought) in (_key(stem), _key(headings[place]))
            ]
        )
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


def _split(heading: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(heading)
    return (match[1], (match[2] or match[3] or "").strip("- ")) if match else (heading, "")


def _key(heading: str) -> str:
    return re.sub(r"^# |[\s_.-]", "", heading).casefold()
