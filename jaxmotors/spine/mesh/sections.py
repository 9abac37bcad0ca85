"""The radius along a centre line: that of a circle with the area of the section."""

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.numerics import Flags, Floats
from jaxmotors.spine.mesh.centre_line import Line
from jaxmotors.spine.mesh.surface import Rim, Surface


def radii_along(surface: Surface, line: Line, rim: Rim | None) -> tuple[Floats, Floats]:
    """The radii of the sections as they are, and those of the channel.

    They differ at the base. How a spine was cut from its dendrite, or closed there, is no obstacle to a
    vesicle.
    """
    areas, cut = np.full(len(line.z), np.nan), np.zeros(len(line.z), bool)
    inward = 1e-3 * line.z[1] * np.sign(line.z[-1] / 2 - line.z)  # so that a flat end has a section
    for i, (point, tangent) in enumerate(
        zip(line.points + inward[:, None] * line.tangents, line.tangents, strict=True)
    ):
        starts, ends, loop, face = surface.contour(surface.vertices @ tangent, point @ tangent)
        starts, ends = starts - point, ends - point
        swept = np.cross(starts, ends) @ tangent
        each = np.bincount(loop, swept) / 2
        if (each > 0).any():  # The loop that surrounds the line, or else the nearest.
            surrounds = np.bincount(loop, np.arctan2(swept, (starts * ends).sum(1))) > np.pi
            nearest = loop[np.where(each[loop] > 0, np.linalg.norm(starts, axis=1), np.inf).argmin()]
            own = surrounds.argmax() if surrounds.any() else nearest
            areas[i], cut[i] = (
                each[own],
                rim is not None and (surface.faces[face[loop == own]] == rim.centre).any(),
            )
    found = np.flatnonzero(areas > 0)
    if found.size < 3:
        raise InputError("no section was found along the centre line; give the base and the tip as points")
    radii = np.sqrt(np.interp(line.z, line.z[found], areas[found], left=0, right=0) / np.pi)
    return radii, _opened(line.z, radii) if rim is None else _completed(line, radii, cut, rim)


def _completed(line: Line, radii: Floats, cut: Flags, rim: Rim) -> Floats:
    """A section that goes through a slanting rim is only part of one.

    Join the rim to the first that is whole.
    """
    whole = max(1, int((~cut & (radii > 0)).argmax()))
    at_rim = np.clip(
        radii[whole],
        *np.sqrt(np.array([abs(rim.area @ line.tangents[0]), np.hypot.reduce(rim.area)]) / np.pi),
    )
    bridge = np.linspace(at_rim, radii[whole], whole, endpoint=False)
    return np.append(np.maximum(bridge, radii[:whole]), radii[whole:])


def _opened(z: Floats, radii: Floats) -> Floats:
    """A closed base narrows to a point. Give it the radius at which that narrowing ends."""
    ahead = np.interp(z + np.maximum(radii / 2, 3 * z[1]), z, radii)
    end = int(((radii > 0) & ((ahead < 1.1 * radii) | (z > 1.5 * radii))).argmax())
    if radii[0] < radii[end] / 2:  # A rounded end goes on widening slowly, for up to one radius.
        end += int(((ahead < 1.01 * radii) | (z >= radii))[end:].argmax())
    return np.append(np.maximum(radii[:end], radii[end]), radii[end:])
