"""Read a spine's profile from a table of its radius by position."""

from collections.abc import Sequence
from pathlib import Path

from jaxmotors.errors import InputError, located, warn
from jaxmotors.io.files import PathLike
from jaxmotors.spine.along import varying_headings
from jaxmotors.spine.by_position import read_by_position
from jaxmotors.spine.headings import Column, places_of
from jaxmotors.spine.profile import Profile


def read_csv_profile(path: PathLike) -> Profile:
    """Its columns are `z` and `radius` (or `diameter`), in nm unless the header has units."""
    with located(path):
        table = read_by_position(path, _columns_among, "z and radius (or diameter)")
        (_, z), (size_name, sizes) = table.numbers.items()
        if negative := [line for line, size in zip(table.lines, sizes, strict=True) if size < 0]:
            raise InputError(f"row {negative[0]} has a negative {size_name}; correct it")
        radii = [size / 2 for size in sizes] if size_name == "diameter" else sizes
        profile = Profile(z, radii, Path(path).stem, unused=varying_headings(table.header))
    for bare, other in ("z", size_name), (size_name, "z"):
        if not table.columns[bare].unit and (unit := table.columns[other].unit) not in ("", "nm"):
            warn(f"{path}: {other} is in {unit}, but {bare} has no unit and is read as nm")
    return profile


def _columns_among(header: Sequence[str]) -> dict[str, list[Column]] | None:
    found = places_of(header, ("z", "radius", "diameter"), {})
    wanted = "z", "radius" if "radius" in found else "diameter"
    return {name: found[name] for name in wanted} if found.keys() >= set(wanted) else None
