"""Two bounds on the largest ball that gets from the base to each station. The wall is a cloud of points.

The first is sharp in a narrow neck. The second sees a flat neck whose roomy parts do not line up.
"""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree, QhullError
from scipy.spatial.distance import cdist

from jaxmotors.measured.mesh.sections import Sections
from jaxmotors.measured.mesh.topology import graph
from jaxmotors.numerics import Flags, Floats, Integers

_COMPASS = np.column_stack([np.cos(np.arange(6) * np.pi / 3), np.sin(np.arange(6) * np.pi / 3)])
_STEPS, _FIRST_OF = 8, 16
_NEARLY = 0.002
"""A distance to the wall may be too great by this share."""


def greatest_clearance(wall: KDTree, points: Floats) -> float:
    """Of any of the points. The wall's points that are nearest to a few of them rule out most others."""
    some, nearest = wall.query(points[::_FIRST_OF], eps=_NEARLY)
    may_beat = KDTree(wall.data[nearest]).query(points)[0] >= some.max()
    return float(wall.query(points[may_beat], eps=_NEARLY)[0].max(initial=some.max()))


def room_in_sections(wall: KDTree, cuts: Sections, radius: Floats, is_whole: Flags) -> Floats:
    """The ball's centre must cross every section.

    So it is no larger than the most room that any one of them has.
    """
    room, clearance = np.minimum.accumulate(radius), np.full(len(radius), np.inf)
    nearest = np.zeros(len(radius), int)
    clearance[is_whole], nearest[is_whole] = wall.query(
        cuts.deepest[is_whole], eps=_NEARLY, distance_upper_bound=room[0]
    )
    # Those that are the tightest so far come first, since they leave most others with room to spare.
    is_first = clearance == np.minimum.accumulate(clearance)
    for among in is_first, ~is_first:
        tight = np.flatnonzero(among & (clearance < room))
        room[tight] = _climbed(
            wall, cuts.deepest[tight], cuts.axes[tight], clearance[tight], nearest[tight], room[tight]
        )
        room = np.minimum.accumulate(room)
    return room


def _climbed(
    wall: KDTree, centres: Floats, axes: Floats, clearance: Floats, nearest: Integers, enough: Floats
) -> Floats:
    """The clearance after climbing away from the wall within each plane, until it is `enough`.

    A step below the clearance cannot cross the wall. A search of the wall is slow, so none is made for a step
    that comes too near a point that an earlier one met.
    """
    share, each, met = np.full(len(centres), 0.5), np.arange(len(centres)), wall.data[nearest, None]
    for _ in range(_STEPS):
        trials = centres[:, None] + (share * clearance)[:, None, None] * (_COMPASS @ axes)
        gaps = trials[:, :, None] - met[:, None]
        may_gain = np.einsum("stmx,stmx->stm", gaps, gaps).min(2) > clearance[:, None] ** 2
        may_gain &= (clearance < enough)[:, None]
        found, walls = np.zeros(may_gain.shape), np.repeat(nearest[:, None], len(_COMPASS), 1)
        found[may_gain], walls[may_gain] = wall.query(trials[may_gain], eps=_NEARLY)
        best, met = found.argmax(1), np.hstack([met, wall.data[walls]])
        better = found[each, best] > clearance
        centres = np.where(better[:, None], trials[each, best], centres)
        clearance, share = np.maximum(clearance, found[each, best]), np.where(better, share, 0.4 * share)
    return np.minimum(clearance, enough)


def widest_way(wall: Floats, cuts: Sections, step: float, spacing: float) -> Floats:
    """The ball comes from outside. Among points, its best way is along the edges of their Voronoi diagram.

    There is a section at every `step`, and the wall is thinned to one at
    every `spacing`. Where this can tell nothing, it gives infinity.
    """
    boxes, count = np.floor(wall.T / spacing).astype(np.int64), len(cuts.area)
    boxes -= boxes.min(1, keepdims=True)
    obstacles = wall[np.unique(np.ravel_multi_index(tuple(boxes), boxes.max(1) + 1), return_index=True)[1]]
    try:
        cells = Delaunay(obstacles, qhull_options="QJ Qbb Q5 Q8")  # The last two skip checks, for speed.
    except QhullError:
        return np.full(count, np.inf)
    centres = -cells.equations[:, :3] / (2 * cells.paraboloid_scale * cells.equations[:, 3:4])
    radii = np.linalg.norm(centres - obstacles[cells.simplices[:, 0]], axis=1)
    reached = _bottlenecks(*_gates(obstacles, cells.simplices, cells.neighbors, centres, radii))

    # A ball that holds the middle of a section is inside the spine, and has come that far.
    middles = cuts.deepest
    is_deep = (cuts.inradius > 0) & (cdist(middles, obstacles).min(1) > 1.5 * spacing)
    if not is_deep.any():
        return np.full(count, np.inf)
    distance, nearest = KDTree(middles[is_deep], 32).query(centres)
    station = np.flatnonzero(is_deep)[nearest]
    holds = distance < radii
    ahead = (radii - distance)[holds] / step
    best = np.zeros(count)
    np.maximum.at(best, np.minimum(station[holds] + ahead, count - 1).astype(int), reached[:-1][holds])
    best = np.maximum.accumulate(best[::-1])[::-1]
    return np.where(best > 0, best, np.inf)


def _gates(
    points: Floats, corners: Integers, neighbours: Integers, centres: Floats, radii: Floats
) -> tuple[Integers, Integers, Floats]:
    """Each two tetrahedra that share a triangle, and the largest ball that passes between their centres.

    The outside counts as one more tetrahedron, the last.
    """
    outside = len(corners)
    neighbours = np.where(neighbours < 0, outside, neighbours)
    first, opposite = np.nonzero(neighbours > np.arange(outside)[:, None])
    second = neighbours[first, opposite]
    # By axis and then by gate, which NumPy is several times quicker with.
    a, b, c, apex = (points.T.take(corners[first, (opposite + turn) % 4], 1) for turn in (1, 2, 3, 0))
    one, other = b - a, c - a
    normal = one[[1, 2, 0]] * other[[2, 0, 1]] - one[[2, 0, 1]] * other[[1, 2, 0]]
    inward = normal * np.sign(_dot(apex - a, normal))
    is_first_within = _dot(centres.T.take(first, 1) - a, inward) > 0
    is_second_beyond = (second == outside) | (_dot(centres.T.take(second % outside, 1) - a, inward) < 0)
    sides = np.sqrt(_dot(one, one) * _dot(other, other) * _dot(c - b, c - b))
    circle = sides / (2 * np.sqrt(_dot(normal, normal)) + 1e-30)
    smaller = np.minimum(radii[first], np.append(radii, np.inf)[second])
    return first, second, np.where(is_first_within & is_second_beyond, np.minimum(circle, smaller), smaller)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("xg,xg->g", first, second)


def _bottlenecks(first: Integers, second: Integers, gates: Floats) -> Floats:
    """The narrowest gate on the widest way to each node, from the last."""
    count = int(second.max()) + 1
    tree = minimum_spanning_tree(graph(count, first, second, 1 / np.clip(gates, 1e-9, 1e9)))
    before = breadth_first_order(tree, count - 1, directed=False)[1]
    edges, reached = tree.tocoo(), np.zeros(count)
    reached[np.where(before[edges.row] == edges.col, edges.row, edges.col)] = 1 / edges.data
    reached[-1], before = np.inf, np.where(before < 0, count - 1, before)
    while (before != count - 1).any():  # Each pass looks twice as far back along the way.
        reached, before = np.minimum(reached, reached[before]), before[before]
    return reached
