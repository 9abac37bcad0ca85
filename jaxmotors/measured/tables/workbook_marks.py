"""What a workbook knows of its cells besides their values, and the library that reads those does not tell."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import Element, fromstring, iterparse

Place = tuple[int, int]
"""A row and a column, from 0."""
_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}
"""Those that are built in, by their numbers."""
_TRUE = "1", "true"


@dataclass
class Marks:
    """Of one worksheet.

    Attributes:
        percent: the cells that show a hundred times their value.
        unsaved: formulas that no spreadsheet has yet worked out.
        last: the last row and the last column that hold anything.
    """

    percent: set[Place] = field(default_factory=set)
    unsaved: set[Place] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    last: Place = (0, 0)


def marks_in_xml(archive: zipfile.ZipFile, name: str) -> Marks:
    """Of an .xlsx file. Its transitional and its strict form differ only in their namespaces."""
    book_path = next(path for kind, path in _related(archive, "").values() if kind == "officeDocument")
    book, parts = fromstring(archive.read(book_path)), _related(archive, book_path)
    sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == name)
    _, sheet_path = parts[next(value for key, value in sheet.items() if key.endswith("}id"))]
    styles = [fromstring(archive.read(path)) for kind, path in parts.values() if kind == "styles"]
    percent_styles = _percent_styles(styles[0]) if styles else set()
    # A program that cannot calculate leaves a 0 in each formula, and asks the spreadsheet to do so.
    has_placeholders = any(calc.get("fullCalcOnLoad") in _TRUE for calc in book.iterfind("{*}calcPr"))

    marks, row = Marks(), -1
    with archive.open(sheet_path) as file:
        for element in _rows(file):
            row, column = int(element.get("r", row + 2)) - 1, -1
            if element.get("hidden") in _TRUE:
                marks.hidden_rows.add(row)
            for cell in element:
                column = _column_of(cell.get("r", ""), column + 1)
                contents = {part.tag.rpartition("}")[2]: part.text for part in cell}
                if contents:
                    marks.last = max(row, marks.last[0]), max(column, marks.last[1])
                if contents and cell.get("s", "0") in percent_styles:
                    marks.percent.add((row, column))
                is_empty = not contents.get("v") and cell.get("t") not in ("str", "inlineStr")
                if "f" in contents and (is_empty or (has_placeholders and contents.get("v") == "0")):
                    marks.unsaved.add((row, column))
    return marks


def marks_in_xls(raw: bytes, name: str) -> Marks:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, on_demand=True, logfile=io.StringIO())
    sheet, formats = book.sheet_by_name(name), book.format_map
    percent_styles = {
        style.xf_index for style in book.xf_list if _is_percent(formats[style.format_key].format_str)
    }
    marks = Marks(hidden_rows={row for row, about in sheet.rowinfo_map.items() if about.hidden})
    for row in range(sheet.nrows):
        cells = enumerate(sheet.row(row))
        marks.percent |= {(row, column) for column, cell in cells if cell.xf_index in percent_styles}
    return marks


def _related(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that one refers to, by its id."""
    folder, name = posixpath.split(part)
    links = fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            link.attrib["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in links
    }


def _percent_styles(styles: Element) -> set[str]:
    formats = dict(_PERCENT_FORMATS)
    for declared in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[declared.attrib["numFmtId"]] = declared.attrib["formatCode"]
    return {
        str(number)
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if _is_percent(formats.get(style.get("numFmtId", "")))
    }


def _is_percent(number_format: str | None) -> bool:
    """A sign in quotes or after a backslash is only text."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format or "")


def _rows(file: IO[bytes]) -> Iterator[Element]:
    for _, element in iterparse(file):
        if element.tag.rpartition("}")[2] == "row":
            yield element
            element.clear()


def _column_of(reference: str, otherwise: int) -> int:
    """From a reference such as AB12."""
    letters, number = reference.rstrip("0123456789"), 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1 if letters else otherwise
