"""Cuts across the spine at right angles to its centre line.

Many first guesses at a section's deepest point are equally deep, so rounding chooses among them. Sums are
therefore taken plane by plane, and a section does not depend on which others are cut with it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmotors.measured.mesh.surface import Surface
from jaxmotors.measured.mesh.topology import least_of_each
from jaxmotors.numerics import Flags, Floats, Integers

_Points = NDArray[np.complexfloating]
"""In a section's plane."""

_ASLANT = np.exp(0.5j)
_GRID = np.add.outer(1j * np.linspace(-1, 1, 7), np.linspace(-1, 1, 7)).reshape(-1, 1)
_LEAST_GUESSES = 12


class Sections(NamedTuple):
    """For each of some planes, one loop in which it cuts the surface. Without one, its area is NaN.

    Attributes:
        deepest: the middle of the largest circle within it, whose radius is `inradius`.
        depth: how far inside it the line's own point is; negative outside.
        axes: two unit vectors in its plane.
        is_marked: whether it goes through any of the faces that were marked.
    """

    area: Floats
    deepest: Floats
    inradius: Floats
    depth: Floats
    axes: Floats
    is_marked: Flags


def sections_at(
    surface: Surface, points: Floats, normals: Floats, marked: Integers | None = None
) -> Sections:
    """The loop that surrounds each point, or else the nearest."""
    is_marked = np.zeros(len(surface.faces), bool)
    is_marked[[] if marked is None else marked] = True
    parts = [
        _some(surface, points[own], normals[own], is_marked) for own in surface.few_at_a_time(len(points))
    ]
    return Sections(*map(np.concatenate, zip(*parts, strict=True)))


def _some(surface: Surface, points: Floats, normals: Floats, is_marked: Flags) -> Sections:
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(1)])
    lengths = np.array([np.linalg.norm(own) for own in across])
    axes = np.stack([across, np.cross(normals, across)], 1) / lengths[:, None, None]
    heights = np.ascontiguousarray(np.array([surface.vertices @ normal for normal in normals]).T)
    contours = surface.contours(heights, np.array(list(map(np.matmul, points, normals))))
    plane, loop, to_plane = contours.level, contours.loop, axes[:, 0] + 1j * axes[:, 1]
    splits = np.searchsorted(plane, np.arange(1, len(points)))
    starts, ends = (
        np.concatenate(list(map(np.matmul, np.split(own - points[plane], splits), to_plane)))
        for own in (contours.starts, contours.ends)
    )
    turns = starts.conj() * ends
    areas, surrounds = np.bincount(loop, turns.imag) / 2, np.bincount(loop, np.angle(turns)) > np.pi

    count = len(points)
    area, inradius, depth = np.full(count, np.nan), np.full(count, np.nan), np.full(count, -np.inf)
    best, touches = np.zeros(count, complex), np.zeros(count, bool)
    if (areas > 0).any():
        # The first loop that surrounds the point comes before any other, and those come by their distance.
        rank = np.where(surrounds[loop], loop - len(areas), np.where(areas[loop] > 0, np.abs(starts), np.inf))
        chosen = least_of_each(plane, rank)
        chosen = chosen[np.bincount(plane, areas[loop] > 0)[plane[chosen]] > 0]
        found, own = plane[chosen], np.isin(loop, loop[chosen], kind="table")
        area[found], touches[plane[own & is_marked[contours.face]]] = areas[loop[chosen]], True
        loops = _Loops(starts[own], ends[own], np.bincount(plane[own])[found])
        best[found], inradius[found], depth[found] = loops.largest_circles(area[found])
    deepest = points + best.real[:, None] * axes[:, 0] + best.imag[:, None] * axes[:, 1]
    return Sections(area, deepest, inradius, depth, axes, touches)


class _Loops:
    """The straight pieces of each loop in turn, and how many each has."""

    def __init__(self, starts: _Points, ends: _Points, sizes: Integers) -> None:
        self._starts, self._middles, self._sides, self._sizes = (
            starts,
            (starts + ends) / 2,
            ends - starts,
            sizes,
        )
        self._firsts = np.cumsum(sizes) - sizes

    def largest_circles(self, areas: Floats) -> tuple[_Points, Floats, Floats]:
        """Their middles and radii, and the depth of the origin.

        Each is the best of the origin and some points a little inside the loop, then of a grid around that.
        """
        girths = [own.sum() for own in np.split(np.abs(self._sides), self._firsts[1:])]
        inset, each = areas / girths, np.arange(len(areas))
        steps = np.maximum(self._sizes // _LEAST_GUESSES, 1)
        lasts = (self._sizes - 1) // steps
        some = self._firsts + steps * np.minimum(np.arange(lasts.max() + 1)[:, None], lasts)
        inward = 1j * np.exp(1j * np.angle(self._sides[some]))
        guesses = np.vstack([0 * inset, self._middles[some] + inset * inward])
        first_depths = self._depths(guesses)
        guesses = guesses[first_depths.argmax(0), each] + inset * _GRID
        depths = self._depths(guesses)
        return guesses[depths.argmax(0), each], depths.max(0), first_depths[0]

    def _depths(self, points: _Points) -> Floats:
        """For rows with a point for each loop: the distance to it, negative outside."""
        sides, depths = self._sides, np.empty(points.shape)
        backward, squares = sides.conj(), -np.maximum(np.abs(sides) ** 2, 1e-300)
        # A ray from a point inside crosses the loop an odd number of times. It is cast aslant, since one
        # along an axis would pass between two sides that meet at a corner of a regular mesh.
        rises = (sides * _ASLANT).imag.copy()
        for row, point in enumerate(points):  # One row's arrays stay in the cache.
            to_start = self._starts - point.repeat(self._sizes)
            turned = to_start * backward
            distance = np.abs(to_start + (turned.real / squares).clip(0, 1) * sides)
            height = (to_start * _ASLANT).imag
            crosses = ((height > 0) != (height + rises > 0)) & ((turned.imag < 0) == (rises > 0))
            is_inside = np.logical_xor.reduceat(crosses, self._firsts)
            depths[row] = np.where(is_inside, 1, -1) * np.minimum.reduceat(distance, self._firsts)
        return depths
