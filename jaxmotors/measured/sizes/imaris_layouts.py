"""Tables with a row for each spine and statistic, or a file for each statistic, as Imaris writes them.

They are turned into one table with a row for each spine.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from jaxmotors.errors import InputError
from jaxmotors.measured.tables.headings import Column, key_of, places_of
from jaxmotors.measured.tables.spreadsheet import Spreadsheet, tidy

_VARIABLE = (
    "variable",
    "statistic",
    "statistic_name",
    "measurement",
    "measure",
    "metric",
    "parameter",
    "feature",
)
_ID = ("name", "id", "spine_id", "spine", "spine_name", "object_id", "label")
_UNIT = ("unit", "units")
HEADINGS = (*_VARIABLE, "value", *_UNIT, *_ID)
_OF_THE_STATISTIC = ("collection",)
SOURCE = "source"


class Entry(NamedTuple):
    """One statistic of one object. `about` holds the other cells of its row, by their headings."""

    line: int
    identity: str
    variable: str
    value: str
    unit: str
    about: Mapping[str, str]


def is_long(header: Sequence[str]) -> bool:
    return all(_column(header, names) for names in (_VARIABLE, ("value",)))


def is_one_statistic(header: Sequence[str]) -> bool:
    return bool(_column(header, _ID) and (_column(header, _UNIT) or _column(header, ("value",))))


def entries_in(sheet: Spreadsheet, label: str = "", own_name: str | None = None) -> Iterator[Entry]:
    """`label` is the name of its file or worksheet, and `own_name` the user's heading for the spines' names.

    Unless the table is long, its statistics are the columns before the unit, or else all but the name.
    """
    header = [tidy(heading) for heading in sheet.header]
    identity = _column(header, (own_name,) if own_name else _ID)
    if identity is None:
        raise InputError(
            f"has a row for each statistic, but no column {own_name or 'ID'} to tell the spines apart; add "
            "one, or name yours as in --column name=HEADING"
        )
    unit, value, variable = (_column(header, names) for names in (_UNIT, ("value",), _VARIABLE))
    title = sheet.title or label.rpartition("/")[2]
    if value:
        statistics = {value.place: f"{title} ({value.unit})" if value.unit else title}
    else:
        before = range(unit.place if unit else len(header))
        statistics = {place: header[place] for place in before if place != identity.place and header[place]}
    used = {column.place for column in (identity, unit, variable) if column} | statistics.keys()
    others = [
        place
        for place, heading in enumerate(header)
        if place not in used and heading and key_of(heading) not in _OF_THE_STATISTIC
    ]
    source = {SOURCE: _without(label, [title, *statistics.values()])} if label else {}
    if label and variable:  # A file of many statistics is one image's, and one of a single statistic is not.
        named = list({tidy(row[variable.place]) for _, row in sheet.rows})
        source = {SOURCE: label if len(named) > 2 else _without(label, named)}
    for line, row in sheet.rows:
        if name := row[identity.place].strip():  # A sum over all objects has none.
            about = {header[place]: row[place].strip() for place in others} | source
            own_unit = tidy(row[unit.place]) if unit else value.unit if value and variable else ""
            for place, heading in statistics.items():
                statistic = tidy(row[variable.place]) if variable and value else heading
                yield Entry(line, name, statistic, row[place].strip(), own_unit, about)


def widened(
    entries: Iterable[Entry], delimiter: str, sizes_among: Callable[[Sequence[str]], set[int]]
) -> Spreadsheet:
    """A row for each object that has a size. `sizes_among` gives the places of those among some headings."""
    entries = list(entries)
    variables = list(dict.fromkeys(entry.variable for entry in entries))
    sizes = {variables[place] for place in sizes_among(variables)} or set(variables)
    telling = _telling_apart([entry for entry in entries if entry.variable in sizes])

    def key(entry: Entry) -> tuple[str, ...]:
        return entry.identity, *(entry.about.get(heading, "") for heading in telling)

    firsts = {key(entry): entry for entry in reversed(entries) if entry.variable in sizes}
    cells: dict[tuple[str, ...], dict[str, list[Entry]]] = {
        key(entry): {} for entry in entries if entry.variable in sizes
    }
    units: dict[str, set[str]] = {}
    for entry in entries:
        if key(entry) in cells:
            cells[key(entry)].setdefault(entry.variable, []).append(entry)
            units.setdefault(entry.variable, set()).add(entry.unit)
    about = list(
        dict.fromkeys(heading for entry in firsts.values() for heading, cell in entry.about.items() if cell)
    )
    headings = [f"{name} ({min(own)})" if len(own) == 1 and min(own) else name for name, own in units.items()]
    rows = []
    for own, values in cells.items():
        name = f"{own[0]} ({', '.join(own[1:])})" if telling else own[0]
        texts = [_cell(values.get(variable, ()), len(units[variable]) > 1) for variable in units]
        rows.append((firsts[own].line, [name, *texts, *(firsts[own].about.get(each, "") for each in about)]))
    return Spreadsheet(["name", *headings, *about], rows, delimiter)


def _telling_apart(entries: Sequence[Entry]) -> list[str]:
    """The headings that tell two spines of one ID apart, as those of two images or two times."""
    sources = {(entry.identity, entry.variable, entry.about.get(SOURCE)) for entry in entries}
    firsts: dict[tuple[str, str, str | None], Entry] = {}
    differing: dict[str, None] = {SOURCE: None} if len(sources) > len({key[:2] for key in sources}) else {}
    for entry in entries:
        first = firsts.setdefault((entry.identity, entry.variable, entry.about.get(SOURCE)), entry)
        differing |= {name: None for name, cell in entry.about.items() if cell != first.about.get(name, "")}
    # One that differs between the statistics of a spine, such as a row's number, is no part of its name.
    count = len({entry.variable for entry in entries})
    return [
        name
        for name in differing
        if count == 1 or len({(entry.identity, entry.about.get(name)) for entry in entries}) < len(entries)
    ]


def _cell(entries: Iterable[Entry], with_unit: bool) -> str:
    """Two values that differ make no number, so their row gets a reason."""
    return "; ".join(dict.fromkeys(f"{each.value} {each.unit * with_unit}".strip() for each in entries))


def _column(header: Sequence[str], names: Sequence[str]) -> Column | None:
    return next((columns[0] for columns in places_of(header, names, {}).values()), None)


def _without(label: str, statistics: Iterable[str]) -> str:
    """What a file's name says besides its statistic, as cell1 in cell1_Spine_Length."""
    for statistic in statistics:
        words = "[ _]*".join(map(re.escape, re.split("[ _]+", statistic)))
        if found := re.search(rf"(?i)[ _/]*{words}[^/]*$", label):
            return label[: found.start()]
    return label.rpartition("/")[0]
