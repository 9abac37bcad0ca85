"""The centre line: the centroids of the loops at each geodesic distance from the base, smoothed."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.ndimage import gaussian_filter1d

from jaxmotors.errors import InputError
from jaxmotors.measured.mesh.base import Base
from jaxmotors.measured.mesh.bends import arc_of, evened, points_at, straightened, turns_back
from jaxmotors.measured.mesh.forks import last_fork
from jaxmotors.measured.mesh.sections import sections_at
from jaxmotors.measured.mesh.surface import Surface
from jaxmotors.measured.mesh.topology import least_of_each
from jaxmotors.numerics import Floats, Integers

_LEVELS = 120
_LEAST_ASIDE = 0.02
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
        fork: the z at which the last of them parts from it, or 0.
    """

    z: Floats
    points: Floats
    tangents: Floats
    aside: float = 0.0
    fork: float = 0.0


def centre_line(surface: Surface, base: Base, tip: Floats | None, stations: int) -> Line:
    """From the base to the `tip`, which by default is as far away as the surface goes.

    An end that is not fixed is where the line, continued straight, leaves the surface.
    """
    if base.cap is None:
        distance, before = surface.distances(np.array([surface.nearest(base.point)]))
    else:
        distance, before = surface.distances_from(base.cap)
    way = [int(distance.argmax()) if tip is None else surface.nearest(tip)]
    while before[way[-1]] >= 0:
        way.append(int(before[way[-1]]))
    if len(way) < 2:
        raise InputError("the tip is at the base; give two points at opposite ends of the spine")
    levels, centroids, radii, aside = _loops(surface, distance, np.array(way[::-1]))

    fork = last_fork(surface, distance, levels, way[0]) if aside > _LEAST_ASIDE else None

    around = distance[way[0]] - levels > _CLOSING * radii
    if base.cap is None:  # From a point, the first loops lie on the end, and on any flare around it.
        on_the_end = (levels < 2 * np.maximum.accumulate(radii)) & (levels < levels[-1] / 4)
        around &= (levels > _CLOSING * radii) & (levels > levels[on_the_end].max(initial=0))
    inside = np.flatnonzero(around)
    kept = slice(inside[0], inside[-1] + 1) if inside.size else slice(0)
    forked = 0 if fork is None else fork - int(kept.start or 0)
    if smoothed := _smoothed(centroids[kept], radii[kept], forked):
        curve, widths = smoothed
    else:  # It is too squat to bend.
        end = _squat_end(surface, base, tip, way[0])
        curve = base.point + np.linspace(0.3, 0.6, 4)[:, None] * (end - base.point)
        widths = np.full(4, radii.max())
    curve = _kept_inside(surface, curve)
    line = _extended(surface, straightened(curve, widths), base, tip, stations)
    if line is None or _doubles_back(line, float(widths[0])):  # It sets out away from its base.
        curve, widths = np.vstack([base.point, curve]), np.append(widths[0], widths)
        curve = straightened(*evened(curve, widths, stations))
        ahead = max(_ahead(surface, curve, tip), 0.0)
        line = _resampled(curve, 0.0, ahead, stations)
    if fork is not None:
        line = line._replace(
            fork=float(line.z[np.linalg.norm(line.points - centroids[fork], axis=1).argmin()])
        )
    return line._replace(aside=aside)


def _extended(surface: Surface, curve: Floats, base: Base, tip: Floats | None, stations: int) -> Line | None:
    """Straight on at both ends. It is None if that leaves nothing between the base and the tip."""
    first = _unit(curve[0] - curve[1])
    behind = (base.point - curve[0]) @ first if base.found_from != "guess" else surface.reach(curve[0], first)
    ahead = _ahead(surface, curve, tip)
    if not behind + arc_of(curve)[-1] + ahead > 0:
        return None
    line = _resampled(curve, -behind, ahead, stations)
    if base.cap is None:
        return line
    # It begins in the middle of the cap. That moves points only within their sections.
    offset = base.point - line.points[0]
    fading = np.maximum(1 - line.z / np.clip(2 * np.linalg.norm(offset), line.z[1], line.z[-1] / 2), 0)
    shifts = offset - (line.tangents @ offset)[:, None] * line.tangents
    shifts[0] = offset
    points = line.points + fading[:, None] * shifts
    if np.linalg.norm(points[-1] - points[0]) <= line.z[-1]:
        return line._replace(points=points)
    # The move is so great that distances along the unmoved line would fall short of the straight way.
    arc = arc_of(points)
    z = np.linspace(0, arc[-1], stations)
    return Line(z, points_at(z, arc, points), _unit(points_at(z, arc, line.tangents)))


def _ahead(surface: Surface, curve: Floats, tip: Floats | None) -> float:
    last = _unit(curve[-1] - curve[-2])
    return surface.reach(curve[-1], last) if tip is None else float((tip - curve[-1]) @ last)


