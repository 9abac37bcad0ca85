"""From a file's suffix to its reader, and what any reader finds."""

import hashlib
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from jaxmotors.errors import InputError, located, warn
from jaxmotors.io.console import note
from jaxmotors.io.files import PathLike, read_bytes, user_path
from jaxmotors.measured.csv_profile import read_csv_profile
from jaxmotors.measured.image import stacks
from jaxmotors.measured.length_units import checked_unit
from jaxmotors.measured.mesh.formats import MAX_BYTES, MESH_SUFFIXES
from jaxmotors.measured.points import Point
from jaxmotors.quantities import whole
from jaxmotors.spine.doubts import DOUBTS
from jaxmotors.spine.profile import Profile
from jaxmotors.units import Quantities, Quantity

if TYPE_CHECKING:
    from jaxmotors.measured.image.pieces import Piece
    from jaxmotors.measured.mesh.measure import Measured

Image: TypeAlias = stacks.Voxels
"""Labels, by z, y and x."""


class Reading(NamedTuple):
    """What a user says of the files."""

    unit: object = None
    dendrite: object = None
    spine_labels: object = None

    @property
    def has_labels(self) -> bool:
        return self.dendrite is not None or self.spine_labels is not None


class Unmeasured(NamedTuple):
    """A mesh's file, or a piece of an image. It is small, so another process can measure it."""

    name: str
    path: Path | None
    unit: object = None
    piece: "Piece | None" = None

    def identity(self) -> object:
        """All that its measures depend on besides the base, as a pytree. None if its file cannot be read."""
        if self.piece or not self.path:
            return self.piece
        with suppress(InputError):
            contents = hashlib.sha256(read_bytes(self.path, MAX_BYTES)).hexdigest()
            return self.path.name, contents, checked_unit(self.unit)
        return None

    def measure(self, base: object = None, tip: object = None) -> "Measured":
        if self.piece is None:
            from jaxmotors.measured.mesh.measure import measure

            return measure(self.path or "", base, tip, self.unit)
        from jaxmotors.measured.image.measure import measure_piece

        with located(self.name):
            return measure_piece(self.piece, base, tip)


_TIFF_SUFFIXES = ".tif", ".tiff", ".btf", ".tf8"
IMAGE_READERS = {".npy": stacks.npy_stack} | dict.fromkeys(_TIFF_SUFFIXES, stacks.tiff_stack)


def spines_in(source: PathLike | Image, reading: Reading) -> list[Profile | Unmeasured]:
    """A file that is neither an image nor a mesh is read as a table."""
    if isinstance(source, np.ndarray):
        return _image(None, lambda: nullcontext(stacks.array_stack(source)), reading)
    path = user_path(source)
    if (suffix := path.suffix.lower()) in IMAGE_READERS:
        return _image(path, lambda: IMAGE_READERS[suffix](path), reading)
    return [Unmeasured(path.stem, path, reading.unit) if suffix in MESH_SUFFIXES else read_csv_profile(path)]


def is_image(source: object) -> bool:
    is_path = isinstance(source, str | os.PathLike)
    return isinstance(source, np.ndarray) or (is_path and Path(str(source)).suffix.lower() in IMAGE_READERS)


def _image(
    path: Path | None, opened: Callable[[], AbstractContextManager[stacks.Stack]], reading: Reading
) -> list[Profile | Unmeasured]:
    from jaxmotors.measured.image.pieces import checked_labels, pieces_in

    labels = checked_labels("dendrite", reading.dendrite), checked_labels("spines", reading.spine_labels)
    unit = checked_unit(reading.unit)
    with located(path or "the array"):
        stacks.check_libraries()
        with opened() as stack:
            return [Unmeasured(own.name, path, piece=own) for own in pieces_in(stack, path, unit, *labels)]


def the_one_spine(source: PathLike | Image, reading: Reading, piece: object) -> Profile | Unmeasured:
    """`piece` is its number among an image's."""
    if not is_image(source) and (reading.has_labels or piece is not None):
        raise InputError(
            f"{source} is no label image, so it has no use for dendrite, spines or piece; remove them"
        )
    found = spines_in(source, reading)
    if piece is not None:
        ending = f" piece {whole('piece', piece)}"
        if not any(each.name.endswith(ending) for each in found):
            raise InputError(f"the image has no{ending}; its last is {found[-1].name}")
        found = [each for each in found if each.name.endswith(ending)]
    if len(found) > 1:
        listed = ", ".join(each.name for each in found[:3]) + (", ..." if len(found) > 3 else "")
        shaft = ", name its shaft with --dendrite" if reading.dendrite is None else ""
        raise InputError(
            f"the image has {len(found):,} spines ({listed}); choose one with --spines LABEL and --piece N"
            f"{shaft}, or give it to survey for all"
        )
    return found[0]


def read_profile(
    path: PathLike | Image,
    *,
    base: Point | None = None,
    tip: Point | None = None,
    unit: Quantities | None = None,
    dendrite: Quantities | None = None,
    spine_labels: Quantities | None = None,
    piece: Quantity | None = None,
) -> Profile:
    """Read a table with the columns `z` and `radius` (or `diameter`), or measure a mesh or a label image.

    A table is in nm unless its header has units. The other arguments are as in `measure_spine`.
    """
    is_table = not is_image(path) and user_path(path).suffix.lower() not in MESH_SUFFIXES  # type: ignore[arg-type]
    if is_table and any(value is not None for value in (base, tip, unit)):
        raise InputError(f"{path} is not a mesh, so it has no use for base, tip or unit; remove them")
    spine = the_one_spine(path, Reading(unit, dendrite, spine_labels), piece)
    if isinstance(spine, Profile):
        return spine
    found = spine.measure(base, tip)
    if unit is None and spine.piece is None:
        note(f"from its size, {path} is taken to be in {found.unit.name}")
    warn_of_doubts(spine, found.profile)
    return found.profile


def warn_of_doubts(spine: Unmeasured, profile: Profile) -> None:
    for doubt in profile.doubts:
        warn(f"{spine.name if spine.piece else spine.path}: {DOUBTS[doubt]} ({doubt})")
