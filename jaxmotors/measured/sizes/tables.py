"""Tables with a row for each spine, from a file, a workbook, a folder or a DataFrame, in any layout."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from jaxmotors.errors import InputError, warn_of_some
from jaxmotors.io.console import note
from jaxmotors.io.files import PathLike, escaped, is_litter, user_path
from jaxmotors.io.netcdf import Values
from jaxmotors.measured.sizes import imaris_layouts
from jaxmotors.measured.sizes.columns import EXPORTED, NECK, known_places, missing_parts, size_columns
from jaxmotors.measured.tables.headings import key_of, places_of
from jaxmotors.measured.tables.spreadsheet import (
    TABLE_SUFFIXES,
    Spreadsheet,
    from_frame,
    read_spreadsheets,
    tidy,
)
from jaxmotors.measured.tables.workbook import WORKBOOK_SUFFIXES, is_workbook

if TYPE_CHECKING:
    from pandas import DataFrame

_MAX_FILES = 5000


def tables_of_sizes(
    table: "PathLike | DataFrame", own: Mapping[str, str], worksheet: str | None
) -> tuple[dict[str, Spreadsheet], dict[int, Values]]:
    """One, or a folder's by their names, and the columns that a DataFrame had as numbers.

    `own` gives the user's headings.
    """
    is_path = isinstance(table, str | os.PathLike)
    if worksheet is not None and not (is_path and is_workbook(table)):
        raise InputError("is not a workbook, so it has no use for a worksheet; remove that")
    numeric: dict[int, Values] = {}
    if not is_path:
        sheet, numeric = from_frame(table, "sizes")
        sheets = {"": sheet}
    elif os.path.isdir(user_path(table)):
        sheets = _in_folder(user_path(table), own)
    else:
        sheets = read_spreadsheets(table, lambda header: _known(header, own), worksheet=worksheet)

    whole = {label: sheet for label, sheet in sheets.items() if _is_whole(sheet, own)}
    if len(whole) > 1 and is_workbook(table):
        raise InputError(
            f"has several worksheets of sizes ({escaped(', '.join(whole))}); name one with --worksheet"
        )
    if whole:
        return _without_their_sum(
            {label: sheet for label, sheet in whole.items() if sheet.rows} or whole, own
        ), numeric
    first = max(sheets.values(), key=lambda sheet: _known(sheet.header, own))
    by_statistic = {
        label: sheet
        for label, sheet in sheets.items()
        if imaris_layouts.is_long(sheet.header) or imaris_layouts.is_one_statistic(sheet.header)
    }
    if len(sheets) > 1 and not by_statistic:
        by_statistic = {label: sheet for label, sheet in sheets.items() if _has_names(sheet, own)}
    return ({"": _widened(by_statistic, own)}, {}) if by_statistic else ({"": first}, numeric)


def _without_their_sum(tables: dict[str, Spreadsheet], own: Mapping[str, str]) -> dict[str, Spreadsheet]:
    """A pipeline may save the spines of all its images once more, together."""
    if len(tables) < 3:
        return tables
    lengths = {}
    for label, sheet in tables.items():
        place = size_columns(sheet, own)["length"].place
        lengths[label] = Counter(tidy(row[place]) for _, row in sheet.rows)
    largest = max(tables, key=lambda label: len(tables[label].rows))
    if (
        Counter(length for label in tables if label != largest for length in lengths[label].elements())
        != lengths[largest]
    ):
        return tables
    note(f"the table {escaped(largest)} only repeats the others, and is left out")
    return {label: sheet for label, sheet in tables.items() if label != largest}


def _known(header: Sequence[str], own: Mapping[str, str]) -> int:
    of_statistics = places_of(header, imaris_layouts.HEADINGS, {}).values()
    return len(known_places(header, own) | {columns[0].place for columns in of_statistics})


def _is_whole(sheet: Spreadsheet, own: Mapping[str, str]) -> bool:
    """Whether it has a row for each spine, with all its sizes but perhaps the neck."""
    if own.keys() - places_of(sheet.header, own, own).keys():
        return False
    return missing_parts(size_columns(sheet, own)) in ([], [NECK])


def _has_names(sheet: Spreadsheet, own: Mapping[str, str]) -> bool:
    return bool(
        places_of(sheet.header, ("name", "id", "spine_id"), {"name": own["name"]} if "name" in own else {})
    )


def _widened(sheets: Mapping[str, Spreadsheet], own: Mapping[str, str]) -> Spreadsheet:
    sizes = {name: heading for name, heading in own.items() if name != "name"}
    entries: list[imaris_layouts.Entry] = []
    for label, sheet in sheets.items():
        titled = sheet._replace(title=sheet.title or _statistic_named(label, sizes))
        if len(sheets) == 1 or _has_names(sheet, own) or imaris_layouts.is_one_statistic(sheet.header):
            is_alone = len(sheets) == 1 and imaris_layouts.is_long(sheet.header)
            entries += imaris_layouts.entries_in(titled, "" if is_alone else label, own.get("name"))
    if not entries:
        raise InputError("has no statistic of any spine below its header; add a row with an ID for each")
    wide = imaris_layouts.widened(
        entries, next(iter(sheets.values())).delimiter, lambda header: known_places(header, sizes)
    )
    return wide._replace(header=[own.get("name", "name"), *wide.header[1:]])


def _statistic_named(label: str, own: Mapping[str, str]) -> str:
    """The known one in which a file's name ends, if any."""
    known = [*own.values(), *EXPORTED, *NECK, "neck_length", "head_radius", "head_diameter", "length"]
    endings = [heading for heading in known if key_of(label).endswith(key_of(heading))]
    ending = max(endings, key=len, default="")
    is_other_length = ending == "length" and key_of(label.rpartition("/")[2]) != "length"
    return "" if is_other_length else ending


def _in_folder(folder: Path, own: Mapping[str, str]) -> dict[str, Spreadsheet]:
    """Its tables, or if it has none, those of its subfolders."""
    files: list[Path] = []
    for pattern in "*", "*/*":
        files = files or [
            file
            for file in sorted(folder.glob(pattern))
            if file.suffix.lower() in (*TABLE_SUFFIXES, *WORKBOOK_SUFFIXES)
            and not any(map(is_litter, file.parts[-2:]))
        ]
    # A workbook beside a text file of its name is a copy.
    texts = {file.with_suffix("") for file in files if file.suffix.lower() in TABLE_SUFFIXES}
    files = [
        file for file in files if file.suffix.lower() in TABLE_SUFFIXES or file.with_suffix("") not in texts
    ]
    if not 0 < len(files) <= _MAX_FILES:
        raise InputError(
            f"holds {len(files):,} tables; give a folder of 1 to {_MAX_FILES:,} CSV files or workbooks"
        )
    sheets: dict[str, Spreadsheet] = {}
    failures = []
    for file in files:
        label = file.relative_to(folder).with_suffix("").as_posix()
        try:
            found = read_spreadsheets(file, lambda header: _known(header, own))
            sheets |= {f"{label}/{name}" if len(found) > 1 else label: sheet for name, sheet in found.items()}
        except InputError as error:
            failures.append(f"{file} is left out: it {error}")
    if not sheets:
        raise InputError(failures[0])
    warn_of_some(failures, "files")
    return sheets
