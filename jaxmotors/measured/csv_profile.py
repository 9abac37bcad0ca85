"""Read a spine's profile from a table of its radius by position."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxmotors.errors import InputError, located, warn
from jaxmotors.io.files import PathLike
from jaxmotors.measured.along import varying_headings
from jaxmotors.measured.tables.by_position import read_by_position
from jaxmotors.measured.tables.headings import Column, places_of
from jaxmotors.spine.profile import Profile

_OF_A_MESH = "largest_ball", "beyond_fork"


def read_csv_profile(path: PathLike) -> Profile:
    """Its columns are `z` and `radius` (or `diameter`), in nm unless the header has units.

    One that was saved from a mesh has `largest_ball` too, and `beyond_fork` if the spine is branched.
    """
    with located(path):
        table = read_by_position(path, _columns_among, "z and radius (or diameter)")
        (_, z), (size_name, sizes), *_ = table.numbers.items()
        if negative := [line for line, size in zip(table.lines, sizes, strict=True) if size < 0]:
            raise InputError(f"row {negative[0]} has a negative {size_name}; correct it")
        radii = [size / 2 for size in sizes] if size_name == "diameter" else sizes
        balls, beyond = table.numbers.get("largest_ball"), table.numbers.get("beyond_fork", [])
        if balls and min(balls) < 0:
            raise InputError(
                f"row {table.lines[balls.index(min(balls))]} has a negative largest_ball; correct it"
            )
        profile = Profile(
            z,
            radii,
            Path(path).stem,
            from_mesh=balls is not None,
            largest_ball=None if balls is None else np.array(balls),
            fork=min(itertools.compress(z, beyond), default=0.0),
            unused=varying_headings(table.header),
        )
    for bare, other in itertools.permutations([name for name in table.columns if name != "beyond_fork"], 2):
        if not table.columns[bare].unit and (unit := table.columns[other].unit) not in ("", "nm"):
            warn(f"{path}: {other} is in {unit}, but {bare} has no unit and is read as nm")
    return profile


def _columns_among(header: Sequence[str]) -> dict[str, list[Column]] | None:
    found = places_of(header, ("z", "radius", "diameter", *_OF_A_MESH), {})
    wanted = "z", "radius" if "radius" in found else "diameter"
    return (
        {name: found[name] for name in (*wanted, *_OF_A_MESH) if name in found}
        if found.keys() >= set(wanted)
        else None
    )
