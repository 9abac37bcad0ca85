"""Read a spine's profile from whichever kind of file holds it."""

from jaxmotors.console import Messages
from jaxmotors.errors import InputError, warn
from jaxmotors.io.files import PathLike
from jaxmotors.spine.csv_profile import read_csv_profile
from jaxmotors.spine.doubts import DOUBTS
from jaxmotors.spine.mesh.formats import is_mesh
from jaxmotors.spine.points import Point
from jaxmotors.spine.profile import Profile
from jaxmotors.units import Quantity

CSV_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


def read_profile(
    path: PathLike, *, base: Point | None = None, tip: Point | None = None, unit: Quantity | None = None
) -> Profile:
    """Read a CSV file with the columns `z` and `radius` (or `diameter`), or measure a PLY, OBJ, STL or OFF
    mesh.

    A CSV file is in nm unless its header has units. For a mesh, `base`, `tip` and `unit` are as in
    `measure_spine`.
    """
    if not is_mesh(path):
        if any(value is not None for value in (base, tip, unit)):
            raise InputError(f"{path} is not a mesh, so it has no use for base, tip or unit; remove them")
        return read_csv_profile(path)
    from jaxmotors.spine.mesh.measure import measure

    found = measure(path, base, tip, unit)
    if unit is None:
        Messages().write(f"note: from its size, {path} is taken to be in {found.unit.name}\n")
    warn_of_doubts(path, found.profile)
    return found.profile


def warn_of_doubts(path: PathLike, profile: Profile) -> None:
    for doubt in profile.doubts:
        warn(f"{path}: {DOUBTS[doubt]} ({doubt})")
