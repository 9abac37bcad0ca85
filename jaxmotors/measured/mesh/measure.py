"""From a mesh's file to its profile in nm, and the doubts about it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jaxmotors.errors import InputError, located
from jaxmotors.io.files import PathLike, user_path
from jaxmotors.measured.length_units import Unit, checked_unit, inferred_unit
from jaxmotors.measured.mesh.base import Base, find_base, guess_base
from jaxmotors.measured.mesh.centre_line import Line, centre_line
from jaxmotors.measured.mesh.channel import Channel, channel_along
from jaxmotors.measured.mesh.cleaning import cleaned
from jaxmotors.measured.mesh.formats import read_triangles
from jaxmotors.measured.mesh.surface import Cap, Surface
from jaxmotors.measured.points import checked_point, point_text
from jaxmotors.numerics import Floats, Integers
from jaxmotors.spine.doubts import DOUBTS
from jaxmotors.spine.profile import Profile

STATIONS = 201
_POSSIBLE_SIZES, _USUAL_SIZES = (100.0, 20_000.0), (350.0, 7000.0)
"""The width, in nm, of a sphere that holds a spine."""
_THINNEST_NECK = 15.0


class Measured(NamedTuple):
    """Sizes and points are in nm.

    Attributes:
        base_from: "rim", "cap", "dendrite", "given" or "guess".
    """

    profile: Profile
    volume: float
    volume_ratio: float
    unit: Unit
    base_from: str
    line: Floats
    vertices: Floats
    faces: Integers

    def in_file(self, point: Floats) -> Floats:
        """A point in the file's own coordinates."""
        return point / self.unit.sides

    def doubted(self, **doubts: object) -> "Measured":
        """With each of those doubts that holds, and without the others."""
        holding = dict.fromkeys(self.profile.doubts, True) | doubts
        return self._replace(profile=replace(self.profile, doubts=list(filter(holding.get, DOUBTS))))


def measure(path: PathLike, base: object = None, tip: object = None, unit: object = None) -> Measured:
    given_unit = checked_unit(unit)
    given_base = checked_point("base", base)
    given_tip = checked_point("tip", tip)
    with located(path):
        vertices, faces = read_triangles(path)
        sides = np.array(given_unit.sides if given_unit else (1.0, 1.0, 1.0))
        piece = cleaned(vertices * sides, faces)
        own_unit = given_unit or _inferred(piece.vertices)
        surface = Surface(piece.vertices * (own_unit.sides / sides), piece.faces)
        end = placed("tip", given_tip, surface, own_unit)
        start = find_base(surface, placed("base", given_base, surface, own_unit), end) or guess_base(
            surface, end
        )
        unused = np.delete(vertices, faces, 0) * own_unit.sides - surface.origin
        may_be_cut = user_path(path).suffix.lower() == ".obj" and _check_not_cut_short(surface, start, unused)
        found = measured(surface, start, end, user_path(path).stem, own_unit)

    is_odd = "pinched_neck" in found.profile.doubts or not _USUAL_SIZES[0] <= surface.size <= _USUAL_SIZES[1]
    holes = [rim for rim in surface.rims if all(rim is not cap for cap in (start.cap, *start.rivals))]
    return found.doubted(
        holes=sum(surface.areas[rim.faces].sum() for rim in holes) > 0.05 * surface.areas.sum(),
        unused_vertices=may_be_cut,
        dropped_piece=piece.outside > 0.05,
        inner_shell=piece.inside > 0,
        odd_size=unit is None and is_odd,
    )


