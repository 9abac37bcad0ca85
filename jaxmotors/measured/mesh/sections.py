"""Cuts across the spine at right angles to its centre line."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmotors.measured.mesh.surface import Surface
from jaxmotors.numerics import Floats, Integers

_ASLANT = np.exp(0.5j)
_GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 7)] * 2), -1).reshape(-1, 2)


class Section(NamedTuple):
    """One loop in which a plane cuts the surface. Without one, its area is NaN.

    Attributes:
        faces: those that it goes through.
        deepest: the middle of the largest circle within it, whose radius is `inradius`.
        depth: how far inside it the line's own point is; negative outside.
        axes: two unit vectors in its plane.
    """

    area: float
    faces: Integers
    deepest: Floats
    inradius: float
    depth: float
    axes: Floats


def section_at(surface: Surface, point: Floats, normal: Floats) -> Section:
    """The loop that surrounds the point, or else the nearest."""
    across = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    axes = np.array([across, np.cross(normal, across)]) / np.linalg.norm(across)
    contour = surface.contour(surface.vertices @ normal, float(point @ normal))
    # In the plane, as complex numbers.
    to_plane = axes[0] + 1j * axes[1]
    starts, ends, loop = (contour.starts - point) @ to_plane, (contour.ends - point) @ to_plane, contour.loop
    turns = starts.conj() * ends
    areas = np.bincount(loop, turns.imag) / 2
    if not (areas > 0).any():
        return Section(np.nan, np.empty(0, int), point, np.nan, -np.inf, axes)
    surrounds = np.bincount(loop, np.angle(turns)) > np.pi
    nearest = loop[np.where(areas[loop] > 0, np.abs(starts), np.inf).argmin()]
    chosen = surrounds.argmax() if surrounds.any() else nearest
    own = loop == chosen
    starts, ends = starts[own], ends[own]

    # The best of the line's point and of some points a little inside the loop, and then of a grid around
    # that.
    inset = areas[chosen] / np.abs(ends - starts).sum()
    some = slice(None, None, max(len(starts) // 12, 1))
    inward = 1j * np.exp(1j * np.angle(ends - starts))
    candidates = np.append(0, ((starts + ends) / 2 + inset * inward)[some])
    depths = _depths(candidates, starts, ends)
    depth = depths[0]
    candidates = candidates[depths.argmax()] + inset * (_GRID @ [1, 1j])
    depths = _depths(candidates, starts, ends)
    best = candidates[depths.argmax()]
    deepest = point + best.real * axes[0] + best.imag * axes[1]
    return Section(float(areas[chosen]), contour.face[own], deepest, float(depths.max()), float(depth), axes)


def _depths(
    points: NDArray[np.complexfloating],
    starts: NDArray[np.complexfloating],
    ends: NDArray[np.complexfloating],
) -> Floats:
    """The distance from each point to the loop, negative outside it."""
    to_start, side = starts - points[:, None], ends - starts
    share = np.clip(-(to_start * side.conj()).real / np.maximum(np.abs(side) ** 2, 1e-300), 0, 1)
    distance = np.abs(to_start + share * side).min(1)
    # A ray from a point inside crosses the loop an odd number of times. It is cast aslant, since one along an
    # axis would pass between two sides that meet at a corner of a regular mesh.
    to_start, side = to_start * _ASLANT, side * _ASLANT
    straddles = (to_start.imag > 0) != ((to_start + side).imag > 0)
    crosses = straddles & (((to_start.conj() * side).imag > 0) == (side.imag > 0))
    return np.where(crosses.sum(1) % 2 == 1, distance, -distance)
