"""The spines of a survey, from files, folders and profiles.

One that cannot be read does not stop the rest.
"""

import os
from collections import Counter
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Protocol, cast, runtime_checkable

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, storable, user_path
from jaxmotors.io.netcdf import Values
from jaxmotors.spine.csv_profile import read_csv_profile
from jaxmotors.spine.folders import spine_files
from jaxmotors.spine.mesh.formats import is_mesh
from jaxmotors.spine.points import Point, point_text
from jaxmotors.spine.profile import Profile, distinct_names
from jaxmotors.spine.specimen import Specimen


@runtime_checkable
class Spine(Protocol):
    """A mesh that is measured already, as `read_spine` gives it."""

    @property
    def profile(self) -> Profile: ...
    @property
    def volume(self) -> float | None: ...
    @property
    def volume_ratio(self) -> float | None: ...
    @property
    def base_from(self) -> str | None: ...
    def __getitem__(self, name: str) -> Values: ...


Source = PathLike | Profile | Spine

_MESHES_FOR_A_PROCESS = 4
"""Fewer are measured sooner than another process starts."""


def sources_in(
    spines: Source | Iterable[Source], bases: object = None, subfolders: bool = False
) -> dict[str, Path | Profile | Spine]:
    """Each spine by a name of its own.

    A folder stands for the meshes and profiles that are directly in it or its `subfolders`, but for the
    file of `bases`.
    """
    found: list[Path | Profile | Spine] = []
    is_one = isinstance(spines, str | os.PathLike | Profile | Spine) or not isinstance(spines, Iterable)
    sources = cast(Iterable[Source], [spines] if is_one else spines)
    for source in sources:
        if isinstance(source, Profile | Spine):
            found.append(source)
        else:
            found += spine_files(user_path(source), subfolders)
    if isinstance(bases, str | os.PathLike):
        found = [
            each
            for each in found
            if not (isinstance(each, Path) and each.resolve() == user_path(bases).resolve())
        ]
    if not found:
        raise InputError(
            "no spine is given; give meshes, CSV profiles or folders of them, or a table with --sizes"
        )
    once = {os.path.abspath(each) if isinstance(each, Path) else i: each for i, each in enumerate(found)}
    found = list(once.values())
    names = [_name(each) for each in found]
    # Files of one name are told apart by their type, and then by their folder.
    for longer in os.path.basename, str:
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


def specimens_of(
    sources: Mapping[str, Path | Profile | Spine],
    bases: Mapping[str, Point],
    unit: object,
    sketched: bool,
    cores: int,
) -> Generator[tuple[str, Specimen], None, None]:
    """Meshes are measured side by side, in processes of their own."""
    meshes = {
        name: source for name, source in sources.items() if isinstance(source, Path) and is_mesh(source)
    }
    # A process that an earlier survey started may be in another folder.
    tasks = [(path.absolute(), bases.get(name), unit, sketched) for name, path in meshes.items()]
    processes = min(cores, len(tasks) // _MESHES_FOR_A_PROCESS)
    if processes > 1:
        from joblib import Parallel, delayed

        measured = Parallel(processes, return_as="generator", batch_size=1)(
            delayed(_measured)(*task) for task in tasks
        )
    else:
        measured = (_measured(*task) for task in tasks)
    with closing(measured):
        for name, source in sources.items():
            yield name, next(measured) if name in meshes else _ready(source, sketched)
        next(measured, None)  # It ends the work, which closing would otherwise report as cancelled.


def _ready(source: Path | Profile | Spine, sketched: bool) -> Specimen:
    if isinstance(source, Profile):
        return Specimen(source)
    if isinstance(source, Spine):
        from jaxmotors.spine.mesh.sketch import sketch_of

        sketch = sketch_of(source["vertices"], source["faces"], source["centre_line"]) if sketched else None
        return Specimen(
            source.profile,
            volume=source.volume,
            volume_ratio=source.volume_ratio,
            base_from=source.base_from,
            sketch=sketch,
        )
    try:
        return Specimen(read_csv_profile(source))
    except InputError as error:
        hint = ", or give a table of sizes with --sizes" if "no header row" in str(error) else ""
        return _unreadable(source, f"{error}{hint}")


def _measured(path: Path, base: Point | None, unit: object, sketched: bool) -> Specimen:
    from jaxmotors.spine.mesh.measure import measure
    from jaxmotors.spine.mesh.sketch import sketch_of

    try:
        mesh = measure(path, base, unit=unit)
    except InputError as error:
        return _unreadable(path, str(error))
    return Specimen(
        mesh.profile,
        unit=mesh.unit.name,
        volume=mesh.volume,
        volume_ratio=mesh.volume_ratio,
        base_from=mesh.base_from,
        ends=(point_text(mesh.in_file(mesh.line[0]), 5), point_text(mesh.in_file(mesh.line[-1]), 5)),
        sketch=sketch_of(mesh.vertices, mesh.faces, mesh.line) if sketched else None,
    )


def _unreadable(path: Path, message: str) -> Specimen:
    return Specimen(None, storable(f"unreadable: {message.removeprefix(f'{path}: ')}"))
