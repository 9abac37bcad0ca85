"""The centre line: the centroids of the loops at each geodesic distance from the base, smoothed."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_smoothing_spline

from jaxmotors.errors import InputError
from jaxmotors.numerics import Floats, Integers
from jaxmotors.spine.mesh.surface import Rim, Surface

_LEVELS = 120
_SMOOTHING = 0.5
"""In local radii."""
_CLOSING = 1.5
"""A loop that is less than this many of its radii from a closed end lies on the end, and not around the
spine.
"""


class Line(NamedTuple):
    """Points at even arc lengths `z`, and the unit tangent at each.

    Attributes:
        aside: the share of the surface that lies on branches which the line does not enter.
    """

    z: Floats
    points: Floats
    tangents: Floats
    aside: float = 0.0


def centre_line(
    surface: Surface, base: Rim | Floats, tip: Floats | None, stations: int, exact_base: bool
) -> Line:
    """From a rim or a point to the `tip`, which by default is as far away as the surface goes.

    An end that the caller does not fix is where the line, continued straight, leaves the surface.
    """
    is_open = isinstance(base, Rim)
    start = surface.vertices[base.centre] if isinstance(base, Rim) else base
    sources = (
        np.append(base.vertices, base.centre) if isinstance(base, Rim) else np.array([surface.nearest(base)])
    )
    distance, before = surface.distances(sources)
    way = [int(distance.argmax()) if tip is None else surface.nearest(tip)]
    while before[way[-1]] >= 0:
        way.append(int(before[way[-1]]))
    if len(way) < 2:
        raise InputError("the tip is at the base; give two points at opposite ends of the spine")
    levels, centroids, radii, aside = _loops(surface, distance, np.array(way[::-1]))

    around = (distance[way[0]] - levels > _CLOSING * radii) & (is_open | (levels > _CLOSING * radii))
    inside = np.flatnonzero(around)
    points, radii = (
        values[inside[0] : inside[-1] + 1] if inside.size else values[:0] for values in (centroids, radii)
    )
    curve = _smoothed(points, radii)
    end = surface.vertices[way[0]] if tip is None else tip
    if curve is None:  # too squat to bend
        curve = start + np.linspace(0.3, 0.6, 4)[:, None] * (end - start)
    first, last = (_unit(curve[i] - curve[j]) for i, j in ((0, 1), (-1, -2)))
    behind = (start - curve[0]) @ first if is_open or exact_base else surface.reach(curve[0], first)
    ahead = surface.reach(curve[-1], last) if tip is None else (tip - curve[-1]) @ last
    return _resampled(curve, -behind, ahead, stations)._replace(aside=aside)


def _loops(surface: Surface, distance: Floats, way: Integers) -> tuple[Floats, Floats, Floats, float]:
    """At each level, the centroid and the mean radius of the loop that the way to the tip goes through.

    The last is the share of all loops' length that is in other loops.
    """
    levels = distance[way[-1]] * (np.arange(_LEVELS) + 0.5) / _LEVELS
    passing = np.column_stack([np.interp(levels, distance[way], axis) for axis in surface.vertices[way].T])
    centroids, radii = np.empty((_LEVELS, 3)), np.empty(_LEVELS)
    girth = np.zeros(2)
    for i, level in enumerate(levels):
        starts, ends, loop, _ = surface.contour(distance, level)
        middles = (starts + ends) / 2
        own = loop == loop[np.linalg.norm(middles - passing[i], axis=1).argmin()]
        lengths = np.linalg.norm(ends - starts, axis=1) + 1e-12 * surface.size
        weights, girth = lengths[own], girth + np.bincount(own, lengths, 2)
        centroids[i] = np.average(middles[own], 0, weights)
        radii[i] = np.average(np.linalg.norm(middles[own] - centroids[i], axis=1), 0, weights)
    return levels, centroids, radii, float(girth[0] / girth.sum())


def _smoothed(points: Floats, radii: Floats) -> Floats | None:
    """A spline through the centroids that cannot bend much within one diameter. None if they span too little.

    On the underside of a wide head the centroids stand still or go back. So progress is measured along a
    chain of those that are well apart, and the others are projected onto it.
    """
    chain = [0]
    for i in range(1, len(points)):
        if np.linalg.norm(points[i] - points[chain[-1]]) > 0.7 * radii[i]:
            chain.append(i)
    if len(chain) < 2:
        return None
    links = np.diff(points[chain], axis=0)
    lengths, link = (
        np.linalg.norm(links, axis=1),
        np.searchsorted(chain[1:-1], np.arange(len(points)), "right"),
    )
    along = ((points - points[chain][link]) * links[link]).sum(1) / lengths[link]
    along = np.maximum.accumulate(along + np.append(0, np.cumsum(lengths))[link]) + 1e-9 * np.cumsum(radii)
    even = np.linspace(along[0], along[-1], 200)
    points = np.column_stack([np.interp(even, along, axis) for axis in points.T])
    # With these weights the spline averages over a distance of `reach`, which is counted in the even steps.
    reach = np.clip(_SMOOTHING * np.interp(even, along, radii) / (even[1] - even[0]), 0.5, 200)
    steps = np.arange(len(even), dtype=float)
    return np.column_stack([make_smoothing_spline(steps, axis, reach**-4, 1.0)(steps) for axis in points.T])


def _resampled(curve: Floats, begin: float, ahead: float, stations: int) -> Line:
    """The curve from the arc length `begin` to `ahead` of its end, straight where that is beyond it."""
    arc = np.append(0, np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1)))
    z = np.linspace(begin, arc[-1] + ahead, stations)
    if not z[-1] > z[0]:
        raise InputError("no centre line was found from the base to the tip; give both as points")
    points, tangents = (
        np.column_stack([np.interp(z, arc, axis) for axis in values.T])
        for values in (curve, np.gradient(curve, axis=0))
    )
    tangents = _unit(tangents)
    return Line(z - begin, points + (z - np.clip(z, 0, arc[-1]))[:, None] * tangents, tangents)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