def _doubles_back(line: Line, radius: float) -> bool:
    """Near its base, or leaps from there to where it truly begins."""
    near = line.points[: len(line.z) // 2]
    radii = np.full(len(near), min(radius, line.z[-1] / 4))
    return bool(turns_back(near, radii).any() or arc_of(line.points)[-1] > 1.25 * line.z[-1])


def _squat_end(surface: Surface, base: Base, tip: Floats | None, farthest: int) -> Floats:
    """A stub rises at right angles from its cap, and its farthest point may be a corner."""
    if tip is not None:
        return tip
    if base.cap is not None and np.linalg.norm(base.cap.area) > 0:
        normal = _unit(base.cap.area)
        heights = (surface.vertices - base.point) @ normal
        height = heights[np.abs(heights).argmax()]
        aim = np.average(
            surface.vertices[surface.faces].mean(1), 0, surface.areas * _upper(heights[surface.faces], height)
        )
        return base.point + (aim - base.point) * height / ((aim - base.point) @ normal)
    return surface.vertices[farthest]


def _upper(heights: Floats, top: float) -> Floats:
    """A weight for each face, which grows with its height."""
    return np.maximum(heights.mean(1) / top, 0) ** 2 + 1e-12


def _kept_inside(surface: Surface, curve: Floats) -> Floats:
    """The centroid of a bent loop may lie near the wall or beyond it. Draw the curve in from there."""
    for _ in range(2):
        probes = np.unique(np.linspace(0, len(curve) - 1, 30).astype(int))
        cuts = sections_at(surface, curve[probes], _unit(np.gradient(curve, axis=0))[probes])
        pulls = np.where((cuts.depth < 0.3 * cuts.inradius)[:, None], cuts.deepest - curve[probes], 0)
        if not pulls.any():
            break
        pulls = gaussian_filter1d(pulls, 1.5, axis=0, mode="nearest")
        curve = curve + points_at(np.arange(len(curve)), probes, pulls)
    return curve


def _loops(surface: Surface, distance: Floats, way: Integers) -> tuple[Floats, Floats, Floats, float]:
    """At each level, the centroid and the mean radius of the loop that the way to the tip goes through.

    The last is the share of all loops' length that is in other loops.
    """
    levels = distance[way[-1]] * (np.arange(_LEVELS) + 0.5) / _LEVELS
    passing = points_at(levels, distance[way], surface.vertices[way])
    centroids, radii = np.empty((_LEVELS, 3)), np.empty(_LEVELS)
    aside, whole = 0.0, 0.0
    for some in surface.few_at_a_time(_LEVELS):
        starts, ends, level, loop, _ = surface.contours(distance[:, None], levels[some])
        middles = (starts + ends) / 2
        nearest = least_of_each(level, np.linalg.norm(middles - passing[some][level], axis=1))
        own, lengths = (
            loop == loop[nearest][level],
            np.linalg.norm(ends - starts, axis=1) + 1e-12 * surface.size,
        )
        aside, whole = aside + lengths[~own].sum(), whole + lengths.sum()
        splits = np.flatnonzero(np.diff(level[own])) + 1
        pieces = zip(np.split(middles[own], splits), np.split(lengths[own], splits), strict=True)
        for i, (points, weights) in enumerate(pieces, some.start):
            centroids[i] = np.average(points, 0, weights)
            radii[i] = np.average(np.linalg.norm(points - centroids[i], axis=1), 0, weights)
    return levels, centroids, radii, float(aside / whole)


def _smoothed(points: Floats, radii: Floats, fork: int) -> tuple[Floats, Floats] | None:
    """A spline through the centroids that cannot bend much within one diameter, and the radii along it.

    It is None if they span too little. Before the point `fork`, no swerve is taken for the end.

    On the underside of a wide head the centroids stand still or go back. So progress is measured along a
    chain of those that are well apart, and the others are projected onto it.
    """
    chain = [0]
    for i in range(1, len(points)):
        if np.linalg.norm(points[i] - points[chain[-1]]) > 0.7 * radii[i]:
            chain.append(i)
    if len(chain) < 2:
        return None
    first = int(np.searchsorted(chain, fork)) + 1 if fork > 0 else 1
    if (last := _turning_back(points[chain], radii[chain], first)) is not None:
        chain = chain[: last + 1]
        points, radii = points[: chain[-1] + 1], radii[: chain[-1] + 1]
    links = np.diff(points[chain], axis=0)
    lengths = np.linalg.norm(links, axis=1)
    link = np.searchsorted(chain[1:-1], np.arange(len(points)), "right")
    along = ((points - points[chain][link]) * links[link]).sum(1) / lengths[link]
    along = np.maximum.accumulate(along + np.append(0, np.cumsum(lengths))[link]) + 1e-9 * np.cumsum(radii)
    even = np.linspace(along[0], along[-1], 200)
    points = points_at(even, along, points)
    # With these weights the spline averages over a distance of `reach`, which is counted in the even steps.
    radii = np.interp(even, along, radii)
    reach = np.clip(_SMOOTHING * radii / (even[1] - even[0]), 0.5, 200)
    steps = np.arange(len(even), dtype=float)
    axes = [make_smoothing_spline(steps, axis, reach**-4, 1.0)(steps) for axis in points.T]
    return np.column_stack(axes), radii


def _turning_back(points: Floats, radii: Floats, first: int) -> int | None:
    """The farthest point of a wide head may be on its flank. This is where the centroids swerve toward it."""
    links = _unit(np.diff(points, axis=0))
    for i in range(first, len(links)):
        is_near_the_end = np.linalg.norm(points[-1] - points[i]) < 2 * radii[i - 1 : i + 1].max()
        if links[i - 1] @ links[i] < 0.3 and is_near_the_end:
            return i
    return None


def _resampled(curve: Floats, begin: float, ahead: float, stations: int) -> Line:
    """The curve from the arc length `begin` to `ahead` of its end, straight where that is beyond it."""
    arc = arc_of(curve)
    z = np.linspace(begin, arc[-1] + ahead, stations)
    if not z[-1] > z[0]:
        raise InputError("no centre line was found from the base to the tip; give both as points")
    points, tangents = points_at(z, arc, curve), _unit(points_at(z, arc, np.gradient(curve, axis=0)))
    return Line(z - begin, points + (z - np.clip(z, 0, arc[-1]))[:, None] * tangents, tangents)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
