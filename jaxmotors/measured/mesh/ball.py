"""Two bounds on the largest ball that gets from the base to each station. The wall is a cloud of points.

The first is sharp in a narrow neck. The second sees a flat neck whose roomy parts do not line up.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree, QhullError

from jaxmotors.measured.mesh.sections import Section
from jaxmotors.measured.mesh.topology import graph
from jaxmotors.numerics import Flags, Floats, Integers

_COMPASS = np.column_stack([np.cos(np.arange(6) * np.pi / 3), np.sin(np.arange(6) * np.pi / 3)])


def room_in_sections(wall: KDTree, cuts: Sequence[Section], radius: Floats, is_whole: Flags) -> Floats:
    """The ball's centre must cross every section.

    So it is no larger than the most room that any one of them has.
    """
    room = np.minimum.accumulate(radius)
    centres, axes = np.array([cut.deepest for cut in cuts]), np.array([cut.axes for cut in cuts])
    clearance = wall.query(centres, eps=0.002, distance_upper_bound=room[0])[0]
    tight = np.flatnonzero(is_whole & (clearance < room))
    centres, axes, clearance = centres[tight], axes[tight], clearance[tight]
    share, each = np.full(len(tight), 0.5), np.arange(len(tight))
    for _ in range(
        8
    ):  # Climb away from the wall within each plane. A step below the clearance cannot cross it.
        trials = centres[:, None] + (share * clearance)[:, None, None] * (_COMPASS @ axes)
        found = np.minimum(wall.query(trials, eps=0.002, distance_upper_bound=room[0])[0], room[0])
        best = found.argmax(1)
        better = found[each, best] > clearance
        centres = np.where(better[:, None], trials[each, best], centres)
        clearance, share = np.maximum(clearance, found[each, best]), np.where(better, share, 0.4 * share)
    room[tight] = np.minimum(room[tight], clearance)
    return np.minimum.accumulate(room)


def widest_way(wall: Floats, cuts: Sequence[Section], step: float, spacing: float) -> Floats:
    """The ball comes from outside. Among points, its best way is along the edges of their Voronoi diagram.

    There is a section at every `step`, and the wall is thinned to one at
    every `spacing`. Where this can tell nothing, it gives infinity.
    """
    obstacles = wall[np.unique(np.floor(wall / spacing), axis=0, return_index=True)[1]]
    try:
        cells = Delaunay(obstacles, qhull_options="QJ Qbb")
    except QhullError:
        return np.full(len(cuts), np.inf)
    centres = -cells.equations[:, :3] / (2 * cells.paraboloid_scale * cells.equations[:, 3:4])
    radii = np.linalg.norm(centres - obstacles[cells.simplices[:, 0]], axis=1)
    reached = _bottlenecks(*_gates(obstacles, cells.simplices, cells.neighbors, centres, radii))

    # A ball that holds the middle of a section is inside the spine, and has come that far.
    middles = np.array([cut.deepest for cut in cuts])
    is_deep = np.array([cut.inradius > 0 for cut in cuts]) & (
        KDTree(obstacles).query(middles)[0] > 1.5 * spacing
    )
    if not is_deep.any():
        return np.full(len(cuts), np.inf)
    distance, nearest = KDTree(middles[is_deep]).query(centres)
    station = np.flatnonzero(is_deep)[nearest]
    holds = distance < radii
    ahead = (radii - distance)[holds] / step
    best = np.zeros(len(cuts))
    np.maximum.at(best, np.minimum(station[holds] + ahead, len(cuts) - 1).astype(int), reached[:-1][holds])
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
    a, b, c, apex = (points[corners[first, (opposite + turn) % 4]] for turn in (1, 2, 3, 0))
    normal = np.cross(b - a, c - a)
    inward = normal * np.sign(((apex - a) * normal).sum(1))[:, None]
    is_first_within = ((centres[first] - a) * inward).sum(1) > 0
    is_second_beyond = (second == outside) | (((centres[second % outside] - a) * inward).sum(1) < 0)
    sides = np.linalg.norm([b - a, c - b, a - c], axis=2).prod(0)
    circle = sides / (2 * np.linalg.norm(normal, axis=1) + 1e-30)
    smaller = np.minimum(radii[first], np.append(radii, np.inf)[second])
    return first, second, np.where(is_first_within & is_second_beyond, np.minimum(circle, smaller), smaller)


def _bottlenecks(first: Integers, second: Integers, gates: Floats) -> Floats:
    """The narrowest gate on the widest way to each node, from the last."""
    count = int(second.max()) + 1
    tree = minimum_spanning_tree(graph(count, first, second, 1 / np.clip(gates, 1e-9, 1e9)))
    order, before = breadth_first_order(tree, count - 1, directed=False)
    edges, reached = tree.tocoo(), np.zeros(count)
    reached[np.where(before[edges.row] == edges.col, edges.row, edges.col)] = 1 / edges.data
    reached[-1] = np.inf
    values, parents = reached.tolist(), before.tolist()
    for node in order[1:].tolist():
        values[node] = min(values[node], values[parents[node]])
    return np.array(values)
