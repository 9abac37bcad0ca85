"""The spines of a survey, from files, folders and profiles.

One that cannot be read does not stop the rest.
"""

import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, storable, user_path
from jaxmotors.measured.folders import spine_files
from jaxmotors.measured.points import Point, point_text
from jaxmotors.measured.readers import Image, Reading, Unmeasured, is_image, spines_in
from jaxmotors.measured.specimen import Specimen
from jaxmotors.spine.profile import Profile, distinct_names

Source = PathLike | Profile | Specimen | Image

_MESHES_FOR_A_PROCESS = 4
"""Fewer are measured sooner than another process starts."""
_MOST_THREADS = 3
"""Measuring holds the interpreter for about a third of its time."""


class Found(NamedTuple):
    """One spine and its file, if it has one. An unreadable file gives a `Specimen` with the reason."""

    spine: Profile | Unmeasured | Specimen
    path: Path | None

    @property
    def is_piece(self) -> bool:
        return isinstance(self.spine, Unmeasured) and self.spine.piece is not None

    @property
    def name(self) -> str:
        if isinstance(self.spine, Specimen):
            return self.spine.profile.name if self.spine.profile else self.path.stem if self.path else ""
        return self.spine.name

    def named_by(self, part: Callable[[Path], str]) -> str:
        """With more of its file's path."""
        if self.path is None:
            return self.name
        return part(self.path) + (self.name[self.name.rindex(" label ") :] if self.is_piece else "")


def files_in(
    spines: Iterable[Source], reading: Reading, subfolders: bool = False
) -> list[Path | Profile | Specimen | Image]:
    """Each once. A folder stands for the files of spines that are directly in it or its `subfolders`."""
    found: list[Path | Profile | Specimen | Image] = []
    for source in spines:
        if isinstance(source, Profile | Specimen | np.ndarray):
            found.append(source)
        else:
            found += spine_files(user_path(source), subfolders, reading.has_labels)
    once = {os.path.abspath(each) if isinstance(each, Path) else i: each for i, each in enumerate(found)}
    return list(once.values())


def sources_in(
    spines: Iterable[Source], reading: Reading, bases: object = None, subfolders: bool = False
) -> dict[str, Found]:
    """Each spine by a name of its own. The file of `bases` is no spine, though it may be among them."""
    files = files_in(spines, reading, subfolders)
    if isinstance(bases, str | os.PathLike):
        of_bases = user_path(bases).resolve()
        files = [each for each in files if not (isinstance(each, Path) and each.resolve() == of_bases)]
    if not files:
        raise InputError(
            "no spine is given; give meshes, label images, CSV profiles or folders of them, or a table with "
            "--sizes"
        )
    if reading.has_labels and not any(map(is_image, files)):
        raise InputError("dendrite and spines name the labels of an image, and none is given; remove them")
    found = [spine for file in files for spine in _found_in(file, reading, is_alone=len(files) == 1)]
    names = [each.name for each in found]
    # Files of one name are told apart by their type, and then by their folder.
    for longer in os.path.basename, str:
        counts = Counter(names)
        names = [
            each.named_by(longer) if counts[name] > 1 else name
            for name, each in zip(names, found, strict=True)
        ]
    return dict(zip(distinct_names(list(map(storable, names))), found, strict=True))


def _found_in(source: Path | Profile | Specimen | Image, reading: Reading, is_alone: bool) -> list[Found]:
    if not isinstance(source, Path | np.ndarray):
        return [Found(source, None)]
    path = source if isinstance(source, Path) else None
    try:
        return [Found(spine, path) for spine in spines_in(source, reading)]
    except InputError as error:
        if is_alone and is_image(source):
            raise
        hint = ", or give a table of sizes with --sizes" if "no header row" in str(error) else ""
        return [Found(_unreadable(path, f"{error}{hint}"), path)]


def specimens_of(
    sources: Mapping[str, Found], bases: Mapping[str, Point], sketched: bool, cores: int
) -> Generator[tuple[str, Specimen], None, None]:
    """Meshes and pieces are measured side by side, in threads or, if that uses more cores, in processes."""
    # A process that an earlier survey started may be in another folder.
    tasks = [
        (spine._replace(path=path and path.absolute()), bases.get(name), sketched)
        for name, (spine, path) in sources.items()
        if isinstance(spine, Unmeasured)
    ]
    threads, processes = (
        min(cores, len(tasks), _MOST_THREADS),
        min(cores, len(tasks) // _MESHES_FOR_A_PROCESS),
    )
    if threads > 1:
        from joblib import Parallel, delayed

        prefer = "processes" if processes > threads else "threads"
        measured = Parallel(max(threads, processes), prefer=prefer, return_as="generator", batch_size=1)(
            delayed(_measured)(*task) for task in tasks
        )
    else:
        measured = (_measured(*task) for task in tasks)
    with closing(measured):
        for name, (spine, _) in sources.items():
            known = next(measured) if isinstance(spine, Unmeasured) else spine
            yield name, Specimen(known) if isinstance(known, Profile) else known
        next(measured, None)  # It ends the work, which closing would otherwise report as cancelled.


def _measured(spine: Unmeasured, base: Point | None, sketched: bool) -> Specimen:
    from jaxmotors.measured.mesh.sketch import sketch_of

    try:
        mesh = spine.measure(base)
    except InputError as error:
        return _unreadable(spine.name if spine.piece else spine.path, str(error))
    return Specimen(
        mesh.profile,
        unit=mesh.unit.name,
        volume=mesh.volume,
        volume_ratio=mesh.volume_ratio,
        base_from=mesh.base_from,
        ends=(point_text(mesh.in_file(mesh.line[0]), 5), point_text(mesh.in_file(mesh.line[-1]), 5)),
        sketch=sketch_of(mesh.vertices, mesh.faces, mesh.line) if sketched else None,
    )


def _unreadable(place: object, message: str) -> Specimen:
    return Specimen(None, storable(f"unreadable: {message.removeprefix(f'{place}: ')}"))
