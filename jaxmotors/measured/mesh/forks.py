"""Where a spine branches."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from jaxmotors.measured.mesh.surface import Surface
from jaxmotors.measured.mesh.topology import edges_of, graph, groups, numbered
from jaxmotors.numerics import Floats

_OWN_SHARE, _OTHER_SHARE = 0.08, 0.03
"""The least of the surface, for the branch that is followed and for another. A smaller one is a spur."""
_LEAST_LENGTH = 2.7
"""Of the branch that is followed, in its own radii. The top of a round head comes to 2.5."""


def last_fork(surface: Surface, distance: Floats, levels: Floats, tip: int) -> int | None:
    """The last of the `levels` of `distance` at which another branch parts from that of the `tip`."""
    # The tree of the farthest edges joins the same vertices beyond each level as all the edges do.
    edges = numbered(edges_of(surface.faces))[0]
    weights = 2 * distance.max() - distance[edges].min(1)
    edges = np.column_stack(
        minimum_spanning_tree(graph(len(distance), edges[:, 0], edges[:, 1], weights)).nonzero()
    )
    areas = np.bincount(surface.faces.ravel(), np.repeat(surface.areas / 3, 3), len(distance))
    nearer, is_own, found = distance[edges].min(1), np.ones(len(distance), bool), None
    for number, level in enumerate(levels):
        is_beyond = is_own & (distance > level)
        is_kept = (nearer > level) & is_own[edges[:, 0]]
        edges, nearer = edges[is_kept], nearer[is_kept]
        piece = groups(len(distance), *edges.T)
        shares, is_own = np.bincount(piece, areas * is_beyond) / areas.sum(), piece == piece[tip]
        if shares[piece[tip]] < _OWN_SHARE:
            break
        length = distance[is_own].max() - level
        radius = areas[is_own].sum() / (2 * np.pi * length)
        if length > _LEAST_LENGTH * radius and np.sum(shares > _OTHER_SHARE) > 1:
            found = number
    return found