def measured(surface: Surface, base: Base, tip: Floats | None, name: str, unit: Unit) -> Measured:
    """With the doubts that its shape raises."""
    line = centre_line(surface, base, tip, STATIONS)
    channel = channel_along(surface, line, base.cap)
    profile = Profile(
        _rounded(line.z),
        _rounded(channel.radius),
        name,
        from_mesh=True,
        largest_ball=channel.largest_ball,
        fork=_rounded(np.array([line.fork]))[0],
    )
    ratio = float(np.trapezoid(np.pi * channel.sections**2, line.z) / surface.volume)
    return Measured(
        profile=profile,
        volume=surface.volume,
        volume_ratio=ratio,
        unit=unit,
        base_from=base.found_from,
        line=channel.points + surface.origin,
        vertices=surface.vertices + surface.origin,
        faces=surface.faces[: surface.own_faces],
    ).doubted(
        guessed_base=base.found_from == "guess",
        several_openings=bool(base.rivals),
        bulk_at_base=base.found_from in ("rim", "cap") and _has_its_bulk_at_the_base(line, channel),
        fork=(line.aside > 0.05 or line.fork > 0) and tip is None,
        slab=np.nanmedian(channel.roundness) < 0.55,
        volume_mismatch=not 0.85 <= ratio <= 1.15,
        stray_line=channel.is_outside.mean() > 0.05,
        pinched_neck=profile.neck_radius < _THINNEST_NECK,
    )


def _rounded(values: Floats) -> list[float]:
    """With few enough digits that a CSV file gives back the very same profile."""
    return [float(f"{value:.9g}") for value in values]


def _inferred(vertices: Floats) -> Unit:
    size = float(2 * np.linalg.norm(vertices - vertices.mean(0), axis=1).max())
    unit = inferred_unit(size, *_POSSIBLE_SIZES)
    if unit is None:
        raise InputError(
            f"the mesh is {size:.3g} across, which is not the size of a spine in µm, nm or m; give its unit "
            "with --unit (to the commands profile and survey), or unit= in Python"
        )
    return unit


def placed(name: str, point: Floats | None, surface: Surface, unit: Unit) -> Floats | None:
    """A point of the file, in the surface's coordinates."""
    if point is None:
        return None
    own = point * unit.sides - surface.origin
    if np.linalg.norm(surface.vertices[surface.nearest(own)] - own) > surface.size / 2:
        raise InputError(
            f"{name} = {point_text(point)} is far from the mesh, whose middle is at "
            f"{point_text(surface.origin / unit.sides)}; give a point in the file's own coordinates"
        )
    return own


def _check_not_cut_short(surface: Surface, base: Base, unused: Floats) -> bool:
    """OBJ has no count of faces. But its vertices come first, so lost faces leave unused ones beside an
    opening.

    So does a dendrite that was cut away from the base. Only that case passes, and it returns True.
    """
    unused = unused[np.isfinite(unused).all(1)]
    if not len(unused):
        return False
    unused = unused[KDTree(surface.vertices).query(unused)[0] > 1e-4 * surface.size]
    corners = surface.vertices[surface.faces[: surface.own_faces]]
    edge = np.median(np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max(1))

    def goes_on(rim: Cap) -> bool:
        distances = KDTree(unused).query(surface.vertices[rim.vertices])[0]
        return len(rim.vertices) >= 8 and len(unused) >= 8 and np.median(distances) < 1.5 * edge

    unfinished = [rim for rim in surface.rims[:10] if len(unused) and goes_on(rim)]
    if any(rim is not base.cap for rim in unfinished):
        raise InputError(
            f"seems to have been cut short: the faces are missing for {len(unused):,} vertices beside an "
            "opening; copy or export it again"
        )
    return bool(unfinished)


def _has_its_bulk_at_the_base(line: Line, channel: Channel) -> bool:
    """Whether a long, thin part lies beyond a swelling, as it would if the spine were measured from its
    head.
    """
    middle = np.average(line.z, weights=channel.sections**2) / line.z[-1]
    widest = channel.radius.argmax()
    is_swollen = channel.radius[widest] > 1.2 * channel.radius[0]
    return bool(middle < 0.38 and is_swollen and line.z[-1] > 3 * channel.radius[widest])
