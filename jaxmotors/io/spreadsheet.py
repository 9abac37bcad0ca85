"""Rows and numbers of a CSV file, as spreadsheets save them."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, read_verbatim
from jaxmotors.units import plain_text, unit_factor

DELIMITERS = ";\t,|"
NUMBER_AND_UNIT = re.compile(r"([+-]?[\d.,' ]*\d[.,]?(?:e[+-]?\d+)?) ?(.*)", re.I)
MAX_ROWS = 100_000
_LONGEST_CELL = 100
"""No heading or number is longer.

Cutting cells there keeps every pattern's cost in proportion to the file.
"""
_ROWS_ABOVE_HEADER = 100

Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""


class Spreadsheet(NamedTuple):
    """The cells are as they were written. Each row is at least as long as the header."""

    header: list[str]
    rows: list[Row]
    delimiter: str


def read_spreadsheet(path: PathLike, known_headings: Callable[[Sequence[str]], int]) -> Spreadsheet:
    """The header is the row with most known headings, so titles may stand above it.

    Blank rows and comments are left out. Errors leave naming the file to the caller.
    """
    text = read_verbatim(path)
    best, found = (-1, 0), None
    for delimiter in DELIMITERS:
        for line, row in itertools.islice(rows_of(text, delimiter, lenient=True), _ROWS_ABOVE_HEADER):
            score = known_headings([tidy(cell) for cell in row]), len(row)
            if score > best and (score[0] > best[0] or found is None or found[0] != delimiter):
                best, found = score, (delimiter, line, row)
    if found is None:
        raise InputError("is empty; give a header row, and a row for each spine")
    delimiter, header_line, header = found
    below = (
        (line, row + [""] * (len(header) - len(row)))
        for line, row in rows_of(text, delimiter)
        if line > header_line
        and not (row[0].startswith("#") and (row[0].startswith("# ") or not any(row[1:])))
    )
    try:
        rows = list(itertools.islice(below, MAX_ROWS + 1))
    except csv.Error as error:
        raise InputError(f"cannot be read as CSV ({error}); look for a quote that is not closed") from None
    if len(rows) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows; split it")
    return Spreadsheet([header[0].removeprefix("# "), *header[1:]], rows, delimiter)


def rows_of(text: str, delimiter: str, lenient: bool = False) -> Iterator[Row]:
    """The rows that are not blank. If `lenient`, they end where the text stops being CSV."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                yield reader.line_num, row
    except csv.Error:
        if not lenient:
            raise


def tidy(cell: str) -> str:
    """A heading or a number, with ordinary characters and single spaces."""
    cell = " ".join(plain_text(cell).split())
    return cell if len(cell) <= _LONGEST_CELL else f"({cell[:20]}...)"


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """Whether decimals follow a point or a comma. A file that could be read either way is refused."""
    numbers = [(line, match[1]) for line, cell in cells if (match := NUMBER_AND_UNIT.fullmatch(cell))]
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
            f"row {sure['.'][0]} has {sure['.'][1]} but row {sure[','][0]} has {sure[','][1]}; use one "
            "decimal mark"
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


def number_in(cell: str, decimal: str) -> tuple[float, str] | None:
    """A tidy cell's number and the unit after it, if it holds a number."""
    match = NUMBER_AND_UNIT.fullmatch(cell)
    if not match:
        return None
    grouping = "[' .]" if decimal == "," else "[' ,]"
    digits = re.sub(rf"(?<=\d){grouping}(?=\d{{3}}(?!\d))", "", match[1]).replace(",", ".")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", digits, re.I):
        return None
    return float(digits), match[2]


def nanometres_in(unit: str, said: str) -> float:
    """Capitals are a matter of style here: nobody measures a spine in megametres."""
    spelled = unit.replace("\N{GREEK CAPITAL LETTER MU}", "u").lower()
    return unit_factor("angstrom" if spelled.startswith("å") else spelled, "nm", said)
