"""The files of spines that a folder stands for."""

import os
import re
from contextlib import suppress
from pathlib import Path

from jaxmotors.errors import InputError
from jaxmotors.io.files import is_litter
from jaxmotors.measured.mesh.formats import MESH_SUFFIXES
from jaxmotors.measured.readers import IMAGE_READERS
from jaxmotors.measured.tables.spreadsheet import TABLE_SUFFIXES
from jaxmotors.measured.tables.workbook import WORKBOOK_SUFFIXES

_NOT_SPINES = ("readme", "license", "licence", "notes")


def spine_files(path: Path, subfolders: bool = False, has_labels: bool = False) -> list[Path]:
    """The spines' files that are directly in a folder or its `subfolders`, or else the one file.

    Images beside meshes are likely to be what those were made from, so they count only if it `has_labels`.
    """
    if not os.path.isdir(path):
        return [path]
    try:
        entries = sorted(path.iterdir(), key=_natural)
        inner = [
            each
            for each in entries
            if subfolders and os.path.isdir(each) and not each.name.startswith((".", "__"))
        ]
        files = [
            file
            for file in (
                *entries,
                *(file for folder in inner for file in sorted(folder.iterdir(), key=_natural)),
            )
            if file.suffix.lower() in (*MESH_SUFFIXES, *TABLE_SUFFIXES, *WORKBOOK_SUFFIXES, *IMAGE_READERS)
            and not (is_litter(file.name) or file.stem.lower() in _NOT_SPINES or os.path.isdir(file))
            and not _is_a_survey(file)
        ]
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path") from None
    if not has_labels and any(file.suffix.lower() in MESH_SUFFIXES for file in files):
        files = [file for file in files if file.suffix.lower() not in IMAGE_READERS]
    if not files:
        raise InputError(
            f"{path} holds no mesh or profile, and no label image; give the folder that they are "
            "directly in, or group its subfolders with --by folder"
        )
    return files


def _is_a_survey(path: Path) -> bool:
    """An earlier survey's rows may have been saved among its spines."""
    with suppress(OSError), path.open("rb") as file:
        return b"name,vesicle_radius," in file.read(30)
    return False


def _natural(path: Path) -> list[str]:
    """So that spine 2 comes before spine 10."""
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [*(part.zfill(30) if part.isdigit() else part for part in parts), path.name]
