"""The sheets of an Excel workbook, as text that the readers of CSV take."""

import csv
import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from jaxmotors.errors import InputError, unknown
from jaxmotors.io.console import note
from jaxmotors.io.files import MAX_TEXT_BYTES, WORKBOOK_BEGINNINGS, PathLike, escaped, read_bytes, user_path
from jaxmotors.measured.tables.workbook_marks import Marks, marks_in_xls, marks_in_xml

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
CELLS = "\x1f"
"""It parts the cells. A number then has a decimal point, and no thousands separator."""
UNSAVED = "a formula with no saved value: open the workbook and save it"
"""The text of such a cell. It is no number, so an error quotes it."""
_MAX_UNPACKED_BYTES = 200_000_000
_MAX_COLUMNS, _MAX_CELLS = 2000, 20_000_000


def is_workbook(path: PathLike) -> bool:
    """ImageJ and many instruments give the name .xls to plain text."""
    path = user_path(path)
    if path.suffix.lower() == ".xls":
        with suppress(OSError), path.open("rb") as file:
            return file.read(4) in WORKBOOK_BEGINNINGS
    return path.suffix.lower() in WORKBOOK_SUFFIXES


def sheet_texts(path: PathLike, only: str | None = None) -> dict[str, str]:
    """Those that are not hidden or empty, by name. Errors leave naming the file to the caller."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    raw, texts = read_bytes(path, MAX_TEXT_BYTES), {}
    with _failing_as_a_workbook():
        archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
        if archive and sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to over the limit of {_MAX_UNPACKED_BYTES // 10**6} MB; split it")
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        for name in names if only is None else [_named(only, [sheet.name for sheet in sheets])]:
            marks = marks_in_xml(archive, name) if archive else marks_in_xls(raw, name)
            if (marks.last[0] + 1) * (marks.last[1] + 1) > _MAX_CELLS:
                raise InputError(
                    f"has a sheet that reaches row {marks.last[0] + 1:,} and column {marks.last[1] + 1:,}, "
                    f"past the limit of {_MAX_CELLS:,} cells; clear any stray ones"
                )
            rows = _rows_of(book.get_sheet_by_name(name, load_merged_cells=True), marks)
            if hidden := sum(any(rows[row]) for row in marks.hidden_rows if row < len(rows)):
                note(
                    f"{path}: the worksheet {escaped(name)} has hidden or filtered rows ({hidden:,}), "
                    "which are read like the rest; delete them if they should not count"
                )
            if any(map(any, rows)):
                texts[name] = _text(rows)
    if not texts:
        raise InputError("is empty; give a header row, and rows below it")
    return texts


@contextmanager
def _failing_as_a_workbook() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file raises whatever its parsers do, even Rust's panic.
        raise InputError(
            f"cannot be read as a workbook ({error}); save it again as .xlsx with no password, or as CSV"
        ) from None


def _named(asked: str, names: list[str]) -> str:
    alike = [name for name in names if name.strip().casefold() == asked.strip().casefold()]
    if asked in names or alike:
        return asked if asked in names else alike[0]
    raise unknown("worksheet", asked, names)


def _rows_of(sheet: "CalamineSheet", marks: Marks) -> list[list[str]]:
    """A cell that is merged down a column holds for each of those rows, unless the row is blank."""
    values: Sequence[Sequence[object]] = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    rows = [
        [
            _cell_text(value, (row, column) in marks.percent)
            for column, value in enumerate(cells[:_MAX_COLUMNS])
        ]
        for row, cells in enumerate(values)
    ]

    def write(row: int, column: int, text: str) -> None:
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text

    for row, column in marks.unsaved:
        write(row, column, UNSAVED)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges:
        for row in range(top + 1, min(bottom + 1, len(rows))):
            if any(rows[row]) and left < len(rows[top]):
                write(row, left, rows[top][left])
    return rows


def _cell_text(value: object, is_percent: bool) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{100 * value:.15g}%" if is_percent else f"{value:.15g}"
    text = str(getattr(value, "value", value))  # An error such as #DIV/0! has its text there.
    return " ".join(text.replace(CELLS, " ").splitlines())


def _text(rows: list[list[str]]) -> str:
    """Each row is one line, so that an error names its number in the sheet."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=CELLS, lineterminator="\n")
    for cells in rows:
        while cells and not cells[-1]:
            cells.pop()
        writer.writerow(cells)
        if text.tell() > MAX_TEXT_BYTES:
            raise InputError(f"has a sheet of over the limit of {MAX_TEXT_BYTES // 10**6} MB; split it")
    return text.getvalue()
