"""The channel that a vesicle meets: its radius along the centre line, and the largest ball that gets
through.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jaxmotors.errors import InputError
from jaxmotors.measured.mesh.ball import greatest_clearance, room_in_sections, widest_way
from jaxmotors.measured.mesh.bends import turns_back
from jaxmotors.measured.mesh.centre_line import Line
from jaxmotors.measured.mesh.sections import sections_at
from jaxmotors.measured.mesh.surface import Cap, Surface
from jaxmotors.measured.mesh.topology import scattered
from jaxmotors.numerics import Flags, Floats

_WALL_POINTS, _OPENING_POINTS, _OBSTACLES = 60_000, 1500, 5000


class Channel(NamedTuple):
    """Values at each station of the line.

    Attributes:
        points: the line's. Any that lay outside the mesh are moved into it, unless it would then turn back.
        is_outside: which those were.
        sections: the radius of a circle with the section's area.
        radius: the same, but for the base. How a spine was cut off or closed there is no obstacle to a
            vesicle.
        largest_ball: the radius of the largest ball that gets from the base this far.
        roundness: the radius of the largest circle in the section, over that of `sections`.
    """

    points: Floats
    is_outside: Flags
    sections: Floats
    radius: Floats
    largest_ball: Floats
    roundness: Floats


def channel_along(surface: Surface, line: Line, cap: Cap | None) -> Channel:
    inward = 1e-3 * line.z[1] * np.sign(line.z[-1] / 2 - line.z)  # so that a flat end has a section
    points = line.points + inward[:, None] * line.tangents
    cuts = sections_at(surface, points, line.tangents, cap.faces if cap else None)
    areas, found = cuts.area, cuts.area > 0
    if found.sum() < 3:
        raise InputError("no section was found along the centre line; give the base and the tip as points")
    sections = _without_spikes(line.z, np.sqrt(np.interp(line.z, line.z[found], areas[found], 0, 0) / np.pi))

    is_wall = np.ones(len(surface.faces), bool)
    if cap is None:
        first = _end_of_the_taper(line.z, sections)
        radius = np.append(np.maximum(sections[:first], sections[first]), sections[first:])
    else:
        is_wall[cap.faces] = False
        first = _first_whole(cuts.is_marked | ~found, sections)
        radius = _joined_to_the_rim(line, sections, first, cap)
    wall, _ = scattered(surface.vertices[surface.faces[is_wall]], _WALL_POINTS)
    if cap is None:  # The closed end stands for the opening.
        behind = (wall - points[first]) @ line.tangents[first] < 0
        near = np.linalg.norm(wall - points[0], axis=1) < line.z[first] + 3 * radius[first]
        wall = wall[~(behind & near)] if not (behind & near).all() else wall

    is_outside = found & (cuts.depth <= 0)
    is_outside[0] = False  # The base stays where it was found.
    inside: Floats = np.where(is_outside[:, None], cuts.deepest, line.points)
    if turns_back(inside, radius).any():
        inside = line.points
    roundness = cuts.inradius / np.sqrt(np.where(found, areas, np.nan) / np.pi)
    tree, is_whole = KDTree(wall, 48, balanced_tree=False), found & (np.arange(len(found)) >= first)
    if cap is None:
        ball = room_in_sections(tree, cuts, radius, is_whole & (line.z >= min(radius[first], line.z[-1] / 4)))
    else:  # Its centre crosses the cap too.
        opening, _ = scattered(surface.vertices[surface.faces[cap.faces]], _OPENING_POINTS)
        entrance = greatest_clearance(tree, np.vstack([opening, cap.centre]))
        ball = np.minimum(room_in_sections(tree, cuts, radius, is_whole), entrance)
    way = widest_way(wall, cuts, line.z[1], float(np.sqrt(surface.areas.sum() / _OBSTACLES)))
    ball = np.minimum.accumulate(np.minimum(ball, way))
    return Channel(inside, is_outside, sections, radius, ball, roundness)


def _without_spikes(z: Floats, radii: Floats) -> Floats:
    """A plane that runs along the spine, or into a side branch, cuts far more than its neighbours do.

    A true head stays wide for a good part of its own radius, so it is kept.
    """
    reach = np.maximum(np.round(radii / 3 / z[1]), 3).astype(int)
    mirrored = np.pad(radii, (len(z), len(z)), "reflect")
    around = [
        np.median(mirrored[len(z) + i - min(k, len(z)) : len(z) + i + k + 1]) for i, k in enumerate(reach)
    ]
    return np.where(radii > 1.15 * np.array(around), around, radii)


def _first_whole(is_part: Flags, radii: Floats) -> int:
    """The first station beyond those whose sections go through the base's cap, and so are only parts of
    one.
    """
    whole = ~is_part & (np.arange(len(radii)) > 0)
    half = len(radii) // 2
    if not whole[:half].any():  # a stub, whose rim reaches half way up
        return int(radii[:half].argmax())
    # A flared rim may still be cut further on, but then it only adds to a section that is whole.
    return int(whole.argmax())


def _joined_to_the_rim(line: Line, radii: Floats, first: int, cap: Cap) -> Floats:
    least, most = np.sqrt(np.array([abs(cap.area @ line.tangents[0]), np.linalg.norm(cap.area)]) / np.pi)
    bridge = np.linspace(np.clip(radii[first], least, most), radii[first], first, endpoint=False)
    return np.append(np.maximum(bridge, radii[:first]), radii[first:])


def _end_of_the_taper(z: Floats, radii: Floats) -> int:
    """A closed base narrows to a point, which is no neck.

    This is the station at which that narrowing ends.
    """
    ahead = np.interp(z + np.maximum(radii / 2, 0.05 * z[-1]), z, radii)
    has_ended = (radii > 0) & (ahead < 1.15 * radii)
    end = int((has_ended | (z >= z[-1] / 4)).argmax())
    if radii[0] < radii[end] / 2:  # A rounded end goes on widening slowly, for up to one radius.
        end += int(((ahead < 1.01 * radii) | (z >= radii))[end:].argmax())
    return end
