"""Read text as people save it, and replace files whole or not at all."""

import codecs
import csv
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from jaxmotors.errors import InputError

PathLike = str | os.PathLike[str]
MAX_TEXT_BYTES = 20_000_000
PARTIAL = ".partial"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike) -> str:
    """The file's text with plain newlines and spaces. Errors leave naming the file to the caller."""
    try:
        with Path(path).expanduser().open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', error)}); check the path") from None
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError(f"is past the limit of {MAX_TEXT_BYTES // 10**6} MB; check that it is the right file")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) / 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Outside comments and paths, the one letter beyond ASCII that matters is µ, on which the
        # Western code pages agree.
        text = raw.decode("cp1252", "replace")
    if "\0" in text or raw.startswith(b"PK\x03\x04"):
        raise InputError("is not a text file; save it as plain text (from a spreadsheet, as CSV)")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text.translate({0xFEFF: None, 0x200B: None, 0xA0: " ", 0x202F: " ", 0x2009: " ", 0x2212: "-"})


def check_writable(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Refuse, before any work is done, a path that `replacing` could not write."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its type is not known; end its name in {' or '.join(suffixes)}")
    try:
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: it is a folder or is read-only; choose another name")
        probe = _beside(path.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
    except (OSError, RuntimeError) as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.args[-1]
        raise InputError(f"cannot write {path}: {cause}; choose a folder that you can write to") from None
    return path


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}{PARTIAL}")


@contextmanager
def replacing(path: PathLike, text: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` only once all of it is on the disk."""
    target = Path(path).resolve()
    partial = _beside(target)
    try:
        with partial.open("x", encoding="utf-8", newline="") if text else partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path, text=True) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def inert(cell: Any) -> Any:
    """A cell that a spreadsheet will not run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
