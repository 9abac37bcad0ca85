"""The spines of a survey, from files, folders and profiles. One that cannot be read does not stop the rest."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from jaxmotors.errors import InputError
from jaxmotors.io.csv_profiles import read_csv_profile
from jaxmotors.io.files import PathLike, is_litter, user_path
from jaxmotors.io.profiles import CSV_SUFFIXES
from jaxmotors.io.surfaces import SURFACE_SUFFIXES, MissingExtraError, is_surface
from jaxmotors.profile import Profile
from jaxmotors.results.spine import Spine
from jaxmotors.studies.points import distinct_names

Source = PathLike | Profile | Spine
_NOT_SPINES = ("readme", "license", "licence", "notes")


class Specimen(NamedTuple):
    """A spine's profile, or the `reason` why it has none. The rest is known only for a mesh."""

    profile: Profile | None
    reason: str | None = None
    volume: float | None = None
    volume_ratio: float | None = None
    unit: str | None = None
    note: str | None = None


def sources_in(spines: Source | Iterable[Source]) -> dict[str, Path | Profile | Spine]:
    """Each spine by a name of its own. A folder stands for the meshes and profiles that are directly in it."""
    found: list[Path | Profile | Spine] = []
    is_one = isinstance(spines, str | os.PathLike | Profile | Spine) or not isinstance(spines, Iterable)
    for source in [spines] if is_one else spines:  # type: ignore[union-attr]
        found += [source] if isinstance(source, Profile | Spine) else _files(user_path(source))  # type: ignore[arg-type]
    if not found:
        raise InputError("no spine is given; give meshes, CSV profiles or folders of them")
    found = list(
        {os.path.abspath(each) if isinstance(each, Path) else i: each for i, each in enumerate(found)}.values()
    )
    names = [_name(each) for each in found]
    for longer in (lambda path: path.name), str:  # Files of one name are told apart by their type, then their folder.
        counts = Counter(names)
        names = [
            longer(each) if counts[name] > 1 and isinstance(each, Path) else name
            for name, each in zip(names, found, strict=True)
        ]
    return dict(zip(distinct_names(list(map(storable, names))), found, strict=True))


def _name(source: Path | Profile | Spine) -> str:
    return source.stem if isinstance(source, Path) else (source.profile if isinstance(source, Spine) else source).name


def storable(text: str) -> str:
    """A file's name need not be valid text."""
    return text.encode("utf-8", "backslashreplace").decode()


def specimen(source: Path | Profile | Spine, unit: object) -> Specimen:
    if isinstance(source, Profile):
        return Specimen(source)
    if isinstance(source, Spine):
        return Specimen(source.profile, None, source.volume, source.volume_ratio)
    try:
        if not is_surface(source):
            return Specimen(read_csv_profile(source))
        from jaxmotors.surfaces.measure import measure

        mesh = measure(source, unit=unit)
        return Specimen(mesh.profile, None, mesh.volume, mesh.volume_ratio, mesh.unit, "; ".join(mesh.doubts) or None)
    except MissingExtraError:
        raise
    except InputError as error:
        return Specimen(None, storable(f"unreadable: {str(error).removeprefix(f'{source}: ')}"))


def _files(path: Path) -> list[Path]:
    if not os.path.isdir(path):
        return [path]
    try:
        files = [
            file
            for file in sorted(path.iterdir(), key=_natural)
            if file.suffix.lower() in (*SURFACE_SUFFIXES, *CSV_SUFFIXES)
            and not (is_litter(file.name) or file.stem.lower() in _NOT_SPINES or os.path.isdir(file))
            and not _is_a_survey(file)
        ]
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path") from None
    if not files:
        raise InputError(f"{path} holds no mesh or CSV profile; give the folder that they are directly in")
    return files


def _is_a_survey(path: Path) -> bool:
    """An earlier survey's rows may have been saved among its spines."""
    with suppress(OSError), path.open("rb") as file:
        return b"name,vesicle_radius," in file.read(30)
    return False


def _natural(path: Path) -> list[str]:
    """So that spine 2 comes before spine 10."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"([0-9]+)", path.name.casefold())] + [
        path.name
    ]
