"""A mesh file's unit, its base, and its profile in nm."""

from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError, located
from jaxmotors.io.files import PathLike, user_path
from jaxmotors.numerics import Floats, Integers
from jaxmotors.quantities import scalar
from jaxmotors.spine.mesh.centre_line import Line, centre_line
from jaxmotors.spine.mesh.sections import radii_along
from jaxmotors.spine.mesh.surface import Rim, Surface
from jaxmotors.spine.mesh.triangles import read_triangles
from jaxmotors.spine.profile import Profile
from jaxmotors.units import plain_text, unit_factor

STATIONS = 201
_UNITS = {"µm": 1e3, "nm": 1.0, "m": 1e9}
_SPINE_SIZES = 100.0, 20_000.0
"""The least and the greatest width, in nm, of a sphere that could hold a spine."""
_VOLUME_RATIOS = 0.85, 1.15
_BRANCH = 0.1
"""The share of the surface from which on a side branch matters. It can hide in a volume ratio near 1."""


class Measured(NamedTuple):
    """Sizes are in nm. Points are in the file's own coordinates, of which one unit is `scale` nm.

    Attributes:
        base_from: "rim", "given" or "guess".
        doubts: what a user should know before trusting the profile.
    """

    profile: Profile
    volume: float
    volume_ratio: float
    unit: str
    scale: float
    base_from: str
    line: Floats
    vertices: Floats
    faces: Integers
    doubts: list[str]


def measure(path: PathLike, base: object = None, tip: object = None, unit: object = None) -> Measured:
    given, base, tip = checked_unit(unit), _point("base", base), _point("tip", tip)
    with located(path):
        surface = Surface(*read_triangles(path))
        name, scale = given or _inferred_unit(surface.size)
        base, tip = _placed("base", base, surface), _placed("tip", tip, surface)
        rim = _base_rim(surface, base)
        start = rim or base
        line = (
            _guessed_line(surface, tip) if start is None else centre_line(surface, start, tip, STATIONS, True)
        )
        sections, radii = radii_along(surface, line, rim)
        # With few enough digits that a CSV file gives back the very same profile.
        z, radius = ([float(f"{value:.9g}") for value in scale * values] for values in (line.z, radii))
        profile = Profile(z, radius, user_path(path).stem, from_mesh=True)
    points, ratio = (
        line.points + surface.origin,
        float(np.trapezoid(np.pi * sections**2, line.z) / surface.volume),
    )
    base_from, doubts = "rim" if rim else "guess", []
    if base is not None:
        base_from = "given"
    if base_from == "guess":
        end = "the end away from the tip" if tip is not None else "its thinner end"
        doubts.append(f"the mesh is closed, so its base is a guess: {end}, at {point_text(points[0])}")
    if not _VOLUME_RATIOS[0] <= ratio <= _VOLUME_RATIOS[1]:
        doubts.append(
            f"the profile holds {ratio:.2f} times the mesh's volume, so the spine is branched or too squat "
            "for one radius to describe it"
        )
    elif line.aside > _BRANCH and tip is None:
        doubts.append(
            f"the spine is branched: {line.aside:.0%} of its surface is on side branches, and the profile "
            "follows the longest; give a tip to choose another"
        )
    if surface.dropped > 0.1:
        doubts.append(
            f"the mesh is in pieces, and only the largest, with {1 - surface.dropped:.0%} of it, is measured"
        )
    mesh = surface.vertices + surface.origin, surface.faces[: surface.own_faces]
    return Measured(profile, surface.volume * scale**3, ratio, name, scale, base_from, points, *mesh, doubts)


def point_text(point: Floats) -> str:
    return ",".join(f"{value:.7g}" for value in point)


def checked_unit(unit: object) -> tuple[str, float] | None:
    """A unit such as "um", or a voxel's size such as "8 nm", and how many nm it is."""
    if unit is None:
        return None
    name = plain_text(str(unit)).strip()
    scale = (
        scalar("length", unit, "unit")
        if name[:1] in "0123456789."
        else unit_factor(name, "nm", f"unit = {name!r}")
    )
    return name, scale


def _inferred_unit(size: float) -> tuple[str, float]:
    for name, scale in _UNITS.items():
        if _SPINE_SIZES[0] <= size * scale <= _SPINE_SIZES[1]:
            return name, scale
    raise InputError(
        f"the mesh is {size:.3g} across, which is not the size of a spine in µm, nm or m; give its unit "
        "with --unit (to the commands profile and survey), or unit= in Python"
    )


def _point(name: str, value: object) -> Floats | None:
    if value is None:
        return None
    try:
        if isinstance(value, str):
            value = plain_text(value).strip("()[] ").replace(",", " ").split()
        if hasattr(value, "units") or hasattr(value, "unit"):
            raise TypeError
        point = np.array([float(each) for each in value])  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.shape != (3,) or not np.isfinite(point).all():
        raise InputError(
            f"{name} = {value!r} is not a point; give X,Y,Z in the file's own coordinates, with no unit"
        )
    return point


def _placed(name: str, point: Floats | None, surface: Surface) -> Floats | None:
    if point is None:
        return None
    if (
        np.linalg.norm(surface.vertices[surface.nearest(own := point - surface.origin)] - own)
        > surface.size / 2
    ):
        raise InputError(
            f"{name} = {point_text(point)} is far from the mesh, whose middle is at "
            f"{point_text(surface.origin)}; give a point in the file's own coordinates"
        )
    return own


def _base_rim(surface: Surface, base: Floats | None) -> Rim | None:
    """The rim that the given point lies in, or without a point the longest rim, unless that is only a
    hole.
    """
    for rim in surface.rims[: 1 if base is None else 10]:
        radius = rim.length / (2 * np.pi)
        is_meant = base is None or np.linalg.norm(surface.vertices[rim.centre] - base) < 1.5 * radius
        if is_meant and not _is_hole(surface, rim, radius):
            return rim
    return None


def _is_hole(surface: Surface, rim: Rim, radius: float) -> bool:
    """Around a small hole in a wall, the loops grow as they would on a plane.

    Beside the end of a tube, they do not.
    """
    if 4 * np.pi * radius**2 > 0.2**2 * surface.areas.sum():
        return False
    distance = surface.distances(np.append(rim.vertices, rim.centre))[0]
    starts, ends, _, _ = surface.contour(distance, 2 * radius)
    return bool(np.linalg.norm(ends - starts, axis=1).sum() > 1.8 * rim.length)


def _guessed_line(surface: Surface, tip: Floats | None) -> Line:
    """A closed spine runs between the two points that are farthest apart, and most of its volume is near
    the tip.
    """

    def farthest(vertex: int) -> int:
        return int(surface.distances(np.array([vertex]))[0].argmax())

    one = farthest(farthest(0) if tip is None else surface.nearest(tip))
    line = centre_line(surface, surface.vertices[one], tip, STATIONS, exact_base=False)
    if tip is not None:
        return line
    middle = np.average(line.z, weights=radii_along(surface, line, None)[0] ** 2) / line.z[-1]
    if abs(middle - 0.5) < 0.03:
        raise InputError(
            "the mesh is closed and neither end is clearly the thinner, so its base cannot be guessed; "
            "give it with --base (to the command profile), or base= in Python: its ends are at "
            + " and ".join(point_text(line.points[end] + surface.origin) for end in (0, -1))
        )
    return (
        line if middle > 0.5 else centre_line(surface, surface.vertices[farthest(one)], None, STATIONS, False)
    )
