"""The sheets of an Excel workbook, as text that the readers of CSV take."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator

from jaxmotors.errors import InputError, unknown
from jaxmotors.io.files import MAX_TEXT_BYTES, PathLike, read_bytes, user_path

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
CELLS = "\x1f"
"""It parts the cells. A number then has a decimal point, and no thousands separator."""
_MAX_UNPACKED_BYTES = 200_000_000
_MAX_COLUMNS = 2000


def is_workbook(path: PathLike) -> bool:
    return user_path(path).suffix.lower() in WORKBOOK_SUFFIXES


def sheet_texts(path: PathLike, only: str | None = None) -> dict[str, str]:
    """Those that are not hidden or empty, by name. Errors leave naming the file to the caller."""
    from openpyxl import load_workbook

    raw = read_bytes(path, MAX_TEXT_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > _MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to over the limit of {_MAX_UNPACKED_BYTES // 10**6} MB; split it")
        with warnings.catch_warnings(action="ignore"):  # They are of styles and charts.
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if only is None:
                names = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
            else:
                names = [_named(only, list(sheets))]
            texts = {}
            for name in names:
                sheets[name].reset_dimensions()  # Many programs state them wrongly.
                texts[name] = _text(sheets[name].iter_rows(values_only=True))
    except InputError:
        raise
    except Exception as error:  # A damaged file raises whatever its parsers do.
        raise InputError(
            f"cannot be read as a workbook ({error}); save it again as .xlsx with no password, or as CSV"
        ) from None
    if not (texts := {name: text for name, text in texts.items() if text.strip(f'\n"{CELLS}')}):
        raise InputError("is empty; give a header row, and rows below it")
    return texts


def _named(asked: str, names: list[str]) -> str:
    alike = [name for name in names if name.strip().casefold() == asked.strip().casefold()]
    if asked in names or alike:
        return asked if asked in names else alike[0]
    raise unknown("worksheet", asked, names)


def _text(rows: Iterable[Iterable[object]]) -> str:
    """Each row is one line, so that an error names its number in the sheet."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=CELLS, lineterminator="\n")
    for row in rows:
        cells = list(_cells(row))[:_MAX_COLUMNS]
        while cells and not cells[-1]:
            cells.pop()
        writer.writerow(cells)
        if text.tell() > MAX_TEXT_BYTES:
            raise InputError(f"has a sheet of over the limit of {MAX_TEXT_BYTES // 10**6} MB; split it")
    return text.getvalue()


def _cells(row: Iterable[object]) -> Iterator[str]:
    for value in row:
        text = "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)
        yield " ".join(text.replace(CELLS, " ").splitlines())
