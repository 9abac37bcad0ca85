"""The spines of a survey, from files, folders and profiles.

One that cannot be read does not stop the rest.
"""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, cast

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, user_path
from jaxmotors.results.spine import Spine
from jaxmotors.spine.csv_profile import read_csv_profile
from jaxmotors.spine.folders import spine_files
from jaxmotors.spine.mesh.triangles import MissingExtraError, is_surface
from jaxmotors.spine.profile import Profile, distinct_names

Source = PathLike | Profile | Spine


class Specimen(NamedTuple):
    """A spine's profile, or the `reason` why it has none. The rest is known only for a mesh."""

    profile: Profile | None
    reason: str | None = None
    volume: float | None = None
    volume_ratio: float | None = None
    unit: str | None = None
    note: str | None = None


def sources_in(spines: Source | Iterable[Source]) -> dict[str, Path | Profile | Spine]:
    """Each spine by a name of its own.

    A folder stands for the meshes and profiles that are directly in it.
    """
    found: list[Path | Profile | Spine] = []
    is_one = isinstance(spines, str | os.PathLike | Profile | Spine) or not isinstance(spines, Iterable)
    sources = cast(Iterable[Source], [spines] if is_one else spines)
    for source in sources:
        if isinstance(source, Profile | Spine):
            found.append(source)
        else:
            found += spine_files(user_path(source))
    if not found:
        raise InputError("no spine is given; give meshes, CSV profiles or folders of them")
    found = list(
        {
            os.path.abspath(each) if isinstance(each, Path) else i: each for i, each in enumerate(found)
        }.values()
    )
    names = [_name(each) for each in found]
    for longer in (
        (lambda path: path.name),
        str,
    ):  # Files of one name are told apart by their type, then their folder.
        counts = Counter(names)
        names = [
            longer(each) if counts[name] > 1 and isinstance(each, Path) else name
            for name, each in zip(names, found, strict=True)
        ]
    return dict(zip(distinct_names(list(map(storable, names))), found, strict=True))


def _name(source: Path | Profile | Spine) -> str:
    if isinstance(source, Path):
        return source.stem
    return source.profile.name if isinstance(source, Spine) else source.name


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
        from jaxmotors.spine.mesh.measure import measure

        mesh = measure(source, unit=unit)
        return Specimen(
            mesh.profile, None, mesh.volume, mesh.volume_ratio, mesh.unit, "; ".join(mesh.doubts) or None
        )
    except MissingExtraError:
        raise
    except InputError as error:
        return Specimen(None, storable(f"unreadable: {str(error).removeprefix(f'{source}: ')}"))
